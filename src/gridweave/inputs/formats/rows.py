"""The rows of a text file or a workbook, from their header on."""

import contextlib
import csv
import io
import itertools
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from gridweave.errors import InputError
from gridweave.inputs.formats import columns
from gridweave.inputs.layers import MAX_FILE_BYTES, check_limit
from gridweave.support.decoding import decode

TITLE_ROWS = 50
_DELIMITERS = (",", ";", "\t", "|", " ")
Stream = IO[bytes] | io.BufferedIOBase


class Sheet(NamedTuple):
    """A sheet of a workbook, or a text file."""

    rows: Iterator[tuple[int, Sequence[Any]]] | None  # numbered; None if there is no header
    counted_in: str  # the words before a row's number in a message
    first_line: str = ""
    is_encoding_assumed: bool = False


def text_sheet(stream: Stream, path: Path, limit: int, encoding: str | None) -> Sheet:
    text, assumed = decode(_read_within(stream, path, limit), path, encoding)
    head = [line.rstrip("\n") for line in itertools.islice(_lines(text), TITLE_ROWS)]
    for (start, line), delimiter in itertools.product(enumerate(head), _DELIMITERS):
        in_prose = delimiter == " " and any(mark in line for mark in _DELIMITERS[:-1])
        with contextlib.suppress(csv.Error):  # a year of columns, split at the wrong mark
            header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if not in_prose and columns.is_header(header):
                return Sheet(_text_rows(path, text, start, delimiter), "line", "", assumed)
    return Sheet(None, "line", next((line for line in head if line.strip()), ""))


def _read_within(stream: Stream, path: Path, limit: int) -> bytes:
    blocks, size, lines = [], 0, 0
    while block := stream.read(1 << 24):
        blocks.append(block)
        size, lines = size + len(block), lines + block.count(b"\n")
        check_limit(path, size, MAX_FILE_BYTES, "bytes")
        check_limit(path, lines - TITLE_ROWS, limit, "rows or more")
    return b"".join(blocks)


def _lines(text: str) -> Iterator[str]:
    """One at a time: a list or a `StringIO` would take several times the text's memory."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _text_rows(
    path: Path, text: str, start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    lines = itertools.islice(_lines(text), start, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, width = start + 1, 0
    for row in reader:
        width = width or len(row)
        # A stray quote would swallow the rows after it, which then show up inside a cell.
        if reader.line_num + start > number and any(
            line.count(delimiter) >= width - 1 for cell in row for line in cell.split("\n")[1:]
        ):
            raise InputError(f"{path}, line {number}: a quote is not closed. Close or remove it.")
        # Meter data repeats its cells many times, and then keeps one copy of each.
        yield number, list(map(sys.intern, row))
        number = start + reader.line_num + 1


def workbook_sheets(content: bytes, suffix: str, path: Path, limit: int) -> dict[str, Sheet]:
    sheets = {}
    for name, rows in _cells(io.BytesIO(content), suffix, path, limit).items():
        start = next((n for n, row in enumerate(rows[:TITLE_ROWS]) if columns.is_header(row)), None)
        numbered = None if start is None else enumerate(rows[start:], start + 1)
        sheets[name] = Sheet(numbered, f"sheet {name!r} row")
    return sheets


def _cells(stream: IO[bytes], suffix: str, path: Path, limit: int) -> dict[str, list[list[Any]]]:
    if suffix == ".xls":
        frames = pd.read_excel(stream, sheet_name=None, header=None, dtype=object, na_filter=False)
        return {name: frame.to_numpy().tolist() for name, frame in frames.items()}
    import openpyxl  # slow to import, and few inputs are workbooks

    with zipfile.ZipFile(stream) as archive:
        check_unpacked(archive, path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which play no part here
        sheets = {}
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers state too few rows
            rows = itertools.islice(sheet.iter_rows(), limit + TITLE_ROWS + 1)
            sheets[sheet.title] = [[_shown(cell) for cell in row] for row in rows]
    return sheets


def check_unpacked(archive: zipfile.ZipFile, path: Path) -> None:
    check_limit(path, sum(entry.file_size for entry in archive.infolist()), MAX_FILE_BYTES, "bytes")


def _shown(cell: Any) -> Any:
    """A cell's value, with the leading zeros or the unit that its number format shows."""
    if cell.value is None or isinstance(cell.value, str):
        return cell.value or ""
    form = cell.number_format
    if isinstance(cell.value, int) and len(form) > 1 and set(form) == {"0"}:
        return str(cell.value).zfill(len(form))
    if form != "General" and (unit := re.fullmatch(r'[#0,. \\]+" ?([kM]?Wh?)"', form)):
        return f"{cell.value:.9e} {unit[1]}"  # in a form that no thousands mark fits
    return cell.value
