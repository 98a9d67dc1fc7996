"""Opening a table however it was saved, with each row's place kept for messages."""

import array
import gzip
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns, gis, layer_choice, parquet, rows, times
from gridweave.inputs.formats.rows import Sheet
from gridweave.inputs.formats.units import Unit
from gridweave.inputs.layers import check_file, check_limit
from gridweave.inputs.settings import Inputs
from gridweave.support.text import counted

_TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat", ".psv", ".gz", "")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls")
_TABLES = (*_TEXT, *_WORKBOOKS, *parquet.SUFFIXES, ".zip")
_NO_DATA = re.compile(r"read[ _-]?me|licen[cs]e|metadata|notes?\b|\.", re.IGNORECASE)
_CONTENT = re.compile(r"[^\W_]")
_NUMBER_OR_SHAPE = re.compile(r"\s*(?:[-+\u2212]?\d[\d.,\s]*$|[A-Za-z ]+\(+-?\d)")


@dataclass
class Table:
    path: Path
    headers: list[str]
    cells: pd.DataFrame  # columns by position
    numbers: np.ndarray  # of each row in its file
    counted_in: str = "row"
    shapes: np.ndarray | None = None
    crs: Any = None
    notes: list[str] = field(default_factory=list)
    units: dict[int, Unit] = field(default_factory=dict)  # by column, from a row of units

    @cached_property
    def keys(self) -> list[str]:
        return [columns.key(header) for header in self.headers]

    @property
    def places(self) -> np.ndarray:
        return np.array([f"{self.counted_in} {n}" for n in self.numbers.tolist()], dtype=object)

    def place(self, row: int) -> str:
        return f"{self.counted_in} {self.numbers[row]}"

    def fail(self, rows: np.ndarray, problem: str) -> InputError:
        places = (f"{self.counted_in} {number}" for number in self.numbers[rows])
        return InputError(f"{self.path}, {first_few(places)}: {problem}")

    def take(self, rows: np.ndarray) -> "Table":
        """These rows, as a table that shares the notes."""
        shapes = None if self.shapes is None else self.shapes[rows]
        cells = self.cells.iloc[rows].reset_index(drop=True)
        return replace(self, cells=cells, numbers=self.numbers[rows], shapes=shapes)

    def keep(self, rows: np.ndarray) -> None:
        kept = self.take(rows)
        self.cells, self.numbers, self.shapes = kept.cells, kept.numbers, kept.shapes


def read_table(path: Path, hint: str, limit: int, inputs: Inputs) -> Table:
    """`hint` picks among sheets or layers, unless the path names one; `limit` is the most rows."""
    file, name = gis.split_layer(path)
    check_file(file)
    suffix = file.suffix.lower()
    try:
        if file.is_dir() or suffix not in _TABLES or gis.is_layer(file):
            table = _read_layer(path, hint)
        elif suffix in parquet.SUFFIXES:
            check_limit(file, pq.read_metadata(file).num_rows, limit, "rows")
            table = _from_frame(file, pd.read_parquet(file))
        else:
            table = _choose_sheet(file, _sheets(file, limit, inputs.encoding), name, hint)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise InputError(
            f"{file}: not readable as a {suffix or 'text'} table ({error}). "
            "Check that its name fits its format, or save it again as CSV."
        ) from error
    if table.cells.shape[0] == 0:
        raise InputError(f"{path}: the table has no rows. Add a row for each {hint}.")
    check_limit(path, len(table.cells), limit, "rows")
    return table


def _read_layer(path: Path, hint: str) -> Table:
    notes: list[str] = []
    table = _from_frame(path, gis.read_layer(path, "Point", hint, notes))
    table.notes += notes
    return table


def _from_frame(path: Path, frame: pd.DataFrame) -> Table:
    if any(frame.index.names):
        frame = frame.reset_index()
    shapes = crs = None
    if isinstance(frame, gpd.GeoDataFrame):
        if frame.geometry.notna().any():
            shapes, crs = frame.geometry.to_numpy(), frame.crs
        frame = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    cells = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    headers = [times.as_text(name) for name in frame.columns]
    return Table(path, headers, cells, np.arange(1, len(frame) + 1), shapes=shapes, crs=crs)


def _sheets(path: Path, limit: int, encoding: str | None) -> dict[str, Sheet]:
    suffix = path.suffix.lower()
    if suffix in _WORKBOOKS:
        return rows.workbook_sheets(path.read_bytes(), suffix, path, limit)
    if suffix == ".zip":
        return _zipped_sheets(path, limit, encoding)
    with gzip.open(path) if suffix == ".gz" else path.open("rb") as stream:
        return {path.name: rows.text_sheet(stream, path, limit, encoding)}


