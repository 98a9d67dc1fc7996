"""Where a lateral could run behind the homes. Members draw theirs from these poles and spans."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from gridweave.build.layout.obstacles import Obstacles
from gridweave.build.layout.segments import closest_points
from gridweave.build.secondary.buildings import share_points
from gridweave.support import geo

# A yard is the first of these distances behind its building's point that is open ground.
_YARD_DEPTHS_M = 12, 20, 30, 45
# Yards this close to one of them share a pole, so homes that stand back to back do.
_POLE_REACH_M = 30
# Where a home is only a point, this much around it is taken to be the house.
_HOUSE_RADIUS_M = 5
_TAPS_TRIED = 6
_OFF_THE_STREET_M = 0.5


@dataclass
class Blocks:
    """Points are x and y in metres."""

    poles: np.ndarray
    pole_of: np.ndarray  # per customer, or -1 if no pole can stand behind it
    spans: np.ndarray  # pairs of poles. No two cross.
    span_m: np.ndarray
    tap: np.ndarray  # per pole: the place on a street that a lateral ending there would tap
    tap_m: np.ndarray  # infinite if no street can be reached


class Clearance:
    """What a line behind the homes must keep off: streets, houses, other buildings and water."""

    def __init__(self, streets: np.ndarray, homes: np.ndarray, obstacles: Obstacles) -> None:
        self.streets, self._obstacles = streets, obstacles
        self._streets = shapely.STRtree(shapely.linestrings(streets))
        self._homes = shapely.STRtree(shapely.points(homes))

    def is_open(self, points: np.ndarray) -> np.ndarray:
        is_taken = _meets(self._homes, shapely.points(points), _HOUSE_RADIUS_M)
        return ~(is_taken | self._obstacles.covers(points))

    def crosses_a_street(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return _meets(self._streets, geo.straight_lines(start, end), 0)

    def is_clear(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        is_blocked = _meets(self._homes, geo.straight_lines(start, end), _HOUSE_RADIUS_M)
        is_blocked |= self._obstacles.blocks(np.stack([start, end], axis=1))
        return ~(is_blocked | self.crosses_a_street(start, end))

    def on_a_street(self, points: np.ndarray) -> np.ndarray:
        return _meets(self._streets, shapely.points(points), _OFF_THE_STREET_M)


def find_blocks(
    homes: np.ndarray,
    may_be_served: np.ndarray,
    clearance: Clearance,
    sites: np.ndarray,
    site_points: np.ndarray,
    longest_span_m: float,
) -> Blocks:
    """`sites` are the places on the links where a pole may stand."""
    first, building, _ = share_points(homes)
    yards, has_yard = _yards(homes[first], clearance)
    has_yard &= may_be_served[first]
    pole_of = np.full(len(first), -1)
    poles, pole_of[has_yard] = _poles(yards[has_yard], clearance)
    spans, span_m = _spans(poles, clearance, longest_span_m)
    on_a_street = clearance.on_a_street(site_points)
    site, tap_m = _taps(poles, site_points[on_a_street], clearance)
    return Blocks(poles, pole_of[building], spans, span_m, sites[on_a_street][site], tap_m)


def _yards(buildings: np.ndarray, clearance: Clearance) -> tuple[np.ndarray, np.ndarray]:
    """A point behind each building, seen from its street, and whether there is one."""
    street, metres = geo.nearest(shapely.linestrings(clearance.streets), shapely.points(buildings))
    away = buildings - closest_points(clearance.streets[street], buildings)
    away /= np.maximum(metres, _OFF_THE_STREET_M)[:, None]
    yards, has_yard = buildings.copy(), np.zeros(len(buildings), dtype=bool)
    for depth_m in _YARD_DEPTHS_M:
        rest = np.flatnonzero(~has_yard)
        yards[rest] = (buildings[rest] + depth_m * away[rest]).round(2)
        has_yard[rest] = clearance.is_open(yards[rest])
    return yards, has_yard & ~clearance.crosses_a_street(buildings, yards)


def _poles(yards: np.ndarray, clearance: Clearance) -> tuple[np.ndarray, np.ndarray]:
    """The poles, and each yard's. The yard with the most neighbours gathers them first."""
    pairs = KDTree(yards).query_pairs(_POLE_REACH_M, output_type="ndarray")
    pairs = pairs[~clearance.crosses_a_street(yards[pairs[:, 0]], yards[pairs[:, 1]])]
    neighbours: list[list[int]] = [[yard] for yard in range(len(yards))]
    for one, other in pairs.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    pole_of, gatherers = [-1] * len(yards), list[int]()
    for yard in sorted(range(len(yards)), key=lambda yard: -len(neighbours[yard])):
        if pole_of[yard] < 0:
            for near in neighbours[yard]:
                pole_of[near] = len(gatherers) if pole_of[near] < 0 else pole_of[near]
            gatherers.append(yard)

    pole, own_yard = np.array(pole_of, dtype=int), yards[gatherers]
    sums = np.column_stack([np.bincount(pole, along) for along in yards.T])
    middle = (sums / np.bincount(pole)[:, None]).round(2)
    fits = clearance.is_open(middle) & ~clearance.crosses_a_street(own_yard, middle)
    return np.where(fits[:, None], middle, own_yard), pole


def _spans(poles: np.ndarray, clearance: Clearance, longest_m: float) -> tuple[np.ndarray, ...]:
    """The clear sides of a triangulation, and their lengths."""
    if len(poles) < 2:
        return np.zeros((0, 2), dtype=int), np.zeros(0)
    # Four far corners let it triangulate poles that all stand in one row.
    (west, south), (east, north) = poles.min(axis=0) - longest_m, poles.max(axis=0) + longest_m
    corners = [[west, south], [west, north], [east, south], [east, north]]
    triangles = np.sort(Delaunay(np.vstack([poles, corners])).simplices, axis=1)
    spans = np.unique(triangles[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2), axis=0).astype(int)
    spans = spans[spans[:, 1] < len(poles)]
    metres = np.linalg.norm(poles[spans[:, 0]] - poles[spans[:, 1]], axis=1)
    spans, metres = spans[metres <= longest_m], metres[metres <= longest_m]
    is_clear = clearance.is_clear(poles[spans[:, 0]], poles[spans[:, 1]])
    return spans[is_clear], metres[is_clear]


def _taps(poles: np.ndarray, sites: np.ndarray, clearance: Clearance) -> tuple[np.ndarray, ...]:
    """For each pole, the nearest site that a clear line reaches, and how far that is."""
    ranks = range(1, min(_TAPS_TRIED, len(sites)) + 1)
    distances, nearest = KDTree(sites).query(poles, list(ranks))
    site, tap_m = nearest[:, 0].copy(), np.full(len(poles), np.inf)
    for tried, metres in zip(nearest.T, distances.T, strict=True):
        rest = np.flatnonzero(np.isinf(tap_m) & (metres > 2 * _OFF_THE_STREET_M))
        way = sites[tried[rest]] - poles[rest]
        short_of_it = poles[rest] + way * (1 - _OFF_THE_STREET_M / metres[rest, None])
        reached = rest[clearance.is_clear(poles[rest], short_of_it)]
        site[reached], tap_m[reached] = tried[reached], metres[reached]
    return site, tap_m


def _meets(index: shapely.STRtree, shapes: np.ndarray, within_m: float) -> np.ndarray:
    met = index.query(shapes, predicate="dwithin", distance=within_m)[0]
    return np.bincount(met, minlength=len(shapes)) > 0
