"""Describe what users of gridweave see, and compare it with the record of release 5ccb3fd.

Only the public interface is used, so that submodules may move. The record was written by
`PYTHONPATH=src:tests python tests/compatibility/released_record.py` at that release.
Writing it again from later code would hide the breaks that it is there to show.
"""

import contextlib
import hashlib
import inspect
import json
import math
import tempfile
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import typer
from towns import ROOT, dss_day

import gridweave
import gridweave.cli
from gridweave.package import record

RECORD = ROOT / "tests/fixtures/released-5ccb3fd.json"
FIXTURE = ROOT / "tests/fixtures/format-1"
PACKAGE, RECIPE = FIXTURE / "package", FIXTURE / "recipe.toml"
INPUTS = {
    "roads": FIXTURE / "roads.geojson",
    "homes": FIXTURE / "homes.csv",
    "substations": FIXTURE / "substations.csv",
}
FORMATS = "parquet", "gpkg", "geojson", "shapefile", "opendss", "pandapower"


@cache
def released():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def breaks(old, new, rel=0.0, at=""):
    """What `new` lost or changed. Keys and lists of names may grow, but keep their order."""
    is_names = isinstance(old, list) and old and all(isinstance(item, str) for item in old)
    if (isinstance(old, dict) and isinstance(new, dict)) or (is_names and isinstance(new, list)):
        found = [f"{at}/{name} is gone" for name in old if name not in new]
        kept = [name for name in old if name in new]
        # A recipe is TOML, whose keys have no order.
        if "recipe" not in at and kept != (order := [name for name in new if name in old]):
            found.append(f"{at}: the order was {kept} and is {order}")
        for name in kept if isinstance(old, dict) else ():
            found += breaks(old[name], new[name], rel, f"{at}/{name}")
        return found
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [line for n, pair in pairs for line in breaks(*pair, rel, f"{at}/{n}")]
    if rel and isinstance(old, float) and isinstance(new, int | float):
        same = math.isclose(old, new, rel_tol=rel, abs_tol=1e-6)
    else:
        same = old == new
    return [] if same else [f"{at} was {old!r} and is {new!r}"]


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def files(folder):
    found = (p for p in Path(folder).rglob("*") if p.is_file() and p.name != record.RECORD)
    return sorted(p.relative_to(folder).as_posix() for p in found)


def hashes(folder):
    return {n: hashlib.sha256((folder / n).read_bytes()).hexdigest()[:16] for n in files(folder)}


def keys(value, at="", found=None):
    """The keys at each place of a JSON value. The items of a list count as one place."""
    found = {} if found is None else found
    if isinstance(value, dict) and value:
        found[at or "."] = list(dict.fromkeys([*found.get(at or ".", ()), *value]))
        for key, item in value.items():
            keys(item, f"{at}.{key}", found)
    elif isinstance(value, list):
        for item in value:
            keys(item, f"{at}[]", found)
    return found


def rounded(value):
    return None if math.isnan(value) else float(f"{value:.6g}")


def figures(content):
    """The single numbers of nested dicts."""
    return {
        key: figures(value) if isinstance(value, dict) else rounded(value)
        for key, value in content.items()
        if isinstance(value, dict | int | float) and key != "spread"
    }


def columns(table):
    return {name: str(dtype) for name, dtype in table.dtypes.items()}


def totals(table):
    """Each number column's sum, and each short list of values with its counts."""
    found = {}
    for name, values in table.drop(columns="geometry", errors="ignore").items():
        if values.dtype.kind in "fi":
            found[name] = rounded(values.sum())
        elif values.nunique() <= 8:
            found[name] = ", ".join(f"{k}: {n}" for k, n in sorted(values.value_counts().items()))
    return found


def commands(command=None, name="gridweave"):
    command = command or typer.main.get_command(gridweave.cli.app)
    found = {name: {}}
    for item in command.params:
        is_option = item.param_type_name == "option"
        default = item.default.as_posix() if isinstance(item.default, Path) else item.default
        traits = ["required" if item.required else f"default {default!r}"]
        traits += ["repeatable"] * item.multiple + ["switch"] * (is_option and item.is_flag)
        for spelling in item.opts if is_option else [f"<{item.name}>"]:
            found[name][spelling] = ", ".join(traits)
    for word, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{name} {word}")
    return found


def arguments(function):
    """Without `**flags`, whose names are pinned by binding them."""
    return {
        name: f"{item.kind.description}, "
        + ("required" if item.default is item.empty else f"default {item.default!r}")
        for name, item in inspect.signature(function).parameters.items()
        if item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL) and name != "self"
    }


