"""Roads and the boundary from GIS files."""

from collections import Counter
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs import road_classes
from gridweave.inputs.formats import columns, gis
from gridweave.inputs.layers import MAX_ROAD_VERTICES, RoadLines, check_limit
from gridweave.support.text import counted


def read_roads(path: Path, crs: str | None, notes: list[str]) -> RoadLines:
    frame = gis.read_layer(path, "Line", "road", notes)
    lines, row = gis.parts_of_type(gis.shapes_in_degrees(frame, crs, path), 1, 2)
    check_limit(path, shapely.get_num_coordinates(lines).sum(), MAX_ROAD_VERTICES, "vertices")
    drawn = shapely.length(lines) > 0
    lines, row = lines[drawn], row[drawn]
    if not len(lines):
        raise InputError(f"{path}: it holds no usable lines. Give a layer of road centre lines.")
    if skipped := len(frame) - len(np.unique(row)):
        notes.append(f"Left out {counted(skipped, 'feature')} of {path.name} with no line.")
    reasons, at_grade = _judged(frame)
    left_out = Counter(reason for reason in reasons[np.unique(row)] if reason)
    classes = first_few((f"{count:,} {name}" for name, count in sorted(left_out.items())), 12)
    followed = reasons[row] == ""
    if not followed.any():
        raise InputError(
            f"{path}: it holds no usable lines, only {classes}. Give a layer with streets, "
            "or remove the column of classes."
        )
    if left_out:
        number = counted(left_out.total(), "line")
        notes.append(f"Left out {number} of {path.name} that power lines do not follow: {classes}.")
    return RoadLines(lines[followed], at_grade[row[followed]], str(path))


def read_boundary(path: Path, crs: str | None, notes: list[str]) -> shapely.Geometry:
    shapes = gis.shapes_in_degrees(gis.read_layer(path, "Polygon", "boundary", notes), crs, path)
    polygons, _ = gis.parts_of_type(shapely.make_valid(shapes), 3)
    if not len(polygons):
        raise InputError(f"{path}: it holds no polygon. Give the boundary as an area.")
    return shapely.union_all(polygons)


def _judged(frame: gpd.GeoDataFrame) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the class that rules it out, if any, and whether it lies at grade."""
    present = {columns.key(name): name for name in frame if columns.key(name) in road_classes.KEYS}
    cells = [[str(cell) for cell in frame[name]] for name in present.values()]
    rows = list(zip(*cells, strict=True)) or [()] * len(frame)
    tags = {row: dict(zip(present, row, strict=True)) for row in set(rows)}
    reasons = {row: road_classes.why_not_followed(tags[row]) for row in tags}
    at_grade = {row: road_classes.is_at_grade(tags[row]) for row in tags}
    return np.array([reasons[row] for row in rows], object), np.array([at_grade[r] for r in rows])
