"""Faults behind a substation's transformer, across centre-tapped services and Dyn windings."""

import numpy as np
import pandas as pd
import pytest
from exported import Exported

import gridweave


def unloaded(package, substation):
    """As the study has it before a fault: the bus at its setpoint, and no core current."""
    dss = Exported(package, substation)
    dss.run("Set controlmode=off", "BatchEdit Load..* enabled=no")
    dss.run("BatchEdit Capacitor..* enabled=no", "BatchEdit Transformer..*_reg wdg=2 tap=1")
    dss.run("BatchEdit Transformer..* %imag=0 %noloadloss=0")
    setpoint = dss.nodes.setpoint_pu[substation]
    dss.solve(f"Edit Transformer.{dss.bus[substation]} wdg=2 tap={setpoint}")
    return dss


def fault_study_currents(dss, node):
    bus = dss.circuit.Buses[dss.bus[node]]
    order = np.argsort(bus.Nodes)
    z = np.asarray(bus.ZscMatrix).view(complex).reshape(len(order), -1)[np.ix_(order, order)]
    volts = np.asarray(bus.Voc).view(complex)[order]
    found = dict.fromkeys(("three_phase", "line_to_line"), np.nan)
    found["line_to_ground"] = abs(volts[0] / z[0, 0])
    if len(order) > 1:
        between = abs((volts[-2] - volts[-1]) / (z[-2, -2] + z[-1, -1] - 2 * z[-2, -1]))
        found["line_to_ground" if dss.has_legs(node) else "line_to_line"] = between
    if len(order) == 3:
        found["three_phase"] = abs(np.linalg.solve(z, volts)[0])
    return found


@pytest.fixture
def tapped_town(eu_town, monkeypatch):
    """The `eu` town, with its off-load taps in every position."""
    stored = gridweave.Ensemble.member

    def member(ensemble, number, substation=None):
        network = stored(ensemble, number, substation)
        units = network._circuit.is_transformer
        # By id, so that a substation read alone gets the taps that it has in the whole member.
        numbers = [int(name[1:]) for name in network._atlas.node_id[network._circuit.node[units]]]
        network._circuit.tap_pu[units] = np.take(
            [1.05, 0.95, 1, 1.025, 0.975], numbers, mode="wrap"
        )
        return network

    monkeypatch.setattr(gridweave.Ensemble, "member", member)
    return eu_town


@pytest.mark.parametrize(
    ("package", "volts"), [("us_town", {208, 240, 480, 12470}), ("tapped_town", {400, 20_000})]
)
def test_currents_equal_opendss_own_fault_study(package, volts, request):
    levels = set()
    for substation in "sub0", "sub1":
        dss = unloaded(request.getfixturevalue(package), substation)
        dss.run("Solve mode=faultstudy")
        ours = gridweave.fault_study(dss.ensemble, **dss.only).current_a.sel(member=0).to_pandas()
        theirs = pd.DataFrame({node: fault_study_currents(dss, node) for node in dss.nodes.index})
        assert set(ours.columns) == set(theirs.columns)
        assert ours.to_numpy() == pytest.approx(
            theirs.reindex_like(ours).to_numpy(), rel=1e-3, nan_ok=True
        )
        levels |= set(dss.nodes.nominal_v)
    assert levels == volts


def connection(dss, node, fault):
    bus, terminals = dss.bus[node], dss.terminals(node)
    if fault == "three_phase":
        return f"phases=3 bus1={bus}.1.2.3 bus2={bus}.0.0.0"
    if fault == "line_to_line" or dss.has_legs(node):
        return f"phases=1 bus1={bus}.{terminals[-2]} bus2={bus}.{terminals[-1]}"
    first_phase = "_ABC".index(dss.nodes.phases[node][0])
    return f"phases=1 bus1={bus}.{first_phase} bus2={bus}.0"


