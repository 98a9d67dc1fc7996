"""What a descriptor says is true, and valid whatever the licence is called."""

import json
import re
import shutil
from pathlib import Path

import frictionless
import pytest
import yaml
from towns import ROOT, grid_town

import gridweave
from gridweave.package.citation import write_citation
from gridweave.package.licences import licence_entry

RELEASE = ROOT / "tests/fixtures/format-1/package"
BUILT = ROOT / "tests/fixtures/format-2/package"
# From the profile of Data Package 2.0.
LICENCE_NAME = r"([-a-zA-Z0-9._])+"


def edited(package, change):
    path = Path(shutil.copytree(package, "copy", dirs_exist_ok=True), "datapackage.json")
    descriptor = json.loads(path.read_text(encoding="utf-8"))
    change(descriptor["gridweave"])
    path.write_text(json.dumps(descriptor))
    return path


@pytest.mark.parametrize("package", [RELEASE, BUILT], ids=["format 1", "format 2"])
def test_verify_finds_a_wrong_data_hash(package):
    gridweave.verify_package(edited(package, lambda _: None))
    with pytest.raises(gridweave.PackageError, match=r"gridweave\.data_hash is sha256:0, but"):
        gridweave.verify_package(edited(package, lambda ours: ours.update(data_hash="sha256:0")))


@pytest.mark.parametrize(
    ("package", "name", "wrong", "right"),
    [
        (RELEASE, "homes", 41, 40),
        (RELEASE, "total_km", 3.14, 3.13),
        (RELEASE, "range_a_pct", 99.0, 100.0),
        (BUILT, "ties", 0, 5),
        (BUILT, "gap_pct", float("nan"), 0.0),
        (BUILT, "design_range_a_pct", 97.0, 100.0),
        (BUILT, "distinct_members", 2, 3),
        (BUILT, "range_a_pct", 100.0, "no report"),
    ],
)
def test_verify_finds_a_wrong_figure(package, name, wrong, right):
    path = edited(package, lambda ours: ours["summary"].update({name: wrong}))
    with pytest.raises(gridweave.PackageError, match=rf"summary\.{name} is .* give {right}\. "):
        gridweave.verify_package(path)


def test_verify_finds_a_missing_figure():
    with pytest.raises(gridweave.PackageError, match=r"summary\.homes is missing"):
        gridweave.verify_package(edited(BUILT, lambda ours: ours["summary"].pop("homes")))


URL = "https://example.org/terms"


@pytest.mark.parametrize(
    ("words", "name", "cited"),
    [
        ("CC-BY-4.0", "CC-BY-4.0", {"license": "CC-BY-4.0"}),
        ("cc by 4.0", "CC-BY-4.0", {"license": "CC-BY-4.0"}),
        ("proprietary", "proprietary", {"abstract": "Licence: proprietary"}),
        # SPDX has this one, but the list in CFF 1.2.0 is older.
        ("DL-DE-BY-2.0", "DL-DE-BY-2.0", {"abstract": "Licence: DL-DE-BY-2.0"}),
        ("MIT OR ISC", "other", {"abstract": "Licence: MIT OR ISC"}),
        (f"Ours ({URL}).", "other", {"abstract": f"Licence: Ours ({URL}).", "license-url": URL}),
        (" ", "notspecified", {}),
    ],
)
def test_a_citation_names_a_licence_only_as_its_format_allows(words, name, cited):
    entry = licence_entry(words)
    assert entry["name"] == name
    descriptor = json.loads((RELEASE / "datapackage.json").read_text()) | {"licenses": [entry]}
    write_citation(Path(), descriptor)
    citation = yaml.safe_load(Path("CITATION.cff").read_text())
    assert {k: v for k, v in citation.items() if k.startswith(("licen", "abstract"))} == cited


def test_a_licence_in_the_users_words_is_valid_and_shown(blank_figures):
    words = "Données ouvertes: usage non commercial"
    recipe = grid_town(2, 9, substations=[(0, 0)]).recipe("in", members=0)
    recipe.write_text(f'licence = "{words}"\n{recipe.read_text()}', encoding="utf-8")
    path = gridweave.publish_release(recipe, workers=1).path
    (licence,) = gridweave.load(path).descriptor["licenses"]
    assert re.fullmatch(LICENCE_NAME, licence["name"]) and licence["title"] == words
    assert frictionless.validate(str(path / "datapackage.json")).valid
    gridweave.export_network(path, format="geojson", out="out")
    for file in path / "README.md", path / "CITATION.cff", Path("out/CREDITS.txt"):
        assert words in file.read_text(encoding="utf-8")
