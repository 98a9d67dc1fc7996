"""Through roads, which get a line however the blocks beside them are served."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gridweave.build.layout.links import Links
from gridweave.model.tree import Tree


class Branches(NamedTuple):
    """Per link. The side streets and spurs that leave a through road at one corner are a branch."""

    first_link: np.ndarray  # of its branch; -1 for a through road
    lead_m: np.ndarray  # from the through road to its middle

    @property
    def is_through(self) -> np.ndarray:
        return self.first_link < 0


def find_branches(links: Links, fronts: np.ndarray, taps: np.ndarray, many: float) -> Branches:
    """A through road is the shortest way from a substation to `many` customers.

    `fronts` and `taps` are the places of the customers and of the substations.
    """
    count, metres = len(links.junctions), links.stop - links.start
    # Each link is a node between its two junctions, so that links with the same ends stay apart.
    middles = count + np.arange(len(metres))
    halves = np.repeat(metres / 2, 2), (links.ends.ravel(), np.repeat(middles, 2))
    graph = coo_array(halves, shape=(count + len(metres),) * 2).tocsr()
    sources = np.unique(middles[links.link_at(taps)])
    toward = dijkstra(graph, False, sources, return_predecessors=True, min_only=True)[1]
    fronting = np.bincount(middles[links.link_at(fronts)], minlength=len(toward))
    beyond = Tree(np.maximum(toward, -1).astype(int)).sum_below(fronting) - fronting
    is_through = (beyond[middles] >= many) | (toward[middles] < 0)

    corners = np.unique(links.ends[is_through])
    lead_m, toward, _ = dijkstra(graph, False, corners, return_predecessors=True, min_only=True)
    leaves_a_corner = np.isin(toward, corners)
    first = Tree(np.maximum(toward, -1).astype(int)).marked_above(leaves_a_corner)[middles] - count
    return Branches(np.where(is_through, -1, first), np.where(is_through, 0, lead_m[middles]))
