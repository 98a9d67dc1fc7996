"""One route for a divided road: its second carriageway goes, and what met it meets the first."""

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from gridweave.build.layout.divided import WIDEST_M
from gridweave.build.layout.segments import tidy
from gridweave.build.layout.strokes import PIECE_M, Pieces

# Two points need no tie if the roads join them within twice their distance and this much.
_DETOUR_M = 20
_SURROUNDINGS_M = WIDEST_M + 3 * PIECE_M


def collapse(pieces: Pieces, twins: np.ndarray) -> np.ndarray:
    """The segments without the pieces that have twins. What was connected stays so."""
    kept = twins < 0
    stand_ins = _stand_ins(pieces, twins)
    graph = _roads_around(pieces, kept, list(stand_ins))
    for points in stand_ins.values():
        for other in points[1:]:
            _tie(graph, points[0], other, pieces.points)
    in_use = set(pieces.ends[twins[~kept]].ravel().tolist())
    for point in stand_ins:
        kept[_remove_stub(graph, point, in_use)] = False
    ties = [ends for *ends, piece in graph.edges(data="piece") if piece is None]
    tied = np.array(ties, dtype=int).reshape(-1, 2)
    return tidy(np.concatenate([pieces.as_segments(kept, tied.ravel()), pieces.points[tied]]))


def _stand_ins(pieces: Pieces, twins: np.ndarray) -> dict[int, list[int]]:
    """The points that must be joined, for each point of a lost piece that has several.

    They are the point itself if a road is left there, and the nearest end of each twin.
    """
    lost = np.flatnonzero(twins >= 0)
    point, choices = pieces.ends[lost].ravel(), pieces.ends[twins[lost]].repeat(2, axis=0)
    apart_m = np.linalg.norm(pieces.points[choices] - pieces.points[point, None], axis=2)
    foot = choices[np.arange(len(point)), apart_m.argmin(axis=1)]
    is_left = np.isin(point, pieces.ends[twins < 0], kind="table")
    matters = is_left | ~_has_one_twin_road(pieces, twins, point, twins[lost].repeat(2))
    found = {own: [own] for own in np.unique(point[is_left]).tolist()}
    for own, stand_in in np.unique(np.column_stack([point, foot])[matters], axis=0).tolist():
        found.setdefault(own, []).append(stand_in)
    return {own: points for own, points in found.items() if len(points) > 1}


def _has_one_twin_road(
    pieces: Pieces, twins: np.ndarray, point: np.ndarray, twin: np.ndarray
) -> np.ndarray:
    """Whether all twins at each point lie close together on one unbroken stroke, as most do."""
    first, last = np.full(len(pieces.points), len(pieces)), np.zeros(len(pieces.points), dtype=int)
    np.minimum.at(first, point, twin)
    np.maximum.at(last, point, twin)
    first, last = first[point], last[point]
    unbroken = pieces.stroke + np.cumsum(twins >= 0)
    is_close = pieces.along_m[last] - pieces.along_m[first] < _DETOUR_M + PIECE_M
    return is_close & (unbroken[first] == unbroken[last])


def _roads_around(pieces: Pieces, kept: np.ndarray, points: list[int]) -> nx.Graph:
    apart_m, _ = KDTree(pieces.points[np.array(points, dtype=int)]).query(
        pieces.middle, distance_upper_bound=_SURROUNDINGS_M
    )
    near, graph = np.flatnonzero(kept & np.isfinite(apart_m)), nx.Graph()
    rows = zip(pieces.ends[near].tolist(), pieces.metres[near].tolist(), near.tolist(), strict=True)
    graph.add_edges_from((*ends, {"weight": m, "piece": piece}) for ends, m, piece in rows)
    return graph


def _tie(graph: nx.Graph, start: int, end: int, points: np.ndarray) -> None:
    metres = float(np.linalg.norm(points[start] - points[end]))
    try:
        nx.single_source_dijkstra(graph, start, end, cutoff=2 * metres + _DETOUR_M)
    except nx.NetworkXNoPath:
        graph.add_edge(start, end, weight=metres, piece=None)


def _remove_stub(graph: nx.Graph, tip: int, in_use: set[int]) -> list[int]:
    """Remove a short road that led only to the lost carriageway. Returns its pieces."""
    if tip not in graph or graph.degree[tip] != 1:
        return []
    path, metres = [tip], 0.0
    while path[-1] not in in_use and len(onward := graph[path[-1]].keys() - path[-2:]) == 1:
        path.append(onward.pop())
        metres += graph.edges[path[-2:]]["weight"]
        if metres > WIDEST_M:
            return []
    pieces = [graph.edges[ends]["piece"] for ends in nx.utils.pairwise(path)]
    graph.remove_nodes_from(path[:-1])
    return [piece for piece in pieces if piece is not None]
