"""Writing the zipped Zarr store, a chunk at a time."""

import json
import math
import zipfile
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.hours import DAY
from gridweave.package import packing
from gridweave.package.chunks import ZSTD_LEVEL, Chunked, pieces
from gridweave.package.row_order import RowOrder
from gridweave.package.store import SHARED, VARIABLES, Arrays

#: The most values in one chunk.
CHUNK_VALUES = 1 << 17


class StoreWriter:
    """Writes all that the members share at once. Then `add` each of `count` members in turn."""

    def __init__(
        self, archive: zipfile.ZipFile, atlas: Atlas, order: RowOrder, first: Circuit, count: int
    ) -> None:
        self._archive, self._atlas, self._order = archive, atlas, order
        self._drafted: dict[str, Any] = {}
        self._group = zarr.create_group(MemoryStore(self._drafted), zarr_format=3)
        self._arrays: dict[str, Chunked] = {}
        node_ids = atlas.node_id[order.nodes]
        labels = {"node": node_ids, "edge": atlas.edge_id[order.edges]}
        labels |= {"home": node_ids[order.is_home_row]}
        labels |= {"member": np.arange(count, dtype="int64"), "hour": np.arange(DAY, dtype="int64")}
        shared = _shared_arrays(order, first)
        for axis, values in labels.items():
            dtype = str if values.dtype.kind in "OU" else values.dtype
            self._create(axis, (axis,), values.shape, dtype)[:] = values
        for name, values in shared.items():
            axes, _, description = SHARED[name]
            self._declare(name, axes, values.shape, values.dtype, 0, {"description": description})
        self._declare_variables(first, {axis: len(values) for axis, values in labels.items()})
        # The metadata lie together, so that opening the store reads little of the file.
        for key in sorted(self._drafted, key=lambda key: (not key.endswith("zarr.json"), key)):
            self._write(key, self._drafted.pop(key).to_bytes())
        for name, values in shared.items():
            self._write_whole(self._arrays[name], values)

    def add(self, number: int, circuit: Circuit) -> None:
        """Write a member. A chunk in which it has nothing but blanks is left out."""
        nodes, edges, values = packing.pack(circuit, self._atlas)
        row_of_node, far = self._order.row_of_node, values["tie_node"]
        values["tie_node"] = np.where(far < 0, -1, row_of_node[far])
        for axis, rows in ("node", row_of_node[nodes]), ("edge", self._order.row_of_edge[edges]):
            arrays = [self._arrays[name] for name, v in VARIABLES.items() if v.axis == axis]
            for chunk, among, within in pieces(rows, arrays[0].chunk_rows):
                for array in arrays:
                    part = values[array.name][among]
                    is_blank = np.isnan(part) if np.isnan(array.blank) else part == array.blank
                    if not is_blank.all():
                        self._write(array.key(chunk, number), array.packed(within, part))

    def _declare_variables(self, first: Circuit, sizes: dict[str, int]) -> None:
        names = {"conductor": first.standard.lines.names, "kind": codes.NODE_KINDS}
        names["device"] = codes.LINE_DEVICES
        for name, variable in VARIABLES.items():
            attributes: dict[str, Any] = {"description": variable.description}
            attributes |= {"names": list(names[name])} if name in names else {}
            axes, shape = ("member", variable.axis), (sizes["member"], sizes[variable.axis])
            self._declare(name, axes, shape, variable.dtype, variable.blank, attributes)

    def _declare(
        self, name: str, axes: tuple[str, ...], shape: Any, dtype: Any, blank: Any, attributes: Any
    ) -> None:
        """An array whose chunks are written here, and not by Zarr."""
        self._create(name, axes, shape, dtype, fill_value=blank, attributes=attributes)
        metadata = json.loads(self._drafted[f"{name}/zarr.json"].to_bytes())
        self._arrays[name] = Chunked.of(name, metadata)

    def _create(self, name: str, axes: tuple[str, ...], shape: Any, dtype: Any, **more: Any) -> Any:
        chunks = (1, *_chunk_shape(shape[1:])) if name in VARIABLES else _chunk_shape(shape)
        more |= {"chunks": chunks, "compressors": ZstdCodec(level=ZSTD_LEVEL)}
        return self._group.create_array(
            name, shape=shape, dtype=dtype, dimension_names=axes, **more
        )

    def _write_whole(self, array: Chunked, values: np.ndarray) -> None:
        for chunk, start in enumerate(range(0, len(values), array.chunk_rows)):
            part = values[start : start + array.chunk_rows]
            self._write(array.key(chunk, None), array.packed(slice(len(part)), part))

    def _write(self, key: str, content: bytes) -> None:
        """With no date, so that equal content gives equal bytes."""
        entry = zipfile.ZipInfo(key)
        entry.create_system, entry.external_attr = 3, 0o644 << 16
        self._archive.writestr(entry, content)


def _shared_arrays(order: RowOrder, first: Circuit) -> Arrays:
    demand = first.demand.without_spare_shapes().take(order.homes)
    return {
        "load_w": demand.day_w,
        "load_shape": demand.shape,
        "shapes": demand.shapes,
        "node_rank": order.nodes.astype(np.int32),
        "edge_rank": order.edges.astype(np.int32),
        "homes_before": (np.cumsum(order.is_home_row) - order.is_home_row).astype(np.int32),
    }


def _chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Whole rows, shared out evenly, since Zarr pads the last chunk to the size of the others."""
    count = math.ceil(math.prod(shape) / CHUNK_VALUES)
    return math.ceil(shape[0] / count), *shape[1:]
