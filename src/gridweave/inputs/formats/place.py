"""Downloading a named place from OpenStreetMap, through OSMnx."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import requests
import shapely
import shapely.geometry

from gridweave import __version__
from gridweave.errors import InputError, first_few, import_extra
from gridweave.inputs.formats import osm
from gridweave.inputs.formats.osm import Extract, Feature
from gridweave.inputs.formats.servers import USE_A_FILE, Courtesy
from gridweave.inputs.layers import check_limit
from gridweave.inputs.settings import Download
from gridweave.inputs.tags import WATER_TAGS, is_water
from gridweave.support import geo, progress

# San Bernardino County, the largest in the contiguous US, covers 52,000 km2.
_MAX_AREA_KM2 = 100_000
_MATCHES = 50
_OTHERS_NAMED = 3
_TAGS = {
    **WATER_TAGS,
    "highway": True,
    "building": True,
    "landuse": True,
    "power": [*osm.SUBSTATION_TAGS, *osm.EQUIPMENT_TAGS, *osm.PLANT_TAGS, *osm.LINE_TAGS],
    "transformer": True,
    "man_made": ["street_cabinet"],
    "amenity": list(osm.SITE_AMENITIES),
}


class Place(NamedTuple):
    match: str  # its full name, and its id in OpenStreetMap
    boundary: shapely.Geometry
    extract: Extract


def download_place(name: str, servers: Download, notes: list[str]) -> Place:
    osmnx = import_extra("osmnx", "osmnx", "--place")
    try:
        with _configured(osmnx, servers):
            match, boundary = _look_up(osmnx, name, notes)
            features = _features(osmnx, name, boundary)
    except requests.Timeout as error:
        raise InputError(
            f"--place {name!r}: OpenStreetMap gave no answer within {servers.timeout_s} s. "
            f"Raise download.timeout_s, {USE_A_FILE}."
        ) from error
    except requests.RequestException as error:
        server = str(error.request.url).split("?")[0] if error.request else "OpenStreetMap"
        raise InputError(
            f"--place {name!r}: cannot reach {server}. Check the network connection, {USE_A_FILE}."
        ) from error

    extract = Extract(f"OpenStreetMap data for {match}")
    for (element, number), row in zip(features.index, features.itertuples(False), strict=True):
        values = dict(zip(features.columns, row, strict=True))
        shape = values.pop("geometry")
        tags = {key: value for key, value in values.items() if isinstance(value, str)}
        if element == "way":
            line = shapely.LineString(shape.exterior if shape.geom_type == "Polygon" else shape)
            extract.add_way(f"w{number}", tags, [line])
        elif element == "relation" and is_water(tags):
            extract.water.append(shape)
        extract.add_place(Feature(f"{element[0]}{number}", tags, shape))
    return Place(match, boundary, extract)


def _look_up(osmnx: Any, name: str, notes: list[str]) -> tuple[str, shapely.Geometry]:
    """The most important match that has a boundary. The notes name it and its namesakes."""
    # OSMnx's public function gives one match, and no word of those that it passed over.
    found = osmnx._nominatim._download_nominatim_element(name, limit=_MATCHES)
    found = sorted(found, key=lambda match: -(match.get("importance") or 0))
    if not found:
        raise InputError(
            f"--place {name!r}: no place of that name was found. "
            "Check the spelling, and add the state or country."
        )
    areas = [match for match in found if "Polygon" in match.get("geojson", {}).get("type", "")]
    if not areas:
        raise InputError(
            f"--place {name!r}: the match, {_described(found[0])}, is only a point, with no "
            f"boundary. Name the town or county around it, {USE_A_FILE}."
        )
    match, boundary = _described(areas[0]), shapely.geometry.shape(areas[0]["geojson"])
    plane = geo.LocalPlane(shapely.get_coordinates(boundary))
    area_km2 = shapely.area(plane.shapes_to_metres(boundary)) / 1e6
    check_limit(f"--place {name!r}, which is {match}", area_km2, _MAX_AREA_KM2, "km2")
    note = f"Took {name!r} to be {match}, of {area_km2:,.1f} km2."
    elsewhere = [other for other in found if other is not areas[0] and _outside(other, boundary)]
    if elsewhere and elsewhere[0] is found[0]:
        note += (
            f" The best match, {_described(elsewhere.pop(0))}, lies elsewhere and has no boundary."
        )
    if elsewhere:
        others = first_few((repr(other.get("display_name")) for other in elsewhere), _OTHERS_NAMED)
        note += f" It could also be {others}: add the state or country to choose."
    notes.append(note)
    progress.note(note)  # at once, as the download may take minutes
    return match, boundary


def _described(match: dict[str, Any]) -> str:
    return f"{match.get('display_name')} ({match.get('osm_type')} {match.get('osm_id')})"


def _outside(match: dict[str, Any], boundary: shapely.Geometry) -> bool:
    return not shapely.intersects_xy(boundary, float(match["lon"]), float(match["lat"]))


def _features(osmnx: Any, name: str, boundary: shapely.Geometry) -> Any:
    """OSMnx asks for a large place in tiles, some of which may well be empty."""
    cache = Path(osmnx.settings.cache_folder)
    cached_before = set(cache.glob("*.json"))
    try:
        return osmnx.features_from_polygon(shapely.make_valid(boundary, method="structure"), _TAGS)
    except osmnx._errors.InsufficientResponseError as error:
        # If all are empty the server is at fault, so the next try must ask it again.
        for file in set(cache.glob("*.json")) - cached_before:
            if isinstance(reply := json.loads(file.read_bytes()), dict) and not reply["elements"]:
                file.unlink()
        raise InputError(
            f"--place {name!r}: the map server sent an empty reply, with no roads or buildings. "
            f"Try again later, {USE_A_FILE}."
        ) from error


@contextmanager
def _configured(osmnx: Any, servers: Download) -> Iterator[None]:
    """OSMnx's settings are global, so the caller's are put back afterwards."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridweave"
    wanted = {
        "nominatim_url": servers.nominatim_url or os.environ.get("GRIDWEAVE_NOMINATIM_URL"),
        "overpass_url": servers.overpass_url or os.environ.get("GRIDWEAVE_OVERPASS_URL"),
        "cache_folder": os.environ.get("GRIDWEAVE_CACHE") or cache,
        "use_cache": True,
        "requests_timeout": servers.timeout_s,
        "requests_kwargs": Courtesy(servers.timeout_s, osmnx.settings.requests_kwargs).arguments(),
        "http_user_agent": f"gridweave {__version__} (OSMnx)",
    }
    wanted = {key: value for key, value in wanted.items() if value}
    # Courtesy reads the status page, where OSMnx would wait a minute for one that is absent.
    # Nor should it fall back to a third party's name server.
    wanted |= {"overpass_rate_limit": False, "doh_url_template": None}
    before = {key: getattr(osmnx.settings, key) for key in wanted}
    vars(osmnx.settings).update(wanted)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
