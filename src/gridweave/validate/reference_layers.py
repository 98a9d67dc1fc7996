"""A GIS reference's medium-voltage lines, and any low-voltage ones and transformers."""

import re
import warnings
import zlib
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns, gis, layer_choice, layer_files, parquet
from gridweave.inputs.formats import voltage_levels as levels
from gridweave.inputs.formats.layer_choice import Layer
from gridweave.model import codes
from gridweave.support.text import counted
from gridweave.validate.section import LowerLevels

_TRANSFORMER = re.compile(r"transform|trafo|xfmr|xfr|poste|ortsnetzstation", re.IGNORECASE)
#: The columns of a rating, each with the kVA of its unit.
_RATINGS = {
    **dict.fromkeys(("kva", "ratedkva", "ratingkva", "snkva", "sizekva", "capacitykva"), 1.0),
    **dict.fromkeys(("snmva", "mva"), 1e3),
    "rating": 1.0,
}


class Layers(NamedTuple):
    """`medium` is in WGS 84. `lower` is None if the reference has only those lines."""

    medium: gpd.GeoDataFrame
    lower: LowerLevels | None


def read_layers(path: Path, crs: str | None, notes: list[str]) -> Layers:
    """A layer that `path` names after a colon is the only one read."""
    file, named = gis.split_layer(path)
    listed = [] if named else _layers_of(file)
    frames = [_with_level(*found, crs, notes) for found in _line_layers(path, listed, notes)]
    table = pd.concat(frames, ignore_index=True)
    is_line = shapely.get_dimensions(table.geometry.to_numpy()) == 1
    if not is_line.any():
        raise InputError(f"{path}: it holds no lines. Give the reference's file of edges.")
    is_point = shapely.get_dimensions(table.geometry.to_numpy()) == 0
    level = _settled(table.pop("_level").to_numpy(object), is_line, notes)
    medium = table[(level == levels.MEDIUM) & ~is_point].dropna(axis=1, how="all")
    if not (is_line & (level == levels.MEDIUM)).any():
        raise InputError(
            f"{path}: it has only low-voltage lines. Give the file or the folder that holds the "
            f"medium-voltage ones too. {' '.join(notes)}".strip()
        )
    mains, services = (
        gis.parts_of_type(table.geometry.to_numpy()[level == wanted], 1)[0]
        for wanted in (levels.LOW, levels.SERVICE)
    )
    units = _transformer_layers(file, listed, crs, notes) or [_marked(table[is_point])]
    lonlat, kva = (np.concatenate(part) for part in zip(*map(_rated, units), strict=True))
    has_more = len(mains) or len(services) or len(lonlat)
    return Layers(medium, LowerLevels(mains, services, lonlat, kva) if has_more else None)


def _layers_of(file: Path) -> list[Layer]:
    if not file.exists() or file.suffix.lower() in parquet.SUFFIXES:
        return []
    try:
        with warnings.catch_warnings(action="ignore"):
            return layer_files.list_layers(file)
    except (RuntimeError, ValueError, OSError, EOFError, BadZipFile, zlib.error):
        return []  # reading its lines will name the damage


def _line_layers(
    path: Path, listed: list[Layer], notes: list[str]
) -> list[tuple[Path, gpd.GeoDataFrame, str]]:
    """Each as its place, its features, and the level that its name gives."""
    lines = [layer for layer in listed if "Line" in layer.shapes]
    named = {layer: level for layer in lines if (level := levels.level_named(layer.label))}
    if len(lines) < 2 or not named:
        return [(path, gis.read_layer(path, "Line", "edge", notes), levels.UNKNOWN)]
    others = [layer for layer in lines if layer not in named]
    if others and not {levels.MEDIUM, levels.HIGH} & set(named.values()):
        named[layer_choice.choose(path, others, "Line", "edge", False)[0]] = levels.UNKNOWN
    taken = (f"{layer.label} ({level or 'medium'})" for layer, level in named.items())
    unread = [layer.label for layer in others if layer not in named]
    notes.append(
        f"Lines and their levels are from the layers {first_few(taken, 10)}"
        + (f", and not from {first_few(unread)}." if unread else ".")
    )
    places = {Path(f"{path}:{layer.label}"): level for layer, level in named.items()}
    return [
        (place, gis.read_layer(place, "Line", "edge"), level) for place, level in places.items()
    ]


