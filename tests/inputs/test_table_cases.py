"""Tables as people really have them, and meter data all the way into a package."""

import numpy as np
import pandas as pd
import pytest
from metering import IDS, by_hour, long, watts
from towns import ROOT

import gridweave
from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region

CASES = ROOT / "tests/fixtures/cases"


def flags(**files):
    town = {"roads": "town/roads.geojson"}
    town |= {layer: f"town/{layer}.csv" for layer in ("homes", "substations")}
    return {"standard": "us"} | {flag: CASES / name for flag, name in (town | files).items()}


def region(recipe=None, **files):
    return read_region(read_recipe(recipe, **flags(**files)))


@pytest.mark.parametrize(
    ("homes", "note"),
    [
        ("meter-15min-columns/homes.csv", "'00:00 kW' to '23:45 kW', in kW, every 15 minutes"),
        ("meter-15min-rows/homes.csv", "in kW, every 15 minutes"),
        ("meter-30min-kwh/homes.csv", "in kWh, every 30 minutes"),
        ("meter-rows-no-id/homes.csv", "Rows on one position are one home"),
        ("meter-year/homes.csv.gz", "mean day is the mean of each hour over its days"),
    ],
)
def test_meter_data(homes, note):
    found = region(homes=homes)
    assert found.demand.mean_w == pytest.approx([800, 1200, 1600])
    assert found.demand.total().mean() == pytest.approx(3600)
    assert note in " ".join(found.notes)


def test_openaddresses_with_an_empty_id_column():
    found = region(CASES / "town/assume-loads.toml", homes="openaddresses/addresses.csv")
    assert len(set(found.homes.ids)) == 30


def test_a_zipped_csv_with_a_read_me():
    demand = region(homes="zipped-csv/homes.zip").demand
    assert len(demand) == 30 and demand.mean_w.mean() == pytest.approx(1200)


def test_an_id_that_starts_with_a_hash():
    ids = region(substations="hash-id/substations.csv").substations.ids
    assert ids.tolist() == ["#2 North", "Main"]


def test_lorients_load_points_read_as_written(data):
    folder = data / "lorient"
    homes = region(
        **{name: folder / f"{name}.csv" for name in ("homes", "substations")},
        roads=folder / "roads.geojson",
    ).homes
    written = pd.read_csv(folder / "homes.csv").sort_values("id")
    assert homes.ids.tolist() == written.id.tolist()
    assert homes.watts.mean(axis=1) == pytest.approx(written.avg_load_w, abs=1e-3)


def test_a_package_gives_back_the_metered_year(tmp_path):
    year = watts("2023-01-01", 365, 60)
    year["m2"] -= 6000 * year.index.hour.isin([11, 12, 13])
    year["m3"] -= 2400  # exports more than it draws
    year.loc[year.index.hour == 9, "007"] = [*[600, -600] * 182, 0]  # an hour with a mean of zero
    long(year).to_parquet("homes.parquet")
    files = flags(homes=tmp_path / "homes.parquet")
    gridweave.build_package(out="package", members=0, workers=1, **files)
    network = gridweave.load("package").member(0)
    assert np.allclose(network.demand(IDS), by_hour(year), atol=0.02)
    homes = network.nodes.set_index("node_id").loc[IDS]
    assert np.allclose(homes.avg_load_w, year.mean(), atol=0.01)
    assert np.allclose(homes.peak_load_w, year.max(), atol=0.01)
