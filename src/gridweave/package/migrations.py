"""Reading packages of earlier formats. All of it happens in memory; no file is rewritten."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from gridweave.model import codes
from gridweave.package.descriptor import Descriptor
from gridweave.package.store import Arrays
from gridweave.standards.catalogue import smallest_enough
from gridweave.standards.standard import Standard

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

FORMAT_1_ARRAYS = (
    *("in_service", "reversed", "conductor", "cables", "edge_phases", "node_phases"),
    *("substation", "setpoint_pu", "voltage_min_pu", "voltage_max_pu", "load_w"),
)
# The first format with each array. Any other that format 1 lacks came with format 2.
_ARRAYS_SINCE = {
    **dict.fromkeys(FORMAT_1_ARRAYS, 1),
    "tap_pu": 3,
    **dict.fromkeys(("edge_substation", "node_rank", "edge_rank", "homes_before"), 4),
}
# By format: the columns of nodes, and of edges, that it does not store.
_COLUMNS_SINCE = {
    1: (["kind", "nominal_v", "substation_mva", "tap_pu"], ["kind", "nominal_v"]),
    2: (["tap_pu"], []),
}


def stored_arrays(version: int, names: Iterable[str]) -> list[str]:
    """Those of the arrays that this format has. A member has the rest blank."""
    return [name for name in names if _ARRAYS_SINCE.get(name, 2) <= version]


def stored_schemas(descriptor: Descriptor) -> tuple["DataFrameSchema", "DataFrameSchema"]:
    """Those of the stored nodes and edges in the package's format."""
    from gridweave.model.schemas import ENSEMBLE_EDGES, ENSEMBLE_NODES

    nodes, edges = _COLUMNS_SINCE.get(descriptor["gridweave"]["format_version"], ([], []))
    return ENSEMBLE_NODES.remove_columns(nodes), ENSEMBLE_EDGES.remove_columns(edges)


def format_1_nodes(label: np.ndarray, kva: np.ndarray, standard: Standard) -> Arrays:
    """What format 1 left unsaid. Its transformers are the same in every member."""
    units = standard.units
    sizes = units.family(1)
    at_low_voltage = label == codes.CUSTOMER
    return {
        "kind": codes.plain_kinds(label),
        "nominal_v": np.where(at_low_voltage, units.secondary_v[sizes[0]], standard.line_volts),
        "unit": np.where(np.isnan(kva), -1, smallest_enough(sizes, units.kva, kva)),
        "kva": kva,
    }
