"""Roads and the boundary from GIS files."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs import road_classes
from gridweave.inputs.formats import columns, gis
from gridweave.inputs.layers import RoadLines
from gridweave.inputs.line_layers import read_lines
from gridweave.support.text import counted


def read_roads(path: Path, crs: str | None, notes: list[str]) -> RoadLines:
    frame, lines, row = read_lines(path, crs, "road", notes)
    reasons = _by_row(frame, road_classes.KEYS, road_classes.why_not_followed)
    at_grade = _by_row(frame, road_classes.KEYS, road_classes.is_at_grade).astype(bool)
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
    one_way, name = _by_row(frame, road_classes.CARRIAGEWAY_KEYS, road_classes.carriageway).T
    roads = RoadLines(lines, at_grade[row], one_way[row].astype(bool), name[row], str(path))
    return roads.take(followed)


def read_boundary(path: Path, crs: str | None, notes: list[str]) -> shapely.Geometry:
    shapes = gis.shapes_in_degrees(gis.read_layer(path, "Polygon", "boundary", notes), crs, path)
    polygons, _ = gis.parts_of_type(shapely.make_valid(shapes), 3)
    if not len(polygons):
        raise InputError(f"{path}: it holds no polygon. Give the boundary as an area.")
    return shapely.union_all(polygons)


def _by_row(frame: gpd.GeoDataFrame, keys: set[str], judge: Callable[[Any], Any]) -> np.ndarray:
    """What `judge` says of each row's cells in these columns. Equal rows are judged once."""
    present = {columns.key(name): name for name in frame if columns.key(name) in keys}
    cells = [[str(cell) for cell in frame[name]] for name in present.values()]
    rows = list(zip(*cells, strict=True)) or [()] * len(frame)
    verdicts = {row: judge(dict(zip(present, row, strict=True))) for row in set(rows)}
    return np.array([verdicts[row] for row in rows], dtype=object)
