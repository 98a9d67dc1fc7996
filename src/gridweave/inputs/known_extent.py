"""Cutting known lines back to the region, and joining the user's with the map's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.inputs.checks import RoadFinder
from gridweave.inputs.formats import gis
from gridweave.inputs.known_lines import KnownLines
from gridweave.inputs.layers import RoadLines
from gridweave.support import geo

# A line along a road that is the boundary stays whole.
_BEYOND_BOUNDARY_M = 100
# A mapped line this near one of the user's is the same line.
_SAME_LINE_M = 40
_STEP_DEGREES = 0.0003  # lines are cut to about 30 m
_DEGREE_M = 110_000

_Test = Callable[[np.ndarray], np.ndarray]


class Extent:
    """Where a known line can matter: within reach of a road, and inside any boundary."""

    def __init__(
        self, roads: RoadLines, finder: RoadFinder, boundary: shapely.Geometry | None
    ) -> None:
        lonlat = shapely.get_coordinates(roads.lines)
        self._finder, self._plane, self._meridian = finder, geo.LocalPlane(lonlat), lonlat[0, 0]
        lonlat = _around(lonlat, self._meridian)
        margin = finder.reach_m / _DEGREE_M / np.cos(np.radians(np.abs(lonlat[:, 1]).max()))
        self._box = shapely.box(*(lonlat.min(axis=0) - margin), *(lonlat.max(axis=0) + margin))
        area = None if boundary is None else self._plane.shapes_to_metres(boundary)
        self._area = shapely.buffer(area, _BEYOND_BOUNDARY_M)
        shapely.prepare(self._area)

    def known(self, own: KnownLines | None, mapped: KnownLines, notes: list[str]) -> np.ndarray:
        """The user's lines, and the mapped ones where the user has none, in a fixed order."""
        lines = self._cut_back(mapped, notes)
        if own is not None:
            given = self._cut_back(own, notes)
            if not len(given):
                raise self._refusal(own)
            lines = np.append(given, self._apart_from(given, lines, notes))
        return shapely.from_wkb(np.unique(shapely.to_wkb(shapely.normalize(lines))))

    def _cut_back(self, known: KnownLines, notes: list[str]) -> np.ndarray:
        kept = self._parts_where(known.lines, self._holds)
        if not len(known.lines):
            return kept
        name, lost_km = Path(known.origin).name, _km(known.lines) - _km(kept)
        if lost_km >= 0.005:
            where = "outside the boundary or " if self._area else ""
            notes.append(
                f"Left out {lost_km:,.2f} km of the known lines of {name}, {where}more than "
                f"{self._finder.reach_m:,.0f} m from every road."
            )
        if len(kept):
            notes.append(f"Took {_km(kept):,.2f} km of known lines from {name}.")
        return kept

    def _apart_from(self, given: np.ndarray, mapped: np.ndarray, notes: list[str]) -> np.ndarray:
        index = shapely.STRtree(self._plane.shapes_to_metres(given))

        def is_apart(lonlat: np.ndarray) -> np.ndarray:
            points = shapely.points(self._plane.to_metres(lonlat))
            near = index.query_nearest(points, max_distance=_SAME_LINE_M)[0]
            return ~np.isin(np.arange(len(points)), near)

        apart = self._parts_where(mapped, is_apart)
        if (same_km := _km(mapped) - _km(apart)) >= 0.005:
            notes.append(f"The given lines replace {same_km:,.2f} km of mapped ones beside them.")
        return apart

    def _holds(self, lonlat: np.ndarray) -> np.ndarray:
        near = self._finder.near(lonlat)
        if self._area:
            near[near] = shapely.intersects_xy(self._area, self._plane.to_metres(lonlat[near]))
        return near

    def _parts_where(self, lines: np.ndarray, test: _Test) -> np.ndarray:
        """The stretches of lines whose points pass a test. A line that passes whole is as given."""
        if not len(lines):
            return lines
        unwrapped = shapely.transform(lines, lambda lonlat: _around(lonlat, self._meridian))
        parts, line = gis.parts_of_type(shapely.clip_by_rect(unwrapped, *self._box.bounds), 1, 2)
        steps, part = geo.line_steps(geo.densified(parts, _STEP_DEGREES))
        passes = test(steps.mean(axis=1)) if len(steps) else np.zeros(0, dtype=bool)
        whole = shapely.contains_properly(self._box, unwrapped)
        whole[line[part[~passes]]] = False
        stretches = _joined_steps(steps, part, passes & ~whole[line[part]])
        rings_opened = [shapely.LineString(line) for line in lines[whole]]
        return np.array(
            [*rings_opened, *shapely.transform(stretches, lambda lonlat: _around(lonlat, 0))],
            dtype=object,
        )

    def _refusal(self, own: KnownLines) -> InputError:
        lonlat = shapely.get_coordinates(own.lines)
        if self._finder.near(lonlat[:, ::-1]).any():
            return InputError(
                f"{own.origin}: latitude and longitude look swapped, because only the other way "
                "round are its lines near a road. Exchange them."
            )
        where = "inside the boundary and " if self._area else ""
        return InputError(
            f"{own.origin}: no line is {where}within {self._finder.reach_m:,.0f} m of a road (the "
            f"first starts at longitude {lonlat[0, 0]:g}, latitude {lonlat[0, 1]:g}). Give this "
            "region's lines, or check their coordinate system."
        )


def _around(lonlat: np.ndarray, meridian: float) -> np.ndarray:
    """With longitudes within half a turn of a meridian, so that no line leaps the antimeridian."""
    return lonlat - np.outer(np.round((lonlat[:, 0] - meridian) / 360), (360, 0))


def _joined_steps(steps: np.ndarray, line: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A line for each run of kept steps, without the vertices that lie on a straight."""
    kept = np.flatnonzero(kept)
    runs = np.split(steps[kept], np.flatnonzero(np.diff(kept + line[kept]) > 1) + 1)
    lines = [shapely.LineString([run[0, 0], *run[:, 1]]) for run in runs if len(run)]
    return shapely.simplify(np.array(lines, dtype=object), 1e-9)


def _km(lines: np.ndarray) -> float:
    return float(geo.line_lengths_m(lines).sum()) / 1e3 if len(lines) else 0.0
