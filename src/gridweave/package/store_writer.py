"""Writing the zipped Zarr store, a chunk at a time."""

import json
import math
import zipfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY
from gridweave.package import packing
from gridweave.package.chunks import ZSTD_LEVEL, Chunked, pieces
from gridweave.package.overlap import write_behind
from gridweave.package.row_order import RowOrder
from gridweave.package.store import SHARED, VARIABLES

#: The most values in one chunk.
CHUNK_VALUES = 1 << 17


def write_store(
    path: Path, atlas: Atlas, order: RowOrder, members: Iterator[Circuit], count: int
) -> None:
    """Write `count` members, taking each only when the one before is nearly done."""
    with zipfile.ZipFile(path, "w") as archive:
        first = next(members)
        writer = _Writer(archive, atlas, order, first, count)
        write_behind(lambda member: writer.add(*member), enumerate(chain([first], members)))


class _Ordered(NamedTuple):
    """`values[rows]`, which is only ever made a chunk at a time."""

    values: np.ndarray
    rows: np.ndarray


class _Writer:
    """Writes all that the members share at once. Then `add` each of `count` members in turn."""

    def __init__(
        self, archive: zipfile.ZipFile, atlas: Atlas, order: RowOrder, first: Circuit, count: int
    ) -> None:
        self._archive, self._atlas, self._order = archive, atlas, order
        self._drafted: dict[str, Any] = {}
        self._group = zarr.create_group(MemoryStore(self._drafted), zarr_format=3)
        self._arrays: dict[str, Chunked] = {}
        labels, shared = _labels(atlas, order, count), _shared_arrays(order, first.demand)
        for axis, (values, rows) in labels.items():
            dtype = str if values.dtype.kind in "OU" else values.dtype
            array = self._create(axis, (axis,), rows.shape, dtype)
            for run in _runs(len(rows), array.chunks[0]):
                array[run] = values[rows[run]]
        for name, (values, _) in shared.items():
            axes, _, description = SHARED[name]
            self._declare(name, axes, values.shape, values.dtype, 0, {"description": description})
        self._declare_variables(first, {axis: len(rows) for axis, (_, rows) in labels.items()})
        # The metadata lie together, so that opening the store reads little of the file.
        for key in sorted(self._drafted, key=lambda key: (not key.endswith("zarr.json"), key)):
            self._write(key, self._drafted.pop(key).to_bytes())
        for name, ordered in shared.items():
            self._write_whole(self._arrays[name], ordered)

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

    def _write_whole(self, array: Chunked, ordered: _Ordered) -> None:
        for chunk, run in enumerate(_runs(array.rows, array.chunk_rows)):
            part = ordered.values[ordered.rows[run]]
            self._write(array.key(chunk, None), array.packed(slice(len(part)), part))

    def _write(self, key: str, content: bytes) -> None:
        """With no date, so that equal content gives equal bytes."""
        entry = zipfile.ZipInfo(key)
        entry.create_system, entry.external_attr = 3, 0o644 << 16
        self._archive.writestr(entry, content)


def _labels(atlas: Atlas, order: RowOrder, count: int) -> dict[str, _Ordered]:
    return {
        "node": _Ordered(atlas.node_id, order.nodes),
        "edge": _Ordered(atlas.edge_id, order.edges),
        "home": _Ordered(atlas.node_id, order.nodes[order.is_home_row]),
        "member": _as_it_is(np.arange(count, dtype=np.int64)),
        "hour": _as_it_is(np.arange(DAY, dtype=np.int64)),
    }


def _shared_arrays(order: RowOrder, demand: Demand) -> dict[str, _Ordered]:
    demand, homes_before = demand.without_spare_shapes(), order.is_home_row.cumsum(dtype=np.int32)
    return {
        "load_w": _Ordered(demand.day_w, order.homes),
        "load_shape": _Ordered(demand.shape, order.homes),
        "shapes": _as_it_is(demand.shapes),
        "node_rank": _as_it_is(order.nodes.astype(np.int32)),
        "edge_rank": _as_it_is(order.edges.astype(np.int32)),
        "homes_before": _as_it_is(homes_before - order.is_home_row),
    }


def _as_it_is(values: np.ndarray) -> _Ordered:
    return _Ordered(values, np.arange(len(values), dtype=np.int32))


def _runs(rows: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, rows, size)]


def _chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Whole rows, shared out evenly, since Zarr pads the last chunk to the size of the others."""
    count = math.ceil(math.prod(shape) / CHUNK_VALUES)
    return math.ceil(shape[0] / count), *shape[1:]
