"""The loads in a table's cells, each with its unit."""

import re
from typing import NamedTuple

import numpy as np

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import cells, columns, units
from gridweave.inputs.formats.load_names import LoadName, load_name
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.units import Unit

# A typical home draws more than this many watts, and fewer than this many kilowatts.
_WATTS_OR_KILOWATTS = 50
_UNIT_COLUMNS = ("loadunit", "uom", "unitofmeasure", "unit", "units", "einheit", "unite")
_OTHER_POWER = re.compile(r"[km]?var?h?", re.IGNORECASE)
_MISSING_MARKS = (-999, -9999, -99999, -999999)
_OPEN = -1


class Loads(NamedTuple):
    """By row and column of the table."""

    values: np.ndarray  # in W or Wh; NaN where there is no reading
    is_energy: np.ndarray
    unit_names: list[str]
    is_unit_assumed: bool


def read_averages(table: Table, mark: str | None, setting: str | None) -> np.ndarray | None:
    """The mean watts of each row, if the table has a column of them."""
    wanted = average_columns(table)
    if len(wanted) > 1:
        raise could_each_be_the_load(table, wanted)
    if not wanted:
        return None
    header = table.headers[wanted[0]]
    name = load_name(header)
    loads = read_loads(table, wanted, [name], mark, setting)
    watts = loads.values[:, 0]
    if (is_energy := loads.is_energy[:, 0]).any():
        if name.period is None:
            raise table.fail(
                is_energy,
                f"{header} is an energy, and names no period. Name the column annual_kwh, "
                "monthly_kwh or daily_kwh, or add a column of times.",
            )
        watts = np.where(is_energy, watts * Unit("Wh", 1).per(name.period).factor, watts)
    if is_energy.any() or any(" a " in unit for unit in loads.unit_names):
        table.notes.append(f"Turned the energy in {header} of {table.path.name} into mean watts.")
    if (watts < 0).any():
        raise table.fail(
            watts < 0,
            f"{header} is negative. Give average loads of 0 or more, or readings by the hour.",
        )
    return watts.round(3)


def average_columns(table: Table) -> list[int]:
    """The usual names come first; then `annual_kwh`, or `usage` with a unit in its cells."""
    found = columns.average_loads(table.keys)
    if found:
        return found
    for column, name in enumerate(map(load_name, table.headers)):
        if name.is_plain and name.role in (None, "load", "value") and table.keys[column]:
            unit = name.unit or table.units.get(column)
            is_mean = unit is not None and (name.period is not None or not unit.is_energy)
            if is_mean or (unit is None and name.role and _has_units_in_rows(table, column)):
                found.append(column)
    return found


def could_each_be_the_load(table: Table, wanted: list[int]) -> InputError:
    headers = first_few(table.headers[column] for column in wanted)
    return InputError(f"{table.path}: {headers} could each be the load. Keep one of them.")


def read_loads(
    table: Table,
    wanted: list[int],
    names: list[LoadName],
    mark: str | None,
    setting: str | None,
    gaps: bool = False,
) -> Loads:
    """A unit in the cell counts first, then one in its row, its header, and last the setting."""
    values, typed = cells.amounts(table, wanted, mark, gaps)
    if gaps and len(negatives := np.unique(values[values < 0])) == 1:
        values[(values < 0) & (negatives[0] in _MISSING_MARKS)] = np.nan
    known: dict[Unit, int] = {}

    def code(unit: Unit | None) -> int:
        return _OPEN if unit is None else known.setdefault(unit, len(known))

    by_column = [
        code(_column_unit(table, column, name) or units.named(setting or ""))
        for column, name in zip(wanted, names, strict=True)
    ]
    codes = np.tile(np.array(by_column, dtype=np.int8), (len(values), 1))
    for unit, where in [*_units_of_rows(table), *typed]:
        codes[where] = code(unit)
    is_open = (codes == _OPEN) & (np.abs(values) > 0)
    if is_open.any():
        _check_watts(table, wanted, names[0], values, is_open, bool((codes != _OPEN).any()))
    listed = [*known, units.WATT]  # so that _OPEN picks watts
    values *= np.array([unit.factor for unit in listed])[codes]
    is_energy = np.array([unit.is_energy for unit in listed])[codes]
    used = [unit.name for unit, number in known.items() if (codes == number).any()]
    return Loads(values, is_energy, used or [units.WATT.name], bool(is_open.any()))


def _column_unit(table: Table, column: int, name: LoadName) -> Unit | None:
    below = table.units.get(column)
    if below and name.unit and not below.name.startswith(name.unit.name):
        raise InputError(
            f"{table.path}: {table.headers[column]} is in {name.unit.name} by its name, and in "
            f"{below.name} by the row of units. Correct one of them."
        )
    return below or name.unit


def _units_of_rows(table: Table) -> list[tuple[Unit, np.ndarray]]:
    """From a column of units. A column named unit may as well number flats."""
    if (column := columns.find(table.keys, _UNIT_COLUMNS)) is None:
        return []
    codes, texts = cells.distinct(table.cells[column])
    found = [units.named(text) for text in texts]
    is_unit = np.array([unit is not None for unit in found])[codes]
    is_other = np.array([bool(_OTHER_POWER.fullmatch(str(text).strip())) for text in texts])[codes]
    if (is_unit | is_other).mean() <= 0.5:
        return []
    if is_other.any():
        raise table.fail(
            is_other,
            f"{table.headers[column]} is {texts[codes[is_other.argmax()]]!r}, not W, kW, Wh or "
            "kWh. Remove the rows that are not real power or energy.",
        )
    return [(unit, codes == number) for number, unit in enumerate(found) if unit]


def _has_units_in_rows(table: Table, column: int) -> bool:
    return cells.has_unit(table.cells[column].iloc[0]) or bool(_units_of_rows(table))


def _check_watts(
    table: Table,
    wanted: list[int],
    name: LoadName,
    values: np.ndarray,
    is_open: np.ndarray,
    others_have_units: bool,
) -> None:
    """Loads without a unit are watts, unless something speaks against it."""
    header = table.headers[wanted[is_open.any(axis=0).argmax()]]
    fix = "Set inputs.load_unit to 'W', 'kW', 'Wh' or 'kWh', or end the column names in the unit."
    if others_have_units:
        rows = np.flatnonzero(is_open.any(axis=1))
        raise table.fail(rows, f"{header} has no unit, though other loads have one. {fix}")
    if name.says_energy and not name.says_hours:
        raise InputError(f"{table.path}: {header} names no unit, and may be an energy. {fix}")
    if (typical := np.median(np.abs(values[is_open]))) < _WATTS_OR_KILOWATTS:
        raise InputError(
            f"{table.path}: {header} names no unit, and loads near {typical:.3g} look like kW. "
            + fix
        )
