"""A year of hourly outdoor temperatures or sunlight from an EnergyPlus (EPW) or CSV file."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridweave.errors import InputError
from gridweave.inputs.formats import columns
from gridweave.inputs.layers import check_file, check_limit
from gridweave.support.decoding import decode

_HOURS, _LEAP_HOURS = 8760, 8784
_LEAP_DAY = slice(59 * 24, 60 * 24)
_MAX_BYTES = 64 << 20
_TITLE_ROWS = 50
_DELIMITERS = (";", "\t", "|", ",")
_ISO_DATE = re.compile(r"\d{4}-(?P<day>\d\d-\d\d)")
_EPW_HEADER_LINES = 8
_EPW_MONTH, _EPW_DAY = 1, 2
# Any year has a brighter hour, so a file that has none is in another unit.
_DIMMEST_PEAK_W_M2 = 200


class _Quantity(NamedTuple):
    name: str
    unit: str
    plausible: tuple[float, float]
    header: re.Pattern[str]
    usual_headers: str
    fix: str  # for an implausible value in a CSV
    epw_column: int
    epw_missing: float


_TEMPERATURE = _Quantity(
    name="temperature",
    unit="C",
    plausible=(-90, 60),
    header=re.compile(
        r"(?:outdoor|outside|ambient|air|hourly|mean|drybulb)*"
        r"(?:temperature|temp|drybulb|tair|t2m)(?:air|2m)?"
        r"(?:in)?(?:deg|degrees)?(?:c|celsius|(?P<fahrenheit>f|fahrenheit))?"
    ),
    usual_headers="temperature_c or temperature_f",
    fix="Correct it, or name the column temperature_f for F.",
    epw_column=6,
    epw_missing=99.9,
)
_SUNLIGHT = _Quantity(
    name="sunlight",
    unit="W/m2",
    plausible=(-20, 1500),  # a sensor reads a little below zero at night
    header=re.compile(
        r"(?:ghi|gh|allskysfcswdwn|(?:global|horizontal|solar|shortwave)*(?:irradiance|radiation))"
        r"(?:in)?(?:wh?(?:per)?m2)?"
    ),
    usual_headers="ghi, for the global horizontal irradiance in W/m2",
    fix="Correct it, or convert the column to W/m2.",
    epw_column=13,
    epw_missing=9999,
)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_weather(path: Path, encoding: str | None = None) -> np.ndarray:
    """8,760 temperatures in C from 1 January 00:00. A leap year loses 29 February."""
    return _read(path, _TEMPERATURE, encoding)


def read_sunlight(path: Path) -> np.ndarray:
    """The global horizontal irradiance of the same hours, in W/m2."""
    irradiance = _read(path, _SUNLIGHT, None)
    if irradiance.max() < _DIMMEST_PEAK_W_M2:
        raise InputError(
            f"{path}: the sunlight never exceeds {irradiance.max():g}. Give it in W/m2."
        )
    return irradiance.clip(0)


def _read(path: Path, quantity: _Quantity, encoding: str | None) -> np.ndarray:
    check_file(path)
    if not path.is_file():
        raise InputError(f"{path}: this is a folder. Name an EPW or CSV file.")
    check_limit(path, path.stat().st_size, _MAX_BYTES, "bytes")
    lines = decode(path.read_bytes(), path, encoding)[0].split("\n")
    is_epw = path.suffix.lower() == ".epw" or lines[0].startswith("LOCATION,")
    values = (_read_epw if is_epw else _read_csv)(path, lines, quantity)
    return np.delete(values, _LEAP_DAY) if len(values) == _LEAP_HOURS else values


def _read_epw(path: Path, lines: list[str], quantity: _Quantity) -> np.ndarray:
    if not lines[0].upper().startswith("LOCATION"):
        raise InputError(
            f"{path}, line 1: an EPW file starts with LOCATION. Download it again, and unzip it."
        )
    rows = _rows(path, lines, _EPW_HEADER_LINES, ",")
    _check_length(path, rows, len(lines))
    values = np.array([_number(path, row, quantity.epw_column) for row in rows])
    if (_number(path, rows[0], _EPW_MONTH), _number(path, rows[0], _EPW_DAY)) != (1, 1):
        raise _late_start(path, rows[0])
    if (missing := values >= quantity.epw_missing).any():
        raise InputError(
            f"{path}, line {rows[missing.argmax()].line}: the {quantity.name} is marked as "
            f"missing ({quantity.epw_missing}). Fill it in from the hours around it."
        )
    _check_range(path, rows, values, quantity, "Correct it.")
    return values


def _read_csv(path: Path, lines: list[str], quantity: _Quantity) -> np.ndarray:
    header, delimiter, column, fahrenheit = _find_header(path, lines, quantity)
    rows = _rows(path, lines, header.line, delimiter)
    _check_length(path, rows, len(lines))
    for row in rows:
        if any(cell.strip() for cell in row.cells[len(header.cells) :]):
            raise InputError(
                f"{path}, line {row.line}: there are more values than headers. "
                "Name every column, and write decimals with a point."
            )
    date = next(filter(None, map(_ISO_DATE.match, rows[0].cells)), None)
    if date and date["day"] != "01-01":
        raise _late_start(path, rows[0])
    values = np.array([_number(path, row, column) for row in rows])
    if fahrenheit:
        values = (values - 32) / 1.8
    _check_range(path, rows, values, quantity, "Correct it." if fahrenheit else quantity.fix)
    return values


def _find_header(path: Path, lines: list[str], quantity: _Quantity) -> tuple[_Row, str, int, bool]:
    """The header, its delimiter, the quantity's column, and whether that is in Fahrenheit."""
    for number, line in enumerate(lines[:_TITLE_ROWS], 1):
        delimiter = next((mark for mark in _DELIMITERS if mark in line), _DELIMITERS[0])
        header = _split(path, number, line, delimiter)
        for column, name in enumerate(header.cells):
            if match := quantity.header.fullmatch(columns.key(name)):
                return header, delimiter, column, match.lastgroup == "fahrenheit"
    raise InputError(
        f"{path}, line 1: found no {quantity.name} column in {lines[0][:80]!r} or below it. "
        f"Name one {quantity.usual_headers}, or give an EPW file."
    )


