"""Facility location: the sites that cost least to open, and to reach each load from.

A small problem is solved exactly, and a large one by a local search over adding, swapping and
dropping sites.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from gridweave.support.compiled import compiled

_EXACT_PAIRS = 1500
# Dearer than any site, so that a load with no second site in reach keeps its first.
_UNSERVED = 1 << 40


class Problem(NamedTuple):
    """Costs are whole numbers, so that sums are exact. Every load has at least one pair."""

    load: np.ndarray  # per pair of a load and a site in reach of it, in the order of the loads
    site: np.ndarray
    cost: np.ndarray  # per pair: of serving the load from the site
    opening: np.ndarray  # per site


def cheapest_sites(problem: Problem) -> np.ndarray:
    """For each site, whether it is opened."""
    return solve_exactly(problem) if len(problem.cost) <= _EXACT_PAIRS else search(problem)


def solve_exactly(problem: Problem) -> np.ndarray:
    pairs, sites = np.arange(len(problem.cost)), len(problem.opening)
    ones, loads = np.ones(len(pairs)), problem.load[-1] + 1
    of_load = sparse.coo_array((ones, (problem.load, sites + pairs)), (loads, sites + len(pairs)))
    of_site = sparse.coo_array((ones, (pairs, problem.site)), (len(pairs), sites))
    served_once = optimize.LinearConstraint(of_load, 1, 1)
    only_if_open = optimize.LinearConstraint(
        sparse.hstack([-of_site, sparse.eye_array(len(pairs))]), ub=0
    )
    result = optimize.milp(
        np.append(problem.opening, problem.cost),
        integrality=np.arange(sites + len(pairs)) < sites,
        bounds=optimize.Bounds(0, 1),
        constraints=[served_once, only_if_open],
        options={"mip_rel_gap": 0},
    )
    return result.x[:sites] > 0.5


def search(problem: Problem) -> np.ndarray:
    by_site = np.argsort(problem.site, kind="stable")
    site_starts = np.searchsorted(problem.site[by_site], np.arange(len(problem.opening) + 1))
    load_starts = np.searchsorted(problem.load, np.arange(problem.load[-1] + 2))
    return _search(
        _Lists(load_starts, problem.site, problem.cost),
        _Lists(site_starts, problem.load[by_site], problem.cost[by_site]),
        problem.opening,
    )


class _Lists(NamedTuple):
    """For each load its sites, or for each site its loads."""

    starts: np.ndarray
    other: np.ndarray
    cost: np.ndarray


class _State(NamedTuple):
    is_open: np.ndarray  # per site
    loss: np.ndarray  # per site: how much more its loads would cost without it
    host: np.ndarray  # per load: its cheapest open site, or -1
    first: np.ndarray  # per load: the cost from that site
    second: np.ndarray  # and from the next cheapest


@compiled
def _search(sites_of: _Lists, loads_of: _Lists, opening: np.ndarray) -> np.ndarray:
    sites, loads = len(opening), len(sites_of.starts) - 1
    state = _State(
        np.zeros(sites, np.bool_),
        np.zeros(sites, np.int64),
        np.full(loads, -1),
        np.full(loads, _UNSERVED),
        np.full(loads, _UNSERVED),
    )
    relief, improved = np.zeros(sites, np.int64), True
    while improved:
        improved = False
        for site in range(sites):
            if state.is_open[site]:
                saving, replaced = opening[site] - state.loss[site], -1
            else:
                saving, replaced = _best_opening(site, loads_of, opening, state, relief)
            if saving > 0:
                _toggle(site, sites_of, loads_of, state)
                if replaced >= 0:
                    _toggle(replaced, sites_of, loads_of, state)
                improved = True
    return state.is_open


@compiled
def _best_opening(
    site: int, loads_of: _Lists, opening: np.ndarray, state: _State, relief: np.ndarray
) -> tuple[int, int]:
    """What opening a site saves, and which other one to close for that, or -1."""
    saving, pairs = -opening[site], range(loads_of.starts[site], loads_of.starts[site + 1])
    for pair in pairs:
        load, cost = loads_of.other[pair], loads_of.cost[pair]
        saving += max(state.first[load] - cost, 0)
        if state.host[load] >= 0:
            relief[state.host[load]] += max(state.second[load] - max(cost, state.first[load]), 0)
    most, replaced = 0, -1
    for pair in pairs:
        host = state.host[loads_of.other[pair]]
        if host >= 0 and opening[host] - state.loss[host] + relief[host] > most:
            most, replaced = opening[host] - state.loss[host] + relief[host], host
    for pair in pairs:
        relief[state.host[loads_of.other[pair]]] = 0
    return saving + most, replaced


@compiled
def _toggle(site: int, sites_of: _Lists, loads_of: _Lists, state: _State) -> None:
    """Open or close a site, and find the two cheapest for each load in its reach."""
    state.is_open[site] = not state.is_open[site]
    for load in loads_of.other[loads_of.starts[site] : loads_of.starts[site + 1]]:
        if state.host[load] >= 0:
            state.loss[state.host[load]] -= state.second[load] - state.first[load]
        host, first, second = -1, _UNSERVED, _UNSERVED
        for pair in range(sites_of.starts[load], sites_of.starts[load + 1]):
            if state.is_open[sites_of.other[pair]]:
                cost = sites_of.cost[pair]
                if cost < first:
                    host, first, second = sites_of.other[pair], cost, first
                elif cost < second:
                    second = cost
        state.host[load], state.first[load], state.second[load] = host, first, second
        if host >= 0:
            state.loss[host] += second - first
