"""Gathering a recipe's inputs into one checked region."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.inputs import loads, provenance, siting
from gridweave.inputs.buildings import homes_from_buildings
from gridweave.inputs.checks import RoadFinder
from gridweave.inputs.demand import customer_demand
from gridweave.inputs.formats import osm
from gridweave.inputs.known_extent import Extent
from gridweave.inputs.known_lines import known_in_extract, mapped_lines, read_known_lines
from gridweave.inputs.layers import MAX_EXTENT_M, Points, RoadLines, check_limit
from gridweave.inputs.obstacles import buildings_in, water_in
from gridweave.inputs.points import read_homes, read_substations
from gridweave.inputs.recipe import FILE_LAYERS, SAMPLE
from gridweave.inputs.roads import read_boundary, read_roads
from gridweave.inputs.settings import Recipe
from gridweave.inputs.sites import Sites, mapped_sites
from gridweave.inputs.weather import read_weather
from gridweave.model import codes
from gridweave.model.demand import Demand
from gridweave.support import geo
from gridweave.support.text import counted


@dataclass
class Region:
    recipe: Recipe  # with its standard settled
    roads: RoadLines
    homes: Points
    demand: Demand  # of the homes
    substations: Points
    sites: Sites  # mapped transformers and cable cabinets
    known_lines: np.ndarray  # primary lines that exist, in degrees
    obstacles: np.ndarray  # buildings and water, in degrees, if the standard heeds the map
    building_count: int  # the first so many obstacles are buildings
    notes: list[str]  # what was kept, left out and assumed
    sources: list[dict[str, Any]]

    @property
    def home_kinds(self) -> np.ndarray:
        """Each customer's kind of node."""
        names = np.where(loads.is_business(self.homes.use), "commercial", self.homes.use)
        return codes.positions(codes.NODE_KINDS, names)


def read_region(recipe: Recipe) -> Region:
    """Read and check the inputs. Businesses are customers if the standard has a year of demand."""
    inputs, notes = recipe.inputs, list[str]()
    paths = {layer: Path(path) for layer in FILE_LAYERS if (path := getattr(inputs, layer))}
    if inputs.osm == SAMPLE:
        paths["osm"] = osm.sample_path()
    _check_choice(recipe)
    # The user's own files come first, so that a fault in one shows before any download.
    stations = read_substations(paths["substations"], recipe, notes) if inputs.substations else None
    boundary = read_boundary(paths["boundary"], inputs.crs, notes) if inputs.boundary else None
    temperature_c = read_weather(paths["weather"], inputs.encoding) if inputs.weather else None
    read_extract = cache(osm.read_extract)  # one file may serve several layers
    own_lines = line_map = None
    if inputs.known_lines and osm.is_extract(paths["known_lines"]):
        line_map = read_extract(paths["known_lines"])
        own_lines = known_in_extract(line_map, notes)
    elif inputs.known_lines:
        own_lines = read_known_lines(paths["known_lines"], inputs.crs, notes)
    extract = read_extract(paths["osm"]) if inputs.osm else osm.Extract("")
    roads, road_map = None, extract
    if inputs.roads and osm.is_extract(paths["roads"]):
        road_map = read_extract(paths["roads"])
        roads = road_map.road_lines(notes)
    elif inputs.roads:
        roads = read_roads(paths["roads"], inputs.crs, notes)
    downloads = []
    if inputs.place:
        from gridweave.inputs.formats.place import download_place

        if inputs.homes:  # only for its faults, since the standard is not yet known
            read_homes(paths["homes"], recipe, [], commercial=True)
        match, outline, extract = download_place(inputs.place, recipe.download, notes)
        downloads.append(provenance.place_source(inputs.place, match))
        boundary = outline if boundary is None else boundary
    roads = roads or extract.road_lines(notes)

    recipe = recipe.at(*_middle(roads), notes)
    commercial = recipe.design.demand is not None
    if inputs.homes:
        homes = read_homes(paths["homes"], recipe, notes, commercial)
    else:
        homes = homes_from_buildings(extract, recipe.homes, notes, commercial)

    if stations is not None:
        _refuse_one_layer_for_both(homes, stations)
    finder = RoadFinder(roads, inputs.max_road_distance_m)
    if boundary is not None:
        homes = _inside(homes, boundary, finder, notes)
        roads = _roads_for(roads, boundary, homes, finder.reach_m)
        finder = RoadFinder(roads, finder.reach_m)
    if not inputs.homes:
        homes = _drop_far(homes, finder, finder.near(homes.lonlat).any(), "home", notes)
    finder.refuse_far(homes)
    plane = geo.LocalPlane(homes.lonlat)
    corners = np.ptp(plane.to_metres(homes.lonlat), axis=0)
    check_limit(homes.origin, corners.max(), MAX_EXTENT_M, "metres across")
    demand = customer_demand(
        homes, recipe.design.demand, temperature_c, recipe.homes.load_seed, notes
    )

    if stations is None:
        tagged = siting.tagged_substations(extract, plane, notes)
        tagged = _drop_far(tagged, finder, np.True_, "tagged substation", notes)
        stations = siting.add_assumed(tagged, homes, demand.at_peak(), roads, recipe.siting, notes)
    else:
        if boundary is not None:
            outside = ~shapely.intersects_xy(boundary, stations.lonlat)
            spare = outside & finder.near(stations.lonlat).any()
            stations = _drop_far(stations, finder, spare, "outside substation", notes)
        finder.refuse_far(stations)
    sites = mapped_sites(extract if inputs.osm or inputs.place else road_map, plane)
    sources = provenance.file_sources(recipe, paths) + downloads
    maps, footprints = [extract] if road_map is extract else [extract, road_map], homes.footprints
    if not recipe.design.primary.heed_map:
        maps, footprints = [], footprints[:0]
    buildings = buildings_in(maps, footprints)
    mapped = mapped_lines([each for each in maps if each is not line_map], notes)
    known = mapped.lines
    if own_lines or len(known):
        known = Extent(roads, finder, boundary).known(own_lines, mapped, notes)
    ground = known, np.append(buildings, water_in(maps)), len(buildings)
    return Region(recipe, roads, homes, demand, stations, sites, *ground, notes, sources)


