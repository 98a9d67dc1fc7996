"""Which rows of a table are the readings of one meter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError
from gridweave.inputs.formats import cells, columns
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import DAY_S, MINUTE_S
from gridweave.inputs.meters import long
from gridweave.inputs.meters.long import RowTimes

_NO_SITE = -1
_FEWEST_BEATS = 3
_ID_NAMES = (*columns.METER_IDS, *columns.HOME_IDS)


@dataclass
class Meters:
    of_row: np.ndarray
    first_rows: np.ndarray  # for each meter: its first row that has a position
    id_columns: list[int]  # where the ids may be; none if a position makes a meter
    times: RowTimes | None = None
    is_by_position: bool = False

    @classmethod
    def one_a_row(cls, table: Table) -> "Meters":
        rows, names = np.arange(len(table.cells)), (*columns.HOME_IDS, *columns.METER_IDS)
        return cls(rows, rows, columns.id_columns(table.headers, table.keys, names))

    def differ_within(self, codes: np.ndarray) -> bool:
        """Whether any meter's rows have different codes."""
        return bool(_moved(codes, self.of_row).any())


def id_columns(table: Table) -> list[int]:
    """Every column that could name a meter, best first."""
    usual = columns.id_columns(table.headers, table.keys, _ID_NAMES)
    others = [column for column, header in enumerate(table.headers) if columns.ends_in_id(header)]
    found = dict.fromkeys(usual + others)
    return [column for column in found if not long.is_counter_name(table.keys[column])]


def find_meters(
    table: Table, kinds: dict[int, str], is_wide: bool, has_channels: bool = False
) -> Meters | None:
    """Rows are readings where most ids, or else most positions, come again at other times."""
    if not (kinds or has_channels or "day" in table.keys):
        return None
    site = _sites(table)
    for column, meter in _groupings(table, site):
        varying = {c: kind for c, kind in kinds.items() if _varies(table.cells[c], meter)}
        times = _times_of(table, column, meter, varying, is_wide)
        if times is None and not has_channels:
            continue
        by_site = np.argsort(site == _NO_SITE, kind="stable")
        first_rows = by_site[np.unique(meter[by_site], return_index=True)[1]]
        if column is None:
            return Meters(meter, first_rows, [], times, is_by_position=True)
        if (moved := _moved(site, meter)).any():
            row = moved.argmax()
            raise table.fail(
                np.array([first_rows[meter[row]], row]),
                f"{table.headers[column]} {cells.as_id(table.cells[column][row])!r} has two "
                "positions. Give each meter one.",
            )
        return Meters(meter, first_rows, [column], times)
    return None


def _groupings(table: Table, site: np.ndarray) -> Iterator[tuple[int | None, np.ndarray]]:
    """Each way in which most rows have others beside them: by a column of ids, or by position."""
    moving = []
    for column in id_columns(table):
        codes, found = cells.distinct(table.cells[column])
        meter, ids = cells.distinct(np.array([cells.as_id(cell) for cell in found], dtype=object))
        if not any(ids) or not _mostly_repeat(meter := meter[codes]):
            continue
        if not _moved(site, meter).any():
            yield column, meter
        elif table.keys[column] in _ID_NAMES and not _has_row_ids(table):
            moving.append((column, meter))
    yield from moving  # which is a fault, unless they are not readings at all
    if _mostly_repeat(by_site := cells.distinct(site)[0]):
        yield None, by_site


def _has_row_ids(table: Table) -> bool:
    counts = (len(cells.distinct(table.cells[column])[1]) for column in id_columns(table))
    return len(table.cells) in counts


def _times_of(
    table: Table, column: int | None, meter: np.ndarray, kinds: dict[int, str], is_wide: bool
) -> RowTimes | None:
    """Flats share a position or a building too, and may each have a date or number of their own."""
    has_row_ids = _has_row_ids(table)
    if column is not None and (table.keys[column] in columns.METER_IDS or not has_row_ids):
        return long.row_times(table, kinds)
    if has_row_ids:
        kinds = {time: kind for time, kind in kinds.items() if long.hints_at_time(table, time)}
    is_named = any(long.is_named_as_time(table, time) for time in kinds)
    try:
        times = long.row_times(table, kinds)
    except InputError:
        if is_named:
            raise
        return None
    if times is None or (is_named and not has_row_ids):
        return times
    may_be_readings = times.has_clock or is_wide or not has_row_ids
    return times if may_be_readings and _keep_a_beat(meter, times) else None


def _keep_a_beat(meter: np.ndarray, times: RowTimes) -> bool:
    order = np.lexsort((times.times.seconds, meter))
    steps = np.diff(times.times.seconds[order])[np.diff(meter[order]) == 0]
    minutes = (steps[steps >= MINUTE_S / 2] / MINUTE_S).round()
    minutes[np.abs(minutes * MINUTE_S / DAY_S - 30) <= 2] = -1  # months count as equal
    commonest = np.unique(minutes, return_counts=True)[1].max(initial=0)
    return bool(commonest >= max(_FEWEST_BEATS, 0.4 * len(minutes)))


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
