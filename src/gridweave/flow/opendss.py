"""Solving a circuit in OpenDSS, which judges our designs independently of our own power flow."""

import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridweave.flow.dss_library import import_dss
from gridweave.flow.dss_script.buses import Buses
from gridweave.flow.dss_script.loads import load_commands, shared_shapes
from gridweave.flow.dss_script.script import circuit_commands
from gridweave.flow.sweep import ROTATION
from gridweave.model import codes
from gridweave.model.circuit import Circuit

_HOURS_AT_ONCE = 168

# A Dask worker may solve several circuits at once, each in an engine of its own. Engines are never
# freed, so they are kept for reuse, and making one touches what they all share.
_idle_engines: list[Any] = []
_engines_lock = threading.Lock()
_this_thread = threading.local()


@dataclass(frozen=True)
class SolvedHour:
    """Arrays are by the circuit's row. If the hour did not converge, every figure is NaN."""

    converged: bool
    low_pu: np.ndarray  # the lowest of a node's phases; a transformer's primary side
    high_pu: np.ndarray
    line_pct: np.ndarray  # the current in its line, on the worst phase, over the rating
    transformer_pct: np.ndarray  # the same for a service or substation transformer; else NaN
    unbalance_pct: float  # the worst negative over positive sequence on three-phase primary nodes
    supplied_w: float


def engine() -> Any:
    """An OpenDSS of our own, so that a circuit the caller has open stays as it is."""
    if not hasattr(_this_thread, "engine"):
        _this_thread.engine = _take_engine()
    return _this_thread.engine


def solve_hours(circuit: Circuit, hours: np.ndarray) -> Iterator[SolvedHour]:
    """Solve one substation's circuit, hour after hour, with OpenDSS's own controls.

    Taps start at neutral and capacitors open, and each hour starts where the last left them.
    Protection is left out, so an overload shows as loading and not as an outage.

    Args:
        circuit: Row 0 is the substation.
        hours: Hours of the year, in the order to solve them.

    Returns:
        A result for each hour, solved when it is asked for.

    Example:
        >>> min(hour.low_pu.min() for hour in solve_hours(circuit, np.arange(24)))
    """
    buses = Buses(circuit, np.arange(len(circuit)))
    typical, group, size_w = shared_shapes(circuit.demand)
    commands = [line for part in circuit_commands(circuit, buses).values() for line in part]
    commands += [f"New LoadShape.s{n} npts=1 interval=1 mult=[1]" for n in range(len(typical))]
    commands += load_commands(circuit, buses, size_w, [f"daily=s{n}" for n in group.tolist()])
    commands += ["MakeBusList", "Set mode=daily stepsize=1h number=1"]
    with _borrowed_engine() as dss:
        dss.Text.Commands("\n".join(commands))
        reader = _Reader(circuit, buses, dss.ActiveCircuit)
        for start in range(0, len(hours), _HOURS_AT_ONCE):
            batch = np.asarray(hours[start : start + _HOURS_AT_ONCE])
            _fill_shapes(dss.ActiveCircuit.LoadShapes, typical.at(batch))
            for step in range(len(batch)):
                yield reader.read() if _solve_step(dss, step) else reader.unsolved()


def _take_engine() -> Any:
    with _engines_lock:
        return _idle_engines.pop() if _idle_engines else _new_engine()


def _new_engine() -> Any:
    dss = import_dss()
    # A new engine moves the process to the folder in which dss was imported.
    with chdir(Path.cwd()):
        private = dss.DSS.NewContext()
    private.AllowChangeDir = private.AllowEditor = private.AllowForms = False
    return private


@contextmanager
def _borrowed_engine() -> Iterator[Any]:
    """One that nothing else uses meanwhile: a caller may step through two circuits in turn."""
    borrowed = _take_engine()
    try:
        yield borrowed
    finally:
        _idle_engines.append(borrowed)


def _fill_shapes(shapes: Any, multipliers: np.ndarray) -> None:
    for number, values in enumerate(multipliers):
        shapes.Name = f"s{number}"
        shapes.Npts = len(values)
        shapes.Pmult = np.ascontiguousarray(values, dtype=float)


def _solve_step(dss: Any, step: int) -> bool:
    solution = dss.ActiveCircuit.Solution
    # OpenDSS steps the clock before it solves, and reads a shape's first value at 1 h.
    solution.dblHour = step
    try:
        solution.Solve()
        converged = bool(solution.Converged)
    except import_dss().DSSException:  # controls that never settle
        converged = False
    if not converged:
        # The next hour must not start from these voltages.
        dss.YMatrix.SolutionInitialized = False
    return converged


