"""No command replaces a file of the user's, or writes inside a package."""

import hashlib
import json
import shutil
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from towns import ROOT, grid_town, snapshot

import gridweave
from gridweave import InputError
from gridweave.package.output import output_folder
from gridweave.package.record import RECORD
from gridweave.package.unrecorded import unrecorded_output

PACKAGE = ROOT / "tests/fixtures/format-1/package"
# Exports of member 1 of PACKAGE, and its studies, by a version that kept no record.
EARLIER_OUTPUT = ROOT / "tests/fixtures/output-without-record.zip"
FORMATS = "parquet", "gpkg", "geojson", "shapefile", "opendss", "pandapower"
pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture(scope="module")
def ensemble():
    return gridweave.load(PACKAGE)


def tiny_town():
    return grid_town(2, 9, substations=[(0, 0)])


def build(out, **flags):
    flags = {"members": 0, "workers": 1, "standard": "paper", **tiny_town().write("in"), **flags}
    return gridweave.build_package(out=out, **flags)


def export(ensemble, out, format="geojson", **options):
    return gridweave.export_network(ensemble, format=format, out=out, **options)


def write(out, files, command="export", subject=""):
    with output_folder(Path(out), command, subject) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def visible(folder):
    return {str(path): data for path, data in snapshot(folder).items() if path.name[0] != "."}


def refused(call, message):
    """Check that the call is refused, and leaves everything below the current folder as it was."""
    before = snapshot(".")
    with pytest.raises(InputError, match=message):
        call()
    assert snapshot(".") == before


# Each command that writes into a folder, and one of the files that it writes there.
COMMANDS = {
    "export": (export, "loads.csv"),
    "validate": (lambda e, out: gridweave.validate_target(e, out=out, workers=1), "index.html"),
    "pack": (lambda e, out: gridweave.pack_release(e.path, out), "fixture-1.0.0.zip"),
    "standard": (lambda _, out: gridweave.copy_standard("paper", out), "conductors.csv"),
    "pv": (lambda e, out: gridweave.pv_study(e, out=out, members=[0], workers=1), "pv.csv"),
    "fault": (
        lambda e, out: gridweave.fault_study(e, out=out, members=[0], workers=1),
        "fault.csv",
    ),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_replaces_only_its_own_unedited_files(command, ensemble):
    run, name = COMMANDS[command]
    Path("mine").mkdir()
    Path("mine", name).write_text("my own")
    refused(lambda: run(ensemble, "mine"), "Choose another --out|choose another --out")

    run(ensemble, "out")
    first = snapshot("out").keys()
    run(ensemble, "out")
    assert snapshot("out").keys() == first
    with Path("out", name).open("ab") as file:
        file.write(b"my edit")
    refused(lambda: run(ensemble, "out"), "another --out")


@pytest.mark.parametrize("source", [PACKAGE, ROOT / "tests/fixtures/format-2/package"])
def test_no_command_writes_inside_a_package(source, ensemble):
    shutil.copytree(source, "package")
    Path("link").symlink_to("package/data")
    recipe = tiny_town().recipe("in", members=0)
    calls = [
        *(lambda out, run=run: run(ensemble, out) for run, _ in COMMANDS.values()),
        lambda out: gridweave.accept_baseline(PACKAGE, f"{out}/baseline.json"),
        lambda out: gridweave.pack_release(PACKAGE, f"{out}/x.zip"),
        lambda out: gridweave.publish_release(recipe, releases=out),
        lambda out: gridweave.run_demo(out),
        lambda out: build(f"{out}/inner"),
    ]
    for call in calls:
        for out in "package", "package/new/deeper", "link":
            refused(lambda call=call, out=out: call(out), "package is a (package|release)")


def test_a_subfolder_of_the_output_is_checked_too(ensemble):
    shutil.copytree(PACKAGE, "a/001")
    refused(lambda: export(ensemble, "a", "opendss"), "001 is a release")
    Path("b").mkdir()
    Path("b/001").write_text("my own")
    refused(lambda: export(ensemble, "b", "opendss"), "001 is a file")
    Path("c/loads.csv").mkdir(parents=True)
    refused(lambda: export(ensemble, "c"), r"not written by gridweave\): loads\.csv")
    Path("d").mkdir()
    Path("d/loads.csv").symlink_to("absent")
    refused(lambda: export(ensemble, "d"), r"not written by gridweave\): loads\.csv")


def test_an_export_of_another_member_leaves_nothing_of_the_first(ensemble):
    for format in "opendss", "shapefile", "gpkg":
        export(ensemble, "out", format, member=1)
    assert {"001/Master.dss", "001-nodelist.zip", "network.gpkg"} < visible("out").keys()
    Path("out/notes.txt").write_text("my own")
    for out in "out", "fresh":
        export(ensemble, out, "opendss", member=2, substation="north east")
    assert visible("out") == visible("fresh") | {"notes.txt": b"my own"}


def test_an_edited_file_of_another_member_stops_an_export(ensemble):
    export(ensemble, "out", "opendss", member=1)
    Path("out/001/Loads.dss").write_text("my edit")
    refused(lambda: export(ensemble, "out", member=2), r"changed since.*001/Loads\.dss")
    export(ensemble, "out", member=1)
    assert Path("out/001/Loads.dss").read_text() == "my edit"


def test_the_same_member_of_another_package_is_another_member(ensemble):
    export(ensemble, "out", "gpkg")
    export(PACKAGE.parents[1] / "format-2/package", "out", "geojson")
    assert not Path("out/network.gpkg").exists()


def test_commands_share_a_folder_and_each_clears_only_its_own():
    write("out", {"pv.csv": "1"}, "study pv")
    write("out", {"fault.csv": "1", "voltages.csv": "1"}, "study fault")
    write("out", {"fault.csv": "2"}, "study fault")
    assert visible("out") == {"pv.csv": b"1", "fault.csv": b"2"}


def test_commands_that_run_side_by_side_all_stay_in_the_record():
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: write("out", {f"{n}.txt": "1"}, subject="one"), range(6)))
    write("out", {"new.txt": "2"}, subject="another")
    assert sorted(map(str, snapshot("out"))) == [RECORD, "new.txt"]


