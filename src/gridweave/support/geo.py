"""Coordinates: a local metric plane, and lengths on the ellipsoid."""

from typing import Any

import numpy as np
import pyproj
import shapely

WGS84 = "EPSG:4326"
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class LocalPlane:
    """A transverse Mercator plane in metres, centred on the data, so UTM zones play no part."""

    def __init__(self, lonlat: np.ndarray) -> None:
        lon = lonlat[:, 0]
        if np.ptp(lon) > 180:  # the region lies across the antimeridian
            lon = lon % 360
        centre_lon = (round((lon.min() + lon.max()) / 2, 2) + 180) % 360 - 180
        centre_lat = round((lonlat[:, 1].min() + lonlat[:, 1].max()) / 2, 2)
        self._project = pyproj.Proj(proj="tmerc", lon_0=centre_lon, lat_0=centre_lat, ellps="WGS84")

    def to_metres(self, lonlat: np.ndarray) -> np.ndarray:
        return np.column_stack(self._project(*axes(lonlat)))

    def to_degrees(self, xy: np.ndarray) -> np.ndarray:
        """Longitude and latitude, to about a centimetre."""
        x, y = axes(xy)
        lonlat = self._project(x, y, inverse=True)
        return np.column_stack(lonlat).round(7)

    def shapes_to_metres(self, shapes: np.ndarray) -> np.ndarray:
        return shapely.transform(shapes, self.to_metres)


def axes(points: np.ndarray) -> Any:
    """The x and the y of points, for pyproj. It would take an array of one for a number."""
    return points.T.tolist() if len(points) == 1 else points.T


def as_complex(points: np.ndarray) -> np.ndarray:
    """Each point as one number. These sort by x and then y, many times as fast as rows do."""
    return points[..., 0] + 1j * points[..., 1]


def distances_m(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.array(_ELLIPSOID.inv(*axes(start), *axes(end))[2])


def line_steps(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The straight steps of lines, as (step, end, coordinate), and the line of each step."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    within = line[1:] == line[:-1]
    return np.stack([points[:-1][within], points[1:][within]], axis=1), line[1:][within]


def densified(lines: np.ndarray, step: float) -> np.ndarray:
    """The lines with a vertex at least every `step`. Shapely's own refuses one of no length."""
    dense, is_long = lines.copy(), shapely.length(lines) > step
    dense[is_long] = shapely.segmentize(lines[is_long], step)
    return dense


def line_lengths_m(lines: np.ndarray) -> np.ndarray:
    steps, line = line_steps(lines)
    return np.bincount(line, distances_m(steps[:, 0], steps[:, 1]), minlength=len(lines))


def straight_lines(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return shapely.linestrings(np.stack([start, end], axis=1))


def end_points(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, last = (shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1))
    return first, last


def nearest(shapes: np.ndarray, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each query, the index of the nearest shape and its distance."""
    pairs, distance = shapely.STRtree(shapes).query_nearest(
        queries, return_distance=True, all_matches=False
    )
    return pairs[1], distance


def is_lonlat(xy: np.ndarray) -> np.ndarray:
    return (np.abs(xy[:, 0]) <= 180) & (np.abs(xy[:, 1]) <= 90)
