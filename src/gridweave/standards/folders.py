"""Reading a standard from its folder of data, or from the file that a package stores."""

import csv
import filecmp
import io
import json
import shutil
from functools import cache
from pathlib import Path
from typing import Any

from gridweave.errors import InputError
from gridweave.standards import rows
from gridweave.standards.consistency import faults
from gridweave.standards.standard import Standard
from gridweave.support.decoding import decode, read_toml
from gridweave.support.files import Source, scratch_folder, write_json
from gridweave.support.guard import refuse_inside_package
from gridweave.support.settings import parse

#: The publication's design. Packages of format 1 and tables of no stated standard are read by it.
PUBLISHED = "paper"
RULES_FILE = "standard.toml"
SOURCES_FILE = "SOURCES.md"
TABLES: dict[str, type[rows.Row]] = {
    "conductors": rows.Conductor,
    "transformers": rows.Transformer,
    "wires": rows.Wire,
    "spacings": rows.Position,
    "devices": rows.Size,
    "failures": rows.Failure,
}
_HERE = Path(__file__).parent
_MAX_BYTES = 1 << 20


def built_in_names() -> list[str]:
    return sorted(path.parent.name for path in _HERE.glob(f"*/{RULES_FILE}"))


def folder_of(name: str) -> Path:
    """The folder of a built-in standard, or else `name` as a path."""
    folder = _HERE / name if name in built_in_names() else Path(name)
    folder = folder.parent if folder.name == RULES_FILE else folder
    if not (folder / RULES_FILE).is_file():
        raise InputError(
            f"There is no standard {name!r}. Use {', '.join(built_in_names())}, or a folder with "
            f"a {RULES_FILE}; `gridweave standard us --out FOLDER` makes one."
        )
    return folder


def read_standard(name: str) -> Standard:
    """A built-in standard, or the one in a folder. A fault names its file, its row and the fix."""
    return _built_in(name) if name in built_in_names() else _read_folder(folder_of(name))


def copy_standard(name: Source, out: Source) -> list[Path]:
    """Copy a standard's files, to edit them and build with `standard=out`.

    Args:
        name: `us`, `eu`, `paper`, or a standard's folder.
        out: A new or empty folder, or an unedited copy of this standard.

    Returns:
        The files written. docs/standards.md explains them.

    Example:
        >>> gridweave.copy_standard("paper", "mine")
    """
    source, out = folder_of(str(name)), Path(out)
    refuse_inside_package(out)
    if out.exists() and not (out.is_dir() and all(_is_copy(f, source) for f in out.iterdir())):
        raise InputError(f"{out} is not empty, and may hold your edits. Choose another --out.")
    names = [RULES_FILE, SOURCES_FILE, *(f"{table}.csv" for table in TABLES)]
    names = [file for file in names if (source / file).is_file()]
    with scratch_folder(out.resolve().parent) as draft:
        for file in names:
            shutil.copyfile(source / file, draft / file)
        out.mkdir(exist_ok=True)
        return [(draft / file).replace(out / file) for file in names]


def _is_copy(file: Path, source: Path) -> bool:
    original = source / file.name
    is_plain = original.is_file() and not file.is_symlink()
    return is_plain and filecmp.cmp(file, original, shallow=False)


def read_stored(path: Path) -> Standard:
    """A standard that `write_stored` wrote."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("it is too large")
        content = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. Fetch it again.") from error
    standard = parse(Standard, content, str(path))
    if fault := next(faults(standard), None):
        raise InputError(f"{path}, {fault.table}: {fault.problem}")
    return standard


def write_stored(standard: Standard, path: Path) -> None:
    """Write a whole standard as one JSON file."""
    write_json(path, standard.model_dump(mode="json", exclude_none=True))


@cache
def _built_in(name: str) -> Standard:
    return _read_folder(_HERE / name)


def _read_folder(folder: Path) -> Standard:
    content = read_toml(folder / RULES_FILE)
    if misplaced := sorted(content.keys() & {"name", *TABLES}):
        raise InputError(
            f"{folder / RULES_FILE}: remove the key {misplaced[0]}. The folder gives the name, "
            "and its CSV files the equipment."
        )
    tables = {name: _read_table(folder / f"{name}.csv", name) for name in TABLES}
    content |= {name: tuple(by_line.values()) for name, by_line in tables.items()}
    standard = parse(Standard, content | {"name": folder.resolve().name}, str(folder / RULES_FILE))
    if fault := next(faults(standard), None):
        line = "" if fault.row is None else f", line {list(tables[fault.table])[fault.row]}"
        raise InputError(f"{folder / f'{fault.table}.csv'}{line}: {fault.problem}")
    return standard


def _read_table(path: Path, name: str) -> dict[int, rows.Row]:
    """The rows of a table, by their line in the file."""
    if not path.is_file():
        if Standard.model_fields[name].is_required():
            raise InputError(f"{path}: no such file. Copy it from a built-in standard.")
        return {}
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: too large for an equipment table. Give a CSV file.")
    text, _ = decode(path.read_bytes(), path)
    first_line = text.partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first_line.count))
    table = {}
    try:
        header = [cell.strip().lower() for cell in next(reader, [])]
        if len(set(filter(None, header))) < len(list(filter(None, header))):
            raise InputError(f"{path}, line 1: a column's name is repeated. Remove one.")
        for cells in reader:
            place = f"{path}, line {reader.line_num}"
            if filled := _filled(header, cells, place):
                table[reader.line_num] = parse(TABLES[name], filled, place)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save it as CSV.") from error
    return table


def _filled(header: list[str], cells: list[str], place: str) -> dict[str, Any]:
    if any(cell.strip() for cell in cells[len(header) :]):
        raise InputError(
            f"{place}: {len(cells)} values under {len(header)} headers. "
            "Write decimals with a point, and quote text that holds a comma."
        )
    return {key: cell.strip() for key, cell in zip(header, cells, strict=False) if cell.strip()}
