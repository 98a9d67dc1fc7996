"""Loops that Numba compiles, once for each installation."""

from collections.abc import Callable
from typing import Any

import numba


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
