"""Saying what was understood of a file of readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridweave.errors import first_few
from gridweave.inputs.amounts import Loads
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, HOUR_S, MINUTE_S
from gridweave.inputs.meters.channels import Channel
from gridweave.inputs.meters.hourly import Reader
from gridweave.inputs.meters.layout import Layout
from gridweave.inputs.meters.year import Calendar
from gridweave.model.hours import DAY, YEAR
from gridweave.support.text import counted

_DAYS = YEAR // DAY


@dataclass
class Account:
    table: Table
    layout: Layout
    cells: list[Loads]
    has_years: bool  # whether the standard has a year of demand
    zone: str = ""
    days: Counter[int] = field(default_factory=Counter)  # meters, by their days; 0 for only a mean
    gaps: dict[int, tuple[int, float]] = field(default_factory=dict)  # by meter: hours, and share
    met: Counter[str] = field(default_factory=Counter)

    @property
    def is_unit_assumed(self) -> bool:
        return any(cells.is_unit_assumed for cells in self.cells)

    def add(self, meter: int, calendar: Calendar) -> None:
        days = len(calendar.watts)
        self.days[days] += 1
        if (missing := np.isnan(calendar.watts)).any():
            self.gaps[meter] = int(missing.sum()), float(missing.mean())
        self.met["leap day"] += calendar.had_leap_day
        self.met["years"] += calendar.had_more
        exports = bool(np.nanmin(calendar.watts) < 0)
        self.met["export"] += exports
        self.met["export for a day"] += exports and days == 1

    def notes(self, reader: Reader) -> list[str]:
        met = self.met + reader.met
        groups = self._reading(reader), self._times(reader, met), self._mending(met), self._use()
        return [" ".join(sentences) for sentences in map(list, groups) if sentences]

    def _reading(self, reader: Reader) -> Iterator[str]:
        layout = self.layout
        quantity = ", less ".join(map(self._headers, layout.channels))
        units = " and ".join(dict.fromkeys(name for c in self.cells for name in c.unit_names))
        intervals = first_few(dict.fromkeys(map(_interval, sorted(reader.intervals_s))))
        homes = counted(self.days.total(), "home")
        yield f"Read {self.table.path.name} as meter data of {homes}:"
        yield f"{quantity}, in {units}, {intervals}."
        if self.is_unit_assumed:
            yield "It names no unit; for another, set inputs.load_unit."
        if layout.meters.is_by_position:
            yield "Rows on one position are one home."
        if layout.row_channels is not None and layout.row_channels[1].min() < 0:
            yield "Rows of export were taken off those of import."
        if reader.met["registers"]:
            yield "The readings count up, so their differences were used."
        if reader.met["rising"]:
            yield "Some meters' readings only rise; if they count up, put 'register' in the header."
        if layout.others:
            yield f"Not used: {first_few(map(self._headers, layout.others))}."

    def _headers(self, channel: Channel) -> str:
        ends = (self.table.headers[channel.columns[end]] for end in (0, -1))
        return " to ".join(map(repr, dict.fromkeys(ends)))

    def _times(self, reader: Reader, met: Counter[str]) -> Iterator[str]:
        yield from filter(None, (self.layout.date_order, self.zone))
        if reader.marks_ends:
            yield "Each time marks the end of its interval."
        if met["clock changes"]:
            yield "Where clocks go back for daylight saving, the repeated hour was averaged."
        if met["leap day"]:
            yield "29 February was left out."
        if met["years"]:
            yield "Of more than a year, the latest reading of each hour was kept."

    def _mending(self, met: Counter[str]) -> Iterator[str]:
        if met["repeats"]:
            yield f"Left out {counted(met['repeats'], 'reading')} that came twice."
        if self.gaps:
            worst = max(self.gaps, key=lambda meter: self.gaps[meter][1])
            hours = sum(hours for hours, _ in self.gaps.values())
            yield (
                f"Filled gaps of {counted(hours, 'hour')} in {counted(len(self.gaps), 'home')}, "
                "from each home's own mean day. The home of "
                f"{self.table.place(self.layout.meters.first_rows[worst])} lacks most: "
                f"{100 * self.gaps[worst][1]:.2g}% of its hours."
            )
        if met["export"]:
            yield (
                f"Export to the grid is negative load, in {counted(met['export'], 'home')}. "
                "Equipment is sized for what is drawn."
            )

    def _use(self) -> Iterator[str]:
        """What became of the readings."""
        for fate, count in self._fates().items():
            if count == self.days.total():
                yield f"Each home has {fate}."
            elif count:
                yield f"{counted(count, 'home')} {'has' if count == 1 else 'have'} {fate}."
        if max(self.days) > 1:
            yield "A home's mean day is the mean of each hour over its days."

    def _fates(self) -> dict[str, int]:
        fates = {"a mean only, from readings of a day or longer": self.days[0]}
        if not self.has_years:
            by_hour = self.days.total() - self.days[0]
            return fates | {"one day, which repeats under this standard": by_hour}
        parts = {days: count for days, count in self.days.items() if 1 < days < _DAYS}
        span = " to ".join(map(str, sorted({min(parts, default=0), max(parts, default=0)})))
        repeated = self.met["export for a day"]
        return fates | {
            "a day, which is the mean day of a generated year": self.days[1] - repeated,
            "a day with export, which repeats": repeated,
            f"{span} days, which repeat through a year with no other seasons": sum(parts.values()),
            "a year, which is used hour by hour": self.days[_DAYS],
        }


def _interval(seconds: int) -> str:
    if seconds == 0:
        return "at uneven times"
    if 28 * DAY_S <= seconds <= 31 * DAY_S:
        return "every month"
    sizes = (DAY_S, "day"), (HOUR_S, "hour"), (MINUTE_S, "minute"), (1, "second")
    size, word = next((size, word) for size, word in sizes if seconds % size == 0)
    return f"every {word}" if seconds == size else f"every {counted(seconds // size, word)}"
