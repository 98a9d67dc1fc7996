from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from towns import Town, grid_town, open_dss, run

import gridweave

SOURCE_OHM = 12.47**2 / 250 * (1 + 10j) / abs(1 + 10j)


@pytest.fixture
def circuit(town):
    """The town's first substation in OpenDSS, with a bus for each node id."""
    gridweave.export_network(town, format="opendss", out="dss", substation="sub0")
    return open_dss("dss/sub0/Master.dss"), pd.read_csv("dss/buses.csv", dtype=str).set_index(
        "node_id"
    ).bus


def unloaded(engine):
    z = f"[{SOURCE_OHM.real} {SOURCE_OHM.imag}]"
    engine.Text.Commands(
        f"Edit Vsource.source Z1={z} Z0={z} Z2={z}\nBatchEdit Load..* enabled=no\nSolve"
    )


def lowest_pu(engine):
    circuit = engine.ActiveCircuit
    names = [name.split(".")[0] for name in circuit.AllNodeNames]
    return pd.Series(circuit.AllBusVmagPu).groupby(names).min()


def test_fault_currents_equal_opendss_own_fault_study(town, circuit):
    engine, buses = circuit
    unloaded(engine)
    engine.Text.Command = "Solve mode=faultstudy"
    ours = gridweave.fault_study(town, substations=["sub0"], members=[0], workers=1).current_a.sel(
        member=0
    )
    assert set(ours.node_id.values) == set(buses.index)
    for node, name in buses.items():
        bus = engine.ActiveCircuit.Buses[name]
        z = np.asarray(bus.ZscMatrix).view(complex).reshape(bus.NumNodes, -1)
        volts = np.asarray(bus.Voc).view(complex)
        expected = {
            "line_to_ground": abs(volts[0] / z[0, 0]),
            "three_phase": np.nan,
            "line_to_line": np.nan,
        }
        if bus.NumNodes == 3:
            expected["three_phase"] = abs(np.asarray(bus.Isc).view(complex)[0])
            expected["line_to_line"] = abs(
                (volts[1] - volts[2]) / (z[1, 1] + z[2, 2] - 2 * z[1, 2])
            )
        assert ours.sel(node_id=node).to_series().to_dict() == pytest.approx(
            expected, rel=1e-3, nan_ok=True
        )


@pytest.mark.parametrize(
    ("fault", "where", "connection"),
    [
        ("three_phase", "label == 'R' and phases == 'ABC'", "phases=3 bus1={0}"),
        ("line_to_line", "label == 'R' and phases == 'ABC'", "phases=1 bus1={0}.2 bus2={0}.3"),
        ("line_to_ground", "label == 'R' and phases == 'ABC'", "phases=1 bus1={0}.1"),
        ("line_to_ground", "label == 'T' and phases == 'B'", "phases=1 bus1={0}.2"),
        ("line_to_ground", "label == 'H' and phases == 'C'", "phases=1 bus1={0}.3"),
    ],
)
def test_voltages_during_a_fault_equal_opendss(fault, where, connection, town, circuit):
    engine, buses = circuit
    nodes = gridweave.load(town).member(0).nodes.query("substation_id == 'sub0'")
    unloaded(engine)
    engine.Text.Command = "New Fault.f r=1e-7"
    for node in nodes.query(where).node_id.iloc[::4]:
        engine.Text.Commands(f"Edit Fault.f {connection.format(buses[node])}\nSolve")
        expected = buses.map(lowest_pu(engine))
        result = gridweave.fault_study(town, node=node, members=[0], workers=1).sel(
            member=0, fault=fault
        )
        assert result.voltage_pu.to_series()[expected.index].to_numpy() == pytest.approx(
            expected, abs=1e-3
        )
        sagging = expected[nodes.node_id[nodes.label == "H"]] < 0.9
        assert float(result.sagging_homes_pct) == pytest.approx(100 * sagging.mean())


def test_the_source_impedance_is_the_stated_one(town):
    result = gridweave.fault_study(town, node="sub0", members=[0], source_mva=100, workers=1)
    setpoint = gridweave.load(town).member(0).nodes.set_index("node_id").setpoint_pu["sub0"]
    assert result.current_a.sel(fault="three_phase").item() == pytest.approx(
        setpoint * 100e6 / 3**0.5 / 12470
    )


