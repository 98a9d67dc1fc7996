"""Columns that are named by their time: 00:15, hour17 or 2024-03-05 00:15."""

import re
from collections import defaultdict

import numpy as np

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns, times
from gridweave.inputs.formats.load_names import load_name
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, Times, Written
from gridweave.inputs.meters import counters
from gridweave.inputs.meters.channels import Channel
from gridweave.model.hours import DAY

_NUMBERED = re.compile(r"(\D*)(\d{1,6})(?:\s*[-_]\s*(\d+))?(\D*)")
_FEWEST_COLUMNS = 3
# Fewer numbered columns are phases or months, and those that start higher are years.
_FEWEST_NUMBERED, _HIGHEST_FIRST_NUMBER = 13, 100


def find_channels(table: Table) -> list[Channel]:
    """Each set of columns whose names differ only in a time or a number, and could be loads."""
    families: dict[tuple[object, ...], Channel] = defaultdict(lambda: Channel([], [], []))
    for column, (label, time) in _timed_headers(table.headers).items():
        name = load_name(label)
        form = "numbered" if isinstance(time, int) else "dated" if time.date else "clock"
        family = families[name.words, name.unit is not None and name.unit.is_energy, form]
        family.columns.append(column)
        family.names.append(name)
        family.times.append(time)
    has_average = bool(columns.average_loads(table.keys))
    return [family for family in families.values() if _is_series(family, has_average)]


def _timed_headers(headers: list[str]) -> dict[int, tuple[str, Written | int]]:
    """By column: the words of its header, and its time or number."""
    numbered = {n: match for n, text in enumerate(headers) if (match := _NUMBERED.fullmatch(text))}
    spans = [m for m in numbered.values() if m[3] and int(m[3]) % DAY == (int(m[2]) + 1) % DAY]
    are_hour_spans = len(spans) >= max(DAY, len(numbered) / 2)  # so 10_11 is not 10:11
    found: dict[int, tuple[str, Written | int]] = {}
    for column, header in enumerate(headers):
        match = numbered.get(column)
        if not (match and are_hour_spans) and (written := times.find(header)):
            found[column] = written.label, written
        elif match:
            found[column] = f"{match[1]} {match[4]}", int(match[2])
    return found


def _is_series(family: Channel, has_average: bool) -> bool:
    """Beside an average load, only what is clearly a day of readings or more."""
    name = family.name
    if name.role == "other" or len(family.columns) < _FEWEST_COLUMNS:
        return False
    is_known = name.is_plain or family.may_be_load
    if numbers := _numbers(family):
        is_count = len(numbers) >= _FEWEST_NUMBERED and min(numbers) <= _HIGHEST_FIRST_NUMBER
        return is_known and (is_count or name.says_hours)
    if any(time.clock_s for time in _written(family)):
        return is_known or not has_average
    return is_known and not has_average


def _numbers(channel: Channel) -> list[int]:
    return [time for time in channel.times if isinstance(time, int)]


def _written(channel: Channel) -> list[Written]:
    return [time for time in channel.times if isinstance(time, Written)]


def is_dated(channel: Channel) -> bool:
    return any(time.date for time in _written(channel))


def says_ends(channel: Channel) -> bool:
    return bool(_written(channel)) and not channel.name.words.isdisjoint({"end", "ending"})


def column_times(table: Table, channel: Channel, in_a_day: bool) -> Times:
    headers = [table.headers[column] for column in channel.columns]
    try:
        if numbers := _numbers(channel):
            return Times(counters.starts(numbers, channel.name.says_hours, in_a_day))
        return _stamped(_written(channel))
    except times.UnreadableError as error:
        raise InputError(
            f"{table.path}: the header {headers[error.position]!r} {error}. "
            "Write dates as 2024-03-05."
        ) from error
    except ValueError as error:
        raise InputError(f"{table.path}, columns {first_few(headers, 2)}: {error}") from error


def _stamped(written: list[Written]) -> Times:
    settled = times.settle(written)
    seconds = settled.seconds
    if written[0].date is None and seconds[-1] == 0 and (np.diff(seconds[:-1]) > 0).all():
        seconds[-1] = DAY_S  # as in 0:30, 1:00, ... 23:30, 0:00
    return settled
