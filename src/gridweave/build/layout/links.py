"""Road links: the stretches between junctions, and places along them."""

import copy

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridweave.build.layout.segments import closest_points, number_vertices
from gridweave.support import geo
from gridweave.support.segment_index import SegmentIndex

# A place this close to the end of a link is that end.
_AT_END_M = 0.5
_GAP_BETWEEN_LINKS_M = 10.0
_LINK_SEPARATION_M = 1e5
_OVERRUN_M = 1.0


class Links:
    """All links laid end to end on one axis, so a place on any link is a single number."""

    def __init__(self, segments: np.ndarray) -> None:
        merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(segments)))
        first, last = self._lay_end_to_end(*geo.line_steps(shapely.get_parts(merged)))
        self.junctions, self.ends = number_vertices(
            np.stack([self._steps[first, 0], self._steps[last, 1]], axis=1)
        )
        self._roads = len(first)
        self._lateral_taps = self._lateral_poles = np.zeros(0)

    def _lay_end_to_end(self, steps: np.ndarray, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the first and the last step of each link."""
        self._steps, self._step_link = steps, link
        metres = np.linalg.norm(steps[:, 1] - steps[:, 0], axis=1)
        self._step_stop = np.cumsum(metres) + _GAP_BETWEEN_LINKS_M * link
        self._step_start = self._step_stop - metres
        first = np.unique(link, return_index=True)[1]
        last = np.append(first[1:], len(metres)) - 1
        self.start, self.stop = self._step_start[first], self._step_stop[last]
        return first, last

    def with_laterals(
        self, taps: np.ndarray, poles: list[np.ndarray]
    ) -> tuple["Links", np.ndarray]:
        """A copy with one more link through each row of poles, and all those poles' places.

        `taps` has the places where each begins and ends; one that ends blind has NaN there.
        The roads stay whole and keep their places.
        """
        is_blind = np.isnan(taps[:, 1])
        starts, stops = self.point_at(taps[:, 0]), self.point_at(np.nan_to_num(taps[:, 1]))
        # No site lies at a junction, so a blind link ends a step beyond its last pole.
        stops[is_blind] = np.array([points[-1] + _OVERRUN_M for points in poles])[is_blind]
        routes = [np.vstack(parts) for parts in zip(starts, poles, stops, strict=True)]
        steps, lateral = geo.line_steps(np.array([shapely.LineString(route) for route in routes]))
        more = copy.copy(self)
        first, _ = more._lay_end_to_end(
            np.concatenate([self._steps, steps]), np.append(self._step_link, self._roads + lateral)
        )
        ends = np.full(taps.shape, -1)  # `cut` finds the nodes of the taps
        ends[is_blind, 1] = len(self.junctions) + np.arange(is_blind.sum())
        more.junctions = np.vstack([self.junctions, stops[is_blind]])
        more.ends = np.vstack([self.ends, ends])
        from_a_pole = np.setdiff1d(np.arange(len(self._steps), len(more._steps)), first)
        more._lateral_taps, more._lateral_poles = taps[ends < 0], more._step_start[from_a_pole]
        return more, more._lateral_poles

    def segments(self, is_wanted: np.ndarray) -> np.ndarray:
        """Those of some links."""
        return self._steps[is_wanted[self._step_link]]

    def link_at(self, places: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.start, places + 1e-3) - 1

    def point_at(self, places: np.ndarray) -> np.ndarray:
        step = np.searchsorted(self._step_start, places + 1e-3) - 1
        start, stop = self._step_start[step], self._step_stop[step]
        share = ((places - start) / (stop - start))[:, None]
        return self._steps[step, 0] * (1 - share) + self._steps[step, 1] * share

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest place to each point, and whether the point lies left of the link."""
        step, _ = SegmentIndex(self._steps).nearest(points)
        start, along = self._steps[step, 0], self._steps[step, 1] - self._steps[step, 0]
        foot, away = closest_points(self._steps[step], points), points - start
        left = along[:, 0] * away[:, 1] > along[:, 1] * away[:, 0]
        return self._step_start[step] + np.linalg.norm(foot - start, axis=1), left

    def set_apart(self, points: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The points with a third coordinate, which keeps different links apart in one search."""
        return np.column_stack([points, _LINK_SEPARATION_M * self.link_at(places)])

    def nearest_site(self, set_apart: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each point that is set apart, the distance to its link's nearest site, and which."""
        return KDTree(self.set_apart(self.point_at(sites), sites)).query(set_apart)

    def sites(self, spacing_m: float) -> np.ndarray:
        """The poles of laterals, and places about `spacing_m` apart on the roads.

        Each link has at least one, and none is at a junction.
        """
        length = (self.stop - self.start)[: self._roads]
        count = np.maximum(np.round(length / spacing_m), 1).astype(int)
        link = np.repeat(np.arange(len(count)), count)
        number = np.arange(len(link)) - np.repeat(np.cumsum(count) - count, count)
        on_roads = self.start[link] + (number + 0.5) * (length / count)[link]
        return np.append(on_roads, self._lateral_poles)

    def cut(self, places: np.ndarray, taps: np.ndarray, also: np.ndarray) -> tuple[np.ndarray, ...]:
        """Cut the links into a graph with no loop edge and no two edges between the same nodes.

        Each of `places` gets a node of its own, and each of `also` shares any that is there.
        A tap near a junction uses the junction.
        Returns the nodes' points, the edges' ends and lines, and the nodes of places and of taps.
        """
        link = self.link_at(taps)
        to_ends = np.column_stack([taps - self.start[link], self.stop[link] - taps])
        inside = to_ends.min(axis=1) > _AT_END_M
        own_taps, tap_number = np.unique(taps[inside], return_inverse=True)
        shared = np.concatenate([also, self._lateral_taps, self._lateral_poles])
        cuts = np.concatenate([places, own_taps, np.setdiff1d(shared, places)])
        cuts = np.concatenate([cuts, self._cuts_to_keep_simple(cuts)])
        cut_nodes = len(self.junctions) + np.arange(len(cuts))
        tap_nodes = self.ends[link, to_ends.argmin(axis=1)]
        tap_nodes[inside] = cut_nodes[len(places) + tap_number]

        link_ends, by_place = self.ends.copy(), np.argsort(cuts, kind="stable")
        tapped = by_place[np.searchsorted(cuts, self._lateral_taps, sorter=by_place)]
        link_ends[link_ends < 0] = cut_nodes[tapped]

        stops = np.concatenate([self.start, cuts, self.stop])
        order = np.argsort(stops, kind="stable")
        stops = stops[order]
        nodes = np.concatenate([link_ends[:, 0], cut_nodes, link_ends[:, 1]])[order]
        within = np.diff(self.link_at(stops)) == 0
        ends = np.column_stack([nodes[:-1], nodes[1:]])[within]
        points = np.concatenate([self.junctions, self.point_at(cuts)])
        lines = self._lines(stops[:-1][within], stops[1:][within], points[ends])
        return points, ends, lines, cut_nodes[: len(places)], tap_nodes

    def _cuts_to_keep_simple(self, cuts: np.ndarray) -> np.ndarray:
        have = np.bincount(self.link_at(cuts), minlength=len(self.start))
        _, pair, uses = np.unique(
            np.sort(self.ends, axis=1), axis=0, return_inverse=True, return_counts=True
        )
        closed = (self.ends[:, 0] == self.ends[:, 1]) & (have < 2)
        parallel = (uses[pair] > 1) & (have < 1)
        length = self.stop - self.start
        return np.concatenate(
            [(self.start + 0.4 * length)[closed | parallel], (self.start + 0.7 * length)[closed]]
        )

    def _lines(self, start: np.ndarray, stop: np.ndarray, end_points: np.ndarray) -> np.ndarray:
        edge = np.searchsorted(start, self._step_start, side="right") - 1
        bend = (self._step_start > start[edge] + 0.01) & (self._step_start < stop[edge] - 0.01)
        everyone = np.arange(len(start))
        owner = np.concatenate([everyone, edge[bend], everyone])
        order = np.argsort(owner, kind="stable")
        points = np.concatenate([end_points[:, 0], self._steps[bend, 0], end_points[:, 1]])
        return shapely.linestrings(points[order], indices=owner[order])
