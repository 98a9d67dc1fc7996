"""A point on Earth for every bus of a target, which its map needs."""

import numpy as np

from gridweave.model.tree import Tree
from gridweave.support import geo
from gridweave.validate.dss.coordinates import fill_gaps
from gridweave.validate.dss.lengths import metres_per_step
from gridweave.validate.dss.model import Model
from gridweave.validate.section import shortest_routes

_SKETCH_WIDTH_M = 1000.0


def place_buses(model: Model, notes: list[str]) -> np.ndarray:
    """Longitude and latitude. A model that has no place is drawn around 0, 0."""
    ends, metres = model.ends, model.links.metres.to_numpy()
    if model.lonlat is not None:
        return fill_gaps(model.lonlat, ends, metres, notes)
    if np.isnan(model.xy).all():
        notes.append("No bus has coordinates, so the map is a diagram, drawn at 0° N, 0° E.")
        xy = _diagram(model)
    else:
        notes.append("No coordinate system is known, so the map is at 0° N, 0° E. --crs gives one.")
        xy = fill_gaps(model.xy, ends, metres, notes)
        spans = np.linalg.norm(model.xy[ends[:, 0]] - model.xy[ends[:, 1]], axis=1)
        scale = metres_per_step(metres, spans)
        xy = xy * (_SKETCH_WIDTH_M / (np.ptp(xy, axis=0).max() or 1) if np.isnan(scale) else scale)
    return geo.LocalPlane(np.zeros((1, 2))).to_degrees(xy - xy.mean(axis=0))


def _diagram(model: Model) -> np.ndarray:
    """Eastward by the distance from the source, with a row for each end of the network."""
    sources = np.flatnonzero(model.buses.is_source).tolist()
    metres, count = model.links.metres.to_numpy(), len(model.buses)
    reach, parent = shortest_routes(model.ends, metres, count, sources)
    order, is_end = Tree(parent).order, ~np.isin(np.arange(count), parent)
    row = np.empty(count)
    row[order] = np.cumsum(is_end[order]) - is_end[order]
    return np.column_stack([reach, -row * reach.max() / (2 * is_end.sum())])
