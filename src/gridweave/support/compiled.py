"""Loops that Numba compiles, once for each installation."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from gridweave.support import progress


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """As `numba.njit`, with the machine code kept on disk wherever that can be done.

    Numba tries NUMBA_CACHE_DIR, the folder of the source and the user's cache folder. If it may
    write to none of them, each process compiles for itself.
    """
    if function is None:
        return lambda function: compiled(function, **options)
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


class _FirstRunNote(event.Listener):
    """Explains the wait, once. Numba calls it only for code that it did not find on disk."""

    is_said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.is_said and compiling.data["dispatcher"].__module__.startswith("gridweave."):
            self.is_said = True
            progress.note("Compiling the inner loops, which slows the first run after an install.")

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _FirstRunNote())
