import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from gridweave.build.secondary import partition


def random_costs(seed):
    """Up to 300 sets of up to 16 items. Whole costs, in every other case, make many ties."""
    chance = np.random.default_rng(seed)
    size = int(chance.integers(1, 17))
    costs = {1 << item: chance.uniform(10, 30) for item in range(size)}
    for _ in range(chance.integers(300)):
        items = chance.permutation(size)[: chance.integers(2, 6)].tolist()
        costs[sum(1 << item for item in items)] = chance.uniform(4, 20) * len(items)
    return {s: float(round(c) if seed % 2 else c) for s, c in costs.items()}, size


def least_cost_by_highs(costs, size):
    holds = [[members >> item & 1 for members in costs] for item in range(size)]
    return milp(
        list(costs.values()),
        constraints=LinearConstraint(holds, 1, 1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("gives_up", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_each_item_is_held_once_at_the_least_cost(seed, gives_up, monkeypatch):
    if gives_up:
        monkeypatch.setattr(partition, "_MAX_STEPS", 0)
    costs, size = random_costs(seed)
    chosen, proven = partition.cheapest_partition(costs, size)
    held = [item for members in chosen for item in range(size) if members >> item & 1]
    assert sorted(held) == list(range(size))
    assert sum(costs[members] for members in chosen) == pytest.approx(
        least_cost_by_highs(costs, size)
    )
    assert proven
