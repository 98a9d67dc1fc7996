"""Our unbalanced AC power flow for radial circuits, by backward and forward sweeps.

It sizes equipment, answers the notebook and runs the studies. The gate's verdict comes from
OpenDSS instead.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridweave.flow import kernels, loads
from gridweave.flow.controls import Controls, Equipment
from gridweave.flow.kernels import CURRENT, HIGH, LOW, Loads, Record, State
from gridweave.flow.loads import Added
from gridweave.flow.wiring import ROTATION, Wiring
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.hours import DAY, YEAR

__all__ = ["ROTATION", "Added", "Controls", "Extremes", "PowerFlow", "Solution"]

# A day that repeats brings the controls into a cycle, so this much stands for the year.
_REPEATING_HOURS = 7 * DAY


@dataclass
class Solution:
    """Arrays are node by case. A transformer's voltages are those of its primary side."""

    low_pu: np.ndarray  # the lowest of a node's phases
    high_pu: np.ndarray
    line_pct: np.ndarray  # the current in its line, on the worst phase, over the rating
    transformer_pct: np.ndarray  # the same for a service or substation transformer; else NaN
    converged: np.ndarray  # by case
    controls: list[Controls]


@dataclass
class Extremes:
    """The worst of each figure of a `Solution` over many hours, by node, and when it came.

    An hour with no solution counts with the figures that it collapsed to.
    """

    low_pu: np.ndarray
    high_pu: np.ndarray
    line_pct: np.ndarray
    transformer_pct: np.ndarray
    low_hour: np.ndarray
    high_hour: np.ndarray
    line_hour: np.ndarray
    transformer_hour: np.ndarray
    hours: np.ndarray  # those that were solved
    converged: np.ndarray  # by those hours
    supplied_va: np.ndarray  # the same: the complex power from the grid, with all losses
    hourly_low_pu: np.ndarray  # the same: the lowest voltage of any customer
    hourly_high_pu: np.ndarray


class PowerFlow:
    """Solves one substation's circuit. Equipment is read from the circuit at each call.

    A case that starts afresh depends on no other: capacitors close in turn from all open, and taps
    go to the middle of their band. Only `through` lets controls remember the hour before.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.customers = np.flatnonzero(circuit.is_customer)
        self._wiring: Wiring | None = None

    def at(self, hours: np.ndarray) -> Solution:
        """The circuit's own demand in these hours of the year, each afresh."""
        return self.solve(self.circuit.standard.apparent_power(self.circuit.demand.at(hours)))

    def solve(self, va: np.ndarray, nodes: np.ndarray | None = None) -> Solution:
        """The complex power `va` is node by case, for the customers or else for `nodes`.

        A node draws equally on all the phases of its line. Each case starts afresh.
        """
        run, cases = self._start(), va.shape[1]
        nodes = self.customers if nodes is None else nodes
        figures, converged = np.empty((4, cases, len(self.circuit))), np.empty(cases, bool)
        controls: list[Controls] = []
        for batch in loads.as_given(self.circuit, run.wiring, va, nodes):
            count = len(batch.slot)
            record = run.solve([batch], count, afresh=True, pages=count)
            these = slice(len(controls), len(controls) + count)
            figures[:, these] = run.figures(record).swapaxes(1, 2)
            converged[these] = record.converged
            controls += map(run.equipment.resting, record.ratios, record.closed)
        low, high, line_pct, transformer_pct = figures.swapaxes(1, 2)
        return Solution(low, high, line_pct, transformer_pct, converged, controls)

    def through(
        self, hours: np.ndarray | None = None, added: Sequence[Added] = (), afresh: bool = False
    ) -> Extremes:
        """Hour after hour, keeping only the extremes.

        Controls act as those of the OpenDSS export do: they start where the mean load leaves them,
        and move only when they are out of their band.

        Args:
            hours: Hours of the year, in the order to solve them. Unless told, the whole year.
            added: Load or generation beside the circuit's own demand.
            afresh: Solve each hour by itself instead, as `solve` does.
        """
        run, parts = self._start(), [loads.own_demand(self.circuit), *added]
        if hours is None:
            repeats = all(part.series.shape[1] == DAY for part in parts)
            hours = np.arange(_REPEATING_HOURS if repeats else YEAR)
        hours = np.asarray(hours, np.int64)
        if not afresh:
            run.rest_at_mean()
        batches = loads.in_hours(self.circuit, run.wiring, parts, hours)
        record = run.solve(batches, len(hours), afresh)
        low, high, line_pct, transformer_pct = run.figures(record)[:, :, 0]
        low_hour, high_hour, line_hour, transformer_hour = hours[run.worst_cases(record)]
        return Extremes(
            *(low, high, line_pct, transformer_pct),
            *(low_hour, high_hour, line_hour, transformer_hour),
            *(hours, record.converged, record.supplied, record.low, record.high),
        )

    def _start(self) -> "Run":
        self._wiring = self._wiring.renewed() if self._wiring else Wiring(self.circuit)
        return Run(self.circuit, self._wiring)