def _middle(roads: RoadLines) -> tuple[float, float]:
    """A vertex, since a mean could lie in the wrong place across the antimeridian."""
    vertices = geo.as_complex(shapely.get_coordinates(roads.lines))
    middle = np.partition(vertices, len(vertices) // 2)[len(vertices) // 2]
    return float(middle.real), float(middle.imag)


def _check_choice(recipe: Recipe) -> None:
    inputs = recipe.inputs
    if inputs.osm and inputs.place:
        raise InputError("Both an extract (osm) and a place are given. Keep one of them.")
    for layer in "homes", "substations", "boundary":
        if (path := getattr(inputs, layer)) and osm.is_extract(Path(path)):
            raise InputError(f"{path}: an extract is no file of {layer}. Give it with --osm.")
    missing = [layer for layer in ("roads", "homes") if not getattr(inputs, layer)]
    if missing and not (inputs.osm or inputs.place):
        raise InputError(
            f"No {' and no '.join(missing)} are given. Use --roads and --homes, or --osm, or "
            "--place, or name them under [inputs] in a recipe."
        )


def _refuse_one_layer_for_both(homes: Points, stations: Points) -> None:
    if homes.origin != stations.origin or len(homes.ids) == 1:
        return
    if np.array_equal(np.unique(homes.lonlat, axis=0), np.unique(stations.lonlat, axis=0)):
        raise InputError(
            f"{homes.origin}: the same rows would be both the homes and the substations. "
            "Give each a layer or a file of its own, or leave the substations to be sited."
        )


def _inside(homes: Points, boundary: Any, finder: RoadFinder, notes: list[str]) -> Points:
    outside = ~shapely.intersects_xy(boundary, homes.lonlat)
    finder.refuse_swapped(homes, outside & ~finder.near(homes.lonlat))
    if outside.all():
        raise InputError(
            f"{homes.origin}: no home lies inside the boundary. Check that both are of one place."
        )
    if outside.any():
        notes.append(
            f"Left out {counted(int(outside.sum()), 'home')} outside the boundary: "
            f"{homes.name(outside)}."
        )
    return homes.take(~outside)


def _roads_for(roads: RoadLines, boundary: Any, homes: Points, reach_m: float) -> RoadLines:
    """Roads just outside the boundary stay, since lines and substations may well lie there."""
    plane = geo.LocalPlane(homes.lonlat)
    around = shapely.buffer(plane.shapes_to_metres(boundary), reach_m)
    near = shapely.intersects(shapely.transform(around, plane.to_degrees), roads.lines)
    if not near.any():
        raise InputError(f"{roads.origin}: no road is near the boundary. Give that place's roads.")
    return roads.take(near)


def _drop_far(
    points: Points, finder: RoadFinder, may_drop: Any, noun: str, notes: list[str]
) -> Points:
    """Leave out, with a note, far points that the user did not ask for one by one."""
    far = may_drop & ~finder.near(points.lonlat)
    finder.refuse_swapped(points, far)
    if not far.any():
        return points
    notes.append(
        f"Left out {counted(int(far.sum()), noun)} more than {finder.reach_m:,.0f} m from every "
        f"road: {points.name(far)}."
    )
    return points.take(~far)
