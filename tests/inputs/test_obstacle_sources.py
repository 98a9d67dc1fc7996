from pathlib import Path

import pytest
import shapely
from test_osm import PLACE, Map, village
from towns import Town

from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region


def region_of(recipe=None, **flags):
    return read_region(read_recipe(recipe, **{"standard": "us"} | flags))


def water_of(drawn):
    region = region_of(osm=drawn.write())
    return region.obstacles[region.building_count :]


def is_wet(water, x, y):
    return shapely.intersects_xy(water, *PLACE.degrees([(x, y)])[0]).any()


@pytest.mark.parametrize(
    ("tags", "dimensions"),
    [
        ({"natural": "water"}, [2]),
        ({"landuse": "reservoir"}, [2]),
        ({"waterway": "riverbank"}, [2]),
        ({"waterway": "river"}, [1]),
        ({"waterway": "canal"}, [1]),
        ({"natural": "coastline"}, [1]),
        ({"waterway": "canal", "tunnel": "culvert"}, []),
        ({"waterway": "stream"}, []),
        ({"natural": "water", "water": "ditch"}, []),
        ({"natural": "water", "intermittent": "yes"}, []),
        ({"natural": "wood"}, []),
    ],
)
def test_which_water_is_in_the_way(tags, dimensions):
    drawn = village()
    drawn.square(100, 100, 200, **tags)
    assert shapely.get_dimensions(water_of(drawn)).tolist() == dimensions


@pytest.mark.parametrize("is_cut_off", [False, True])
def test_a_lake_keeps_its_island_and_floods_no_land(is_cut_off):
    drawn = village()
    drawn.way([(100, 100), (500, 100), (500, 500)])
    drawn.way([(500, 500), None if is_cut_off else (100, 500), (100, 100)])
    drawn.square(350, 150, 100)
    last = len(drawn.ways)
    members = "".join(f'<member type="way" ref="{last - n}" role=""/>' for n in range(3))
    tags = '<tag k="type" v="multipolygon"/><tag k="natural" v="water"/>'
    drawn.relations.append(f'<relation id="1">{members}{tags}</relation>')
    water = water_of(drawn)
    assert len(water) and not is_wet(water, 400, 200)
    assert is_wet(water, 480, 300) != is_cut_off


def test_a_roads_extract_gives_its_buildings_unless_the_standard_ignores_them():
    drawn = Map()
    drawn.square(50, 50, 10, building="shed")
    drawn.square(80, 50, 10, building="parking", location="underground")
    drawn.way([(200, 50), (210, 60), (210, 50), (200, 60), (200, 50)], building="yes")
    files = Town([], [(100, 20)]).write(Path()) | {"roads": drawn.write()}
    obstacles = region_of(**files).obstacles
    assert len(obstacles) == 3 and shapely.is_valid(obstacles).all()
    assert not len(region_of(**files, standard="paper").obstacles)
    assert not len(region_of({"primary": {"heed_map": False}}, **files).obstacles)


@pytest.mark.parametrize(
    ("width", "depth", "count"),
    [(12, 10, 5), (30, 8, 5), (25, 40, 5), (30, 40, 0)],
    ids=["houses", "terraces", "halls", "parcels"],
)
def test_a_homes_file_gives_its_footprints_but_not_its_parcels(width, depth, count):
    outlines = [shapely.box(x, 10, x + width, 10 + depth) for x in range(0, 150, 30)]
    Town(outlines, [], road_tags={"avg_load_w": [900] * 5}).lines().to_crs(32617).to_file("h.gpkg")
    region = region_of(roads=Map().write(), homes="h.gpkg")
    assert region.building_count == count
    assert is_wet(region.obstacles, 5, 15) == bool(count)
