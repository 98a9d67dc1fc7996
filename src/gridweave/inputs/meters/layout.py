"""How a table holds its readings: which rows are one meter's, and when each cell was read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import cells, columns
from gridweave.inputs.formats.load_names import load_name
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, MINUTE_S, Times
from gridweave.inputs.meters import channels, long, wide
from gridweave.inputs.meters.channels import Channel
from gridweave.inputs.meters.long import RowTimes

_NO_SITE = -1
_FEWEST_BEATS = 3


@dataclass
class Meters:
    """Which rows belong together."""

    of_row: np.ndarray
    first_rows: np.ndarray  # for each meter: its first row that has a position
    id_columns: list[int] | None  # where the ids are, if not in the usual columns
    times: RowTimes | None


@dataclass
class Layout:
    meters: Meters
    channels: list[Channel]  # the load, and then any export
    column_times: list[Times]  # for each channel; added to the row's time
    row_channels: tuple[np.ndarray, np.ndarray] | None  # see `channels.of_rows`
    marks_ends: bool
    unused: list[str]  # the headers of other columns that could be loads


def find_layout(table: Table) -> Layout | None:
    """None if the table is a plain list of homes."""
    found = wide.find_channels(table)
    taken = {column for channel in found for column in channel.columns}
    chosen = channels.choose(table, found)
    taken |= set(columns.position_columns(table.keys))
    kinds = long.candidates(table, taken)
    row_channels = channels.of_rows(table, taken | set(kinds))
    if chosen:
        kinds = {} if wide.is_dated(table, chosen[0]) else _only_dates(kinds)
    meters = _find_meters(table, kinds, bool(chosen) and row_channels is not None)
    if chosen:
        rows = np.arange(len(table.cells))
        meters = meters or Meters(rows, rows, None, None)
        when = [wide.column_times(table, channel, meters.times is not None) for channel in chosen]
        column_times, marks_ends = [times for times, _ in when], when[0][1]
    elif meters and meters.times:
        found = _single_columns(table, taken | set(kinds))
        chosen = channels.choose(table, found)
        if not chosen:
            raise InputError(
                f"{table.path}: its rows are times, but there is no load with numbers among "
                f"{first_few(table.headers, 10)}. Name a column kw or kwh, and fill it in."
            )
        column_times = [Times(np.zeros(1, dtype=np.int64))] * len(chosen)
        marks_ends = meters.times.marks_ends
    else:
        return None
    unused = [table.headers[channel.columns[0]] for channel in found if channel not in chosen]
    return Layout(meters, chosen, column_times, row_channels, marks_ends, unused)


def _only_dates(kinds: dict[int, str]) -> dict[int, str]:
    return {column: kind for column, kind in kinds.items() if kind == "date"}


def _single_columns(table: Table, taken: set[int]) -> list[Channel]:
    found = []
    for column, header in enumerate(table.headers):
        name = load_name(header)
        channel = Channel([column], [name._replace(unit=name.unit or table.units.get(column))])
        if column not in taken and channel.may_be_load and _holds_numbers(table, column):
            found.append(Channel([column], [name]))
    return found


def _holds_numbers(table: Table, column: int) -> bool:
    """Which a column such as `Reading source` does not."""
    values = table.cells[column]
    return values.dtype != object or any(
        character.isdigit() for cell in cells.distinct(values)[1][:100] for character in str(cell)
    )


def _find_meters(table: Table, kinds: dict[int, str], has_channels: bool) -> Meters | None:
    """Rows are readings where most ids, or else most positions, come again at other times."""
    if not (kinds or has_channels or {"month", "day"} <= set(table.keys)):
        return None
    site = _sites(table)
    for column, meter in _groupings(table, site, kinds):
        varying = {c: kind for c, kind in kinds.items() if _varies(table.cells[c], meter)}
        times = long.row_times(table, varying)
        if times is None and not has_channels:
            continue
        if column is None and times is not None and not _are_readings(table, meter, times):
            continue
        by_site = np.argsort(site == _NO_SITE, kind="stable")
        first_rows = by_site[np.unique(meter[by_site], return_index=True)[1]]
        if column is not None and (moved := _moved(site, meter)).any():
            row = moved.argmax()
            raise table.fail(
                np.array([first_rows[meter[row]], row]),
                f"{table.headers[column]} {cells.as_id(table.cells[column][row])!r} has two "
                "positions. Give each meter one.",
            )
        return Meters(meter, first_rows, [] if column is None else [column], times)
    return None


def _groupings(
    table: Table, site: np.ndarray, kinds: dict[int, str]
) -> Iterator[tuple[int | None, np.ndarray]]:
    """Each way in which most rows have others beside them: by a column of ids, or by position."""
    named = (*columns.METER_IDS, *columns.HOME_IDS)
    usual = columns.id_columns(table.headers, table.keys, named)
    others = [column for column, header in enumerate(table.headers) if columns.ends_in_id(header)]
    moving = []
    for column in dict.fromkeys(usual + others):
        if column in kinds or cells.is_blank(table.cells[column]).all():
            continue
        codes, found = cells.distinct(table.cells[column])
        meter = cells.distinct(np.array([cells.as_id(cell) for cell in found]))[0][codes]
        if _mostly_repeat(meter) and not _moved(site, meter).any():
            yield column, meter
        elif _mostly_repeat(meter) and table.keys[column] in named:
            moving.append((column, meter))
    yield from moving  # which is a fault, unless they are not readings at all
    if _mostly_repeat(by_site := cells.distinct(site)[0]):
        yield None, by_site


def _sites(table: Table) -> np.ndarray:
    """A code for each row's position."""
    if table.shapes is not None:
        parts = [pd.Series(shapely.to_wkb(table.shapes))]
    else:
        parts = [table.cells[column] for column in columns.position_columns(table.keys)]
    site = np.zeros(len(table.cells), dtype=np.int64)
    for part in parts:
        site = site * len(site) + cells.distinct(part)[0]
    return np.where(cells.is_blank(parts[0]), _NO_SITE, site) if parts else site


def _mostly_repeat(meter: np.ndarray) -> bool:
    return bool(np.mean(np.bincount(meter) > 1) >= 0.5)


def _moved(site: np.ndarray, meter: np.ndarray) -> np.ndarray:
    """The rows whose position is not their meter's first."""
    placed = np.flatnonzero(site != _NO_SITE)[::-1]
    first = np.full(meter.max() + 1, _NO_SITE)
    first[meter[placed]] = site[placed]
    return (site != _NO_SITE) & (site != first[meter])


def _varies(column: pd.Series, meter: np.ndarray) -> bool:
    """Whether most meters have several values, which they do not in a date of connection."""
    changes = _moved(cells.distinct(column)[0], meter)
    return bool(np.mean(np.bincount(meter, changes) > 0) >= 0.5)


def _are_readings(table: Table, meter: np.ndarray, times: RowTimes) -> bool:
    """Flats share a position too. But their dates have other names, and keep no beat."""
    if times.has_clock and long.is_named_as_time(table, times.columns[-1]):
        return True
    order = np.lexsort((times.times.seconds, meter))
    steps = np.diff(times.times.seconds[order])[np.diff(meter[order]) == 0]
    minutes = (steps[steps >= MINUTE_S / 2] / MINUTE_S).round()
    minutes[np.abs(minutes * MINUTE_S / DAY_S - 30) <= 2] = -1  # months count as equal
    commonest = np.unique(minutes, return_counts=True)[1].max(initial=0)
    return bool(commonest >= max(_FEWEST_BEATS, 0.4 * len(minutes)))
