"""The buildings and the water that the inputs show."""

from collections.abc import Mapping

import numpy as np
import shapely

from gridweave.inputs.formats import gis
from gridweave.inputs.formats.osm import Extract
from gridweave.inputs.formats.table import Table
from gridweave.inputs.tags import is_gone

_LINE, _POLYGON = 1, 3


def footprints_in(table: Table, crs: str | None) -> np.ndarray:
    """The outlines among a table's shapes, in degrees."""
    if table.shapes is None:
        return np.empty(0, dtype=object)
    outlines = np.asarray(table.shapes)[shapely.get_dimensions(table.shapes) == 2]
    return gis.to_wgs84(outlines, table.crs, crs, table.path)


def gather_obstacles(maps: list[Extract], footprints: np.ndarray) -> np.ndarray:
    """Valid polygons and lines in degrees."""
    found = list(footprints)
    for extract in maps:
        found += [building.shape for building in extract.buildings if _stands(building.tags)]
        found += extract.water
    shapes = np.array(found, dtype=object)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    return gis.parts_of_type(shapes, _LINE, _POLYGON)[0]


def _stands(tags: Mapping[str, str]) -> bool:
    return tags.get("location") != "underground" and not is_gone(tags)
