"""A GIS reference with several voltage levels."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from towns import Town, grid_town
from validating import validate

import gridweave
from gridweave.validate.levels import compare_levels
from gridweave.validate.references import read_reference
from gridweave.validate.shape import Shape

MEDIUM = [[(0, 0), (300, 0)], [(300, 0), (300, 200)]]
LOW = [[(300, 0), (300, -120)]]
ROOT = "-80.4,37.2"


def lines(shapes, **columns):
    return Town(shapes, [], road_tags=columns).lines()


def points(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(Town([], []).degrees(xy)), crs=4326)


def read(path):
    return read_reference(Path(path), ROOT, None, None)


def assert_levels(section):
    assert section.length_m.sum() == pytest.approx(500, abs=1) and len(section.lower.mains) == 1


@pytest.mark.parametrize(
    ("column", "medium", "low"),
    [
        ("level", "MV", "LV"),
        ("Tension", "HTA", "BT"),
        ("type", "Primary overhead", "Secondary"),
        ("network", "HV", "LV"),
        ("voltage", 20000, 400),
        ("voltage", "20000;400", "400"),
        ("Voltage", "12.47 kV", "120/240 V"),
        ("VOLTAGE", "12,470", "240"),
        ("Spannung", "20", "0,4"),
        ("vn_kv", 11.0, 1.0),
        ("label", "P", "S"),
    ],
)
def test_a_column_gives_the_levels(column, medium, low):
    lines(MEDIUM + LOW, **{column: [medium, medium, low]}).to_file("actual.gpkg")
    section = read("actual.gpkg")
    assert_levels(section)
    assert f"from the column {column}" in " ".join(section.notes)


@pytest.mark.parametrize(
    ("medium", "low"),
    [
        ("mv_lines", "lv_lines"),
        ("PrimaryConductor", "SecondaryConductor"),
        ("cables_20kV", "cables_0_4kV"),
        ("edges", "LVCables"),
    ],
)
@pytest.mark.parametrize("in_folder", [False, True])
def test_layers_give_the_levels(medium, low, in_folder):
    units = points([(300, 0), (300, 200)], kVA=["1,000", "0.4 MVA"])
    layers = {low: lines(LOW), "roads": lines(LOW), medium: lines(MEDIUM), "Transformers": units}
    Path("actual").mkdir()
    for name, frame in layers.items():
        frame.to_file(f"actual/{name}.shp" if in_folder else "actual.gpkg", layer=name)
    section = read("actual" if in_folder else "actual.gpkg")
    assert_levels(section)
    assert section.name == "actual" and section.lower.kva.tolist() == [1000, 400]


def test_a_named_layer_is_read_alone():
    for name, shapes in ("mv", MEDIUM), ("lv", LOW):
        lines(shapes).to_file("actual.gpkg", layer=name)
    section = read("actual.gpkg:mv")
    assert (section.name, section.lower, len(section.ends)) == ("mv", None, 2)


def test_one_layer_may_hold_everything():
    all_lines = lines([*MEDIUM, *LOW, *LOW], voltage=["20000", None, "400", "110000"])
    nodes = points([(300, 0), (0, 0)], power=["transformer", "pole"])
    pd.concat([all_lines, nodes]).to_file("osm.geojson")
    section = read("osm.geojson")
    assert_levels(section)
    assert len(section.lower.transformers) == 1
    for note in "1 line of no stated voltage", "Left out 1 line of high voltage":
        assert note in " ".join(section.notes)


def test_columns_that_are_no_levels_change_nothing():
    lines(MEDIUM, level=[0, 1], type=["low sag", "ACSR"]).to_file("actual.gpkg")
    section = read("actual.gpkg")
    assert section.lower is None and len(section.ends) == 2


def test_low_voltage_alone_is_refused():
    lines(LOW, voltage=[400]).to_file("actual.gpkg")
    with pytest.raises(gridweave.InputError, match=r"only low-voltage lines.*column voltage"):
        read("actual.gpkg")


@pytest.fixture(scope="module")
def member(once):
    def build(folder):
        grid_town(2, 60, substations=[(0, 0)]).build(folder, members=0, standard="us")

    return gridweave.load(once("levels_town", build) / "package").member(0)


def own_levels(member, edges, units):
    edges.to_file("own_edges.gpkg")
    units.to_file("own_transformers.gpkg")
    return compare_levels(read("own_edges.gpkg"), Shape(member))


def test_a_network_matches_itself_at_every_level(member):
    edges, units = member.edges, member.nodes[member.nodes.label == "T"]
    found = own_levels(member, edges, units)
    mains = edges[(edges.label == "S") & (edges.kind != "service")]
    assert found["low"]["length_km"] == pytest.approx(mains.length_m.sum() / 1e3, rel=0.01)
    assert found["low"]["service_km"] == pytest.approx(found["low"]["synthetic_service_km"])
    for level in "medium", "low":
        assert found[level]["length_km"] == pytest.approx(found[level]["synthetic_length_km"])
    for level in "medium", "low", "transformers":
        assert found[level]["mean_distance_m"] < 0.01 < found[level]["shifted_mean_distance_m"]
    assert found["transformers"]["count"] == found["transformers"]["synthetic_count"] == len(units)
    assert found["transformers"]["kva"] == units.kva.sum()


def test_what_lies_beyond_the_target_is_not_compared(member):
    places = [(10, 20), (150, 90), (5000, 0)]
    found = own_levels(member, member.edges, points(places, kva=[50, 100, 400]))["transformers"]
    assert (found["count"], found["whole_count"], found["kva"]) == (2, 3, 150)
    ours = member.nodes[member.nodes.label == "T"].to_crs(32617)
    nearest = [ours.distance(unit).min() for unit in points(places[:2]).to_crs(32617).geometry]
    assert found["mean_distance_m"] == pytest.approx(np.mean(nearest), rel=1e-3)


def test_lorient_is_compared_with_its_actual_network(data):
    folder = data / "lorient"
    inputs = {name: folder / f"{name}.csv" for name in ("homes", "substations")}
    gridweave.build_package(
        out="lorient", roads=folder / "roads.geojson", standard="eu", members=0, workers=1, **inputs
    )
    result = validate("lorient", references=[(folder / "reference/network.gpkg", None)])
    result = result.references["network"]
    levels, units = result["levels"], result["levels"]["transformers"]
    assert result["length_km"] == pytest.approx(4.53, rel=0.02)
    assert levels["low"]["whole_length_km"] == pytest.approx(15.06, rel=0.02)
    assert (units["whole_count"], units["count"], units["kva"]) == (11, 8, 5170)
    assert 5 <= units["synthetic_count"] <= 12
    assert levels["low"]["mean_distance_m"] < levels["low"]["shifted_mean_distance_m"]
