"""The parts of an OpenStreetMap extract that a network needs."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import osmium
import shapely

from gridweave.errors import InputError
from gridweave.inputs import road_classes
from gridweave.inputs.formats import osm_dialects
from gridweave.inputs.layers import (
    MAX_HOMES,
    MAX_ROAD_VERTICES,
    RoadLines,
    check_file,
    check_limit,
)
from gridweave.inputs.tags import WATER_TAGS, is_gone, is_water, is_watercourse
from gridweave.support.text import counted

SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".osm.xml", ".osm.json")
SUBSTATION_TAGS = ("substation", "sub_station", "station")
EQUIPMENT_TAGS = ("transformer", "cable_distribution_cabinet")
PLANT_TAGS = ("plant",)
LINE_TAGS = ("minor_line",)
SITE_AMENITIES = ("school", "university", "college", "hospital", "kindergarten")
_KEYS = ("highway", "building", "landuse", "power", "amenity", "man_made")
_ROAD_KEYS = "highway", "service"
_DAMAGED = (
    *(RuntimeError, ValueError, KeyError, TypeError, OSError, EOFError),
    *(ParseError, zlib.error, osmium.InvalidLocationError),
)
# Unpacked, the densest compressed extracts are about ten times their size.
_MAX_EXTRACT_BYTES = 1 << 30


class Feature(NamedTuple):
    id: str  # n, w or r, and the OpenStreetMap number
    tags: Mapping[str, str]
    shape: Any


@dataclass
class Extract:
    origin: str
    roads: list[tuple[Any, bool, str]] = field(default_factory=list)  # line, one-way, name
    buildings: list[Feature] = field(default_factory=list)
    land: list[Feature] = field(default_factory=list)
    substations: list[Feature] = field(default_factory=list)
    equipment: list[Feature] = field(default_factory=list)  # transformers and cable cabinets
    plants: list[Feature] = field(default_factory=list)
    power_lines: list[Feature] = field(default_factory=list)
    water: list[Any] = field(default_factory=list)  # areas, and rivers and shores as lines
    motorways: int = 0
    unbuilt: int = 0
    incomplete: int = 0

    def add_way(self, name: str, tags: Mapping[str, str], lines: list[Any]) -> None:
        """`lines` are the parts of the way whose nodes are known."""
        if "highway" in tags:
            self._add_road(tags, lines)
        if tags.get("power") in LINE_TAGS:
            self.power_lines += [Feature(name, tags, line) for line in lines]
        if is_water(tags):
            self.water += lines if is_watercourse(tags) else _water_within(lines)

    def _add_road(self, tags: Mapping[str, str], lines: list[Any]) -> None:
        reason = road_classes.why_not_followed({key: tags.get(key) for key in _ROAD_KEYS})
        unbuilt = reason in road_classes.UNBUILT or (not reason and _is_unbuilt(tags))
        self.motorways += reason in road_classes.MOTORWAYS
        self.unbuilt += unbuilt
        if not reason and not unbuilt:
            self.roads += [(line, *road_classes.carriageway(tags)) for line in lines]

    def add_place(self, feature: Feature) -> None:
        tags = feature.tags
        if tags.get("power") in SUBSTATION_TAGS:
            self.substations.append(feature)
        elif tags.get("power") in PLANT_TAGS and feature.shape.area:
            self.plants.append(feature)
        elif _is_equipment(tags):
            self.equipment.append(feature)
        if tags.get("building", "no") != "no":
            self.buildings.append(feature)
        elif "landuse" in tags or tags.get("amenity") in SITE_AMENITIES:
            self.land.append(feature)

    def road_lines(self, notes: list[str]) -> RoadLines:
        roads = np.array(self.roads, dtype=object).reshape(-1, 3)
        lines, one_way, name = roads[shapely.length(roads[:, 0]) > 0].T
        if not len(lines) and self.incomplete:
            raise InputError(
                f"{self.origin}: its ways lack their nodes. Download it again with them: "
                "in Overpass, end the query with 'out geom;'."
            )
        if not len(lines):
            raise InputError(
                f"{self.origin}: it holds no roads that a line could follow. "
                "Use a fuller extract, or give roads with --roads."
            )
        vertices = shapely.get_num_coordinates(lines).sum()
        check_limit(self.origin, vertices, MAX_ROAD_VERTICES, "road vertices")
        if self.motorways:
            notes.append(f"Left out {counted(self.motorways, 'motorway way')}.")
        if self.unbuilt:
            notes.append(
                f"Left out {counted(self.unbuilt, 'way')} of roads not yet built, or gone."
            )
        if self.incomplete:
            notes.append(
                f"The extract lacks nodes of {counted(self.incomplete, 'way')}; "
                "the parts that it has were used."
            )
        at_grade = np.zeros(len(lines), dtype=bool)
        return RoadLines(lines, at_grade, one_way.astype(bool), name, self.origin)


def _water_within(shores: list[Any]) -> list[Any]:
    """Where an extract cuts a lake off, its shores stand for it: a hull would flood the land."""
    merged = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(shores)))
    if not len(merged) or not shapely.is_closed(merged).all():
        return shores
    return [shapely.build_area(shapely.union_all(merged))]


def _is_wanted(tags: Any) -> bool:
    if any(key in tags for key in _KEYS):
        return True
    return any(tags.get(key) in values for key, values in WATER_TAGS.items())


def _is_unbuilt(tags: Mapping[str, str]) -> bool:
    """Older tagging keeps the road's class, and gives its state in another key."""
    flagged = "yes" in (tags.get("proposed"), tags.get("planned"))
    return flagged or tags.get("state") == "proposed" or is_gone(tags)


