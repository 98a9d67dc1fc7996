"""Where a reference's statistics fall among the members'."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

#: A reference speaks for the ground this near its lines, and a target for that near its customers.
NEAR_M = 100
LABELS = {
    "primary_km": "Primary line, km",
    "forks_per_km": "Forks per km",
    "mean_reach": "Mean reach, m",
    "mean_flow": "Mean flow of a line, log10 kW",
    "mean_degree": "Mean degree",
    "mean_hop": "Mean hops",
    "path4_per_node": "4-node paths per node",
    "star4_per_node": "4-node stars per node",
    "path5_per_node": "5-node paths per node",
    "star5_per_node": "5-node stars per node",
}
_ROUNDING = 1e-9


class Primary(NamedTuple):
    """A network's primary lines, and the places where they fork, in metres."""

    lines: np.ndarray
    forks: np.ndarray


def forks_of(ends: np.ndarray) -> np.ndarray:
    """The nodes at which three lines or more end."""
    return np.flatnonzero(np.bincount(ends.ravel()) >= 3)


def outline(xy: np.ndarray) -> shapely.Geometry:
    """The convex hull of some points, with its margin."""
    return shapely.multipoints(xy).convex_hull.buffer(NEAR_M)


def corridor(lines: np.ndarray, served: shapely.Geometry) -> shapely.Geometry:
    """The ground near a reference's lines, as far as the target serves it."""
    near = lines[shapely.dwithin(served, lines, NEAR_M)]
    area = shapely.union_all(shapely.buffer(near, NEAR_M, quad_segs=16)) & served
    shapely.prepare(area)
    return area


def length_and_forks(primary: Primary, area: shapely.Geometry) -> dict[str, float]:
    """Of what lies in the area. With no line there, the forks per km are NaN."""
    lines = primary.lines[shapely.intersects(area, primary.lines)]
    crossing = ~shapely.contains(area, lines)
    lines[crossing] = shapely.intersection(lines[crossing], area)
    km = shapely.length(lines).sum() / 1e3
    forks = shapely.intersects_xy(area, *primary.forks.T).sum()
    return {"primary_km": km, "forks_per_km": forks / km if km else np.nan}


def calibrate(actual: dict[str, float], members: list[dict[str, float]]) -> dict[str, Any]:
    """Each statistic that both sides have, and how many of them the members' range holds."""
    table = pd.DataFrame(members, columns=list(LABELS), dtype=float)
    statistics = {
        name: {"label": label, **_place(actual[name], table[name].dropna().to_numpy())}
        for name, label in LABELS.items()
        if np.isfinite(actual.get(name, np.nan)) and table[name].notna().any()
    }
    return {
        "held": sum(statistic["held"] for statistic in statistics.values()),
        "compared": len(statistics),
        "statistics": statistics,
    }


def _place(actual: float, values: np.ndarray) -> dict[str, Any]:
    slack = _ROUNDING * abs(actual)
    below, above = int((values < actual - slack).sum()), int((values > actual + slack).sum())
    return {
        "actual": actual,
        "lowest": values.min(),
        "mean": values.mean(),
        "highest": values.max(),
        "rank": below,
        "members": len(values),
        "held": max(below, above) < len(values),
        "values": values,
    }
