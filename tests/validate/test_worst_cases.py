"""OpenDSS in the hours that we pick, against OpenDSS in all of them."""

from dataclasses import replace

import numpy as np
import pytest
from towns import off_the_edge
from validating import validate

import gridweave
from gridweave.flow.controls import Equipment
from gridweave.flow.opendss import Model
from gridweave.flow.wiring import Wiring
from gridweave.model.demand import Demand
from gridweave.model.network import stations
from gridweave.validate.operation import operate
from gridweave.validate.repeats import Repeats


def first_circuit(package):
    return next(stations(gridweave.load(package)[0])).circuit


def picked(circuit):
    """As if OpenDSS had solved every low-voltage network before."""
    return operate(circuit, repeated=circuit.is_transformer)


def assert_same_verdict(some, every):
    assert some.differences.are_small
    for name, tolerance in ("low_pu", 2e-4), ("high_pu", 2e-4), ("line_pct", 0.1):
        ours, theirs = getattr(some.extremes, name), getattr(every.extremes, name)
        assert ours == pytest.approx(theirs, abs=tolerance, rel=1e-4)
    for name, value in every.figures.items():
        if not name.endswith("_in_opendss"):
            share = 0.01 if name in ("losses_kwh", "max_unbalance_pct") else 0.001
            assert some.figures[name] == pytest.approx(value, rel=share, abs=1e-3), name


@pytest.mark.parametrize("name", ["valley", "us_town", "us_valley", "eu_town"])
def test_a_few_hours_give_the_figures_of_all(name, request):
    circuit = off_the_edge(first_circuit(request.getfixturevalue(name)))
    # Low-voltage rows may stand anywhere among those of the primary.
    circuit = circuit.take(np.append(0, 1 + np.random.default_rng(0).permutation(len(circuit) - 1)))
    some, every = picked(circuit), operate(circuit)
    assert_same_verdict(some, every)
    assert some.figures["hours_in_opendss"] < 8 < every.figures["hours_in_opendss"]
    is_whole = some.figures["homes_in_opendss"] == len(circuit.demand)
    assert is_whole == (name == "eu_town")


@pytest.mark.parametrize("first_hour", range(0, 24, 4))
def test_opendss_sees_a_violation_in_any_hour(us_town, first_hour, monkeypatch):
    """Four homes overload their transformers by turns. Two draw, two export, and one is worst."""
    circuit, hours = first_circuit(us_town), first_hour + np.arange(4)
    customers = np.flatnonzero(circuit.is_customer)
    hosts, first = np.unique(circuit.transformer[customers], return_index=True)
    small = np.flatnonzero(circuit.kva[hosts] <= 50)
    chosen = np.random.default_rng(first_hour).choice(small, 4, replace=False)
    day_w = circuit.demand.day_w.copy()
    day_w[first[chosen], hours] = 1e3 * circuit.kva[hosts[chosen]] * [1.1, -1.6, 1.3, -1.8]
    circuit = replace(circuit, demand=Demand.repeating(day_w))
    every = operate(circuit)

    overloads, through = {}, Model.through

    def noting_overloads(model, hours):
        for hour, solved in zip(hours, through(model, hours), strict=True):
            overloads[hour] = int((solved.transformer_pct > 100).sum())
            yield solved

    monkeypatch.setattr(Model, "through", noting_overloads)
    some = picked(circuit)
    assert_same_verdict(some, every)
    assert [overloads[hour] for hour in hours] == [1, 1, 1, 1] and len(overloads) < 12
    assert some.figures["in_range_a"] == every.figures["in_range_a"] < len(customers)


def test_opendss_takes_over_where_voltages_collapse(valley):
    circuit = first_circuit(valley)
    circuit = replace(circuit, demand=Demand.repeating(6 * circuit.demand.day_w))
    some = picked(circuit)
    assert some.figures["min_pu"] < 0.8 and some.figures["hours_in_opendss"] == 24
    assert some.figures == operate(circuit).figures and some.differences.are_small


def test_wrong_impedances_in_our_power_flow_fail_the_gate(us_town, monkeypatch):
    add_transformers = Wiring._add_transformers

    def with_less_impedance(self):
        add_transformers(self)
        self.wires.series[self.unit[self._circuit.is_transformer]] *= 0.9

    monkeypatch.setattr(Wiring, "_add_transformers", with_less_impedance)
    metrics = validate(us_town)
    assert metrics.gates.ansi_passed and not metrics.gates.agreement_passed
    assert not metrics.gates.passed and metrics.gates.failures[0].startswith("agreement:")
    assert all(row["hours_in_opendss"] >= 24 for row in metrics.by_member_and_substation)
    with pytest.raises(gridweave.GateError, match="disagree"):
        gridweave.accept_baseline("report", "baseline.json")


@pytest.mark.parametrize("control", ["taps", "banks"])
def test_controls_that_we_leave_in_the_wrong_place_are_a_disagreement(
    us_valley, control, monkeypatch
):
    make = Equipment.__init__

    def idle(self, *arguments):
        make(self, *arguments)
        if control == "taps":
            self.taps = self.taps._replace(half_band=2 * self.taps.half_band)
        else:
            self.banks = self.banks._replace(close_above=self.banks.close_above + np.inf)

    monkeypatch.setattr(Equipment, "__init__", idle)
    assert not picked(first_circuit(us_valley)).differences.are_small


def changed_in_last_member(package, change, monkeypatch):
    ensemble = gridweave.load(package)
    member = ensemble.member

    def changed(number):
        network = member(number)
        if number == len(ensemble) - 1:
            change(network._circuit)
        return network

    monkeypatch.setattr(ensemble, "member", changed)
    return validate(ensemble)


def test_a_transformer_that_shrinks_in_one_member_fails_the_gate(us_town, monkeypatch):
    def shrink(circuit):
        circuit.kva[np.flatnonzero(circuit.is_transformer)[5]] /= 5

    metrics = changed_in_last_member(us_town, shrink, monkeypatch)
    assert not metrics.gates.thermal_passed and metrics.thermal.worst_member == 2
    assert metrics.gates.agreement_passed


def test_a_home_on_a_dead_phase_in_one_member_fails_the_gate(town, monkeypatch):
    """Our power flow takes any single wire for the right one, so only OpenDSS can tell."""

    def miswire(circuit):
        home = np.flatnonzero(circuit.is_customer)[7]
        circuit.line_phases[home] = 2 if circuit.line_phases[home] == 1 else 1

    metrics = changed_in_last_member(town, miswire, monkeypatch)
    assert not metrics.gates.agreement_passed and metrics.agreement.worst_member == 3


@pytest.mark.parametrize(
    "name", ["conductor", "cables", "length_m", "line_phases", "kva", "tap_pu", "parent", "load"]
)
def test_a_network_that_differs_in_anything_is_no_repeat(us_town, name):
    repeats, circuit = Repeats(), first_circuit(us_town)
    assert not repeats.add(circuit).any()
    assert (repeats.add(circuit) == circuit.is_transformer).all()

    changed = circuit.take(np.arange(len(circuit)))
    home = np.flatnonzero(circuit.is_customer & circuit.is_low[circuit.parent])[0]
    unit = circuit.transformer[home]
    if name == "load":
        changed.demand.day_w[circuit.is_customer[:home].sum(), 3] += 1
    elif name == "parent":
        changed.parent[home] = unit
    else:
        getattr(changed, name)[unit if name in ("kva", "tap_pu") else home] += 1
    assert np.flatnonzero(circuit.is_transformer & ~repeats.add(changed)).tolist() == [unit]
