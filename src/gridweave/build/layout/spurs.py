"""Primary spurs from the roads toward homes that a 240 V line could not reach."""

import heapq

import numpy as np
from scipy.spatial import KDTree

from gridweave.build.layout.detours import Detours
from gridweave.build.layout.segments import closest_points, split, tidy
from gridweave.build.layout.spur_routes import Lines, Router
from gridweave.inputs.settings import Roads
from gridweave.support.segment_index import SegmentIndex

# The first round serves the homes up to this many times the reach from a line.
_FIRST_ROUND = 4


def grow_spurs(
    segments: np.ndarray,
    homes: np.ndarray,
    rules: Roads,
    round_all: Detours,
    round_buildings: Detours,
) -> tuple[np.ndarray, np.ndarray]:
    """Serve the nearest far home first, so later spurs can branch from earlier ones.

    Returns the segments with the spurs among them, and the spurs' own segments.
    """
    lines = Lines(segments)
    router = Router(lines, rules, round_all, round_buildings)
    far = _FarHomes(homes, lines, rules.spur_reach_m)
    tapped, feet = [], []
    # A spur only matters to the homes around it, until none of those is left. So the search
    # widens round by round, and one remote home does not widen it for all.
    radius_m = _FIRST_ROUND * rules.spur_reach_m
    while far.start_round(radius_m):
        while (home := far.pop()) is not None:
            points, source = router.route(
                far.homes[home], far.foot[home], far.source[home], far.metres[home]
            )
            far.metres[home] = 0
            if len(points):
                tapped.append(source)
                feet.append(points[0])
            for start in range(len(points) - 1):
                far.meet(points[start : start + 2], lines.add(points[start : start + 2]))
        radius_m *= 2
    spurs = np.array(lines.spurs).reshape(-1, 2, 2)
    if not tapped:
        return segments, spurs
    joined = split(np.concatenate([segments, spurs]), np.array(tapped), np.array(feet))
    return tidy(joined), spurs


class _FarHomes:
    """The homes out of reach, each with the nearest place on the lines."""

    def __init__(self, homes: np.ndarray, lines: Lines, reach_m: float) -> None:
        self._lines, self._reach_m = lines, reach_m
        self.homes = homes
        self.source, self.metres = SegmentIndex(lines.roads).nearest(homes)
        self.foot = closest_points(lines.roads[self.source], homes)

    def start_round(self, radius_m: float) -> bool:
        """Queue the homes within the radius of a line. False if no far home is left."""
        self._radius_m, self._left = radius_m, np.flatnonzero(self.metres > self._reach_m)
        if not len(self._left):
            return False
        if self._lines.spurs:
            spurs = np.array(self._lines.spurs)
            spur, _ = SegmentIndex(spurs).nearest(self.homes[self._left])
            self._update(self._left, spurs[spur], len(self._lines.roads) + spur)
        self._neighbours = KDTree(self.homes[self._left])
        self._queue: list[tuple[float, int]] = []
        self._push(self._left)
        return True

    def pop(self) -> int | None:
        while self._queue:
            metres, home = heapq.heappop(self._queue)
            if metres == self.metres[home]:
                return home
        return None

    def meet(self, spur: np.ndarray, number: int) -> None:
        """Take account of a new segment."""
        around_m = self._radius_m + np.linalg.norm(spur[1] - spur[0])
        near = self._left[self._neighbours.query_ball_point(spur[1], around_m)]
        self._push(self._update(near, spur[None], np.full(len(near), number)))

    def _update(self, homes: np.ndarray, segments: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Returns the homes to which their segment is nearer than any before."""
        feet = closest_points(segments, self.homes[homes])
        metres = np.linalg.norm(self.homes[homes] - feet, axis=1)
        closer = metres < self.metres[homes]
        homes = homes[closer]
        self.metres[homes], self.foot[homes] = metres[closer], feet[closer]
        self.source[homes] = numbers[closer]
        return homes

    def _push(self, homes: np.ndarray) -> None:
        for entry in zip(self.metres[homes].tolist(), homes.tolist(), strict=True):
            if self._reach_m < entry[0] <= self._radius_m:
                heapq.heappush(self._queue, entry)
