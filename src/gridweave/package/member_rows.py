"""A user's function on each member, and its results as one table."""

import dataclasses
from collections.abc import Callable, Mapping
from pickle import PicklingError
from typing import Any

import loky
import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.model.network import Network
from gridweave.support.workers import start_workers


def map_members(
    function: Callable[[Network], Any],
    member: Callable[[int], Network],
    numbers: list[int],
    workers: int | None,
) -> pd.Series | pd.DataFrame:
    """See `Ensemble.map`."""
    if not callable(function):
        raise InputError(f"{function!r} is no function. Give one that takes a network.")
    if not numbers:
        raise InputError("`members` is empty. Give one or more numbers, or leave it out.")
    count = min(loky.cpu_count() if workers is None else workers, len(numbers))
    try:
        with start_workers(count) as pool:
            jobs = ((n, pool.submit(_ask, function, member(n), n)) for n in numbers)
            results = [result for _, result in pool.in_order(jobs)]
    except PicklingError as error:
        raise InputError(
            "The function, or something that it uses, cannot be sent to another process. "
            "Give workers=1 to run it in this one."
        ) from error
    return _table(results, pd.Index(numbers, name="member"))


def _ask(function: Callable[[Network], Any], network: Network, number: int) -> Any:
    try:
        return function(network)
    except Exception as error:
        error.add_note(f"This happened in member {number}.")
        raise


def _table(results: list[Any], members: pd.Index) -> pd.Series | pd.DataFrame:
    if all(isinstance(result, pd.DataFrame) for result in results):
        return pd.concat(results, keys=members)
    rows = [_row(result) for result in results]
    if any(row is not None for row in rows):
        filled = [pd.Series() if row is None else row for row in rows]
        return pd.DataFrame(filled, members).infer_objects()
    return pd.Series(results, members)


def _row(result: Any) -> pd.Series | None:
    """A result's columns, or None if it is a single value."""
    if isinstance(result, pd.Series):
        return result
    if isinstance(result, tuple) and hasattr(result, "_asdict"):
        result = result._asdict()
    elif dataclasses.is_dataclass(result):
        result = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if isinstance(result, Mapping):
        return pd.Series(dict(result), dtype=object)
    if isinstance(result, list | tuple) or (isinstance(result, np.ndarray) and result.ndim):
        return pd.Series(list(result), dtype=object)
    return None
