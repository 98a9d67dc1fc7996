"""The mapped places of distribution transformers and cable cabinets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gridweave.inputs import siting
from gridweave.inputs.formats.osm import SUBSTATION_TAGS, Extract, Feature
from gridweave.inputs.tags import highest_volts, is_gone, is_set
from gridweave.support import geo

_SAME_SITE_M = 8
_AROUND_A_YARD_M = 10
_AROUND_A_POINT_M = 40  # a yard that is mapped as a point has no fence to judge by
_LOW_VOLTS = 1000
_OTHER_TRANSFORMERS = {
    *("main", "generator", "traction", "auxiliary", "converter", "phase_angle_regulator"),
    *("auto", "yes_auto"),
}


@dataclass
class Sites:
    """Sorted by position, so that the order of the file plays no part."""

    lonlat: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    #: True where the tags show a cable cabinet and no transformer.
    is_cabinet: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))


def mapped_sites(extract: Extract, plane: geo.LocalPlane) -> Sites:
    """Those of the public network: not a plant's or a railway's, nor inside a larger substation."""
    reasons = siting.reasons_against(extract.substations, plane)
    judged = list(zip(extract.substations, reasons, strict=True))
    small = [feature for feature, reason in judged if reason == siting.TOO_SMALL]
    yards = [feature for feature, reason in judged if reason != siting.TOO_SMALL]
    found = [feature for feature in small + extract.equipment if _serves_the_public(feature.tags)]
    if not found:
        return Sites()
    points = shapely.centroid(_in_metres(found, plane))
    fenced = _in_metres(yards + extract.plants, plane)
    margin_m = np.where(shapely.area(fenced) > 0, _AROUND_A_YARD_M, _AROUND_A_POINT_M)
    inside, _ = shapely.STRtree(shapely.buffer(fenced, margin_m)).query(points, "intersects")
    free = ~np.isin(np.arange(len(found)), inside)
    if not free.any():
        return Sites()
    is_cabinet = np.array([_is_cabinet(feature.tags) for feature in found])
    xy, is_cabinet = _merged(shapely.get_coordinates(points[free]), is_cabinet[free])
    lonlat = plane.to_degrees(xy)
    order = np.lexsort(lonlat.T[::-1])
    return Sites(lonlat[order], is_cabinet[order])


def _in_metres(features: list[Feature], plane: geo.LocalPlane) -> np.ndarray:
    return plane.shapes_to_metres(np.array([feature.shape for feature in features], dtype=object))


def _volts(tags: Mapping[str, str]) -> float:
    return max(highest_volts(tags.get(key, "")) for key in ("voltage", "voltage:primary"))


def _serves_the_public(tags: Mapping[str, str]) -> bool:
    return not (
        siting.feeds_no_homes(tags)
        or tags.get("transformer") in _OTHER_TRANSFORMERS
        or "railway" in tags
        or _volts(tags) > siting.HIGHEST_MEDIUM_VOLTS
        or is_gone(tags)
        or is_set(tags, "disused")
    )


def _is_cabinet(tags: Mapping[str, str]) -> bool:
    if is_set(tags, "transformer") or tags.get("building") == "transformer_tower":
        return False
    if tags.get("power") in SUBSTATION_TAGS:
        return tags.get("man_made") == "street_cabinet" and 0 < _volts(tags) <= _LOW_VOLTS
    return tags.get("power") != "transformer"


def _merged(xy: np.ndarray, is_cabinet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A kiosk and the transformer inside it are one site, which lies where its transformers do."""
    pairs = KDTree(xy).query_pairs(_SAME_SITE_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(xy), len(xy)))
    site = connected_components(links, directed=False)[1]
    cabinets_only = np.bincount(site, ~is_cabinet) == 0
    counts = ~is_cabinet | cabinets_only[site]
    sums = np.column_stack([np.bincount(site, counts * axis) for axis in xy.T])
    return sums / np.bincount(site, counts)[:, None], cabinets_only
