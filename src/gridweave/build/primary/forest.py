"""A radial network that changes by exchanging one edge for another."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from gridweave.build.primary.problem import PrimaryProblem, weighted_graph
from gridweave.model.tree import Tree

_NEGLIGIBLE_MM = 1e-7


class Loop(NamedTuple):
    """What an unused edge would close: from each of its ends, the nodes up to where they meet."""

    edge: int
    ends: tuple[int, int]
    sides: tuple[list[int], list[int]]


class Opening(NamedTuple):
    """A run of edges in a loop with no load tapped off it. Cutting one idles the whole run."""

    side: int
    first: int  # the edges above sides[side][first:stop]
    stop: int
    moved_w: int
    idle_mm: int


class Forest:
    """A tree over all nodes of a problem. The network is the part of it that carries load."""

    def __init__(self, problem: PrimaryProblem, edges: Iterable[int]) -> None:
        self.problem = problem
        self.roads = len(problem.ends)
        ends, weights = problem.all_ends, problem.all_mm.astype(float)
        self.ends: list[list[int]] = ends.tolist()
        self.mm: list[int] = problem.all_mm.tolist()
        chosen = np.fromiter(edges, int)
        weights[chosen] = _NEGLIGIBLE_MM
        # The search keeps the chosen edges, and hangs every other node on them by its shortest way.
        usable = np.union1d(np.arange(self.roads), chosen)
        graph = weighted_graph(ends[usable], weights[usable], len(problem.load_w))
        parent = dijkstra(graph, False, 0, return_predecessors=True)[1].astype(int).clip(-1)
        edge = np.full(len(parent), self.roads)
        for tail, head in ends[usable].T, ends[usable].T[::-1]:
            feeds = parent[head] == tail
            edge[head[feeds]] = usable[feeds]
        load = Tree(parent).sum_below(problem.load_w)
        # Plain arrays are quick to walk, and numpy can view them without a copy.
        self.parent, self.edge, self.load = (
            array("q", values.tolist()) for values in (parent.clip(0), edge, load)
        )
        self.parents, self.edges, self.loads = (
            np.frombuffer(values, np.int64) for values in (self.parent, self.edge, self.load)
        )
        self.series_mm = np.append(problem.series_mm, np.zeros(len(parent)))

    def used_edges(self) -> np.ndarray:
        return np.sort(self.edges[1:][self.loads[1:] > 0])

    def length_mm(self) -> int:
        return int(self.problem.all_mm[self.used_edges()].sum())

    def spare_roads(self) -> list[int]:
        return np.setdiff1d(np.arange(self.roads), self.edges).tolist()

    def snapshot(self) -> tuple[np.ndarray, ...]:
        return self.parents.copy(), self.edges.copy(), self.loads.copy()

    def restore(self, snapshot: tuple[np.ndarray, ...]) -> None:
        self.parents[:], self.edges[:], self.loads[:] = snapshot

    def drops(self) -> tuple[np.ndarray, np.ndarray]:
        """Each node's drop as a share of the limit, and its feeder's end, by pointer jumping."""
        above = np.where(self.parents == 0, np.arange(len(self.parents)), self.parents)
        drop = self.loads * self.series_mm[self.edges]
        while True:
            drop += drop[above]
            higher = above[above]
            if np.array_equal(higher, above):
                return drop / self.problem.max_watt_mm, above
            above = higher

    def is_feasible(self) -> bool:
        return self.loads[1:].max() <= self.problem.capacity_w and self.drops()[0].max() <= 1

    def loop(self, edge: int) -> Loop:
        parent, (a, b) = self.parent, self.ends[edge]
        first, node = [], a
        while node:
            first.append(node)
            node = parent[node]
        met, second, node = set(first), [], b
        while node and node not in met:
            second.append(node)
            node = parent[node]
        return Loop(edge, (a, b), (first[: first.index(node)] if node else first, second))

    def openings(self, loop: Loop) -> tuple[int, list[Opening]]:
        """The length that the loop leaves idle now, and every run that could be idle instead."""
        load, edge, mm = self.load, self.edge, self.mm
        idle_now, found = mm[loop.edge], []
        for side, nodes in enumerate(loop.sides):
            first = run_mm = 0
            for stop, node in enumerate(nodes, 1):
                run_mm += mm[edge[node]]
                if stop == len(nodes) or load[nodes[stop]] != load[node]:
                    found.append(Opening(side, first, stop, load[node], run_mm))
                    idle_now += 0 if load[node] else run_mm
                    first, run_mm = stop, 0
        return idle_now, found

    def exchange(self, loop: Loop, side: int, place: int) -> int:
        """Add the loop's edge and cut the one above `sides[side][place]`, which is returned."""
        nodes, load = loop.sides[side], self.load
        moved = load[nodes[place]]
        for node in nodes[place + 1 :]:
            load[node] -= moved
        for node in loop.sides[1 - side]:
            load[node] += moved
        above, edge, passed = loop.ends[1 - side], loop.edge, 0
        for node in nodes[: place + 1]:
            self.parent[node], above = above, node
            self.edge[node], edge = edge, self.edge[node]
            load[node], passed = moved - passed, load[node]
        return edge
