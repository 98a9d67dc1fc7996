import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from test_osm import village
from towns import Town

import gridweave
from gridweave.inputs.recipe import portable, read_recipe
from gridweave.inputs.region import read_region
from gridweave.support.geo import line_lengths_m

LINE = [(0, 60), (400, 60), (400, 160)]


def saved(shapes, name="lines.geojson", centre=(-80.4, 37.2), **columns):
    Town(shapes, [], road_tags=columns, centre=centre).lines().to_file(name)
    return name


def region_with(known_lines, recipe=None, centre=(-80.4, 37.2), **flags):
    files = Town([[(0, 0), (1000, 0)]], [(100, 20), (900, 20)], centre=centre).write(Path())
    flags = {"standard": "paper", **files, **flags}
    return read_region(read_recipe(recipe, known_lines=known_lines, **flags))


def metres(region):
    return line_lengths_m(region.known_lines).sum() if len(region.known_lines) else 0


@pytest.mark.parametrize("name", ["k.gpkg", "k.shp", "k.shp.zip", "k.fgb", "k.kml", "k.parquet"])
def test_any_format_and_system_gives_the_same_lines(name):
    frame = Town([shapely.MultiLineString([LINE[:2], LINE[1:]])], []).lines().to_crs(32617)
    (frame.to_parquet if name.endswith("parquet") else frame.to_file)(name)
    region = region_with(name)
    assert metres(region) == pytest.approx(500, abs=0.1)
    assert set(shapely.get_type_id(region.known_lines)) == {1}
    assert f"Took 0.50 km of known lines from {name}." in region.notes


def test_a_file_with_no_system_needs_one():
    Town([LINE], []).lines().to_crs(32617).to_file("k.shp")
    Path("k.prj").unlink()
    with pytest.raises(gridweave.InputError, match=r"k\.shp.*--crs"):
        region_with("k.shp")
    assert metres(region_with("k.shp", crs="EPSG:32617")) == pytest.approx(500, abs=0.1)


def test_a_layer_is_found_by_its_name_or_named():
    for layer, line in ("streets", LINE[1:]), ("mv_lines", LINE), ("lv_lines", LINE[:2]):
        Town([line], []).lines().to_file("town.gpkg", layer=layer)
    assert metres(region_with("town.gpkg")) == pytest.approx(500, abs=0.1)
    assert metres(region_with("town.gpkg:streets")) == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize(
    ("shapes", "columns", "message"),
    [
        ([shapely.Point(5, 5)], {}, "no usable lines, only points"),
        ([shapely.box(0, 0, 9, 9)], {}, "no usable lines, only polygons"),
        ([], {}, "no usable lines"),
        ([[(5, 5), (5, 5)]], {}, "no usable lines"),
        ([[(0, 9000), (500, 9000)]], {}, "no line is within 3,000 m of a road"),
        ([LINE], {"VOLTAGE": [69]}, "only 1 of high voltage"),
        ([LINE], {"kv": [0.4]}, "only 1 of low voltage"),
    ],
)
def test_a_file_with_nothing_to_use_is_refused(shapes, columns, message):
    with pytest.raises(gridweave.InputError, match=rf"lines\.geojson: .*{message}"):
        region_with(saved(shapes, **columns))


def test_swapped_axes_and_a_missing_file_are_named():
    lines = Town([LINE], []).lines()
    gpd.GeoSeries(shapely.transform(lines.geometry, np.fliplr), crs=4326).to_file("k.geojson")
    with pytest.raises(gridweave.InputError, match="look swapped"):
        region_with("k.geojson")
    with pytest.raises(gridweave.InputError, match=r"none\.gpkg: no such file"):
        region_with("none.gpkg")


def test_columns_rule_out_lines_that_are_no_primaries():
    shapes = [[(0, y), (100, y)] for y in range(50, 300, 50)] + [shapely.Point(0, 0)]
    voltage = ["12.47 kV", "", "240 V", "138 kV", "12.47 kV", ""]
    region = region_with(saved(shapes, voltage=voltage, status=[""] * 4 + ["Proposed", ""]))
    assert metres(region) == pytest.approx(200, abs=0.1)
    assert "Left out 1 feature of lines.geojson with no line." in region.notes
    assert "1 not in service, 1 of high voltage, 1 of low voltage." in " ".join(region.notes)
    assert len(region_with(saved(shapes[:2], level=["HV", "LV"])).known_lines) == 1


