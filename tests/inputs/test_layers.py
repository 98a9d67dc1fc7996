"""Choosing a layer, the classes of roads and footprints, and the hashes of inputs."""

import gzip
import json
import random
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from towns import Town

from gridweave import InputError
from gridweave.inputs import road_classes
from gridweave.inputs.formats import gis
from gridweave.inputs.recipe import portable, read_recipe
from gridweave.inputs.region import read_region
from gridweave.inputs.roads import read_roads
from gridweave.support.files import sha256

TOWN = Town(
    [[(0, 0), (400, 0)], [(400, 0), (400, 300)], [(400, 300), (0, 300)]],
    [(40 * n, 20) for n in range(1, 9)],
    load_w=[1000 + 50 * n for n in range(8)],
)
KINDS = {"road": "Line", "home": "Point", "substation": "Point", "boundary": "Polygon"}


def points(table):
    longitude, latitude = (table.pop(name) for name in table.columns[1:3])
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(longitude, latitude), crs=4326)


def outlines(frame, side_m=11):
    return frame.set_geometry(
        frame.to_crs(32617).buffer(side_m / 2, cap_style="square").to_crs(4326)
    )


HOMES, STATIONS = points(TOWN.home_table()), points(TOWN.substation_table())
CONTENT = {
    "lines": TOWN.lines(),
    "classed": TOWN.lines().assign(highway="residential"),
    "points": STATIONS,
    "areas": outlines(STATIONS),
    "loads": HOMES,
    "nothing": TOWN.lines().head(0),
}


def geopackage(**layers):
    for name, content in layers.items():
        CONTENT[content].assign(source=name).to_file("town.gpkg", layer=name)
    return Path("town.gpkg")


def region(recipe=None, **files):
    return read_region(read_recipe(recipe, standard="paper", **TOWN.write("own") | files))


@pytest.mark.parametrize(
    ("hint", "layers"),
    [
        ("road", {"StreetCenterlines": "lines", "Rail_Roads": "lines", "streetlights": "points"}),
        ("road", {"tl_2023_roads": "lines", "tl_2023_rails": "lines", "proposed_roads": "lines"}),
        ("road", {"gatunät": "lines", "railroads": "lines", "city_limits": "lines"}),
        ("road", {"b": "classed", "a": "lines"}),
        ("road", {"edges": "lines", "nodes": "points", "roads": "nothing"}),
        ("home", {"layer2": "loads", "layer1": "points"}),
        ("home", {"meters": "loads", "buildings": "areas", "warehouses": "points"}),
        ("home", {"buildings": "areas", "substations": "points", "parcels": "areas"}),
        ("substation", {"layer1": "points", "layer2": "loads"}),
        ("substation", {"Sub_Stations": "areas", "fire_stations": "points", "homes": "loads"}),
        ("substation", {"substations": "points", "substation_service_territories": "areas"}),
        ("boundary", {"city_limits": "areas", "buildings": "areas", "parcel_boundaries": "areas"}),
    ],
)
def test_the_first_of_these_layers_is_chosen(hint, layers):
    notes, wanted = [], next(iter(layers))
    frame = gis.read_layer(geopackage(**dict(reversed(layers.items()))), KINDS[hint], hint, notes)
    assert set(frame.source) == {wanted} and f"from layer {wanted!r}" in notes[0]


@pytest.mark.parametrize(
    ("hint", "layers"),
    [
        ("road", {"roads_2020": "lines", "roads_2023": "lines"}),
        ("road", {"roads": "lines", "streets": "lines"}),
        ("road", {"a": "lines", "b": "lines"}),
        ("road", {"railroads": "lines", "rivers": "lines"}),
        ("home", {"homes_north": "loads", "homes_south": "loads"}),
        ("substation", {"a": "points", "b": "areas"}),
        ("substation", {"homes": "loads", "poles": "points"}),
    ],
)
def test_equals_and_misfits_are_refused_but_can_be_named(hint, layers):
    first, second = layers
    with pytest.raises(InputError, match=rf"{first!r}, {second!r}.*town\.gpkg:{first}"):
        gis.read_layer(geopackage(**layers), KINDS[hint], hint)
    named = Path(f"town.gpkg:{second.upper()}")
    assert set(gis.read_layer(named, KINDS[hint], hint).source) == {second}


