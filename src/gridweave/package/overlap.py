"""Compressing one thing while the next is made."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def write_behind(write: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Write each item, in order, in a second thread. At most two items are held at a time."""
    with ThreadPoolExecutor(1) as beside:
        written: Future[object] | None = None
        for item in items:
            if written:
                written.result()
            written = beside.submit(write, item)
        if written:
            written.result()
