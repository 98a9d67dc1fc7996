"""Reading an actual network from a file of lines."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree
from shapely.ops import substring

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns, gis
from gridweave.inputs.formats.cells import as_id
from gridweave.support import geo
from gridweave.support.files import Source
from gridweave.support.text import counted
from gridweave.validate.dss.masters import find_master
from gridweave.validate.dss.reference import read_feeder
from gridweave.validate.reference_layers import read_layers
from gridweave.validate.section import Section

END_COLUMNS = (
    *(("fromnode", "tonode"), ("nodea", "nodeb"), ("from", "to"), ("u", "v")),
    *(("source", "target"), ("bus1", "bus2"), ("frombus", "tobus")),
)
NODE_COLUMNS = "nodeid", "node", "id"
_SAME_POINT_M = 0.5
_SNAP_M = 15.0
_ON_LINE_M = 2.0

References = Iterable[tuple[Source, str | None]]


def read_references(references: References, sources: np.ndarray, crs: str | None) -> list[Section]:
    """Each is named after its file, with as many of its folders as tell it from the others."""
    given = [(Path(path), None if root is None else str(root)) for path, root in references]
    sections = [read_reference(path, root, sources, crs) for path, root in given]
    trails = [
        (*path.resolve().parent.parts[1:], section.name)
        for (path, _), section in zip(given, sections, strict=True)
    ]
    for (path, _), section, trail in zip(given, sections, trails, strict=True):
        if trails.count(trail) > 1:
            raise InputError(f"{path}: two references are named {section.name!r}. Rename one file.")
        depth = 1
        while sum(other[-depth:] == trail[-depth:] for other in trails) > 1:
            depth += 1
        section.name = "/".join(trail[-depth:])
    return sections


def read_reference(path: Path, root: str | None, sources: np.ndarray, crs: str | None) -> Section:
    """`root` is an id or `longitude,latitude`; without it, the node nearest to `sources`."""
    name, root = _name(path), None if root == "auto" else root
    if master := find_master(path):
        return read_feeder(master, name, root, crs)
    notes = list[str]()
    frame, lower = read_layers(path, crs, notes)
    shapes, points = frame.geometry.to_numpy(), _node_file(path, crs)
    pairs = _named_ends(frame)
    if pairs is None:
        lines, ends, lonlat = _snap_ends(gis.parts_of_type(shapes, 1)[0])
        ids = np.arange(len(lonlat)).astype(str).astype(object)
        notes.append(f"The lines name no nodes, so ends within {_SNAP_M:g} m were joined.")
    else:
        lines, pairs = _drawn_lines(shapes, pairs, points, notes)
        ids, numbers = np.unique(pairs, return_inverse=True)
        ends = numbers.reshape(-1, 2)
        lonlat = _positions(points.reindex(ids).to_numpy(float), ends, lines)
        if len(points) and (absent := len(set(ids) - set(points.index))):
            notes.append(f"{counted(absent, 'node')} with no point: placed at a line's end.")
        if unused := len(set(points.index) - set(ids)):
            notes.append(f"{counted(unused, 'point')} on no line: used for the bounding box only.")
    extent = np.vstack([points.to_numpy(float), lonlat])
    named = points if pairs is None else pd.DataFrame(lonlat, ids)
    if pairs is not None and root in named.index:
        root_number = named.index.get_loc(root)
    else:
        root_number = _nearest_node(lonlat, _root_position(path, root, named, sources))
        notes.append(f"The root is the node nearest to {root or 'a substation of the target'}.")
    bounds = np.concatenate([extent.min(axis=0), extent.max(axis=0)])
    length_m = geo.line_lengths_m(lines)
    return Section(
        name, ids, ends, length_m, root_number, notes, lonlat, lines, bounds, lower=lower
    )


def _name(path: Path) -> str:
    file, layer = gis.split_layer(path)
    return layer or (file.stem or file.resolve().name).removesuffix("_edges")


def single_lines(shapes: np.ndarray) -> np.ndarray:
    """One line per shape, through all its parts in order; None where there is none."""
    parts, row = gis.parts_of_type(shapes, 1)
    points, part = shapely.get_coordinates(parts, return_index=True)
    lines = np.full(len(shapes), None)
    return shapely.linestrings(points, indices=row[part], out=lines) if len(parts) else lines


def _node_file(path: Path, crs: str | None) -> pd.DataFrame:
    sibling = path.parent / re.sub(r"edge(s|list)", r"node\1", path.name)
    if sibling == path or not sibling.exists():
        return pd.DataFrame(np.zeros((0, 2)))
    frame = gis.read_layer(sibling, "Point", "node")
    points, row = gis.parts_of_type(gis.shapes_in_degrees(frame, crs, sibling), 0)
    column = columns.find([columns.key(name) for name in frame.columns], NODE_COLUMNS)
    ids = row.astype(str) if column is None else frame.iloc[row, column].map(as_id).to_numpy()
    table = pd.DataFrame(shapely.get_coordinates(points), index=ids)
    return table[~table.index.duplicated()]


def _named_ends(frame: gpd.GeoDataFrame) -> np.ndarray | None:
    keys = [columns.key(name) for name in frame.columns]
    for pair in END_COLUMNS:
        if set(pair) <= set(keys):
            named = frame.iloc[:, [keys.index(key) for key in pair]].map(as_id).to_numpy(object)
            return named if (named != "").all() else None
    if "id" in keys:
        both = frame.iloc[:, keys.index("id")].map(as_id).str.extract(r"^([^_]+)_([^_]+)$")
        # Ids such as line_1 and line_2 fit the pattern too, but name no nodes.
        if both.notna().all(axis=None) and (both[0].nunique() > 1 or len(both) == 1):
            return both.to_numpy(object)
    return None


def _drawn_lines(
    shapes: np.ndarray, pairs: np.ndarray, points: pd.DataFrame, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    lines = single_lines(shapes)
    start, end = (points.reindex(pairs[:, side]).to_numpy(float) for side in (0, 1))
    undrawn = shapely.is_missing(lines)
    placed = undrawn & ~np.isnan(start + end).any(axis=1)
    lines[placed] = geo.straight_lines(start[placed], end[placed])
    if undrawn.any():
        notes.append(
            f"{counted(int(undrawn.sum()), 'line')} with no geometry: {placed.sum()} drawn "
            "straight between their nodes, and any others left out."
        )
    return lines[~undrawn | placed], pairs[~undrawn | placed]


def _positions(lonlat: np.ndarray, ends: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Place nodes that have no point. Lines may be drawn in either direction."""
    tips = np.stack(geo.end_points(lines), axis=1)
    touching = pd.Series(ends.ravel()).groupby(ends.ravel()).indices
    missing = np.flatnonzero(np.isnan(lonlat[:, 0]))
    for node in sorted(missing, key=lambda node: -len(touching[node])):
        line, side = np.divmod(touching[node], 2)
        if len(line) > 1:
            side[0] = np.linalg.norm(tips[line[0], :, None] - tips[line[1]], axis=2).min(1).argmin()
        elif not np.isnan(neighbour := lonlat[ends[line[0], 1 - side[0]]]).any():
            side[0] = np.linalg.norm(tips[line[0]] - neighbour, axis=1).argmax()
        lonlat[node] = tips[line[0], side[0]]
    return lonlat


