"""Frictionless's verdict on a package, without its slow walk through each row of Parquet.

It judges a cell by its field and value alone. So a column is valid if the few cells that stand for
all the others are, and frictionless still reads those.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import frictionless
import pandas as pd
import pyarrow.parquet as pq

from gridweave.package.descriptor import Descriptor
from gridweave.support.files import sha256

_SCHEMA_KEYS = {"description", "fields", "primaryKey"}
_FIELD_KEYS = {"name", "type", "description", "constraints"}
_BOUNDS = {"required", "minimum", "maximum"}


def frictionless_problems(folder: Path, descriptor: Descriptor) -> list[str]:
    """What is wrong with the descriptor, or with any row or hash of the files that it lists."""
    verdict = frictionless.Package.validate_descriptor(descriptor)
    if not verdict.valid:
        return _messages(verdict)
    problems = []
    package = frictionless.Package.from_descriptor(descriptor, basepath=str(folder))
    for listed, resource in zip(descriptor["resources"], package.resources, strict=True):
        if _goes_by_column(listed):
            found = list(_table_problems(folder / listed["path"], listed["hash"], resource.schema))
        else:
            found = _messages(resource.validate())
        problems += [f"{listed['path']}: {problem}" for problem in found]
    return problems


def _messages(verdict: frictionless.Report) -> list[str]:
    return [message for (message,) in verdict.flatten(["message"])]


def _goes_by_column(resource: dict[str, Any]) -> bool:
    """A schema that asks for more than is checked here is left to frictionless, row by row."""
    schema = resource.get("schema")
    if resource["format"] != "parquet" or not schema or schema.keys() != _SCHEMA_KEYS:
        return False
    return all(
        field.keys() <= _FIELD_KEYS and "unique" not in field.get("constraints", {})
        for field in schema["fields"]
    )


def _table_problems(file: Path, listed_hash: str, schema: frictionless.Schema) -> Iterator[str]:
    if not file.is_file() or sha256(file) != listed_hash:
        yield "it is missing, or does not match its hash"
        return
    if (names := pq.read_schema(file).names) != schema.field_names:
        yield f"its columns are {names}, and the schema's {schema.field_names}"
        return
    for field in schema.fields:
        column = _read(file, [field.name])[field.name]
        for row, cell in _telling_cells(column, field).items():
            _, faults = field.read_cell(cell)
            if faults:
                rules = ", ".join(faults.values())
                yield f"row {row + 1} has {cell!r} for {field.name}, whose {rules}"
    keys = _read(file, schema.primary_key)
    is_no_key = keys.duplicated() | (keys.isna() | (keys == "")).all(axis=1)
    if is_no_key.any():
        yield f"row {is_no_key.argmax() + 1} lacks a primary key, or repeats one"


def _read(file: Path, columns: list[str]) -> pd.DataFrame:
    """Through pandas, as frictionless reads it: that decides whether a null is None or NaN."""
    return pq.read_table(file, columns=columns).to_pandas().reset_index(drop=True)


def _telling_cells(column: pd.Series, field: frictionless.Field) -> dict[int, Any]:
    """By row: the first null, and each other value once, or the two ends where only they can fail.

    A Parquet column has one type. The empty text, which counts as a null, is the least of all.
    """
    present, absent = column.dropna(), column[column.isna()]
    is_number = field.type == "number" and pd.api.types.is_numeric_dtype(column)
    is_ordered = is_number or field.type in ("string", "any")
    if is_ordered and field.constraints.keys() <= _BOUNDS and len(present):
        values = present.to_numpy()
        present = present.iloc[[values.argmin(), values.argmax()]]
    return present.drop_duplicates().to_dict() | absent.head(1).to_dict()
