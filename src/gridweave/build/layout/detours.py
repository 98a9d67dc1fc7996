"""The shortest way round buildings and water: A* over the corners that see each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridweave.build.layout.obstacles import Obstacles
from gridweave.support import geo

#: A new line passes no closer than this to an obstacle.
CLEARANCE_M = 1.5
# A bend takes a stayed pole, so it counts as this much line.
_BEND_M = 15
# An outline is smoothed by this share of its length, within these bounds in metres.
_SMOOTHING, _SMOOTHING_M = 0.003, (0.8, 8)
# Most ways are barely longer than a straight line, and a search among those is far quicker.
SHORT_EXCESS_M = 120
_EXCESS_M = _BEND_M, 40, SHORT_EXCESS_M, np.inf
# A search gives up after this many points. From each it looks at so many of the nearest others,
# and at as many spread over the rest.
_MOST_TRIED, _MOST_LOOKED_AT = 200, 60


def longest_way_m(straight_m: float) -> float:
    """What a way round may measure and still be within reason."""
    return max(2 * straight_m, straight_m + 600)


class _Points(NamedTuple):
    xy: np.ndarray
    done_m: np.ndarray  # the best way to each so far; infinite for a corner at first
    to_go_m: np.ndarray  # straight to the nearest goal


class Detours:
    def __init__(self, obstacles: Obstacles) -> None:
        self.obstacles = obstacles
        self._corners: dict[int, np.ndarray] = {}

    def way(
        self, starts: np.ndarray, start_m: np.ndarray, goals: np.ndarray, longest_m: float
    ) -> np.ndarray | None:
        """The points of the best clear way from any start to any goal, if one is short enough.

        Each start's `start_m` counts towards the length.
        """
        free = ~self.obstacles.covers(starts, CLEARANCE_M)
        goals = goals[~self.obstacles.covers(goals, CLEARANCE_M)]
        if not free.any() or not len(goals):
            return None
        index = KDTree(goals)
        first = _Points(starts[free], start_m[free], index.query(starts[free])[0])
        least_m = (first.done_m + first.to_go_m).min()
        for bound_m in np.unique(np.minimum(least_m + np.array(_EXCESS_M), longest_m)):
            may_bend = bound_m > least_m + _BEND_M
            points = self._with_corners(first, index, bound_m) if may_bend else first
            if (way := self._search(points, goals, bound_m)) is not None:
                return way
        return None

    def _search(self, points: _Points, goals: np.ndarray, best_m: float) -> np.ndarray | None:
        xy, done_m, to_go_m = points.xy, points.done_m.copy(), points.to_go_m
        parent, waiting = np.full(len(xy), -1), np.ones(len(xy), dtype=bool)
        last, way = -1, []
        for _ in range(_MOST_TRIED):
            hope_m = np.where(waiting, done_m + to_go_m, np.inf)
            at = int(hope_m.argmin())
            if hope_m[at] >= best_m:
                break
            waiting[at] = False
            whole_m = done_m[at] + np.linalg.norm(goals - xy[at], axis=1)
            if len(seen := self._in_sight(xy[at], goals, whole_m < best_m)):
                goal = seen[whole_m[seen].argmin()]
                best_m, last, way = whole_m[goal], at, [goals[goal]]
            via_m = done_m[at] + np.linalg.norm(xy - xy[at], axis=1) + _BEND_M
            seen = self._in_sight(xy[at], xy, (via_m < done_m) & (via_m + to_go_m < best_m))
            done_m[seen], parent[seen] = via_m[seen], at
        while last >= 0:
            way.append(xy[last])
            last = parent[last]
        return np.array(way[::-1]) if way else None

    def _in_sight(self, point: np.ndarray, others: np.ndarray, asked: np.ndarray) -> np.ndarray:
        """The numbers of those asked about to which a line from the point is clear."""
        which = np.flatnonzero(asked)
        if not len(which):
            return which
        if len(which) > 2 * _MOST_LOOKED_AT:
            which = which[np.linalg.norm(others[which] - point, axis=1).argsort(kind="stable")]
            spread = np.linspace(_MOST_LOOKED_AT, len(which) - 1, _MOST_LOOKED_AT).astype(int)
            which = np.append(which[:_MOST_LOOKED_AT], which[spread])
        lines = np.stack([np.broadcast_to(point, (len(which), 2)), others[which]], axis=1)
        return which[~self.obstacles.blocks(lines, CLEARANCE_M)]

    def _with_corners(self, starts: _Points, goals: KDTree, bound_m: float) -> _Points:
        """The starts, and the corners that a way within the bound could pass."""
        useful = starts.done_m + starts.to_go_m < bound_m
        left_m = (bound_m - starts.done_m[useful])[:, None]
        low, high = starts.xy[useful] - left_m, starts.xy[useful] + left_m
        near = self.obstacles.within(shapely.box(*low.min(axis=0), *high.max(axis=0))).tolist()
        if new := [number for number in near if number not in self._corners]:
            self._corners.update(zip(new, _corners(self.obstacles.shapes[new]), strict=True))
        corners = np.concatenate([np.empty((0, 2)), *(self._corners[number] for number in near)])
        corners = corners[np.lexsort(corners.T)]  # so that the order of the input plays no part
        to_go_m = goals.query(corners)[0]
        from_start_m = np.linalg.norm(corners - starts.xy[useful, None], axis=2)
        possible = (from_start_m + _BEND_M + to_go_m < left_m).any(axis=0)
        added = corners[possible], np.full(possible.sum(), np.inf), to_go_m[possible]
        return _Points(*map(np.concatenate, zip(starts, added, strict=True)))


def bend_around(link: np.ndarray, in_turn: Sequence[Detours]) -> np.ndarray:
    """The segments of the first way found between a link's ends, or else the link itself."""
    way = link
    if in_turn[0].obstacles.blocks(link[None])[0]:
        longest_m = longest_way_m(float(np.linalg.norm(link[1] - link[0])))
        ways = (detours.way(link[:1], np.zeros(1), link[1:], longest_m) for detours in in_turn)
        way = next((found for found in ways if found is not None), link)
    return np.stack([way[:-1], way[1:]], axis=1)


def _corners(shapes: np.ndarray) -> list[np.ndarray]:
    """For each shape, the corners that stick out of an outline drawn clear of it."""
    smoothing_m = np.clip(_SMOOTHING * shapely.length(shapes), *_SMOOTHING_M)
    around = shapely.buffer(
        shapely.simplify(shapes, smoothing_m),
        smoothing_m + 1.5 * CLEARANCE_M,
        cap_style="square",
        join_style="mitre",
        mitre_limit=2,
    )
    parts, shape = shapely.get_parts(shapely.orient_polygons(around), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    steps, ring = geo.line_steps(rings)
    previous = np.arange(len(ring)) - 1
    previous[np.diff(ring, prepend=-1) > 0] += np.bincount(ring)
    after = steps[:, 1] - steps[:, 0]
    turns_left = after[previous, 0] * after[:, 1] > after[previous, 1] * after[:, 0]
    counts = np.bincount(shape[part[ring[turns_left]]], minlength=len(shapes))
    return np.split(steps[turns_left, 0], np.cumsum(counts)[:-1])
