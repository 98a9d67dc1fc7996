"""What changed between two packages."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridweave.model import codes
from gridweave.model.network import Network
from gridweave.package import paths
from gridweave.package.ensemble import Ensemble, as_ensemble, has_full_spread, listed_file
from gridweave.package.held_file import reading
from gridweave.support.files import Source
from gridweave.support.geo import LocalPlane, densified
from gridweave.support.records import Record
from gridweave.support.text import flatten

Changes = dict[str, tuple[Any, Any]]

_SAME_GROUND_M, _STEP_M = 0.1, 5


class Difference(Record):
    """What changed between two packages. Each part maps an item to its (old, new) values."""

    inputs: Changes
    settings: Changes
    network: Changes
    metrics: Changes


def diff_packages(old: Source | Ensemble, new: Source | Ensemble) -> Difference:
    """Compare two packages.

    Args:
        old: A package, or an open ensemble.
        new: Another.

    Returns:
        The changes, under `inputs`, `settings`, `network` and `metrics`.

    Example:
        >>> gridweave.diff_packages("releases/demo/1.0.0", "releases/demo").settings
    """
    before, after = as_ensemble(old), as_ensemble(new)
    facts = _facts(before), _facts(after)
    changes = {part: _changed(facts[0][part], facts[1][part]) for part in facts[0]}
    validated = bool(facts[0]["metrics"]), bool(facts[1]["metrics"])
    if validated[0] != validated[1]:
        changes["metrics"] = {"has_metrics": validated}
    is_recut = has_full_spread(before) or has_full_spread(after)
    changes["network"] |= _unshared(before.member(0), after.member(0), is_recut)
    return Difference(changes)


def stored_metrics(ensemble: Ensemble) -> dict[str, Any]:
    """A release's metrics. A package that was only built has none."""
    name = f"{paths.REPORT}/metrics.json"
    if name not in [resource["path"] for resource in ensemble.descriptor["resources"]]:
        return {}
    with reading(ensemble.path / name):
        return dict(json.loads(listed_file(ensemble, name).read_bytes()))


def _facts(ensemble: Ensemble) -> dict[str, dict[str, Any]]:
    descriptor, ours = ensemble.descriptor, ensemble.descriptor["gridweave"]
    metrics = flatten(stored_metrics(ensemble))
    hashes = {
        r["path"]: r["hash"] for r in descriptor["resources"] if r["path"] in paths.DATA_FILES
    }
    return {
        "inputs": flatten({source.get("layer"): source for source in descriptor["sources"]}),
        "settings": flatten(ours["recipe"]) | {"tool_version": ours["tool_version"]},
        "network": {"members": ours["members"], **ours["summary"], **hashes},
        "metrics": {key: value for key, value in metrics.items() if isinstance(value, int | float)},
    }


def _changed(old: dict[str, Any], new: dict[str, Any]) -> Changes:
    pairs = {key: (old.get(key), new.get(key)) for key in old | new}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _unshared(old: Network, new: Network, is_recut: bool) -> Changes:
    """What only one side's optimum has. Lines are matched by route, since ids may shift.

    The full spread cuts lines at every site that a member might use, so there a route `is_recut`.
    """
    homes = [
        set(network.nodes.node_id[network.nodes.label == codes.CUSTOMER]) for network in (old, new)
    ]
    routes = [
        pd.Series(shapely.to_wkb(shapely.normalize(network.edges.geometry.to_numpy())))
        for network in (old, new)
    ]
    lines = [
        network.edges[~routes[side].isin(routes[1 - side])]
        for side, network in enumerate((old, new))
    ]
    if is_recut:
        pairs = zip(lines, (new, old), strict=True)
        lines = [own[~_runs_along(own, other.edges)] for own, other in pairs]
    unshared_m = [side.length_m.sum() for side in lines]
    unshared = {
        "homes_only_here": tuple(len(homes[side] - homes[1 - side]) for side in (0, 1)),
        "line_km_only_here": tuple(round(float(m) / 1e3, 3) for m in unshared_m),
    }
    return {key: (pair[0], pair[1]) for key, pair in unshared.items() if any(pair)}


def _runs_along(lines: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Which of the lines lie wholly on others with the same label."""
    if lines.empty:
        return np.zeros(len(lines), bool)
    plane = LocalPlane(shapely.get_coordinates(lines.geometry))
    ours, theirs = (plane.shapes_to_metres(side.geometry.to_numpy()) for side in (lines, others))
    xy, line = shapely.get_coordinates(densified(ours, _STEP_M), return_index=True)
    point, other = shapely.STRtree(theirs).query(shapely.points(xy), "dwithin", _SAME_GROUND_M)
    is_alike = lines.label.to_numpy()[line[point]] == others.label.to_numpy()[other]
    return ~np.isin(np.arange(len(lines)), np.delete(line, point[is_alike]))
