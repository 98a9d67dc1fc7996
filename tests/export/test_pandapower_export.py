"""The pandapower export, in pandapower, against OpenDSS and our own flow."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.shortcircuit import calc_sc
from towns import dss_masters, dss_volts, grid_town

import gridweave

# IEC 60909 raises the voltage by this much in its maximum case.
VOLTAGE_FACTOR = 1.1
# A regulator's three phases share one tap, which may rest this far from the setpoint.
HALF_BAND_PU = 1 / 120


def export(package, **options):
    """The first substation in both tools, and the OpenDSS bus of each node id."""
    for form in "opendss", "pandapower":
        gridweave.export_network(package, format=form, out="out", substation="sub0", **options)
    ((engine, node_of),) = dss_masters("out")
    return pp.from_json("out/sub0.json"), engine, pd.Series(node_of.index, node_of)


def assert_trunks_and_services_agree(net, engine, bus_of, network):
    """What a balanced equivalent can show. Between the two lie the single-phase laterals."""
    means = dss_volts(engine.ActiveCircuit).groupby(level=0).mean()
    by_name = net.res_bus.vm_pu.set_axis(net.bus.name)
    errors = by_name[bus_of.index] - bus_of.map(means)
    nodes = network.nodes.set_index("node_id").loc[bus_of.index]
    on_primary = nodes.nominal_v > 1000
    assert errors[on_primary & (nodes.phases == "ABC")].abs().max() < HALF_BAND_PU

    edges = network.edges.set_index("to_node")
    parent = edges.from_node
    above = parent[net.load.name]
    while not above.map(on_primary).all():
        above = above.where(above.map(on_primary), above.map(parent))
    in_service_drop = errors[above.index] - above.map(errors)
    has_one_phase = above.map(edges.phases) != "ABC"
    assert in_service_drop[has_one_phase].abs().max() < 0.002


@pytest.mark.parametrize("name", ["us_town", "us_valley"])
def test_it_holds_the_peak_and_solves_near_opendss(name, request):
    package = request.getfixturevalue(name)
    net, engine, bus_of = export(package, at="peak")
    network = gridweave.load(package).member(0)
    total = network.demand(net.load.name).sum(axis=1)
    assert f"heaviest hour, {total.idxmax():%m-%d %H:%M}" in net.gridweave["moment"]
    pp.runpp(net, numba=False)
    assert 1e6 * net.res_load.p_mw.sum() == pytest.approx(total.max())
    balanced = net.res_bus.vm_pu[net.load.bus].to_numpy()
    assert_trunks_and_services_agree(net, engine, bus_of, network)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(
        -engine.ActiveCircuit.TotalPower[0] / 1e3, 0.01
    )

    devices = network.devices
    here = devices[devices.node_id.isin(bus_of.index) & devices.other_node.isin(bus_of.index)]
    assert sorted(net.switch.name) == sorted(here.device_id)
    assert (net.switch.closed != net.switch.name.str.startswith("tie")).all()

    pp.runpp_3ph(net, numba=False)
    assert net.res_bus_3ph.vm_b_pu[net.load.bus].to_numpy() == pytest.approx(balanced, abs=1e-4)


@pytest.mark.parametrize("name", ["town", "us_town"])
def test_loads_by_phase_give_the_primarys_unbalance(name, request):
    net, engine, bus_of = export(request.getfixturevalue(name), at="peak")
    net.load["in_service"], net.asymmetric_load["in_service"] = False, True
    pp.runpp_3ph(net, numba=False)
    circuit, ours, theirs = engine.ActiveCircuit, [], []
    for row, node in zip(net.asymmetric_load.bus, net.asymmetric_load.name, strict=True):
        bus = circuit.Buses[bus_of[node]]
        theirs += list(bus.puVmagAngle[::2])
        ours += [net.res_bus_3ph[f"vm_{'abc'[wire - 1]}_pu"][row] for wire in bus.Nodes]
    assert np.abs(np.subtract(ours, theirs)).max() < min(0.002, np.ptp(theirs) / 4)


@pytest.mark.parametrize("standard", ["paper", "us"])
def test_fault_currents_on_the_primary_are_those_of_opendss(standard, tmp_path):
    town = grid_town(3, 30, substations=[(-900, 0)])
    recipe = {"equipment": {"lateral_kw": 40}}
    net, engine, bus_of = export(town.build(tmp_path, recipe, members=0, standard=standard))
    engine.Text.Commands(
        "BatchEdit Transformer.^s wdg=2 tap=1\nSet controlmode=off\n"
        "BatchEdit Load..* enabled=no\nSolve mode=faultstudy"
    )
    rows = net.asymmetric_load.bus.tolist()
    for fault in "3ph", "1ph":
        calc_sc(net, fault=fault, bus=rows)
        compared = 0
        for row in rows:
            bus = engine.ActiveCircuit.Buses[bus_of[net.bus.name[row]]]
            if fault == "1ph" or bus.NumNodes == 3:
                ohm = abs(complex(*(bus.ZscMatrix[:2] if fault == "1ph" else bus.Zsc1)))
                expected = VOLTAGE_FACTOR * bus.kVBase / ohm
                assert net.res_bus_sc.ikss_ka[row] == pytest.approx(expected, rel=0.02)
                compared += 1
        assert compared
    largest = net.res_bus_sc.ikss_ka.copy()
    calc_sc(net, fault="1ph", case="min", bus=rows)
    assert (net.res_bus_sc.ikss_ka < largest).all()


@pytest.mark.parametrize("name", ["town", "us_town"])
def test_every_line_and_transformer_is_as_its_standard_type_says(name, request):
    gridweave.export_network(request.getfixturevalue(name), format="pandapower", out="out")
    net = pp.from_json("out/sub0.json")
    for element in "line", "trafo":
        for type_name, rows in net[element].groupby("std_type", dropna=False):
            for parameter, value in pp.load_std_type(net, type_name, element).items():
                assert rows[parameter].tolist() == pytest.approx([value] * len(rows)), parameter


def test_each_tie_is_an_open_switch_or_listed_at_both_its_substations(us_town):
    files = gridweave.export_network(us_town, format="pandapower", out="out")
    nets = [pp.from_json(file) for file in files]
    switches = [name for net in nets for name in net.switch.name[~net.switch.closed]]
    listed = [tie["device_id"] for net in nets for tie in net.gridweave["ties_left_out"]]
    ties = gridweave.load(us_town).member(0).devices.query("kind == 'tie'").device_id.tolist()
    assert switches and listed and sorted(2 * switches + listed) == sorted(2 * ties)
