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
    unit = recipe.inputs.load_unit
    cells = [
        amounts.read_loads(table, channel.columns, channel.names, mark, unit, gaps=True)
        for channel in layout.channels
    ]
    account = Account(table, layout, cells, has_years=recipe.design.demand is not None)
    reader = Reader(
        layout.marks_ends(),
        to_local=lambda seconds: seconds,
        may_repeat=not layout.meters.is_by_position,
        is_unit_assumed=account.is_unit_assumed,
    )
    if layout.is_utc:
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
    calendar = on_calendar(hours)
    if calendar.share_of_day < 0.5:
        raise hourly.too_few(channels)
    account.add(meter, calendar)
    series.day_w[meter] = calendar.mean_day()
    # A generated year would multiply a day's export by the spikes of appliances.
    if account.has_years and (len(calendar.watts) > 1 or series.day_w[meter].min() < 0):
        series.year_w[meter] = year = calendar.year()
        series.largest_w[meter] = np.abs(year).max()


def _by_meter(layout: Layout, cells: list[amounts.Loads]) -> Iterator[list[Readings]]:
    """Each meter's channels, with what it draws first."""
    meter, row_s = layout.meters.of_row, layout.row_times.seconds
    codes, signs = layout.row_channels or (np.zeros_like(meter), np.ones(1))

    def readings(rows: np.ndarray, channel: int) -> Readings:
        column_s = layout.column_times[channel].seconds
        return Readings(
            (row_s[rows, None] + column_s).ravel(),
            cells[channel].values[rows].ravel(),
            cells[channel].is_energy[rows].ravel(),
            np.repeat(rows, len(column_s)),
            is_export=channel > 0 or signs[codes[rows[0]]] < 0,
            says_register=layout.channels[channel].name.says_register,
        )

    for rows in np.split(np.argsort(meter, kind="stable"), np.cumsum(np.bincount(meter))[:-1]):
        parts = (rows[codes[rows] == code] for code in np.argsort(-signs, kind="stable"))
        yield [readings(part, n) for part in parts if len(part) for n in range(len(cells))]


def _is_a_plain_day(layout: Layout, cells: list[amounts.Loads]) -> bool:
    """One row for each home, with 24 hours of power that need nothing done to them."""
    seconds, values = np.sort(layout.column_times[0].seconds), cells[0].values
    return (
        len(cells) == 1
        and len(values) == len(layout.meters.first_rows)
        and np.array_equal(seconds - seconds[0] // DAY_S * DAY_S, np.arange(DAY) * HOUR_S)
        and not (layout.says_ends or layout.is_utc or cells[0].is_energy.any())
        and not layout.channels[0].name.says_register
        and bool((values >= 0).all())
    )
