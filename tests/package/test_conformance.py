"""Our check by column, against frictionless's own walk through the rows."""

import json
import shutil
from pathlib import Path

import frictionless
import numpy as np
import pandas as pd
import pytest
from towns import grid_town

import gridweave
from gridweave import release
from gridweave.package import paths
from gridweave.package.conformance import frictionless_problems
from gridweave.support.files import sha256

pytestmark = pytest.mark.usefixtures("blank_figures")
ROWS = 12
TEXTS = [None, "", " ", "nonsense", "AB", "P"]
NUMBERS = [np.nan, -1, 0, 0.5, 7, np.inf, -np.inf]


class Sample:
    """A package of one table: some rows of a real one, since frictionless takes so long."""

    def __init__(self, package, name):
        resources = json.loads((package / paths.DESCRIPTOR).read_text())["resources"]
        (self.resource,) = (resource for resource in resources if resource["path"] == name)
        self.descriptor = {"resources": [self.resource]}
        self.table = pd.read_parquet(package / name).sample(ROWS, random_state=0, ignore_index=True)

    def verdicts(self, table):
        """Whether we accept it, and whether frictionless does."""
        file = Path(self.resource["path"])
        file.parent.mkdir(exist_ok=True)
        table.to_parquet(file, index=False)
        self.resource["hash"] = sha256(file)
        theirs = frictionless.Resource.from_descriptor(self.resource).validate()
        return not frictionless_problems(Path(), self.descriptor), theirs.valid


@pytest.mark.parametrize("name", [paths.NODES, paths.EDGES])
def test_both_judge_a_changed_cell_alike(town, name):
    sample, random, accepted = Sample(town, name), np.random.default_rng(0), []
    assert sample.verdicts(sample.table) == (True, True)
    for column in sample.table.columns.drop(["geometry", "in_optimum"]):
        choices = TEXTS if sample.table[column].dtype == object else NUMBERS
        for choice in random.choice(len(choices), 2, replace=False):
            table = sample.table.astype({column: object if choices is TEXTS else float})
            table.loc[random.integers(ROWS), column] = choices[choice]
            ours, theirs = sample.verdicts(table)
            assert ours == theirs, (column, choices[choice])
            accepted.append(ours)
    assert any(accepted) and not all(accepted)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: pd.concat([t, t.iloc[[3]]]),
        lambda t: t.drop(columns="label"),
        lambda t: t.assign(extra=1),
        lambda t: t[t.columns[::-1]],
        lambda t: t.assign(edge_id=range(ROWS)),
        lambda t: t.assign(length_m=["1", "5 m", *["9"] * (ROWS - 2)]),
        lambda t: t.assign(cables=[1, 1.5, *[2] * (ROWS - 2)]),
        lambda t: t.assign(in_optimum=[None, *[True] * (ROWS - 1)]),
        lambda t: t.assign(geometry=[*t.geometry[1:], None]),
    ],
)
def test_both_reject_a_broken_table(town, change):
    sample = Sample(town, paths.EDGES)
    assert sample.verdicts(change(sample.table)) == (False, False)


def test_a_rule_that_we_do_not_know_is_still_checked(town):
    sample = Sample(town, paths.EDGES)
    sample.resource["schema"]["fields"][3]["constraints"]["unique"] = True
    assert sample.verdicts(sample.table) == (False, False)


def test_every_files_hash_and_the_descriptor_are_checked(town):
    folder = Path(shutil.copytree(town, "copy"))
    descriptor = json.loads((folder / paths.DESCRIPTOR).read_text())
    assert not frictionless_problems(folder, descriptor)
    assert frictionless_problems(folder, descriptor | {"licenses": "MIT"})
    for resource in descriptor["resources"]:
        resource["hash"] = "sha256:" + "0" * 64
    named = [problem.split(":")[0] for problem in frictionless_problems(folder, descriptor)]
    assert named == [resource["path"] for resource in descriptor["resources"]]


def test_a_package_that_frictionless_would_reject_is_not_published(tmp_path, monkeypatch):
    write_descriptor = release.write_descriptor

    def with_a_stricter_schema(folder, descriptor):
        write_descriptor(folder, descriptor)
        (edges,) = (r for r in descriptor["resources"] if r["path"] == paths.EDGES)
        (length,) = (f for f in edges["schema"]["fields"] if f["name"] == "length_m")
        length["constraints"]["maximum"] = 1

    monkeypatch.setattr(release, "write_descriptor", with_a_stricter_schema)
    with pytest.raises(gridweave.PackageError, match=r"edges\.parquet: row \d+ has .* length_m"):
        gridweave.publish_release(grid_town(2, 9).recipe(tmp_path / "in", members=0), workers=1)
    assert not Path("releases").exists()
