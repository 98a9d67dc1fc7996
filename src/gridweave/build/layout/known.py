"""Lines that are known to exist: joined to the roads, preferred by homes, and nearly free."""

import numpy as np
import shapely

from gridweave.build.layout.segments import closest_points, node_lines, number_vertices, split, tidy
from gridweave.inputs.settings import Roads
from gridweave.support import geo
from gridweave.support.segment_index import SegmentIndex

#: What a metre of known line counts for, beside a metre that would have to be built.
COST_SHARE = 0.02
# Lines drawn by eye miss each other, and the roads that they follow, by up to about this.
_DRAWING_SLIP_M = 15
# A home takes a known line that is up to this much farther than the nearest road: one span.
_DETOUR_M = 45
_SAME_LINE_M = 0.05
_BESIDE_M = 0.2


def segments_of(lines: np.ndarray, rules: Roads) -> np.ndarray:
    """Known lines as segments that meet wherever the lines cross or nearly touch."""
    if not len(lines):
        return np.zeros((0, 2, 2))
    loosely = rules.model_copy(update={"snap_m": _DRAWING_SLIP_M, "join_crossings": True})
    return node_lines(lines, np.ones(len(lines), dtype=bool), loosely)


def join_to_roads(roads: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Both as one set of segments, tied where they cross and at each vertex near a road."""
    if not len(known):
        return roads
    road_shapes, known_shapes = shapely.linestrings(roads), shapely.linestrings(known)
    finder = shapely.STRtree(road_shapes)
    line, road = finder.query(known_shapes, predicate="crosses")
    crossings = shapely.get_coordinates(
        shapely.centroid(shapely.intersection(known_shapes[line], road_shapes[road]))
    )
    vertices = number_vertices(known)[0]
    vertex, beside = finder.query_nearest(
        shapely.points(vertices), max_distance=_DRAWING_SLIP_M, all_matches=False
    )
    feet = closest_points(roads[beside], vertices[vertex])
    parts = [
        split(roads, np.append(road, beside), np.vstack([crossings, feet])),
        split(known, line, crossings),
        np.stack([vertices[vertex], feet], axis=1),
    ]
    return tidy(np.concatenate(parts))


def draw_in(
    homes: np.ndarray, known: np.ndarray, segments: np.ndarray, rules: Roads
) -> tuple[np.ndarray, np.ndarray]:
    """The homes, with those that a known line serves moved right beside it; and which those are."""
    if not len(known):
        return homes, np.zeros(len(homes), dtype=bool)
    line, metres = SegmentIndex(known).nearest(homes)
    nearest_m = SegmentIndex(segments).nearest(homes)[1]
    is_served = metres <= np.minimum(nearest_m + _DETOUR_M, rules.spur_reach_m)
    feet = closest_points(known[line], homes)
    beside = feet + (homes - feet) * (_BESIDE_M / np.maximum(metres, _BESIDE_M))[:, None]
    return np.where(is_served[:, None], beside, homes), is_served


def known_share(lines: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each line, the share of its length that runs on a known one."""
    if not len(known):
        return np.zeros(len(lines))
    steps, line = geo.line_steps(lines)
    metres = np.linalg.norm(steps[:, 1] - steps[:, 0], axis=1)
    probes = np.concatenate([steps, steps.mean(axis=1, keepdims=True)], axis=1).reshape(-1, 2)
    is_known = SegmentIndex(known).within(probes, _SAME_LINE_M).reshape(-1, 3).all(axis=1)
    whole_m = np.bincount(line, metres, len(lines))
    return np.bincount(line, metres * is_known, len(lines)) / np.maximum(whole_m, _SAME_LINE_M)
