"""A radial network that changes by exchanging one edge for another."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from gridweave.build.primary import exchanges
from gridweave.build.primary.problem import PrimaryProblem, weighted_graph
from gridweave.model.tree import Tree

_NEGLIGIBLE_MM = 1e-7


class Forest:
    """A tree over all nodes of a problem. The network is the part of it that carries load."""

    def __init__(self, problem: PrimaryProblem, edges: Iterable[int]) -> None:
        self.problem = problem
        self.roads = len(problem.ends)
        self.state = _unconnected(problem)
        nodes = self.state.nodes
        # Views, which follow every exchange.
        self.parents, self.edges, self.loads = nodes["parent"], nodes["edge"], nodes["load"]
        self.parents[:], self.edges[:] = _spanning(problem, np.fromiter(edges, int))
        children = np.column_stack([self.parents, np.arange(len(nodes))])[1:]
        tree = weighted_graph(children, np.ones(len(children)), len(nodes))
        order = breadth_first_order(tree, 0, return_predecessors=False)
        exchanges.sum_up(self.state, order[:0:-1].astype(np.int64))

    def used_edges(self) -> np.ndarray:
        return np.sort(self.edges[1:][self.loads[1:] > 0])

    def length_mm(self) -> int:
        return int(self.state.edges["mm"][self.edges[1:]] @ (self.loads[1:] > 0))

    def spare_roads(self) -> np.ndarray:
        in_tree = np.bincount(self.edges, minlength=self.roads)
        return np.flatnonzero(in_tree[: self.roads] == 0)

    def tree(self) -> Tree:
        return Tree(np.append(-1, self.parents[1:]))

    def heads(self) -> np.ndarray:
        """The nodes where feeder lines end."""
        return 1 + np.flatnonzero(self.parents[1:] == 0)

    def strained_heads(self) -> np.ndarray:
        """Those of the feeders that break a limit."""
        heads = self.heads()
        too_low = self.state.nodes["deepest"][heads] > self.problem.max_watt_mm
        return heads[too_low | (self.loads[heads] > self.problem.capacity_w)]

    def is_feasible(self) -> bool:
        return not len(self.strained_heads())


def _unconnected(problem: PrimaryProblem) -> exchanges.State:
    size = len(problem.load_w)
    edges = np.zeros(len(problem.ends) + size, exchanges.EDGE)
    edges["tail"], edges["head"] = problem.all_ends.T
    edges["mm"] = problem.all_mm
    edges["series_mm"][: len(problem.ends)] = problem.series_mm
    here, there = problem.ends.ravel(), problem.ends[:, ::-1].ravel()
    degree = np.bincount(here, minlength=size)
    nodes = np.zeros(size, exchanges.NODE)
    nodes["load"] = problem.load_w
    nodes["stop_neighbour"] = np.cumsum(degree)
    nodes["first_neighbour"] = nodes["stop_neighbour"] - degree
    return exchanges.State(
        nodes,
        edges,
        neighbours=there[np.argsort(here, kind="stable")].astype(np.int64),
        places=np.zeros((2, size), exchanges.PLACE),
        runs=np.zeros(size, exchanges.RUN),
        capacity_w=float(problem.capacity_w),
        max_watt_mm=float(problem.max_watt_mm),
    )


def _spanning(problem: PrimaryProblem, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's parent and edge: the chosen ones, and for any other node its shortest way."""
    roads, ends, weights = len(problem.ends), problem.all_ends, problem.all_mm.astype(float)
    weights[chosen] = _NEGLIGIBLE_MM
    usable = np.append(np.arange(roads), np.sort(chosen[chosen >= roads]))
    graph = weighted_graph(ends[usable], weights[usable], len(problem.load_w))
    parent = dijkstra(graph, False, 0, return_predecessors=True)[1]
    edge = np.full(len(parent), roads)
    for tail, head in ends[usable].T, ends[usable].T[::-1]:
        feeds = parent[head] == tail
        edge[head[feeds]] = usable[feeds]
    return parent.clip(0), edge
