"""Exact tests that shrink a Steiner problem. Each round applies a test wherever it holds."""

import numpy as np

from gridweave.support.compiled import compiled

_DROPPED, _FIXED = -1, -2


class Reduced:
    """What is left to decide. An edge here stands for a path of the original ones.

    Edges are kept shortest first. That breaks all ties one way, so no two tests can disagree.
    """

    def __init__(self, ends: np.ndarray, lengths: np.ndarray, is_terminal: np.ndarray) -> None:
        self.ends, self.lengths, self.is_terminal = ends, lengths, is_terminal
        self._stands_in = np.arange(len(ends))  # per original edge
        before = None
        while before != len(self.ends):
            before = len(self.ends)
            self._join_paths()
            self._drop_useless()
            self._contract(self._sure_edges())
        self._drop_useless()

    def original_edges(self, chosen: list[int]) -> np.ndarray:
        """Those behind the chosen edges, and those that some shortest tree must hold."""
        return np.flatnonzero(np.isin(self._stands_in, [*chosen, _FIXED]))

    def _degrees(self) -> np.ndarray:
        return np.bincount(self.ends.ravel(), minlength=len(self.is_terminal))

    def _join_paths(self) -> None:
        """Make one edge of each path whose inner nodes are no terminals and have no branches."""
        tips = self.ends.ravel()
        is_inner = ((self._degrees() == 2) & ~self.is_terminal)[tips]
        inner, outer = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
        if not len(inner):
            return
        meeting = inner[np.argsort(tips[inner])].reshape(-1, 2) // 2
        path = _groups(meeting, len(self.ends))
        lengths = np.bincount(path, self.lengths).astype(int)
        ends = np.zeros((len(lengths), 2), int)  # a closed ring stays so, and is dropped
        path_tips = outer[np.argsort(path[outer // 2], kind="stable")].reshape(-1, 2)
        ends[path[path_tips[:, 0] // 2]] = tips[path_tips]
        self._renumber(path)
        self.ends, self.lengths = ends, lengths

    def _drop_useless(self) -> None:
        """Drop dead ends, rings, and the longer of two edges between the same nodes."""
        is_dead_end = (self._degrees() == 1) & ~self.is_terminal
        low, high = np.sort(self.ends).T
        order = np.argsort(self.lengths, kind="stable")
        order = order[((low != high) & ~is_dead_end[low] & ~is_dead_end[high])[order]]
        first = np.unique((low * len(is_dead_end) + high)[order], return_index=True)[1]
        self._keep(order[np.sort(first)], _DROPPED)

    def _sure_edges(self) -> np.ndarray:
        """Each terminal's shortest edge, if no other way out beats going on to a terminal."""
        if self.is_terminal.sum() < 2:
            return np.zeros(0, int)
        tips, across = self.ends.ravel(), self.ends[:, ::-1].ravel()
        lengths = np.append(self.lengths.repeat(2), np.inf)
        size = len(self.is_terminal)
        best, second = _first_two(tips, np.arange(len(tips)), size)[:, self.is_terminal]
        nearest = across[best]
        # Of the two nearest terminals beside that node, one may be the terminal that asks.
        one, other = _first_two(tips, np.flatnonzero(self.is_terminal[across]), size)[:, nearest]
        onward = np.where(one // 2 == best // 2, other, one)
        is_sure = self.is_terminal[nearest] | (second == len(tips))
        is_sure |= lengths[best] + lengths[onward] < lengths[second]
        return np.unique(best[is_sure] // 2)

    def _contract(self, edges: np.ndarray) -> None:
        merged = _groups(self.ends[edges], len(self.is_terminal))
        self._keep(np.delete(np.arange(len(self.ends)), edges), _FIXED)
        is_terminal = np.bincount(merged, self.is_terminal) > 0
        self.ends, self.is_terminal = merged[self.ends], is_terminal
        is_left = is_terminal | (self._degrees() > 0)
        self.ends, self.is_terminal = (np.cumsum(is_left) - 1)[self.ends], is_terminal[is_left]

    def _keep(self, edges: np.ndarray, fate_of_others: int) -> None:
        numbers = np.full(len(self.ends), fate_of_others)
        numbers[edges] = np.arange(len(edges))
        self._renumber(numbers)
        self.ends, self.lengths = self.ends[edges], self.lengths[edges]

    def _renumber(self, numbers: np.ndarray) -> None:
        self._stands_in = np.append(numbers, [_FIXED, _DROPPED])[self._stands_in]


def _groups(pairs: np.ndarray, size: int) -> np.ndarray:
    """Number the groups that the pairs join. scipy's set-up would take ten times as long."""
    leader = np.arange(size)
    _unite(pairs.ravel(), leader)
    return (np.cumsum(leader == np.arange(size)) - 1)[leader]


@compiled
def _unite(tips: np.ndarray, leader: np.ndarray) -> None:
    """Point each item at the lowest of its group."""
    for index in range(0, len(tips), 2):
        a, b = tips[index], tips[index + 1]
        while leader[a] != leader[b]:
            if leader[a] < leader[b]:
                a, b = b, a
            above = leader[a]
            leader[a] = leader[b]
            a = above
    for item in range(len(leader)):
        leader[item] = leader[leader[item]]


def _first_two(tips: np.ndarray, among: np.ndarray, size: int) -> np.ndarray:
    """For each node, its first and its second position in `tips`, or `len(tips)` for none."""
    found = np.full((2, size), len(tips))
    for row in found:
        np.minimum.at(row, tips[among], among)
        among = among[row[tips[among]] != among]
    return found
