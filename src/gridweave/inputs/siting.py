"""Substations from OpenStreetMap tags, and assumed ones where those do not suffice."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridweave.inputs.formats.osm import Extract, Feature
from gridweave.inputs.layers import Points, RoadLines
from gridweave.inputs.settings import Siting
from gridweave.inputs.tags import highest_volts, is_gone, is_set
from gridweave.support import geo
from gridweave.support.text import counted

TOO_SMALL = "street cabinets"
HIGHEST_MEDIUM_VOLTS = 36_000
_NOT_MAINS_HZ = ("0", "16.7", "16.67", "25")
_FEEDS_NO_HOMES = {
    *("transition", "traction", "industrial", "generation", "converter", "compensation"),
    *("collector", "switching"),
}
_TRANSMISSION_VOLTS = 33_000
_SMALLEST_YARD_M2 = 250
_CENTRING_ROUNDS = 20


def tagged_substations(extract: Extract, plane: geo.LocalPlane, notes: list[str]) -> Points:
    found = sorted(extract.substations, key=lambda feature: feature.id)
    reasons = reasons_against(found, plane)
    kept = [feature for feature, reason in zip(found, reasons, strict=True) if not reason]
    if found:
        left_out = ", ".join(f"{n:,} {why}" for why, n in sorted(Counter(reasons).items()) if why)
        notes.append(
            f"Of {counted(len(found), 'tagged substation')}, kept {len(kept):,}"
            + (f"; left out {left_out}." if left_out else ".")
        )
    ids = np.array([feature.id for feature in kept], dtype=object)
    shapes = np.array([feature.shape for feature in kept], dtype=object)
    return Points.of(ids, shapely.get_coordinates(shapely.centroid(shapes)), extract.origin)


def reasons_against(found: list[Feature], plane: geo.LocalPlane) -> list[str]:
    """Why each tagged substation starts no feeders, or empty text if it does."""
    shapes = np.array([feature.shape for feature in found], dtype=object)
    areas = shapely.area(plane.shapes_to_metres(shapes))
    return [_why_not(feature.tags, area) for feature, area in zip(found, areas, strict=True)]


def feeds_no_homes(tags: Mapping[str, str]) -> bool:
    return tags.get("substation") in _FEEDS_NO_HOMES or tags.get("frequency") in _NOT_MAINS_HZ


def _why_not(tags: Mapping[str, str], area_m2: float) -> str:
    role = tags.get("substation", "")
    if feeds_no_homes(tags):
        return "that feed no homes (transition, traction and the like)"
    if tags["power"] == "station" and any(key.startswith(("generator", "plant")) for key in tags):
        return "power plants"
    if is_gone(tags) or is_set(tags, "disused"):
        return "out of use"
    volts = highest_volts(tags.get("voltage", ""))
    kiosk = tags.get("location") in ("kiosk", "pole") or tags.get("building") == "transformer_tower"
    if role == "minor_distribution" or kiosk or tags.get("man_made") == "street_cabinet":
        return TOO_SMALL
    is_yard = area_m2 >= _SMALLEST_YARD_M2
    # Mappers used to give "distribution" to kiosks too, so it counts only with no size to judge by.
    named = role == "transmission" or (role == "distribution" and not area_m2 and not volts)
    return "" if volts >= _TRANSMISSION_VOLTS or is_yard or named else TOO_SMALL


def add_assumed(
    known: Points,
    homes: Points,
    at_peak: np.ndarray,
    roads: RoadLines,
    rules: Siting,
    notes: list[str],
) -> Points:
    """Site substations until there are enough for the load, and one within reach of each home."""
    plane = geo.LocalPlane(homes.lonlat)
    xy, sites = plane.to_metres(homes.lonlat), plane.to_metres(known.lonlat)
    weight = at_peak + 1  # homes with no load still pull
    wanted = max(1, int(np.ceil(at_peak.sum() / 1e3 / rules.capacity_kw)))
    fixed = len(sites)
    if not fixed:
        sites = np.average(xy, axis=0, weights=weight)[None]
    for _ in range(len(xy)):
        distance, owner = KDTree(sites).query(xy)
        if distance.max() > rules.reach_m:
            start = distance.argmax()
        elif len(np.unique(owner)) < wanted and distance.max() > 1:
            busiest = np.bincount(owner, weight * distance).argmax()
            mine = np.flatnonzero(owner == busiest)
            start = mine[np.argsort(distance[mine], kind="stable")[len(mine) * 3 // 4]]
        else:
            break
        sites = _centre(np.vstack([sites, xy[start]]), fixed, xy, weight)
    if len(sites) == fixed:
        return known

    lines = plane.shapes_to_metres(roads.lines)
    new = shapely.points(sites[fixed:])
    on_road, _ = geo.end_points(shapely.shortest_line(lines[geo.nearest(lines, new)[0]], new))
    names = [f"assumed-{number + 1}" for number in range(len(new))]
    notes.append(
        f"Assumed {counted(len(new), 'substation')}, on the road nearest the centre of the load "
        f"served, for a peak of {at_peak.sum() / 1e6:,.1f} MW."
    )
    lonlat = np.vstack([known.lonlat, plane.to_degrees(on_road)])
    both = Points.of(np.array([*known.ids, *names], dtype=object), lonlat, known.origin)
    both.assumed = np.isin(both.ids, names)
    return both


def _centre(sites: np.ndarray, fixed: int, xy: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Lloyd's iteration, in which the first `fixed` sites stay where they are."""
    for _ in range(_CENTRING_ROUNDS):
        owner = KDTree(sites).query(xy)[1]
        total = np.bincount(owner, weight, len(sites))
        moving = (total > 0) & (np.arange(len(sites)) >= fixed)
        for axis in 0, 1:
            moment = np.bincount(owner, weight * xy[:, axis], len(sites))
            sites[moving, axis] = moment[moving] / total[moving]
    return sites
