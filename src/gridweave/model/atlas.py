"""The names and places that the members of an ensemble share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gridweave.model import codes


class Shapes(Protocol):
    """An array of geometries, or something that makes them when it is indexed."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Atlas:
    """Each node and line that any member has, once. A circuit refers to them by number."""

    node_id: np.ndarray
    label: np.ndarray  # only S and H hold in every member: a circuit says which nodes are its T
    points: Shapes
    substation_id: np.ndarray  # of the substations among the nodes, in their order
    edge_id: np.ndarray
    edge_label: np.ndarray
    ends: np.ndarray  # edge by (from, to)
    length_m: np.ndarray
    lines: Shapes  # from the first end to the second

    @cached_property
    def substations(self) -> np.ndarray:
        """The numbers of the substations' nodes."""
        return np.flatnonzero(self.label == codes.SUBSTATION)

    def substation_number(self, nodes: np.ndarray) -> np.ndarray:
        """Where each of these substation nodes stands in `substation_id`."""
        return np.searchsorted(self.substations, nodes)
