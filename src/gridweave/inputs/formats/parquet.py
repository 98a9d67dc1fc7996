"""Parquet with shapes: GeoParquet, or a plain column of WKB as databases write it."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from gridweave.inputs.formats import columns
from gridweave.inputs.layers import MAX_ROAD_VERTICES, check_limit

SUFFIXES = ".parquet", ".geoparquet", ".pq"
_SHAPE_COLUMNS = (*columns.WKT, "wkb", "wkbgeometry", "geometrywkb", "geomwkb", "shape", "geog")


def has_shapes(path: Path) -> bool:
    schema = pq.read_schema(path)
    if _is_geoparquet(schema):
        return True
    keys = [columns.key(name) for name in schema.names]
    named = columns.find(keys, _SHAPE_COLUMNS) is not None
    binary = any(field.type in (pa.binary(), pa.large_binary()) for field in schema)
    return named or (binary and columns.find_position(keys) is None)


def read(path: Path) -> pd.DataFrame:
    check_limit(path, pq.read_metadata(path).num_rows, MAX_ROAD_VERTICES, "rows")
    return gpd.read_parquet(path) if _is_geoparquet(pq.read_schema(path)) else pd.read_parquet(path)


def _is_geoparquet(schema: pa.Schema) -> bool:
    return b"geo" in (schema.metadata or {})


def with_shapes(frame: pd.DataFrame) -> gpd.GeoDataFrame:
    """Take the geometry from a column of WKB or WKT. Without one, every shape is missing."""
    named = [name for name in frame if columns.key(name) in _SHAPE_COLUMNS]
    binary = [name for name in frame if frame[name].dropna().head(1).map(type).eq(bytes).any()]
    for name in named + binary:
        shapes = _parsed(frame[name])
        if not shapely.is_missing(shapes).all():
            system = shapely.get_srid(shapes).max()  # PostGIS puts it in each value
            crs = int(system) if system > 0 else None
            return gpd.GeoDataFrame(frame.drop(columns=name), geometry=shapes, crs=crs)
    return gpd.GeoDataFrame(frame, geometry=[None] * len(frame))


def _parsed(column: pd.Series) -> np.ndarray:
    values = np.array([v if isinstance(v, bytes | str) else None for v in column], dtype=object)
    shapes = shapely.from_wkb(values, on_invalid="ignore")
    text = shapely.is_missing(shapes) & np.array([isinstance(v, str) for v in values], dtype=bool)
    shapes[text] = shapely.from_wkt(values[text], on_invalid="ignore")
    return shapes
