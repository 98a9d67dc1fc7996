import json
import subprocess
import time
from pathlib import Path

import frictionless
import psutil
import pytest
import yaml
from towns import COMMAND, ROOT, grid_town, long_valley, run, snapshot

import gridweave
from gridweave import release

WEAKENED = "[equipment]\nsetpoints_pu = [1.0]\nupsize = false\nregulators = false\n"
pytestmark = pytest.mark.usefixtures("blank_figures")


def publish(recipe, **options):
    return gridweave.publish_release(recipe, workers=1, **options)


def test_versions_rise_only_with_new_content(tmp_path):
    recipe = grid_town(2, 60, substations=[(0, 0)]).recipe(tmp_path / "in")
    first = publish(recipe)
    assert (first.path, first.is_new) == (Path("releases/town/1.0.0"), True)
    before = snapshot("releases")
    again = run("release", recipe, "--workers", 1)
    assert again.returncode == 0 and "Unchanged" in again.stdout
    assert snapshot("releases") == before

    assert publish(recipe, seed=1).path.name == "1.1.0"
    recipe.write_text('title = "Renamed"\n' + recipe.read_text())
    assert publish(recipe, seed=1).path.name == "1.1.1"
    for taken in "1.1.0", "1.0.5":
        with pytest.raises(gridweave.InputError, match="never overwritten"):
            publish(recipe, seed=2, version=taken)
    assert publish(recipe, seed=2, version="10.0.0").path.name == "10.0.0"

    index = json.loads(Path("releases/index.json").read_text())["regions"]["town"]
    assert [entry["version"] for entry in index] == ["1.0.0", "1.1.0", "1.1.1", "10.0.0"]
    assert gridweave.load("releases/town").descriptor["version"] == "10.0.0"
    del before[Path("index.json")]
    assert before.items() <= snapshot("releases").items()
    assert (
        "ensemble.primary_differs_pct"
        in gridweave.diff_packages(first.path, "releases/town")["metrics"]
    )


def test_a_release_with_awkward_text_is_valid_and_can_be_cited(tmp_path):
    town = grid_town(2, 30, substation_ids=["=1+1;a", "007"])
    recipe = town.recipe(tmp_path / "in")
    recipe.write_text(
        'title = "<b>A: #1 | *x*"\nauthors = ["Town: Planning"]\n' + recipe.read_text()
    )
    path = publish(recipe).path
    assert frictionless.validate(str(path / "datapackage.json")).valid
    citation = yaml.safe_load((path / "CITATION.cff").read_text())
    assert (citation["title"], citation["authors"]) == (
        "<b>A: #1 | *x*",
        [{"name": "Town: Planning"}],
    )
    assert (path / "README.md").read_text().startswith(r"# &lt;b>A: #1 \| \*x\*")
    assert "\n'=1+1;a," in (path / "data/substations.csv").read_text()
    assert gridweave.load(path).substations.substation_id.tolist() == ["007", "=1+1;a"]


def test_a_weakened_network_exits_with_1_and_publishes_nothing(tmp_path):
    result = run("release", long_valley().recipe(tmp_path / "in", WEAKENED, members=0))
    assert result.returncode == 1
    assert "Nothing was published" in result.stderr and "ansi.range_a_pct" in result.stderr
    assert not Path("releases").exists()
    assert "Failed." in Path(".gridweave/town-rejected/index.html").read_text()
    with pytest.raises(gridweave.GateError, match="cannot be a baseline"):
        gridweave.accept_baseline(".gridweave/town-rejected")


def test_drift_stops_a_release_until_one_command_accepts_it(tmp_path):
    gridweave.accept_baseline(publish(grid_town().recipe(tmp_path / "in", members=0)).path)
    recipe = grid_town().recipe(tmp_path / "in", "[secondary]\nsite_spacing_m = 120\n", members=0)
    with pytest.raises(gridweave.GateError, match=r"network\.transformers drifted to"):
        publish(recipe)
    assert [path.name for path in Path("releases/town").iterdir()] == ["1.0.0"]
    assert run("accept", ".gridweave/town-rejected").returncode == 0
    assert publish(recipe).path.name == "1.1.0"


@pytest.mark.parametrize("moment", ["tasks/*.task", "package/datapackage.json", "package/report/*"])
def test_a_killed_release_leaves_releases_as_it_was(moment, tmp_path):
    recipe = grid_town().recipe(tmp_path / "in")
    publish(recipe, members=0)
    before = snapshot("releases")
    process = psutil.Popen(
        [*COMMAND, "release", recipe, "--workers", "2"], stderr=subprocess.DEVNULL
    )
    while not any(Path(".gridweave/town").glob(moment)):
        assert process.poll() is None
        time.sleep(0.005)
    workers = process.children()
    process.kill()
    process.communicate()
    assert snapshot("releases") == before
    for _ in range(600):
        if not (left := [w for w in workers if w.is_running() and w.status() != "zombie"]):
            break
        time.sleep(0.1)
    assert not left
    assert publish(recipe).path.name == "1.1.0"


def test_an_index_left_behind_by_a_crash_is_mended(tmp_path, monkeypatch):
    recipe = grid_town(2, 9).recipe(tmp_path / "in", members=0)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(release, "write_index", lambda *_: 1 / 0)
        publish(recipe)
    assert not publish(recipe).is_new
    assert "1.0.0" in Path("releases/index.json").read_text()


def test_the_root_descriptor_is_the_newest_demo_and_is_valid():
    root, newest = gridweave.load(ROOT / "datapackage.json"), gridweave.load(ROOT / "releases/demo")
    assert root.path == newest.path and root.descriptor == newest.descriptor
    assert frictionless.validate(str(ROOT / "datapackage.json")).valid


def test_a_bad_row_in_the_last_member_stops_a_release(tmp_path, monkeypatch):
    member = gridweave.Ensemble.member

    def with_a_wild_setpoint(ensemble, number):
        network = member(ensemble, number)
        if number == 2:
            network.nodes.loc[0, "setpoint_pu"] = 2.0
        return network

    monkeypatch.setattr(gridweave.Ensemble, "member", with_a_wild_setpoint)
    with pytest.raises(gridweave.PackageError, match="member 2, table nodes: setpoint_pu"):
        publish(grid_town(2, 9).recipe(tmp_path / "in", members=2))
    assert not Path("releases").exists()