def with_pv(engine, generators):
    engine.Text.Commands(
        "\n".join([*generators, "Set mode=daily stepsize=1h number=1 hour=12", "Solve"])
    )
    volts = lowest_pu(engine)
    return volts[volts.index.str.startswith("h")]


def test_rooftop_voltages_equal_opendss(town, circuit):
    engine, buses = circuit
    options = {"substations": ["sub0"], "members": [0], "rooftop_share": 1, "workers": 1}
    result = gridweave.pv_study(town, penetration_pct=[500], **options).sel(placement="rooftop")
    homes = gridweave.load(town).member(0).nodes.query("substation_id == 'sub0' and label == 'H'")
    assert result.pv_kw.item() == pytest.approx(5 * 1.21 * homes.avg_load_w.sum() / 1e3, rel=0.005)
    each = f"phases=1 kv=0.24 kw={result.pv_kw.item() / len(homes)} pf=1 vmaxpu=2"
    terminals = zip(buses[homes.node_id], homes.phases.map("_ABC".index), strict=True)
    volts = with_pv(engine, [f"New Generator.{b} bus1={b}.{p} {each}" for b, p in terminals])
    assert result.max_voltage_pu.item() == pytest.approx(volts.max(), abs=3e-4)
    assert result.over_range_a_pct.item() == pytest.approx(100 * (volts > 1.05).mean(), abs=1) != 0


def test_a_farm_of_the_hosting_capacity_just_reaches_the_limit_in_opendss(tmp_path):
    homes = [(x, 20) for x in range(25, 9000, 200)]
    ensemble = Town([[(0, 0), (9000, 0)]], homes, [(0, 0)]).build(
        tmp_path, {"equipment": {"lateral_kw": 0}}
    )
    result = gridweave.pv_study(ensemble, out="pv", members=[0], farm_position=1, workers=1)
    assert pd.read_csv("pv/hosting.csv").set_index("placement").limit["farm"] == "voltage"
    gridweave.export_network(ensemble, format="opendss", out="dss")
    nodes = ensemble.member(0).nodes.query("label == 'T'")
    bus = (
        pd.read_csv("dss/buses.csv", dtype=str)
        .set_index("node_id")
        .bus[nodes.node_id[nodes.geometry.x.idxmax()]]
    )
    for factor, over in (0.99, False), (1.03, True):
        kw = factor * result.hosting_kw.sel(placement="farm").item()
        engine = open_dss("dss/sub0/Master.dss")
        with_pv(engine, [f"New Generator.farm bus1={bus} phases=3 kv=12.47 kw={kw} pf=1"])
        assert (max(engine.ActiveCircuit.AllBusVmagPu) > 1.05) == over


@pytest.mark.parametrize(
    ("study", "files"),
    [
        ("pv", ["customers.csv", "hosting.csv", "pv.csv", "pv.html", "pv.png"]),
        ("fault", ["fault.csv", "fault.html", "fault.png"]),
    ],
)
def test_a_study_writes_tidy_tables_and_a_figure(study, files, town):
    assert run("study", study, town, "--out", "out", "--workers", 1).returncode == 0
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == files
    table = pd.read_csv(f"out/{study}.csv")
    assert set(table.member) == {0, 1, 2, 3} and set(table.substation) == {"sub0", "sub1"}
    assert table.notna().all(axis=None)


def test_studies_take_a_region_with_no_load(tmp_path):
    ensemble = grid_town(2, 3, load_w=0).build(tmp_path)
    assert float(gridweave.pv_study(ensemble, out="pv", workers=1).over_range_a_pct.max()) == 0
    assert (
        float(gridweave.fault_study(ensemble, out="fault", node="0001", workers=1).current_a.min())
        > 100
    )


@pytest.mark.parametrize(
    ("study", "options"),
    [
        ("pv_study", {"hour": 24}),
        ("pv_study", {"rooftop_share": 0}),
        ("pv_study", {"penetration_pct": [-1]}),
        ("pv_study", {"substations": ["absent"]}),
        ("fault_study", {"node": "absent"}),
        ("fault_study", {"source_mva": 0}),
        ("fault_study", {"members": [9]}),
    ],
)
def test_bad_settings_are_refused(study, options, town):
    with pytest.raises(gridweave.InputError):
        getattr(gridweave, study)(town, workers=1, **options)
