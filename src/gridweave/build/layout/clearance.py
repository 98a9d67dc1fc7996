"""What a line behind the homes must keep off: houses, other buildings, water and through roads."""

import numpy as np
import shapely

from gridweave.build.layout.obstacles import Obstacles
from gridweave.support import geo

# Where a home is only a point, this much around it is taken to be the house.
_HOUSE_RADIUS_M = 5
_ON_THE_STREET_M = 0.5


class Clearance:
    """Streets and through roads are segments. All is in metres."""

    def __init__(
        self, streets: np.ndarray, through: np.ndarray, homes: np.ndarray, obstacles: Obstacles
    ) -> None:
        self.streets, self._obstacles = streets, obstacles
        self._streets = shapely.STRtree(shapely.linestrings(streets))
        self._through = shapely.STRtree(shapely.linestrings(through))
        self._homes = shapely.STRtree(shapely.points(homes))

    def is_open(self, points: np.ndarray) -> np.ndarray:
        is_taken = _meets(self._homes, shapely.points(points), _HOUSE_RADIUS_M)
        return ~(is_taken | self._obstacles.covers(points))

    def is_on_a_street(self, points: np.ndarray) -> np.ndarray:
        return _meets(self._streets, shapely.points(points), _ON_THE_STREET_M)

    def crosses_a_street(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return _meets(self._streets, geo.straight_lines(start, end), 0)

    def is_clear(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Whether a line may run from each start to its end, which may lie on a through road."""
        metres = np.linalg.norm(end - start, axis=1, keepdims=True)
        end = end + (start - end) * _ON_THE_STREET_M / np.maximum(metres, 2 * _ON_THE_STREET_M)
        lines = geo.straight_lines(start, end)
        is_blocked = _meets(self._homes, lines, _HOUSE_RADIUS_M) | _meets(self._through, lines, 0)
        return ~(is_blocked | self._obstacles.blocks(np.stack([start, end], axis=1)))


def _meets(index: shapely.STRtree, shapes: np.ndarray, within_m: float) -> np.ndarray:
    met = index.query(shapes, predicate="dwithin", distance=within_m)[0]
    return np.bincount(met, minlength=len(shapes)) > 0
