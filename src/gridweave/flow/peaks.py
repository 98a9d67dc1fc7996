"""The heaviest hour of the year for each line and transformer, at nominal voltage."""

import numpy as np
from numba import njit

from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY
from gridweave.model.tree import Tree, parents_within


def peak_below(
    tree: Tree, nodes: np.ndarray, demand: Demand, weights: np.ndarray | None = None
) -> np.ndarray:
    """For each node, the peak watts of all that it feeds. The customers hang on `nodes`."""
    position = np.argsort(tree.order)
    weights = np.ones(len(demand)) if weights is None else weights
    counted = np.flatnonzero(weights)
    days = demand.shapes.reshape(len(demand.shapes), -1, DAY).swapaxes(0, 1)
    by_hour = _peaks_below(
        parents_within(tree.parent, tree.order),
        position[nodes[counted]],
        demand.scale[counted] * weights[counted, None],
        demand.shape[counted].astype(np.int64),
        np.ascontiguousarray(days, dtype=np.float32),
    )
    return by_hour.max(axis=1)[position]


def peak_of_groups(group: np.ndarray, demand: Demand) -> np.ndarray:
    """The peak watts of each group of customers. Those in group -1 are left out."""
    if group.max() < 0:
        return np.zeros(0)
    return peak_below(Tree(np.full(group.max() + 1, -1)), group, demand, 1.0 * (group >= 0))


def primary_peak_w(circuit: Circuit, by_phase: bool = False) -> np.ndarray:
    """The peak on each primary line: in all, or on its worst phase. Other nodes get zero."""
    primary = np.flatnonzero(~circuit.is_low)
    tree = Tree(parents_within(circuit.parent, primary))
    hosts = np.searchsorted(primary, circuit.transformer[circuit.is_customer])
    parts = list(circuit.phase_shares().T) if by_phase else [None]
    peak_w = np.zeros(len(circuit))
    peak_w[primary] = np.max([peak_below(tree, hosts, circuit.demand, p) for p in parts], axis=0)
    return peak_w


def low_voltage_peak_w(circuit: Circuit, by_phase: bool = False) -> np.ndarray:
    """The same for each low-voltage line, and for each transformer's own customers."""
    tree = Tree(np.where(circuit.is_low, circuit.parent, -1))
    customers, shares = np.flatnonzero(circuit.is_customer), circuit.phase_shares()
    if not by_phase or circuit.is_loop[customers].all():
        return peak_below(tree, customers, circuit.demand)
    shares[circuit.is_loop[customers]] = 1, 0, 0  # a loop has one current, whatever its phase
    return np.max([peak_below(tree, customers, circuit.demand, p) for p in shares.T], axis=0)


def amperes(circuit: Circuit, phase_w: np.ndarray) -> np.ndarray:
    """The current of each line that carries these watts on one phase, or in its loop."""
    return phase_w / circuit.standard.system.power_factor / circuit.base_volts


def primary_amperes(circuit: Circuit) -> np.ndarray:
    """The peak current of each primary line, on its worst phase."""
    return amperes(circuit, primary_peak_w(circuit, by_phase=True))


@njit(cache=True)
def _peaks_below(
    parent: np.ndarray, row: np.ndarray, scale: np.ndarray, shape: np.ndarray, days: np.ndarray
) -> np.ndarray:
    """Each row's heaviest hour, with all below it. `days` is day by shape by hour of the day."""
    hours = days.shape[2]
    load, peak = np.zeros((len(parent), hours)), np.zeros((len(parent), hours))
    for day in range(len(days)):
        for customer in range(len(row)):
            into, levels = load[row[customer]], days[day, shape[customer]]
            for hour in range(hours):
                into[hour] += scale[customer, hour] * levels[hour]
        for node in range(len(parent) - 1, -1, -1):
            mine, highest = load[node], peak[node]
            if parent[node] >= 0:
                above = load[parent[node]]
                for hour in range(hours):
                    above[hour] += mine[hour]
            for hour in range(hours):
                highest[hour] = max(highest[hour], mine[hour])
                mine[hour] = 0
    return peak
