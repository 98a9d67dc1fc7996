"""Whether the layers of a region fit each other."""

import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.inputs.layers import Points, RoadLines
from gridweave.support import geo
from gridweave.support.segment_index import SegmentIndex


class RoadFinder:
    """Tells which points have a road within reach."""

    def __init__(self, roads: RoadLines, reach_m: float) -> None:
        self.origin, self.reach_m = roads.origin, reach_m
        self._plane = geo.LocalPlane(shapely.get_coordinates(roads.lines))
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
