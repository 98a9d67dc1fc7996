"""The share of members with a primary line at a place, as a forecast of the actual lines.

docs/validation.md gives the reasons for the tolerance and the area. All is in metres.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridweave.validate.calibration import NEAR_M, outline
from gridweave.validate.chance import SHIFT_M, SHIFTS

TOLERANCE_M = 50
_STEP_M = 20.0
_MOST_PLACES = 100_000
# Points this close along a line give its distance at the tolerance to within 7 cm.
_ALONG_M = 5.0


class _Outcome(NamedTuple):
    """The places that a reference speaks for, and whether it has a line at each of those."""

    scored: np.ndarray
    has_line: np.ndarray


class Forecast:
    """Counts, on a lattice of places around a reference, the members that have a line there."""

    def __init__(self, actual: np.ndarray, customers: np.ndarray, served: shapely.Geometry) -> None:
        hull, along = outline(shapely.get_coordinates(actual)), _index(actual)
        self._ground = hull.buffer(SHIFT_M) & served
        self._step_m = max(_STEP_M, np.sqrt(self._ground.area / _MOST_PLACES))
        self._places = _lattice(self._ground, self._step_m)
        self._counts, self._members = np.zeros(len(self._places)), 0
        nearest_customer = KDTree(customers).query(self._places)[1]

        def outcome(shift: np.ndarray) -> _Outcome:
            places = self._places - shift
            is_its_customer = _is_near(along, customers - shift, NEAR_M)
            scored = shapely.intersects_xy(hull, *places.T) & is_its_customer[nearest_customer]
            return _Outcome(scored, _is_near(along, places[scored], TOLERANCE_M))

        self._actual, self._moved = outcome(np.zeros(2)), [outcome(shift) for shift in SHIFTS]

    def add(self, lines: np.ndarray) -> None:
        """Count one member's primary lines."""
        near = lines[shapely.dwithin(self._ground, lines, TOLERANCE_M)]
        self._counts += _is_near(_index(near), self._places, TOLERANCE_M)
        self._members += 1

    def result(self) -> dict[str, Any] | None:
        """None if the reference has no places both with a line and without."""
        scored, has_line = self._actual
        if np.isnan(skill := self._skill(self._actual)):
            return None
        moved = [score for score in map(self._skill, self._moved) if not np.isnan(score)]
        return {
            "skill": skill,
            "shifted_skill": np.mean(moved) if moved else None,
            "best_shifted_skill": max(moved, default=None),
            "brier": self._brier(self._actual),
            "base_rate": has_line.mean(),
            "mean_share": self._counts[scored].mean() / self._members,
            "area_km2": scored.sum() * self._step_m**2 / 1e6,
            "tolerance_m": TOLERANCE_M,
            "shift_m": SHIFT_M,
        }

    def _brier(self, outcome: _Outcome) -> float:
        share = self._counts[outcome.scored] / self._members
        return float(np.mean((share - outcome.has_line) ** 2))

    def _skill(self, outcome: _Outcome) -> float:
        if outcome.has_line.all() or not outcome.has_line.any():
            return np.nan
        base_rate = outcome.has_line.mean()
        return float(1 - self._brier(outcome) / (base_rate * (1 - base_rate)))


def _lattice(area: shapely.Geometry, step_m: float) -> np.ndarray:
    if area.is_empty:
        return np.zeros((0, 2))
    west, south, east, north = area.bounds
    x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m))
    shapely.prepare(area)
    inside = shapely.intersects_xy(area, x, y)
    return np.column_stack([x[inside], y[inside]])


def _index(lines: np.ndarray) -> KDTree:
    dense, is_long = lines.copy(), shapely.length(lines) > _ALONG_M
    dense[is_long] = shapely.segmentize(lines[is_long], _ALONG_M)  # it refuses a line of no length
    return KDTree(shapely.get_coordinates(dense))


def _is_near(index: KDTree, xy: np.ndarray, metres: float) -> np.ndarray:
    return np.isfinite(index.query(xy, distance_upper_bound=metres)[0])
