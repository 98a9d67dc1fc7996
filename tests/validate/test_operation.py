"""Voltages, loading and losses, against plain OpenDSS on the export and against our power flow."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from towns import Town, dss_day, grid_town, open_dss
from validating import validate

import gridweave
from gridweave.model.network import stations
from gridweave.validate.operation import operate


def test_operation_equals_opendss_own_figures(tmp_path):
    ensemble = grid_town(substations=[(0, 0)]).build(tmp_path, members=0)
    figures = validate(ensemble)["operation"]
    gridweave.export_network(ensemble, format="opendss", out="dss")
    engine = open_dss("dss/sub0/Master.dss")
    engine.Text.Command = "Set mode=daily stepsize=1h number=1"
    circuit, lost, supplied, loading, unbalance = engine.ActiveCircuit, 0, 0, [], []
    for _ in range(24):
        circuit.Solution.Solve()
        lost, supplied = lost + circuit.Losses[0], supplied - 1e3 * circuit.TotalPower[0]
        element = circuit.ActiveCktElement
        loading += [element.CurrentsMagAng[::2].max() / line.NormAmps for line in circuit.Lines]
        unbalance += [
            bus.SeqVoltages[2] / bus.SeqVoltages[1] for bus in circuit.Buses if bus.NumNodes == 3
        ]
    assert figures["losses_pct"] == pytest.approx(100 * lost / supplied, rel=0.01)
    assert figures["max_line_loading_pct"] == pytest.approx(100 * max(loading), rel=0.01)
    assert figures["max_unbalance_pct"] == pytest.approx(100 * max(unbalance), rel=0.01)


def test_range_a_counts_the_homes_that_fail_in_any_hour(tmp_path):
    weak = {"equipment": {"setpoints_pu": [0.98], "upsize": False}}
    ensemble = grid_town().build(tmp_path, weak, members=0)
    gridweave.export_network(ensemble, format="opendss", out="dss")
    lowest, metrics = dss_day("dss")[0].min(axis=1), validate(ensemble)
    assert 0 < metrics["ansi"]["range_a_pct"] == pytest.approx(100 * (lowest >= 0.95).mean())
    assert metrics["ansi"]["range_b_pct"] == 100 and not metrics["gates"]["passed"]


def test_a_power_flow_that_does_not_converge_fails_the_gate(valley, monkeypatch):
    from gridweave.flow import opendss

    commands = opendss.circuit_commands
    limited = {"Options": ["Set maxiterations=1 miniterations=1 tolerance=1e-12"]}
    monkeypatch.setattr(opendss, "circuit_commands", lambda *a, **k: commands(*a, **k) | limited)
    metrics = validate(valley)
    assert metrics["ansi"]["range_a_pct"] == 0
    assert "did not converge" in metrics["gates"]["failures"][0]


IN_THREADS = """
import os, sys
from concurrent.futures import ThreadPoolExecutor
import gridweave
from gridweave.model.network import stations
from gridweave.validate.operation import operate

circuits = [s.circuit for network in gridweave.load(sys.argv[1]) for s in stations(network)]
os.environ["BEFORE"] = "1"
alone = [operate(circuit).figures for circuit in circuits]
os.environ.update({f"AFTER_{number}": "1" for number in range(500)})
with ThreadPoolExecutor(4) as threads:
    assert [result.figures for result in threads.map(operate, circuits)] == alone
"""


def test_circuits_solved_in_threads_do_not_mix_or_crash_on_a_changed_environment(town):
    # In a process of its own, because other tests load OpenDSS before gridweave can.
    subprocess.run([sys.executable, "-c", IN_THREADS, town], check=True)


@pytest.mark.parametrize("name", ["valley", "us_town", "us_valley"])
def test_our_power_flow_agrees_with_opendss_at_the_design_hours(name, request):
    metrics = validate(request.getfixturevalue(name))
    assert metrics.gates.passed
    assert 0 < metrics.agreement.same_controls_pu < 0.0002
    assert metrics.agreement.same_controls_pu < metrics.agreement.own_controls_pu < 0.02


def test_a_year_finds_the_customers_that_the_design_hours_miss(tmp_path):
    """The limit is moved in between the two, so that some customers fail only in other hours."""
    homes = [(x, 20) for x in range(20, 400, 30)]
    ensemble = Town([[(0, 0), (400, 0)]], homes).build(tmp_path, standard="us", members=0)
    design, year = validate(ensemble), validate(ensemble, hours="year")
    assert (design.hours, year.hours) == ("design", "year")
    assert design.substations[0]["hours_solved"] in (24, 25)
    assert year.substations[0]["hours_solved"] == 8760
    assert year.ansi.range_a_pct == 100 and year.gates.passed
    assert year.feeders.by_feeder[0]["kva_per_kw"] == design.feeders.by_feeder[0]["kva_per_kw"]
    drawn_kwh = year.substations[0]["supplied_kwh"] - year.substations[0]["losses_kwh"]
    assert drawn_kwh == pytest.approx(len(homes) * 1.5 * 8760, rel=1e-4)

    assert year.ansi.min_pu < design.ansi.min_pu
    (station,) = stations(ensemble.member(0))
    circuit, between = station.circuit, (year.ansi.min_pu + design.ansi.min_pu) / 2
    limits = circuit.standard.limits.model_copy(update={"normal_pu": (between, 1.05)})
    circuit.standard = circuit.standard.model_copy(update={"limits": limits})
    in_range = [operate(circuit, hours).figures["in_range_a"] for hours in ("year", "design")]
    assert in_range[0] < in_range[1] == len(homes)

    baseline = gridweave.accept_baseline("report", "baseline.json")
    assert "operation." not in baseline.read_text() and "network." in baseline.read_text()


def test_feeders_are_measured_in_the_years_heaviest_hour(us_town):
    for _, circuit, _ in stations(gridweave.load(us_town).member(0)):
        kva = np.where(circuit.is_transformer, circuit.kva, 0)
        feeders = operate(circuit).feeders.items()
        peak_kw = sum(kva[circuit.feeder == head].sum() / f["kva_per_kw"] for head, f in feeders)
        assert 1e3 * peak_kw == pytest.approx(circuit.demand.at(np.arange(8760)).sum(axis=0).max())


def test_other_hours_are_refused(town):
    with pytest.raises(gridweave.InputError, match=r"--hours is 'week'\. Use design or year"):
        validate(town, hours="week")
    assert not Path("report").exists()