def signatures():
    found = {name: getattr(gridweave, name) for name in sorted(gridweave.__all__)}
    found = {name: item for name, item in found.items() if name.islower() and callable(item)}
    found["Ensemble.member"] = gridweave.Ensemble.member
    found["Network.to_networkx"] = gridweave.Network.to_networkx
    return {name: arguments(function) for name, function in found.items()}


def errors():
    names = sorted(name for name in gridweave.__all__ if name.endswith("Error"))
    return {name: [base.__name__ for base in getattr(gridweave, name).__mro__] for name in names}


def attributes(thing):
    return {
        name: "method" if inspect.isroutine(getattr(thing, name)) else "attribute"
        for name in dir(thing)
        if not name.startswith("_")
    }


def dataset(data):
    def variables(names):
        # The width of a text array depends on its longest value.
        kinds = {n: "text" if data[n].dtype.kind in "OUT" else data[n].dtype for n in names}
        return {n: f"{kinds[n]} ({', '.join(data[n].dims)})" for n in sorted(names)}

    return {
        "variables": variables(data.data_vars),
        "coordinates": variables(data.coords),
        "attributes": sorted(data.attrs),
    }


def values(data):
    """Each variable's rows along its last dimension, named by the other coordinates."""
    found = {}
    for name in sorted(data.data_vars):
        array, found[name] = data[name], {}
        for index in np.ndindex(array.shape[:-1]):
            place = zip(array.dims, index, strict=False)
            label = " / ".join(str(array[dim].values[n]) for dim, n in place)
            found[name][label] = [rounded(value) for value in array.values[index]]
    return found


def tables(ensemble):
    found = {}
    for number in 0, len(ensemble) - 1:
        network = ensemble.member(number)
        found["sampled" if number else "optimum"] = {
            name: columns(getattr(network, name)) for name in ("nodes", "edges", "loads")
        }
    stored = {name: contents(ensemble.path / name) for name in files(ensemble.path)}
    return found | {
        "substations": columns(ensemble.substations),
        "stored": {name: item for name, item in stored.items() if name.startswith("data/")},
        "arrays": dataset(ensemble.arrays),
    }


def design(ensemble):
    return {
        f"member {number} {name}": totals(getattr(network, name))
        for number, network in enumerate(ensemble)
        for name in ("nodes", "edges", "loads")
    }


def descriptor(content):
    found = keys({key: value for key, value in content.items() if key != "resources"})
    resources = {
        item["name"]: {"path": item["path"], **keys(item)} for item in content["resources"]
    }
    return {"keys": found, "resources": resources}


def contents(path):
    """A file's columns, as another tool would read them."""
    if path.suffix == ".parquet":
        return {field.name: str(field.type) for field in pq.read_schema(path)}
    if path.suffix == ".csv":
        return list(pd.read_csv(path, nrows=0))
    if path.suffix == ".gpkg":
        return {name: layer(path, name) for name, _ in pyogrio.list_layers(path)}
    if path.suffix == ".geojson" or path.name.endswith("list.zip"):
        return layer(path)
    if path.suffix == ".json" and "_object" in (content := read_json(path)):
        # pandapower's own optional columns come and go with its version, and stand empty.
        found = {}
        for name in "bus", "ext_grid", "line", "load", "trafo":
            table = json.loads(content["_object"][name]["_object"])
            found[name] = sorted(
                pd.DataFrame(table["data"], columns=table["columns"]).dropna(axis=1)
            )
        return found
    return "file"


def layer(path, name=None):
    info = pyogrio.read_info(path, layer=name)
    fields = dict(zip(info["fields"], info["dtypes"], strict=True))
    return fields | {"geometry": f"{info['geometry_type']} {info['crs']}"}


def folder_contents(folder):
    return {name: contents(folder / name) for name in files(folder)}


