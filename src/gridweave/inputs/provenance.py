"""Where each input came from, as the package's descriptor lists it."""

import hashlib
from pathlib import Path
from typing import Any

from gridweave.inputs.formats import gis, layer_files, osm
from gridweave.inputs.settings import Credit, Recipe
from gridweave.support.files import sha256

_OSM_CREDIT = Credit(
    title="© OpenStreetMap contributors",
    licence="ODbL-1.0",
    url="https://www.openstreetmap.org/copyright",
)


def file_sources(recipe: Recipe, paths: dict[Any, Path]) -> list[dict[str, Any]]:
    sources = []
    for layer, path in paths.items():
        file, _ = gis.split_layer(path)
        default = _OSM_CREDIT if layer == "osm" or osm.is_extract(file) else Credit(title=file.name)
        sources.append(
            _source(layer, file.name, recipe.credits.get(layer, default)) | _hashes(file)
        )
    return sources


def place_source(asked: str, match: str) -> dict[str, Any]:
    return _source("place", asked, _OSM_CREDIT) | {"match": match}


def _source(layer: str, name: str, credit: Credit) -> dict[str, Any]:
    link = {"path": credit.url} if credit.url else {}
    return {"title": credit.title, **link, "layer": layer, "file": name, "licence": credit.licence}


def _hashes(path: Path) -> dict[str, str]:
    """For data in several files, `hash` is that of the list in `part_hashes`."""
    files = layer_files.files_of(path)
    if files == [path]:
        return {"hash": sha256(path)}
    listed = ", ".join(f"{file.name} {sha256(file)}" for file in files)
    return {"hash": "sha256:" + hashlib.sha256(listed.encode()).hexdigest(), "part_hashes": listed}
