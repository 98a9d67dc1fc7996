"""The lines of a GIS layer, whatever they stand for."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.inputs.formats import gis
from gridweave.inputs.layers import MAX_ROAD_VERTICES, check_limit
from gridweave.support.text import counted


def read_lines(
    path: Path, crs: str | None, noun: str, notes: list[str]
) -> tuple[gpd.GeoDataFrame, np.ndarray, np.ndarray]:
    """The layer, its single lines in degrees, and the row of each. `noun` is what one is."""
    frame = gis.read_layer(path, "Line", noun, notes)
    shapes = gis.shapes_in_degrees(frame, crs, path)
    lines, row = gis.parts_of_type(shapes, 1, 2)
    check_limit(path, shapely.get_num_coordinates(lines).sum(), MAX_ROAD_VERTICES, "vertices")
    drawn = shapely.length(lines) > 0
    lines, row = lines[drawn], row[drawn]
    if not len(lines):
        raise InputError(
            f"{path}: it holds no usable lines{_other_shapes(shapes)}. "
            f"Give a layer in which each {noun} is a line."
        )
    if skipped := len(frame) - len(np.unique(row)):
        notes.append(f"Left out {counted(skipped, 'feature')} of {path.name} with no line.")
    return frame, lines, row


def _other_shapes(shapes: np.ndarray) -> str:
    present = set(shapely.get_dimensions(shapes[~shapely.is_empty(shapes)]).tolist())
    found = [name for dimension, name in ((0, "points"), (2, "polygons")) if dimension in present]
    return f", only {' and '.join(found)}" if found else ""
