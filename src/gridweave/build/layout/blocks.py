"""The blocks that one member serves from behind, with its poles there and the spans between."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree

from gridweave.build.layout.clearance import Clearance
from gridweave.build.layout.ground import Ground
from gridweave.build.layout.habits import Habits
from gridweave.build.layout.segments import closest_points
from gridweave.build.layout.taps import Taps
from gridweave.build.layout.through import Branches, find_branches
from gridweave.build.secondary.buildings import share_points
from gridweave.build.secondary.plan import Survey
from gridweave.support.segment_index import SegmentIndex

# A home this near a through road is served from it, and needs no pole.
_FRONTAGE_M = 45
# Branches that leave their through roads within one square of this side are one block.
_BLOCK_M = 400
# Where a member's own depth of yard is no open ground, these are tried.
_OTHER_DEPTHS_M = 12, 20, 30, 45
# Yards this close to one of them share a pole, so homes that stand back to back do.
_POLE_REACH_M = 42
# Lot lines and trees, which we cannot see, put a pole about this far from the middle of its yards.
_POLE_SCATTER_M = 30


@dataclass
class Blocks:
    """Points are x and y in metres, and places are on the links of the roads."""

    is_in_block: np.ndarray  # per customer
    through_place: np.ndarray  # per customer: on a through road that is near enough, or NaN
    poles: np.ndarray
    spans: np.ndarray  # pairs of poles. No two cross.
    span_m: np.ndarray
    span_crosses_street: np.ndarray
    taps: Taps
    clearance: Clearance


def draw_blocks(ground: Ground, habits: Habits, chance: np.random.Generator) -> Blocks:
    survey, links, homes = ground.survey, ground.survey.links, ground.survey.points
    branches = find_branches(links, survey.places, ground.taps, habits.through_customers)
    block = _block_of_links(survey, branches)
    is_chosen = np.append(chance.random(block.max() + 1) < habits.behind_share, False)
    is_in_block = is_chosen[block[links.link_at(survey.places)]] & ~ground.is_on_known
    through = links.segments(branches.is_through)
    through_place = _places_within(survey, through, min(_FRONTAGE_M, ground.longest_service_m))

    first = share_points(homes)[0]
    clearance = Clearance(ground.streets, through, homes[first], ground.obstacles)
    wanting = first[(is_in_block & np.isnan(through_place))[first]]
    poles = _poles(_yards(homes[wanting], habits.yard_depth_m, clearance), clearance, chance)
    spans, span_m = _spans(poles, clearance, habits.longest_span_m)
    crosses = clearance.crosses_a_street(*poles[spans.T])

    points, lead_m = links.point_at(ground.stops), branches.lead_m[links.link_at(ground.stops)]
    is_no_spur = (lead_m == 0) | clearance.is_on_a_street(points)
    taps = Taps(ground.stops[is_no_spur], points[is_no_spur], lead_m[is_no_spur])
    return Blocks(is_in_block, through_place, poles, spans, span_m, crosses, taps, clearance)


def _block_of_links(survey: Survey, branches: Branches) -> np.ndarray:
    """-1 for a through road."""
    links = survey.links
    where = links.point_at((links.start + links.stop) / 2)[branches.first_link]
    block = np.unique(where // _BLOCK_M, axis=0, return_inverse=True)[1]
    return np.where(branches.is_through, -1, block)


def _places_within(survey: Survey, segments: np.ndarray, reach_m: float) -> np.ndarray:
    nearest, metres = SegmentIndex(segments).nearest(survey.points)
    near, places = metres <= reach_m, np.full(len(metres), np.nan)
    # A foot right at a corner could be taken for the side street, so it moves a little inward.
    feet = closest_points(segments[nearest[near]], survey.points[near])
    places[near] = survey.links.locate(0.99 * feet + 0.01 * segments[nearest[near]].mean(axis=1))[0]
    return places


def _yards(buildings: np.ndarray, wanted_m: float, clearance: Clearance) -> np.ndarray:
    """A point behind each building that has room for one, seen from its street."""
    street, metres = SegmentIndex(clearance.streets).nearest(buildings)
    away = buildings - closest_points(clearance.streets[street], buildings)
    away /= np.maximum(metres, 0.01)[:, None]
    yards, has_yard = buildings.copy(), np.zeros(len(buildings), dtype=bool)
    for depth_m in (wanted_m, *_OTHER_DEPTHS_M):
        rest = np.flatnonzero(~has_yard)
        yards[rest] = (buildings[rest] + depth_m * away[rest]).round(2)
        has_yard[rest] = clearance.is_open(yards[rest])
    return yards[has_yard & ~clearance.crosses_a_street(buildings, yards)]


def _poles(yards: np.ndarray, clearance: Clearance, chance: np.random.Generator) -> np.ndarray:
    """In random order, each yard that has no pole yet gathers its neighbours round one."""
    pairs = KDTree(yards).query_pairs(_POLE_REACH_M, output_type="ndarray")
    pairs = pairs[~clearance.crosses_a_street(yards[pairs[:, 0]], yards[pairs[:, 1]])]
    neighbours: list[list[int]] = [[yard] for yard in range(len(yards))]
    for one, other in pairs.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    pole_of, gatherers = [-1] * len(yards), list[int]()
    for yard in chance.permutation(len(yards)).tolist():
        if pole_of[yard] < 0:
            for near in neighbours[yard]:
                pole_of[near] = len(gatherers) if pole_of[near] < 0 else pole_of[near]
            gatherers.append(yard)

    pole, own_yard = np.array(pole_of, dtype=int), yards[gatherers]
    sums = np.column_stack([np.bincount(pole, along) for along in yards.T])
    middle = sums / np.bincount(pole)[:, None]
    spot = (middle + chance.normal(0, _POLE_SCATTER_M, middle.shape)).round(2)
    fits = clearance.is_open(spot) & ~clearance.crosses_a_street(own_yard, spot)
    return np.where(fits[:, None], spot, own_yard)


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
