"""Our power flow and OpenDSS, on a circuit that is drawn by hand and has one of everything."""

from dataclasses import replace

import numpy as np
import pytest
from tripped import opened

from gridweave.flow.dss_script.buses import Buses
from gridweave.flow.dss_script.loads import load_commands
from gridweave.flow.dss_script.protection import device_commands
from gridweave.flow.dss_script.script import circuit_commands
from gridweave.flow.opendss import engine, solve_hours
from gridweave.flow.sweep import PowerFlow
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.standards.folders import read_standard

A, B, C, ABC = 1, 2, 4, 7
# parent, label, volts, conductor, metres, line phases, node phases, kVA, secondary volts
ROWS = [
    (-1, "S", 12470, "acsr_477", 0, ABC, ABC, 10_000, 12470),
    (0, "R", 12470, "acsr_477", 3000, ABC, ABC, None, None),
    (1, "T", 12470, "urd_1_0", 900, B, B, 50, 240),
    (2, "R", 240, "triplex_4_0", 40, B, B, None, None),
    (3, "H", 240, "triplex_2", 25, B, B, None, None),
    (3, "H", 240, "ug_triplex_1_0", 30, B, B, None, None),
    (1, "T", 12470, "acsr_1_0", 2000, ABC, ABC, 150, 208),
    (6, "R", 208, "quadruplex_4_0", 20, ABC, ABC, None, None),
    (7, "H", 208, "triplex_2", 10, A | C, A | C, None, None),
    (7, "H", 208, "triplex_2", 10, A | B, A | B, None, None),
    (6, "T", 12470, "acsr_4_0", 2000, ABC, ABC, 3000, 480),
    (10, "H", 480, "ug_quadruplex_500", 30, ABC, ABC, None, None),
    (6, "T", 12470, "acsr_2", 500, ABC, C, 25, 240),
    (12, "H", 240, "triplex_2", 30, C, C, None, None),
]
MEAN_W = np.array([9000, 0, 8000, 5000, 1.2e6, 7000])
HOURS = np.arange(4000, 4024)


def drawn(**changes):
    """With a narrow band and fine steps, OpenDSS's own controls must end where ours do."""
    us = read_standard("us")
    fine = us.regulation.model_copy(update={"band_v": 0.13, "steps": 200})
    standard = us.model_copy(update={"regulation": fine, **changes})
    parent, label, volts, conductor, metres, line, node, kva, low = map(
        np.array, zip(*ROWS, strict=True)
    )
    units = list(zip(us.units.kva, us.units.secondary_v, strict=True))
    shapes = np.random.default_rng(0).integers(5, 100, (2, 8760), dtype=np.uint8)
    circuit = Circuit.bare(
        standard,
        Demand.scaled(MEAN_W, np.array([0, 0, 0, 1, 1, 0]), shapes),
        parent,
        label,
        metres,
        nominal_v=volts,
        conductor=us.lines.numbers(conductor),
        line_phases=line,
        node_phases=node,
        kva=kva.astype(float),
        unit=[units.index(size) if size[0] else -1 for size in zip(kva, low, strict=True)],
    )
    if standard.substation is None:
        circuit.unit[0], circuit.kva[0] = -1, np.nan
    circuit.cables[11] = 9
    circuit.setpoint_pu[[0, 6]] = 1.03
    circuit.device[[1, 2]] = codes.line_device("breaker"), codes.line_device("fuse")
    circuit.device_a[[1, 2]] = 600, 0.1
    return circuit


def by_case(solved, name):
    return np.column_stack([getattr(hour, name) for hour in solved])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"substation": None},
        {"system": read_standard("us").system.model_copy(update={"centre_tap": False})},
    ],
    ids=["us", "stiff source", "no centre tap"],
)
def test_opendss_agrees_with_our_flow_on_every_kind_of_equipment(changes):
    circuit = drawn(**changes)
    solved, ours = list(solve_hours(circuit, HOURS)), PowerFlow(circuit).at(HOURS)
    assert all(hour.converged for hour in solved)
    for name in "low_pu", "high_pu":
        assert by_case(solved, name) == pytest.approx(getattr(ours, name), abs=0.0015)
    assert by_case(solved, "line_pct") == pytest.approx(ours.line_pct, rel=0.005, abs=0.1)
    assert by_case(solved, "transformer_pct") == pytest.approx(
        ours.transformer_pct, rel=0.005, abs=0.05, nan_ok=True
    )
    losses = by_case(solved, "supplied_w")[0] / circuit.demand.at(HOURS).sum(axis=0) - 1
    assert losses.min() > 0.01 and losses.max() < 0.15


def test_hours_come_in_the_order_asked_and_two_circuits_do_not_mix():
    circuit, hours = drawn(), np.random.default_rng(1).permutation(8760)[:200]
    half = replace(circuit, demand=replace(circuit.demand, day_w=circuit.demand.day_w / 2))
    pairs = list(zip(solve_hours(circuit, hours), solve_hours(half, hours), strict=True))
    for solved, solo in zip(zip(*pairs, strict=True), (circuit, half), strict=True):
        ours = PowerFlow(solo).at(hours)
        assert by_case(solved, "line_pct")[11] == pytest.approx(ours.line_pct[11], rel=0.005)


def test_an_hour_that_does_not_converge_has_no_figures(monkeypatch):
    from gridweave.flow import opendss

    commands = opendss.circuit_commands
    one_try = {"Options": ["Set maxiterations=1 miniterations=1 tolerance=1e-12"]}
    monkeypatch.setattr(opendss, "circuit_commands", lambda *a, **k: commands(*a, **k) | one_try)
    (hour,) = solve_hours(drawn(), HOURS[:1])
    assert not hour.converged and np.isnan([*hour.low_pu, *hour.line_pct, hour.supplied_w]).all()


@pytest.mark.parametrize("head_m", [100, 30_000], ids=["strong faults", "weak faults"])
@pytest.mark.parametrize(
    ("fault", "cleared_by"),
    [
        ("phases=1 bus1=r1.1", "line.r1_breaker"),
        ("phases=3 bus1=r1", "line.r1_breaker"),
        ("phases=1 bus1=t2.2", "line.t2"),
        ("phases=1 bus1=h4.1 bus2=h4.2", "transformer.t2"),
        ("phases=1 bus1=t6.2", "line.t6"),
        ("phases=1 bus1=t10.1 bus2=t10.3", "line.t6"),
        ("phases=3 bus1=t10", "line.t6"),
        ("phases=3 bus1=r7", "transformer.t6"),
        ("phases=1 bus1=t12.3", "line.t12"),
    ],
)
def test_the_nearest_of_breaker_recloser_and_fuses_clears_a_fault(fault, cleared_by, head_m):
    circuit = drawn()
    circuit.length_m[1] = head_m
    kinds = "breaker", "fuse", "recloser", "fuse"
    circuit.device[[1, 2, 6, 12]] = [codes.line_device(kind) for kind in kinds]
    circuit.device_a[[1, 2, 6, 12]] = 1200, 20, 560, 65
    buses, dss = Buses(circuit, np.arange(len(circuit))), engine()
    commands = [line for part in circuit_commands(circuit, buses).values() for line in part]
    commands += load_commands(circuit, buses, circuit.demand.at_peak(), [""] * len(MEAN_W))
    dss.Text.Commands("\n".join([*commands, *device_commands(circuit, buses), "Solve"]))
    assert not opened(dss.ActiveCircuit)
    dss.Text.Commands(f"New Fault.f {fault}\nSolve")
    assert opened(dss.ActiveCircuit) == [cleared_by]