def assert_faults_agree(dss, node, sag_pu):
    result = gridweave.fault_study(dss.ensemble, node=node, members=[0], sag_pu=sag_pu, workers=1)
    for fault in result.fault.values:
        ours = result.sel(member=0, fault=fault)
        dss.solve(f"Edit Fault.f {connection(dss, node, fault)}")
        lowest = dss.voltages().low
        assert ours.voltage_pu.to_series()[lowest.index].to_numpy() == pytest.approx(
            lowest, abs=1e-3
        )
        dss.circuit.SetActiveElement("Fault.f")
        amperes = dss.circuit.ActiveCktElement.CurrentsMagAng[0]
        assert float(ours.current_a) == pytest.approx(amperes, rel=1e-3)
        sagging = ours.voltage_pu.sel(node_id=dss.customers) < sag_pu
        assert float(ours.sagging_homes_pct) == pytest.approx(100 * float(sagging.mean()))


@pytest.mark.parametrize(
    "where",
    [
        "label == 'S'",
        "label == 'R' and nominal_v > 1000 and phases == 'ABC'",
        "label == 'T' and phases == 'B'",
        "label == 'R' and nominal_v == 240",
        "kind == 'house'",
        "kind == 'meter_bank' and nominal_v == 208",
        "kind == 'flat' and phases == 'AC'",
        "kind == 'commercial' and nominal_v == 480",
    ],
)
def test_sags_equal_opendss(where, us_town):
    found = gridweave.load(us_town).member(0).nodes.query(where).iloc[-1]
    dss = unloaded(us_town, found.substation_id)
    dss.run("New Fault.f r=1e-8")
    assert_faults_agree(dss, found.node_id, sag_pu=0.8)


@pytest.mark.parametrize(
    "where", ["label == 'T'", "label == 'R' and nominal_v == 400", "label == 'H' and phases == 'B'"]
)
def test_sags_pass_through_delta_windings_and_taps_as_in_opendss(where, tapped_town):
    found = gridweave.load(tapped_town).member(0).nodes.query(where).iloc[0]
    dss = unloaded(tapped_town, found.substation_id)
    dss.run("New Fault.f r=1e-8")
    # Between the taps, so that they decide who sags.
    assert_faults_agree(dss, found.node_id, sag_pu=0.98)


def test_the_source_is_the_substations_own_unless_replaced(us_town):
    ensemble = gridweave.load(us_town)

    def at_the_bus(**source):
        result = gridweave.fault_study(ensemble, node="sub0", members=[0], workers=1, **source)
        return result.attrs, result.current_a.sel(member=0).to_series()

    own, amperes = at_the_bus()
    assert "own transformer" in own["source"] and f"{own['source_mva']:.4g} MVA" in own["source"]
    assert 5000 < amperes.three_phase < amperes.line_to_ground < 10_000

    same, flat = at_the_bus(source_mva=own["source_mva"])
    assert "assumed" in same["source"] and same["source_xr"] == own["source_xr"]
    assert [flat.three_phase, flat.line_to_ground] == pytest.approx([amperes.three_phase] * 2)
    assert at_the_bus(source_xr=3)[0]["source_mva"] == own["source_mva"]

    given, amperes = at_the_bus(source_mva=100, source_xr=4)
    assert (given["source_mva"], given["source_xr"]) == (100, 4)
    setpoint = ensemble.member(0).nodes.set_index("node_id").setpoint_pu["sub0"]
    assert amperes.three_phase == pytest.approx(setpoint * 100e6 / 3**0.5 / 12470)


def test_a_stiff_source_is_given_250_mva(town):
    result = gridweave.fault_study(town, node="sub0", members=[0], workers=1)
    assert (result.source_mva, result.source_xr) == (250, 10)
    assert "assumed to have a fault level of 250 MVA" in result.source


def test_the_table_says_which_voltage_each_current_is_at(us_town):
    result = gridweave.fault_study(us_town, out="out", members=[1], workers=1)
    table = pd.read_csv("out/fault.csv")
    assert table.notna().all(axis=None)
    assert set(table.fault[table.nominal_v == 240]) == {"line_to_ground"}
    assert result.nominal_v.count() == len(table) and result.nominal_v.max() == 12470
    flats = table.query("kind == 'flat' and nominal_v == 208")
    assert set(flats.fault) == {"line_to_ground", "line_to_line"}