def _snap_ends(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join the closest ends first. Only ends that all but touch may close a loop."""
    plane = geo.LocalPlane(shapely.get_coordinates(lines))
    lines = _split_at_taps(plane.shapes_to_metres(lines))
    tips = np.stack(geo.end_points(lines), axis=1).reshape(-1, 2)
    pairs = KDTree(tips).query_pairs(_SNAP_M, output_type="ndarray")
    metres = np.linalg.norm(tips[pairs[:, 0]] - tips[pairs[:, 1]], axis=1)
    nodes, pieces = DisjointSet(range(len(tips))), DisjointSet(range(len(lines)))
    for place in np.lexsort((*pairs.T, metres)):
        a, b = pairs[place].tolist()
        if pieces.merge(a // 2, b // 2) or metres[place] <= _SAME_POINT_M:
            nodes.merge(a, b)
    first, ends = np.unique([nodes[tip] for tip in range(len(tips))], return_inverse=True)
    lonlat = plane.to_degrees(tips[first])
    return shapely.transform(lines, plane.to_degrees), ends.reshape(-1, 2), lonlat


def _split_at_taps(lines: np.ndarray) -> np.ndarray:
    tips = shapely.points(np.concatenate(geo.end_points(lines)))
    tip, line = shapely.STRtree(lines).query(tips, predicate="dwithin", distance=_ON_LINE_M)
    along = shapely.line_locate_point(lines[line], tips[tip])
    midway = np.minimum(along, shapely.length(lines[line]) - along) > _SNAP_M
    cuts = pd.Series(along[midway].round()).groupby(line[midway]).unique()
    parts = list(np.delete(lines, cuts.index.to_numpy(int)))
    for number, places in cuts.items():
        stops = [0, *sorted(places), lines[number].length]
        parts += [substring(lines[number], *span) for span in itertools.pairwise(stops)]
    return np.array(parts, dtype=object)


def _root_position(
    path: Path, root: str | None, named: pd.DataFrame, sources: np.ndarray
) -> np.ndarray:
    if root is None:
        return sources
    if root in named.index:
        return named.loc[[root]].to_numpy(float)
    if re.fullmatch(r"-?\d+(\.\d+)?, ?-?\d+(\.\d+)?", root):
        position = np.array([root.split(",")], dtype=float)
        if geo.is_lonlat(position).all():
            return position
    known = f"one of its ids, such as {first_few(named.index, 3)}, or " if len(named) else ""
    raise InputError(
        f"{path}: there is no node {root!r}. As --root give {known}longitude,latitude."
    )


def _nearest_node(lonlat: np.ndarray, places: np.ndarray) -> int:
    metres = [geo.distances_m(lonlat, np.broadcast_to(place, lonlat.shape)) for place in places]
    return int(np.min(metres, axis=0).argmin())