class _Reader:
    """Reads a solution by row, with one call for all voltages and one for all currents."""

    def __init__(self, circuit: Circuit, buses: Buses, solved: Any) -> None:
        self._solved = solved
        self._locate_nodes(buses)
        self._base_volts = circuit.base_volts[:, None]
        self._three_phase = np.flatnonzero(~circuit.is_low & (buses.wires == codes.THREE_PHASE))

        position = {name.lower(): n for n, name in enumerate(solved.PDElements.AllNames)}
        self._transformers = np.flatnonzero(circuit.is_transformer)
        self._line_elements = np.array([position[f"line.{name}"] for name in buses.names[1:]], int)
        self._transformer_elements = np.array(
            [position[f"transformer.{buses.names[row]}"] for row in self._transformers], int
        )
        self._line_amperes = circuit.rated_amperes[1:]
        phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
        self._transformer_amperes = phase_va / circuit.standard.phase_volts
        deltas = np.flatnonzero(circuit.is_delta_unit).tolist() + ([0] if buses.has_grid else [])
        self._deltas = {row: buses.names[row] for row in deltas}
        units, line_volts = circuit.standard.units, circuit.standard.line_volts
        low_volts = np.where(circuit.is_transformer, units.secondary_v[circuit.unit], line_volts)
        self._ratio = low_volts / line_volts
        self._core_siemens = units.core_pu[circuit.unit] * 3 * phase_va / low_volts**2

    def _locate_nodes(self, buses: Buses) -> None:
        """For each row, three pairs of nodes to measure between. Position -1 is the ground."""
        row_of = {name: row for row, name in enumerate(buses.names)}
        names = (name.split(".") for name in self._solved.AllNodeNames)
        row, wire = np.array([(row_of.get(bus, -1), int(node) - 1) for bus, node in names]).T
        ours = np.flatnonzero(row >= 0)
        nodes = np.full((len(row_of), 3), -1)
        nodes[row[ours], wire[ours]] = ours
        # A missing phase repeats one that is there, which leaves the extremes as they are.
        self._live = np.where(nodes < 0, nodes.max(axis=1, keepdims=True), nodes)
        self._return = np.full_like(nodes, -1)
        self._live[buses.has_legs] = nodes[buses.has_legs, :1]
        self._return[buses.has_legs] = nodes[buses.has_legs, 1:2]

    def read(self) -> SolvedHour:
        at_nodes = np.append(np.asarray(self._solved.AllBusVolts).view(complex), 0)
        volts = at_nodes[self._live] - at_nodes[self._return]
        a, b, c = (np.abs(volts) / self._base_volts).T
        trunk = volts[self._three_phase]
        negative, positive = (np.abs((trunk * r).sum(axis=1)) for r in (ROTATION, ROTATION.conj()))

        amperes = np.asarray(self._solved.PDElements.AllMaxCurrents(False))
        through = np.full(len(volts), np.nan)
        through[self._transformers] = amperes[self._transformer_elements]
        through[list(self._deltas)] = [self._winding_amperes(row) for row in self._deltas]
        return SolvedHour(
            converged=True,
            low_pu=np.minimum(np.minimum(a, b), c),
            high_pu=np.maximum(np.maximum(a, b), c),
            line_pct=np.append(0, 100 * amperes[self._line_elements] / self._line_amperes),
            transformer_pct=100 * through / self._transformer_amperes,
            unbalance_pct=100 * float((negative / positive).max()),
            supplied_w=-1e3 * float(self._solved.TotalPower[0]),
        )

    def unsolved(self) -> SolvedHour:
        low, high, line, transformer = np.full((4, len(self._live)), np.nan)
        return SolvedHour(False, low, high, line, transformer, np.nan, np.nan)

    def _winding_amperes(self, row: int) -> float:
        """In the worst winding, referred to the primary. The delta's lines would blur unbalance."""
        transformers, element = self._solved.Transformers, self._solved.ActiveCktElement
        transformers.Name, transformers.Wdg = self._deltas[row], 2
        entering, volts = (
            np.asarray(values).view(complex).reshape(2, -1)[1, :3]
            for values in (element.Currents, element.Voltages)
        )
        in_core = self._core_siemens[row] * volts
        return float(np.abs(in_core - entering).max() * transformers.Tap * self._ratio[row])
