"""A section of an actual network, as a graph with a root."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from gridweave.support.text import counted
from gridweave.validate.distributions import Samples
from gridweave.validate.motifs import adjacency


@dataclass
class LowerLevels:
    """What a reference has below its medium-voltage lines. Any of it may be empty."""

    mains: np.ndarray
    services: np.ndarray
    transformers: np.ndarray  # longitude and latitude
    kva: np.ndarray  # NaN where it is not given


@dataclass
class Section:
    name: str
    ids: np.ndarray
    ends: np.ndarray
    length_m: np.ndarray  # NaN where a model gives no way to know it
    root: int
    notes: list[str] = field(default_factory=list)
    # All three are None where no coordinate system is known.
    lonlat: np.ndarray | None = None
    lines: np.ndarray | None = None
    bounds: np.ndarray | None = None
    flow: np.ndarray | None = None  # log10 kW per line, if the section has loads of its own
    lower: LowerLevels | None = None

    @cached_property
    def graph(self) -> csr_array:
        return adjacency(self.ends, len(self.ids))

    @cached_property
    def routes(self) -> tuple[np.ndarray, np.ndarray]:
        return shortest_routes(self.ends, self.length_m, len(self.ids), [self.root])

    def samples(self) -> Samples:
        reach = self.routes[0]
        hops = dijkstra(self.graph, indices=self.root, unweighted=True)
        fed = np.isfinite(reach)
        found = {"degree": self.graph.sum(axis=1), "hop": hops[fed]}
        found |= {} if np.isnan(self.length_m).any() else {"reach": reach[fed]}
        return found | ({} if self.flow is None else {"flow": self.flow})

    def flaws(self) -> list[str]:
        pieces = connected_components(self.graph, directed=False)[0]
        simple = self.graph.nnz // 2
        found = []
        if repeats := len(self.ends) - simple:
            found.append(
                f"{counted(repeats, 'line')} doubled or ending where it starts: counted once, "
                "but as drawn for length and forks."
            )
        if loops := simple - len(self.ids) + pieces:
            found.append(f"{counted(loops, 'loop')}: hops and reach take the shortest way.")
        if pieces > 1:
            loose = counted(int(np.isinf(self.routes[0]).sum()), "node")
            found.append(
                f"{counted(pieces - 1, 'loose piece')} with {loose}: counted for degree, motifs "
                "and distance, but not for hops, reach or voltage."
            )
        return found


def shortest_routes(
    ends: np.ndarray, length_m: np.ndarray, size: int, roots: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's distance from the nearest root, and its parent on the way there or -1."""
    order = np.argsort(length_m, kind="stable")
    pairs, first = np.unique(np.sort(ends[order], axis=1), axis=0, return_index=True)
    graph = coo_array((np.fmax(length_m[order[first]], 1e-9), pairs.T), shape=(size, size))
    reach, parent, _ = dijkstra(graph.tocsr(), False, roots, True, min_only=True)
    return reach, parent.astype(int).clip(-1)
