"""Write schemas/ and the pages that derive from the code. Run by `make generated`."""

import json
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from gridweave.inputs.settings import Recipe
from gridweave.model import schemas
from gridweave.package import store
from gridweave.package.table_schema import table_schema
from gridweave.standards import folders
from gridweave.standards.standard import ADJUSTABLE, Standard

ROOT = Path(__file__).resolve().parents[1]
_MARK = "<!-- Written by `make generated`. Edit docs/generate.py or the source instead. -->"
_FILES = {
    "nodes": "`member(k).nodes`",
    "edges": "`member(k).edges`",
    "loads": "`member(k).loads`",
    "devices": "`member(k).devices`",
    "ensemble_nodes": "`data/nodes.parquet`",
    "ensemble_edges": "`data/edges.parquet`",
    "substations": "`data/substations.csv`",
    "habits": "`data/members.csv`",
}
_RECIPE_INTRO = """\
A recipe is a TOML file. Every key is optional, but the inputs must name roads and homes, or `osm`,
or `place`. Flags override the recipe. An unknown key is an error.

```toml
title = "My town"

[inputs]
osm = "town.osm.pbf"
homes = "meters.xlsx"

[ensemble]
members = 50
spread = "wide"
```

A path may start with `{data}`. That stands for the folder named in the environment variable
`GRIDWEAVE_DATA`, or else for `../shared/data` beside the project that holds the recipe's folder.

Voltages and equipment come from the [standard](standards.md). A recipe may set any key of its
tables `secondary`, `primary` and `equipment`, which the [reference](standard-keys.md) lists.
"""


def generated() -> dict[Path, str]:
    files = {
        ROOT / f"schemas/{model.name}.schema.json": json.dumps(table_schema(model), indent=2) + "\n"
        for model in schemas.ALL
    }
    return files | {
        ROOT / "docs/recipe.md": "\n".join(_recipe_page()) + "\n",
        ROOT / "docs/standard-keys.md": "\n".join(_standard_page()) + "\n",
        ROOT / "docs/data-dictionary.md": "\n".join(_dictionary_page()) + "\n",
    }


def _recipe_page() -> list[str]:
    lines = ["# Recipe reference", "", _MARK, "", _RECIPE_INTRO, "## Top level", *_keys(Recipe)]
    for name, field in Recipe.model_fields.items():
        if section := _section(field.annotation):
            lines += ["", f"## `{name}`", "", str(section.__doc__), *_keys(section)]
    return lines


def _standard_page() -> list[str]:
    names = folders.built_in_names()
    values = [folders.read_standard(name).model_dump(mode="json") for name in names]
    lines = ["# The keys and columns of a standard", "", _MARK, ""]
    lines.append("[Standards](standards.md) explains the rules. A blank is a key that is not set.")
    for table, field in Standard.model_fields.items():
        models = _models(field.annotation)
        if not models or table in folders.TABLES:
            continue
        meanings = {key: f.description for m in models for key, f in m.model_fields.items()}
        rows = [
            (f"`{key}`", *(_code((v[table] or {}).get(key)) for v in values), meaning)
            for key, meaning in meanings.items()
        ]
        about = models[0] if len(models) == 1 else models[0].__base__
        lines += ["", f"## `[{table}]`", "", str(about.__doc__)]
        lines += _table(("Key", *(f"`{name}`" for name in names), "Meaning"), rows)
    for table, row in folders.TABLES.items():
        lines += ["", f"## `{table}.csv`", "", str(row.__doc__), *_keys(row)]
    return lines


def _code(value: Any) -> str:
    return "" if value is None else f"`{json.dumps(value, default=str)}`"


def _models(annotation: Any) -> list[type[BaseModel]]:
    inner = [model for part in get_args(annotation) for model in _models(part)]
    return inner or [annotation] * hasattr(annotation, "model_fields")


def _section(annotation: Any) -> type[BaseModel] | None:
    return next(iter(_models(annotation)), None)


def _keys(model: type[BaseModel]) -> list[str]:
    rows = []
    for name, field in model.model_fields.items():
        if not _section(field.annotation) and name not in ADJUSTABLE:
            default = "required" if field.is_required() else _code(field.default)
            rows.append((f"`{name}`", default, field.description))
    return _table(("Key", "Default", "Meaning"), rows)


def _dictionary_page() -> list[str]:
    lines = ["# Data dictionary", "", _MARK, "", "The Table Schemas are in `schemas/`."]
    listed: list[dict[str, Any]] = []
    for model in schemas.ALL:
        fields = table_schema(model)["fields"]
        shared = str(model.name).startswith("ensemble_")
        rows = [
            (f"`{field['name']}`", _kind(field), field["description"])
            for field in fields
            if not (shared and field["description"] in [seen["description"] for seen in listed])
        ]
        listed += fields
        more = " It has the columns of a member's table, and these." if shared else ""
        lines += ["", f"## {_FILES[str(model.name)]}", "", f"{model.description}{more}"]
        lines += _table(("Column", "Type", "Meaning"), rows)
    arrays = [
        (f"`{n}`", f"member, {v.axis}", v.dtype, str(v.blank), v.description)
        for n, v in store.VARIABLES.items()
    ]
    arrays += [
        (f"`{n}`", ", ".join(v.axes), " or ".join(v.dtypes), "", v.description)
        for n, v in store.SHARED.items()
    ]
    return [
        *lines,
        *("", "## `data/members.zarr.zip`", ""),
        "This is `.arrays` in Python. The node and edge axes follow the rows of the stored tables.",
        "So does the file's home axis, which `.arrays` puts in the order of a member's tables.",
        *_table(("Array", "Axes", "Type", "Where the member lacks it", "Meaning"), arrays),
    ]


def _kind(field: dict[str, Any]) -> str:
    choices = field.get("constraints", {}).get("enum")
    return ", ".join(choices) if choices else field["type"].replace("any", "geometry")


def _table(header: tuple[str, ...], rows: list[Any]) -> list[str]:
    return ["", *(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])]


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
