"""A reference and a member, level by level, in the area that both of them serve."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from gridweave.model import codes
from gridweave.support import geo
from gridweave.validate import structure
from gridweave.validate.chance import SHIFT_M, mean_distance, shifted_distance
from gridweave.validate.section import Section
from gridweave.validate.shape import Shape

_MARGIN_M = 50
NOTE = (
    f"Levels are compared within {_MARGIN_M} m of both the outline of the target's customers and "
    f"that of the reference. A shifted distance is with the reference moved {SHIFT_M} m in each "
    "of eight directions, which is what chance would give."
)


class _Side(NamedTuple):
    """One of the two networks, in metres."""

    medium: np.ndarray
    mains: np.ndarray
    services: np.ndarray
    transformers: np.ndarray  # as points
    kva: np.ndarray


def compare_levels(section: Section, shape: Shape) -> dict[str, Any]:
    """Only the levels that the reference has. Empty if the two share no area."""
    assert section.lower and section.lines is not None and section.lonlat is not None
    plane, lower = geo.LocalPlane(section.lonlat), section.lower
    actual = section.lines, lower.mains, lower.services, shapely.points(lower.transformers)
    medium, mains, services, units = map(plane.shapes_to_metres, actual)
    theirs = _Side(medium, mains, services, units, lower.kva)
    ours = _synthetic(shape, plane)
    customers = plane.to_metres(shape.lonlat[shape.circuit.is_customer])
    reference_xy = shapely.get_coordinates(np.concatenate(theirs[:4]))
    area = _outline(customers) & _outline(reference_xy)
    if area.is_empty:
        return {}
    shapely.prepare(area)
    found = {"area_km2": area.area / 1e6, "medium": _lines(theirs.medium, ours.medium, area)}
    if len(theirs.mains) or len(theirs.services):
        found["low"] = _low_lines(theirs, ours, area)
    if len(theirs.transformers):
        found["transformers"] = _transformers(theirs, ours, area)
    return found


def _synthetic(shape: Shape, plane: geo.LocalPlane) -> _Side:
    edges, circuit = shape.network.edges, shape.circuit
    lines = plane.shapes_to_metres(edges.geometry.to_numpy())
    is_low = (edges.label == codes.SECONDARY).to_numpy()
    is_service = (edges.kind == "service").to_numpy()
    units = shapely.points(plane.to_metres(shape.lonlat[circuit.is_transformer]))
    kva = circuit.kva[circuit.is_transformer]
    return _Side(lines[~is_low], lines[is_low & ~is_service], lines[is_service], units, kva)


def _outline(xy: np.ndarray) -> shapely.Geometry:
    return shapely.multipoints(xy).convex_hull.buffer(_MARGIN_M)


def _within(lines: np.ndarray, area: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Points along the lines, and the metres that each stands for."""
    xy, metres, _ = structure.points_along(lines[shapely.intersects(area, lines)])
    inside = shapely.intersects_xy(area, *xy.T) & (metres > 0)
    return xy[inside], metres[inside]


def _lines(theirs: np.ndarray, ours: np.ndarray, area: shapely.Geometry) -> dict[str, float]:
    (their_xy, their_m), (our_xy, our_m) = _within(theirs, area), _within(ours, area)
    return {
        "whole_length_km": shapely.length(theirs).sum() / 1e3,
        "length_km": their_m.sum() / 1e3,
        "synthetic_length_km": our_m.sum() / 1e3,
        "mean_distance_m": mean_distance(their_xy, ours, their_m),
        "shifted_mean_distance_m": shifted_distance(their_xy, ours, their_m),
        "reverse_mean_distance_m": mean_distance(our_xy, theirs, our_m),
    }


def _low_lines(theirs: _Side, ours: _Side, area: shapely.Geometry) -> dict[str, float]:
    """Mains against mains. Where a side runs from home to home and has none, all lines count."""
    if len(theirs.mains) and len(ours.mains):
        lines = theirs.mains, ours.mains
    else:
        lines = np.append(theirs.mains, theirs.services), np.append(ours.mains, ours.services)
    return _lines(*lines, area) | {
        "service_km": _within(theirs.services, area)[1].sum() / 1e3,
        "synthetic_service_km": _within(ours.services, area)[1].sum() / 1e3,
    }


def _transformers(theirs: _Side, ours: _Side, area: shapely.Geometry) -> dict[str, float]:
    found: dict[str, float] = {"whole_count": len(theirs.transformers)}
    places = []
    for prefix, side in ("", theirs), ("synthetic_", ours):
        inside = shapely.intersects(area, side.transformers)
        kva = side.kva[inside]
        rated = kva[~np.isnan(kva)]
        found[f"{prefix}count"] = len(kva)
        found[f"{prefix}kva"] = kva.sum()  # unknown if any rating is
        found[f"{prefix}median_kva"] = np.median(rated) if len(rated) else np.nan
        places.append(shapely.get_coordinates(side.transformers[inside]))
    return found | {
        "mean_distance_m": mean_distance(places[0], ours.transformers),
        "shifted_mean_distance_m": shifted_distance(places[0], ours.transformers),
        "reverse_mean_distance_m": mean_distance(places[1], theirs.transformers),
    }
