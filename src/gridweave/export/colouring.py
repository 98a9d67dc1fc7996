"""What a map's `color` stands for: a value for each line and node, and the scale to show it on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.model import codes
from gridweave.model.network import Network

_LINE_NAMES = {codes.FEEDER: "feeder line", codes.PRIMARY: "primary", codes.SECONDARY: "secondary"}


class Colouring(NamedTuple):
    """Values are in the order of the network's tables. Numbers get a scale, and others a legend."""

    title: str
    lines: pd.Series
    nodes: pd.Series | None = None
    limits: tuple[float, float] | None = None  # beyond which a value stands out


def colouring(network: Network, color: Any, at: Any) -> Colouring:
    """See `Network.plot`."""
    if isinstance(color, pd.Series):
        return _of_series(network, color)
    columns = [c for c in dict.fromkeys([*network.edges, *network.nodes]) if c != "geometry"]
    if not isinstance(color, str) or color not in ("voltage", "loading", *columns):
        shown = repr(color) if isinstance(color, str) else f"a {type(color).__name__}"
        raise InputError(
            f"`color` is {shown}. Use voltage, loading, a Series by node_id or edge_id, "
            f"or one of the columns {', '.join(columns)}."
        )
    if color == "voltage":
        return _voltage(network, at)
    if color == "loading":
        flow, limit = network.power_flow(at), network._circuit.standard.limits.loading_pct
        title = f"Loading (%){_when(at)}"
        return Colouring(title, flow.edges.loading_pct, flow.nodes.loading_pct, (0, limit))
    if color == "label":
        return Colouring("", network.edges.label.map(_LINE_NAMES))
    if color in network.edges:
        return Colouring(color, network.edges[color])
    return _of_nodes(network, color, network.nodes[color])


def _voltage(network: Network, at: Any) -> Colouring:
    """The lowest, unless only the highest is out of range, as with generation."""
    found = network.power_flow(at).nodes
    low, high = network._circuit.standard.limits.normal_pu
    is_too_high = (found.voltage_max_pu > high) & (found.voltage_min_pu >= low)
    values = found.voltage_min_pu.mask(is_too_high, found.voltage_max_pu)
    return _of_nodes(network, f"Voltage (pu){_when(at)}", values)._replace(limits=(low, high))


def _of_series(network: Network, values: pd.Series) -> Colouring:
    title = "" if values.name is None else str(values.name)
    values = values.set_axis(values.index.astype(str))
    if values.index.has_duplicates:
        twice = first_few(map(repr, values.index[values.index.duplicated()].unique()))
        raise InputError(f"`color` has more than one value for {twice}. Give one for each id.")
    # The ids of other members and substations are no mistake.
    is_node = values.index.isin(network._atlas.node_id)
    is_edge = values.index.isin(network._atlas.edge_id)
    if is_edge.all() and (values.index.name == "edge_id" or not is_node.all()):
        return Colouring(title, values.reindex(network.edges.edge_id))
    if is_node.all():
        return _of_nodes(network, title, values.reindex(network.nodes.node_id))
    is_known = is_node if is_node.sum() >= is_edge.sum() else is_edge
    raise InputError(
        f"`color` names {first_few(map(repr, values.index[~is_known]))}, which the network lacks. "
        "Index the Series by node_id, or else by edge_id."
    )


def _of_nodes(network: Network, title: str, values: pd.Series) -> Colouring:
    """Each line takes the value of the node that it feeds."""
    fed = pd.Index(network.nodes.node_id).get_indexer(network.edges.to_node)
    return Colouring(title, values.iloc[fed], values)


def _when(at: Any) -> str:
    if np.iterable(at) and not isinstance(at, str):
        return ", the worst of the given times"
    return ", the worst of the year" if str(at).strip().lower() == "year" else f" at {at}"
