"""Saying what was understood of a file of readings."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gridweave.errors import first_few
from gridweave.inputs.amounts import Loads
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, HOUR_S, MINUTE_S
from gridweave.inputs.meters.hourly import Hours, Reader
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

    def add(self, meter: int, hours: Hours, calendar: Calendar) -> None:
        days = len(calendar.watts)
        self.days[days] += 1
        if (missing := np.isnan(calendar.watts)).any():
            self.gaps[meter] = int(missing.sum()), float(missing.mean())
        self.met["leap day"] += calendar.had_leap_day
        self.met["years"] += len(hours.watts) > YEAR + 2 * DAY
        exports = bool(np.nanmin(calendar.watts) < 0)
        self.met["export"] += exports
        self.met["export for a day"] += exports and days == 1

    def notes(self, reader: Reader) -> list[str]:
        groups = self._reading(reader), self._times(reader), self._mending(reader), self._use()
        return [" ".join(sentences) for group in groups if (sentences := list(filter(None, group)))]

    def _reading(self, reader: Reader) -> list[str]:
        layout, headers = self.layout, self.table.headers
        load, *export = (
            " to ".join(dict.fromkeys(headers[channel.columns[end]] for end in (0, -1)))
            for channel in layout.channels
        )
        units = " and ".join(dict.fromkeys(name for c in self.cells for name in c.unit_names))
        intervals = first_few(dict.fromkeys(map(_interval, sorted(reader.intervals_s))))
        is_assumed = any(cells.is_unit_assumed for cells in self.cells)
        return [
            f"Read {self.table.path.name} as meter data of {counted(self.days.total(), 'home')}: "
            f"{load}{''.join(f', less {name}' for name in export)}, in {units}, {intervals}.",
            "It names no unit; for another, set inputs.load_unit." * is_assumed,
            "Rows on one position are one home." * (layout.meters.id_columns == []),
            "Rows of export were taken off those of import."
            * (layout.row_channels is not None and bool(layout.row_channels[1].min() < 0)),
            "The readings count up, so their differences were used."
            * bool(reader.met["registers"]),
            "Some meters' readings only rise; if they count up, put 'register' in the header."
            * bool(reader.met["rising"]),
            f"Not used: {first_few(layout.unused)}." * bool(layout.unused),
        ]

    def _times(self, reader: Reader) -> list[str]:
        rows = self.layout.meters.times
        return [
            rows.times.remark if rows else self.layout.column_times[0].remark,
            "Each time marks the end of its interval." * reader.marks_ends,
            self.zone,
            "Where clocks go back for daylight saving, the hour that comes twice was averaged."
            * bool(reader.met["clock changes"]),
            "29 February was left out." * bool(self.met["leap day"]),
            "Of more than a year, the latest reading of each hour was kept."
            * bool(self.met["years"]),
        ]

    def _mending(self, reader: Reader) -> list[str]:
        sentences = []
        if repeats := reader.met["repeats"]:
            sentences.append(f"Left out {counted(repeats, 'reading')} that came twice.")
        if self.gaps:
            worst = max(self.gaps, key=lambda meter: self.gaps[meter][1])
            hours = sum(hours for hours, _ in self.gaps.values())
            sentences.append(
                f"Filled gaps of {counted(hours, 'hour')} in {counted(len(self.gaps), 'home')}, "
                "from each home's own mean day. The home of "
                f"{self.table.place(self.layout.meters.first_rows[worst])} lacks most: "
                f"{100 * self.gaps[worst][1]:.2g}% of its hours."
            )
        if exporters := self.met["export"]:
            sentences.append(
                f"Export to the grid is negative load, in {counted(exporters, 'home')}."
            )
        return sentences

    def _use(self) -> list[str]:
        """What became of the readings."""
        parts = {days: count for days, count in self.days.items() if 1 < days < _DAYS}
        span = " to ".join(map(str, sorted({min(parts, default=0), max(parts, default=0)})))
        repeated = self.met["export for a day"]
        fates = {
            "a mean only, as it is read once a day or less": self.days[0],
            "a day, which is its mean day in a generated year": self.days[1] - repeated,
            "a day with export, which repeats": repeated,
            f"{span} days, which stand on their dates and repeat as often as they fit, so its year "
            "has no seasons": sum(parts.values()),
            "a year, which is used hour by hour": self.days[_DAYS],
        }
        if not self.has_years:
            fates = dict(list(fates.items())[:1])
            fates["one day, which repeats under this standard"] = self.days.total() - self.days[0]
        sentences = [
            f"Each home has {fate}."
            if count == self.days.total()
            else f"Of the homes, {count:,} each {'has' if count == 1 else 'have'} {fate}."
            for fate, count in fates.items()
            if count
        ]
        made = "A home's mean day is the mean of each hour over its days."
        return [*sentences, made * (max(self.days) > 1)]


def _interval(seconds: int) -> str:
    if seconds == 0:
        return "at uneven times"
    if 28 * DAY_S <= seconds <= 31 * DAY_S:
        return "every month"
    sizes = (DAY_S, "day"), (HOUR_S, "hour"), (MINUTE_S, "minute"), (1, "second")
    size, word = next((size, word) for size, word in sizes if seconds % size == 0)
    return f"every {word}" if seconds == size else f"every {counted(seconds // size, word)}"