def test_a_recipe_names_layers_and_keeps_them():
    geopackage(a="lines", b="lines", c="loads", d="loads")
    Path("town.toml").write_text('[inputs]\nroads = "town.gpkg:b"\nhomes = "town.gpkg:d"\n')
    found = read_region(read_recipe("town.toml", standard="paper"))
    assert portable(found.recipe)["inputs"]["roads"] == "town.gpkg:b"
    assert {(s["file"], s["hash"]) for s in found.sources} == {
        ("town.gpkg", sha256(Path("town.gpkg")))
    }
    with pytest.raises(InputError, match="no layer is named 'e', of 'a', 'b'"):
        region(roads="town.gpkg:e")
    with pytest.raises(InputError, match="layer 'a' holds lines"):
        region(substations="town.gpkg:a")


def test_a_colon_in_a_files_own_name_names_no_layer():
    TOWN.lines().to_file("roads 12:30.geojson")
    assert len(region(roads="roads 12:30.geojson").roads.lines) == 3


def zipped(folder):
    with zipfile.ZipFile("town.zip", "w") as archive:
        for file in sorted(Path(folder).rglob("*.*")):
            archive.write(file, file.relative_to(folder))
    return "town.zip"


def test_namesakes_in_an_archive_go_by_their_paths():
    for year, count in (2020, 2), (2023, 3):
        Path(f"gis/{year}").mkdir(parents=True)
        TOWN.lines().head(count).to_file(f"gis/{year}/roads.shp")
    with pytest.raises(InputError, match=r"town\.zip:2020/roads\.shp"):
        region(roads=zipped("gis"))
    assert len(region(roads="town.zip:2023/roads.shp").roads.lines) == 3


def test_tables_beside_the_layers_of_an_archive():
    TOWN.write("gis")
    files = dict.fromkeys(("roads", "homes", "substations"), zipped("gis"))
    found = region(**files)
    assert found.homes.ids.tolist() == HOMES.hid.tolist() and len(found.substations.ids) == 1


@pytest.mark.parametrize("others", [{}, {"substations": "nothing"}])
def test_the_homes_never_stand_in_for_absent_substations(others):
    file = geopackage(homes="loads", **others)
    with pytest.raises(InputError, match=r"both the homes and|no layer looks like the substation"):
        region(homes=file, substations=file)


