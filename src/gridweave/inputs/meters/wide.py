"""Columns that are named by their time: 00:15, hour17 or 2024-03-05 00:15."""

import re
from collections import defaultdict

import numpy as np

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns, times
from gridweave.inputs.formats.load_names import load_name
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, Times, Written
from gridweave.inputs.meters import channels, counters
from gridweave.inputs.meters.channels import Channel

_NUMBERED = re.compile(r"(\D*)(\d{1,6})(?:\s*-\s*\d+)?(\D*)")
_FEWEST_COLUMNS = 3


def find_channels(table: Table) -> list[Channel]:
    """Each set of columns whose names differ only in a time or a number, and could be loads."""
    families: dict[tuple[object, ...], Channel] = defaultdict(lambda: Channel([], []))
    for column, header in enumerate(table.headers):
        if written := times.find(header):
            label, form = written.label, (written.date is not None, written.clock_s is not None)
        elif match := _NUMBERED.fullmatch(header):
            label, form = f"{match[1]} {match[3]}", (False, False)
        else:
            continue
        name = load_name(label)
        family = families[name.words, name.unit is not None and name.unit.is_energy, *form]
        family.columns.append(column)
        family.names.append(name)
    has_average = bool(columns.average_loads(table.keys))
    return [
        family
        for (*_, is_dated, has_clock), family in families.items()
        if (family.name.is_plain or family.may_be_load or has_clock)
        and family.name.role != "other"
        and len(family.columns) >= _FEWEST_COLUMNS
        and not (has_average and is_dated and not has_clock)
    ]


def is_dated(table: Table, channel: Channel) -> bool:
    written = times.find(table.headers[channel.columns[0]])
    return written is not None and written.date is not None


def column_times(table: Table, channel: channels.Channel, in_a_day: bool) -> tuple[Times, bool]:
    """The time of each column, and whether its name says that it is the end of the interval."""
    headers = [table.headers[column] for column in channel.columns]
    written = [found for header in headers if (found := times.find(header))]
    try:
        if not written:
            numbers = [int(match[2]) for h in headers if (match := _NUMBERED.fullmatch(h))]
            return Times(counters.starts(numbers, channel.name.says_hours, in_a_day)), False
        return _stamped(written), not channel.name.words.isdisjoint({"end", "ending"})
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
