"""Maps as people really have them. Each varies the clean town in fixtures/cases/town."""

import geopandas as gpd
import pytest
import shapely
from towns import ROOT

import gridweave
from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region

CASES = ROOT / "tests/fixtures/cases"
TOWN = {
    "roads": "town/roads.geojson",
    "homes": "town/homes.csv",
    "substations": "town/substations.csv",
}
ASSUME_LOADS = {"homes": {"assume_loads": True}}


def flags(**files):
    return {"standard": "paper"} | {flag: CASES / name for flag, name in files.items()}


def region(recipe=None, **files):
    return read_region(read_recipe(recipe, **flags(**files)))


def from_map(case):
    return region(osm=f"{case}/town.osm", substations=TOWN["substations"])


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"roads": "layer-railroads/town.gpkg"}, "layer 'streets' of town.gpkg, and not from"),
        ({"roads": "layer-railroads/town.gpkg:streets"}, "layer 'streets'"),
        ({"roads": "layer-kml-folders/roads.kml"}, "folders 'Main roads', 'Side streets'"),
        ({"roads": "roads-tiger/tl_roads.zip"}, "Left out 1 line of"),
        ({"roads": "roads-overture/segments.parquet"}, "Left out 4 lines of"),
        ({"roads": "roads-osmnx-list/edges.geojson"}, "1 footway"),
        ({"roads": "roads-osmnx-text-list/edges.geojson"}, "1 footway"),
        ({"roads": "parquet-wkb/roads.parquet"}, ""),
        ({"osm": "osm-planned-road/town.osm"}, "Left out 1 way of roads not yet built"),
    ],
)
def test_the_primary_follows_the_three_streets(files, note):
    others = {"substations": TOWN["substations"]} if "osm" in files else TOWN
    built = gridweave.build_package(out="p", members=0, workers=1, **flags(**others | files))
    ours = built.descriptor["gridweave"]
    assert ours["summary"]["primary_km"] == pytest.approx(1.575, abs=0.0005)
    assert note in " ".join(ours["notes"])


@pytest.mark.parametrize("case", ["layer-substation-yards", "layer-home-outlines"])
def test_homes_and_substations_in_one_file(case):
    found = region(**TOWN | dict.fromkeys(("homes", "substations"), f"{case}/town.gpkg"))
    assert (len(found.homes.ids), len(found.substations.ids)) == (30, 1)
    assert found.homes.watts.mean() == pytest.approx(1200)
    assert sum(note.startswith("Took the") and "layer" in note for note in found.notes) == 2


def test_homes_in_plain_wkb():
    homes = region(**TOWN | {"homes": "parquet-wkb/homes.parquet"}).homes
    assert len(homes.ids) == 30 and homes.watts.mean() == pytest.approx(1200)


def test_substations_in_kml_go_by_their_names():
    found = region(**TOWN | {"substations": "substations-kml/substations.kml"}).substations
    assert found.ids.tolist() == ["East yard", "West yard"]


def test_footprints_by_class():
    files = TOWN | {"homes": "footprints-by-class/buildings.geojson"}
    found = region(ASSUME_LOADS, **files)
    assert found.homes.ids.tolist() == [f"h{n:02d}" for n in range(1, 31)]
    assert any("left out 6 " in note for note in found.notes)
    with_businesses = read_region(read_recipe(ASSUME_LOADS, **flags(**files) | {"standard": "us"}))
    assert sorted(with_businesses.homes.use) == ["house"] * 30 + ["school", "shop"]


def test_footprints_as_microsoft_packs_them():
    found = region(ASSUME_LOADS, **TOWN | {"homes": "footprints-csv-gz/buildings.csv.gz"})
    assert len(found.homes.ids) == 30


@pytest.mark.parametrize(
    ("case", "homes_per_building"),
    [
        ("osm-josm-deleted", [1, 1, 1]),
        ("osm-overpass-geom", [1, 1, 1]),
        ("osm-height-in-feet", [12, 12]),
        ("osm-house-types", [1, 1, 1, 1, 1, 2]),
        ("osm-ruins", [1, 1, 1]),
    ],
)
def test_homes_of_a_map(case, homes_per_building):
    found = from_map(case)
    buildings = [home.split("-")[0] for home in found.homes.ids]
    assert sorted(map(buildings.count, set(buildings))) == homes_per_building
    streets = gpd.read_file(CASES / TOWN["roads"]).union_all()
    assert shapely.union_all(found.roads.lines).equals(streets)


def test_a_reply_cut_short_is_refused_with_its_remark():
    with pytest.raises(gridweave.InputError, match='Query timed out in "print" at line 4'):
        from_map("osm-overpass-timeout")


def test_voltages_with_units():
    found = region(osm="osm-voltage-units/town.osm")
    assert found.substations.ids.tolist() == ["n90"]
    assert any("left out 2 street cabinets" in note for note in found.notes)
