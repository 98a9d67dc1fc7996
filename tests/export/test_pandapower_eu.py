"""Under `eu`, pandapower holds the network itself. OpenDSS is the judge."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.shortcircuit import calc_sc
from towns import dss_masters, grid_town

import gridweave

# IEC 60909 raises the voltage by this much in its maximum case.
VOLTAGE_FACTOR = 1.1


@pytest.fixture(scope="module")
def network(once):
    """Cable and overhead lines, one and three phases, an open tie, and every off-load tap."""
    town = grid_town(6, 120, substations=[(-900, 0)], centre=(11.5, 50))
    recipe = {"primary": {"feeder_customers": 90}}
    folder = once("eu_grid", lambda made: town.build(made, recipe, members=0, standard="eu"))
    network = gridweave.load(folder / "package").member(0)
    circuit = network._circuit
    rows = np.flatnonzero(circuit.is_transformer)
    circuit.tap_pu[rows] = np.resize([1.05, 0.95, 1, 1.025, 0.975], len(rows))
    return network


def export(network, at):
    """The net, OpenDSS, and the OpenDSS bus and pandapower row of each wire of each node."""
    for form in "opendss", "pandapower":
        network.export(form, form, at=at)
    net, ((engine, node_of),) = pp.from_json("pandapower/sub0.json"), dss_masters("opendss")
    names = pd.Series(engine.ActiveCircuit.AllNodeNames).str.split(".", expand=True)
    wires = pd.DataFrame({"bus": names[0], "phase": names[1].astype(int) - 1})
    wires = wires[wires.bus.isin(node_of.index)]
    rows = pd.Index(net.bus.name).get_indexer(node_of[wires.bus])
    return net, engine, wires.assign(row=rows)


@pytest.mark.parametrize("at", ["mean", "peak"])
def test_voltages_are_those_of_opendss_on_every_phase(network, at):
    net, engine, wires = export(network, at)
    wires["pu"] = engine.ActiveCircuit.AllBusVmagPu[wires.index]
    pp.runpp_3ph(net, numba=False)
    by_phase = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()
    assert by_phase[wires.row, wires.phase] == pytest.approx(wires.pu.to_numpy(), abs=0.001)
    letters = wires.groupby("row").phase.agg(
        lambda phases: "".join("ABC"[n] for n in sorted(phases))
    )
    assert letters.tolist() == net.bus.phases[letters.index].tolist()
    assert set(letters) == {"A", "B", "C", "ABC"}
    assert np.ptp(by_phase[letters.index[letters == "ABC"]], axis=1).max() > 0.002

    percent = engine.ActiveCircuit.PDElements.AllPctNorm(False)
    loading = pd.Series(percent, engine.ActiveCircuit.PDElements.AllNames)
    bus_of = wires.groupby("row").bus.first()
    services = net.line[net.line.to_bus.isin(net.load.bus)]
    expected = loading["Line." + bus_of[services.to_bus]].to_numpy()
    assert net.res_line_3ph.loading_percent[services.index].tolist() == pytest.approx(
        expected, 0.01
    )

    pp.runpp(net, numba=False)
    means = wires.groupby("row").pu.mean()[letters == "ABC"]
    assert net.res_bus.vm_pu[means.index].to_numpy() == pytest.approx(means.to_numpy(), abs=0.002)
    supplied_kw = -engine.ActiveCircuit.TotalPower[0]
    assert 1e3 * net.res_ext_grid.p_mw[0] == pytest.approx(supplied_kw, rel=0.005)


def test_fault_currents_are_those_of_opendss_at_both_voltages(network):
    net, engine, wires = export(network, "mean")
    # IEC 60909 takes transformers at their rated ratio, and leaves out the loads.
    engine.Text.Commands(
        "Set controlmode=off\nBatchEdit Transformer..* wdg=2 tap=1\n"
        "BatchEdit Load..* enabled=no\nSolve mode=faultstudy"
    )
    amperes = {}
    for row, name in wires.groupby("row").bus.first().items():
        bus = engine.ActiveCircuit.Buses[name]
        amperes[row] = {"1ph": bus.kVBase / abs(complex(*bus.ZscMatrix[:2]))}
        if bus.NumNodes == 3:
            three_phase = bus.kVBase / abs(complex(*bus.Zsc1))
            amperes[row] |= {"3ph": three_phase, "2ph": three_phase * 3**0.5 / 2}
    for fault, bolted in pd.DataFrame(amperes).T.items():
        calc_sc(net, fault=fault, case="max")
        largest, bolted = net.res_bus_sc.ikss_ka.copy(), bolted.dropna()
        assert largest[bolted.index].tolist() == pytest.approx(VOLTAGE_FACTOR * bolted.values, 0.03)
        calc_sc(net, fault=fault, case="min")
        assert (net.res_bus_sc.ikss_ka / largest).drop(net.ext_grid.bus).between(0.6, 0.99).all()


def test_it_has_the_types_taps_switches_and_routes(network):
    net, _, _ = export(network, "mean")
    assert net.f_hz == 50
    for element in "line", "trafo":
        before = net[element].copy()
        for type_name, rows in before.groupby("std_type", dropna=False):
            pp.change_std_type(net, rows.index[0], type_name, element)
        pd.testing.assert_frame_equal(net[element], before, check_dtype=False)

    service = net.trafo[net.trafo.vn_lv_kv == 0.4]
    assert set(service.vector_group) == {"Dyn"} and set(service.tap_max) == {2}
    assert service.tap_pos.tolist()[:3] == [2, -2, 0]
    pp.change_std_type(net, service.index[0], "1 MVA 20/0.4 kV Dyn1", "trafo")
    assert net.trafo.sn_mva[service.index[0]] == 1

    devices = network.devices.set_index("device_id").kind
    assert sorted(net.switch.name) == sorted(devices.index)
    kinds = devices[net.switch.name].to_numpy()
    assert {"breaker", "tie"} <= set(kinds)
    assert (net.switch.closed == (kinds != "tie")).all()
    assert ((net.switch.type == "CB") == (kinds == "breaker")).all()

    points = np.array([json.loads(place)["coordinates"] for place in net.bus.geo])
    routes = [json.loads(route)["coordinates"] for route in net.line.geo]
    assert [route[0] for route in routes] == pytest.approx(points[net.line.from_bus], abs=1e-6)
    assert [route[-1] for route in routes] == pytest.approx(points[net.line.to_bus], abs=1e-6)


def test_closing_an_open_point_feeds_what_an_open_switch_cut_off(network):
    net, _, _ = export(network, "peak")
    tie = net.switch.index[~net.switch.closed][0]
    ends = net.line.loc[net.switch.element[tie], ["from_bus", "to_bus"]].tolist()
    for switch in net.switch.index[net.switch.closed]:
        net.switch.loc[switch, "closed"] = False
        if len(pp.topology.unsupplied_buses(net).intersection(ends)) == 1:
            break
        net.switch.loc[switch, "closed"] = True
    assert pp.topology.unsupplied_buses(net)
    net.switch.loc[tie, "closed"] = True
    pp.runpp_3ph(net, numba=False)
    assert net.res_bus_3ph.vm_a_pu.between(0.85, 1.1).all()
