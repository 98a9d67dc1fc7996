import hashlib
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from servers import serving
from towns import ROOT, data_hash, grid_town, run

import gridweave


@pytest.fixture
def copy(town, tmp_path):
    return Path(shutil.copytree(town, tmp_path / "copy"))


def edit_descriptor(package, change):
    descriptor = json.loads((package / "datapackage.json").read_text())
    change(descriptor)
    (package / "datapackage.json").write_text(json.dumps(descriptor))


def rehash(package):
    """What a careful forger would do."""

    def change(descriptor):
        for resource in descriptor["resources"]:
            digest = hashlib.sha256((package / resource["path"]).read_bytes()).hexdigest()
            resource["hash"] = f"sha256:{digest}"

    edit_descriptor(package, change)


def edit_store(package, change):
    path = package / "data/members.zarr.zip"
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    rehash(package)


def test_the_stored_tables_show_member_0_without_gridweave(town):
    network = gridweave.load(town).member(0)
    for name in "nodes", "edges":
        stored, table = gpd.read_parquet(town / f"data/{name}.parquet"), getattr(network, name)
        assert stored.crs.to_epsg() == 4326
        shown = stored[stored.in_optimum][table.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(shown, table, check_dtype=False)


def test_member_share_counts_the_members(town):
    uses = pd.concat(network.edges.edge_id for network in gridweave.load(town)).value_counts()
    stored = pd.read_parquet(town / "data/edges.parquet").set_index("edge_id").member_share
    assert stored.to_dict() == (uses / 4).to_dict() and stored.min() < 1


def test_the_store_opens_in_plain_xarray_and_equals_arrays(town):
    ensemble = gridweave.load(town)
    with zarr.storage.ZipStore(town / "data/members.zarr.zip") as store:
        plain = xr.open_zarr(store, consolidated=False, chunks=None).load()
    assert np.array_equal(plain.in_service, ensemble.arrays.in_service)
    assert ensemble.arrays.sizes["member"] == 4
    loads = ensemble.member(2).loads.set_index(["node_id", "hour"]).load_w
    assert float(ensemble.arrays.load_w.sel(home="0007", hour=18)) == loads["0007", 18] > 0


def test_reading_a_package_imports_no_solver(town):
    code = (
        "import sys, gridweave; gridweave.load(sys.argv[1]).member(1).to_networkx();"
        "print({'pulp', 'highspy', 'dss', 'scipy.optimize', 'gridweave.build'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, town], text=True) == "set()\n"


def test_validate_never_imports_build():
    code = "import sys, gridweave.validate.run; print('gridweave.build' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_package_holds_no_path_of_the_machine(town):
    assert str(town.parent) not in (town / "datapackage.json").read_text()


def test_a_packed_zip_opens_from_disk_and_from_a_url(town, tmp_path):
    archive = gridweave.pack_release(town, "packed")
    assert hashlib.sha256(archive.read_bytes()).hexdigest() in Path(f"{archive}.sha256").read_text()
    files = {"/p.zip": archive} | {f"/v1/{p.relative_to(town)}": p for p in town.rglob("*")}
    expected = gridweave.load(town).member(3).edges
    with serving(lambda p: (200, files[p].read_bytes()) if p in files else (404, b"")) as (url, _):
        for source in archive, f"{url}/p.zip?download=1", f"{url}/v1", f"{url}/v1/datapackage.json":
            assert gridweave.load(source).member(3).edges.equals(expected)
        with pytest.raises(gridweave.PackageError, match=r"Cannot download.*404"):
            gridweave.load(f"{url}/absent")
        files["/v1/data/edges.parquet"] = town / "data/nodes.parquet"
        with pytest.raises(
            gridweave.PackageError, match=f"{url}/v1/data/edges.parquet does not match"
        ):
            gridweave.load(f"{url}/v1")


@pytest.mark.parametrize("name", ["data/nodes.parquet", "data/members.zarr.zip", "README.md"])
def test_a_changed_or_missing_file_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:-1])
    with pytest.raises(gridweave.PackageError, match=f"{name} does not match its hash"):
        gridweave.load(copy)
    (copy / name).unlink()
    with pytest.raises(gridweave.PackageError, match=f"{name} is missing"):
        gridweave.verify_package(copy)


