"""The zipped Zarr store: what varies by member, and the demand."""

import json
import math
import zipfile
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import LocalStore

from gridweave.errors import PackageError
from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import STORED, Stored
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY, YEAR
from gridweave.standards.standard import Standard
from gridweave.support.files import files_below, scratch_folder, write_zip

Arrays = dict[str, np.ndarray]

#: By member. The first three give a circuit's shape, and the rest are its own arrays.
VARIABLES = {
    "in_service": Stored("edge", "bool", False, "True if the member has the edge."),
    "reversed": Stored("edge", "bool", False, "True if power flows from `to_node`."),
    "substation": Stored("node", "int32", -1, "A row of data/substations.csv, counted from 0."),
    **{stored.name or name: stored for name, stored in STORED.items()},
}


class Shared(NamedTuple):
    """An array that is the same in every member."""

    field: str  # of the `Demand`
    axes: tuple[str, ...]
    dtypes: tuple[str, ...]
    description: str


DEMAND = {
    "load_w": Shared("day_w", ("home", "hour"), ("float64",), "Each customer's mean day."),
    "load_shape": Shared("shape", ("home",), ("int32",), "Each customer's row of `shapes`."),
    "shapes": Shared(
        "shapes",
        ("shape_row", "shape_hour"),
        ("uint8", "float32"),
        "Years of load, or one day that repeats. A customer's load is its row, scaled in each "
        "hour of the day so that its mean day is `load_w`.",
    ),
}
_CODECS = {"bytes", "zstd", "vlen-utf8"}
_MAX_METADATA_BYTES = 1 << 16


def write_store(
    path: Path,
    atlas: Atlas,
    demand: Demand,
    standard: Standard,
    members: Iterable[Arrays],
    count: int,
) -> None:
    """Write `count` members. Only one is in memory at a time."""
    ids = {"node": atlas.node_id, "edge": atlas.edge_id}
    ids["home"] = atlas.node_id[atlas.label == codes.CUSTOMER]
    names = {"conductor": standard.lines.names, "kind": codes.NODE_KINDS}
    names["device"] = codes.LINE_DEVICES
    with scratch_folder(path.parent) as folder:
        group = zarr.create_group(LocalStore(folder), zarr_format=3)

        def create(name: str, axes: tuple[str, ...], shape: Any, dtype: Any, **more: Any) -> Any:
            more = {"chunks": shape, "compressors": ZstdCodec(level=9)} | more
            return group.create_array(name, shape=shape, dtype=dtype, dimension_names=axes, **more)

        for axis, labels in ids.items():
            create(axis, (axis,), labels.shape, str)[:] = labels
        for axis, size in ("member", count), ("hour", DAY):
            create(axis, (axis,), (size,), "int64")[:] = np.arange(size)
        for name, shared in DEMAND.items():
            values, described = getattr(demand, shared.field), {"description": shared.description}
            create(name, shared.axes, values.shape, values.dtype, attributes=described)[:] = values
        arrays = {}
        for name, variable in VARIABLES.items():
            size = len(ids[variable.axis])
            attributes: dict[str, Any] = {"description": variable.description}
            attributes |= {"names": list(names[name])} if name in names else {}
            arrays[name] = create(
                name,
                ("member", variable.axis),
                (count, size),
                variable.dtype,
                chunks=(1, size),
                fill_value=variable.blank,
                attributes=attributes,
            )
        for number, member in enumerate(members):
            for name, values in member.items():
                arrays[name][number] = values
        files = {file.relative_to(folder).as_posix(): file for file in files_below(folder)}
        write_zip(path, files, compress=False)


def check_store(path: Path, sizes: dict[str, int], names: Iterable[str]) -> None:
    """Refuse any store but one of ours: some Zarr codecs run code, and shapes claim memory.

    `sizes` has the length of each labelled axis, and `names` the arrays that must be there.
    """
    layouts: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
        **{name: (("member", v.axis), (v.dtype,)) for name, v in VARIABLES.items()},
        **{name: (shared.axes, shared.dtypes) for name, shared in DEMAND.items()},
    }
    expected = {name: layouts[name] for name in names}
    expected |= {a: ((a,), ("int64" if a in ("member", "hour") else "string",)) for a in sizes}
    documents = _metadata(path, expected)
    root = documents["zarr.json"]
    if root.get("consolidated_metadata") or root["node_type"] != "group":
        raise _foreign(path, "its root is not a plain group")
    if "shapes" in expected:
        rows, hours = documents["shapes"]["shape"]
        if rows > sizes["home"] or hours not in (DAY, YEAR):
            raise _foreign(path, "the shape of shapes does not fit the tables")
        sizes = sizes | {"shape_row": rows, "shape_hour": hours}
    for name, (axes, dtypes) in expected.items():
        document, shape = documents[name], [sizes[axis] for axis in axes]
        codecs = {codec["name"] for codec in document["codecs"]}
        if not codecs <= _CODECS or document.get("storage_transformers"):
            raise _foreign(path, f"{name} uses the codecs {sorted(codecs)}")
        chunk = math.prod(document["chunk_grid"]["configuration"]["chunk_shape"])
        same_type = document["data_type"] in dtypes
        if document["shape"] != shape or chunk > math.prod(shape) or not same_type:
            raise _foreign(path, f"the shape or type of {name} does not fit the tables")


def _metadata(path: Path, expected: Container[str]) -> dict[str, Any]:
    documents = {}
    with zipfile.ZipFile(path) as archive:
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
