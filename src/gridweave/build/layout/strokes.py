"""Strokes: roads followed straight through their junctions, and cut into short pieces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridweave.build.layout.segments import number_vertices, tidy

PIECE_M = 15
# A stroke goes on through a junction if it turns by less than 45 degrees.
_STRAIGHT_COSINE = np.cos(np.radians(45))


@dataclass
class Pieces:
    """In order along each stroke, and the longest stroke first."""

    points: np.ndarray
    ends: np.ndarray  # (piece, end) as numbers of points
    segment: np.ndarray  # that each was cut from
    stroke: np.ndarray
    link: np.ndarray  # goes up at each junction

    @classmethod
    def of(cls, segments: np.ndarray) -> "Pieces":
        vertices, ends = number_vertices(segments)
        ends, stroke = _strokes(vertices, ends)
        start, step = vertices[ends[:, 0]], vertices[ends[:, 1]] - vertices[ends[:, 0]]
        at_junction = np.bincount(ends.ravel())[ends[:, 0]] != 2
        link = np.cumsum(at_junction) + stroke

        count = np.ceil(np.linalg.norm(step, axis=1) / PIECE_M).astype(int)
        segment = np.repeat(np.arange(len(count)), count)
        number = np.arange(len(segment)) - np.repeat(np.cumsum(count) - count, count)
        is_first, is_last = number == 0, number == count[segment] - 1
        cuts = start[segment] + step[segment] * (number / count[segment])[:, None]
        first = np.where(is_first, ends[segment, 0], len(vertices) + np.cumsum(~is_first) - 1)
        last = np.where(is_last, ends[segment, 1], np.roll(first, -1))
        points = np.concatenate([vertices, cuts[~is_first]])
        return cls(points, np.column_stack([first, last]), segment, stroke[segment], link[segment])

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def middle(self) -> np.ndarray:
        return (self.points[self.ends[:, 0]] + self.points[self.ends[:, 1]]) / 2

    @cached_property
    def metres(self) -> np.ndarray:
        return np.linalg.norm(self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]], axis=1)

    @cached_property
    def heading(self) -> np.ndarray:
        return (self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]) / self.metres[:, None]

    @cached_property
    def along_m(self) -> np.ndarray:
        """Of each middle, on one axis for all strokes."""
        return np.cumsum(self.metres) - self.metres / 2

    def as_segments(self, kept: np.ndarray, needed_points: np.ndarray) -> np.ndarray:
        """The kept pieces made whole again, but for cuts at the needed points."""
        goes_on = kept[:-1] & kept[1:] & (np.diff(self.segment) == 0)
        goes_on &= ~np.isin(self.ends[:-1, 1], needed_points)
        first, last = kept & ~np.append(False, goes_on), kept & ~np.append(goes_on, False)
        return tidy(self.points[np.column_stack([self.ends[first, 0], self.ends[last, 1]])])


def _strokes(vertices: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segments' ends, turned and ordered along the strokes, and the stroke of each."""
    # End 2n is the start of segment n, and end 2n + 1 its stop.
    step = vertices[ends[:, 1]] - vertices[ends[:, 0]]
    metres = np.linalg.norm(step, axis=1)
    outward = np.stack([step, -step], axis=1).reshape(-1, 2) / np.repeat(metres, 2)[:, None]
    mate = _mates(ends.ravel(), outward)
    entered, stroke = _walk(mate)
    order = np.argsort(-np.bincount(stroke, metres[entered // 2])[stroke], kind="stable")
    entered, stroke = entered[order], np.append(0, np.cumsum(np.diff(stroke[order]) != 0))
    return ends.ravel()[np.column_stack([entered, entered ^ 1])], stroke


def _mates(vertex: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """For each end, the one at its vertex that continues it, or -1. Each is the other's best."""
    order = np.argsort(vertex, kind="stable")
    best, straightness = np.full(len(vertex), -1), np.full(len(vertex), _STRAIGHT_COSINE)
    for offset in range(1, np.bincount(vertex).max()):
        meet = vertex[order[offset:]] == vertex[order[:-offset]]
        first, second = order[:-offset][meet], order[offset:][meet]
        cosine = -(outward[first] * outward[second]).sum(axis=1)
        for end, other in (first, second), (second, first):
            better = cosine > straightness[end]
            best[end[better]], straightness[end[better]] = other[better], cosine[better]
    return np.where(best[best] == np.arange(len(best)), best, -1)


def _walk(mate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The end by which each segment is entered, in order, and its stroke. Rings come last."""
    mates, seen = mate.tolist(), [False] * (len(mate) // 2)
    entered, stroke = [], []
    for number, end in enumerate([*np.flatnonzero(mate < 0).tolist(), *range(0, len(mate), 2)]):
        while end >= 0 and not seen[end // 2]:
            seen[end // 2] = True
            entered.append(end)
            stroke.append(number)
            end = mates[end ^ 1]
    return np.array(entered), np.array(stroke)
