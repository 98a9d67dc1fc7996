"""Open ties, through which one feeder can back up another, or one side of a ring the other."""

import heapq

import numpy as np
from scipy.sparse.csgraph import dijkstra

from gridweave.build.layout.layout import Layout
from gridweave.build.primary.problem import weighted_graph
from gridweave.model import codes
from gridweave.model.ancestors import marked_above
from gridweave.model.circuit import Circuit

_SMALLEST_RING = 2  # transformers


def place_ties(circuit: Circuit, layout_node: np.ndarray, layout: Layout) -> None:
    """Between neighbouring feeders, and to close rings. `layout_node` numbers each row there."""
    rules = circuit.standard.protection
    if rules is None:
        return
    ends, metres = _candidates(circuit, layout_node, layout, rules.tie_reach_m)
    apart = circuit.feeder[ends[:, 0]] != circuit.feeder[ends[:, 1]]
    _tie_feeders(circuit, ends[apart], metres[apart])
    if rules.ring_m_per_transformer is not None:
        _close_rings(circuit, ends, metres, rules.ring_m_per_transformer)


def _tie_feeders(circuit: Circuit, ends: np.ndarray, metres: np.ndarray) -> None:
    """One tie for each pair of feeders."""
    amperes = _amperes(circuit, ends).min(axis=1)
    # A tie near a substation reaches few customers whom that substation's fault would spare.
    out_m = circuit.tree.sum_above(circuit.length_m)[ends].min(axis=1)
    tied: set[frozenset[int]] = set()
    for tie in np.lexsort((metres, -out_m * amperes)).tolist():
        feeders = frozenset(circuit.feeder[ends[tie]].tolist())
        if feeders not in tied and _add_tie(circuit, ends[tie], metres[tie]):
            tied.add(feeders)


def _close_rings(circuit: Circuit, ends: np.ndarray, metres: np.ndarray, worth_m: float) -> None:
    """Again and again, add the tie whose new ring is worth the most beyond its own length."""
    nearest, upstream, depth = _transformers_above(circuit)

    def ring(here: int, there: int) -> set[int]:
        """The transformers on the way between two rows, but for one at which their paths part."""
        found, here, there = set(), int(nearest[here]), int(nearest[there])
        while here != there:
            if depth[here] < depth[there]:
                here, there = there, here
            found.add(here)
            here = upstream[here]
        return found

    near = np.flatnonzero(circuit.tie_node >= 0)
    far = np.searchsorted(circuit.node, circuit.tie_node[near])
    backed_up = set[int]().union(*map(ring, near.tolist(), far.tolist()))
    queue = [(-np.inf, tie) for tie in range(len(ends))]
    while queue:
        promised, tie = heapq.heappop(queue)
        gained = ring(*ends[tie]) - backed_up
        net_m = metres[tie] - worth_m * len(gained)
        if net_m > 0 or len(gained) < _SMALLEST_RING:
            continue
        if net_m > promised:
            heapq.heappush(queue, (net_m, tie))
        elif _add_tie(circuit, ends[tie], metres[tie]):
            backed_up |= gained
            _part_the_halves(circuit, *ends[tie])


def _part_the_halves(circuit: Circuit, here: int, there: int) -> None:
    """A ring helps only if each half can be switched off where it leaves the other."""
    paths = circuit.tree.path(here), circuit.tree.path(there)
    shared = len(np.intersect1d(*paths))
    for first in (path[shared] for path in paths if len(path) > shared):
        if not circuit.device[first]:
            circuit.device[first] = codes.line_device("switch")
            amperes = _amperes(circuit, np.array([first]))
            circuit.device_a[first] = circuit.standard.rating_for("switch", amperes)[0]


def _transformers_above(circuit: Circuit) -> tuple[np.ndarray, dict[int, int], dict[int, int]]:
    """By row, the last transformer on its path; by transformer, the one before, and their count."""
    nearest = marked_above(circuit.parent, circuit.is_transformer)
    rows = np.flatnonzero(circuit.is_transformer)
    before, count = nearest[circuit.parent[rows]], circuit.tree.sum_above(circuit.is_transformer)
    upstream = dict(zip(rows.tolist(), before.tolist(), strict=True))
    return nearest, upstream, dict(zip(rows.tolist(), count[rows].tolist(), strict=True)) | {-1: 0}


def _amperes(circuit: Circuit, rows: np.ndarray) -> np.ndarray:
    """The ratings of a few lines, without working out those of the whole region."""
    return circuit.standard.lines.amperes[circuit.conductor[rows]] * circuit.cables[rows]


def _add_tie(circuit: Circuit, ends: np.ndarray, metres: float) -> bool:
    """False if both ends hold a tie already."""
    here, there = ends if circuit.tie_node[ends[0]] < 0 else ends[::-1]
    if circuit.tie_node[here] >= 0:
        return False
    amperes = _amperes(circuit, ends)
    circuit.tie_node[here], circuit.tie_m[here] = circuit.node[there], metres
    circuit.tie_a[here] = circuit.standard.rating_for("tie", amperes.min(keepdims=True))[0]
    return True


def _candidates(
    circuit: Circuit, layout_node: np.ndarray, layout: Layout, reach_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of three-phase rows that no line joins, and the road between them."""
    is_three_phase = (circuit.line_phases == codes.THREE_PHASE) & ~circuit.is_low
    rows = np.flatnonzero(is_three_phase & (circuit.feeder >= 0))
    roads = weighted_graph(layout.road_ends, layout.road_m, layout.first_substation)
    distance, _, nearest = dijkstra(
        roads, False, layout_node[rows], return_predecessors=True, limit=reach_m, min_only=True
    )
    metres = distance[layout.road_ends].sum(axis=1) + layout.road_m
    within = metres <= reach_m
    row_of = np.zeros(layout.first_substation, dtype=int)
    row_of[layout_node[rows]] = rows
    ends = row_of[nearest[layout.road_ends[within]]]
    apart = (ends[:, 0] != ends[:, 1]) & (circuit.parent[ends] != ends[:, ::-1]).all(axis=1)
    return ends[apart], metres[within][apart].round(3)
