"""The streets as a graph of joints: the places where a service or a transformer may join a main."""

from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridweave.build.layout.links import Links
from gridweave.model import codes

# A mapped site farther than this from every road belongs to somebody's grounds.
_MAPPED_REACH_M = 60
_OFF_THE_CORNER_M = 1


class Joints:
    """Nodes 0 to `len(places) - 1` are joints. The rest are the corners of streets."""

    def __init__(self, links: Links, spacing_m: float, mapped: np.ndarray) -> None:
        self._links, self.places = links, links.sites(spacing_m)
        #: For each mapped point, the joint that was moved beside it, or -1.
        self.of_mapped = self._move_beside(mapped)
        points, ends, lines, joints, _ = links.cut(self.places, np.zeros(0), np.zeros(0))
        order = np.append(joints, np.setdiff1d(np.arange(len(points)), joints))
        self.points, ends = points[order], np.argsort(order)[ends]
        metres = np.maximum(shapely.length(lines), codes.MIN_LENGTH_M)
        both_ways = tuple(np.vstack([ends, ends[:, ::-1]]).T)
        self.graph = csr_array((np.tile(metres, 2), both_ways), shape=(len(points), len(points)))
        self._lines = dict(zip(map(tuple, ends.tolist()), lines, strict=True))

    def __len__(self) -> int:
        return len(self.points)

    def nearest(self, points: np.ndarray, fronts: np.ndarray) -> np.ndarray:
        """For each point, the nearest joint on the street where it has its front."""
        on_link = self._links.set_apart(points, fronts)
        return self._links.nearest_site(on_link, self.places)[1]

    def shortest_ways(self, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each node: the metres to the nearest source, the next node that way, that source."""
        metres, toward, source = dijkstra(
            self.graph, indices=sources, return_predecessors=True, min_only=True
        )
        return metres, np.maximum(toward, -1).astype(int), source

    def route(self, nodes: list[int]) -> np.ndarray:
        """The points of the streets through these nodes."""
        parts = [self.points[nodes[:1]]]
        for start, end in pairwise(nodes):
            if (start, end) in self._lines:
                parts.append(shapely.get_coordinates(self._lines[start, end])[1:])
            else:
                parts.append(shapely.get_coordinates(self._lines[end, start])[-2::-1])
        return np.vstack(parts)

    def _move_beside(self, mapped: np.ndarray) -> np.ndarray:
        if not len(mapped):
            return np.zeros(0, dtype=int)
        links, foot = self._links, self._links.locate(mapped)[0]
        joint = self.nearest(mapped, foot)
        is_near = np.linalg.norm(links.point_at(foot) - mapped, axis=1) <= _MAPPED_REACH_M
        start, stop = links.start[links.link_at(foot)], links.stop[links.link_at(foot)]
        margin = np.minimum(_OFF_THE_CORNER_M, (stop - start) / 2)
        # Backward, so that where two share a joint the first one places it.
        self.places[joint[is_near][::-1]] = foot.clip(start + margin, stop - margin)[is_near][::-1]
        return np.where(is_near, joint, -1)
