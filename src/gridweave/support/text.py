"""Text for paths, spreadsheets and messages. What users wrote stays text."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = r"'*(?:[=+@\t\r]|-(?![\d.]+$))"
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def file_names(ids: Iterable[str]) -> dict[str, str]:
    """A distinct, harmless file name for each id. A plain id is its own name."""
    ids = list(ids)
    uses = Counter(name.lower() for name in ids)
    names = {}
    for name in ids:
        plain = re.sub(r"[^A-Za-z0-9_-]|^-", "_", name)[:60]
        if plain != name or uses[name.lower()] > 1 or _WINDOWS_DEVICE.fullmatch(name):
            plain += "_" + hashlib.sha256(name.encode()).hexdigest()[:8]
        names[name] = plain
    return names


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write a CSV in which text that a spreadsheet would run starts with an apostrophe."""
    guarded = table.copy()
    for column in table.select_dtypes(["object", "string"]):
        guarded[column] = table[column].map(
            lambda cell: "'" + cell if isinstance(cell, str) and re.match(_FORMULA, cell) else cell
        )
    guarded.to_csv(path, index=False, lineterminator="\n")


def unguard(cell: str) -> str:
    """Undo the apostrophe of `write_csv`."""
    return cell[1:] if re.match("'" + _FORMULA, cell) else cell


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: float | None) -> str:
    """Four significant digits, or all the whole ones."""
    if value is None:
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 8):.4g}"


def flatten(content: Any, prefix: str = "") -> dict[str, Any]:
    """Nested dicts as one, with dotted keys."""
    if not isinstance(content, dict):
        return {prefix[:-1]: content}
    parts = (flatten(value, f"{prefix}{key}.") for key, value in content.items())
    return {key: value for part in parts for key, value in part.items()}
