"""Tasks whose results are kept on disk, so an interrupted build resumes and memory stays flat."""

import hashlib
import io
import json
import math
import pickle
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from gridweave.support.workers import Context, Finished, Workers

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Saved:
    path: Path

    def read(self) -> Arrays:
        return _unpacked(self.path.read_bytes())

    def is_whole(self) -> bool:
        try:
            return self.path.exists() and bool(self.read())
        except Exception:  # whatever is wrong with a cached file, the cure is to redo its task
            return False


@dataclass
class Runner:
    workers: Workers
    folder: Path
    reused: int = 0

    def run(
        self, task: Callable[..., Arrays], calls: Iterable[tuple[Context, tuple[Any, ...]]]
    ) -> Iterator[tuple[Context, Saved]]:
        """For each pair of a context and the task's arguments, that context and the result.

        Only this process touches the folder.
        """
        self.folder.mkdir(parents=True, exist_ok=True)

        def jobs() -> Iterator[tuple[tuple[Context, Saved], Any]]:
            for context, arguments in calls:
                saved = Saved(self.folder / f"{_key(task.__name__, arguments)}.task")
                if saved.is_whole():
                    self.reused += 1
                    yield (context, saved), Finished(None)
                else:
                    yield (context, saved), self.workers.submit(_packed, task, *arguments)

        for (context, saved), packed in self.workers.in_order(jobs()):
            if packed is not None:
                draft = saved.path.with_suffix(".part")
                draft.write_bytes(packed)
                draft.replace(saved.path)
            yield context, saved


class Held(NamedTuple):
    arrays: Arrays

    def read(self) -> Arrays:
        return self.arrays


class Inline:
    """Stands in for the runner inside a task: it works on the spot, and keeps nothing."""

    def run(
        self, task: Callable[..., Arrays], calls: Iterable[tuple[Context, tuple[Any, ...]]]
    ) -> Iterator[tuple[Context, Held]]:
        return ((context, Held(task(*arguments))) for context, arguments in calls)


Runs = Runner | Inline


def _packed(task: Callable[..., Arrays], *arguments: Any) -> bytes:
    """A line that describes the arrays, and then their bytes. An npz is several times slower."""
    arrays = task(*arguments)
    header = json.dumps([(name, a.dtype.str, a.shape) for name, a in arrays.items()])
    content = b"".join([header.encode(), b"\n", *(a.tobytes() for a in arrays.values())])
    return zlib.compress(content, level=1)


def _unpacked(packed: bytes) -> Arrays:
    header, _, content = zlib.decompress(packed).partition(b"\n")
    arrays, start = {}, 0
    for name, dtype, shape in json.loads(header):
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), start).reshape(shape).copy()
        start += arrays[name].nbytes
    return arrays


class _KeyPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A model's own pickle holds a set, whose order differs from process to process.
        return (str, (value.model_dump_json(),)) if isinstance(value, BaseModel) else NotImplemented


def _key(*content: Any) -> str:
    buffer = io.BytesIO()
    pickler = _KeyPickler(buffer, protocol=5)
    pickler.fast = True  # no memo, so equal values give equal bytes however objects are shared
    pickler.dump((_code_digest(), content))
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]


@cache
def _code_digest() -> str:
    """Results of other code must not be taken up."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