@pytest.mark.parametrize("centre", [(-80.4, 37.2), (179.998, -16.8)])
def test_far_parts_are_cut_off(centre):
    shapes = [LINE, [(800, 0), (800, 8000)], [(90_000, 0), (91_000, 0)]]
    region = region_with(saved(shapes, centre=centre), centre=centre)
    assert metres(region) == pytest.approx(3500, abs=35)
    assert shapely.get_num_coordinates(region.known_lines).sum() == 5
    assert any(note.startswith(("Left out 6.0", "Left out 5.9")) for note in region.notes)


def test_parts_outside_the_boundary_are_cut_off():
    boundary = saved([shapely.box(-50, -50, 1000, 400)], "boundary.geojson")
    there_and_back = [(200, 0), (200, 1000), (700, 1000), (700, 0)]
    region = region_with(saved([there_and_back]), boundary=boundary)
    assert line_lengths_m(region.known_lines) == pytest.approx([500, 500], abs=20)
    assert any("outside the boundary" in note for note in region.notes)


@pytest.mark.parametrize(
    ("tags", "is_primary"),
    [
        ({}, True),
        ({"voltage": "20000;400"}, True),
        ({"voltage": "110000;20000"}, True),
        ({"voltage": "12.47"}, True),
        ({"voltage": "400"}, False),
        ({"voltage": "0.4 kV"}, False),
        ({"voltage": "low"}, False),
        ({"voltage": "69000"}, False),
        ({"disused": "yes"}, False),
        ({"voltage": "15000", "frequency": "16.7"}, False),
        ({"power": "line"}, False),
    ],
)
def test_which_mapped_lines_are_primaries(tags, is_primary):
    drawn = village()
    drawn.way(LINE, **{"power": "minor_line"} | tags)
    region = read_region(read_recipe(None, osm=drawn.write(), standard="us"))
    assert len(region.known_lines) == is_primary
    assert not len(drawn.region().known_lines)  # under paper


def test_an_extract_serves_as_the_file_under_any_standard():
    drawn = village()
    with pytest.raises(gridweave.InputError, match="no way with power=minor_line"):
        region_with(drawn.write())
    drawn.way(LINE, power="minor_line")
    region = region_with(drawn.write())
    assert metres(region) == pytest.approx(500, abs=0.1)
    assert [s["licence"] for s in region.sources if s["layer"] == "known_lines"] == ["ODbL-1.0"]
    twice = region_with("map.osm", osm="map.osm", standard="us")
    assert sum("known lines" in note for note in twice.notes) == 1


def test_a_file_adds_to_the_mapped_lines_and_replaces_those_beside_it():
    drawn = village()
    drawn.way([(0, 75), (390, 75)], power="minor_line")
    drawn.way([(600, 75), (900, 75)], power="minor_line")
    region = region_with(saved([LINE]), osm=drawn.write(), standard="us")
    assert metres(region) == pytest.approx(800, abs=0.1)
    assert "The given lines replace 0.39 km of mapped ones beside them." in region.notes


def test_the_recipe_finds_credits_and_stores_the_file():
    recipe = Town([[(0, 0), (1000, 0)]], [(100, 20)]).recipe("town")
    shutil.move(saved([LINE]), "town")
    credit = '[credits.known_lines]\ntitle = "The utility"\nlicence = "CC-BY-4.0"\n'
    text = recipe.read_text().replace("[inputs]", '[inputs]\nknown_lines = "lines.geojson"')
    recipe.write_text(text + credit)
    region = read_region(read_recipe(recipe))
    source = region.sources[-1]
    assert (source["layer"], source["title"]) == ("known_lines", "The utility")
    assert source["licence"] == "CC-BY-4.0" and source["hash"].startswith("sha256:")
    assert '"known_lines": "lines.geojson"' in json.dumps(portable(region.recipe))


def test_an_actual_section_is_read_whole(data):
    folder = data / "blacksburg"
    section, roads = folder / "reference/mcbryde_edges.shp", folder / "roads.osm.pbf"
    Town([], [(0, 0)], centre=(-80.42, 37.23)).home_table().to_csv("homes.csv", index=False)
    region = read_region(read_recipe(None, roads=roads, homes="homes.csv", known_lines=section))
    assert metres(region) == pytest.approx(gpd.read_file(section).to_crs(32617).length.sum(), 1e-3)
