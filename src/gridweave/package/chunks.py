"""The chunks of a Zarr array, packed and unpacked directly.

Zarr's own path spends a millisecond on each chunk, and needs the whole slice in memory, blanks and
all. It still writes the metadata, and reads these chunks for `Ensemble.arrays`.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

ZSTD_LEVEL = 3


class Piece(NamedTuple):
    """Those of some rows that fall in one chunk."""

    chunk: int
    among: np.ndarray  # where they stand among the rows
    within: np.ndarray  # where they stand in the chunk


def pieces(rows: np.ndarray, chunk_rows: int) -> Iterator[Piece]:
    """Rows in any order, by chunk."""
    chunk, within = np.divmod(rows, chunk_rows)
    order, start = np.argsort(chunk, kind="stable"), 0
    for number, count in enumerate(np.bincount(chunk).tolist()):
        if count:
            among = order[start : start + count]
            yield Piece(number, among, within[among])
            start += count


class Chunked(NamedTuple):
    """An array that is cut along its first axis, or by member and then along its second."""

    name: str
    rows: int
    chunk_shape: tuple[int, ...]  # without the member's axis
    dtype: np.dtype
    blank: Any

    @classmethod
    def of(cls, name: str, metadata: dict[str, Any]) -> "Chunked":
        """From the content of its zarr.json."""
        skip = int(metadata["dimension_names"][0] == "member")
        chunk_shape = metadata["chunk_grid"]["configuration"]["chunk_shape"][skip:]
        dtype = np.dtype(metadata["data_type"]).newbyteorder("<")
        blank = dtype.type(metadata["fill_value"])
        return cls(name, metadata["shape"][skip], tuple(chunk_shape), dtype, blank)

    @property
    def chunk_rows(self) -> int:
        return self.chunk_shape[0]

    def key(self, chunk: int, member: int | None) -> str:
        """The chunk's name in the store."""
        place = [chunk, *[0] * (len(self.chunk_shape) - 1)]
        return "/".join(map(str, [self.name, "c", *([] if member is None else [member]), *place]))

    def blanks(self, rows: int) -> np.ndarray:
        return np.full((rows, *self.chunk_shape[1:]), self.blank, self.dtype)

    def packed(self, within: np.ndarray | slice, values: np.ndarray) -> bytes:
        """A chunk with these values, and blanks elsewhere."""
        chunk = self.blanks(self.chunk_rows)
        chunk[within] = values
        return pa.Codec("zstd", ZSTD_LEVEL).compress(chunk.view(np.uint8).data, asbytes=True)

    def unpacked(self, content: bytes) -> np.ndarray:
        size = math.prod(self.chunk_shape) * self.dtype.itemsize
        plain = pa.Codec("zstd").decompress(content, size)
        return np.frombuffer(plain, self.dtype).reshape(self.chunk_shape)
