"""Columns that give each row its time: a stamp, or a date with a time or a number."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.inputs.formats import cells, columns, load_names, times
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, MINUTE_S, Times
from gridweave.inputs.meters import counters

_TIME_NAME = re.compile(r"time|date|stamp|epoch|datum|zeit|fecha|start|^(?:ts|dt|t|day|from|utc)$")
_COUNTER_NAME = re.compile(
    r"(?:settlement|trading)?(?:(?P<hours>hours?|hr|he|h|stunde|heure|hora)|halfhour|hh|interval"
    r"|period|slot|(?:time)?step|quarter|minute|time|t)"
    r"(?:of(?:day|year)|ending|beginning|number|index)?|(?:interval|period|slot)(?:id|no)"
)
_READING_TIME = re.compile(
    r"(?:read(?:ing)?|start|end|local|utc)?(?:(?:date)?time(?:stamp)?|hour|interval)"
    r"(?:start|end|ending|local|utc)?"
)
_ENDS = {"end", "ending", "ended", "to", "until", "stop", "bis", "ende", "fin"}
_BOOKKEEPING = {"created", "updated", "modified", "inserted", "edited", "loaded", "installed"}
_SAMPLE = 40


class RowTimes(NamedTuple):
    times: Times  # for each row
    columns: list[int]
    has_date: bool
    has_clock: bool
    marks_ends: bool = False


def candidates(table: Table, taken: set[int]) -> dict[int, str]:
    """The columns that hold times, each as a stamp, date, clock or counter. Best first."""
    free = [column for column in range(len(table.headers)) if column not in taken]
    kinds = {column: _kind(table, column) for column in sorted(free, key=lambda c: _rank(table, c))}
    return {column: kind for column, kind in kinds.items() if kind}


def row_times(table: Table, kinds: dict[int, str]) -> RowTimes | None:
    """The times of the rows, from the best of these columns."""
    best = {kind: column for column, kind in reversed(kinds.items())}
    stamp = best.get("stamp")
    if stamp is not None and not (_says(table, stamp, _BOOKKEEPING) and len(best) > 1):
        return RowTimes(_read(table, stamp), [stamp], True, True, _says(table, stamp, _ENDS))
    date = _dates(table, best.get("date"))
    if (column := best.get("clock")) is not None:
        clock = RowTimes(_read(table, column), [column], False, True, _says(table, column, _ENDS))
    elif (column := best.get("counter")) is not None:
        clock = _counted(table, column, in_a_day=date is not None)
    else:
        return date
    if date is None:
        return clock
    both = Times(date.times.seconds + clock.times.seconds, clock.times.is_utc, date.times.remark)
    return RowTimes(both, date.columns + clock.columns, True, True, clock.marks_ends)


def is_counter_name(key: str) -> bool:
    return _COUNTER_NAME.fullmatch(key) is not None


def is_named_as_time(table: Table, column: int) -> bool:
    """Whether the name can hardly mean anything but when a reading was taken."""
    return _READING_TIME.fullmatch(table.keys[column]) is not None


def hints_at_time(table: Table, column: int) -> bool:
    is_time = _TIME_NAME.search(table.keys[column]) or is_named_as_time(table, column)
    return bool(is_time) and not _says(table, column, _BOOKKEEPING) and len(table.keys[column]) > 1


def _rank(table: Table, column: int) -> tuple[bool, ...]:
    """The best is a local start that is named as a time."""
    key = table.keys[column]
    is_aside = _says(table, column, _BOOKKEEPING) or key == "minute"
    return is_aside, _says(table, column, _ENDS), _says_utc(key), not _TIME_NAME.search(key)


def _says(table: Table, column: int, words: set[str]) -> bool:
    return not words.isdisjoint(load_names.words(table.headers[column]))


def _says_utc(key: str) -> bool:
    return key.startswith(("utc", "gmt")) or key.endswith(("utc", "gmt"))


def _kind(table: Table, column: int) -> str | None:
    key, values = table.keys[column], table.cells[column]
    spread = values.iloc[:: max(len(values) // _SAMPLE, 1) | 1]
    sample = [cell for cell in (*values.iloc[:_SAMPLE], *spread) if cells.as_id(cell)]
    texts = [times.as_text(cell) for cell in sample]
    if not texts:
        return None
    if _COUNTER_NAME.fullmatch(key) and all(re.fullmatch(r"\d{1,6}", text) for text in texts):
        return "counter"
    is_named = _TIME_NAME.search(key) is not None
    if not is_named and any(re.fullmatch(r"[-+]?[\d.,]*", t) and t.count(".") < 2 for t in texts):
        return None
    written = [time for time in map(times.in_cell, sample) if time and len(time.label) < 6]
    if len(written) < len(sample) / 2:
        return None
    if all(time.date is None for time in written):
        return "clock" if is_named or all(":" in text for text in texts) else None
    return "stamp" if any(time.clock_s for time in written) else "date"


def _read(table: Table, column: int) -> Times:
    codes, found = cells.distinct(table.cells[column])
    if np.issubdtype(found.dtype, np.datetime64):
        found = pd.DatetimeIndex(found).astype(object).to_numpy()
    written = [times.in_cell(cell) for cell in found]
    has_dates = sum(time.date is not None for time in written if time) > len(written) / 2
    try:
        for position, time in enumerate(written):
            if time is None or (time.date is not None) != has_dates:
                raise times.UnreadableError(position, "is no time like the others")
        settled = times.settle([time for time in written if time])
    except times.UnreadableError as error:
        raise table.fail(
            codes == error.position,
            f"{table.headers[column]} {cells.as_id(found[error.position])[:40]!r} {error}. "
            "Write times as 2024-03-05 00:15.",
        ) from error
    zone = columns.find(table.keys, ("timezone", "tz"))
    zone_is_utc = zone is not None and bool((table.cells[zone] == "UTC").all())
    is_utc = settled.is_utc or zone_is_utc or _says_utc(table.keys[column])
    return Times(settled.seconds[codes], is_utc, settled.remark)


def _dates(table: Table, column: int | None) -> RowTimes | None:
    """From a column of dates, or else from columns of year, month and day, or of days alone."""
    if column is not None:
        return RowTimes(_read(table, column), [column], True, False)
    parts = {name: columns.find(table.keys, [name]) for name in ("year", "month", "day")}
    if parts["day"] is None:
        return None
    if parts["month"] is None:
        return _numbered_days(table, parts["day"])
    used = {name: column for name, column in parts.items() if column is not None}
    numbers = {name: pd.to_numeric(table.cells[c], errors="coerce") for name, c in used.items()}
    dates = pd.to_datetime(pd.DataFrame({"year": times.LEAP_YEAR} | numbers), errors="coerce")
    if dates.isna().any():
        raise table.fail(dates.isna().to_numpy(), "the month and day make no date. Correct them.")
    days = dates.to_numpy().astype("datetime64[D]").astype(np.int64)
    return RowTimes(Times(days * DAY_S), list(used.values()), True, False)


def _numbered_days(table: Table, column: int) -> RowTimes | None:
    days = pd.to_numeric(table.cells[column], errors="coerce").to_numpy(float)
    if not ((days >= 0) & (days <= 366)).all() or np.ptp(days) == 0:
        return None
    seconds = (days - min(days.min(), 1)).astype(np.int64) * DAY_S
    return RowTimes(Times(seconds + times.year_start_s(days.max() == 366)), [column], True, False)


def _counted(table: Table, column: int, in_a_day: bool) -> RowTimes:
    name = _COUNTER_NAME.fullmatch(table.keys[column])
    are_hours, used = bool(name and name["hours"]), [column]
    numbers = cells.amounts(table, used, None).values[:, 0].astype(np.int64)
    try:
        seconds = counters.starts(numbers, are_hours, in_a_day)
    except ValueError as error:
        raise InputError(f"{table.path}, column {table.headers[column]}: {error}") from error
    if are_hours and (minute := columns.find(table.keys, ("minute", "min"))) is not None:
        seconds += MINUTE_S * cells.amounts(table, [minute], None).values[:, 0].astype(np.int64)
        used = [column, minute]
    return RowTimes(Times(seconds), used, False, True)
