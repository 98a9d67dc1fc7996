"""Tasks whose results are kept on disk, so an interrupted build resumes and memory stays flat."""

import hashlib
import io
import pickle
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

    def read(self, *names: str) -> Arrays:
        """These arrays, or else all."""
        with np.load(io.BytesIO(self.path.read_bytes()), allow_pickle=False) as arrays:
            return {name: arrays[name] for name in names or arrays}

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
                saved = Saved(self.folder / f"{_key(task.__name__, arguments)}.npz")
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
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **task(*arguments))
    return buffer.getvalue()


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
