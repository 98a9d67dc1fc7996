"""A package's file, of which no byte is handed out unchecked, and which outlives its folder."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

from gridweave.errors import InputError, PackageError

#: A file above this size has a hash for each block in the descriptor, so a part can be read alone.
LARGE_BYTES = 32 << 20
BLOCK_BYTES = 1 << 20
BLOCK_HASHES = "block_hashes"
_BLOCKS_KEPT = 8


def block_hashes(path: Path) -> list[str]:
    """The SHA-256 of each block of a file."""
    with path.open("rb") as stream:
        blocks = iter(partial(stream.read, BLOCK_BYTES), b"")
        return [hashlib.sha256(block).hexdigest() for block in blocks]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A damaged file can make its reader raise anything. To the user it is all one fault."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise PackageError(f"{path} is damaged ({error}). Fetch the package again.") from error


def hold(path: Path, resource: dict[str, Any]) -> "HeldFile":
    """`resource` is the file's entry in the descriptor."""
    if BLOCK_HASHES in resource:
        return LargeFile(path, resource["hash"], resource[BLOCK_HASHES])
    return SmallFile(path, resource["hash"])


class SmallFile:
    """Read into memory and checked at once."""

    def __init__(self, path: Path, expected: str) -> None:
        self.path, self._content = path, path.read_bytes()
        if f"sha256:{hashlib.sha256(self._content).hexdigest()}" != expected:
            raise _mismatch(path)

    def open(self) -> IO[bytes]:
        return io.BytesIO(self._content)

    def check(self) -> None:
        """Nothing is left to check."""


class LargeFile:
    """Kept open, with each block checked when it is read."""

    def __init__(self, path: Path, expected: str, blocks: list[str]) -> None:
        # Arrow's file reads at an offset on any system, so threads and forks share no position.
        from pyarrow import OSFile

        self.path, self._expected, self._blocks = path, expected, blocks
        self._place = path.absolute()
        with reading(path):
            self._file = OSFile(str(path))
        self.size = self._file.size()
        if not BLOCK_BYTES * (len(blocks) - 1) < self.size <= BLOCK_BYTES * len(blocks):
            raise _mismatch(path)
        self.block(len(blocks) - 1)  # shows a file that was cut short

    def __reduce__(self) -> tuple[Any, ...]:
        return LargeFile, (self._place, self._expected, self._blocks)

    def open(self) -> IO[bytes]:
        return io.BufferedReader(_BlockStream(self))

    def check(self) -> None:
        """Check each block, and the hash of the whole."""
        digest = hashlib.sha256()
        for number in range(len(self._blocks)):
            digest.update(self.block(number))
        if f"sha256:{digest.hexdigest()}" != self._expected:
            raise _mismatch(self.path)

    def block(self, number: int) -> bytes:
        content = self._file.read_at(BLOCK_BYTES, number * BLOCK_BYTES)
        if hashlib.sha256(content).hexdigest() != self._blocks[number]:
            raise _mismatch(self.path)
        return content


HeldFile = SmallFile | LargeFile


class _BlockStream(io.RawIOBase):
    def __init__(self, file: LargeFile) -> None:
        self._size, self._position = file.size, 0
        self._block = lru_cache(_BLOCKS_KEPT)(file.block)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        start = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if start + offset < 0:
            raise OSError("it points to before its start")
        self._position = start + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        number, start = divmod(self._position, BLOCK_BYTES)
        piece = memoryview(self._block(number))[start : start + len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


def _mismatch(path: Path) -> PackageError:
    return PackageError(
        f"{path} does not match its hash, so it is damaged or was changed. Fetch the package again."
    )
