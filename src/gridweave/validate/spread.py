"""How the members of an ensemble differ."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridweave.model import codes, tables
from gridweave.model.network import Network
from gridweave.support import geo
from gridweave.support.text import flatten
from gridweave.validate import structure

#: The map and the pairwise distances hold a row per member, so they take the first ones only.
KEPT_MEMBERS = 21
#: Lines this near each other run on the same ground.
SAME_GROUND_M = 5.0
# Members with laterals of their own would need many more in a county, so points are thinned.
_MOST_DISTANCES = 3_000_000
_STEP_M = 25.0


def spread_of(members: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    """The range, mean and deviation of each number, by its dotted key."""
    table = pd.DataFrame([flatten(figures) for figures in members]).select_dtypes("number")
    table = table.dropna(axis=1, how="all")
    return {
        name: {"min": v.min(), "mean": v.mean(), "max": v.max(), "std": v.std(ddof=0)}
        for name, v in table.items()
    }


class _Choices:
    """How often each home has had each source, such as a substation."""

    def __init__(self) -> None:
        self._counts = pd.Series(dtype=float, index=pd.Index([], dtype="uint64"))

    def add(self, homes: np.ndarray, *source: np.ndarray) -> None:
        pairs = pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate([homes, *source]))), False)
        self._counts = self._counts.add(pairs.value_counts(), fill_value=0)

    def differing_pct(self, members: int) -> float:
        """The share of homes on which two members disagree, over all pairs."""
        agreeing = (self._counts * (self._counts - 1)).sum() / (members - 1) / self._counts.sum()
        return 100 * (1 - agreeing)


class _Gaps(NamedTuple):
    """Points along the primary lines that any kept member has, in metres."""

    xy: np.ndarray
    metres: np.ndarray  # that each stands for
    on: np.ndarray  # member by point: whether the member has the point's line
    distance: np.ndarray  # member by point: to the member's nearest primary line
    bounds: tuple[float, ...]


class Usage:
    """Counts, member by member, which lines are used and what feeds each home."""

    def __init__(self) -> None:
        self.lines = pd.DataFrame()
        self.uses = np.zeros(0)
        self.members = 0
        self._kept: list[np.ndarray] = []
        self._substations, self._transformers = _Choices(), _Choices()
        self._measured_gaps: _Gaps | None = None

    def add(self, network: Network) -> np.ndarray:
        """Returns the row in `lines` of each of the network's edges."""
        edges = network.edges.set_index("edge_id")
        new = edges.loc[~edges.index.isin(self.lines.index)]
        new = pd.DataFrame(new[["from_node", "to_node", "label", "length_m", "geometry"]])
        self.lines = pd.concat([self.lines, new]) if self.members else new
        rows = self.lines.index.get_indexer(edges.index)
        self.uses = np.append(self.uses, np.zeros(len(new)))
        self.uses[rows] += 1
        self._add_homes(network)
        self.members += 1
        if len(self._kept) < KEPT_MEMBERS:
            self._kept.append(rows)
            self._measured_gaps = None
        return rows

    def differences(self) -> dict[str, float | None]:
        """Means over all pairs of members. None where there is one member."""
        count = self.members
        measures = {
            "primary_differs_pct": self._primary_differs_pct,
            "homes_switching_pct": lambda: self._substations.differing_pct(count),
            "primary_apart_pct": self._primary_apart_pct,
            "homes_switching_transformer_pct": lambda: self._transformers.differing_pct(count),
        }
        return {name: measure() if count > 1 else None for name, measure in measures.items()}

    def pairwise_hausdorff(self, size: int) -> dict[str, Any] | None:
        """Per cell, the directed Hausdorff distance between primaries, over all ordered pairs."""
        if (gaps := self._gaps()) is None:
            return None
        grid, members = structure.Grid(gaps.bounds, size), len(gaps.on)
        cell = grid.cell_of(gaps.xy)
        cells = np.zeros((members, members, size**2))
        for a, b in itertools.permutations(range(members), 2):
            lacking = gaps.on[a] & ~gaps.on[b]
            np.maximum.at(cells[a, b], cell[lacking], gaps.distance[b, lacking])
        cells = cells[~np.eye(members, dtype=bool)]
        blank = np.where(grid.total(gaps.xy) > 0, 0, np.nan)
        layers = grid.describe(mean_m=cells.mean(axis=0) + blank, max_m=cells.max(axis=0) + blank)
        return layers | {"members": members}

    def _add_homes(self, network: Network) -> None:
        circuit, atlas = network._circuit, network._atlas
        homes = circuit.is_customer
        ids = atlas.node_id[circuit.node[homes]]
        self._substations.add(ids, tables.substation_ids(circuit, atlas)[homes])
        # By place, since members that are read from files may number their transformers anew.
        places = shapely.get_coordinates(atlas.points[circuit.node[circuit.transformer[homes]]])
        self._transformers.add(ids, *places.round(6).T)

    def _primary_differs_pct(self) -> float:
        """Line for line, so a route that two members cut at different nodes counts as different."""
        metres = (self.lines.label == codes.PRIMARY).to_numpy() * self.lines.length_m.to_numpy()
        unshared = metres @ (self.uses * (self.members - self.uses)) / (self.members - 1)
        return 100 * unshared / max(metres @ self.uses, 1e-9)

    def _primary_apart_pct(self) -> float:
        """By the ground that the lines run on, however they are cut and named."""
        if (gaps := self._gaps()) is None:
            return self._primary_differs_pct()
        having, lacking = gaps.on.sum(axis=0), (gaps.distance > SAME_GROUND_M).sum(axis=0)
        apart = gaps.metres @ (having * lacking) / (len(gaps.on) - 1)
        return 100 * apart / max(gaps.metres @ having, 1e-9)

    def _gaps(self) -> _Gaps | None:
        """None unless there are two members, and all have primary lines."""
        if self._measured_gaps is not None:
            return self._measured_gaps
        primary = np.flatnonzero(self.lines.label == codes.PRIMARY)
        has = np.array([np.isin(primary, rows) for rows in self._kept])
        if len(has) < 2 or not has.any(axis=1).all():
            return None
        lines = self.lines.geometry.to_numpy()[primary]
        lines = geo.LocalPlane(shapely.get_coordinates(lines)).shapes_to_metres(lines)
        xy, metres, line = structure.points_along(lines, _STEP_M)
        stride = 1 + int((~has[:, line]).sum()) // _MOST_DISTANCES
        xy, metres, line = xy[::stride], metres[::stride], line[::stride]
        on, distance = has[:, line], np.zeros((len(has), len(xy)))
        for member, absent in enumerate(~on & on.any(axis=0)):
            distance[member, absent] = structure.distances_to(lines[has[member]], xy[absent])
        self._measured_gaps = _Gaps(xy, metres, on, distance, tuple(shapely.total_bounds(lines)))
        return self._measured_gaps
