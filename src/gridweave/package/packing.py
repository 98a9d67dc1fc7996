"""A member's circuit as its slice of the store, and back."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import STORED, Circuit
from gridweave.model.demand import Demand
from gridweave.package.store import VARIABLES, Arrays
from gridweave.standards.standard import Standard


def atlas_of(nodes: gpd.GeoDataFrame, edges: gpd.GeoDataFrame, substations: pd.DataFrame) -> Atlas:
    """From a package's three stored tables."""
    number_of = pd.Index(nodes.node_id).get_indexer
    return Atlas(
        node_id=nodes.node_id.to_numpy(),
        label=nodes.label.to_numpy("U1"),
        points=nodes.geometry.to_numpy(),
        substation_id=substations.substation_id.to_numpy(),
        edge_id=edges.edge_id.to_numpy(),
        edge_label=edges.label.to_numpy("U1"),
        ends=np.column_stack([number_of(edges.from_node), number_of(edges.to_node)]),
        length_m=edges.length_m.to_numpy(),
        lines=edges.geometry.to_numpy(),
    )


def blank_member(atlas: Atlas) -> Arrays:
    """The arrays of a member that has nothing."""
    sizes = {"node": len(atlas.node_id), "edge": len(atlas.edge_id)}
    return {name: np.full(sizes[v.axis], v.blank, v.dtype) for name, v in VARIABLES.items()}


def pack(circuit: Circuit, atlas: Atlas) -> Arrays:
    """Spread a circuit's arrays over the atlas's nodes and edges."""
    arrays, fed = blank_member(atlas), circuit.parent >= 0
    nodes, edges = circuit.node, circuit.edge[fed]
    arrays["substation"][nodes] = atlas.substation_number(nodes[circuit.substation])
    arrays["in_service"][edges] = True
    arrays["reversed"][edges] = atlas.ends[edges, 1] != nodes[fed]
    for name, stored in STORED.items():
        values = getattr(circuit, name)
        if stored.axis == "node":
            arrays[stored.name or name][nodes] = values
        else:
            arrays[stored.name or name][edges] = values[fed]
    return arrays


def unpack(arrays: Arrays, atlas: Atlas, demand: Demand, standard: Standard) -> Circuit:
    """Undo `pack`. Raises ValueError unless the member is radial and whole."""
    arrays = blank_member(atlas) | arrays  # an earlier format lacks some
    nodes, edges = np.flatnonzero(arrays["substation"] >= 0), np.flatnonzero(arrays["in_service"])
    row_of = np.full(len(atlas.node_id) + 1, -1)
    row_of[nodes] = np.arange(len(nodes))
    ends = row_of[atlas.ends[edges]]
    tail, head = np.where(arrays["reversed"][edges, None], ends[:, ::-1], ends).T
    label = _own_labels(atlas.label[nodes], arrays["kind"][nodes])
    is_fed = label != codes.SUBSTATION
    if ends.min() < 0 or (np.bincount(head, minlength=len(nodes)) != is_fed).any():
        raise ValueError("not every node is fed by exactly one edge")

    parent, edge = np.full((2, len(nodes)), -1)
    parent[head], edge[head] = tail, edges
    circuit = Circuit.bare(
        standard, demand, parent, label, atlas.length_m[edge], node=nodes, edge=edge
    )
    for name, stored in STORED.items():
        values = arrays[stored.name or name]
        if stored.axis == "node":
            getattr(circuit, name)[:] = values[nodes]
        else:
            getattr(circuit, name)[head] = values[edges]
    _check(circuit, arrays["substation"][nodes], atlas)
    return circuit


def _own_labels(shared: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """One member's transformer may be another's junction."""
    may_differ = (shared == codes.TRANSFORMER) | (shared == codes.JUNCTION)
    own = np.where(kind == codes.node_kind("transformer"), codes.TRANSFORMER, codes.JUNCTION)
    return np.where(may_differ, own, shared)


def _check(circuit: Circuit, substation: np.ndarray, atlas: Atlas) -> None:
    """The tables are made lazily, so whatever could fail them must fail here."""
    standard, fed = circuit.standard, circuit.parent >= 0
    if circuit.is_customer.sum() != len(circuit.demand):
        raise ValueError("a customer is not served")
    if len(atlas.substations) != len(atlas.substation_id):
        raise ValueError("its substations are not those of the table")
    if (substation != atlas.substation_number(circuit.node[circuit.substation])).any():
        raise ValueError("a node names another substation than the one that feeds it")
    ranges = {
        "conductor": (circuit.conductor[fed], 0, len(standard.conductors)),
        "cables": (circuit.cables, 1, np.inf),
        "unit": (circuit.unit[circuit.is_transformer], 0, len(standard.transformers)),
        "substation unit": (circuit.unit, -1, len(standard.transformers)),
        "kind": (circuit.kind, 0, len(codes.NODE_KINDS)),
        "device": (circuit.device, 0, len(codes.LINE_DEVICES)),
        "edge_phases": (circuit.line_phases, 1, len(codes.PHASES)),
        "node_phases": (circuit.node_phases, 1, len(codes.PHASES)),
        "tie_node": (circuit.tie_node, -1, len(atlas.node_id)),
    }
    for name, (values, lowest, stop) in ranges.items():
        if ((values < lowest) | (values >= stop)).any():
            raise ValueError(f"a value of {name} is out of range")