def test_a_file_that_cannot_be_moved_leaves_the_earlier_output_whole(monkeypatch):
    write("out", {"a.csv": "1", "b.csv": "1", "c.csv": "1"})
    before, replace = snapshot("out"), Path.replace

    def held_open(source, target):
        if source == Path("out/c.csv"):
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    with pytest.raises(PermissionError):
        write("out", {"a.csv": "2", "c.csv": "2"})
    assert snapshot("out") == before


def test_a_record_vouches_for_nothing_outside_its_folder():
    Path("out").mkdir()
    Path("thesis.txt").write_text("mine")
    Path("out/up").symlink_to(Path.cwd())
    digest = f"sha256:{hashlib.sha256(b'mine').hexdigest()}"
    names = "../thesis.txt", "up/thesis.txt", str(Path("thesis.txt").resolve())
    entries = dict.fromkeys(names, {"hash": digest, "command": "export", "subject": ""})  # noqa: RUF024
    Path("out", RECORD).write_text(json.dumps(entries | {"damaged": 7}))
    write("out", {"a.csv": "1"})
    assert Path("thesis.txt").read_text() == "mine"


NAMES = st.sampled_from(["a.csv", "b.csv", "s/a.csv", "t/a.csv"])
EXPORTS = st.tuples(st.sampled_from("012"), st.sets(NAMES, min_size=1))


