"""Opening GIS layers, and bringing coordinates to WGS 84."""

import warnings
import zipfile
import zlib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import geojson, kml, layer_choice, layer_files, parquet
from gridweave.inputs.formats.layer_choice import Layer
from gridweave.inputs.layers import MAX_ROAD_VERTICES, check_file, check_limit
from gridweave.support import geo
from gridweave.support.text import counted

_DAMAGED = RuntimeError, ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error


def split_layer(path: Path) -> tuple[Path, str | None]:
    """The file and the layer of `town.gpkg:streets`. A file whose name has a colon stays whole."""
    text = str(path)
    colons = [place for place, letter in enumerate(text) if letter == ":" and place > 1]
    if colons and not path.exists():
        for place in reversed(colons):
            if Path(text[:place]).exists():
                return Path(text[:place]), text[place + 1 :] or None
    return path, None


def is_layer(file: Path) -> bool:
    """Whether a Parquet file, an archive or a text file holds shapes rather than a plain table."""
    try:
        if file.suffix.lower() in parquet.SUFFIXES:
            return parquet.has_shapes(file)
        if file.suffix.lower() == ".zip":
            return bool(layer_files.archived_layers(file))
        return geojson.is_json(file)
    except _DAMAGED:
        return False  # whoever reads it will name the damage


def read_layer(
    path: Path, kind: str, hint: str, notes: list[str] | None = None
) -> gpd.GeoDataFrame:
    """The layer named after a colon in `path`, or else the one that best fits `kind` and `hint`.

    `kind` is Point, Line or Polygon, and `hint` is what they stand for, such as "road".
    """
    file, name = split_layer(path)
    check_file(file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on M values and the like
            if file.suffix.lower() not in parquet.SUFFIXES:
                frame = _read_chosen(file, name, kind, hint, [] if notes is None else notes)
            elif name:
                raise InputError(f"{file}: a Parquet file has no layers. Leave out ':{name}'.")
            else:
                frame = parquet.read(file)
            return frame if isinstance(frame, gpd.GeoDataFrame) else parquet.with_shapes(frame)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(
            f"{file}: not readable as a GIS layer ({str(error).split(';')[0]}). "
            "Save it as GeoPackage, GeoJSON, GeoParquet or a shapefile with all its parts."
        ) from error


def _read_chosen(
    file: Path, name: str | None, kind: str, hint: str, notes: list[str]
) -> pd.DataFrame:
    layers = layer_files.list_layers(file)
    if not layers:
        raise InputError(f"{file}: it holds no layer. Save it again with its features.")
    folders = all(kml.is_kml(layer.source) for layer in layers)
    if name:
        chosen = layer_choice.named(file, layers, name)
        _check_shapes(file, chosen[0], kind)
    else:
        chosen = layer_choice.choose(file, layers, kind, hint, folders)
    if len(layers) > 1:
        notes.append(_choice_note(file, layers, chosen, hint, "folder" if folders else "layer"))
    frames = [_read(file, layer) for layer in chosen]
    if not folders:
        return frames[0]
    frame = kml.joined(frames, kind)
    if others := sum(map(len, frames)) - len(frame):
        left_out = counted(others, "placemark")
        notes.append(f"Left out {left_out} of {file.name} whose shape is not that of a {hint}.")
    return frame


def _check_shapes(file: Path, layer: Layer, kind: str) -> None:
    if kind == "Point" and layer.shapes == {"Line"}:
        raise InputError(f"{file}: layer {layer.label!r} holds lines. Name one of points or areas.")


def _choice_note(file: Path, layers: list[Layer], chosen: list[Layer], hint: str, noun: str) -> str:
    taken = first_few(repr(layer.label) for layer in chosen)
    others = first_few(repr(layer.label) for layer in layers if layer not in chosen)
    nouns = noun if len(chosen) == 1 else f"{noun}s"
    role = hint if hint == "boundary" else f"{hint}s"
    return f"Took the {role} from {nouns} {taken} of {file.name}" + (
        f", and not from {others}." if others else "."
    )


def _read(file: Path, layer: Layer) -> pd.DataFrame:
    import pyogrio

    # GDAL names the layer of a file in memory anew each time.
    name = None if isinstance(layer.source, bytes) else layer.name
    count = pyogrio.read_info(layer.source, layer=name)["features"]
    check_limit(file, count, MAX_ROAD_VERTICES, "features")
    return pyogrio.read_dataframe(layer.source, layer=name, force_2d=True, on_invalid="ignore")


def to_wgs84(shapes: np.ndarray, stated: object, setting: str | None, path: Path) -> np.ndarray:
    shapes = shapely.force_2d(shapes)
    xy, row = shapely.get_coordinates(shapes, return_index=True)
    if not len(xy):
        return shapes
    lonlat = points_to_wgs84(xy, stated, setting, path, first_record=row[0] + 1)
    return shapes if lonlat is xy else shapely.set_coordinates(shapes, lonlat)


def points_to_wgs84(
    xy: np.ndarray, stated: object, setting: str | None, path: Path, first_record: int = 1
) -> np.ndarray:
    """Reproject by the file's own system. The setting serves numbers that cannot be degrees."""
    system = pyproj.CRS(stated) if stated else None
    # GeoJSON without a system claims WGS 84 whatever its numbers are.
    projected = np.mean(np.abs(xy).max(axis=1) > 360) > 0.5
    if projected and (system is None or system.is_geographic):
        if not setting:
            raise InputError(
                f"{path}: coordinates such as {xy[0, 0]:.10g}, {xy[0, 1]:.10g} (record "
                f"{first_record}) are not degrees, and the file names no coordinate system. "
                "Give it with --crs or inputs.crs, such as EPSG:32617."
            )
        system = parse_system(setting)
    if system is None or system.equals(geo.WGS84, ignore_axis_order=True):
        return xy
    try:
        transformer = pyproj.Transformer.from_crs(system, geo.WGS84, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{path}: its coordinate system, {system.name}, has no place on Earth. "
            "Assign the right one in a GIS and save it again."
        ) from error
    return np.column_stack(transformer.transform(*geo.axes(xy)))


def shapes_in_degrees(frame: gpd.GeoDataFrame, setting: str | None, path: Path) -> np.ndarray:
    shapes = to_wgs84(frame.geometry.to_numpy(), frame.crs, setting, path)
    xy, row = shapely.get_coordinates(shapes, return_index=True)
    if (outside := np.unique(row[~geo.is_lonlat(xy)])).size:
        raise InputError(
            f"{path}, feature {first_few(outside + 1)}: not a place on Earth. "
            "Check for swapped latitude and longitude, or a wrong coordinate system."
        )
    return shapes


def parts_of_type(shapes: np.ndarray, *type_ids: int) -> tuple[np.ndarray, np.ndarray]:
    """The single parts of these types, and the row of each."""
    parts, row = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # collections of multi-parts
    wanted = np.isin(shapely.get_type_id(parts), type_ids) & ~shapely.is_empty(parts)
    return parts[wanted], row[inner][wanted]


def parse_system(setting: str) -> pyproj.CRS:
    try:
        return pyproj.CRS(setting)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"inputs.crs: {setting!r} is not a coordinate system. Write it as EPSG:32617."
        ) from error
