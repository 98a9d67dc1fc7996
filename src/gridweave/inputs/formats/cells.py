"""Numbers and ids from the cells of a table."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.inputs.formats import units
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.units import Unit

_SPACING = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))|[\u200b\u200e\u200f\ufeff]")
_UNUSUAL = re.compile(r"[^\d.,+-]")
_CONTROL = re.compile(r"[\x00-\x1f]")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_WITH_SUFFIX = re.compile(r"^(?P<number>.*\d\.?)\s*(?P<suffix>[^\d.,\s]\D*)$")
_POSITION_UNIT = re.compile(r"(?<=\d)\s*(?:[\u00b0\u00ba]|deg(?:rees)?|m|ft)$")
_SEXAGESIMAL = re.compile(
    r"(-?)(\d{1,3})[\u00b0\u00ba]\s*([0-5]?\d(?:[.,]\d+)?)['\u2019\u2032]"
    r"\s*(?:([0-5]?\d(?:[.,]\d+)?)(?:[\"\u201d\u2033]|''))?"
)
_NO_READING = ("", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "\\n")
_AS_TEXT_FORMULA = re.compile(r'="(.*)"')
_ROUNDED_BY_SPREADSHEET = re.compile(r"\d[.,]\d+E\+\d\d")


class Amounts(NamedTuple):
    """The numbers of some columns, by row and column."""

    values: np.ndarray
    typed: list[tuple[Unit, np.ndarray]]  # each unit that is typed in cells, and where


class _Distinct:
    """The distinct cells of some columns. Readings repeat, so each is parsed only once."""

    def __init__(self, table: Table, wanted: list[int]) -> None:
        self.table, self.wanted = table, wanted
        codes, cells = distinct(table.cells[wanted].to_numpy().ravel())
        self.codes, self.cells = codes.reshape(-1, len(wanted)), pd.Series(cells)
        self.texts = _texts(self.cells)

    def fail(self, bad: pd.Index, problem: str) -> InputError:
        """`problem` may name the {header} and the {cell} of the first of these distinct cells."""
        found = np.isin(self.codes, bad)
        row, column = np.unravel_index(found.argmax(), found.shape)
        header, cell = self.table.headers[self.wanted[column]], self.cells[self.codes[row, column]]
        cell = repr(str(cell).strip()[:60])
        return self.table.fail(
            np.nonzero(found.any(axis=1))[0], problem.format(header=header, cell=cell)
        )

    def numbers(self, mark: str | None, gaps: bool = False) -> np.ndarray:
        """`mark` decides only where the cells themselves do not."""
        is_gap = (self.texts.str.lower().isin(_NO_READING) if gaps else self.texts == "").to_numpy()
        blank = self.cells.index[self.cells.isna()].union(self.texts.index[is_gap])
        if len(blank) and not gaps:
            raise self.fail(blank, "{header} is empty. Fill it in, or remove the row.")
        texts, values = self.texts[~is_gap], np.full(len(self.cells), np.nan)
        stored = self.cells.drop(blank.union(texts.index))
        values[stored.index] = stored.to_numpy(float)
        if len(texts):
            values[texts.index] = self._parse(texts, mark)
        if len(endless := self.cells.index[np.isinf(values)]):
            raise self.fail(endless, "{header} is not a finite number. Correct it.")
        return values[self.codes]

    def _parse(self, texts: pd.Series, mark: str | None) -> np.ndarray:
        possible = [candidate for candidate, form in _FORMS.items() if _all_match(form, texts)]
        if not possible:
            fits = (_each(form.fullmatch, texts) for form in _FORMS.values())
            raise self.fail(
                texts.index[~max(fits, key=np.sum)],
                "{header} is {cell}, not a number like the others. "
                "Write digits only, with one decimal mark throughout.",
            )
        if len(possible) == 1:
            mark = possible[0]
        elif mark is None and len(open_cases := texts.index[texts.str.contains(",")]):
            raise self.fail(
                open_cases,
                "in {header}, the comma of {cell} may mark decimals or thousands. "
                "Set inputs.decimal to ',' or '.'.",
            )
        group = "." if mark == "," else ","
        return np.array(
            [float(text.replace(group, "").replace(",", ".")) for text in texts.tolist()]
        )


def distinct(cells: np.ndarray | pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A code for each cell, and the cell that each code stands for."""
    try:
        codes, found = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # a GIS layer may hold lists
        codes, found = pd.factorize(np.array([str(cell) for cell in cells], dtype=object))
    return codes, np.asarray(found)


def is_blank(cells: pd.Series) -> np.ndarray:
    codes, found = distinct(cells)
    return np.array([as_id(cell) == "" for cell in found], dtype=bool)[codes]


def amounts(table: Table, wanted: list[int], mark: str | None, gaps: bool = False) -> Amounts:
    """Loads, which may each have a unit typed after them. With `gaps`, a missing one is NaN."""
    cells = _Distinct(table, wanted)
    split = _unusual(cells.texts).str.extract(_WITH_SUFFIX).dropna()
    typed = []
    for suffix, group in split.groupby("suffix"):
        if unit := units.named(suffix):
            cells.texts[group.index] = group.number
            typed.append((unit, np.isin(cells.codes, group.index)))
    return Amounts(cells.numbers(mark, gaps), typed)


