"""A member's circuit as the values that the store keeps, and back."""

from typing import NamedTuple

import numpy as np

from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import STORED, Circuit
from gridweave.model.demand import Demand
from gridweave.package.store import Arrays
from gridweave.standards.standard import Standard


class Packed(NamedTuple):
    """The nodes and edges that a member has, by their numbers in an atlas, and their values."""

    nodes: np.ndarray
    edges: np.ndarray
    values: Arrays  # by the store's name, with a row for each of those nodes or edges


def pack(circuit: Circuit, atlas: Atlas) -> Packed:
    fed = np.flatnonzero(circuit.parent >= 0)
    nodes, edges = circuit.node, circuit.edge[fed]
    substation = atlas.substation_number(nodes[circuit.substation])
    values = {
        "in_service": np.ones(len(edges), dtype=bool),
        "reversed": atlas.ends[edges, 1] != nodes[fed],
        "substation": substation,
        "edge_substation": substation[fed],
    }
    for name, stored in STORED.items():
        own = getattr(circuit, name)
        values[stored.name or name] = own if stored.axis == "node" else own[fed]
    return Packed(nodes, edges, values)


def unpack(packed: Packed, atlas: Atlas, demand: Demand, standard: Standard) -> Circuit:
    """Undo `pack`. Raises ValueError unless the member is radial and whole."""
    nodes, edges, values = packed
    row_of = np.full(len(atlas.node_id) + 1, -1)
    row_of[nodes] = np.arange(len(nodes))
    ends = row_of[atlas.ends[edges]]
    tail, head = np.where(values["reversed"][:, None], ends[:, ::-1], ends).T
    label = _own_labels(atlas.label[nodes], values["kind"])
    is_fed = label != codes.SUBSTATION
    if ends.min(initial=0) < 0 or (np.bincount(head, minlength=len(nodes)) != is_fed).any():
        raise ValueError("not every node is fed by exactly one edge")

    parent, edge = np.full((2, len(nodes)), -1)
    length_m = np.zeros(len(nodes))
    parent[head], edge[head], length_m[head] = tail, edges, atlas.length_m[edges]
    circuit = Circuit.bare(standard, demand, parent, label, length_m, node=nodes, edge=edge)
    for name, stored in STORED.items():
        rows = slice(None) if stored.axis == "node" else head
        getattr(circuit, name)[rows] = values.get(stored.name or name, stored.blank)
    _check(circuit, values["substation"], atlas)
    feeding = values["substation"][head]
    if (values.get("edge_substation", feeding) != feeding).any():
        raise ValueError("an edge names another substation than the one that feeds it")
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
