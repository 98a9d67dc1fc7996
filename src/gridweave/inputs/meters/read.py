"""Each home's load from a table of readings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridweave.inputs import amounts, loads
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, HOUR_S
from gridweave.inputs.meters import hourly, zones
from gridweave.inputs.meters.hourly import Hours, Reader, ReadingError, Readings
from gridweave.inputs.meters.layout import Layout
from gridweave.inputs.meters.notes import Account
from gridweave.inputs.meters.year import on_calendar
from gridweave.inputs.settings import Recipe
from gridweave.model.hours import DAY


class Series(NamedTuple):
    """For each meter."""

    day_w: np.ndarray
    day_given: np.ndarray  # not if it is read once a day or less
    year_w: np.ndarray  # an array, or None if there is only a day or a mean
    largest_w: np.ndarray  # in any hour, drawn or exported


def read_series(
    table: Table, layout: Layout, mark: str | None, longitude: float, recipe: Recipe
) -> Series:
    """Also adds to the table's notes what was understood."""
    cells = [
        amounts.read_loads(table, *channel, mark, recipe.inputs.load_unit, gaps=True)
        for channel in layout.channels
    ]
    account = Account(table, layout, cells, has_years=recipe.design.demand is not None)
    marks_ends = layout.marks_ends or _runs_to_midnight(layout)
    reader = Reader(marks_ends, lambda seconds: seconds, layout.meters.id_columns != [])
    if _is_utc(layout):
        reader.to_local, account.zone = zones.local_clock(recipe.inputs.time_zone, longitude)
    count = len(layout.meters.first_rows)
    series = Series(
        np.zeros((count, DAY)), np.ones(count, bool), np.full(count, None), np.zeros(count)
    )
    if _is_a_plain_day(layout, cells):
        # The usual wide table needs no work by meter, which would be slow for a county.
        by_time = cells[0].values[:, np.argsort(layout.column_times[0].seconds)]
        series.day_w[:], reader.intervals_s = by_time, {HOUR_S}
        account.days[1] = count
    else:
        for meter, channels in enumerate(_by_meter(layout, cells)):
            try:
                _fill_in(series, meter, reader.read(channels), channels, account, recipe)
            except ReadingError as error:
                raise table.fail(error.rows, str(error)) from error
    table.notes += account.notes(reader)
    largest_w = np.maximum(series.largest_w, np.abs(series.day_w).max(axis=1))
    return series._replace(day_w=series.day_w.round(3), largest_w=largest_w)


def _fill_in(
    series: Series,
    meter: int,
    hours: Hours | float,
    channels: list[Readings],
    account: Account,
    recipe: Recipe,
) -> None:
    if isinstance(hours, float):
        if hours < 0:
            raise ReadingError(
                channels[0].row[:1],
                "this meter exports more than it draws. Give its readings by the hour.",
            )
        series.day_w[meter] = loads.spread_over_day(np.array([hours]), recipe.homes)[0]
        series.day_given[meter] = False
        account.days[0] += 1
        return
    if (
        np.isnan(hours.watts).all()
        or (calendar := on_calendar(hours)).hours_of_day_read.mean() < 0.5
    ):
        raise hourly.too_few(channels)
    account.add(meter, hours, calendar)
    series.day_w[meter] = calendar.mean_day()
    # A generated year would multiply a day's export by the spikes of appliances.
    if account.has_years and (len(calendar.watts) > 1 or series.day_w[meter].min() < 0):
        series.year_w[meter] = year = calendar.year()
        series.largest_w[meter] = np.abs(year).max()


def _by_meter(layout: Layout, cells: list[amounts.Loads]) -> Iterator[list[Readings]]:
    """Each meter's channels, with what it draws first."""
    meter = layout.meters.of_row
    row_s = layout.meters.times.times.seconds if layout.meters.times else np.zeros_like(meter)
    codes, signs = layout.row_channels or (np.zeros_like(meter), np.ones(1))
    for rows in np.split(np.argsort(meter, kind="stable"), np.cumsum(np.bincount(meter))[:-1]):
        channels = []
        for code in np.argsort(-signs, kind="stable"):
            own = rows[codes[rows] == code]
            for number, (channel, times) in enumerate(
                zip(layout.channels, layout.column_times, strict=True)
            ):
                readings = Readings(
                    (row_s[own, None] + times.seconds).ravel(),
                    cells[number].values[own].ravel(),
                    cells[number].is_energy[own].ravel(),
                    np.repeat(own, len(times.seconds)),
                    is_export=number > 0 or signs[code] < 0,
                    says_register=channel.name.says_register,
                )
                channels += [readings] if len(own) else []
        yield channels


def _runs_to_midnight(layout: Layout) -> bool:
    """Times from 00:15 to 24:00 mark the ends of their intervals."""
    rows = np.unique(layout.meters.times.times.seconds) if layout.meters.times else np.zeros(1)
    columns = np.unique(layout.column_times[0].seconds)
    steps = np.diff(columns if len(columns) > 1 else rows)
    first, last = rows[0] + columns[0], rows[-1] + columns[-1]
    return bool(len(steps) and last % DAY_S == 0 and first % DAY_S == np.median(steps))


def _is_utc(layout: Layout) -> bool:
    in_header = layout.column_times[0].is_utc or "utc" in layout.channels[0].name.words
    return in_header or bool(layout.meters.times and layout.meters.times.times.is_utc)


def _is_a_plain_day(layout: Layout, cells: list[amounts.Loads]) -> bool:
    """One row for each home, with 24 hours that need nothing done to them."""
    seconds, values = np.sort(layout.column_times[0].seconds), cells[0].values
    return (
        len(cells) == 1
        and len(values) == len(layout.meters.first_rows)
        and layout.row_channels is None
        and np.array_equal(seconds % DAY_S, np.arange(DAY) * HOUR_S)
        and not (layout.marks_ends or _is_utc(layout) or cells[0].is_energy.any())
        and bool((values >= 0).all())
    )
