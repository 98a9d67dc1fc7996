"""Sums up and down a forest, each as one cumulative sum."""

import numpy as np

# Fewer nodes than this are searched, so that each part of a large region costs only its own size.
_FEW_ONE_IN = 50


class Tree:
    """A forest given by each node's parent, with -1 for roots. Values may have further axes."""

    def __init__(self, parent: np.ndarray) -> None:
        self.parent = parent
        steps = _tour(parent)
        entering = steps >= 0
        #: Parents before their children, and each subtree in one run.
        self.order = steps[entering]
        self._tour = np.where(entering, steps, ~steps)
        self._leaving = ~entering
        self._entry, self.stop = np.empty_like(parent), np.empty_like(parent)
        self._entry[self.order] = np.flatnonzero(entering)
        entered = np.cumsum(entering)
        #: For each node, where its run begins in `order`. It ends before `stop`.
        self.start = entered[self._entry] - 1
        self.stop[~steps[~entering]] = entered[~entering]

    def sum_below(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum over itself and all that it feeds."""
        running = np.zeros((len(values) + 1, *values.shape[1:]), np.result_type(values, int))
        np.cumsum(values.take(self.order, axis=0), axis=0, out=running[1:])
        return running[self.stop] - running[self.start]

    def sum_above(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum over the path from its root down to itself."""
        steps = values[self._tour].astype(np.result_type(values, int), copy=False)
        steps[self._leaving] *= -1
        return np.cumsum(steps, axis=0, out=steps)[self._entry]

    def marked_above(self, marked: np.ndarray) -> np.ndarray:
        """For each node, the marked node on its path, or -1. A path holds at most one."""
        return self.sum_above(np.where(marked, np.arange(len(marked)) + 1, 0)) - 1

    def max_below(self, values: np.ndarray) -> np.ndarray:
        """For each node, the largest value of itself and all that it feeds."""
        largest, ancestor = np.append(values, -np.inf), np.append(self.parent, -1)
        # Each round hands the values twice as far up as the one before.
        while len(nodes := np.flatnonzero(ancestor >= 0)):
            np.maximum.at(largest, ancestor[nodes], largest[nodes])
            ancestor = ancestor[ancestor]
        return largest[:-1]

    def subtree(self, node: int) -> np.ndarray:
        return self.order[self.start[node] : self.stop[node]]

    def path(self, node: int) -> np.ndarray:
        """From the root down to `node`."""
        upward = [int(node)]
        while (above := self.parent.item(upward[-1])) >= 0:
            upward.append(above)
        return np.array(upward[::-1])


def _tour(parent: np.ndarray) -> np.ndarray:
    """The steps of a walk round the forest, lowest child first: `n` enters a node, `~n` leaves."""
    count = len(parent)
    end = 2 * count  # steps are numbered: entering each node, leaving each node, and the end
    nodes = np.argsort(parent, kind="stable")
    above = parent[nodes].astype(int)
    is_first = np.diff(above, prepend=-2) != 0
    following = np.concatenate([count + np.arange(count), np.full(count + 1, end)])
    descends = is_first & (above >= 0)
    following[above[descends]] = nodes[descends]
    upward = np.where(above >= 0, count + above, end)
    following[count + nodes] = np.where(np.roll(is_first, -1), upward, np.roll(nodes, -1))

    # Each round doubles the known part of the walk, and the stride of `following`.
    steps = nodes[:1] if (parent < 0).any() else np.full(1, end)
    while steps[-1] != end:
        steps = np.append(steps, following[steps])
        following = following[following]
    steps = steps[steps != end]
    if len(steps) != end:
        raise ValueError("the edges form a loop")
    return np.where(steps < count, steps, ~(steps - count))


def parents_within(parent: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The parents of `nodes` as positions in `nodes`, and -1 where the parent is not there."""
    if len(nodes) * _FEW_ONE_IN > len(parent):
        position = np.full(len(parent) + 1, -1)
        position[nodes] = np.arange(len(nodes))
        return position[parent[nodes]]
    order = np.argsort(nodes, kind="stable")
    found = order[np.searchsorted(nodes[order], parent[nodes], side="right") - 1]
    return np.where(nodes[found] == parent[nodes], found, -1)
