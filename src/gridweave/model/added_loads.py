"""The loads that a user adds to customers, and the demand that results."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY, YEAR

_FORMS = f"one number, {DAY} for each day, {YEAR:,} for the year, or a Series indexed by time"
_LEAP_DAY = 31 + 28  # counted from 0


def read_loads(loads: Any) -> tuple[list[str], list[np.ndarray]]:
    """Each id, and its watts in each hour of a day or of the year."""
    if not isinstance(loads, Mapping | pd.Series | pd.DataFrame):
        raise InputError(
            f"The loads are a {type(loads).__name__}. "
            "Give watts by customer's id, such as {'h17': 7200}."
        )
    pairs = [(str(name), given) for name, given in loads.items()]
    return [name for name, _ in pairs], [_hourly_watts(name, given) for name, given in pairs]


def increased(demand: Demand, customers: np.ndarray, additions: list[np.ndarray]) -> Demand:
    """Each of these customers, who may repeat, gets its new load as a shape of its own."""
    period = max([demand.period, *map(len, additions)])
    changed, place = np.unique(customers, return_inverse=True)
    kept, shape = np.unique(np.delete(demand.shape, changed), return_inverse=True)
    shapes = np.empty((len(kept) + len(changed), period), np.float32)
    shapes[: len(kept)] = np.tile(demand.shapes[kept], period // demand.period)

    days = shapes[len(kept) :].reshape(len(changed), period // DAY, DAY)
    for own, customer in zip(days, changed, strict=True):
        own[:] = demand.shapes[demand.shape[customer]].reshape(-1, DAY) * demand.scale[customer]
    for number, watts in zip(place, additions, strict=True):
        days[number] += watts.reshape(-1, DAY)
    for own in days:
        _keep_from_cancelling(own)

    day_w, new_shape = demand.day_w.copy(), np.empty(len(demand), np.int32)
    day_w[changed] = days.mean(axis=1, dtype=float)
    new_shape[np.delete(np.arange(len(demand)), changed)] = shape
    new_shape[changed] = len(kept) + np.arange(len(changed))
    return Demand(day_w, new_shape, shapes)


def _keep_from_cancelling(days: np.ndarray) -> None:
    """A `Demand` scales by the mean day, so a battery's hours must not sum to exactly zero."""
    cancelling = (days.sum(axis=0, dtype=float) == 0) & (days != 0)
    days[cancelling] = np.nextafter(days[cancelling], np.float32(np.inf))


def _hourly_watts(name: str, given: Any) -> np.ndarray:
    try:
        watts = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The load for {name!r} is not numbers of watts. Give {_FORMS}.") from None
    if not np.isfinite(watts).all():
        raise InputError(f"The load for {name!r} has a missing or infinite value. Give watts.")
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        return _by_time(name, given.index, watts)
    if watts.shape not in ((), (DAY,), (YEAR,)):
        size = " by ".join(f"{length:,}" for length in watts.shape)
        raise InputError(f"The load for {name!r} has {size} values. Give {_FORMS}.")
    return watts if watts.ndim else np.full(DAY, watts)


def _by_time(name: str, times: pd.DatetimeIndex, watts: np.ndarray) -> np.ndarray:
    """The mean in each hour of the year, and zero in those that have no value."""
    if times.empty or times.hasnans:
        raise InputError(f"The load for {name!r} has a missing time. Give {_FORMS}.")
    if times.tz is not None:
        times = times.tz_convert(_standard_time(times[0]))
    steps = np.diff(times.unique().sort_values().to_numpy(dtype="datetime64[s]"))
    if len(steps) and steps.min() > np.timedelta64(1, "h"):
        raise InputError(
            f"The load for {name!r} has no two times within an hour of each other. "
            "Give a value for each hour, as `.resample('h').ffill()` does."
        )
    day = times.dayofyear.to_numpy() - 1
    counts = ~(times.is_leap_year & (day == _LEAP_DAY))
    hour = ((day - (times.is_leap_year & (day > _LEAP_DAY))) * DAY + times.hour.to_numpy())[counts]
    readings = np.bincount(hour, minlength=YEAR)
    return np.bincount(hour, watts[counts], YEAR) / np.maximum(readings, 1)


def _standard_time(time: pd.Timestamp) -> datetime.timezone:
    """The model's year has no daylight saving."""
    return datetime.timezone(time.utcoffset() - (time.dst() or datetime.timedelta()))
