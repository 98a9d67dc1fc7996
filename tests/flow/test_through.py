"""Hour after hour: the controls against OpenDSS's, and the extremes against whole arrays."""

import numpy as np
import pytest
from towns import dss_masters, dss_steps, dss_volts, shared_engine

import gridweave
from gridweave.flow import loads
from gridweave.flow.opendss import solve_hours
from gridweave.flow.sweep import Added, PowerFlow
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.network import only_substation, stations
from gridweave.standards.folders import read_standard

FIGURES = {"low_pu": np.min, "high_pu": np.max, "line_pct": np.max, "transformer_pct": np.max}


def first_circuit(package):
    return next(stations(gridweave.load(package)[0])).circuit


@pytest.mark.parametrize(("name", "count"), [("us_valley", 96), ("valley", 30)])
def test_controls_move_from_hour_to_hour_as_those_of_the_export(name, count, request):
    network = only_substation(gridweave.load(request.getfixturevalue(name))[0], "sub0")
    circuit = next(stations(network)).circuit
    network.export("opendss", "out")
    ((engine, _),) = dss_masters("out", shared_engine())
    at_loads = dss_volts(engine.ActiveCircuit).index.isin(engine.ActiveCircuit.Loads.AllNames)
    volts, taps = [], set()
    for solved in dss_steps(engine, "yearly", count):
        volts.append(solved.AllBusVmagPu[at_loads])
        taps.add(tuple(control.TapNumber for control in solved.RegControls))
    assert len(taps) > 1

    found = PowerFlow(circuit).through(np.arange(count))
    # One tap out of place, in one hour, would show as 0.006 pu.
    assert found.hourly_low_pu == pytest.approx(np.min(volts, axis=1), abs=0.001)
    assert found.hourly_high_pu == pytest.approx(np.max(volts, axis=1), abs=0.001)


@pytest.mark.parametrize("seed", range(3))
def test_extremes_with_added_series_are_those_of_the_hours_one_by_one(seed, us_town, monkeypatch):
    monkeypatch.setattr(loads, "_LEVELS_AT_ONCE", 1000)  # so that the hours span batches
    circuit, chance = first_circuit(us_town), np.random.default_rng(seed)
    hours, homes = chance.choice(8760, 30, replace=False), np.flatnonzero(circuit.is_customer)
    library = chance.integers(0, 2, (5, 8760), dtype=np.uint8)
    cars = Added(chance.choice(homes, 40), np.full(40, 7200), library, chance.integers(0, 5, 40))
    poles = np.flatnonzero(circuit.is_transformer)[:2]
    farms = Added(poles, np.array([-9e4, -2e4]), chance.random((1, 24)), var_per_watt=0.2)
    va = circuit.on_nodes(circuit.standard.apparent_power(circuit.demand.at(hours)))
    np.add.at(va, cars.nodes, 7200.0 * library[cars.which][:, hours])
    va[poles] += np.outer(farms.watts, farms.series[0, hours % 24]) * (1 + 0.2j)

    each = PowerFlow(circuit).solve(va, np.arange(len(circuit)))
    found = PowerFlow(circuit).through(hours, [cars, farms], afresh=True)
    case_of = np.zeros(8760, int)
    case_of[hours] = range(len(hours))
    for name, worst in FIGURES.items():
        by_case, when = getattr(each, name), getattr(found, name.rsplit("_", 1)[0] + "_hour")
        assert getattr(found, name) == pytest.approx(worst(by_case, axis=1), nan_ok=True)
        then = by_case[np.arange(len(circuit)), case_of[when]]
        assert getattr(found, name) == pytest.approx(then, nan_ok=True)
    assert found.hourly_low_pu == pytest.approx(each.low_pu[homes].min(axis=0))
    losses_w = found.supplied_va.real - va.real.sum(axis=0)
    assert (losses_w > 0).all() and (losses_w < 0.1 * np.abs(va).sum(axis=0)).all()


def test_an_hour_that_collapses_is_marked_and_does_not_spoil_the_next(us_town):
    circuit, hours = first_circuit(us_town), np.arange(3)
    home = np.flatnonzero(circuit.is_customer)[:1]
    burst = Added(home, np.array([5e6]), np.eye(24)[[1]])
    found, plain = PowerFlow(circuit).through(hours, [burst]), PowerFlow(circuit).through(hours)
    assert found.converged.tolist() == [True, False, True]
    assert found.hourly_low_pu[2] == pytest.approx(plain.hourly_low_pu[2], abs=1e-4)


@pytest.mark.parametrize("tap", [0.95, 1.0, 1.05])
def test_a_tapped_delta_unit_with_a_load_on_one_phase_agrees_with_opendss(tap):
    """The second unit is idle, so it shows the unbalance that the first leaves on the primary."""
    eu = read_standard("eu")
    unit = eu.units.family(3)[-1]
    primary, low = np.argmin(eu.lines.is_low_voltage), np.argmax(eu.lines.is_low_voltage)
    circuit = Circuit.bare(
        eu,
        Demand.repeating(np.outer([90e3, 20e3, 1], np.ones(24))),
        np.array([-1, 0, 1, 1, 1, 4]),
        np.array([*"STHHTH"]),
        np.array([0, 60_000, 5, 5, 10, 5]),
        conductor=[primary, primary, low, low, primary, low],
        line_phases=[7, 7, 1, 2, 7, 4],
        node_phases=[7, 7, 1, 2, 7, 4],
        unit=[-1, unit, -1, -1, unit, -1],
        kva=[np.nan, 400, np.nan, np.nan, 400, np.nan],
        tap_pu=[1, tap, 1, 1, 1, 1],
    )
    (theirs,), ours = solve_hours(circuit, np.arange(1)), PowerFlow(circuit).at(np.arange(1))
    assert ours.high_pu[1, 0] - ours.low_pu[1, 0] > 0.003
    for name in "low_pu", "high_pu":
        assert getattr(ours, name)[:, 0] == pytest.approx(getattr(theirs, name), abs=1e-4)
    assert ours.line_pct[:, 0] == pytest.approx(theirs.line_pct, rel=0.005, abs=0.02)
    volts = theirs.low_pu[2] / tap
    current_pu = eu.apparent_power(90e3).conjugate() / (400e3 / 3) / volts
    current_pu += eu.units.core_pu[unit] * volts
    assert ours.transformer_pct[1, 0] == pytest.approx(100 * abs(current_pu), rel=0.005)


def test_a_power_flow_follows_each_change_of_equipment(us_town):
    circuit = first_circuit(us_town)
    flow, hours = PowerFlow(circuit), circuit.demand.design_hours()[:2]
    before = flow.at(hours).low_pu
    changes = (
        (circuit.cables, circuit.is_low, 2),
        (circuit.tap_pu, circuit.is_transformer, 1.025),
        (circuit.setpoint_pu, circuit.is_head, 1.0),
    )
    for values, rows, value in changes:
        values[rows] = value
        after = flow.at(hours).low_pu
        assert np.array_equal(after, PowerFlow(circuit).at(hours).low_pu)
        assert not np.array_equal(after, before)
        before = after
