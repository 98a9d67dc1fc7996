"""A package's Zarr store in memory, still compressed, so that it outlives its file."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from gridweave.package.store import Arrays

if TYPE_CHECKING:
    import xarray as xr


class HeldStore:
    """Give it only a file that `check_store` has passed."""

    def __init__(self, path: Path) -> None:
        buffer = default_buffer_prototype().buffer
        with zipfile.ZipFile(path) as archive:
            content = {name: buffer.from_bytes(archive.read(name)) for name in archive.namelist()}
        self._store = MemoryStore(content, read_only=True)

    def arrays(self, names: Iterable[str], index: Any = slice(None)) -> Arrays:
        """These arrays, or one member of each."""
        opened = {n: zarr.open_array(self._store, path=n, mode="r", zarr_format=3) for n in names}
        return {name: np.asarray(array[index]) for name, array in opened.items()}

    def dataset(self) -> "xr.Dataset":
        """All of them, each unpacked when it is read."""
        import xarray as xr

        found = xr.open_zarr(
            self._store, consolidated=False, zarr_format=3, chunks=None, decode_cf=False
        )
        labels = {axis: found[axis].to_numpy().astype(object) for axis in ("node", "edge", "home")}
        return found.assign_coords(labels)
