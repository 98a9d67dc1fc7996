"""Every import is declared with a lower bound, and goes down the layers."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from towns import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
SOURCE = ROOT / "src/gridweave"
ALWAYS = [Requirement(line) for line in SETTINGS["project"]["dependencies"]]
EXTRAS = [
    Requirement(line)
    for extra, lines in SETTINGS["project"]["optional-dependencies"].items()
    for line in lines
    if extra != "dev"
]


def imported_by(statements):
    for node in statements:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_extra":
            yield node.args[0].value


def parsed(file):
    return ast.parse(file.read_text(encoding="utf-8"))


def test_every_import_is_declared():
    makers = packages_distributions()
    declared = {canonicalize_name(requirement.name) for requirement in ALWAYS + EXTRAS}
    names = {name for file in SOURCE.rglob("*.py") for name in imported_by(ast.walk(parsed(file)))}
    outside = {name.split(".")[0] for name in names} - {"gridweave", *sys.stdlib_module_names}
    assert {"dss", "distributed"} < outside
    assert {n for n in outside if declared.isdisjoint(map(canonicalize_name, makers[n]))} == set()


def test_every_dependency_has_a_lower_bound():
    bounded = [r for r in ALWAYS + EXTRAS if any(part.operator == ">=" for part in r.specifier)]
    assert bounded == ALWAYS + EXTRAS


@pytest.mark.parametrize("module", ["model/network.py", "package/ensemble.py"])
def test_only_methods_import_a_higher_layer(module):
    """import-linter excuses these two, as it cannot tell where in a file an import stands."""
    layers = SETTINGS["tool"]["importlinter"]["contracts"][0]["layers"]
    higher = " | ".join(layers[: layers.index(module.split("/")[0])]).split(" | ")
    prefixes = tuple(f"gridweave.{layer}" for layer in higher)
    assert [n for n in imported_by(parsed(SOURCE / module).body) if n.startswith(prefixes)] == []
