"""A short tree through all terminals, with a proven lower bound on the shortest.

Exact reductions remove most of a road graph. Dual ascent (Wong, 1984) bounds what is left, and
the arcs it saturates guide a shortest-path heuristic.
"""

import heapq
from collections.abc import Iterable

import numpy as np

from gridweave.build.primary.reductions import Reduced

#: node -> neighbour -> (length, edge)
Graph = dict[int, dict[int, tuple[int, int]]]
Arcs = dict[int, dict[int, int]]


def steiner_tree(
    ends: np.ndarray, lengths: np.ndarray, terminals: Iterable[int], tries: int = 4
) -> tuple[np.ndarray, int]:
    """The chosen edges, and a length that no tree through the terminals can beat."""
    is_terminal = np.zeros(ends.max() + 1, bool)
    is_terminal[list(terminals)] = True
    left = Reduced(ends, lengths, is_terminal)
    required = set(np.flatnonzero(left.is_terminal).tolist())
    graph: Graph = {node: {} for node in range(len(left.is_terminal))}
    for edge, (a, b, length) in enumerate(np.column_stack([left.ends, left.lengths]).tolist()):
        graph[a][b] = graph[b][a] = length, edge

    whole = {node: {n: edge[0] for n, edge in around.items()} for node, around in graph.items()}
    bound, trees = 0, []
    for root in sorted(required)[:: -(-len(required) // tries)]:
        value, saturated = _dual_ascent(whole, required, root)
        bound = max(bound, value)
        for arcs in saturated, whole:
            nodes = _grow(arcs, required, root)
            trees.append(_span_and_prune(graph, nodes, required, root))
        if min(trees)[0] <= bound:
            break
    return left.original_edges(min(trees)[1]), int(lengths[left.original_edges([])].sum()) + bound


def _dual_ascent(whole: Arcs, terminals: set[int], root: int) -> tuple[int, Arcs]:
    """Charge each cut around a terminal what its cheapest arc has left. The sum is the bound."""
    slack = {node: dict(around) for node, around in whole.items()}  # head -> tail -> what is left
    active = terminals - {root}
    queue = [(0, terminal) for terminal in sorted(active)]
    bound = 0
    while queue:
        _, terminal = heapq.heappop(queue)
        inside, frontier = {terminal}, [terminal]
        for head in frontier:
            reached = [
                tail for tail, left in slack[head].items() if not left and tail not in inside
            ]
            if any(tail == root or tail in active for tail in reached):
                active.remove(terminal)
                break
            inside.update(reached)
            frontier += reached
        else:
            cut = [(head, tail) for head in frontier for tail in slack[head] if tail not in inside]
            if not queue or len(cut) <= 1.25 * queue[0][0]:  # narrow cuts first give better bounds
                charge = min(slack[head][tail] for head, tail in cut)
                bound += charge
                for head, tail in cut:
                    slack[head][tail] -= charge
            heapq.heappush(queue, (len(cut), terminal))
    saturated = {
        tail: {head: length for head, length in around.items() if not slack[head][tail]}
        for tail, around in whole.items()
    }
    return bound, saturated


def _grow(arcs: Arcs, terminals: set[int], root: int) -> set[int]:
    """The nodes of the tree that always joins the nearest terminal next."""
    tree, distance, previous = {root}, {root: 0}, {root: root}
    queue = [(0, root)]
    while queue:
        reach, node = heapq.heappop(queue)
        if reach > distance[node]:
            continue
        if node in terminals and node not in tree:
            while node not in tree:
                tree.add(node)
                distance[node] = 0
                heapq.heappush(queue, (0, node))
                node = previous[node]
            continue
        for other, length in arcs[node].items():
            if reach + length < distance.get(other, np.inf):
                distance[other], previous[other] = reach + length, node
                heapq.heappush(queue, (reach + length, other))
    return tree


def _span_and_prune(
    graph: Graph, nodes: set[int], terminals: set[int], root: int
) -> tuple[int, list[int]]:
    parent: dict[int, int] = {}
    queue = [(0, root, root)]
    while queue:
        _, node, above = heapq.heappop(queue)
        if node not in parent:
            parent[node] = above
            for other, edge in graph[node].items():
                if other in nodes and other not in parent:
                    heapq.heappush(queue, (edge[0], other, node))
    needed, length, edges = set(terminals), 0, []
    for node, above in reversed(parent.items()):
        if node in needed and node != root:
            needed.add(above)
            length += graph[node][above][0]
            edges.append(graph[node][above][1])
    return length, edges
