"""A year of demand for the customers that were read."""

import hashlib
from functools import lru_cache

import numpy as np

from gridweave.inputs.layers import Points
from gridweave.inputs.meters import with_metered
from gridweave.model.demand import Demand
from gridweave.model.shapes import Library, shape_library, typical_weather, uses_by_size
from gridweave.standards.rules import Habits
from gridweave.support.text import counted


def customer_demand(
    customers: Points,
    habits: Habits | None,
    temperature_c: np.ndarray | None,
    seed: int,
    notes: list[str],
) -> Demand:
    """Each customer keeps its mean, and its mean day if that was given."""
    if habits is None:
        return Demand.repeating(customers.watts)
    if temperature_c is None:
        # Whole degrees, so that one more home does not change every other home's year.
        library = _typical_library(round(np.median(customers.lonlat[:, 1])), seed, habits)
    else:
        library = shape_library(temperature_c, seed, habits)
    mean_w = customers.watts.mean(axis=1)
    uses = uses_by_size(customers.use, mean_w, habits)
    if groups := int((uses != customers.use).sum()):
        notes.append(
            f"{counted(groups, 'home')} with a mean above {habits.largest_home_kw:g} kW got the "
            "smoother year of a group of homes."
        )
    shape = _draw_shapes(customers.ids, uses, library, seed)
    own_days = Demand.scaled(mean_w, shape, library.levels).day_w
    day_w = np.where(customers.day_given[:, None], customers.watts, own_days)
    return with_metered(
        Demand(day_w, shape, library.levels), customers.year_w
    ).without_spare_shapes()


@lru_cache(maxsize=2)
def _typical_library(latitude: int, seed: int, habits: Habits) -> Library:
    return shape_library(typical_weather(latitude, seed), seed, habits)


def _draw_shapes(ids: np.ndarray, uses: np.ndarray, library: Library, seed: int) -> np.ndarray:
    """Each customer is seeded by its id, so its shape does not depend on the others."""
    digests = (hashlib.sha256(f"{seed}:shape:{name}".encode()).digest() for name in ids)
    draw = np.array([int.from_bytes(digest[:4]) for digest in digests])
    shape = np.zeros(len(draw), np.int32)
    for use in set(uses):
        choices, users = np.flatnonzero(library.use == use), uses == use
        shape[users] = choices[draw[users] % len(choices)]
    return shape