class Run:
    """A circuit in the kernels' form, with its voltages and controls as the last case left them."""

    def __init__(self, circuit: Circuit, wiring: Wiring | None = None) -> None:
        self.circuit, self.wiring = circuit, wiring or Wiring(circuit)
        self.equipment = Equipment(circuit, self.wiring)
        self.state = State(*np.zeros((4, len(self.wiring.wires.parent)), complex))
        self.state.volts[:3] = self.wiring.source
        wiring = self.wiring
        #: For each figure of a `Solution`: the extreme, and the wires to take it over.
        self._readings = (
            (LOW, wiring.node),
            (HIGH, wiring.node),
            (CURRENT, wiring.line),
            (CURRENT, wiring.unit),
        )

    def solve(self, batches: Iterable[Loads], cases: int, afresh: bool, pages: int = 1) -> Record:
        taps, banks, wires = self.equipment.taps, self.equipment.banks, self.wiring.wires
        record = Record(
            squares=np.zeros((pages, 3, len(wires.parent))),
            case=np.zeros((pages, 3, len(wires.parent)), np.int64),
            converged=np.zeros(cases, bool),
            supplied=np.zeros(cases, complex),
            low=np.zeros(cases),
            high=np.zeros(cases),
            ratios=np.zeros((cases, len(taps.turn))),
            closed=np.zeros((cases, len(banks.closed)), bool),
        )
        record.squares[:, LOW], first_case = np.inf, 0
        for batch in batches:
            kernels.solve_cases(wires, taps, banks, self.state, batch, afresh, record, first_case)
            first_case += len(batch.slot)
        return record

    def rest_at_mean(self) -> None:
        """Put the controls where OpenDSS has them once it has compiled the export."""
        circuit, taps = self.circuit, self.equipment.taps
        va = circuit.standard.apparent_power(circuit.demand.mean_w)[:, None]
        mean = list(loads.as_given(circuit, self.wiring, va, np.flatnonzero(circuit.is_customer)))
        self.solve(mean, 1, afresh=True)
        if not taps.stepped:
            for first, end in taps.wires:
                self.wiring.wires.ratio[first:end] = 1
        self.solve(mean, 1, afresh=False)

    def figures(self, record: Record) -> np.ndarray:
        """The four figures of a `Solution`, by row and page."""
        circuit, by_wire = self.circuit, np.sqrt(record.squares)
        found = np.empty((4, len(by_wire), len(circuit)))
        for figure, (which, wires) in zip(found, self._readings, strict=True):
            worse = np.minimum if which == LOW else np.maximum
            a, b, c = (by_wire[:, which].take(phase, axis=1) for phase in wires.T)
            worse(worse(a, b), c, out=figure)
        found[2] *= 100 / circuit.base_volts / circuit.rated_amperes
        found[2, :, 0] = 0
        rating_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
        found[3] *= 100 * circuit.tap_pu / rating_va
        return found.swapaxes(1, 2)

    def worst_cases(self, record: Record) -> np.ndarray:
        """For the same figures of a record with one page, by row: the case that gave it."""
        found, rows = [], np.arange(len(self.circuit))
        for which, wires in self._readings:
            by_phase = record.squares[0, which, wires]
            phase = by_phase.argmin(axis=1) if which == LOW else by_phase.argmax(axis=1)
            found.append(record.case[0, which, wires[rows, phase]])
        return np.array(found)
