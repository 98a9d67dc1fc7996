"""Solving a circuit in OpenDSS, which judges our designs independently of our own power flow."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gridweave.flow.controls import Controls
from gridweave.flow.dss_library import import_dss
from gridweave.flow.dss_reader import Reader
from gridweave.flow.dss_script import controls
from gridweave.flow.dss_script.buses import Buses
from gridweave.flow.dss_script.loads import load_commands, phase_load_commands, shared_shapes
from gridweave.flow.dss_script.script import circuit_commands
from gridweave.flow.solved_hour import SolvedHour
from gridweave.model.circuit import Circuit

_HOURS_AT_ONCE = 168

# A Dask worker may solve several circuits at once, each in an engine of its own. Engines are never
# freed, so they are kept for reuse, and making one touches what they all share.
_idle_engines: list[Any] = []
_engines_lock = threading.Lock()
_this_thread = threading.local()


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
    with compiled(circuit) as model:
        yield from model.through(hours)


@contextmanager
def compiled(circuit: Circuit) -> Iterator["Model"]:
    """In an engine that nothing else uses meanwhile: a caller may step through two circuits."""
    dss = _take_engine()
    try:
        yield Model(circuit, dss)
    finally:
        _idle_engines.append(dss)


class Model:
    """One substation's circuit in OpenDSS, with taps at neutral and capacitors open at first."""

    def __init__(self, circuit: Circuit, dss: Any) -> None:
        self._circuit, self._dss, self._active = circuit, dss, dss.ActiveCircuit
        self._buses = buses = Buses(circuit, np.arange(len(circuit)))
        self._typical, group, size_w = shared_shapes(circuit.demand.without_spare_shapes())
        shapes = [f"daily=s{n}" for n in group.tolist()]
        self._run(
            *circuit_commands(circuit, buses, with_failures=False).values(),
            (f"New LoadShape.s{n} npts=1 interval=1 mult=[1]" for n in range(len(self._typical))),
            load_commands(circuit, buses, size_w, shapes),
            ["Set mode=daily stepsize=1h number=1"],
            # Setting the mode closes each bank's terminal. Its control then cannot take back a
            # wish to close, even once another bank has met the need.
            controls.switching_commands(circuit, buses, frozenset()),
        )

    def through(self, hours: np.ndarray) -> Iterator[SolvedHour]:
        """Solve these hours of the year. Each starts with the controls where they are."""
        for start in range(0, len(hours), _HOURS_AT_ONCE):
            batch = np.asarray(hours[start : start + _HOURS_AT_ONCE])
            _fill_shapes(self._active.LoadShapes, self._typical.at(batch))
            for step in range(len(batch)):
                yield self._reader.read() if _solve_step(self._dss, step) else self._unsolved()

    def put_controls(self, resting: Controls) -> None:
        """Move taps and capacitors. Their controls move them on, if they are not content there."""
        self._run(
            controls.tap_commands(self._circuit, self._buses, resting.taps),
            controls.switching_commands(self._circuit, self._buses, resting.closed),
        )

    def widen_bands(self, pu: float, share: float) -> None:
        """On each side: a tap changer's by `pu`, and a bank's by this share of its kvar."""
        self._run(controls.wider_band_commands(self._circuit, self._buses, pu, share))

    def add_loads(self, rows: np.ndarray, phases: np.ndarray, va: np.ndarray) -> None:
        """Complex powers on single phases of the primary. Add them before the first solve."""
        self._run(phase_load_commands(self._circuit, self._buses, rows, phases, va))

    def change_added_loads(self, va: np.ndarray) -> None:
        loads, first = self._active.Loads, len(self._circuit.demand) + 1
        for number, kva in enumerate((va / 1e3).tolist(), first):
            loads.idx = number
            loads.kW, loads.kvar = kva.real, kva.imag

    @cached_property
    def _reader(self) -> Reader:
        """Made after a solve, which is when OpenDSS numbers its nodes."""
        return Reader(self._circuit, self._buses, self._active)

    def _unsolved(self) -> SolvedHour:
        return SolvedHour(False, np.full((4, len(self._circuit)), np.nan), np.nan, np.nan)

    def _run(self, *parts: Iterable[str]) -> None:
        if script := "\n".join(chain(*parts)):
            self._dss.Text.Commands(script)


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
