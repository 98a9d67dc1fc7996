"""Meter readings of three homes, and ways to write them."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

from gridweave.inputs import points
from gridweave.inputs.recipe import read_recipe

IDS = ["007", "m2", "m3"]
PLACES = pd.DataFrame(
    {"id": IDS, "longitude": [-98.999643, -98.999287, -98.99893], "latitude": 40.99982}
)


def watts(start="2023-03-06", days=1, minutes=15, **options):
    """A column for each home, in multiples of 60 W so that any unit writes them exactly."""
    times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", **options)
    chance = np.random.default_rng(minutes)
    return pd.DataFrame(60.0 * chance.integers(2, 60, (len(times), 3)), times, IDS)


def by_hour(readings):
    return readings.resample("h").mean()


def mean_day(readings):
    return readings.groupby(readings.index.hour).mean().T.to_numpy()


def long(readings, name="w", scale=1.0):
    rows = (readings * scale).round(6).rename_axis("timestamp").reset_index()
    return PLACES.merge(rows.melt("timestamp", var_name="id", value_name=name))


def wide(readings, names, scale=1.0):
    columns = (readings * scale).round(6).T.set_axis(list(names), axis=1)
    return pd.concat([PLACES, columns.reset_index(drop=True)], axis=1)


@functools.cache
def recipe(standard, **inputs):
    return read_recipe({"standard": standard, "inputs": inputs})


def read(table, standard="us", **inputs):
    """The homes of a table, a text or a file, and the notes as one text."""
    path = table if isinstance(table, Path) else Path("homes.csv")
    if isinstance(table, str):
        path.write_text(table, encoding="utf-8")
    elif isinstance(table, pd.DataFrame):
        table.to_csv(path, index=False)
    notes = []
    homes = points.read_homes(path, recipe(standard, **inputs), notes)
    return homes, " ".join(notes)


def years(homes):
    """Hour by home."""
    return pd.DataFrame(np.stack(homes.year_w).T, pd.date_range("2023", periods=8760, freq="h"))
