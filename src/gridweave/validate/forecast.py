"""The share of members with a primary line at a place, as a forecast of the actual lines.

docs/validation.md gives the reasons for the tolerance and the area. All is in metres.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridweave.support import geo
from gridweave.validate.calibration import NEAR_M, outline
from gridweave.validate.chance import SHIFT_M, SHIFTS

TOLERANCE_M = 50
# Half and twice that show how much the score owes to it.
_TOLERANCES_M = TOLERANCE_M // 2, TOLERANCE_M, 2 * TOLERANCE_M
_FARTHEST_M = max(*_TOLERANCES_M, NEAR_M)
_STEP_M = 20.0
_MOST_PLACES = 100_000
# Points this close along a line give its distance at a tolerance to within 13 cm.
_ALONG_M = 5.0


class _Outcome(NamedTuple):
    """The places that a reference speaks for, and how far its nearest line is from each."""

    scored: np.ndarray
    line_m: np.ndarray


class Forecast:
    """Counts, on a lattice of places around a reference, the members that have a line there."""

    def __init__(self, actual: np.ndarray, customers: np.ndarray, served: shapely.Geometry) -> None:
        hull, along = outline(shapely.get_coordinates(actual)), _index(actual)
        self._ground = hull.buffer(SHIFT_M) & served
        self._step_m = max(_STEP_M, np.sqrt(self._ground.area / _MOST_PLACES))
        self._places = _lattice(self._ground, self._step_m)
        self._counts = {metres: np.zeros(len(self._places)) for metres in _TOLERANCES_M}
        self._members = 0
        nearest_customer = KDTree(customers).query(self._places)[1]

        def outcome(shift: np.ndarray) -> _Outcome:
            places = self._places - shift
            is_its_customer = _distances(along, customers - shift) <= NEAR_M
            scored = shapely.intersects_xy(hull, *places.T) & is_its_customer[nearest_customer]
            return _Outcome(scored, _distances(along, places[scored]))

        self._actual, self._moved = outcome(np.zeros(2)), [outcome(shift) for shift in SHIFTS]

    def add(self, lines: np.ndarray) -> None:
        """Count one member's primary lines."""
        near = lines[shapely.dwithin(self._ground, lines, _FARTHEST_M)]
        line_m = _distances(_index(near), self._places)
        for metres, counts in self._counts.items():
            counts += line_m <= metres
        self._members += 1

    def result(self) -> dict[str, Any] | None:
        """None if the reference has no places both with a line and without."""
        share, has_line = self._pairs(self._actual, TOLERANCE_M)
        if np.isnan(_skill(share, has_line)):
            return None
        by_tolerance = {metres: self._skills(metres) for metres in _TOLERANCES_M}
        return by_tolerance[TOLERANCE_M] | {
            "shift_m": SHIFT_M,
            "brier": np.mean((share - has_line) ** 2),
            "base_rate": has_line.mean(),
            "mean_share": share.mean(),
            "area_km2": len(share) * self._step_m**2 / 1e6,
            "reliability": _reliability(share, has_line),
            "by_tolerance": list(by_tolerance.values()),
        }

    def _pairs(self, outcome: _Outcome, metres: int) -> tuple[np.ndarray, np.ndarray]:
        """At each scored place, the forecast and whether the reference has a line."""
        return self._counts[metres][outcome.scored] / self._members, outcome.line_m <= metres

    def _skills(self, metres: int) -> dict[str, Any]:
        moved = [_skill(*self._pairs(outcome, metres)) for outcome in self._moved]
        moved = [skill for skill in moved if not np.isnan(skill)]
        return {
            "skill": _skill(*self._pairs(self._actual, metres)),
            "shifted_skill": np.mean(moved) if moved else None,
            "best_shifted_skill": max(moved, default=None),
            "tolerance_m": metres,
        }


def _skill(share: np.ndarray, has_line: np.ndarray) -> float:
    """The Brier score against that of the base rate, which is the outcome's variance."""
    if has_line.all() or not has_line.any():
        return np.nan
    return float(1 - np.mean((share - has_line) ** 2) / has_line.var())


def _reliability(share: np.ndarray, has_line: np.ndarray) -> list[dict[str, Any]]:
    """How often the reference has a line, by how many members have one."""
    groups = {
        "none": share == 0,
        "up to half": (share > 0) & (share <= 0.5),
        "over half": (share > 0.5) & (share < 1),
        "all": share == 1,
    }
    return [
        {
            "members": name,
            "places_pct": 100 * places.mean(),
            "forecast_pct": 100 * share[places].mean(),
            "actual_pct": 100 * has_line[places].mean(),
        }
        for name, places in groups.items()
        if places.any()
    ]


def _lattice(area: shapely.Geometry, step_m: float) -> np.ndarray:
    if area.is_empty:
        return np.zeros((0, 2))
    west, south, east, north = area.bounds
    x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m))
    shapely.prepare(area)
    inside = shapely.intersects_xy(area, x, y)
    return np.column_stack([x[inside], y[inside]])


def _index(lines: np.ndarray) -> KDTree:
    return KDTree(shapely.get_coordinates(geo.densified(lines, _ALONG_M)))


def _distances(index: KDTree, xy: np.ndarray) -> np.ndarray:
    """Infinite where they are too great to matter."""
    return index.query(xy, distance_upper_bound=_FARTHEST_M)[0]
