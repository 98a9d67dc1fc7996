"""Reading packages of earlier formats. All of it happens in memory; no file is rewritten."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pandera.pandas as pa

from gridweave.errors import InputError, PackageError
from gridweave.model import codes, schemas
from gridweave.model.atlas import Atlas
from gridweave.package import paths
from gridweave.package.descriptor import Descriptor
from gridweave.package.store import Arrays
from gridweave.standards.catalogue import smallest_enough
from gridweave.standards.folders import PUBLISHED, read_standard
from gridweave.standards.standard import Standard

FORMAT_1_ARRAYS = (
    *("in_service", "reversed", "conductor", "cables", "edge_phases", "node_phases"),
    *("substation", "setpoint_pu", "voltage_min_pu", "voltage_max_pu", "load_w"),
)
_ARRAYS_SINCE_2 = ("tap_pu",)
# By format: the columns of nodes, and of edges, that it does not store.
_COLUMNS_SINCE = {
    1: (["kind", "nominal_v", "substation_mva", "tap_pu"], ["kind", "nominal_v"]),
    2: (["tap_pu"], []),
}


def is_format_1(descriptor: Descriptor) -> bool:
    return descriptor["gridweave"]["format_version"] == 1


def stored_files(descriptor: Descriptor) -> list[str]:
    """The data files that the package's format has."""
    version = descriptor["gridweave"]["format_version"]
    return [name for name, since in paths.DATA_FILES.items() if since <= version]


def stored_arrays(descriptor: Descriptor, names: Iterable[str]) -> list[str]:
    """Those of the arrays that the package's format has. A member has the rest blank."""
    if is_format_1(descriptor):
        return [name for name in names if name in FORMAT_1_ARRAYS]
    is_format_2 = descriptor["gridweave"]["format_version"] == 2
    return [name for name in names if not (is_format_2 and name in _ARRAYS_SINCE_2)]


def stored_schemas(descriptor: Descriptor) -> tuple[pa.DataFrameSchema, pa.DataFrameSchema]:
    """Those of the stored nodes and edges in the package's format."""
    nodes, edges = _COLUMNS_SINCE.get(descriptor["gridweave"]["format_version"], ([], []))
    return schemas.ENSEMBLE_NODES.remove_columns(nodes), schemas.ENSEMBLE_EDGES.remove_columns(
        edges
    )


def format_1_standard(descriptor: Descriptor) -> Standard:
    """Format 1 stores no standard: it is the published one, with the recipe's rules."""
    try:
        return read_standard(PUBLISHED).adjusted(descriptor["gridweave"]["recipe"], "its recipe")
    except (InputError, TypeError, ValueError) as error:
        raise PackageError(f"The package is damaged: {error} Fetch it again.") from None


def format_1_member(
    stored: Arrays, nodes: pd.DataFrame, atlas: Atlas, standard: Standard
) -> Arrays:
    """Add what format 1 left unsaid. Its transformers are the same in every member."""
    units, kva = standard.units, nodes.kva.to_numpy(float)
    sizes = units.family(1)
    at_low_voltage = atlas.label == codes.CUSTOMER
    implied = {
        "kind": codes.plain_kinds(atlas.label),
        "nominal_v": np.where(at_low_voltage, units.secondary_v[sizes[0]], standard.line_volts),
        "unit": np.where(np.isnan(kva), -1, smallest_enough(sizes, units.kva, kva)),
        "kva": kva,
    }
    return implied | stored
