"""The data of a study's map: one member's lines, under each figure's spread across the members."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
import shapely

from gridweave.model import tables
from gridweave.model.atlas import Atlas
from gridweave.model.network import Network
from gridweave.package.ensemble import Ensemble
from gridweave.studies.spread import spread
from gridweave.support.geo import LocalPlane

_SHADES = 32
# A few outliers must not take the whole colour scale.
_SCALE_QUANTILES = 0.01, 0.99


class Layer(NamedTuple):
    """One figure to colour the map by.

    The table has a row per member and place, which its `node_id` or else its `edge_id` names.
    A figure of transformers or of the primary has a `customer_title`, for `at_customers`.
    """

    title: str  # with the unit
    table: pd.DataFrame
    column: str
    digits: int = 0
    low_is_worse: bool = False
    customer_title: str | None = None


def at_customers(layers: Sequence[Layer], ensemble: Ensemble, members: list[int]) -> list[Layer]:
    """The layers, with each customer showing the figure of its transformer or that one's line.

    Where members have their own transformers and lines, only customers can be compared across all.
    """
    if not any(layer.customer_title for layer in layers):
        return list(layers)
    supply = pd.concat(_supply(ensemble.member(n)).assign(member=n) for n in members)

    def moved(layer: Layer, title: str) -> Layer:
        key = ["member", _place(layer)]
        table = supply[[*key, "customer"]].merge(layer.table[[*key, layer.column]])
        table = table[["member", layer.column]].assign(node_id=table.customer)
        return layer._replace(title=title, table=table)

    return [moved(one, one.customer_title) if one.customer_title else one for one in layers]


def _supply(network: Network) -> pd.DataFrame:
    """Each customer, with its transformer and the line that feeds that."""
    circuit, atlas = network._circuit, network._atlas
    transformer = circuit.transformer[circuit.is_customer]
    columns = {
        "customer": atlas.node_id[circuit.node[circuit.is_customer]],
        "node_id": atlas.node_id[circuit.node[transformer]],
        "edge_id": atlas.edge_id[circuit.edge[transformer]],
    }
    return pd.DataFrame(columns)


def _place(layer: Layer) -> str:
    return "node_id" if "node_id" in layer.table else "edge_id"


def map_data(network: Network, substations: list[str], layers: Sequence[Layer]) -> dict[str, Any]:
    """What study_map.js draws. A shape is a flat list of x and y, in metres."""
    circuit, atlas = network._circuit, network._atlas
    owners = tables.substation_ids(circuit, atlas)
    shown = np.isin(owners, substations)
    plane = LocalPlane(shapely.get_coordinates(atlas.points))
    fed, roots = shown & (circuit.parent >= 0), shown & circuit.is_substation
    shades = mpl.colormaps["plasma_r"](np.linspace(0.06, 1, _SHADES))
    return {
        "primary": _shapes(atlas.lines[circuit.edge[fed & ~circuit.is_low]], plane),
        "secondary": _shapes(atlas.lines[circuit.edge[fed & circuit.is_low]], plane),
        "substations": _shapes(atlas.points[circuit.node[roots]], plane),
        "substation_ids": owners[roots].tolist(),
        "shades": [mpl.colors.to_hex(shade) for shade in shades],
        "layers": [data for layer in layers if (data := _layer(layer, atlas, plane))],
    }


def _layer(layer: Layer, atlas: Atlas, plane: LocalPlane) -> dict[str, Any] | None:
    place = _place(layer)
    known = layer.table[np.isfinite(layer.table[layer.column].astype(float))]
    if known.empty:
        return None
    found = spread(known, place, layer.column).astype(float)
    # The worst are drawn last, on top.
    found = found.sort_values("median", ascending=not layer.low_is_worse).round(layer.digits)
    on_nodes = place == "node_id"
    ids, shapes = (atlas.node_id, atlas.points) if on_nodes else (atlas.edge_id, atlas.lines)
    low, high = np.quantile(found, _SCALE_QUANTILES).round(layer.digits)
    return {
        "title": layer.title,
        "digits": layer.digits,
        "scale": [low, high] if low < high else [found.low.min(), found.high.max()],
        "low_is_worse": layer.low_is_worse,
        "ids": found.index.tolist(),
        "shapes": _shapes(shapes[pd.Index(ids).get_indexer(found.index)], plane),
        # A figure with no `member` is already one of them all.
        "members": known[place].value_counts()[found.index].tolist() if "member" in known else [],
        **found.to_dict("list"),
    }


def _shapes(geometries: np.ndarray, plane: LocalPlane) -> list[list[int]]:
    if not len(geometries):
        return []
    lonlat, owner = shapely.get_coordinates(geometries, return_index=True)
    metres = plane.to_metres(lonlat).round().astype(int)
    return [part.ravel().tolist() for part in np.split(metres, np.flatnonzero(np.diff(owner)) + 1)]
