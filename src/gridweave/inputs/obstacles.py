"""The buildings and the water that the inputs show."""

from collections.abc import Mapping

import numpy as np
import shapely

from gridweave.inputs.formats import gis
from gridweave.inputs.formats.osm import Extract
from gridweave.inputs.formats.table import Table
from gridweave.inputs.tags import is_gone
from gridweave.support import geo

_LINE, _POLYGON = 1, 3
_SAMPLE = 500
_LEAST_PLOT_M2 = 300
_TOUCHING_DEGREES = 5e-6


def footprints_in(table: Table, crs: str | None) -> np.ndarray:
    """The outlines among a table's shapes, in degrees, unless they are those of plots of land."""
    if table.shapes is None:
        return np.empty(0, dtype=object)
    outlines = np.asarray(table.shapes)[shapely.get_dimensions(table.shapes) == 2]
    outlines = gis.to_wgs84(outlines, table.crs, crs, table.path)
    return outlines[:0] if _are_plots(outlines) else outlines


def _are_plots(outlines: np.ndarray) -> bool:
    """Parcels are large and touch each other. Terraces touch but are small, and halls are apart."""
    sample = outlines[:: len(outlines) // _SAMPLE + 1]
    if not len(sample):
        return False
    plane = geo.LocalPlane(shapely.get_coordinates(sample))
    if np.median(shapely.area(plane.shapes_to_metres(sample))) < _LEAST_PLOT_M2:
        return False
    asked, found = shapely.STRtree(outlines).query(sample, "dwithin", _TOUCHING_DEGREES)
    others = ~shapely.equals_exact(sample[asked], outlines[found])
    return len(np.unique(asked[others])) > len(sample) / 2


def buildings_in(maps: list[Extract], footprints: np.ndarray) -> np.ndarray:
    mapped = (building for extract in maps for building in extract.buildings)
    return _valid([*footprints, *(each.shape for each in mapped if _stands(each.tags))])


def water_in(maps: list[Extract]) -> np.ndarray:
    return _valid([shape for extract in maps for shape in extract.water])


def _valid(found: list[shapely.Geometry]) -> np.ndarray:
    """As single polygons and lines. A building that is mapped as a point is in nobody's way."""
    shapes = np.array(found, dtype=object)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    return gis.parts_of_type(shapes, _LINE, _POLYGON)[0]


def _stands(tags: Mapping[str, str]) -> bool:
    return tags.get("location") != "underground" and not is_gone(tags)
