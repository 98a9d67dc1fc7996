"""What nodes draw, case by case, in the compact form that the compiled power flow reads."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridweave.flow.kernels import Loads
from gridweave.flow.wiring import Wiring
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.hours import DAY

_LEVELS_AT_ONCE = 250_000


class Added(NamedTuple):
    """Load or generation beside a circuit's own demand.

    Entry `i` draws `watts[i] * series[which[i], hour % period]`, equally on its node's phases.
    """

    nodes: np.ndarray  # rows of the circuit, which may repeat
    watts: np.ndarray  # by entry, or by entry and hour of the day; negative to generate
    series: np.ndarray  # series by hour: of a year, or of a day that repeats
    which: np.ndarray | None = None  # unless told, they share the only series, or have one each
    var_per_watt: float = 0.0


def own_demand(circuit: Circuit) -> Added:
    """The customers' demand, in the same form."""
    demand, customers = circuit.demand, np.flatnonzero(circuit.is_customer)
    return Added(
        customers, demand.scale, demand.shapes, demand.shape, circuit.standard.var_per_watt
    )


def in_hours(
    circuit: Circuit, wiring: Wiring, parts: Sequence[Added], hours: np.ndarray
) -> Iterator[Loads]:
    """The parts together, for a few of the hours at a time."""
    used: list[np.ndarray] = []
    columns, scales = [], []
    for part in parts:
        count = len(part.nodes)
        which = np.arange(count) % len(part.series) if part.which is None else part.which
        rows, column = np.unique(which, return_inverse=True)
        columns.append(column + sum(map(len, used)))
        used.append(rows.astype(int))
        scales.append(np.broadcast_to(np.transpose(part.watts), (DAY, count)))
    wire, entry, share = _on_wires(circuit, wiring, np.concatenate([p.nodes for p in parts]))
    column = np.concatenate(columns)[entry].astype(np.uint32)
    scale = np.ascontiguousarray(np.hstack(scales)[:, entry] * share)
    for batch in _batches(len(hours), sum(map(len, used))):
        now = hours[batch]
        levels = [
            part.series[np.ix_(rows, now % part.series.shape[1])] * (1 + 1j * part.var_per_watt)
            for part, rows in zip(parts, used, strict=True)
        ]
        yield Loads(wire, column, scale, now % DAY, _by_case(np.vstack(levels)))


def as_given(
    circuit: Circuit, wiring: Wiring, va: np.ndarray, nodes: np.ndarray
) -> Iterator[Loads]:
    """Complex powers by node and case, for a few of the cases at a time."""
    wire, entry, share = _on_wires(circuit, wiring, nodes)
    for batch in _batches(va.shape[1], len(nodes)):
        levels = _by_case(va[:, batch])
        slot = np.zeros(len(levels), np.int64)
        yield Loads(wire, entry.astype(np.uint32), share[None, :].copy(), slot, levels)


def _batches(cases: int, levels_per_case: int) -> Iterator[slice]:
    size = max(1, _LEVELS_AT_ONCE // max(1, levels_per_case))
    return (slice(start, start + size) for start in range(0, cases, size))


def _on_wires(
    circuit: Circuit, wiring: Wiring, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each wire of these nodes, its node's place among them, and its share of that node's load."""
    nodes = nodes.astype(int)
    masks = circuit.line_phases[nodes]
    entry, phase = np.nonzero(codes.phase_flags(masks))
    wire = wiring.node[nodes[entry], phase].astype(np.uint32)
    return wire, entry, 1 / codes.PHASE_COUNT[masks[entry]]


def _by_case(levels: np.ndarray) -> np.ndarray:
    return np.array(levels.T, dtype=complex, order="C")