def kml(folders):
    def placemark(name, shape):
        positions = " ".join(f"{x},{y}" for x, y in shapely.get_coordinates(shape))
        drawn = f"<{shape.geom_type}><coordinates>{positions}</coordinates></{shape.geom_type}>"
        return f"<Placemark><name>{name}</name>{drawn}</Placemark>"

    body = "".join(
        f"<Folder><name>{name}</name>"
        + "".join(placemark(f"{name} {n}", shape) for n, shape in enumerate(shapes))
        + "</Folder>"
        for name, shapes in folders.items()
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def test_a_whole_town_in_the_folders_of_a_kmz():
    lines, spots = list(TOWN.lines().geometry), list(HOMES.geometry)
    folders = {"Main roads": [*lines[:2], spots[0]], "North end": lines[2:], "Railway": lines[:1]}
    folders |= {"Proposed roads": lines[:1]}
    folders |= {"Homes east": spots[4:], "Homes west": spots[:4], "Substations": STATIONS.geometry}
    with zipfile.ZipFile("town.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(folders))
    files = dict.fromkeys(("roads", "homes", "substations"), "town.kmz")
    found = region({"homes": {"assume_loads": True}}, **files)
    assert (len(found.roads.lines), len(found.homes.ids)) == (3, 8)
    assert found.substations.ids.tolist() == ["Substations 0"]
    assert len(region(roads="town.kmz:North end").roads.lines) == 1


def as_parquet(frame, name, encode):
    table = pd.DataFrame(frame.drop(columns="geometry")).assign(geom=encode(frame))
    table.to_parquet(f"{name}.parquet")
    return f"{name}.parquet"


def as_postgis(frame):
    shapes = shapely.set_srid(frame.to_crs(32617).geometry.to_numpy(), 32617)
    return shapely.to_wkb(shapes, hex=True, include_srid=True)


def as_json_lines(frame, name):
    lines = "\n".join(map(json.dumps, json.loads(frame.to_json(drop_id=True))["features"]))
    Path(f"{name}.csv.gz").write_bytes(gzip.compress(lines.encode()))
    return f"{name}.csv.gz"


def test_no_line_of_geojson_is_lost():
    shapes = [shapely.to_geojson(line) for line in TOWN.lines().geometry]
    Path("roads.ndjson").write_text("\r\n".join(shapes), encoding="utf-8-sig")
    assert len(read_roads(Path("roads.ndjson"), None, []).lines) == 3
    Path("cut.geojsonl").write_text("\n".join(shapes)[:-9])
    with pytest.raises(InputError, match="line 3: not a GeoJSON feature"):
        read_roads(Path("cut.geojsonl"), None, [])


def saved(frame, name):
    frame.to_file(name)
    return name


ALONE = [
    lambda frame, name: as_parquet(frame, name, lambda shapes: shapes.geometry.to_wkb()),
    lambda frame, name: as_parquet(frame, name, as_postgis),
    as_json_lines,
    lambda frame, name: saved(frame, f"{name}.kml"),
    lambda frame, name: saved(frame.to_crs(3857), f"{name}.fgb"),
]


def together(layers, container):
    Path("gis").mkdir()
    for name, frame in layers:
        if container in ("gpkg", "gdb"):
            driver = "GPKG" if container == "gpkg" else "OpenFileGDB"
            pyogrio.write_dataframe(frame, f"town.{container}", name, driver, append=True)
        else:
            frame.to_file(f"gis/{name}.shp")
    return {"folder": "gis", "zip": zipped("gis")}.get(container, f"town.{container}")


@pytest.mark.filterwarnings("ignore")  # GDAL's, on writing
@pytest.mark.parametrize("seed", range(10))
def test_any_format_and_order_of_layers_gives_the_same_town(seed):
    chance = random.Random(seed)
    column, street, other = chance.choice(
        [("MTFCC", "S1400", "S1100"), ("class", "residential", "footway"), ("fclass", "", "path")]
    )
    roads = Town([*TOWN.roads, [(0, 0), (0, 300)]], []).lines()
    own = {
        "roads": roads.assign(**{column: [street] * 3 + [other]}),
        "homes": chance.choice([HOMES, outlines(HOMES)]).sample(frac=1, random_state=seed),
        "substations": chance.choice([STATIONS, outlines(STATIONS, 30)]),
    }
    if seed < len(ALONE):
        files = {layer: ALONE[seed](frame, layer) for layer, frame in own.items()}
    else:
        names = chance.choice([("streets", "homes", "substations"), ("Roads", "Customers", "subs")])
        layers = [*zip(names, own.values(), strict=True), ("railroads", roads), ("poles", STATIONS)]
        chance.shuffle(layers)
        files = dict.fromkeys(own, together(layers, ("gpkg", "zip", "gdb", "folder")[seed % 4]))
    found, plain = region(**files), region()
    for name in "homes", "substations":
        assert getattr(found, name).ids.tolist() == getattr(plain, name).ids.tolist()
        assert np.allclose(getattr(found, name).lonlat, getattr(plain, name).lonlat, 0, 3e-7)
    assert np.array_equal(found.homes.watts, plain.homes.watts)
    drawn = [shapely.multilinestrings(each.roads.lines) for each in (found, plain)]
    assert shapely.hausdorff_distance(*drawn) < 3e-7


@pytest.mark.parametrize(
    ("tags", "reason"),
    [
        ({"mtfcc": "S1200"}, ""),
        ({"mtfcc": "S1630"}, "ramp"),
        ({"mtfcc": "R1011"}, "rail"),
        ({"mtfcc": "P0001"}, "P0001"),
        ({"subtype": "road", "class": "unknown"}, ""),
        ({"subtype": "rail", "class": "unknown"}, "rail"),
        ({"class": "service", "subclass": "parking_aisle"}, "parking_aisle"),
        ({"class": "service", "subclass": "alley"}, ""),
        ({"highway": ["footway", "residential"]}, ""),
        ({"highway": np.array(["motorway", "motorway_link"])}, "motorway"),
        ({"highway": '[ "path", "steps" ]'}, "path"),
        ({"highway": "(2:footway,steps)"}, "footway"),
        ({"highway": "Footway;cycleway"}, "footway"),
        ({"highway": None, "waterway": "ditch"}, "waterway"),
        ({"highway": "residential", "railway": "tram"}, ""),
        ({"class": "3", "type": "Ave"}, ""),
        ({"type": "Trail"}, ""),
    ],
)
def test_classes_of_roads(tags, reason):
    assert road_classes.why_not_followed(tags) == reason


def test_bridges_in_each_form_join_at_vertices_only():
    flags = [[{"values": ["is_bridge"]}], [{"values": ["is_link"]}], None]
    TOWN.lines().assign(road_flags=flags).to_parquet("overture.parquet")
    TOWN.lines().assign(bridge=["['yes', 'viaduct']", "['no']", None]).to_file("osmnx.gpkg")
    TOWN.lines().assign(layer=["-1", "ROADS-2", "0"]).to_file("levels.gpkg")
    for name in "overture.parquet", "osmnx.gpkg", "levels.gpkg":
        assert read_roads(Path(name), None, []).at_grade.tolist() == [False, True, True]


def footprints(frame, **columns):
    frame.drop(columns="avg_load_w").assign(**columns).to_file("buildings.gpkg")
    return region({"homes": {"assume_loads": True}}, homes="buildings.gpkg")


def test_footprints_of_flats_and_of_no_class():
    classes = ["apartments", "Duplex", "Single Family Dwelling", None, None, "shed", "barn", "x"]
    subtypes = [None] * 4 + ["outbuilding"] + [None] * 3
    found = footprints(outlines(HOMES, 20), **{"class": classes}, subtype=subtypes, num_floors=2)
    buildings = [home.split("-")[0] for home in found.homes.ids]
    assert buildings == ["0000"] * 8 + ["0001"] * 2 + ["0002", "0003", "0007"]


def test_points_of_buildings_are_sorted_by_class_too():
    found = footprints(HOMES, building=["house"] * 5 + ["yes", "garage", "retail"])
    assert len(found.homes.ids) == 6
    assert any("Left out 2 buildings" in note for note in found.notes)


def test_a_building_with_a_load_is_a_customer_whatever_its_class():
    outlines(HOMES).assign(building="shed").to_file("buildings.gpkg")
    assert len(region(homes="buildings.gpkg").homes.ids) == 8


@pytest.mark.parametrize("given", ["gis/roads.shp", "gis"])
def test_provenance_covers_every_file_of_a_shapefile(given):
    Path("gis").mkdir()
    TOWN.lines().assign(name="Alder").to_file("gis/roads.shp")
    hashes = {region(roads=given).sources[0]["hash"]}
    for suffix, old, new in ("dbf", b"Alder", b"Birch"), ("prj", b"GCS_", b"gcs_"):
        part = Path(f"gis/roads.{suffix}")
        part.write_bytes(part.read_bytes().replace(old, new))
        source = region(roads=given).sources[0]
        hashes.add(source["hash"])
    assert len(hashes) == 3
    assert all(sha256(part) in source["part_hashes"] for part in Path("gis").iterdir())
