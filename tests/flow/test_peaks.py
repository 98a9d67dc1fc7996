"""Yearly peaks, against sums over every hour."""

import numpy as np
import pytest

from gridweave.flow.peaks import peak_below, peak_of_groups, peak_of_runs
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY, YEAR
from gridweave.model.tree import Tree

COUNT = 30


@pytest.fixture(params=[DAY, YEAR])
def demand(request):
    """Some customers export in some hours."""
    chance = np.random.default_rng(request.param)
    shapes = chance.integers(1, 101, (5, request.param), dtype=np.uint8)
    return Demand(chance.uniform(-500, 3000, (COUNT, DAY)), chance.integers(0, 5, COUNT), shapes)


def peak(demand, weights):
    return max((weights @ demand.at(np.arange(demand.period))).max(), 0)


@pytest.mark.parametrize("seed", range(5))
def test_runs_may_overlap_in_any_way(demand, seed):
    chance = np.random.default_rng(seed)
    start = chance.integers(0, COUNT, 25)
    stop = np.minimum(start + chance.integers(0, 2 + 3 * seed, 25), COUNT)
    weights, numbers = chance.choice([1, 0.5, -0.5], COUNT), np.arange(COUNT)
    inside = (start[:, None] <= numbers) & (numbers < stop[:, None])
    found = peak_of_runs(demand, numbers, start, stop, weights)
    assert found == pytest.approx([peak(demand, weights * row) for row in inside])


def test_each_node_gets_the_worst_phase_of_all_below_it(demand):
    chance = np.random.default_rng(0)
    tree = Tree(chance.integers(-1, np.arange(20)))
    nodes, phases = chance.integers(0, 20, COUNT), np.eye(3)[:, chance.integers(0, 3, COUNT)]
    below = [np.isin(nodes, tree.subtree(node)) for node in range(20)]
    expected = [max(peak(demand, phase * row) for phase in phases) for row in below]
    assert peak_below(tree, nodes, demand, phases) == pytest.approx(expected)


def test_groups_may_be_empty_and_leave_customers_out(demand):
    group = np.resize([3, -1, 0, 3, 1], COUNT)
    expected = [peak(demand, group == number) for number in range(4)]
    assert peak_of_groups(group, demand) == pytest.approx(expected)
    assert not len(peak_of_groups(np.full(COUNT, -1), demand))
