"""Reading rows from a package's GeoParquet. Only the row groups that hold them are unpacked.

The file's own metadata are ignored, as they could name a coordinate grid elsewhere on disk.
"""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from gridweave.package.held_file import HeldFile, reading
from gridweave.support import geo


class HeldTable:
    def __init__(self, file: HeldFile) -> None:
        self.path, self._file = file.path, file
        with reading(self.path):
            self._metadata = footer = pq.read_metadata(file.open())
        self._sizes = np.array([footer.row_group(n).num_rows for n in range(footer.num_row_groups)])

    def __len__(self) -> int:
        return int(self._sizes.sum())

    def take(self, columns: list[str], rows: np.ndarray) -> dict[str, pa.Array]:
        """These rows of each column, in their order."""
        stops = np.cumsum(self._sizes)
        group = np.searchsorted(stops, rows, side="right")
        is_read = np.bincount(group, minlength=len(stops)) > 0
        skipped = np.cumsum(self._sizes * ~is_read)
        groups, places = np.flatnonzero(is_read).tolist(), rows - skipped[group]
        with reading(self.path):
            table = self._open().read_row_groups(groups, columns, use_threads=False)
            return {name: _plain(table[name]).take(places) for name in columns}

    def frame(self) -> gpd.GeoDataFrame:
        """The whole table, as it is stored."""
        with reading(self.path):
            table = self._open().read(use_threads=False).to_pandas(ignore_metadata=True)
            table["geometry"] = shapely.from_wkb(table["geometry"].to_numpy())
            return gpd.GeoDataFrame(table, crs=geo.WGS84)

    def _open(self) -> pq.ParquetFile:
        return pq.ParquetFile(self._file.open(), metadata=self._metadata, pre_buffer=False)


class StoredShapes:
    """An array of geometries that makes each from its WKB when it is first asked for.

    A member has only a part of the atlas, and much work on it needs no geometry at all.
    """

    def __init__(self, wkb: pa.Array, path: Path) -> None:
        self._wkb, self._path = wkb, path
        self._shapes = np.empty(len(wkb), dtype=object)
        self._is_made = np.zeros(len(wkb), dtype=bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredShapes, (self._wkb, self._path)

    def __len__(self) -> int:
        return len(self._shapes)

    def __getitem__(self, rows: Any) -> Any:
        if not self._is_made[rows].all():
            is_wanted = np.zeros(len(self), dtype=bool)
            is_wanted[rows] = True
            new = np.flatnonzero(is_wanted & ~self._is_made)
            with reading(self._path):
                wkb = self._wkb.take(new).to_numpy(zero_copy_only=False)
                self._shapes[new] = shapely.from_wkb(wkb)
            self._is_made[new] = True
        return self._shapes[rows]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].copy()


def _plain(column: pa.ChunkedArray) -> pa.Array:
    """In one piece, and as bytes if another library has taught Arrow what geometry is."""
    whole = column.combine_chunks()
    return whole.storage if isinstance(whole, pa.ExtensionArray) else whole
