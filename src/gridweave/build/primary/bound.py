"""What any network must pay beyond a Steiner tree, because a feeder carries only so much.

Where one road is the only way to a load, every feeder that serves the load runs along it.
Elsewhere, one stretch between transformers from each feeder's way to the substation joins all
feeders into a Steiner tree (by Rado's theorem). The rest of each feeder line is surplus, and
narrow places in the roads tell how far out feeder lines must end.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from gridweave.build.primary.forest import Forest
from gridweave.build.primary.problem import PrimaryProblem, weighted_graph
from gridweave.model.tree import Tree

# The bound is a sum over distances, in steps no finer than this share, or this length.
_FINEST_SHARE, _FINEST_MM = 1 / 16, 20_000
# Narrow places are sought with the load gathered in lumps, this many to a feeder.
_LUMPS = 64


def surplus_mm(steiner: Forest) -> int:
    """The length to add to a bound on the Steiner tree. Any forest of one feeder will do."""
    problem = steiner.problem
    if steiner.loads[0] <= problem.capacity_w:
        return 0
    direct = Forest(problem, [steiner.roads + problem.tap])
    tree = direct.tree()
    lines = np.ceil(direct.loads / problem.capacity_w).astype(int)
    is_shared = (lines > 1) & _below_bridges(tree, problem.ends[direct.spare_roads()])
    direct_mm, steiner_mm = (problem.all_mm[forest.edges] for forest in (direct, steiner))
    over_bridges = int(direct_mm[is_shared] @ (lines[is_shared] - 1))
    direct_mm[is_shared] = steiner_mm[is_shared] = 0
    useful_mm = np.minimum(
        _longest_stretches(tree, direct_mm, problem.load_w > 0),
        _longest_stretches(steiner.tree(), steiner_mm, problem.load_w > 0),
    )
    lumps = _in_lumps(tree, problem.load_w * (_LUMPS / problem.capacity_w))
    return over_bridges + _least_surplus(problem, lumps, tree.sum_above(direct_mm) - useful_mm)


def _below_bridges(tree: Tree, spare: np.ndarray) -> np.ndarray:
    """Whether the road above a node is the only way to it: no spare road leaves its subtree."""
    size = len(tree.parent)
    place = np.argsort(tree.order)
    first, last = place.copy(), place.copy()
    np.minimum.at(first, spare.ravel(), place[spare[:, ::-1].ravel()])
    np.maximum.at(last, spare.ravel(), place[spare[:, ::-1].ravel()])
    stop = place + tree.sum_below(np.ones(size, int))
    return (-tree.max_below(-first) >= place) & (tree.max_below(last) < stop)


def _longest_stretches(tree: Tree, above_mm: np.ndarray, is_transformer: np.ndarray) -> np.ndarray:
    """For each node, the longest stretch without a transformer on the way to it."""
    stretch, longest = above_mm.tolist(), above_mm.tolist()
    parent, ends_stretch = tree.parent.tolist(), is_transformer.tolist()
    for node in tree.order[1:].tolist():
        if not ends_stretch[parent[node]]:
            stretch[node] += stretch[parent[node]]
        longest[node] = max(stretch[node], longest[parent[node]])
    return np.array(longest)


def _in_lumps(tree: Tree, load: np.ndarray) -> np.ndarray:
    """Whole numbers for the loads, each within 1 over any subtree. Few ends make flows quick."""
    lumps = np.zeros(len(load), int)
    lumps[tree.order] = np.diff(np.ceil(np.cumsum(load[tree.order])), prepend=0)
    return lumps


def _least_surplus(problem: PrimaryProblem, lumps: np.ndarray, surplus: np.ndarray) -> int:
    """The sum, over each millimetre, of the feeder lines with at least that much surplus."""

    def lines(mm: int) -> int:
        return _lines_into(problem, lumps, surplus >= mm)

    def between(near: int, at_near: int, far: int, at_far: int) -> int:
        if at_near <= at_far or far - near <= max(far * _FINEST_SHARE, _FINEST_MM):
            return at_far * (far - near)
        middle = (near + far) // 2
        at_middle = max(lines(middle), at_far)
        return between(near, at_near, middle, at_middle) + between(middle, at_middle, far, at_far)

    return between(0, lines(1), int(surplus.max()) + 1, 0)


def _lines_into(problem: PrimaryProblem, lumps: np.ndarray, is_far: np.ndarray) -> int:
    """How many feeder lines must end at far nodes.

    Feeders share no node. So a part of the roads that is entered through some nodes only gets
    a feeder's load through each of them at most. A maximum flow finds the parts that lack most.
    """
    size, capacity = len(is_far), problem.capacity_w
    nodes, near = np.arange(1, size), np.flatnonzero(~is_far)[1:]
    here, there = problem.ends.ravel(), problem.ends[:, ::-1].ravel()
    sink, plenty = 2 * size, 2 * _LUMPS
    # Node n is entered at n and left at size + n.
    arcs = [
        (0 * near, near, np.full(len(near), plenty)),
        (nodes, size + nodes, np.full(len(nodes), _LUMPS)),
        (size + here, there, np.full(len(here), plenty)),
        (size + nodes, 0 * nodes + sink, lumps[1:]),
    ]
    tails, heads, room = (np.concatenate(part).astype(np.int32) for part in zip(*arcs, strict=True))
    graph = coo_array((room, (tails, heads)), shape=(sink + 1, sink + 1)).tocsr()
    left = graph - maximum_flow(graph, 0, sink).flow
    left.eliminate_zeros()
    reached = np.zeros(sink + 1, bool)
    reached[breadth_first_order(left, 0, return_predecessors=False)] = True
    is_cut_off = ~reached[size:sink]
    inside = problem.ends[is_cut_off[problem.ends].all(axis=1)]
    part = connected_components(weighted_graph(inside, np.ones(len(inside)), size), False)[1]
    is_cut_off[0] = False
    needed = np.ceil(np.bincount(part, problem.load_w * is_cut_off) / capacity)
    entries = np.bincount(part, reached[:size] & is_cut_off)
    return int((needed - entries).clip(0).sum())
