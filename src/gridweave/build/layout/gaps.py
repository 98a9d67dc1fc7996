"""Where each loose piece of road comes closest to another.

Pairs of pieces are halved again and again, down to single segments. A pair is dropped once its
boxes lie further apart than a gap that is already known, so most of a large piece goes early.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

_ROUNDING_M = 1e-6


@dataclass
class _Groups:
    """Groups of segments, numbered from 0."""

    sample: np.ndarray  # one segment of each
    least: np.ndarray  # by coordinate of a segment (x, y, x, y) and by group
    most: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, coordinates: np.ndarray, group: np.ndarray) -> "_Groups":
        sample = np.zeros(group.max() + 1, dtype=int)
        np.maximum.at(sample, group, rows)
        least, most = np.full((4, len(sample)), np.inf), np.full((4, len(sample)), -np.inf)
        for axis, values in enumerate(coordinates):
            np.minimum.at(least[axis], group, values)
            np.maximum.at(most[axis], group, values)
        return cls(sample, least, most)

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper corners, by axis and group."""
        return np.minimum(self.least[:2], self.least[2:]), np.maximum(self.most[:2], self.most[2:])

    def box_gaps(self, pairs: np.ndarray) -> np.ndarray:
        (low, high), (mine, other) = self.box, pairs
        gaps = np.maximum(low[:, mine] - high[:, other], low[:, other] - high[:, mine])
        return np.hypot(*gaps.clip(0))

    def halves(self, coordinates: np.ndarray, group: np.ndarray) -> np.ndarray:
        """For each segment, twice its group's number, plus 1 if it is in the upper half."""
        widest = (self.most - self.least).argmax(axis=0)
        middle = np.choose(widest, (self.least + self.most) / 2)
        values = coordinates[widest[group], np.arange(len(group))]
        return 2 * group + (values > middle[group])


def closest_pairs(segments: np.ndarray, piece: np.ndarray) -> np.ndarray:
    """For each piece but the largest: its segment nearest to another piece, and that other one."""
    rows, group, starts = np.arange(len(segments)), piece, segments[:, 0]
    coordinates = np.ascontiguousarray(segments.reshape(-1, 4).T)
    groups = _Groups.of(rows, coordinates, group)
    known_m = KDTree(starts[groups.sample]).query(starts[groups.sample], 2)[0][:, 1]
    pairs = _within_reach(groups, known_m)
    pairs = pairs[:, pairs[0] != np.bincount(piece).argmax()]
    while True:
        mine, other = groups.sample[pairs]
        np.minimum.at(known_m, piece[mine], np.hypot(*(starts[mine] - starts[other]).T))
        pairs = pairs[:, groups.box_gaps(pairs) <= known_m[piece[mine]] + _ROUNDING_M]
        in_play = np.zeros(len(groups.sample), dtype=bool)
        in_play[pairs] = True
        if (groups.most - groups.least)[:, in_play].max() < _ROUNDING_M:
            return _closest_of_each(segments, piece, *groups.sample[pairs])
        kept = np.flatnonzero(in_play[group])
        rows, coordinates = rows[kept], coordinates[:, kept]
        group, pairs = _renumbered(groups.halves(coordinates, group[kept]), pairs)
        groups = _Groups.of(rows, coordinates, group)


def _within_reach(groups: _Groups, reach_m: np.ndarray) -> np.ndarray:
    """Each group with the others whose boxes may lie within its reach, as two rows."""
    low, high = groups.box
    reach_m = reach_m + _ROUNDING_M
    around = shapely.box(*(low - reach_m), *(high + reach_m))
    pairs = shapely.STRtree(shapely.box(*low, *high)).query(around)
    return pairs[:, pairs[0] != pairs[1]]


def _renumbered(half: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The halves that hold a segment as the new groups, and the pairs that these make."""
    exists = np.bincount(half, minlength=2 * pairs.max() + 2) > 0
    number = np.cumsum(exists) - 1
    sides = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
    pairs = (2 * pairs[:, :, None] + sides[:, None, :]).reshape(2, -1)
    return number[half], number[pairs[:, exists[pairs].all(axis=0)]]


def _closest_of_each(
    segments: np.ndarray, piece: np.ndarray, mine: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """The closest pair of each piece, in the order of their gaps."""
    metres = shapely.distance(*(shapely.linestrings(segments[rows]) for rows in (mine, other)))
    order = np.lexsort((other, mine, metres))
    best = order[np.sort(np.unique(piece[mine[order]], return_index=True)[1])]
    return np.column_stack([mine[best], other[best]])
