"""Customers from a layer of buildings that has classes but no loads."""

import numpy as np
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs import building_types, businesses, kinds, loads
from gridweave.inputs.buildings import homes_from_buildings
from gridweave.inputs.formats import cells, columns, gis
from gridweave.inputs.formats.osm import Extract, Feature
from gridweave.inputs.formats.table import Table
from gridweave.inputs.layers import Points
from gridweave.inputs.settings import Recipe
from gridweave.support.text import counted

# The most specific first: Overture's `class` refines its `subtype`, and in FEMA's USA Structures
# PRIM_OCC refines OCC_CLS.
_CLASS_COLUMNS = (
    *("building", "buildingtype", "bldgtype", "buildingclass", "class", "type", "primocc"),
    *("buildinguse", "use", "usage", "occupancy", "subtype", "occcls", "category", "kind"),
)
_COLUMNS_OF_TAGS = {
    "building:levels": ("buildinglevels", "numfloors", "floors", "levels", "storeys", "stories"),
    "building:flats": ("buildingflats", "flats", "dwellings", "units"),
    "height": ("height",),
    **{key: (key,) for key in ("amenity", "shop", "ruins", "abandoned", "disused", "historic")},
}
_SYNONYMS = {
    "single_family_dwelling": "house",
    "multi_family_dwelling": "apartments",
    "utility_and_misc": "utility",
    "medical": "clinic",
}
_TYPE_OF_USE = {"works": "industrial", "flat": "apartments"}
_KNOWN = building_types.DWELLINGS | building_types.NO_CUSTOMERS | businesses.BUILDING_TYPES


def has_classes(table: Table) -> bool:
    """Whether the rows are buildings of all sorts, and not a list of customers."""
    if building_types.NO_CUSTOMERS.intersection(types := _types(table)):
        return True
    return _are_outlines(table) and "kind" not in table.keys and bool(_KNOWN.intersection(types))


def customers(
    table: Table,
    ids: np.ndarray,
    lonlat: np.ndarray,
    recipe: Recipe,
    notes: list[str],
    commercial: bool,
) -> Points:
    """Outlines are judged as OpenStreetMap's buildings are. A point is one customer or none."""
    notes += table.notes
    if not _are_outlines(table):
        return _from_points(table, ids, lonlat, recipe, notes, commercial)
    shapes = gis.to_wgs84(np.asarray(table.shapes), table.crs, recipe.inputs.crs, table.path)
    tags = [{"building": name} for name in _types(table)]
    for key, names in _COLUMNS_OF_TAGS.items():
        if (column := columns.find(table.keys, names)) is not None:
            for row, value in zip(tags, _texts(table, column), strict=True):
                row.update({key: value} if value else {})
    buildings = [Feature(*building) for building in zip(ids, tags, shapes, strict=True)]
    layer = Extract(str(table.path), buildings=buildings)
    return homes_from_buildings(layer, recipe.homes, notes, commercial)


def _from_points(
    table: Table,
    ids: np.ndarray,
    lonlat: np.ndarray,
    recipe: Recipe,
    notes: list[str],
    commercial: bool,
) -> Points:
    types = _types(table)
    by_crowding = kinds.by_crowding(lonlat)
    uses = np.array([_use(*pair) for pair in zip(types, by_crowding, strict=True)], dtype=object)
    kept = (uses != "") & (commercial | ~loads.is_business(uses))
    left_out = first_few(sorted(set(types[~kept])))
    if not kept.any():
        raise InputError(f"{table.path}: no building is a home, only {left_out}. Add the homes.")
    notes.append(
        f"Left out {counted(int((~kept).sum()), 'building')} of {table.path.name}: {left_out}."
    )
    notes.append(f"{table.path.name} has no loads; they are assumed, varied by seed.")
    ids, uses, rules = ids[kept], uses[kept], recipe.homes
    loaded_as = uses if commercial else np.full(len(ids), "house", dtype=object)
    mean_w = np.array([loads.typical_mean_w(use, rules) for use in loaded_as])
    watts, day_given = loads.draw_loads(ids, mean_w, rules), loads.has_own_day(uses, rules)
    places = table.places[kept]
    return Points.of(ids, lonlat[kept], str(table.path), places, watts, uses, day_given)


def _use(building_type: str, untyped: str) -> str:
    if building_type in building_types.NO_CUSTOMERS:
        return ""
    if building_type in building_types.BLOCKS:
        return "flat"
    return businesses.business_use({"building": building_type}, 0, {}) or untyped


def _are_outlines(table: Table) -> bool:
    return table.shapes is not None and bool((shapely.get_dimensions(table.shapes) == 2).any())


def _types(table: Table) -> np.ndarray:
    """Each row's type in OpenStreetMap's words, from the first column that has one that we know."""
    types = np.full(len(table.cells), "yes", dtype=object)
    for name in reversed(_CLASS_COLUMNS):
        if name in table.keys:
            values = _texts(table, table.keys.index(name))
            known = {value: _known_type(value) for value in set(values)}
            found = np.array([known[value] for value in values], dtype=object)
            types = np.where(found != "", found, types)
    return types


def _known_type(value: str) -> str:
    name = building_types.type_of({"building": value})
    name = _SYNONYMS.get(name, name)
    for spelling in name, name.removesuffix("s"):
        if spelling in _KNOWN:
            return spelling
    use = kinds.use_of(value) or ""
    return _TYPE_OF_USE.get(use, use)


def _texts(table: Table, column: int) -> list[str]:
    return [cells.as_id(cell) if np.ndim(cell) == 0 else "" for cell in table.cells[column]]
