"""The course of one spur: straight if it can be, and otherwise round what is in its way."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
import shapely

from gridweave.build.layout.detours import CLEARANCE_M, SHORT_EXCESS_M, Detours, longest_way_m
from gridweave.build.layout.segments import closest_points
from gridweave.inputs.settings import Roads

_CELL_M = 500
_FOOT_SPACING_M = 15
_AROUND = np.exp(2j * np.pi * np.arange(12) / 12)
# A spur that ends a metre farther from its home must save this many metres.
_SHORTFALL_COST = 3
# A spur that brings the line less than this much nearer is not built.
_LEAST_GAIN_M = 10


class Lines:
    """The roads and then the spurs' segments, numbered in that order."""

    def __init__(self, roads: np.ndarray) -> None:
        self.roads = roads
        self.spurs: list[np.ndarray] = []
        self._in_cell: dict[tuple[int, ...], list[int]] = defaultdict(list)

    def add(self, segment: np.ndarray) -> int:
        for cell in _cells(*segment.tolist()):
            self._in_cell[cell].append(len(self.spurs))
        self.spurs.append(segment)
        return len(self.roads) + len(self.spurs) - 1

    def feet(self, point: np.ndarray, radius_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Places within a radius at which a spur could start, and the segment of each."""
        low, high = point - radius_m, point + radius_m
        roads = np.sort(self._index.query(shapely.box(*low, *high)))
        spurs = sorted({spur for cell in _cells(low, high) for spur in self._in_cell.get(cell, ())})
        segments = np.array([*self.roads[roads], *(self.spurs[spur] for spur in spurs)])
        number = np.append(roads, len(self.roads) + np.array(spurs, dtype=int))
        spaced = shapely.segmentize(shapely.linestrings(segments), _FOOT_SPACING_M)
        feet, owner = shapely.get_coordinates(spaced, return_index=True)
        feet = np.concatenate([closest_points(segments, point[None]), feet])
        near = np.linalg.norm(feet - point, axis=1) <= radius_m
        return feet[near], np.append(number, number[owner])[near]

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.roads))


def _cells(corner: np.ndarray, opposite: np.ndarray) -> Iterator[tuple[int, ...]]:
    spans = (sorted((a // _CELL_M, b // _CELL_M)) for a, b in zip(corner, opposite, strict=True))
    return product(*(range(int(low), int(high) + 1) for low, high in spans))


class Router:
    """Avoids all obstacles if it can, then only the buildings, and at last none."""

    def __init__(
        self, lines: Lines, rules: Roads, round_all: Detours, round_buildings: Detours
    ) -> None:
        self._lines, self._reach_m = lines, rules.spur_reach_m
        self._stop_m = min(rules.spur_stop_m, rules.spur_reach_m / 2)
        self._all, self._buildings = round_all, round_buildings

    def route(
        self, home: np.ndarray, foot: np.ndarray, source: int, metres: float
    ) -> tuple[np.ndarray, int]:
        """The spur's points from its foot on, which may be none, and the segment that it taps.

        The nearest place on the lines is `foot`, on segment `source`, `metres` from the home.
        """
        straight = np.stack([foot, home + (foot - home) * self._stop_m / metres])
        if not self._all.obstacles.blocks(straight[None], CLEARANCE_M)[0]:
            return straight, source
        ends, cost_m = self._ends(home, foot, metres)
        if not len(ends):  # a large building that reaches to the road
            return ends, source
        straight_m = metres - self._stop_m
        short_m, long_m = straight_m + SHORT_EXCESS_M, longest_way_m(straight_m)
        for detours, way_m in (self._all, short_m), (self._all, long_m), (self._buildings, long_m):
            longest_m = way_m + cost_m.min()
            feet, sources = self._lines.feet(home, longest_m + self._stop_m)
            if (way := detours.way(ends, cost_m, feet, longest_m)) is not None:
                return way[::-1], sources[(feet == way[-1]).all(axis=1).argmax()]
        best = (cost_m + np.linalg.norm(ends - foot, axis=1)).argmin()
        return np.stack([foot, ends[best]]), source

    def _ends(self, home: np.ndarray, foot: np.ndarray, metres: float) -> tuple[np.ndarray, ...]:
        """Places outside buildings at which the spur may end, and what each one's distance costs.

        They lie within the home's reach, unless buildings cover all of that.
        """
        ends = np.empty((0, 2))
        toward_road = complex(*(foot - home)) / metres
        farthest_m = metres - _LEAST_GAIN_M
        radii = np.linspace(self._stop_m, 0.95 * self._reach_m, 3)
        radii = radii[(radii == self._stop_m) | (radii <= farthest_m)]
        while not len(ends) and len(radii):
            offsets = np.outer(radii, toward_road * _AROUND).ravel()
            ends = home + np.column_stack([offsets.real, offsets.imag])
            ends = ends[~self._buildings.obstacles.covers(ends, CLEARANCE_M)]
            radii = radii[-1:] + _LEAST_GAIN_M
            radii = radii[radii <= farthest_m]
        return ends, _SHORTFALL_COST * (np.linalg.norm(ends - home, axis=1) - self._stop_m)
