"""Voltage, loading, losses and unbalance of one substation, as OpenDSS judges it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gridweave.flow.opendss import compiled
from gridweave.flow.replay import replay
from gridweave.flow.solved_hour import SolvedHour
from gridweave.flow.sweep import Run
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.validate.agreement import Differences, FromAfresh, check_worst_hours
from gridweave.validate.feeders.statistics import Statistics, measure_feeders
from gridweave.validate.metrics import WHOLE_YEAR
from gridweave.validate.worst_cases import worst_cases

Hours = Literal["design", "year"]


@dataclass
class Extremes:
    """By row of a circuit, over its phases and the hours that converged; else NaN."""

    low_pu: np.ndarray
    high_pu: np.ndarray
    line_pct: np.ndarray  # of the line that feeds the row
    transformer_pct: np.ndarray

    @classmethod
    def unsolved(cls, rows: int) -> "Extremes":
        return cls(*np.full((4, rows), np.nan))

    def include(self, other: "SolvedHour | Extremes", rows: Any = slice(None)) -> None:
        """Widen these rows by another hour, or by a part of the circuit."""
        self.low_pu[rows] = np.fmin(self.low_pu[rows], other.low_pu)
        self.high_pu[rows] = np.fmax(self.high_pu[rows], other.high_pu)
        self.line_pct[rows] = np.fmax(self.line_pct[rows], other.line_pct)
        self.transformer_pct[rows] = np.fmax(self.transformer_pct[rows], other.transformer_pct)


@dataclass
class Operation:
    """What one substation does in the hours solved."""

    figures: dict[str, Any]
    extremes: Extremes
    feeders: dict[int, Statistics]  # at the peak, by the row of each feeder's head
    differences: Differences


def describe_hours(demand: Demand, hours: Hours) -> str:
    """The hours that `operate` solves, in words."""
    if not demand.has_seasons:
        return "all 24 hours of the day"
    if hours == "year":
        return WHOLE_YEAR
    return "each substation's peak day and lightest hour"


def operate(
    circuit: Circuit, hours: Hours = "design", repeated: np.ndarray | None = None
) -> Operation:
    """Solve one substation, and check our power flow against OpenDSS in its worst hours.

    Given the `repeated` transformers, whose low-voltage networks OpenDSS has solved in an earlier
    member, that check is all that OpenDSS does. Without them, for a year, or at any doubt about our
    power flow, it also goes through every hour by itself, and the figures are its alone.
    """
    demand, differences = circuit.demand, Differences()
    design, run = demand.design_hours(), Run(circuit)
    ours = replay(run, design)
    feeders = measure_feeders(circuit, run)
    can_pick = all(step.solved.is_sound and step.at_rest for step in ours)
    if repeated is not None and hours == "design" and can_pick:
        worst = worst_cases(circuit, ours, repeated)
        with compiled(worst.circuit) as model:
            differences, checked = check_worst_hours(model, worst)
        if differences.are_small and len(checked) == len(worst.steps):
            solved = ((step.hour, checked.get(step.hour, step.solved)) for step in ours)
            figures, extremes = _sum_up(circuit, solved)
            figures |= _share_of_opendss(len(checked), worst.circuit)
            return Operation(figures, extremes, feeders, differences)

    chosen = np.arange(demand.period) if hours == "year" else design
    with compiled(circuit) as model:
        solved_alone = zip(chosen.tolist(), model.through(chosen), strict=True)
        afresh = FromAfresh(circuit, design if repeated is None else design[:0])
        figures, extremes = _sum_up(circuit, afresh.watch(solved_alone))
        in_whole, _ = check_worst_hours(model, worst_cases(circuit, ours))
    differences = Differences.largest([differences, in_whole, afresh.differences])
    figures |= _share_of_opendss(len(chosen), circuit)
    return Operation(figures, extremes, feeders, differences)


def _share_of_opendss(hours: int, solved: Circuit) -> dict[str, int]:
    return {"hours_in_opendss": hours, "homes_in_opendss": len(solved.demand)}


def _sum_up(
    circuit: Circuit, hours: Iterable[tuple[int, SolvedHour]]
) -> tuple[dict[str, Any], Extremes]:
    """Only running extremes are kept, so a year needs no more memory."""
    demand, extremes = circuit.demand, Extremes.unsolved(len(circuit))
    converged, unbalance_pct, supplied_wh, drawn_wh, count = True, 0.0, 0.0, 0.0, 0
    for hour, solved in hours:
        count += 1
        converged &= solved.converged
        if solved.converged:
            extremes.include(solved)
            unbalance_pct = max(unbalance_pct, _largest(solved.unbalance_pct))
            supplied_wh += solved.supplied_w
            drawn_wh += demand.at(np.array([hour])).sum()

    limits = circuit.standard.limits
    low, high = extremes.low_pu[circuit.is_customer], extremes.high_pu[circuit.is_customer]

    def within(band: tuple[float, float]) -> int:
        return int(((low >= band[0]) & (high <= band[1])).sum()) if converged else 0

    figures = {
        "homes": len(demand),
        "converged": converged,
        "in_range_a": within(limits.normal_pu),
        "in_range_b": within(limits.wider_pu),
        "setpoint_pu": float(circuit.setpoint_pu[0]),
        "min_pu": float(low.min()),
        "max_pu": _largest(high),
        "max_line_loading_pct": _largest(extremes.line_pct),
        "max_transformer_loading_pct": _largest(extremes.transformer_pct),
        "max_unbalance_pct": unbalance_pct,
        "supplied_kwh": supplied_wh / 1e3,
        "losses_kwh": max(supplied_wh - drawn_wh, 0) / 1e3,
        "hours_solved": count,
    }
    return figures, extremes


def combine(stations: list[dict[str, Any]]) -> dict[str, Any]:
    """The figures of several substations as one."""
    column = {key: np.array([figures[key] for figures in stations]) for key in stations[0]}
    total = {key: column[key].sum() for key in ("homes", "supplied_kwh", "losses_kwh")}
    return {
        "range_a_pct": 100 * column["in_range_a"].sum() / total["homes"],
        "range_b_pct": 100 * column["in_range_b"].sum() / total["homes"],
        "converged": bool(column["converged"].all()),
        "min_pu": np.fmin.reduce(column["min_pu"]),
        **{key: values.max() for key, values in column.items() if key.startswith("max_")},
        "losses_pct": 100 * total["losses_kwh"] / max(total["supplied_kwh"], 1e-3),
    }


def _largest(values: Any) -> float:
    return float(np.fmax.reduce(np.ravel(values), initial=0))
