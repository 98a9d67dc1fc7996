"""The library of yearly shapes that customers share."""

from dataclasses import dataclass

import numpy as np

from gridweave.errors import InputError
from gridweave.model.shapes.businesses import BUSINESSES, business_years
from gridweave.model.shapes.draws import Draws
from gridweave.model.shapes.homes import FLAT, HOUSE, home_years
from gridweave.model.shapes.thermal import Climate
from gridweave.model.shapes.year import HOURS_A_YEAR
from gridweave.standards.rules import Habits

USES = ("house", "flat", "shop", "office", "school", "works")
_ROWS = {"house": 160, "flat": 48, "shop": 10, "office": 10, "school": 6, "works": 6}
_DWELLINGS = {"house": HOUSE, "flat": FLAT}
# Steps of 1% of a customer's peak: finer ones would only store more noise.
_PEAK_LEVEL = 100
_STREAM = 2
# A row of a table may stand for many homes, whose peaks do not coincide.
_GROUPS = {"4 homes": 4, "16 homes": 16, "64 homes": 64}
_ROWS_PER_GROUP = 24


@dataclass(frozen=True, eq=False)
class Library:
    """Shapes of a year. A customer's load is its mean times `levels[row] / levels[row].mean()`."""

    levels: np.ndarray
    """uint8, by shape and hour: from 1 to 100, the percentage of the shape's own peak."""
    use: np.ndarray
    """The name in `USES` of each shape, or that of a group of homes."""


def shape_library(temperature_c: np.ndarray, seed: int, habits: Habits) -> Library:
    """240 shapes, in the order of `USES`, for a year of 8,760 hourly outdoor temperatures.

    `habits` says how many buildings are cooled and heated electrically. The same arguments give
    the same library. Shapes of groups of homes follow, if `habits` limits a home's load.
    """
    temperature_c = np.asarray(temperature_c, dtype=float)
    if temperature_c.shape != (HOURS_A_YEAR,) or not np.isfinite(temperature_c).all():
        raise InputError(f"The weather must be {HOURS_A_YEAR:,} finite hourly temperatures in C.")
    climate = Climate.of(temperature_c)
    levels = []
    for number, use in enumerate(USES):
        draws = Draws(_ROWS[use], np.random.default_rng([_STREAM, number, seed]))
        if use in _DWELLINGS:
            years = home_years(_DWELLINGS[use], climate, habits, draws)
        else:
            years = business_years(BUSINESSES[use], climate, habits, draws)
        levels.append(_as_levels(years.reshape(draws.count, HOURS_A_YEAR)))
    uses = np.repeat(np.array(USES, dtype=object), [_ROWS[use] for use in USES])
    if habits.largest_home_kw is not None:
        chance = np.random.default_rng([_STREAM, len(USES), seed])
        houses = levels[0] / levels[0].mean(axis=1, keepdims=True)
        for homes in _GROUPS.values():
            picks = (
                chance.choice(len(houses), homes, replace=False) for _ in range(_ROWS_PER_GROUP)
            )
            levels.append(_as_levels(np.array([houses[pick].sum(axis=0) for pick in picks])))
        uses = np.append(uses, np.repeat(list(_GROUPS), _ROWS_PER_GROUP))
    return Library(np.vstack(levels), uses)


def uses_by_size(uses: np.ndarray, mean_w: np.ndarray, habits: Habits) -> np.ndarray:
    """The uses, with each home that is too large to be one as a group of them."""
    sized, is_home = uses.astype(object), np.isin(uses, list(_DWELLINGS))
    if habits.largest_home_kw is not None:
        for name, homes in _GROUPS.items():
            sized[is_home & (mean_w > 1e3 * habits.largest_home_kw * homes / 4)] = name
    return sized


def _as_levels(loads: np.ndarray) -> np.ndarray:
    levels = loads * (_PEAK_LEVEL / loads.max(axis=1, keepdims=True))
    return np.maximum(levels.round(), 1).astype(np.uint8)
