"""The Frictionless descriptor: making it, and reading a stranger's safely."""

import hashlib
import json
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from gridweave import __version__
from gridweave.errors import PackageError
from gridweave.package import held_file, paths
from gridweave.package.licences import NOT_STATED, licence_entry
from gridweave.support.files import files_below, sha256, write_json
from gridweave.support.guard import SEAL, seal_of

VERSION_PATTERN = r"^(0|[1-9][0-9]{0,8})\.(0|[1-9][0-9]{0,8})\.(0|[1-9][0-9]{0,8})$"
_MAX_BYTES = 16 << 20
_MEDIA_TYPES = {
    ".parquet": "application/vnd.apache.parquet",
    ".csv": "text/csv",
    ".zip": "application/zip",
    ".md": "text/markdown",
    ".cff": "application/yaml",
    ".html": "text/html",
    ".json": "application/json",
}
_RESOURCE_NAMES = {"index.html": "report", "members.csv": "habits"}
Descriptor = dict[str, Any]


def describe(
    recipe: dict[str, Any], sources: list[dict[str, Any]], notes: list[str], summary: dict[str, Any]
) -> Descriptor:
    """A descriptor that lists no files yet."""
    licences = {source["licence"] for source in sources}
    licence = recipe.get("licence") or ("ODbL-1.0" if licences == {"ODbL-1.0"} else NOT_STATED)
    return {
        "$schema": "https://datapackage.org/profiles/2.0/datapackage.json",
        "name": recipe["name"],
        "title": recipe.get("title") or f"Synthetic distribution networks: {recipe['name']}",
        "description": "Synthetic power distribution networks, built by gridweave. "
        "They stand in for an actual network and do not describe it.",
        "version": paths.UNRELEASED,
        "licenses": [licence_entry(licence)],
        "sources": sources,
        "gridweave": {
            "format_version": paths.FORMAT_VERSION,
            "tool_version": __version__,
            "members": recipe["ensemble"]["members"] + 1,
            "seed": recipe["ensemble"]["seed"],
            "summary": summary,
            "notes": notes,
            "recipe": recipe,
        },
    }


def write_descriptor(folder: Path, descriptor: Descriptor) -> None:
    """List every file of the folder with its hash, and write the descriptor."""
    from gridweave.model import schemas
    from gridweave.package.table_schema import table_schema

    models = {
        paths.NODES: schemas.ENSEMBLE_NODES,
        paths.EDGES: schemas.ENSEMBLE_EDGES,
        paths.SUBSTATIONS: schemas.SUBSTATIONS,
        paths.HABITS: schemas.HABITS,
    }
    resources = []
    for file in files_below(folder):
        path = file.relative_to(folder).as_posix()
        if path == paths.DESCRIPTOR:
            continue
        resource: dict[str, Any] = {
            "name": _RESOURCE_NAMES.get(file.name, file.name.split(".")[0].lower()),
            "path": path,
            "format": file.suffix[1:],
            "mediatype": _MEDIA_TYPES[file.suffix],
            "hash": sha256(file),
        }
        if file.stat().st_size > held_file.LARGE_BYTES:
            resource[held_file.BLOCK_HASHES] = held_file.block_hashes(file)
        # frictionless rejects a correct `bytes` for Parquet.
        size = {} if file.suffix == ".parquet" else {"bytes": file.stat().st_size}
        table = {"type": "table", "schema": table_schema(models[path])} if path in models else {}
        dialect = {"encoding": "utf-8", "dialect": {"csv": {"delimiter": ","}}}
        resources.append(resource | size | table | (dialect if file.suffix == ".csv" else {}))
    descriptor["resources"] = resources
    descriptor["gridweave"]["data_hash"] = data_hash_of(descriptor)
    descriptor["gridweave"][SEAL] = seal_of(descriptor)
    write_json(folder / paths.DESCRIPTOR, descriptor)


def data_hash_of(descriptor: Descriptor) -> str:
    """One hash for the data files, from those that the descriptor lists."""
    listed = {resource["path"]: resource["hash"] for resource in descriptor["resources"]}
    hashes = "\n".join(listed[path] for path in sorted(listed) if path in paths.DATA_FILES)
    return "sha256:" + hashlib.sha256(hashes.encode()).hexdigest()


def is_as_written(descriptor: Descriptor) -> bool:
    """Whether nobody has edited the descriptor of a built package."""
    ours = descriptor["gridweave"]
    if SEAL in ours:
        return ours[SEAL] == seal_of(descriptor)
    # Earlier versions stored no seal, but all at their top level follows from the recipe.
    try:
        expected = describe(ours["recipe"], descriptor["sources"], [], {})
    except (KeyError, TypeError):
        return False
    if licence := ours["recipe"].get("licence"):
        expected["licenses"] = [{"name": licence}]
    return descriptor == expected | {"gridweave": ours, "resources": descriptor["resources"]}


def content_of(descriptor: Descriptor) -> list[Any]:
    """What makes two packages the same release: the data, the settings and the credits."""
    ours = descriptor["gridweave"]
    credits = [
        {key: value for key, value in source.items() if key not in ("hash", "part_hashes")}
        for source in descriptor["sources"]
    ]
    return [ours["data_hash"], ours["recipe"], credits, descriptor["licenses"]]


class _Resource(BaseModel):
    path: str
    hash: str
    block_hashes: list[str] = []


class _Ours(BaseModel, strict=True):
    format_version: int = Field(ge=1)
    members: int = Field(ge=1, le=paths.MAX_MEMBERS + 1)
    summary: dict[str, float]
    notes: list[str]
    recipe: dict[str, Any]
    data_hash: str
    tool_version: str


class _Descriptor(BaseModel):
    name: str = Field(pattern=paths.NAME_PATTERN)
    title: str
    version: str = Field(pattern=VERSION_PATTERN)
    licenses: list[dict[str, str]] = Field(min_length=1)
    sources: list[dict[str, str]]
    resources: list[_Resource]
    gridweave: _Ours


def read_descriptor(path: Path) -> Descriptor:
    if not path.is_file():
        raise PackageError(f"{path}: no such file. Give a package's folder, zip or URL.")
    try:
        if path.stat().st_size > _MAX_BYTES or path.is_symlink():
            raise ValueError("it is too large, or a link")
        descriptor = json.loads(path.read_bytes())
        version = descriptor["gridweave"]["format_version"]
        newer = version > paths.FORMAT_VERSION
    except (ValueError, RecursionError) as error:
        raise PackageError(f"{path} is damaged: {error}. Fetch the package again.") from error
    except (KeyError, TypeError) as error:
        raise PackageError(f"{path} does not describe a gridweave package. Give one.") from error
    if newer:
        raise PackageError(
            f"{path} has format {version}, newer than the format {paths.FORMAT_VERSION} that "
            f"gridweave {__version__} reads. Upgrade gridweave."
        )
    try:
        _Descriptor.model_validate(descriptor)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise PackageError(
            f"{path} is damaged at {key}: {problem['msg']}. Fetch it again."
        ) from None
    for resource in descriptor["resources"]:
        _check_relative(resource["path"], path)
    return descriptor


def _check_relative(name: str, origin: object) -> None:
    path = PurePosixPath(name)
    odd = any(mark in name for mark in "\\:%?#") or not name.isprintable() or not path.parts
    if path.is_absolute() or ".." in path.parts or odd:
        raise PackageError(
            f"{origin} names {name!r}, which is outside the package. Do not trust this package."
        )
