"""One town, written in random formats, units, intervals and layer orders, reads back the same."""

import gzip
import os
import random
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from towns import Town

from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region

TOWN = Town(
    [[(0, 0), (400, 0)], [(400, 0), (400, 300)], [(400, 300), (200, 310), (0, 300)]],
    [(40, 20), (120, -20), (420, 150), (60, 320)],
    substations=[(0, -30), (-20, 300)],
    home_ids=["#4", "007", "Müller, 1", "Total"],
    substation_ids=["#2 North", "Main"],
)
HOMES = TOWN.home_table().drop(columns="avg_load_w")
STATIONS = TOWN.substation_table().rename(columns=str.lower)
# Home by hour. One home exports at noon.
DAY_W = 60.0 * np.random.default_rng(0).integers(5, 60, (len(HOMES), 24))
DAY_W[1, 11:14] = -1800
DECOYS = {
    "railroads": Town([[(-50, -60), (450, 360)]], []).lines(),
    "hydrants": gpd.GeoDataFrame(geometry=shapely.points(TOWN.degrees([(9, 9)])), crs=4326),
}
# What a watt is in each unit, for an hour's interval.
UNITS = {"W": 1, "kW": 1e-3, "MW": 1e-6, "Wh": 1, "kWh": 1e-3}
STAMPS = "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S-05:00", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"
SEEDS = range(int(os.environ.get("GRIDWEAVE_RANDOM_FORMS", "25")))


def readings(chance, days):
    """Time by home, uneven within each hour, and the unit that they are in."""
    minutes, unit = chance.choice([10, 15, 30, 60]), chance.choice(list(UNITS))
    start = pd.Timestamp("2023-01-01") + pd.Timedelta(days=chance.randrange(700))
    times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")
    wiggle = 120 * (minutes < 60) * (-1) ** np.arange(len(times))
    values = (DAY_W.T[times.hour] + wiggle[:, None]) * UNITS[unit]
    values *= minutes / 60 if unit.endswith("h") else 1
    return pd.DataFrame(values.round(9), times), unit


def averages(chance):
    unit = chance.choice(["W", "kW", "MW"])
    return HOMES.assign(load=DAY_W.mean(axis=1) * UNITS[unit]), ["load"], unit


def wide(chance):
    days = chance.choice([1, 3])
    values, unit = readings(chance, days)
    numbered = [f"t{number + 1}" for number in range(len(values))]
    names = list(values.index.strftime(chance.choice(STAMPS)))
    if days == 1:
        names = chance.choice([names, numbered, list(values.index.strftime("%H:%M"))])
    return pd.concat([HOMES, values.T.set_axis(names, axis=1)], axis=1), names, unit


def day_rows(chance):
    values, unit = readings(chance, 3)
    days = [day for _, day in values.groupby(values.index.date)]
    names = list(days[0].index.strftime("%H:%M"))
    rows = [
        pd.concat(
            [HOMES.assign(date=f"{day.index[0]:%Y-%m-%d}"), day.T.set_axis(names, axis=1)], axis=1
        )
        for day in days
    ]
    return pd.concat(rows), names, unit


def long(chance):
    days = chance.choice([1, 4])
    values, unit = readings(chance, days)
    if days > 1:  # a gap of some hours
        values.iloc[len(values) // 4 : len(values) // 4 * 2, 2] = np.nan
    values.index = values.index.strftime(chance.choice(STAMPS))
    rows = values.rename_axis("time").reset_index().melt("time", var_name="row", value_name="load")
    return rows.join(HOMES, on="row").drop(columns="row"), ["load"], unit


def with_unit(table, loads, unit, chance):
    place = chance.choice(["header", "cells", "column"])
    if place == "header":
        return table.rename(columns={name: f"{name} ({unit})" for name in loads})
    if place == "column":
        return table.assign(unit=unit)
    typed = table[loads].map(lambda value: f"{value:.9f} {unit}", na_action="ignore")
    return pd.concat([table.drop(columns=loads), typed], axis=1)


def as_text(table, chance):
    delimiter, decimal = chance.choice([(",", "."), (";", ","), ("\t", "."), ("|", ",")])
    text = table.to_csv(index=False, sep=delimiter, decimal=decimal)
    text = chance.choice(["", "An export\n\n"]) + text + chance.choice(["", "\nGrand total\n"])
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def write_table(table, name, layers, chance):
    table = table.sample(frac=1, random_state=chance.randrange(99)).reset_index(drop=True)
    form = chance.choice(["csv", "csv.gz", "zip", "xlsx", "parquet", "layer", "layer"])
    path = Path(f"{name}.{form}")
    if form == "layer":
        shapes = gpd.points_from_xy(table.pop("longitude"), table.pop("latitude"), crs=4326)
        return write_layer(gpd.GeoDataFrame(table, geometry=shapes), name, layers, chance)
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("README.txt", "About this export")
            archive.writestr("export/data.csv", as_text(table, chance))
    elif form in ("xlsx", "parquet"):
        (table.to_excel if form == "xlsx" else table.to_parquet)(path, index=False)
    else:
        path.write_bytes((gzip.compress if form == "csv.gz" else bytes)(as_text(table, chance)))
    return path


def write_layer(frame, name, layers, chance):
    form = chance.choice(
        ["gpkg"] * 3 + ["geojson", "parquet", "wkb"] + ["kml", "shp"] * (name == "roads")
    )
    if form in ("gpkg", "parquet", "shp"):
        frame = frame.to_crs(chance.choice([4326, 3857, 32617]))
    if form == "gpkg":
        layers[{"roads": chance.choice(["roads", "Streets"])}.get(name, name)] = frame
        return Path("town.gpkg")
    path = Path(f"{name}.{form.replace('wkb', 'parquet')}")
    if form in ("parquet", "wkb"):
        (frame if form == "parquet" else pd.DataFrame(frame.to_wkb())).to_parquet(path)
    else:
        frame.to_file(path)
    return path


def outline(lines):
    return sorted(shapely.get_coordinates(line).round(7).tolist() for line in lines)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_homes_and_roads_come_back(seed):
    chance, layers = random.Random(seed), dict(DECOYS)
    layout = chance.choice([averages, wide, wide, day_rows, long, long])
    files = {
        "homes": write_table(with_unit(*layout(chance), chance), "homes", layers, chance),
        "substations": write_table(STATIONS, "substations", layers, chance),
        "roads": write_layer(
            TOWN.lines().sample(frac=1, random_state=seed), "roads", layers, chance
        ),
    }
    if len(layers) > len(DECOYS):
        for name in chance.sample(sorted(layers), len(layers)):
            layers[name].to_file("town.gpkg", layer=name)

    region = read_region(read_recipe(None, standard="paper", **files))

    for found, table in (region.homes, HOMES), (region.substations, STATIONS):
        assert found.ids.tolist() == table.iloc[:, 0].tolist()
        assert np.array_equal(found.lonlat, table[["longitude", "latitude"]])
    assert outline(region.roads.lines) == outline(TOWN.lines().geometry)
    assert region.demand.mean_w == pytest.approx(DAY_W.mean(axis=1), abs=0.01)
    if layout is not averages:
        assert region.demand.day_w == pytest.approx(DAY_W, abs=0.01)
