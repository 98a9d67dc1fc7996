"""Readings that are numbered, not stamped: hour1 to hour8760, or period 1 to 48."""

import numpy as np

from gridweave.errors import first_few
from gridweave.inputs.formats import times
from gridweave.inputs.formats.times import DAY_S, HOUR_S, MINUTE_S
from gridweave.model.hours import DAY, YEAR

_IN_AN_HOUR = (1, 2, 4, 6, 12, 60)
_LEAP_YEAR = YEAR + DAY


def starts(numbers: list[int] | np.ndarray, are_hours: bool, in_a_day: bool) -> np.ndarray:
    """The second at which each number's interval starts. A ValueError says why there is none."""
    number = np.asarray(numbers)
    each = np.unique(number)
    first = min(int(each[0]), 1)
    count = int(each[-1]) - first + 1
    if len(each) < count and (on_clock := _on_the_clock(number, each)) is not None:
        return on_clock
    step_s, hours = _interval(count, are_hours, in_a_day)
    if not step_s or len(each) < count / 2:
        raise ValueError(_why_not(each, first))
    seconds = (number - first) * step_s
    if hours == DAY + 1:  # the day on which clocks go back: its last hour comes twice
        seconds -= HOUR_S * (seconds >= DAY_S)
    return seconds if in_a_day else seconds + times.year_start_s(hours == _LEAP_YEAR)


def _interval(count: int, are_hours: bool, in_a_day: bool) -> tuple[int, int]:
    """The seconds of one reading, and the hours of all of them; or zeros."""
    if are_hours and not in_a_day and count % DAY == 0:
        return HOUR_S, count
    for hours in (DAY, DAY + 1) if in_a_day else (DAY, YEAR, _LEAP_YEAR, 7 * DAY):
        if count % hours == 0 and count // hours in _IN_AN_HOUR:
            return HOUR_S * hours // count, hours
    return 0, 0


def _on_the_clock(number: np.ndarray, each: np.ndarray) -> np.ndarray | None:
    """Numbers such as 0, 15, ... 1425 are minutes of the day, and 0, 15, 30, 45, 100 are HHMM."""
    for to_minutes in (lambda n: n), (lambda n: n // 100 * 60 + n % 100):
        steps = np.unique(np.diff(to_minutes(each)))
        if len(steps) == 1 and steps[0] * len(each) * MINUTE_S == DAY_S and each[0] <= 100:
            return (to_minutes(number) - to_minutes(each[0])) * MINUTE_S
    return None


def _why_not(each: np.ndarray, first: int) -> str:
    absent = sorted(set(range(first, first + DAY)) - set(each.tolist()))
    detail = f"; hour {first_few(absent)} is missing" if absent and each[-1] <= DAY else ""
    return (
        f"{len(each):,} readings numbered {each[0]} to {each[-1]} make no day, week or year"
        f"{detail}. Give all of them, or name each by its time, as 00:15."
    )
