"""Set partitioning: the cheapest sets that hold each item once. A set is a mask of bits."""

import heapq
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

# For fewer sets, the relaxation takes longer than the search that it shortens.
_SETS_WORTH_A_RELAXATION = 150
_MAX_STEPS = 20_000
_NODE_LIMIT = 200
# Costs are compared in whole steps of this size, so that rounding errors break no ties.
_GRAIN = 1e-7


def cheapest_partition(costs: dict[int, float], size: int) -> tuple[list[int], bool]:
    """The chosen sets, and whether they are proven best. Each item must be a set by itself."""
    if len(costs) == size:
        return list(costs), True
    sets, cost = np.array(list(costs)), np.array(list(costs.values()))
    holds = sets >> np.arange(size)[:, None] & 1
    # Every partition pays each item's price once, so only the excess over prices tells them apart.
    excess = np.maximum(cost - _prices(holds, cost) @ holds, 0)
    if chosen := _search(sets, (excess / _GRAIN).round().astype(np.int64), size):
        return chosen, True
    return _by_milp(sets, holds, cost)


def _prices(holds: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Prices of the items, such that no set costs less than its items. Higher ones help more."""
    if len(cost) >= _SETS_WORTH_A_RELAXATION:
        relaxed = linprog(cost, A_eq=holds, b_eq=np.ones(len(holds)), options={"presolve": False})
        if relaxed.success:
            return relaxed.eqlin.marginals
    return np.where(holds, cost / holds.sum(axis=0), np.inf).min(axis=1)


def _search(sets: np.ndarray, excess: np.ndarray, size: int) -> list[int] | None:
    """Dijkstra's search over what is left to cover, or None if it takes too many steps.

    A step covers the lowest item left. The next dearer way to do so is queued only after it.
    """
    by_lowest: dict[int, list[tuple[int, int]]] = {}
    for extra, members in sorted(zip(excess.tolist(), sets.tolist(), strict=True)):
        by_lowest.setdefault(members & -members, []).append((extra, members))

    everything = (1 << size) - 1
    reached_by = {everything: 0}
    queue: list[tuple[int, int, int, int, Iterator[tuple[int, int]]]] = []

    def queue_next(left: int, spent: int, ways: Iterator[tuple[int, int]]) -> None:
        for extra, members in ways:
            if members & left == members:
                heapq.heappush(queue, (spent + extra, left ^ members, members, spent, ways))
                return

    queue_next(everything, 0, iter(by_lowest[1]))
    for _ in range(_MAX_STEPS):
        total, left, members, spent, ways = heapq.heappop(queue)
        queue_next(left | members, spent, ways)
        if left in reached_by:
            continue
        reached_by[left] = members
        if not left:
            return _traced_back(reached_by)
        queue_next(left, total, iter(by_lowest[left & -left]))
    return None


def _traced_back(reached_by: dict[int, int]) -> list[int]:
    chosen, left = [], 0
    while members := reached_by[left]:
        chosen.append(members)
        left |= members
    return chosen


def _by_milp(sets: np.ndarray, holds: np.ndarray, cost: np.ndarray) -> tuple[list[int], bool]:
    result = milp(
        cost,
        constraints=LinearConstraint(holds, 1, 1),
        integrality=np.ones(len(cost)),
        bounds=Bounds(0, 1),
        options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 0},
    )
    chosen = holds.sum(axis=0) == 1 if result.x is None else result.x > 0.5
    return sets[chosen].tolist(), result.status == 0
