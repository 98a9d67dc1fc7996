import gzip
import json
from pathlib import Path

import pytest
from test_osm import PLACE, village

from gridweave import InputError
from gridweave.inputs.formats.osm import read_extract
from gridweave.inputs.tags import metres


def at(*points):
    return [{"lon": lon, "lat": lat} for lon, lat in PLACE.degrees(points).tolist()]


SQUARE = at((0, 10), (20, 10), (20, 30), (0, 30), (0, 10))
HOUSE = {"building": "house"}
ELEMENTS = [
    {"type": "way", "id": 1, "geometry": at((0, 0), (90, 0)), "tags": {"highway": "residential"}},
    {"type": "way", "id": 2, "geometry": SQUARE, "tags": HOUSE},
    {"type": "way", "id": 2, "geometry": SQUARE, "tags": HOUSE},
    {"type": "way", "id": 3, "nodes": [7, 8, 9, 7], "center": at((50, 20))[0], "tags": HOUSE},
    {
        "type": "relation",
        "id": 4,
        "members": [{"type": "way", "ref": 11, "geometry": SQUARE}],
        "tags": HOUSE | {"type": "multipolygon"},
    },
    {"type": "relation", "id": 5, "center": SQUARE[0], "tags": HOUSE | {"type": "multipolygon"}},
]


def as_xml(element):
    def steps(way):
        drawn = [f'<nd lat="{p["lat"]}" lon="{p["lon"]}"/>' for p in way.get("geometry", [])]
        return "".join(drawn + [f'<nd ref="{ref}"/>' for ref in way.get("nodes", [])])

    parts = [steps(element), *(f'<tag k="{k}" v="{v}"/>' for k, v in element["tags"].items())]
    for member in element.get("members", []):
        parts.append(f'<member type="way" ref="{member["ref"]}" role="">{steps(member)}</member>')
    if centre := element.get("center"):
        parts.append(f'<center lat="{centre["lat"]}" lon="{centre["lon"]}"/>')
    return f'<{element["type"]} id="{element["id"]}">{"".join(parts)}</{element["type"]}>'


XML = f'<osm version="0.6">{"".join(map(as_xml, ELEMENTS))}</osm>'.encode()


@pytest.mark.parametrize(
    "content", [XML, gzip.compress(XML), json.dumps({"elements": ELEMENTS}).encode()], ids=len
)
def test_what_overpass_writes_under_any_name(content):
    Path("interpreter").write_bytes(content)
    extract = read_extract(Path("interpreter"))
    has_area = [(building.id, building.shape.area > 0) for building in extract.buildings]
    assert has_area == [("w2", True), ("w3", False), ("r4", True), ("r5", False)]
    assert len(extract.roads) == 1 and not extract.incomplete


def test_a_remark_in_json_is_quoted():
    Path("a.json").write_text(json.dumps({"elements": ELEMENTS, "remark": "runtime error: RAM"}))
    with pytest.raises(InputError, match="runtime error: RAM"):
        read_extract(Path("a.json"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<osmChange version="0.6"><delete><node id="1"/></delete></osmChange>', "lists edits"),
        ('{"type": "FeatureCollection", "features": []}', "no reply of Overpass"),
        ("<html><p>Too many requests</p></html>", "not a readable"),
        (
            '<osm version="0.6"><way id="1"><nd ref="1"/><tag k="highway" v="road"/></way></osm>',
            "lack their nodes",
        ),
    ],
)
def test_what_is_no_map_is_named(content, message):
    Path("a.osm").write_text(content)
    with pytest.raises(InputError, match=message):
        read_extract(Path("a.osm")).road_lines([])


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_deleted_roads_and_substations_are_gone(mark):
    drawn = village(sign=-1)
    drawn.way([(0, 0), (0, 300)], highway="residential")
    drawn.node((600, -90), power="substation", voltage="110000")
    for objects in drawn.ways, drawn.nodes:
        objects[-1] = objects[-1].replace(" id=", f" {mark} id=")
    extract = read_extract(Path(drawn.write()))
    assert (len(extract.roads), len(extract.buildings), extract.substations) == (1, 15, [])


@pytest.mark.parametrize(
    ("tags", "homes"),
    [
        ({"building": "Semi-Detached"}, 1),
        ({"building": "garage;house"}, 1),
        ({"building": "triplex"}, 3),
        ({"building": "yes", "ruins": "no"}, 1),
        ({"building": "house", "disused": "yes"}, 0),
        ({"building": "apartments", "building__flats": "9", "abandoned": "yes"}, 0),
    ],
)
def test_variants_of_tags(tags, homes):
    drawn = village()
    drawn.square(100, -80, 11, **tags)
    assert len(drawn.region().homes.ids) == 15 + homes


def test_an_unknown_type_of_building_is_named():
    drawn = village()
    drawn.square(100, -80, 11, building="wohnhaus")
    assert any("'wohnhaus' (1)" in note for note in drawn.region().notes)


@pytest.mark.parametrize(
    ("value", "length_m"),
    [
        *[("9", 9), ("9,5 m", 9.5), ("30'", 9.144), ("30 Feet", 9.144), ("29'6\"", 8.9916)],
        *[("30 ft 6 in", 9.2964), ("900 cm", 9), ("~9", 9), ("tall", 0), ("-1.0", 0), (None, 0)],
    ],
)
def test_heights(value, length_m):
    assert metres(value) == pytest.approx(length_m)
