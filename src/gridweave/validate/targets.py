"""What can be validated: a package, tables, the authors' zipped shapefiles, or an OpenDSS model."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.model.network import Network
from gridweave.package import fetch
from gridweave.package.ensemble import Ensemble, as_ensemble
from gridweave.package.opening import descriptor_path
from gridweave.support.files import Source
from gridweave.validate.dss.masters import find_master, is_script
from gridweave.validate.dss.target import read_network
from gridweave.validate.foreign.reader import beside, read_foreign
from gridweave.validate.foreign.tables import Files

_SUFFIXES = ".parquet", ".gpkg", ".geojson", ".shp", ".zip"
_AUTHORS = re.compile(r"(?P<substation>.+)-edgelist(?:-(?P<member>\d+))?\.zip")


@dataclass
class Target:
    """The members to validate, each read when it is asked for."""

    name: str
    title: str
    count: int
    member: Callable[[int], Network]
    notes: list[str]  # reading a member may add to them
    substations: pd.DataFrame | None = None
    credits: tuple[str, ...] = ()
    habits: pd.DataFrame | None = None

    @cached_property
    def first(self) -> Network:
        return self.member(0)


def open_target(source: Source | Ensemble, crs: str | None = None) -> Target:
    """`crs` is the coordinate system of files that name none."""
    if isinstance(source, Ensemble) or _is_package(str(source)):
        ensemble = as_ensemble(source)
        descriptor = ensemble.descriptor
        return Target(
            descriptor["name"],
            descriptor["title"],
            len(ensemble),
            ensemble.member,
            list(descriptor["gridweave"]["notes"]),
            ensemble.substations,
            tuple(dict.fromkeys(source.get("title", "") for source in descriptor["sources"])),
            ensemble.habits,
        )
    path, notes = Path(source), list[str]()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    members = _tables(path) or _authors_files(path)
    if not members and (master := find_master(path)):
        network = read_network(master, crs, notes)
        name = master.resolve().parent.name if master.stem.lower() == "master" else master.stem
        return Target(name, name, 1, lambda _: network, notes)
    if not members:
        raise InputError(
            f"{path}: found no datapackage.json, no nodes and edges tables "
            f"({', '.join(_SUFFIXES)}), no <substation>-edgelist.zip and no OpenDSS model. "
            "Give one of these."
        )
    name = path.resolve().stem
    return Target(name, name, len(members), lambda k: read_foreign(members[k], crs, notes), notes)


def _is_package(source: str) -> bool:
    path = Path(source)
    is_foreign = _AUTHORS.match(path.name) or is_script(path)
    return fetch.is_url(source) or (descriptor_path(path).is_file() and not is_foreign)


def _tables(folder: Path) -> list[list[Files]]:
    for suffix in _SUFFIXES:
        nodes, edges = folder / f"nodes{suffix}", folder / f"edges{suffix}"
        if nodes.exists() and edges.exists():
            return [[Files(nodes, edges, beside(folder, "loads"))]]
    return []


def _authors_files(path: Path) -> list[list[Files]]:
    """By member, the files of each substation. A file with no member number comes first."""
    found: dict[int, dict[str, Files]] = defaultdict(dict)
    for edges in sorted(path.iterdir()) if path.is_dir() else [path]:
        if match := _AUTHORS.fullmatch(edges.name):
            nodes = edges.with_name("-nodelist".join(edges.name.rsplit("-edgelist", 1)))
            found[int(match["member"] or -1)][match["substation"]] = Files(nodes, edges)
    substations = {name for files in found.values() for name in files}
    for member, files in found.items():
        if missing := substations - files.keys():
            raise InputError(
                f"{path}: substation {first_few(sorted(missing))} has no edge list for "
                f"{f'member {member}' if member >= 0 else 'the optimum'}, but others do. "
                "Add it, or validate each substation in a folder of its own."
            )
    return [list(found[member].values()) for member in sorted(found)]
