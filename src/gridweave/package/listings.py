"""The two files that a release writes again: the index, and the project's root descriptor."""

import os
from pathlib import Path
from typing import Any

from gridweave.errors import InputError, PackageError
from gridweave.package import paths
from gridweave.package.descriptor import Descriptor, read_descriptor
from gridweave.package.opening import versions_in
from gridweave.support import progress
from gridweave.support.files import write_json
from gridweave.support.guard import read_object

INDEX = "index.json"
_INDEX_KEYS = {"version", "path", "created", "data_hash", "members", "homes"}


def project_folder(releases: Path) -> Path:
    """The folder above the releases, unless they go straight into the current one."""
    folder = Path(os.path.abspath(releases))  # noqa: PTH100 (resolve would follow links)
    return folder if folder.resolve() == Path.cwd() else folder.parent


def check_listings(releases: Path, with_root: bool) -> None:
    """Raise InputError if a file of the user's stands where one of the two would go."""
    index, root = releases / INDEX, project_folder(releases) / paths.DESCRIPTOR
    if os.path.lexists(index) and not _is_index(read_object(index)):
        raise InputError(
            f"{index} is not as gridweave writes it, and a release would replace it. "
            "Move it, or choose another --releases."
        )
    if with_root and os.path.lexists(root) and not _points_at_a_release(root):
        raise InputError(
            f"{root} is not as gridweave writes it, and a release would replace it. "
            "Move it, or take root_descriptor out of the recipe."
        )


def write_index(releases: Path, scratch: Path) -> None:
    """The folders are the truth, so an index left behind by a crash is mended by the next run."""
    index: dict[str, list[dict[str, Any]]] = {}
    for home in sorted(releases.iterdir()):
        for folder in filter(_holds_a_package, versions_in(home)):
            entry = {"version": folder.name, "path": f"{home.name}/{folder.name}"}
            try:
                descriptor = read_descriptor(folder / paths.DESCRIPTOR)
                ours = descriptor["gridweave"]
                entry |= {"created": descriptor.get("created", ""), "data_hash": ours["data_hash"]}
                entry |= {"members": ours["members"], "homes": ours["summary"].get("homes")}
            except PackageError as error:
                progress.note(f"The index lists {folder} without details: {error}")
            index.setdefault(home.name, []).append(entry)
    write_json(releases / INDEX, {"regions": index}, scratch)


def point_root_at(release: Path, releases: Path, scratch: Path) -> None:
    project = project_folder(releases)
    prefix = Path(os.path.relpath(release, project)).as_posix()
    write_json(project / paths.DESCRIPTOR, _seen_from(project, prefix), scratch)


def _seen_from(project: Path, prefix: str) -> Descriptor:
    descriptor = read_descriptor(project / prefix / paths.DESCRIPTOR)
    for resource in descriptor["resources"]:
        resource["path"] = f"{prefix}/{resource['path']}"
    return descriptor


def _points_at_a_release(root: Path) -> bool:
    try:
        descriptor = read_descriptor(root)
        listed = (resource["path"] for resource in descriptor["resources"])
        nodes = next(path for path in listed if path.endswith(f"/{paths.NODES}"))
        prefix = nodes.removesuffix(f"/{paths.NODES}")
        return not (root.parent / prefix).exists() or descriptor == _seen_from(root.parent, prefix)
    except (PackageError, StopIteration):
        return False


def _is_index(content: dict[str, Any]) -> bool:
    if content.keys() != {"regions"} or not isinstance(content["regions"], dict):
        return False
    return all(
        isinstance(entries, list)
        and all(isinstance(entry, dict) and entry.keys() <= _INDEX_KEYS for entry in entries)
        for entries in content["regions"].values()
    )


def _holds_a_package(folder: Path) -> bool:
    return (folder / paths.DESCRIPTOR).exists() or (folder / paths.ARRAYS).exists()