def has_unit(cell: object) -> bool:
    match = _WITH_SUFFIX.match(str(cell).strip())
    return match is not None and units.named(match["suffix"]) is not None


def coordinates(table: Table, pair: list[int], mark: str | None) -> tuple[np.ndarray, str | None]:
    """The numbers of a position, and the decimal mark as far as it is known."""
    both = [_Distinct(table, [column]) for column in pair]
    for cells, sides in zip(both, ("ew", "ns"), strict=True):
        dressed = _unusual(cells.texts)
        cells.texts[dressed.index] = [_bare_coordinate(text, sides) for text in dressed]
    fits = [mark for mark in _FORMS if all(_all_match(_FORMS[mark], cells.texts) for cells in both)]
    mark = mark or (fits[0] if len(fits) == 1 else None)
    return np.hstack([cells.numbers(mark) for cells in both]), mark


def _bare_coordinate(text: str, sides: str) -> str:
    """Without a unit or a hemisphere, and with minutes and seconds as decimals."""
    plain = text.lower()
    hemisphere = re.compile(rf"^[{sides}](?![a-z])|(?<![a-z])[{sides}]$")
    sign = "-" if {"w", "s"} & set(hemisphere.findall(plain)) else ""
    plain = hemisphere.sub("", plain).strip()
    if match := _SEXAGESIMAL.fullmatch(plain):
        minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4))
        number = f"{int(match[2]) + minutes / 60 + seconds / 3600:.9f}"
        return (sign or match[1]) + number
    plain = _POSITION_UNIT.sub("", plain)
    return sign + plain.lstrip("-") if sign else plain


def ids(table: Table, column: int, mark: str | None) -> np.ndarray:
    found, header = pd.Series(map(as_id, table.cells[column].tolist())), table.headers[column]
    bare = _without_number_format(found, mark)
    if len(dressed := found[bare != found]):
        table.notes.append(
            f"The ids of {table.path.name} were saved in a number format, which was taken off: "
            f"{dressed.iloc[0]!r} is read as {bare[dressed.index[0]]!r}."
        )
    found = bare
    problems = (
        ((found == "").to_numpy(), "is empty. Give every row an id of its own."),
        (_each(_CONTROL.search, found), "holds a line break or control character. Remove it."),
        (
            _each(_ROUNDED_BY_SPREADSHEET.fullmatch, found),
            "was rounded by a spreadsheet, like 5.11E+11. Export it again with ids as text.",
        ),
    )
    for rows, problem in problems:
        if rows.any():
            raise table.fail(rows, f"{header} {problem}")
    if (repeated := found.duplicated(keep=False)).any():
        first = found[repeated].iloc[0]
        raise table.fail(
            (found == first).to_numpy(),
            f"{header} {first!r} is repeated ({repeated.sum():,} rows share an id in all). "
            "Give every row an id of its own.",
        )
    return found.to_numpy(object)


def _without_number_format(found: pd.Series, mark: str | None) -> pd.Series:
    """Only a format that the whole column has: 12.0 for 12, or 1,234 for 1234."""
    if _all_match(r"\d+[.,]0", found):
        return found.str[:-2]
    group = r"[.\s]" if mark == "," else r"[,\s]"
    if _all_match(rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})*", found):
        return found.str.replace(group, "", regex=True)
    return found


def as_id(cell: Any) -> str:
    if not isinstance(cell, str) and np.ndim(cell) == 0 and pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell).strip()
    formula = text.startswith("=") and _AS_TEXT_FORMULA.fullmatch(text)
    return formula[1] if formula else text


def _texts(cells: pd.Series) -> pd.Series:
    """The cells that are not stored as numbers, without spacing and with a plain minus."""
    cells = cells.dropna()
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        return pd.Series([], index=pd.Index([], dtype=int), dtype=object)
    cells = cells.astype(object)
    texts = cells[~cells.map(type).isin([int, float])].astype(str)
    dressed = _unusual(texts).str.strip().str.replace(_SPACING, "", regex=True)
    texts[dressed.index] = dressed.str.replace("\u2212", "-")
    return texts


def _unusual(texts: pd.Series) -> pd.Series:
    """Those that hold more than digits, marks and signs. Most columns have none."""
    if not _UNUSUAL.search("".join(texts.tolist())):
        return texts.iloc[:0]
    return texts[_each(_UNUSUAL.search, texts)]


def _each(match: Callable[[str], object], texts: pd.Series) -> np.ndarray:
    return np.fromiter(map(bool, map(match, texts.tolist())), dtype=bool, count=len(texts))


def _all_match(pattern: str | re.Pattern[str], texts: pd.Series) -> bool:
    return all(map(re.compile(pattern).fullmatch, texts.tolist()))
