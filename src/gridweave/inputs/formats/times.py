"""Dates and times of day, as meters and spreadsheets write them."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridweave.model.hours import START

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
LEAP_YEAR = 2016
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_MONTH = rf"(?<![a-z])(?P<name>{'|'.join(f'{m}|{m[:3]}' for m in _MONTHS)}|sept)(?![a-z])"
# In order of trial. `first` and `second` are a day and a month in either order.
_DATES = [
    re.compile(rf"(?<!\d){pattern}")
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/._])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)(?!\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)(?!\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=(?:\d\d){0,3}(?!\d))",
        rf"(?P<day>\d\d?)[-. /]*{_MONTH}[-., /]*(?P<year>\d{{4}}|\d\d)(?!\d)",
        rf"{_MONTH}[-. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-, ]+(?P<year>\d{{4}})",
        r"(?P<year>(?:19|20)\d\d)[-/_](?P<month>[01]\d)(?![\d:])",
        r"(?<!:)(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)\.?(?= +\d\d?:)",
        rf"{_MONTH}(?:[-_ ]*(?P<year>\d{{4}}))?(?!.*\d)",
    )
]
_HALF = r"\s*(?P<half>[ap])\.?m\b\.?"
_CLOCKS = [
    re.compile(
        r"(?<![\d.])(?P<hour>\d\d?)[:h._](?P<minute>\d\d)"
        rf"(?:[:._](?P<second>\d\d(?:\.\d+)?))?(?!\d)(?:{_HALF})?"
    ),
    re.compile(rf"(?<!\d)(?P<hour>\d\d?){_HALF}"),
]
_CLOCK_AFTER_DATE = re.compile(
    r"^[t _]?(?P<hour>\d\d)(?:-?(?P<minute>\d\d)(?:-?(?P<second>\d\d))?)?(?!\d)"
)
_UTC = re.compile(r"\s*(?:z|(?:utc|gmt)(?:[+-]0+)?|[+-]00(?::?00)?)\s*$")
_NO_LABEL = re.compile(r"\b(?:[ap]m|z|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\b|[^a-z/]+")


class Written(NamedTuple):
    """A time as it stands in a cell or header."""

    date: tuple[int, int, int] | None  # year, month and day; the year is 0 if there is none
    may_swap: bool  # whether it could also be year, day and month
    clock_s: float | None
    is_utc: bool
    label: str  # the other words


@dataclass
class Times:
    seconds: np.ndarray  # since 1970 on the clock as written, or since midnight if there is no date
    is_utc: bool = False
    remark: str = ""  # on the order of day and month, where that was a choice


class UnreadableError(ValueError):
    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def as_text(cell: object) -> str:
    """Excel keeps 24:00 as a duration, or as a day of 1900."""
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:
        cell = cell - datetime.datetime(1899, 12, 31)
    if isinstance(cell, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / MINUTE_S), 60))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def find(text: str) -> Written | None:
    """The first date and time of day in a text."""
    text = " ".join(text.lower().split())
    before, date, may_swap, clocks = "", None, False, _CLOCKS
    if match := next(filter(None, (pattern.search(text) for pattern in _DATES)), None):
        date, may_swap = _date(match.groupdict())
        before, text = text[: match.start()], text[match.end() :]
        clocks = [*_CLOCKS, _CLOCK_AFTER_DATE]
        if not re.search(r"\d", text):  # the time may stand before the date
            before, text = "", f"{before} {text}"
    clock_s, is_utc = None, False
    if match := next(filter(None, (pattern.search(text) for pattern in clocks)), None):
        clock_s, is_utc = _clock(match.groupdict()), bool(_UTC.match(text, match.end()))
        text = f"{text[: match.start()]} {text[match.end() :]}"
    if (date is None and clock_s is None) or (clock_s or 0) > DAY_S:
        return None
    return Written(date, may_swap, clock_s, is_utc, _NO_LABEL.sub(" ", f"{before} {text}").strip())


def in_cell(cell: object) -> Written | None:
    """As `find`, but a bare number may count seconds since 1970, or days as Excel does."""
    text = as_text(cell)
    if not re.fullmatch(r"\d+(?:[.,]\d+)?", text):
        return find(text)
    number = float(text.replace(",", "."))
    if 30_000 < number < 80_000:
        return find(str(_EXCEL_EPOCH + datetime.timedelta(seconds=round(number * DAY_S))))
    for seconds in number, number / 1e3:
        if 9e8 < seconds < 1.99e9:  # 1998 to 2033; beyond that it reads as 2024030500
            return find(str(datetime.datetime.fromtimestamp(seconds, datetime.UTC)))
    return find(text)


def settle(written: Sequence[Written]) -> Times:
    """The times of a whole column or header, which has one order of day and month."""
    dates = list(dict.fromkeys((time.date, time.may_swap) for time in written if time.date))
    readings = [{date: _day_number(*date, swap) for date in dates} for swap in (False, True)]
    swap, remark = _choose_order(written, readings)
    days = [readings[swap][time.date, time.may_swap] if time.date else 0 for time in written]
    seconds = np.array(days, dtype=float) * DAY_S + [time.clock_s or 0 for time in written]
    return Times(seconds.round().astype(np.int64), all(time.is_utc for time in written), remark)


def _choose_order(written: Sequence[Written], readings: list[dict]) -> tuple[bool, str]:
    """Whether the day stands before the month, and a remark if both were possible."""
    faults = [[date for date, day in days.items() if day is None] for days in readings]
    if all(faults):
        bad = min(faults, key=len)[0]
        position = next(n for n, time in enumerate(written) if (time.date, time.may_swap) == bad)
        raise UnreadableError(position, "is no date like the others")
    if any(faults) or readings[0] == readings[1] or len(readings[0]) == 1:
        return bool(faults[0]), ""
    # Meters are read day after day, so the order that keeps the days together is the one.
    spans = [max(days.values()) - min(days.values()) for days in readings]
    if spans[0] == spans[1]:
        raise UnreadableError(0, "may give the day or the month first")
    swap = spans[1] < spans[0]
    return swap, f"Dates give the {'day' if swap else 'month'} first."


def _date(parts: dict[str, str | None]) -> tuple[tuple[int, int, int], bool]:
    number = {key: int(text) for key, text in parts.items() if text and text.isdigit()}
    year = number.get("year", 0)
    if len(parts.get("year") or "") == 2:
        year += 2000 if year < 70 else 1900
    if name := parts.get("name"):
        number["month"] = 1 + [month[:3] for month in _MONTHS].index(name[:3])
    if "first" not in number:
        return (year, number["month"], number.get("day", 1)), False
    if parts["mark"] == "." and number["second"] <= 12:  # where dates have dots, the day is first
        return (year, number["second"], number["first"]), False
    return (year, number["first"], number["second"]), True


def _clock(parts: dict[str, str | None]) -> float:
    hour, minute, second = (float(parts.get(key) or 0) for key in ("hour", "minute", "second"))
    if parts.get("half"):
        hour = hour % 12 + 12 * (parts["half"] == "p")
    return hour * HOUR_S + minute * MINUTE_S + second if minute < 60 else np.inf


def _day_number(date: tuple[int, int, int], may_swap: bool, swap: bool) -> int | None:
    year, month, day = (date[0], date[2], date[1]) if swap and may_swap else date
    with contextlib.suppress(ValueError):
        return (datetime.date(year or LEAP_YEAR, month, day) - _EPOCH).days
    return None


def year_start_s(is_leap: bool) -> int:
    """The start of a year, for readings that are only numbered."""
    return (datetime.date(LEAP_YEAR if is_leap else START.year, 1, 1) - _EPOCH).days * DAY_S
