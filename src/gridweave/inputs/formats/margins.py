"""The rows around a table's data: a row of units above it, and totals and remarks below."""

import re

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import cells, columns, units
from gridweave.inputs.formats.table import Table
from gridweave.support.text import counted

_POSITION_UNITS = ("deg", "degree", "degrees", "decimaldegrees", "dd", "m", "ft", "wgs84")
_TOTAL = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*)"
    r"(?: (?:load|demand|homes|of .*|for .*|\(.*|\d.*))?\W*"
    r"|.* total\W*|(?:average|avg|mean|mittelwert|moyenne|min|max|count|\u03c3)\W*"
)
_REMARK = re.compile(
    r"(?:sources?|notes?|quelle)\s*:.*|(?:generated|exported|printed|created) .*|end of .*"
    r"|\(?\d[\d,. ]* (?:rows?|records?)\b.*|\*+ .*"
)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_LABEL_COLUMNS = 4
_LAST_ROWS = 3


def trim(table: Table) -> None:
    """Take them out of the table, with a note. A row with a position of its own always stays."""
    if _is_row_of_units(table):
        found = {column: units.named(cell) for column, cell in table.cells.iloc[0].items()}
        table.units = {column: unit for column, unit in found.items() if unit}
        table.notes.append(f"Took {table.place(0)} of {table.path.name} for a row of units.")
        table.keep(np.arange(len(table.cells)) > 0)
    spare = _totals_and_remarks(table)
    if spare.any():
        table.notes.append(
            f"Left out {counted(int(spare.sum()), 'row')} of totals or remarks in "
            f"{table.path.name}: {first_few(table.take(spare).places)}."
        )
        table.keep(~spare)
    if table.cells.empty and table.shapes is None:
        raise InputError(f"{table.path}: the table has no rows of data. Add them.")


def _totals_and_remarks(table: Table) -> np.ndarray:
    unplaced = _unplaced(table)
    suspects = unplaced | (np.arange(len(unplaced)) >= len(unplaced) - _LAST_ROWS)
    is_total, is_remark = np.zeros((2, len(unplaced)), dtype=bool)
    is_total[suspects] = _labelled(table.take(suspects), _TOTAL)
    is_remark[suspects] = _labelled(table.take(suspects), _REMARK)
    homes = ~is_total & ~unplaced
    for row in np.flatnonzero(is_total & ~unplaced).tolist():  # positions may be summed too
        unplaced[row] = _sums_up(table, row, columns.position_columns(table.keys), homes)
    if unplaced[-1:].any() and not is_total[-1]:
        filled = [column for column, cell in table.cells.iloc[-1].items() if cells.as_id(cell)]
        is_total[-1] = _sums_up(table, -1, filled, homes)
    return unplaced & (is_total | is_remark)


def _is_row_of_units(table: Table) -> bool:
    if table.shapes is not None and table.shapes[0] is not None:
        return False
    row = [cells.as_id(cell) for cell in table.cells.iloc[0]]
    position = [row[column] for column in columns.position_columns(table.keys)]
    if any(_NUMBER.match(cell) for cell in row) or any(re.search(r"\(.*\d", c) for c in position):
        return False
    in_degrees = any("\u00b0" in cell or columns.key(cell) in _POSITION_UNITS for cell in position)
    return in_degrees or any(map(units.named, row))


def _unplaced(table: Table) -> np.ndarray:
    """The rows that have no position, or only words in its place."""
    if table.shapes is not None:
        return shapely.is_missing(table.shapes)
    unplaced = np.ones(len(table.cells), dtype=bool)
    for column in columns.position_columns(table.keys):
        codes, found = cells.distinct(table.cells[column])
        unplaced &= np.array([_is_no_position(str(cell)) for cell in found], dtype=bool)[codes]
    return unplaced


def _is_no_position(text: str) -> bool:
    if _NUMBER.match(text) and text[-1].isdigit():
        return False
    text = text.strip().lower()
    return bool(not re.search(r"\d", text) or _TOTAL.fullmatch(text) or _REMARK.fullmatch(text))


def _labelled(table: Table, pattern: re.Pattern[str]) -> np.ndarray:
    labelled = np.zeros(len(table.cells), dtype=bool)
    ids = columns.id_columns(table.headers, table.keys, columns.HOME_IDS)
    for column in {*table.cells.columns[:_LABEL_COLUMNS], *ids}:
        if table.cells[column].dtype == object:
            codes, found = cells.distinct(table.cells[column])
            texts = pd.Series(found).astype(str).str.strip().str.lower()
            labelled |= texts.str.fullmatch(pattern).to_numpy(bool)[codes]
    return labelled


def _sums_up(table: Table, row: int, wanted: list[int], others: np.ndarray) -> bool:
    """Whether the row has the sum of the other rows in these columns."""
    if others.sum() < 2 or not wanted:
        return False
    rows = np.append(np.flatnonzero(others), row)
    for mark in ".,":
        try:
            values = cells.amounts(table.take(rows), wanted, mark, gaps=True).values
        except InputError:
            return False
        if np.allclose(np.nansum(values[:-1], axis=0), values[-1], rtol=1e-3):
            return True
    return False
