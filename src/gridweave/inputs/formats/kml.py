"""KML's folders as one layer, without the columns that only say how to draw it."""

import geopandas as gpd
import pandas as pd
import shapely

_FOR_DRAWING = "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"
_ALWAYS_THERE = "id", "Name", "description", "Description", "timestamp", "begin", "end"
_DIMENSIONS = {"Point": (0, 2), "Line": (1,), "Polygon": (2,)}


def is_kml(source: str | bytes) -> bool:
    return isinstance(source, str) and source.lower().endswith((".kml", ".kmz"))


def joined(folders: list[gpd.GeoDataFrame], kind: str) -> gpd.GeoDataFrame:
    frames = [_placemarks(folder, kind) for folder in folders]
    frame = pd.concat([frame.dropna(axis=1, how="all") for frame in frames], ignore_index=True)
    unused = [name for name in _ALWAYS_THERE if name in frame and _blank(frame[name]).all()]
    if "id" in frame and not _is_the_users(frame["id"]):
        unused.append("id")
    frame = frame.drop(columns=[*_FOR_DRAWING, *unused], errors="ignore")
    # GDAL gives the user's own `id` another name, since a placemark has one too.
    return frame if "id" in frame else frame.rename(columns={"id2": "id"})


def _placemarks(folder: gpd.GeoDataFrame, kind: str) -> gpd.GeoDataFrame:
    """A folder may mix shapes. Outlines stand for points only where it has no points."""
    dimensions = shapely.get_dimensions(folder.geometry.to_numpy())
    for wanted in _DIMENSIONS[kind]:
        if (dimensions == wanted).any():
            return folder[(dimensions == wanted) | (dimensions < 0)]
    return folder


def _blank(column: pd.Series) -> pd.Series:
    return column.isna() | (column.astype(str).str.strip() == "")


def _is_the_users(ids: pd.Series) -> bool:
    """GDAL, ArcGIS and Google Earth number the placemarks themselves."""
    generated = ids.astype(str).str.fullmatch(r".+\.\d+|ID_\d{5}|[0-9A-F]{20}")
    return not (_blank(ids).any() or generated.all())