@settings(max_examples=40)
@given(st.lists(NAMES | EXPORTS, max_size=8))
def test_no_order_of_edits_and_exports_loses_an_edit_or_mixes_members(tmp_path_factory, steps):
    out, mine = tmp_path_factory.mktemp("out"), set()
    for step in steps:
        if isinstance(step, str):
            (out / step).parent.mkdir(exist_ok=True)
            (out / step).write_text("mine")
            mine.add(step)
            continue
        member, names = step
        try:
            write(out, dict.fromkeys(names, member), subject=member)
        except InputError:
            assert mine
        else:
            assert {(out / name).read_text() for name in names} == {member}
        files = {name: data for name, data in visible(out).items() if data}
        assert {name for name, data in files.items() if data == b"mine"} == mine
        assert len(set(files.values()) - {b"mine"}) <= 1


@pytest.fixture
def earlier():
    shutil.unpack_archive(EARLIER_OUTPUT, "earlier")
    shutil.copytree(ROOT / "releases/demo/1.1.0/report", "earlier/validate")
    return Path("earlier")


def test_all_output_of_a_version_that_kept_no_record_is_recognised(earlier):
    commands = dict.fromkeys(FORMATS, "export") | {"validate": "validate"}
    for folder, command in (commands | {"pv": "study pv", "fault": "study fault"}).items():
        files = {name for name, data in visible(earlier / folder).items() if data}
        for name in "mine.json", "mine-nodelist.zip", "Master.dss":
            (earlier / folder / name).write_text("my own")
        assert unrecorded_output(earlier / folder, command, files) == files


@pytest.mark.parametrize("command", ["validate", "pv", "fault"])
def test_a_command_runs_again_into_output_that_has_no_record(command, earlier, ensemble):
    run, name = COMMANDS[command]
    before = (earlier / command / name).read_bytes()
    run(ensemble, earlier / command)
    assert (earlier / command / name).read_bytes() != before
    assert not (earlier / command / "voltages.csv").exists()


def test_an_export_that_has_no_record_is_replaced_and_a_copy_kept(earlier, ensemble):
    with (earlier / "opendss/001/Loads.dss").open("a") as file:
        file.write("! my edit")
    for out in earlier / "opendss", earlier / "gpkg", "fresh":
        export(ensemble, out, "opendss", member=2, substation="north east")
    assert visible(earlier / "opendss") == visible(earlier / "gpkg") == visible("fresh")
    with tarfile.open(earlier / "opendss/.gridweave-replaced.tgz") as kept:
        assert kept.extractfile("001/Loads.dss").read().endswith(b"! my edit")


def test_a_part_of_an_export_that_the_user_copied_away_is_theirs(earlier, ensemble):
    shutil.copytree(earlier / "opendss/001", "project/001")
    shutil.copy(earlier / "parquet/nodes.parquet", "project")
    before = visible("project")
    export(ensemble, "project", "gpkg")
    assert before.items() < visible("project").items()
    refused(lambda: export(ensemble, "project", "opendss"), "not written by gridweave")


def edit_json(path, change):
    content = json.loads(Path(path).read_text())
    change(content)
    Path(path).write_text(json.dumps(content))


@pytest.mark.parametrize("is_sealed", [True, False])
def test_a_build_keeps_a_package_that_was_edited(is_sealed):
    source = build("new").path if is_sealed else ROOT / "tests/fixtures/format-2/package"
    tiny_town().write("in")
    edits = {
        "README.md": lambda path: path.write_text("my words"),
        "data/substations.csv": lambda path: path.write_text("my rows"),
        "datapackage.json": lambda path: edit_json(path, lambda d: d.update(title="My title")),
        "link": lambda path: path.symlink_to(ROOT / "docs"),
    }
    for name, edit in edits.items():
        shutil.copytree(source, "out")
        edit(Path("out", name))
        refused(lambda: build("out"), f"{name}( changed since|, which a build would remove)")
        shutil.rmtree("out")
    shutil.copytree(source, "out")
    edit_json("out/datapackage.json", lambda _: None)  # only its layout changes
    assert build("out", seed=5).descriptor["gridweave"]["seed"] == 5


