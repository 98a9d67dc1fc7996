"""Primary lines that are known to exist: the user's, and those that the map shows."""

from pathlib import Path

import numpy as np

from gridweave.errors import InputError
from gridweave.inputs.formats import gis, osm


def read_known_lines(path: Path, crs: str | None, notes: list[str]) -> np.ndarray:
    if osm.is_extract(path):
        lines = mapped_lines([osm.read_extract(path)])
    else:
        frame = gis.read_layer(path, "Line", "edge", notes)
        lines, _ = gis.parts_of_type(gis.shapes_in_degrees(frame, crs, path), 1, 2)
    if not len(lines):
        raise InputError(f"{path}: it holds no lines. Give a layer of primary lines.")
    return lines


def mapped_lines(maps: list[osm.Extract]) -> np.ndarray:
    return np.array([line.shape for extract in maps for line in extract.power_lines], dtype=object)
