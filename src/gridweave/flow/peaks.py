"""The heaviest hour of the year for each line and transformer, at nominal voltage."""

import numpy as np

from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY
from gridweave.model.tree import Tree
from gridweave.support.compiled import compiled

# The processor takes up to 32 days at a time, and any that are left over one by one.
_PADDED_DAYS = 384


def peak_of_runs(
    demand: Demand,
    customers: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """The peak watts of each run `customers[start:stop]`, and at least 0. Runs may overlap.

    `weights` says how much each entry of `customers` counts.
    """
    weights = np.ones(len(customers)) if weights is None else weights
    peak_w = np.zeros(len(start))
    is_lone = stop - start == 1
    is_lone[is_lone] = weights[start[is_lone]] > 0
    peak_w[is_lone] = weights[start[is_lone]] * demand.peak_w[customers[start[is_lone]]]

    summed, base = (stop > start) & ~is_lone, len(customers) + 1
    distinct, run = np.unique(stop[summed].astype(int) * base + start[summed], return_inverse=True)
    stops, starts = np.divmod(distinct, base)
    # For each entry, the last of the runs that start with it.
    last_run = np.full(len(customers), -1)
    np.maximum.at(last_run, starts, np.arange(len(starts)))
    closing = np.sort(stops[last_run[last_run >= 0]])
    closed = np.searchsorted(closing, np.flatnonzero(last_run >= 0), side="right")
    most_open = (np.arange(len(closed)) + 1 - closed).max(initial=0)

    highest, (shapes, shape) = np.zeros(len(distinct)), demand.shapes_of(customers)
    days = demand.period // DAY
    levels = np.zeros((len(shapes), _PADDED_DAYS if days > 1 else 1), np.float32)
    sums = np.empty((1 + most_open, levels.shape[1]))
    for hour in range(DAY if len(distinct) else 0):
        levels[:, :days] = shapes[:, hour::DAY]
        scale = demand.scale[:, hour].take(customers) * weights
        free, kept_in = np.arange(1, len(sums)), np.empty_like(last_run)
        _raise_peaks(highest, starts, stops, last_run, scale, shape, levels, sums, free, kept_in)
    peak_w[summed] = highest[run]
    return peak_w


def peak_below(
    tree: Tree, nodes: np.ndarray, demand: Demand, weights: np.ndarray | None = None
) -> np.ndarray:
    """For each node, the peak watts of all that it feeds. The customers hang on `nodes`.

    With several rows of `weights`, such as one for each phase, it is the worst of them.
    """
    weights = np.atleast_2d(np.ones(len(demand)) if weights is None else weights)
    in_order = np.argsort(tree.start[nodes], kind="stable")
    row, entry = np.nonzero(weights[:, in_order])
    customers, count = in_order[entry], len(tree.order)
    place = row * count + tree.start[nodes[customers]]
    before = np.append(0, np.bincount(place, minlength=len(weights) * count).cumsum())
    offset = count * np.arange(len(weights))[:, None]
    start, stop = before[offset + tree.start].ravel(), before[offset + tree.stop].ravel()
    peak_w = peak_of_runs(demand, customers, start, stop, weights[row, customers])
    return peak_w.reshape(len(weights), count).max(axis=0)


def peak_of_groups(group: np.ndarray, demand: Demand) -> np.ndarray:
    """The peak watts of each group of customers. Those in group -1 are left out."""
    bounds = np.bincount(group + 1).cumsum()
    return peak_of_runs(demand, np.argsort(group, kind="stable"), bounds[:-1], bounds[1:])


def primary_peak_w(circuit: Circuit, by_phase: bool = False) -> np.ndarray:
    """The peak on each primary line: in all, or on its worst phase. Other nodes get zero."""
    hosts = circuit.transformer[circuit.is_customer]
    shares = circuit.phase_shares().T if by_phase else None
    return peak_below(circuit.tree, hosts, circuit.demand, shares)


def low_voltage_peak_w(circuit: Circuit, by_phase: bool = False) -> np.ndarray:
    """The same for each low-voltage line, and for each transformer's own customers."""
    if not by_phase:
        return weighted_low_voltage_peak_w(circuit, None)
    shares = circuit.phase_shares()
    # A loop has one current, whatever its phase.
    shares[circuit.is_loop[circuit.is_customer]] = 1, 0, 0
    return weighted_low_voltage_peak_w(circuit, shares.T)


def weighted_low_voltage_peak_w(circuit: Circuit, weights: np.ndarray | None) -> np.ndarray:
    """The same with the `weights` of `peak_below`."""
    tree = Tree(np.where(circuit.is_low, circuit.parent, -1))
    return peak_below(tree, np.flatnonzero(circuit.is_customer), circuit.demand, weights)


def amperes(circuit: Circuit, phase_w: np.ndarray) -> np.ndarray:
    """The current of each line that carries these watts on one phase, or in its loop."""
    return phase_w / circuit.standard.system.power_factor / circuit.base_volts


def primary_amperes(circuit: Circuit) -> np.ndarray:
    """The peak current of each primary line, on its worst phase."""
    return amperes(circuit, primary_peak_w(circuit, by_phase=True))


@compiled(no_cfunc_wrapper=True, _nrt=False)
def _raise_peaks(
    peak: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    last_run: np.ndarray,
    scale: np.ndarray,
    shape: np.ndarray,
    levels: np.ndarray,
    sums: np.ndarray,
    free: np.ndarray,
    kept_in: np.ndarray,
) -> None:
    """Raise each run's `peak` to its heaviest day at one hour. `levels` is shape by day.

    A run's load is the running sum at its stop, less that at its start. Runs come in the order of
    their stops. The sum at a start is `kept_in` a `free` row of `sums` until its `last_run`.
    """
    running, days = sums[0], range(sums.shape[1])
    run = taken = 0
    for entry in range(len(scale)):
        if last_run[entry] >= 0:
            if not taken:
                running.fill(0)
            kept_in[entry] = free[taken]
            taken += 1
            kept = sums[kept_in[entry]]
            for day in days:
                kept[day] = running[day]
        if not taken:
            continue
        watts, level = scale[entry], levels[shape[entry]]
        for day in days:
            running[day] += watts * level[day]
        while run < len(stop) and stop[run] == entry + 1:
            # Positive floats rank as their bits do, and only integers are compared several at once.
            kept, highest = sums[kept_in[start[run]]], np.float64(peak[run]).view(np.int64)
            for day in days:
                highest = max(highest, np.float64(running[day] - kept[day]).view(np.int64))
            peak[run] = np.int64(highest).view(np.float64)
            if last_run[start[run]] == run:
                taken -= 1
                free[taken] = kept_in[start[run]]
            run += 1
