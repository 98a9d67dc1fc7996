"""How a table holds its readings: wide, long, or a row for each day."""

from dataclasses import dataclass

import numpy as np

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import cells, columns
from gridweave.inputs.formats.load_names import load_name
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, Times
from gridweave.inputs.meters import channels, grouping, long, wide
from gridweave.inputs.meters.channels import Channel
from gridweave.inputs.meters.grouping import Meters


@dataclass
class Layout:
    """A cell was read at the time of its row plus that of its column."""

    meters: Meters
    channels: list[Channel]  # the load, and then any export
    column_times: list[Times]  # for each channel
    row_channels: tuple[np.ndarray, np.ndarray] | None  # see `channels.of_rows`
    says_ends: bool  # whether a header says that times are the ends of intervals
    others: list[Channel]  # that could be loads too

    @property
    def row_times(self) -> Times:
        rows = self.meters
        return rows.times.times if rows.times else Times(np.zeros_like(rows.of_row))

    @property
    def is_utc(self) -> bool:
        in_header = self.column_times[0].is_utc or "utc" in self.channels[0].name.words
        return in_header or self.row_times.is_utc

    @property
    def date_order(self) -> str:
        """A sentence on the order of day and month, if that was a choice."""
        return self.row_times.remark or self.column_times[0].remark

    def marks_ends(self) -> bool:
        """Times that run from 00:15 to 24:00 are ends, even if nothing says so."""
        rows, across = np.unique(self.row_times.seconds), np.unique(self.column_times[0].seconds)
        steps = np.diff(across if len(across) > 1 else rows)
        first, last = rows[0] + across[0], rows[-1] + across[-1]
        runs_to_midnight = len(steps) and last % DAY_S == 0 and first % DAY_S == np.median(steps)
        return self.says_ends or bool(runs_to_midnight)


def find_layout(table: Table) -> Layout | None:
    """None if the table is a plain list of homes."""
    found = wide.find_channels(table)
    taken = {column for channel in found for column in channel.columns}
    taken |= {*columns.position_columns(table.keys), *grouping.id_columns(table)}
    kinds = long.candidates(table, taken)
    taken |= set(kinds)
    row_channels = channels.of_rows(table, taken)
    if chosen := channels.choose(table, found):
        is_dated = wide.is_dated(chosen[0])
        dates = {column: kind for column, kind in kinds.items() if kind == "date" and not is_dated}
        meters = grouping.find_meters(
            table, dates, is_wide=True, has_channels=row_channels is not None
        )
        meters = meters or Meters.one_a_row(table)
        times = [wide.column_times(table, channel, meters.times is not None) for channel in chosen]
        says_ends = wide.says_ends(chosen[0])
    elif (meters := grouping.find_meters(table, kinds, is_wide=False)) and meters.times:
        found = _single_columns(table, taken)
        chosen = channels.choose(table, found)
        if not chosen:
            raise InputError(
                f"{table.path}: its rows are times, but there is no load with numbers among "
                f"{first_few(table.headers, 10)}. Name a column kw or kwh, and fill it in."
            )
        times, says_ends = [Times(np.zeros(1, np.int64))] * len(chosen), meters.times.marks_ends
    else:
        return None
    if row_channels is not None and not meters.differ_within(row_channels[0]):
        row_channels = None
    others = [channel for channel in found if channel not in chosen]
    layout = Layout(meters, chosen, times, row_channels, says_ends, others)
    _refuse_open_dates(table, layout)
    return layout


def _refuse_open_dates(table: Table, layout: Layout) -> None:
    """With no time of day, 01/02 and 01/03 may be two days or two months."""
    both = layout.row_times, layout.column_times[0]
    if layout.date_order and not any((times.seconds % DAY_S).any() for times in both):
        raise InputError(
            f"{table.path}: its dates may give the day or the month first. "
            "Write them as 2024-03-05."
        )


def _single_columns(table: Table, taken: set[int]) -> list[Channel]:
    found = []
    for column, header in enumerate(table.headers):
        name = load_name(header)
        channel = Channel([column], [name._replace(unit=name.unit or table.units.get(column))], [])
        if column not in taken and channel.may_be_load and _holds_numbers(table, column):
            found.append(Channel([column], [name], []))
    return found


def _holds_numbers(table: Table, column: int) -> bool:
    """Which a column such as `Reading source` does not."""
    values = table.cells[column]
    return values.dtype != object or any(
        character.isdigit() for cell in cells.distinct(values)[1][:100] for character in str(cell)
    )