def _is_equipment(tags: Mapping[str, str]) -> bool:
    cabinet_of = tags.get("street_cabinet"), tags.get("utility")
    return (
        tags.get("power") in EQUIPMENT_TAGS
        or ("power" in tags and tags.get("transformer", "no") != "no")
        or tags.get("building") == "transformer_tower"
        or (tags.get("man_made") == "street_cabinet" and "power" in cabinet_of)
    )


def is_extract(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def sample_path() -> Path:
    """A part of Kotka, Finland. The README beside it gives its credit."""
    return Path(__file__).parents[1] / "sample" / "test.osm.pbf"


def read_extract(path: Path) -> Extract:
    check_file(path)
    if path.suffix.lower() in (".pbf", ".gz", ".bz2"):
        check_limit(path, path.stat().st_size, _MAX_EXTRACT_BYTES, "compressed bytes")
    try:
        return _read(osm_dialects.plain_file(path), str(path))
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(
            f"{path}: not a readable OpenStreetMap file ({error}). "
            "Download it again, as PBF, XML or Overpass's JSON."
        ) from error


def _read(file: Any, origin: str) -> Extract:
    """Nodes, relations and ways each get a pass, so their order in the file plays no part."""
    extract = Extract(origin)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    drawn_by_hand: dict[int, tuple[float, float]] | None = None
    tagged = osmium.filter.KeyFilter(*_KEYS, *WATER_TAGS)
    seen: set[str] = set()

    def is_new(name: str) -> bool:
        """Overpass repeats an object for each `out` that finds it."""
        known = name in seen
        seen.add(name)
        return not known

    node: Any
    for node in (
        osmium.FileProcessor(file, osmium.osm.NODE)
        .with_filter(locations)
        .with_filter(osmium.filter.KeyFilter("building", "power", "man_made"))
    ):
        if node.location.valid() and is_new(f"n{node.id}"):
            point = shapely.Point(node.lon, node.lat)
            extract.add_place(Feature(f"n{node.id}", dict(node.tags), point))

    relations = list(_multipolygons(file, tagged))
    outlines: dict[int, list[Any]] = {way: [] for _, _, ways in relations for way in ways}
    way: Any
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(locations):
        if not (is_new(f"w{way.id}") if _is_wanted(way.tags) else way.id in outlines):
            continue
        points = [(n.lon, n.lat) if n.location.valid() else None for n in way.nodes]
        if None in points and any(n.ref < 0 for n in way.nodes):
            drawn_by_hand = _new_nodes(file) if drawn_by_hand is None else drawn_by_hand
            points = [p or drawn_by_hand.get(n.ref) for p, n in zip(points, way.nodes, strict=True)]
        _add_way(extract, way, points, outlines)
        check_limit(origin, len(extract.buildings), MAX_HOMES, "buildings or more")
    for name, tags, ways in relations:
        if (lines := [line for way in ways for line in outlines[way]]) and is_new(name):
            area = shapely.build_area(shapely.union_all(lines))
            hull = shapely.multilinestrings(lines).convex_hull
            extract.add_place(Feature(name, tags, hull if area.is_empty else area))
            extract.water += _water_within(lines) if is_water(tags) else []
    return extract


def _add_way(extract: Extract, way: Any, points: list[Any], outlines: dict[int, list[Any]]) -> None:
    tags, known = dict(way.tags), [point for point in points if point]
    extract.incomplete += len(known) < len(points)
    if "highway" in tags or "power" in tags or is_water(tags) or way.id in outlines:
        runs = [list(run) for present, run in groupby(points, key=bool) if present]
        lines = [shapely.LineString(run) for run in runs if len(run) > 1]
        extract.add_way(f"w{way.id}", tags, lines)
        if way.id in outlines:
            outlines[way.id] = lines
    if known and tags.keys() & _KEYS[1:]:
        shape = shapely.Polygon(known) if len(set(known)) > 2 else shapely.Point(known[0])
        extract.add_place(Feature(f"w{way.id}", tags, shape))


def _multipolygons(file: Any, tagged: Any) -> Iterator[tuple[str, dict[str, str], list[int]]]:
    relation: Any
    for relation in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(tagged):
        if relation.tags.get("type") == "multipolygon" and _is_wanted(relation.tags):
            ways = [member.ref for member in relation.members if member.type == "w"]
            yield f"r{relation.id}", dict(relation.tags), ways


def _new_nodes(file: Any) -> dict[int, tuple[float, float]]:
    """Editors give unsaved nodes negative ids, which osmium's index does not hold."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
