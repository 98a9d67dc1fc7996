"""Which joints get a transformer: by cost, within the reach of a main and the largest size."""

import heapq

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridweave.build.secondary.mains import location
from gridweave.build.secondary.mains.joints import Joints
from gridweave.flow.peaks import peak_of_groups
from gridweave.model.demand import Demand
from gridweave.standards.rules import Mains
from gridweave.support.compiled import compiled

# The loads of an overloaded transformer get this much dearer to carry, until another is opened.
_MARKUP = 1.2
_MAX_MARKUPS = 60


def site_stations(
    joints: Joints,
    joint: np.ndarray,
    demand: Demand,
    opening: np.ndarray,
    rules: Mains,
    largest_w: float,
) -> np.ndarray:
    """`joint` is per customer, and the `opening` cost per joint."""
    loads, load_of = np.unique(joint, return_inverse=True)
    price = rules.cost_per_kw_m * np.bincount(load_of, _share_of_peak_w(demand)) / 1e3
    price += rules.cost_per_joint_m
    graph, reach_m = joints.graph, rules.longest_main_m
    load, site, metres = _within(graph.indptr, graph.indices, graph.data, loads, reach_m)
    load, site, metres = (part[site < len(joints.places)] for part in (load, site, metres))
    links = coo_array((np.ones(len(load)), (loads[load], site)), shape=graph.shape)
    group = connected_components(links, directed=False)[1][loads]
    pairs_of = pd.Series(load).groupby(group[load]).indices

    is_open, unsettled = np.zeros(len(opening), dtype=bool), np.unique(group)
    for _ in range(_MAX_MARKUPS):
        for pairs in map(pairs_of.get, unsettled):
            sites, own_site = np.unique(site[pairs], return_inverse=True)
            own_load = np.unique(load[pairs], return_inverse=True)[1]
            cost = _whole(price[load[pairs]] * metres[pairs])
            problem = location.Problem(own_load, own_site, cost, _whole(opening[sites]))
            is_open[sites] = location.cheapest_sites(problem)
        station = joints.shortest_ways(np.flatnonzero(is_open))[2][loads]
        stations, host, joints_served = np.unique(station, return_inverse=True, return_counts=True)
        is_overloaded = (peak_of_groups(host[load_of], demand) > largest_w) & (joints_served > 1)
        if not is_overloaded.any():
            break
        price[is_overloaded[host]] *= _MARKUP
        unsettled = np.unique(group[is_overloaded[host]])
    return stations


def _share_of_peak_w(demand: Demand) -> np.ndarray:
    """Each customer's part of the common peak, by its size and not by its luck in that hour."""
    size_w = demand.size_w
    return size_w * np.abs(demand.total()).max() / max(size_w.sum(), 1)


def _whole(cost: np.ndarray) -> np.ndarray:
    return np.ceil(cost).astype(np.int64)


@compiled
def _within(
    starts: np.ndarray, ends: np.ndarray, metres: np.ndarray, sources: np.ndarray, reach_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a source's number and a node in its reach, with the distance.

    SciPy's search would fill a row of all nodes for each source.
    """
    numbers, nodes, distances = [], [], []
    seen_from = np.full(len(starts), -1)
    for number, source in enumerate(sources):
        queue = [(0.0, source)]
        while queue:
            distance, node = heapq.heappop(queue)
            if seen_from[node] == number:
                continue
            seen_from[node] = number
            numbers.append(number)
            nodes.append(node)
            distances.append(distance)
            for edge in range(starts[node], starts[node + 1]):
                if distance + metres[edge] <= reach_m:
                    heapq.heappush(queue, (distance + metres[edge], np.int64(ends[edge])))
    return np.array(numbers), np.array(nodes), np.array(distances)