def _zipped_sheets(path: Path, limit: int, encoding: str | None) -> dict[str, Sheet]:
    sheets = {}
    with zipfile.ZipFile(path) as archive:
        rows.check_unpacked(archive, path)
        for name in archive.namelist():
            member = PurePosixPath(name)
            suffix = member.suffix.lower()
            if _NO_DATA.match(member.name) or suffix in ("", ".gz"):
                continue
            found = {}
            if suffix in _WORKBOOKS:
                book = rows.workbook_sheets(archive.read(name), suffix, path / name, limit)
                found = {f"{name}/{title}": sheet for title, sheet in book.items()}
            elif suffix in _TEXT:
                with archive.open(name) as stream:
                    found = {name: rows.text_sheet(stream, path / name, limit, encoding)}
            for title, sheet in found.items():
                sheets[title] = sheet._replace(counted_in=f"{name} {sheet.counted_in}")
    if not sheets:
        raise InputError(f"{path}: it holds no table or GIS layer. Zip a CSV file or a shapefile.")
    return sheets


def _choose_sheet(path: Path, sheets: dict[str, Sheet], name: str | None, hint: str) -> Table:
    """Sheets and zipped files are chosen among as the layers of a GIS file are."""
    placed = [
        layer_choice.Layer("", PurePosixPath(title).stem, title, frozenset({"Point"}), ())
        for title, sheet in sheets.items()
        if sheet.rows is not None
    ]
    if not placed:
        raise _no_header(path, next(iter(sheets.values())).first_line)
    if name is None:
        title = layer_choice.choose(path, placed, "Point", hint, folders=False)[0].label
    else:
        title = layer_choice.named(path, placed, name)[0].label
    table = _from_sheet(path, sheets[title])
    if len(placed) > 1 or path.suffix.lower() == ".zip":
        table.notes.insert(0, f"Took the {hint}s from {title!r} in {path.name}.")
    return table


def _from_sheet(path: Path, sheet: Sheet) -> Table:
    assert sheet.rows is not None
    header = list(next(sheet.rows)[1])
    while header and not str(header[-1]).strip():
        header.pop()
    width, headers = len(header), [times.as_text(name) for name in header]
    position = columns.position_columns([columns.key(name) for name in headers])
    kept: list[Any] = []
    numbers, comments = array.array("q"), []
    for number, row in sheet.rows:
        first = str(row[0]).strip() if row else ""
        if not (first[-1:].isalnum() or any(_CONTENT.search(str(cell)) for cell in row)):
            continue  # blank, or a rule of dashes
        if first.startswith("#") and _is_comment(row, position):
            comments.append(f"{sheet.counted_in} {number}")
            continue
        if len(row) != width:
            row = _fitted(row, width, f"{path}, {sheet.counted_in} {number}")
        if row != header:
            kept += row
            numbers.append(number)
    cells = pd.DataFrame(np.array(kept, dtype=object).reshape(-1, width), dtype=object, copy=False)
    table = Table(path, headers, cells, np.array(numbers), sheet.counted_in)
    if sheet.is_encoding_assumed:
        table.notes.append(
            f"{path.name} is not UTF-8 and was read as Windows-1252. "
            "If its ids look wrong, set inputs.encoding."
        )
    if comments:
        count = counted(len(comments), "comment")
        table.notes.append(f"Left out {count} in {path.name}: {first_few(comments)}.")
    return table


def _is_comment(row: Sequence[Any], position: list[int]) -> bool:
    """Whether a row that starts with # is prose. It may as well be an id such as `#2 North`."""
    is_data = [bool(_NUMBER_OR_SHAPE.match(str(cell))) for cell in row]
    if all(column < len(row) and is_data[column] for column in position):
        return False
    return bool(re.match(r"\s*#+ \D", str(row[0]))) or not any(is_data)


def _fitted(row: Sequence[Any], width: int, place: str) -> list[Any]:
    if beyond := [column for column in range(width, len(row)) if str(row[column]).strip()]:
        raise InputError(
            f"{place}: {beyond[-1] + 1} values under {width} headers. "
            'Name every column, and quote values that hold the separator, such as "1,5".'
        )
    return [*row[:width], *[""] * (width - len(row))]


def _no_header(path: Path, first_line: str) -> InputError:
    seen = f" It starts with {first_line[:80]!r}." if first_line else ""
    return InputError(
        f"{path}: found no header with a position in the first {rows.TITLE_ROWS} rows.{seen} "
        "Name two columns longitude and latitude, or x and y."
    )
