"""Whether the layers of a region fit each other."""

import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.inputs.layers import Points, RoadLines
from gridweave.support import geo
from gridweave.support.segment_index import SegmentIndex

_SURELY_PLACED_DEGREES = 30


class RoadFinder:
    """Tells which points have a road within reach."""

    def __init__(self, roads: RoadLines, reach_m: float) -> None:
        self.origin, self.reach_m = roads.origin, reach_m
        self._vertices = shapely.get_coordinates(roads.lines)
        self._plane = geo.LocalPlane(self._vertices)
        degrees = geo.line_steps(roads.lines)[0]
        steps = self._plane.to_metres(degrees.reshape(-1, 2)).reshape(-1, 2, 2)
        self._index = SegmentIndex(steps[np.isfinite(steps).all(axis=(1, 2))])

    def near(self, lonlat: np.ndarray) -> np.ndarray:
        xy = self._plane.to_metres(lonlat)
        is_near = np.isfinite(xy).all(axis=1)  # the plane does not reach around the Earth
        is_near[is_near] = self._index.within(xy[is_near], self.reach_m)
        return is_near

    def refuse_swapped(self, points: Points, suspects: np.ndarray) -> None:
        swapped = suspects.copy()
        swapped[suspects] = self.near(points.lonlat[suspects, ::-1])
        if swapped.any():
            raise InputError(
                f"{points.origin}, {points.name(swapped)}: latitude and longitude look swapped, "
                "because only the other way round is the point near a road. Exchange them."
            )

    def refuse_far(self, points: Points) -> None:
        """Refuse points that are far from every road, and roads a continent away from them."""
        far = ~self.near(points.lonlat)
        self.refuse_swapped(points, far)
        if far.any():
            longitude, latitude = points.lonlat[far][0]
            raise InputError(
                f"{points.origin}, {points.name(far)}: more than {self.reach_m:,.0f} m from every "
                f"road of {self.origin} (the first is at longitude {longitude:g}, latitude "
                f"{latitude:g}). Correct the position, add the roads, give a boundary that "
                "leaves it out, or raise inputs.max_road_distance_m."
            )
        self._refuse_stray_roads(points)

    def _refuse_stray_roads(self, points: Points) -> None:
        """The plane around the points has no place for a vertex a quarter of the Earth away."""
        east = (self._vertices[:, 0] - points.lonlat[:1, 0] + 180) % 360 - 180
        distant = self._vertices[np.abs(east) > _SURELY_PLACED_DEGREES]
        if not len(distant):
            return
        stray = distant[~np.isfinite(geo.LocalPlane(points.lonlat).to_metres(distant)).all(axis=1)]
        if len(stray):
            raise InputError(
                f"{self.origin}: a road reaches longitude {stray[0, 0]:g}, latitude "
                f"{stray[0, 1]:g}, thousands of kilometres from {points.origin}. Correct or "
                "remove that road."
            )
