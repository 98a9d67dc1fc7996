"""Road lines as one connected set of straight segments that meet only at shared ends.

Segments are arrays of (segment, end, xy) in metres, rounded to a centimetre, so that equal
points are equal numbers.
"""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridweave.build.layout.gaps import closest_pairs
from gridweave.inputs.settings import Roads
from gridweave.support import geo


def node_lines(lines: np.ndarray, at_grade: np.ndarray, rules: Roads) -> np.ndarray:
    """Join lines at shared vertices, and those `at_grade` also where they touch or cross."""
    steps, line = geo.line_steps(lines)
    segments, raised = tidy(steps[at_grade[line]]), tidy(steps[~at_grade[line]])
    if len(segments) and rules.join_crossings:
        segments = _split_crossings(segments)
    if len(segments):
        segments = _join_loose_ends(segments, raised, rules.snap_m)
    return tidy(np.concatenate([segments, raised]))


def tidy(segments: np.ndarray) -> np.ndarray:
    """Round, drop empty and repeated segments, and sort, so that input order plays no part."""
    segments = segments.round(2) + 0.0
    step = segments[:, 1] - segments[:, 0]
    backward = (step[:, 0] < 0) | ((step[:, 0] == 0) & (step[:, 1] < 0))
    segments[backward] = segments[backward, ::-1]
    segments = segments[step.any(axis=1)]
    segments = segments[
        np.lexsort((geo.as_complex(segments[:, 1]), geo.as_complex(segments[:, 0])))
    ]
    is_new = np.ones(len(segments), dtype=bool)
    is_new[1:] = (segments[1:] != segments[:-1]).any(axis=(1, 2))
    return segments[is_new]


def split(segments: np.ndarray, which: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Cut the segments numbered in `which` at the matching points."""
    everyone = np.arange(len(segments))
    owner = np.concatenate([everyone, which, everyone])
    along = np.linalg.norm(points - segments[which, 0], axis=1)
    rank = np.concatenate([np.full(len(segments), -1), along, np.full(len(segments), np.inf)])
    order = np.lexsort((rank, owner))
    stops, owner = np.concatenate([segments[:, 0], points, segments[:, 1]])[order], owner[order]
    return tidy(np.stack([stops[:-1], stops[1:]], axis=1)[owner[1:] == owner[:-1]])


def closest_points(segments: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The point of each segment that is nearest to the matching point."""
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    share = ((points - start) * step).sum(axis=1) / (step**2).sum(axis=1)
    return start + share.clip(0, 1)[:, None] * step


def number_vertices(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct vertices, and each segment's two as indices."""
    distinct, index = np.unique(geo.as_complex(segments).ravel(), return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), index.reshape(-1, 2)


def join_pieces(
    segments: np.ndarray, course_of: Callable[[np.ndarray], np.ndarray] = lambda link: link[None]
) -> tuple[np.ndarray, list[float]]:
    """Connect loose pieces by the shortest links. Also returns the links' lengths.

    In each round of Boruvka's method, every piece but the largest joins its nearest other piece.
    `course_of` gives the segments to build for a straight link.
    """
    piece, lengths = _pieces(segments), list[float]()
    tapped, taps = np.zeros(0, dtype=int), np.zeros((0, 2))
    while piece.max() > 0:
        joined = DisjointSet(range(piece.max() + 1))
        pairs = closest_pairs(segments, piece)
        pairs = pairs[[joined.merge(*both) for both in piece[pairs].tolist()]]
        shortest = shapely.shortest_line(*shapely.linestrings(segments[pairs.T]))
        links = shapely.get_coordinates(shortest).reshape(-1, 2, 2)
        courses = [course_of(link) for link in links]
        lengths += [float(np.linalg.norm(np.diff(each, axis=1), axis=2).sum()) for each in courses]
        tapped, taps = np.append(tapped, pairs), np.vstack([taps, *links])
        segments = np.concatenate([segments, np.concatenate(courses).round(2)])
        merged = np.unique([joined[number] for number in joined], return_inverse=True)[1]
        piece = merged[np.append(piece, piece[pairs[:, 0]].repeat(list(map(len, courses))))]
    return split(segments, tapped, taps), lengths


def _pieces(segments: np.ndarray) -> np.ndarray:
    vertices, ends = number_vertices(segments)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(len(vertices),) * 2)
    return connected_components(graph, directed=False)[1][ends[:, 0]]


def _split_crossings(segments: np.ndarray) -> np.ndarray:
    shapes = shapely.linestrings(segments)
    first, second = shapely.STRtree(shapes).query(shapes)
    first, second = first[first < second], second[first < second]
    # Most pairs follow each other along a road, and these cannot cross.
    ends = geo.as_complex(segments)
    cross = (ends[first, :, None] != ends[second, None, :]).all(axis=(1, 2))
    cross[cross] = shapely.crosses(shapes[first[cross]], shapes[second[cross]])
    first, second = first[cross], second[cross]
    crossings = shapely.centroid(shapely.intersection(shapes[first], shapes[second]))
    points = shapely.get_coordinates(crossings)
    return split(segments, np.concatenate([first, second]), np.concatenate([points, points]))


def _join_loose_ends(segments: np.ndarray, raised: np.ndarray, snap_m: float) -> np.ndarray:
    """Tie each dead end to the nearest other segment within reach."""
    vertices, ends = number_vertices(np.concatenate([segments, raised]))
    degree = np.bincount(ends.ravel())
    owner, side = np.nonzero(degree[ends] == 1)
    tips, behind = ends[owner, side], ends[owner, 1 - side]
    tip, near = shapely.STRtree(shapely.linestrings(segments)).query(
        shapely.points(vertices[tips]), predicate="dwithin", distance=snap_m + 0.01
    )
    foreign = (ends[near] != behind[tip, None]).all(axis=1)
    points, near = vertices[tips[tip[foreign]]], near[foreign]
    feet = closest_points(segments[near], points)
    order = np.lexsort((near, np.linalg.norm(feet - points, axis=1)))
    chosen = order[np.unique(tip[foreign][order], return_index=True)[1]]
    ties = np.stack([points[chosen], feet[chosen]], axis=1)
    return tidy(np.concatenate([split(segments, near[chosen], feet[chosen]), ties]))
