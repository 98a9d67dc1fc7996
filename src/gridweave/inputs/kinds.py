"""What each customer in a homes file is: a house, a flat or a kind of business."""

import numpy as np
import pandas as pd

from gridweave.errors import first_few
from gridweave.inputs.formats import cells, columns
from gridweave.inputs.formats.table import Table
from gridweave.support import geo
from gridweave.support.text import counted

# In order of preference, as `columns.key` writes them.
_KIND_COLUMNS = (
    *("kind", "use", "customerkind", "customertype", "customerclass", "loadtype", "loadclass"),
    *("rateclass", "buildingtype", "buildinguse", "class", "sector", "category", "type"),
)
_WORDS = {
    "house": (
        *("house", "home", "residential", "residence", "res", "domestic", "household"),
        *("dwelling", "detached", "semidetached", "singlefamily", "townhouse", "bungalow"),
        *("terrace", "mobilehome", "farm"),
    ),
    "flat": ("flat", "apartment", "apt", "condo", "condominium", "multifamily", "dormitory"),
    "shop": (
        *("shop", "commercial", "com", "business", "retail", "store", "supermarket"),
        *("restaurant", "hotel", "smallcommercial", "largecommercial"),
    ),
    "office": ("office", "bank", "government", "public", "civic", "clinic", "hospital"),
    "school": ("school", "education", "college", "university", "kindergarten"),
    "works": (
        *("works", "industrial", "industry", "ind", "factory", "manufacturing", "warehouse"),
        "workshop",
    ),
}
_USE_OF_WORD = {word: use for use, words in _WORDS.items() for word in words}
_FEWEST_FLATS = 5


def read_uses(table: Table, lonlat: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The use of each row, and a note of any values that were not understood."""
    found = [table.keys.index(name) for name in _KIND_COLUMNS if name in table.keys]
    if not found:
        return by_crowding(lonlat), []
    # A name such as "class" may mean something else, so the column that names uses wins.
    telling = (column for column in found if any(map(use_of, set(_values(table, column)))))
    column = next(telling, found[0])
    values = _values(table, column)
    known = {value: use_of(value) for value in set(values)}
    uses = np.array([known[value] or "house" for value in values], dtype=object)
    unknown = [value for value in values if not known[value]]
    if not unknown:
        return uses, []
    named = first_few(repr(value) if value else "empty" for value in sorted(set(unknown)))
    note = (
        f"Took {counted(len(unknown), 'row')} of {table.path.name} for houses, as their "
        f"{table.headers[column]} is {named}. The known kinds are {', '.join(_WORDS)}."
    )
    return uses, [note]


def _values(table: Table, column: int) -> list[str]:
    return [cells.as_id(cell) if np.ndim(cell) == 0 else str(cell) for cell in table.cells[column]]


def use_of(value: str) -> str | None:
    word = columns.key(value)
    return _USE_OF_WORD.get(word) or _USE_OF_WORD.get(word.removesuffix("s"))


def by_crowding(lonlat: np.ndarray) -> np.ndarray:
    """Many homes on one point are a block of flats."""
    point = pd.factorize(geo.as_complex(lonlat.round(7)), use_na_sentinel=False)[0]
    is_block = np.bincount(point) >= _FEWEST_FLATS
    return np.array(["house", "flat"], dtype=object)[is_block[point].astype(int)]
