"""Facility location, against brute force."""

from itertools import product

import numpy as np
import pytest

from gridweave.build.secondary.mains.location import Problem, search, solve_exactly


def scattered(seed, loads, sites, reach):
    chance = np.random.default_rng(seed)
    places = chance.uniform(0, 1000, (sites, 2))
    points = places[chance.integers(sites, size=loads)] + chance.uniform(-30, 30, (loads, 2))
    metres = np.linalg.norm(points[:, None] - places, axis=2)
    load, site = np.nonzero(metres <= reach)
    cost = (chance.integers(1, 9, loads)[load] * metres[load, site]).astype(np.int64)
    return Problem(load, site, cost, chance.choice([0, 1500, 3000, 3000, 3000], sites))


def total(problem, is_open):
    cheapest = np.full(problem.load[-1] + 1, np.inf)
    usable = is_open[problem.site]
    np.minimum.at(cheapest, problem.load[usable], problem.cost[usable])
    return cheapest.sum() + problem.opening[is_open].sum()


@pytest.mark.parametrize("seed", range(8))
def test_small_problems_are_solved_as_by_brute_force(seed):
    problem = scattered(seed, loads=20, sites=9, reach=450)
    best = min(total(problem, np.array(choice)) for choice in product([False, True], repeat=9))
    assert total(problem, solve_exactly(problem)) == best


@pytest.mark.parametrize("seed", range(8))
def test_the_search_serves_every_load_at_nearly_the_least_cost(seed):
    problem = scattered(seed, loads=120, sites=60, reach=300)
    assert total(problem, search(problem)) <= 1.03 * total(problem, solve_exactly(problem))
