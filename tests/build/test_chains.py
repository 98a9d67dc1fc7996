import itertools
import math

import numpy as np
import pytest

from gridweave.build.runner import Runner
from gridweave.build.secondary import partition
from gridweave.build.secondary.chains import connect_homes
from gridweave.standards.folders import read_standard
from gridweave.support.workers import start_workers

SITES = [(25, 0), (75, 0), (125, 0)]
# Two conductors of 4/0 triplex at a power factor of 0.95, from the paper's catalogue.
LOOP_OHM_PER_M = 2 * (0.082 + 0.027 * math.tan(math.acos(0.95))) / 304.8


def chain_cost(site, chain, points, loads, rules):
    stops = [site, *(points[home] for home in chain)]
    spans = [math.dist(a, b) for a, b in itertools.pairwise(stops)]
    flows = [sum(loads[home] for home in chain[n:]) for n in range(len(chain))]
    drop = sum(s * f for s, f in zip(spans, flows, strict=True)) * LOOP_OHM_PER_M / 240**2
    too_much = flows[0] > 1e3 * rules.max_chain_kw or drop > rules.max_drop_pu
    if len(chain) > rules.max_chain_homes or (len(chain) > 1 and too_much):
        return math.inf
    crossings = sum((a[1] > 0) != (b[1] > 0) for a, b in itertools.pairwise(stops[1:]))
    return sum(spans) + rules.crossing_penalty_m * (1 + 2 * crossings)


def brute_force(points, loads, rules):
    """Every order of the homes, cut into chains in every way, each from its best site."""
    best = math.inf
    cost = {
        chain: min(chain_cost(site, chain, points, loads, rules) for site in SITES)
        for size in range(1, len(points) + 1)
        for chain in itertools.permutations(range(len(points)), size)
    }
    for order in itertools.permutations(range(len(points))):
        upto = [0]
        for stop in range(1, len(order) + 1):
            upto.append(min(upto[start] + cost[order[start:stop]] for start in range(stop)))
        best = min(best, upto[-1])
    return best


def paper(**secondary):
    return read_standard("paper").adjusted({"secondary": secondary}, "test")


def solve(points, loads, standard, folder):
    rules = standard.secondary
    drop = np.array([min(math.dist(point, site) for site in SITES) for point in points])
    on_link = np.column_stack([points, np.zeros(len(points))])
    with start_workers(1) as workers:
        fed_by, proven = connect_homes(
            on_link, points[:, 1] > 0, drop, loads, standard, Runner(workers, folder)
        )
    feeds = {front: home for home, front in enumerate(fed_by) if front >= 0}
    total, served = 0, []
    for head in np.flatnonzero(fed_by < 0):
        chain = [head]
        while chain[-1] in feeds:
            chain.append(feeds[chain[-1]])
        total += min(chain_cost(site, chain, points, loads, rules) for site in SITES)
        served += chain
    assert sorted(served) == list(range(len(points)))
    return total, proven


@pytest.mark.parametrize("by_milp", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_equals_brute_force(seed, by_milp, tmp_path, monkeypatch):
    if by_milp:
        monkeypatch.setattr(partition, "_MAX_STEPS", 0)
    chance = np.random.default_rng(seed)
    points = chance.uniform((0, -40), (150, 90), (chance.integers(3, 7), 2))
    loads = chance.uniform(0, 12_000, len(points))
    standard = paper(
        crossing_penalty_m=float(chance.choice([0, 5, 25])),
        max_chain_homes=int(chance.integers(2, 7)),
        max_chain_kw=float(chance.choice([12, 30])),
        max_drop_pu=chance.choice([0.012, 0.025]),
    )
    total, proven = solve(points, loads, standard, tmp_path)
    assert total == pytest.approx(brute_force(points, loads, standard.secondary))
    assert proven.all()


def test_a_dense_block_is_feasible_and_not_called_proven(tmp_path):
    points = np.random.default_rng(0).uniform((40, 50), (90, 80), (120, 2))
    total, proven = solve(points, np.full(120, 1500.0), paper(), tmp_path)
    assert total < 0.4 * points[:, 1].sum()  # far below a drop for each
    assert not proven.any()
