"""What changed between two packages."""

import json
from typing import Any

import pandas as pd
import shapely

from gridweave.model import codes
from gridweave.model.network import Network
from gridweave.package import paths
from gridweave.package.ensemble import Ensemble, as_ensemble, listed_file
from gridweave.package.held_file import reading
from gridweave.support.files import Source
from gridweave.support.records import Record
from gridweave.support.text import flatten

Changes = dict[str, tuple[Any, Any]]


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
    changes["network"] |= _unshared(before.member(0), after.member(0))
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


def _unshared(old: Network, new: Network) -> Changes:
    """What only one side's optimum has. Lines are matched by route, since ids may shift."""
    homes = [
        set(network.nodes.node_id[network.nodes.label == codes.CUSTOMER]) for network in (old, new)
    ]
    routes = [
        pd.Series(shapely.to_wkb(shapely.normalize(network.edges.geometry.to_numpy())))
        for network in (old, new)
    ]
    unshared_m = [
        network.edges.length_m[~routes[side].isin(routes[1 - side])].sum()
        for side, network in enumerate((old, new))
    ]
    unshared = {
        "homes_only_here": tuple(len(homes[side] - homes[1 - side]) for side in (0, 1)),
        "line_km_only_here": tuple(round(float(m) / 1e3, 3) for m in unshared_m),
    }
    return {key: (pair[0], pair[1]) for key, pair in unshared.items() if any(pair)}