def _with_level(
    path: Path, frame: gpd.GeoDataFrame, by_name: str, crs: str | None, notes: list[str]
) -> gpd.GeoDataFrame:
    frame = _in_degrees(frame, crs, path)
    level, column = levels.levels_stated(frame)
    if column and not by_name and (level != levels.MEDIUM).any():
        notes.append(f"Voltage levels are from the column {column}.")
    is_named = (level == levels.UNKNOWN) | (by_name == levels.SERVICE)
    return frame.assign(_level=np.where(is_named, by_name, level))


def _in_degrees(frame: gpd.GeoDataFrame, crs: str | None, path: Path) -> gpd.GeoDataFrame:
    shapes = gis.shapes_in_degrees(frame, crs, path)
    return gpd.GeoDataFrame(pd.DataFrame(frame).drop(columns=frame.geometry.name), geometry=shapes)


def _settled(level: np.ndarray, is_line: np.ndarray, notes: list[str]) -> np.ndarray:
    """With no level unknown, and high voltage only beside medium. In Britain, 11 kV is high."""
    is_unknown, is_high = level == levels.UNKNOWN, level == levels.HIGH
    if (count := int((is_unknown & is_line).sum())) and not is_unknown.all():
        notes.append(f"{counted(count, 'line')} of no stated voltage: taken as medium voltage.")
    level = np.where(is_unknown, levels.MEDIUM, level)
    if not (is_line & (level == levels.MEDIUM)).any():
        return np.where(is_high, levels.MEDIUM, level)
    if count := int((is_high & is_line).sum()):
        notes.append(f"Left out {counted(count, 'line')} of high voltage.")
    return level


def _transformer_layers(
    file: Path, listed: list[Layer], crs: str | None, notes: list[str]
) -> list[pd.DataFrame]:
    """Layers of the file that are named for them, or else a file beside it that is."""
    places = [
        Path(f"{file}:{layer.label}")
        for layer in listed
        if len(listed) > 1 and layer.shapes - {"Line"} and _TRANSFORMER.search(layer.label)
    ]
    sibling = file.parent / re.sub(r"edges|lines", "transformers", file.name)
    if not places and sibling != file and sibling.is_file():
        places = [sibling]
    if places:
        notes.append(f"Transformers are from {first_few(place.name for place in places)}.")
    return [_in_degrees(gis.read_layer(p, "Point", "transformer"), crs, p) for p in places]


def _marked(points: pd.DataFrame) -> pd.DataFrame:
    """Of points among the lines, those that a column calls transformers or gives a rating."""
    is_unit = ~np.isnan(_kva(points))
    for name in points.columns:
        if columns.key(name) in ("power", "kind", "type", "class", "layer", "label"):
            text = points[name].astype("string").fillna("")
            is_unit |= (text.str.contains(_TRANSFORMER) | (text == codes.TRANSFORMER)).to_numpy(
                bool
            )
    return points[is_unit]


def _rated(units: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    shapes = units.geometry.to_numpy()
    is_placed = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    return shapely.get_coordinates(shapely.centroid(shapes[is_placed])), _kva(units)[is_placed]


def _kva(units: pd.DataFrame) -> np.ndarray:
    """NaN where there is no rating. A cell may name its unit, as in `0.4 MVA`."""
    keys = [columns.key(name) for name in units.columns]
    key = next((key for key in _RATINGS if key in keys), None)
    if key is None:
        return np.full(len(units), np.nan)
    text = units.iloc[:, keys.index(key)].astype("string").fillna("").str.lower()
    text = text.str.replace(r"(?<=[1-9]),(?=\d{3}\b)|\s", "", regex=True).str.replace(",", ".")
    cells = text.str.extract(r"^(\d*\.?\d+)([km]?va)?$")
    scale = cells[1].map({"va": 1e-3, "kva": 1.0, "mva": 1e3}).astype(float).fillna(_RATINGS[key])
    kva = cells[0].astype(float).to_numpy() * scale.to_numpy()
    return np.where(kva > 0, kva, np.nan)
