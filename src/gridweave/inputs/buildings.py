"""Customers from buildings, by their OpenStreetMap tags."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs import loads
from gridweave.inputs.building_types import (
    BLOCKS,
    DWELLINGS,
    HOUSES,
    NO_CUSTOMERS,
    UNTYPED,
    type_of,
)
from gridweave.inputs.businesses import BUILDING_TYPES, business_use
from gridweave.inputs.formats.osm import Extract
from gridweave.inputs.layers import MAX_HOMES, Points, check_limit
from gridweave.inputs.settings import Homes
from gridweave.inputs.tags import is_gone, is_set, metres, number
from gridweave.support import geo
from gridweave.support.text import counted

_OTHER_USE_KEYS = {
    *("amenity", "shop", "office", "craft", "industrial", "tourism", "leisure", "man_made"),
    *("power", "railway", "aeroway", "military", "healthcare"),
}
_LAND_WITHOUT_HOMES = {
    *("industrial", "commercial", "retail", "railway", "military", "cemetery", "quarry"),
    *("allotments", "garages", "landfill", "port", "depot", "construction", "recreation_ground"),
    *("greenhouse_horticulture", "education", "institutional", "religious", "site"),
}
_METRES_PER_LEVEL = 3
_METRES_PER_BUSINESS_LEVEL = 4
_MAX_FLATS = 2000


@dataclass(frozen=True)
class _Building:
    id: str
    lonlat: np.ndarray
    dwellings: int
    why_no_home: str
    business: str | None
    floor_m2: float


def homes_from_buildings(
    extract: Extract, rules: Homes, notes: list[str], commercial: bool = False
) -> Points:
    """A customer for each dwelling and, with `commercial`, for each building of a business."""
    buildings = _survey(extract, rules, commercial)
    homes = [building for building in buildings if building.dwellings]
    businesses = [building for building in buildings if building.business]
    left_out = Counter(b.why_no_home for b in buildings if not b.dwellings and not b.business)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(left_out.items()))
    if not homes and not businesses:
        raise InputError(
            f"{extract.origin}: no building looks like a home ({reasons}). Give homes with --homes."
        )
    check_limit(extract.origin, sum(home.dwellings for home in homes), MAX_HOMES, "homes")
    notes.append(
        f"Of {counted(len(buildings), 'building')}, kept {_kept(homes, businesses)}"
        + (f"; left out {_total(left_out)}{reasons}." if reasons else ".")
    )
    notes += _unknown_types(extract)
    notes.append(
        f"Loads are assumed: {rules.house_load_w:,.0f} W for a house and "
        f"{rules.flat_load_w:,.0f} W "
        "for a flat on average, varied in size and timing by seed."
    )
    if businesses:
        rates = ", ".join(f"{use} {rate:g}" for use, rate in loads.BUSINESS_W_PER_M2.items())
        notes.append(
            f"Businesses' mean loads are assumed from floor area, in W per m2: {rates}. "
            f"They vary by seed, up to {loads.LARGEST_BUSINESS_W / 1e3:,.0f} kW."
        )
    both = zip(_dwellings(homes, rules), _businesses(businesses, rules), strict=True)
    ids, lonlat, uses, watts = map(np.concatenate, both)
    day_given = loads.has_own_day(uses, rules)
    return Points.of(ids, lonlat, extract.origin, watts=watts, use=uses, day_given=day_given)


def _survey(extract: Extract, rules: Homes, commercial: bool) -> list[_Building]:
    features = sorted({b.id: b for b in extract.buildings}.values(), key=lambda b: b.id)
    if not features:
        raise InputError(f"{extract.origin}: it holds no buildings. Give homes with --homes.")
    shapes = np.array([feature.shape for feature in features], dtype=object)
    centres = shapely.centroid(shapes)
    lonlat = shapely.get_coordinates(centres)
    areas = shapely.area(geo.LocalPlane(lonlat).shapes_to_metres(shapes))
    lands = _land_tags(extract, centres)
    buildings = []
    for (name, tags, _), position, area, land in zip(features, lonlat, areas, lands, strict=True):
        land_use = land.get("landuse", "site") if land else ""
        dwellings, why_no_home = _judge(tags, area, land_use, rules)
        business = business_use(tags, area, land) if commercial and not dwellings else None
        floor_m2 = area * _business_levels(tags, business) if business else 0
        buildings.append(_Building(name, position, dwellings, why_no_home, business, floor_m2))
    return buildings


def _total(left_out: Counter[str]) -> str:
    return f"{left_out.total():,}: " if len(left_out) > 1 else ""


def _unknown_types(extract: Extract) -> list[str]:
    """Mappers invent types freely, and some of those may be homes."""
    known = DWELLINGS | UNTYPED | NO_CUSTOMERS | BUILDING_TYPES
    types = Counter(type_of(building.tags) for building in extract.buildings)
    unknown = sorted((-count, name) for name, count in types.items() if name not in known)
    named = first_few(f"{name!r} ({-count:,})" for count, name in unknown)
    return [f"Unknown types of building were taken for no homes: {named}."] if unknown else []


def _kept(homes: list[_Building], businesses: list[_Building]) -> str:
    blocks = [home.dwellings for home in homes if home.dwellings > 1]
    kept = (
        f"{counted(len(homes) - len(blocks), 'house')} "
        f"and {counted(len(blocks), 'block')} with {sum(blocks):,} flats"
    )
    if not businesses:
        return kept
    uses = Counter(building.business for building in businesses)
    named = ", ".join(counted(uses[use], use) for use in ("shop", "office", "school"))
    return f"{kept}, as well as {named} and {uses['works']:,} works"


def _dwellings(homes: list[_Building], rules: Homes) -> tuple[np.ndarray, ...]:
    """The id, position, use and load of each house and flat."""
    count = np.array([home.dwellings for home in homes], dtype=int)
    ids = np.array(
        [
            home.id if home.dwellings == 1 else f"{home.id}-{flat + 1}"
            for home in homes
            for flat in range(home.dwellings)
        ],
        dtype=object,
    )
    uses = np.repeat(np.where(count > 1, "flat", "house"), count).astype(object)
    mean_w = np.array([loads.typical_mean_w(use, rules) for use in uses])
    lonlat = np.repeat(_positions(homes), count, axis=0)
    return ids, lonlat, uses, loads.draw_loads(ids, mean_w, rules)


def _businesses(buildings: list[_Building], rules: Homes) -> tuple[np.ndarray, ...]:
    """The id, position, use and load of each business."""
    ids = np.array([building.id for building in buildings], dtype=object)
    uses = np.array([building.business for building in buildings], dtype=object)
    mean_w = np.array([loads.typical_mean_w(str(b.business), rules, b.floor_m2) for b in buildings])
    return ids, _positions(buildings), uses, loads.draw_business_loads(ids, mean_w, rules)


def _positions(buildings: list[_Building]) -> np.ndarray:
    return np.array([building.lonlat for building in buildings]).reshape(-1, 2)


def _land_tags(extract: Extract, centres: np.ndarray) -> list[Mapping[str, str]]:
    """The tags of the smallest mapped area around each point."""
    land = sorted(extract.land, key=lambda area: (-area.shape.area, area.id))
    areas = shapely.make_valid(np.array([area.shape for area in land], dtype=object))
    area, point = shapely.STRtree(centres).query(areas, predicate="contains")
    smallest = np.full(len(centres), -1)
    np.maximum.at(smallest, point, area)
    return [land[index].tags if index >= 0 else {} for index in smallest]


def _business_levels(tags: Mapping[str, str], use: str) -> float:
    """Shops and works are often tall halls, so their height says nothing of their floors."""
    height_m = 0 if use in ("shop", "works") else metres(tags.get("height"))
    return max(number(tags.get("building:levels")) or height_m // _METRES_PER_BUSINESS_LEVEL, 1)


def _judge(tags: Mapping[str, str], area_m2: float, land: str, rules: Homes) -> tuple[int, str]:
    """The number of dwellings in a building, and the reason if there is none."""
    kind = type_of(tags)
    if is_gone(tags) or is_set(tags, "disused"):
        return 0, "ruined or abandoned"
    if kind not in DWELLINGS and kind not in UNTYPED:
        return 0, "tagged as sheds, garages or other non-dwellings"
    if stated := number(tags.get("building:flats") or tags.get("building:units")):
        return min(max(round(stated), 1), _MAX_FLATS), ""
    if kind in HOUSES:
        return HOUSES[kind], ""
    levels = number(tags.get("building:levels")) or metres(tags.get("height")) / _METRES_PER_LEVEL
    if kind in UNTYPED:
        if any(is_set(tags, key) for key in _OTHER_USE_KEYS):
            return 0, "with another use"
        if land in _LAND_WITHOUT_HOMES:
            return 0, "on non-residential land"
        if 0 < area_m2 < rules.min_house_m2:
            return 0, "too small"
        if area_m2 > rules.max_house_m2 and land != "residential":
            return 0, "too large for a house outside residential land"
    tall = levels > 3 and (kind not in UNTYPED or land == "residential")
    if kind not in {*BLOCKS, "terrace", "terraced"} and area_m2 <= rules.max_house_m2 and not tall:
        return 1, ""
    levels = levels or (rules.block_levels if kind in BLOCKS else 1)
    flats = round(area_m2 * max(levels, 1) / rules.flat_m2)
    return min(max(flats, 2 if kind in BLOCKS else 1), _MAX_FLATS), ""
