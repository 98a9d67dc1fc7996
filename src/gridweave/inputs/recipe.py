"""Reading a recipe, with flags on top."""

import os
import re
from pathlib import Path
from typing import Any, get_args

from gridweave.inputs.settings import Layer, Recipe
from gridweave.standards.choice import AUTO
from gridweave.standards.folders import built_in_names
from gridweave.standards.standard import ADJUSTABLE
from gridweave.support.decoding import read_toml
from gridweave.support.settings import parse

SAMPLE = "sample"
FILE_LAYERS: tuple[Layer, ...] = get_args(Layer)
_FLAG_SECTIONS = {
    **dict.fromkeys((*FILE_LAYERS, "place", "crs"), "inputs"),
    **dict.fromkeys(("members", "seed", "spread"), "ensemble"),
    **dict.fromkeys(("method", "solver"), "primary"),
}
RecipeSource = str | os.PathLike[str] | dict[str, Any] | None


def read_recipe(source: RecipeSource, default_name: str = "region", **flags: Any) -> Recipe:
    """A recipe from a TOML file or a dict of the same shape, with every path made usable."""
    flags = {
        flag: os.fspath(value) if isinstance(value, os.PathLike) else value
        for flag, value in flags.items()
        if value is not None
    }
    if source is None or isinstance(source, dict):
        content, origin, folder = source or {}, "settings", Path()
    else:
        path = Path(source)
        content, origin, folder, default_name = read_toml(path), str(path), path.parent, path.stem
    written = parse(Recipe, {"name": _slug(default_name), **content}, origin)
    # What is unset of the homes' loads stays so, for the standard to fill.
    content = written.model_dump() | {"homes": written.homes.model_dump(exclude_unset=True)}
    inputs = content["inputs"]
    for layer in FILE_LAYERS:
        if inputs[layer] and (layer, inputs[layer]) != ("osm", SAMPLE):
            inputs[layer] = _locate(inputs[layer], folder)
    for reference in content["references"]:
        reference["edges"] = _locate(reference["edges"], folder)
    if content["standard"] not in (None, AUTO, *built_in_names()):
        content["standard"] = str(Path(_locate(content["standard"], folder)).absolute())
    content["standard"] = flags.pop("standard", content["standard"])
    # Read before the flags go in and again after, so that a fault is laid at the right door.
    parse(Recipe, content, "options").read_design(origin)
    _apply_flags(content, flags)
    recipe = parse(Recipe, content, "options")
    recipe.read_design("options")
    return recipe


def portable(recipe: Recipe) -> dict[str, Any]:
    """The recipe as a package stores it: file names without folders, and no server address."""
    content = recipe.model_dump(mode="json", exclude_none=True, exclude={"download"})
    for layer in content["inputs"].keys() & FILE_LAYERS:
        content["inputs"][layer] = Path(content["inputs"][layer]).name
    for reference in content["references"]:
        reference["edges"] = Path(reference["edges"]).name
    rules = recipe.design.model_dump(mode="json", exclude_none=True, include=set(ADJUSTABLE))
    return content | rules | {"standard": recipe.design.name}


def _apply_flags(content: dict[str, Any], flags: dict[str, Any]) -> None:
    if flags.keys() & {"osm", "place"}:
        content["inputs"].update(osm=None, place=None)
    for flag, value in flags.items():
        content[_FLAG_SECTIONS[flag]][flag] = value
        # The recipe's credit is for the recipe's file, not for the one that replaces it.
        content["credits"].pop(flag, None)


def _locate(path: str, folder: Path) -> str:
    if path.startswith("{data}"):
        data = os.environ.get("GRIDWEAVE_DATA") or folder.resolve().parent.parent / "shared/data"
        return str(Path(data) / path.removeprefix("{data}").lstrip("/"))
    return str(folder / Path(path.replace("\\", "/")).expanduser())


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:64] or "region"
