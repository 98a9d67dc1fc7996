"""Our power flow goes through the hours as OpenDSS does, with each side's own controls."""

import numpy as np
import pytest
from test_opendss import HOURS, drawn
from towns import off_the_edge

import gridweave
from gridweave.flow.opendss import solve_hours
from gridweave.flow.replay import replay
from gridweave.flow.sweep import Run
from gridweave.model.demand import Demand
from gridweave.model.network import stations
from gridweave.standards.folders import read_standard


def assert_alike(circuit, hours):
    steps = replay(Run(circuit), hours)
    for step, theirs in zip(steps, solve_hours(circuit, hours), strict=True):
        ours = step.solved
        assert ours.converged and step.at_rest
        assert ours.figures[:2] == pytest.approx(theirs.figures[:2], abs=2e-4)
        assert ours.figures[2:] == pytest.approx(theirs.figures[2:], abs=0.1, nan_ok=True)
        assert ours.unbalance_pct == pytest.approx(theirs.unbalance_pct, abs=0.01)
        assert ours.supplied_w == pytest.approx(theirs.supplied_w, rel=2e-3)
    return steps


@pytest.mark.parametrize("name", ["valley", "us_valley", "eu_town"])
def test_each_design_hour_is_opendss_own(name, request):
    _, circuit, _ = next(stations(gridweave.load(request.getfixturevalue(name))[0]))
    assert_alike(off_the_edge(circuit), circuit.demand.design_hours())


def test_a_second_bank_stays_open_once_the_first_has_met_the_need():
    circuit = drawn(regulation=read_standard("us").regulation)
    circuit.capacitor_kvar[[1, 10]] = 450
    circuit.demand = Demand.repeating(circuit.demand.mean_w[:, None] * np.ones(24))
    (step,) = assert_alike(circuit, HOURS[:1])
    assert step.controls.closed == {1}


def test_controls_that_hunt_are_not_at_rest():
    narrow = read_standard("us").capacitors.model_copy(update={"open_below": 0.7})
    circuit = drawn(capacitors=narrow)
    circuit.capacitor_kvar[1] = 150
    at_rest = [step.at_rest for step in replay(Run(circuit), HOURS)]
    assert at_rest == [next(solve_hours(circuit, hour)).converged for hour in HOURS[:, None]]
    assert any(at_rest) and not all(at_rest)
