"""The nearest of many straight segments to each of many points, in a plane."""

import numpy as np
from scipy.spatial import KDTree

from gridweave.support.geo import as_complex

_FIRST_NEIGHBOURS = 6
_PAIRS_AT_ONCE = 100_000
_SAME_DISTANCE = 1e-9


class SegmentIndex:
    """Segments are an array of (segment, end, xy).

    The search is exact. It measures the segments of the nearest few marks along them, and asks
    for more marks until no other segment can be as near.
    """

    def __init__(self, segments: np.ndarray) -> None:
        self._start = as_complex(segments[:, 0])
        self._step = as_complex(segments[:, 1]) - self._start
        length = np.abs(self._step)
        self._spacing = length.mean() if length.any() else 1.0
        parts = np.ceil(length / self._spacing).astype(int).clip(1)
        self._owner = np.repeat(np.arange(len(segments)), parts + 1)
        first_mark = np.cumsum(parts + 1) - (parts + 1)
        share = (np.arange(len(self._owner)) - first_mark[self._owner]) / parts[self._owner]
        marks = self._start[self._owner] + share * self._step[self._owner]
        self._marks = KDTree(
            np.column_stack([marks.real, marks.imag]), balanced_tree=False, compact_nodes=False
        )

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the first of its nearest segments, and the distance to it."""
        segment, distance = np.zeros(len(points), dtype=int), np.zeros(len(points))
        unsure, neighbours = np.arange(len(points)), _FIRST_NEIGHBOURS
        while len(unsure):
            neighbours = min(neighbours, self._marks.n)
            is_sure = np.zeros(len(points), dtype=bool)
            at_once = max(_PAIRS_AT_ONCE // neighbours, 1)
            for rows in np.split(unsure, range(at_once, len(unsure), at_once)):
                segment[rows], distance[rows], is_sure[rows] = self._among(points[rows], neighbours)
            unsure, neighbours = unsure[~is_sure[unsure]], 4 * neighbours
        return segment, distance

    def within(self, points: np.ndarray, reach: float) -> np.ndarray:
        """For each point, whether a segment lies within `reach`."""
        to_mark = self._marks.query(points, distance_upper_bound=reach + self._spacing)[0]
        is_near = to_mark <= reach
        unsure = np.flatnonzero(~is_near & np.isfinite(to_mark))
        is_near[unsure] = self.nearest(points[unsure])[1] <= reach
        return is_near

    def _among(self, points: np.ndarray, neighbours: int) -> tuple[np.ndarray, ...]:
        """The best segment of these nearest marks, its distance, and whether none is better."""
        to_marks, marks = self._marks.query(points, neighbours)
        segments = self._owner[marks]
        step = self._step[segments]
        away = as_complex(points)[:, None] - self._start[segments]
        share = np.divide(away, step, out=np.zeros_like(away), where=step != 0).real
        distances = np.abs(away - share.clip(0, 1) * step)
        least = distances.min(axis=1)
        as_near = least + _SAME_DISTANCE
        first = np.where(distances <= as_near[:, None], segments, len(self._step)).min(axis=1)
        # A segment's closest point is an end, which has a mark, or lies at a right angle to one.
        is_sure = to_marks[:, -1] > np.hypot(as_near, self._spacing / 2)
        return first, least, is_sure | (neighbours == self._marks.n)