class Runs:
    """The costly calls, each made once and only when a test needs it."""

    def __init__(self, folder):
        self.folder = folder

    @cached_property
    def default(self):
        return gridweave.build_package(out=self.folder / "default", workers=1, members=2, **INPUTS)

    @cached_property
    def release(self):
        """The default design too: only a recipe can name a release's references."""
        baseline = self.folder / "homes.json"
        baseline.write_text(json.dumps({"name": "town", "figures": {"network.homes": 40}}))
        return gridweave.publish_release(
            {"name": "town", "references": [{"edges": str(INPUTS["roads"])}]},
            releases=self.folder / "releases",
            baseline=baseline,
            workers=1,
            members=2,
            **INPUTS,
        )

    @cached_property
    def metrics(self):
        baseline = gridweave.accept_baseline(PACKAGE, self.folder / "baseline.json")
        # The fixture was released with no reference, so its own figures gate none.
        content = read_json(baseline)
        content["figures"] |= REFERENCE_FIGURES
        baseline.write_text(json.dumps(content))
        return gridweave.validate_target(
            PACKAGE,
            out=self.folder / "report",
            references=[(INPUTS["roads"], None)],
            baseline=baseline,
            workers=1,
        )

    @cached_property
    def pv(self):
        return gridweave.pv_study(PACKAGE, out=self.folder / "pv", workers=1)

    @cached_property
    def fault(self):
        return gridweave.fault_study(PACKAGE, out=self.folder / "fault", workers=1)

    @cached_property
    def node_fault(self):
        return gridweave.fault_study(
            PACKAGE, out=self.folder / "node_fault", node="T9", members=[0], workers=1
        )

    def study(self, name):
        return dataset(getattr(self, name)) | {"files": folder_contents(self.folder / name)}

    def export(self, format, package=PACKAGE):
        out = self.folder / f"{package.name}-{format}"
        if not out.exists():
            written = gridweave.export_network(package, format=format, out=out)
            assert sorted(p.relative_to(out).as_posix() for p in written) == files(out)
        return out

    def exported_voltages(self):
        volts, _ = dss_day(self.export("opendss"))
        return {"lowest of each home": [rounded(pu) for pu in volts.sort_index().min(axis=1)]}

    @cached_property
    def bare(self):
        """With no flag but the inputs. One home keeps the default number of members cheap."""
        homes = self.folder / "homes.csv"
        homes.write_text("\n".join(INPUTS["homes"].read_text().splitlines()[:2]))
        return gridweave.build_package(
            out=self.folder / "bare", workers=1, roads=INPUTS["roads"], homes=homes
        )

    def objects(self):
        network = self.default.member(0)
        graph = network.to_networkx()
        return {
            "Ensemble": attributes(self.default),
            "Network": attributes(network),
            "graph nodes": list(next(iter(graph.nodes.values()))),
            "graph edges": list(next(iter(graph.edges.values()))),
        }

    def published(self):
        path = self.release.path
        return {
            "tuple": list(self.release._fields),
            "attributes": attributes(self.release),
            "files": files(path),
            "descriptor": descriptor(read_json(path / "datapackage.json")),
            "index": keys(read_json(path.parents[1] / "index.json")),
        }

    def diff(self):
        changes = gridweave.diff_packages(PACKAGE, self.bare)
        return {part: sorted(items) for part, items in changes.items()}


REFERENCE_FIGURES = {"references.roads.kl.degree": 0.256, "references.roads.mean_distance_m": 680.0}

INTERFACE = {
    "commands": lambda _: commands(),
    "names": lambda _: sorted(gridweave.__all__),
    "signatures": lambda _: signatures(),
    "errors": lambda _: errors(),
    "objects": Runs.objects,
    "recipe defaults": lambda runs: runs.bare.descriptor["gridweave"]["recipe"],
    "tables": lambda runs: tables(runs.default),
    "built files": lambda runs: files(runs.default.path),
    "descriptor": lambda runs: descriptor(read_json(runs.default.path / "datapackage.json")),
    "release": Runs.published,
    "metrics keys": lambda runs: keys(runs.release.metrics),
    "diff": Runs.diff,
    "pv": lambda runs: runs.study("pv"),
    "fault": lambda runs: runs.study("fault"),
    "fault at a node": lambda runs: runs.study("node_fault"),
    "exports": lambda runs: {name: folder_contents(runs.export(name)) for name in FORMATS},
}
FORMAT_1 = {
    "hashes": lambda _: hashes(PACKAGE),
    "design": lambda _: design(gridweave.load(PACKAGE)),
    "metrics": lambda runs: figures(runs.metrics),
    "default tolerances": lambda runs: {
        check["figure"]: rounded(check["allowed"]) for check in runs.metrics["gates"]["regression"]
    },
    "exported voltages": Runs.exported_voltages,
    "pv": lambda runs: values(runs.pv.drop_vars("hosting_kw")),
    "hosting": lambda runs: values(runs.pv[["hosting_kw"]]),
    "fault": lambda runs: values(runs.fault),
    "fault at a node": lambda runs: values(runs.node_fault),
}


@cache
def runs_in(base):
    """One set of runs for both test modules."""
    (base / "released").mkdir()
    return Runs(base / "released")


def dump(value, indent=""):
    """JSON with a line for each list, and for each dict that is short."""
    line = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or len(line) <= 100:
        return line
    items = (f"{indent} {json.dumps(k)}: {dump(v, indent + ' ')}" for k, v in value.items())
    return "{\n" + ",\n".join(items) + f"\n{indent}}}"


if __name__ == "__main__":
    # An empty working folder, because a checkout's validate/ would supply gates and baselines.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        runs = Runs(Path(scratch))
        record = {
            group: {name: describe(runs) for name, describe in parts.items()}
            for group, parts in (("interface", INTERFACE), ("format 1", FORMAT_1))
        }
    RECORD.write_text(dump(record) + "\n", encoding="utf-8")