def test_a_build_into_the_current_folder_keeps_that_folder(monkeypatch):
    inputs = {name: path.resolve() for name, path in tiny_town().write("in").items()}
    Path("here").mkdir()
    monkeypatch.chdir("here")
    for seed in 1, 2:
        gridweave.build_package(out=".", members=0, workers=1, seed=seed, **inputs)
        assert gridweave.load(".").descriptor["gridweave"]["seed"] == seed


def test_the_demo_refuses_before_it_builds():
    Path("demo/report").mkdir(parents=True)
    Path("demo/report/index.html").write_text("my own")
    refused(lambda: gridweave.run_demo("demo"), r"index\.html")


def test_accept_replaces_only_a_baseline_and_keeps_an_edited_one():
    shutil.copytree(PACKAGE / "report", "report")
    Path("notes.txt").write_text("my own")
    for out in "notes.txt", "report/metrics.json", "report":
        refused(lambda out=out: gridweave.accept_baseline("report", out), "not a baseline")

    gridweave.accept_baseline(ROOT / "releases/demo/1.0.0", "b/town.json")
    baseline = gridweave.accept_baseline("report", "b/town.json")
    assert list(Path("b").iterdir()) == [baseline]
    edit_json(baseline, lambda content: content["figures"].update({"network.homes": 7}))
    edited = baseline.read_text()
    gridweave.accept_baseline("report", baseline)
    assert json.loads(baseline.read_text())["figures"]["network.homes"] == 40
    assert Path("b/town.json.bak").read_text() == edited


def test_pack_writes_the_zip_that_is_named():
    for package in PACKAGE.parents[1] / "format-2/package", PACKAGE:
        assert gridweave.pack_release(package, "up/x.zip") == Path("up/x.zip")
    assert sorted(visible("up")) == ["x.zip", "x.zip.sha256"]
    digest = hashlib.sha256(Path("up/x.zip").read_bytes()).hexdigest()
    assert Path("up/x.zip.sha256").read_text() == f"{digest}  x.zip\n"
    assert gridweave.load("up/x.zip").descriptor == gridweave.load(PACKAGE).descriptor


def test_pack_keeps_a_zip_of_the_users_that_has_a_checksum_too():
    with zipfile.ZipFile("x.zip", "w") as mine:
        mine.writestr("thesis.txt", "my own")
    digest = hashlib.sha256(Path("x.zip").read_bytes()).hexdigest()
    Path("x.zip.sha256").write_text(f"{digest}  x.zip\n")
    refused(lambda: gridweave.pack_release(PACKAGE, "x.zip"), r"x\.zip was not written")


@pytest.mark.parametrize("name", ["releases/index.json", "datapackage.json"])
def test_a_release_keeps_the_users_index_and_descriptor(name):
    recipe = tiny_town().recipe("in", members=0)
    recipe.write_text("root_descriptor = true\n" + recipe.read_text())
    Path("releases").mkdir()
    Path(name).write_text('{"name": "my own"}')
    refused(lambda: gridweave.publish_release(recipe), f"{name} is not as gridweave writes it")


def test_a_release_into_the_current_folder_stays_in_it(monkeypatch):
    recipe = tiny_town().recipe("in", members=0).resolve()
    recipe.write_text("root_descriptor = true\n" + recipe.read_text())
    Path("above/here/other/1.2.3").mkdir(parents=True)
    monkeypatch.chdir("above/here")
    for seed, version in enumerate(["1.0.0", "1.0.1"]):
        release = gridweave.publish_release(recipe, releases=".", workers=1, seed=seed)
        assert release.path == Path("town", version) == gridweave.load("datapackage.json").path
    assert [path.name for path in Path("..").iterdir()] == ["here"]
    assert list(json.loads(Path("index.json").read_text())["regions"]) == ["town"]
    edit_json("datapackage.json", lambda content: content.update(title="My title"))
    refused(lambda: gridweave.publish_release(recipe, releases="."), r"datapackage\.json is not")
