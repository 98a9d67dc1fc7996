"""Reading rows from a package's Zarr store. Only the chunks that hold them are unpacked."""

import threading
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gridweave.package.chunks import Chunked, Piece, pieces
from gridweave.package.held_file import HeldFile
from gridweave.package.store import Arrays, checked_metadata

if TYPE_CHECKING:
    import xarray as xr


class HeldStore:
    """See `checked_metadata` for `sizes` and `names`. A shared array is read with no `member`."""

    def __init__(self, file: HeldFile, sizes: dict[str, int], names: list[str]) -> None:
        self._entries = _Entries(file)
        metadata = checked_metadata(self._entries.archive, file.path, sizes, names)
        self._arrays = {name: Chunked.of(name, metadata[name]) for name in names}

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def length(self, name: str) -> int:
        return self._arrays[name].rows

    def take(self, names: Iterable[str], rows: np.ndarray, member: int | None = None) -> Arrays:
        """These rows of each array, in their order."""
        found: Arrays = {}
        by_size: dict[int, list[Piece]] = {}
        for array in (self._arrays[name] for name in names):
            if rows.min(initial=0) < 0 or rows.max(initial=0) >= array.rows:
                raise ValueError(f"it names a row that {array.name} lacks")
            if array.chunk_rows not in by_size:
                by_size[array.chunk_rows] = list(pieces(rows, array.chunk_rows))
            found[array.name] = values = array.blanks(len(rows))
            for chunk, among, within in by_size[array.chunk_rows]:
                if (key := array.key(chunk, member)) in self._entries:
                    values[among] = array.unpacked(self._entries.read(key))[within]
        return found

    def find(self, name: str, member: int, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The rows in which a member's values pass a test that blanks fail."""
        array, found = self._arrays[name], [np.empty(0, int)]
        for chunk, start in enumerate(range(0, array.rows, array.chunk_rows)):
            if (key := array.key(chunk, member)) in self._entries:
                values = array.unpacked(self._entries.read(key))[: array.rows - start]
                found.append(start + np.flatnonzero(test(values)))
        return np.concatenate(found)

    def dataset(self) -> "xr.Dataset":
        """All the arrays, each unpacked when it is read."""
        import xarray as xr
        from zarr.storage import MemoryStore

        store = MemoryStore(self._entries, read_only=True)  # type: ignore[arg-type]
        found = xr.open_zarr(store, consolidated=False, zarr_format=3, chunks=None, decode_cf=False)
        labels = {axis: found[axis].to_numpy().astype(object) for axis in ("node", "edge", "home")}
        return found.assign_coords(labels)


class _Entries(Mapping[str, Any]):
    """The files in the zip. As a mapping it gives Zarr's buffers."""

    def __init__(self, file: HeldFile) -> None:
        self._file, self._lock = file, threading.Lock()
        self.archive = zipfile.ZipFile(file.open())
        self._names = dict.fromkeys(self.archive.namelist())

    def __reduce__(self) -> tuple[Any, ...]:
        return _Entries, (self._file,)

    def read(self, key: str) -> bytes:
        with self._lock:
            return self.archive.read(key)

    def __getitem__(self, key: str) -> Any:
        from zarr.buffer import default_buffer_prototype

        return default_buffer_prototype().buffer.from_bytes(self.read(key))

    def __contains__(self, key: object) -> bool:
        return key in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