def _rows(path: Path, lines: list[str], skipped: int, delimiter: str) -> list[_Row]:
    numbered = enumerate(lines[skipped:], skipped + 1)
    rows = (_split(path, number, line, delimiter) for number, line in numbered)
    return [row for row in rows if any(cell.strip() for cell in row.cells)]


def _split(path: Path, number: int, line: str, delimiter: str) -> _Row:
    try:
        return _Row(number, next(csv.reader([line], delimiter=delimiter), []))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: not readable ({error}). Save it again as CSV."
        ) from error


def _number(path: Path, row: _Row, column: int) -> float:
    text = row.cells[column].strip() if column < len(row.cells) else ""
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        problem = f"{text[:40]!r}, not a number" if text else "empty"
        raise InputError(
            f"{path}, line {row.line}: column {column + 1} is {problem}. "
            "Fill it in from the hours around it."
        )
    return value


def _check_length(path: Path, rows: list[_Row], lines: int) -> None:
    if len(rows) not in (_HOURS, _LEAP_HOURS):
        raise InputError(
            f"{path}, line {rows[-1].line if rows else lines}: the file ends after {len(rows):,} "
            f"rows. Give one for each hour: {_HOURS:,}, or {_LEAP_HOURS:,} in a leap year."
        )


def _check_range(
    path: Path, rows: list[_Row], values: np.ndarray, quantity: _Quantity, fix: str
) -> None:
    lowest, highest = quantity.plausible
    if (beyond := (values < lowest) | (values > highest)).any():
        first = beyond.argmax()
        raise InputError(
            f"{path}, line {rows[first].line}: {values[first]:g} {quantity.unit} "
            f"is not plausible. {fix}"
        )


def _late_start(path: Path, row: _Row) -> InputError:
    return InputError(
        f"{path}, line {row.line}: the year does not start on 1 January. "
        "Order the rows from January to December."
    )
