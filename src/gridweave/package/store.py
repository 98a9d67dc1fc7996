"""What the zipped Zarr store holds: what varies by member, the demand, and the order of rows."""

import json
import zipfile
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridweave.errors import PackageError
from gridweave.model.circuit import STORED, Stored
from gridweave.model.hours import DAY, YEAR

Arrays = dict[str, np.ndarray]

#: By member. The first four give a circuit's shape, and the rest are its own arrays.
VARIABLES = {
    "in_service": Stored("edge", "bool", False, "True if the member has the edge."),
    "reversed": Stored("edge", "bool", False, "True if power flows from `to_node`."),
    "substation": Stored("node", "int32", -1, "A row of data/substations.csv, counted from 0."),
    "edge_substation": Stored("edge", "int32", -1, "The same, for an edge."),
    **{stored.name or name: stored for name, stored in STORED.items()},
}


class Shared(NamedTuple):
    """An array that is the same in every member."""

    axes: tuple[str, ...]
    dtypes: tuple[str, ...]
    description: str


SHARED = {
    "load_w": Shared(("home", "hour"), ("float64",), "Each customer's mean day."),
    "load_shape": Shared(("home",), ("int32",), "Each customer's row of `shapes`."),
    "shapes": Shared(
        ("shape_row", "shape_hour"),
        ("uint8", "float32"),
        "Years of load, or one day that repeats. A customer's load is its row, scaled in each "
        "hour of the day so that its mean day is `load_w`.",
    ),
    "node_rank": Shared(("node",), ("int32",), "A member's table lists its nodes in this order."),
    "edge_rank": Shared(("edge",), ("int32",), "The same, for its edges."),
    "homes_before": Shared(
        ("node",), ("int32",), "The customers in earlier rows: a customer's place in the file."
    ),
}
_CODECS = {"bytes", "zstd", "vlen-utf8"}
_KEYS = {"name": "default", "configuration": {"separator": "/"}}
_MAX_METADATA_BYTES = 1 << 16


def checked_metadata(
    archive: zipfile.ZipFile, path: Path, sizes: dict[str, int], names: Iterable[str]
) -> dict[str, Any]:
    """Refuse any store but one of ours: some Zarr codecs run code, and shapes claim memory.

    `sizes` has the length of the axes that the tables and the descriptor fix, and `names` the
    arrays that must be there. Returns the metadata of each.
    """
    layouts: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
        **{name: (("member", v.axis), (v.dtype,)) for name, v in VARIABLES.items()},
        **{name: (shared.axes, shared.dtypes) for name, shared in SHARED.items()},
    }
    expected = {name: layouts[name] for name in names}
    expected |= {axis: ((axis,), ("string",)) for axis in ("node", "edge", "home")}
    expected |= {axis: ((axis,), ("int64",)) for axis in ("member", "hour")}
    documents = _metadata(archive, path, expected)
    root = documents["zarr.json"]
    if root.get("consolidated_metadata") or root["node_type"] != "group":
        raise _foreign(path, "its root is not a plain group")
    sizes = sizes | {"hour": DAY, "home": min(documents["home"]["shape"][0], sizes["node"])}
    if "shapes" in expected:
        rows, hours = documents["shapes"]["shape"]
        if rows > sizes["home"] or hours not in (DAY, YEAR):
            raise _foreign(path, "the shape of shapes does not fit the tables")
        sizes |= {"shape_row": rows, "shape_hour": hours}
    for name, (axes, dtypes) in expected.items():
        document, shape = documents[name], [sizes[axis] for axis in axes]
        codecs = {codec["name"] for codec in document["codecs"]}
        if not codecs <= _CODECS or document.get("storage_transformers"):
            raise _foreign(path, f"{name} uses the codecs {sorted(codecs)}")
        same_axes = document["shape"] == shape and document["dimension_names"] == list(axes)
        if not same_axes or document["data_type"] not in dtypes:
            raise _foreign(path, f"the shape or type of {name} does not fit the tables")
        if not _has_our_chunks(document, by_member=name in VARIABLES):
            raise _foreign(path, f"{name} is cut into other chunks")
    return documents


def _has_our_chunks(document: dict[str, Any], by_member: bool) -> bool:
    """Cut along one axis only, apart from the member's, and named and ordered as we read them."""
    chunk, shape = document["chunk_grid"]["configuration"]["chunk_shape"], document["shape"]
    axis = int(by_member)
    is_cut_so = chunk == [*[1] * axis, chunk[axis], *shape[axis + 1 :]]
    byte_order = document["codecs"][0].get("configuration", {}).get("endian", "little")
    is_plain = document["chunk_key_encoding"] == _KEYS and byte_order == "little"
    return is_cut_so and is_plain and 1 <= chunk[axis] <= shape[axis]


def _metadata(archive: zipfile.ZipFile, path: Path, expected: Container[str]) -> dict[str, Any]:
    documents = {}
    for entry in archive.infolist():
        name, _, rest = entry.filename.partition("/")
        is_metadata = (name, rest) == ("zarr.json", "") or rest == "zarr.json"
        known = name == "zarr.json" or name in expected
        plain = entry.compress_type == zipfile.ZIP_STORED
        fits = entry.file_size < _MAX_METADATA_BYTES if is_metadata else rest.startswith("c/")
        if not (known and plain and fits):
            raise _foreign(path, f"it holds {entry.filename!r}")
        if is_metadata:
            documents[name] = json.loads(archive.read(entry))
    return documents


def _foreign(path: Path, reason: str) -> PackageError:
    return PackageError(f"{path} is not a store that gridweave wrote: {reason}. Fetch it again.")