@pytest.mark.parametrize(
    "name", ["data/edges.parquet", "data/members.zarr.zip", "data/substations.csv"]
)
def test_rubbish_with_a_right_hash_is_a_clear_error(copy, name):
    (copy / name).write_bytes(b"rubbish")
    rehash(copy)
    with pytest.raises(gridweave.PackageError):
        gridweave.verify_package(copy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["gridweave"].update(format_version=99), "newer.*Upgrade gridweave"),
        (lambda d: d.pop("gridweave"), "does not describe a gridweave package"),
        (lambda d: d.update(resources=7), "damaged at resources"),
        (lambda d: d.update(resources=[]), "does not list data/nodes.parquet"),
        (lambda d: d.update(name="../up"), "damaged at name"),
        (lambda d: d["gridweave"].update(members=3), "does not fit the tables"),
        *(
            (lambda d, path=path: d["resources"][0].update(path=path), "outside the package")
            for path in ("../secret", "/secret", "data/../../secret", "C:\\secret", "file:secret")
        ),
    ],
)
def test_a_bad_descriptor_is_refused(copy, change, message):
    edit_descriptor(copy, change)
    with pytest.raises(gridweave.PackageError, match=message):
        gridweave.load(copy)


def test_a_link_out_of_the_package_is_not_followed(copy, tmp_path):
    (copy / "data").rename(tmp_path / "outside")
    (copy / "data").symlink_to(tmp_path / "outside")
    with pytest.raises(gridweave.PackageError, match="links to outside"):
        gridweave.load(copy)


def test_a_zip_writes_nothing_beyond_its_folder(copy, tmp_path):
    edit_descriptor(copy, lambda d: d["resources"][0].update(path="../escaped"))
    with zipfile.ZipFile("p.zip", "w") as archive:
        archive.write(copy / "datapackage.json", "datapackage.json")
        archive.writestr("../escaped", "text")
    with pytest.raises(gridweave.PackageError, match="outside the package"):
        gridweave.load("p.zip")


def test_a_store_with_a_codec_that_runs_code_is_refused(copy):
    def pickled(files):
        metadata = json.loads(files["load_w/zarr.json"])
        metadata["codecs"].append({"name": "numcodecs.pickle"})
        files["load_w/zarr.json"] = json.dumps(metadata)

    edit_store(copy, pickled)
    with pytest.raises(gridweave.PackageError, match="load_w uses the codecs"):
        gridweave.load(copy)
    edit_store(copy, lambda files: files.update({"load_w/.zarray": "{}"}))
    with pytest.raises(gridweave.PackageError, match=r"it holds 'load_w/\.zarray'"):
        gridweave.load(copy)


def test_verify_names_the_table_the_field_and_the_id(copy):
    nodes = gpd.read_parquet(copy / "data/nodes.parquet")
    nodes.loc[nodes.node_id == "0003", "member_share"] = -1
    nodes.to_parquet(copy / "data/nodes.parquet")
    rehash(copy)
    result = run("verify", copy)
    assert result.returncode == 2
    assert "table ensemble_nodes: member_share fails" in result.stderr and "0003" in result.stderr


def test_verify_finds_a_member_that_is_not_radial(copy):
    edit_store(copy, lambda files: files.update({"in_service/c/2/0": files["in_service/c/1/0"]}))
    with pytest.raises(gridweave.PackageError, match="not every node is fed by exactly one edge"):
        gridweave.verify_package(copy)


def test_a_member_out_of_range_is_named(town):
    with pytest.raises(gridweave.InputError, match="has members 0 to 3, and no 4"):
        gridweave.load(town).member(4)


def test_a_build_replaces_only_an_earlier_build(tmp_path):
    town = grid_town(2, 9)
    before = data_hash(town.build(tmp_path).path)
    assert data_hash(town.build(tmp_path, members=2).path) != before
    (tmp_path / "package/thesis.txt").write_text("mine")
    with pytest.raises(gridweave.InputError, match=r"also holds thesis\.txt"):
        town.build(tmp_path)
    with pytest.raises(gridweave.InputError, match="is not a package"):
        gridweave.build_package(out=tmp_path, **town.write(tmp_path))
    shutil.copytree(ROOT / "releases/demo/1.0.0", "released")
    with pytest.raises(gridweave.InputError, match="is a release"):
        gridweave.build_package(out="released", **town.write(tmp_path))


def test_no_output_goes_into_a_release():
    shutil.copytree(ROOT / "releases/demo/1.0.0", "released")
    with pytest.raises(gridweave.InputError, match="is a release"):
        gridweave.validate_target("released", out="released/report")


def test_diff_shows_inputs_settings_and_network(tmp_path):
    old, new = grid_town(2, 20), grid_town(2, 21)
    before = old.build(tmp_path / "old")
    changes = gridweave.diff_packages(before, new.build(tmp_path / "new", seed=3))
    assert list(changes["inputs"]) == ["homes.hash"]
    assert changes["settings"] == {"ensemble.seed": (0, 3)}
    assert changes["network"]["homes"] == (20, 21) and changes["network"]["homes_only_here"] == (
        0,
        1,
    )
    assert not any(gridweave.diff_packages(before, before).values())
    assert "ensemble.seed: 0 -> 3" in run("diff", "old/package", "new/package").stdout
