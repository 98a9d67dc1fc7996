"""The order of the stored rows, which keeps neighbours, and so a substation's rows, together."""

from functools import cached_property

import geopandas as gpd
import numpy as np

from gridweave.model import codes
from gridweave.model.atlas import Atlas

#: The rows in a row group of the stored tables.
GROUP_ROWS = 1 << 15


class RowOrder:
    """Each row group holds one patch of the map, and within it rows keep the atlas's order.

    `nodes` and `edges` have the atlas's number for each stored row, and `homes` the customer's.
    """

    def __init__(self, atlas: Atlas) -> None:
        place = gpd.GeoSeries(atlas.points[:]).hilbert_distance().to_numpy()
        self.nodes, self.edges = _grouped(place), _grouped(place[atlas.ends[:, 1]])
        is_home = atlas.label == codes.CUSTOMER
        self.is_home_row = is_home[self.nodes]
        self.homes = (np.cumsum(is_home) - 1)[self.nodes[self.is_home_row]]

    @cached_property
    def row_of_node(self) -> np.ndarray:
        return inverse(self.nodes)

    @cached_property
    def row_of_edge(self) -> np.ndarray:
        return inverse(self.edges)


def inverse(order: np.ndarray) -> np.ndarray:
    """Where each number stands in `order`. Raises ValueError unless it holds each one once."""
    found = np.full(len(order), -1)
    found[order] = np.arange(len(order))
    if order.min(initial=0) < 0 or found.min(initial=0) < 0:
        raise ValueError("its rows are not each numbered once")
    return found


def _grouped(place: np.ndarray) -> np.ndarray:
    group = inverse(np.argsort(place, kind="stable")) // GROUP_ROWS
    return np.argsort(group, kind="stable")
