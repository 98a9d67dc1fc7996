"""Reading a part of a package. A small town stands for a large one, by being cut finely."""

import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
import zarr
from towns import ROOT

import gridweave
from gridweave.model.network import only_substation
from gridweave.package import held_file, row_order, store_writer
from gridweave.package.descriptor import write_descriptor
from gridweave.package.opening import open_description
from gridweave.package.write import write_data

TABLES = "nodes", "edges", "loads", "devices"
BLOCK = 2048


@pytest.fixture(scope="module")
def plain(us_town):
    return gridweave.load(us_town)


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(held_file, "BLOCK_BYTES", BLOCK)
        yield


@pytest.fixture(scope="module")
def cut(plain, small_blocks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cut")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(row_order, "GROUP_ROWS", 40)
        patch.setattr(store_writer, "CHUNK_VALUES", 150)
        patch.setattr(held_file, "LARGE_BYTES", BLOCK)
        circuits, habits = [member._circuit for member in plain], plain.habits.reset_index()
        write_data(folder, plain._atlas, plain.substations, circuits.__getitem__, 3, habits)
        write_descriptor(folder, json.loads(json.dumps(plain.descriptor)))
    return folder


@pytest.fixture
def copy(cut, tmp_path):
    return Path(shutil.copytree(cut, tmp_path / "copy"))


def assert_same_tables(found, expected):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))


def flip_byte(file, position):
    with file.open("r+b") as stream:
        stream.seek(position)
        byte = stream.read(1)[0]
        stream.seek(position)
        stream.write(bytes([byte ^ 1]))


def test_the_order_of_stored_rows_does_not_reach_a_members_tables(plain, cut):
    ensemble = gridweave.verify_package(cut)
    assert ensemble.arrays.node.values.tolist() != plain.arrays.node.values.tolist()
    assert ensemble.arrays.load_w.identical(plain.arrays.load_w)
    for found, expected in zip(ensemble, plain, strict=True):
        assert_same_tables(found, expected)


def test_other_tools_read_the_same_rows(plain, cut):
    with zarr.storage.ZipStore(cut / "data/members.zarr.zip") as store:
        arrays = xr.open_zarr(store, consolidated=False, chunks=None)
        names = "node", "edge", "substation", "kva", "in_service", "tie_node"
        found = {name: arrays[name].to_numpy() for name in names}
    for axis in "node", "edge":
        stored = gpd.read_parquet(cut / f"data/{axis}s.parquet").set_index(f"{axis}_id")
        assert found[axis].tolist() == stored.index.tolist()
        table = getattr(plain[0], f"{axis}s").set_index(f"{axis}_id")
        shown = stored.loc[table.index, table.columns]
        pd.testing.assert_frame_equal(shown, table, check_dtype=False)
    last, nodes = plain[2], plain[2].nodes.set_index("node_id")
    has = found["substation"][2] >= 0
    np.testing.assert_array_equal(
        found["kva"][2][has] > 0, nodes.label[found["node"][has]].isin(["S", "T"])
    )
    assert set(found["edge"][found["in_service"][2]]) == set(last.edges.edge_id)
    ties, near = last.devices.query("kind == 'tie'"), found["tie_node"][2] >= 0
    ends = zip(found["node"][near], found["node"][found["tie_node"][2][near]], strict=True)
    assert len(ties) and set(ends) == set(zip(ties.node_id, ties.other_node, strict=True))


@pytest.mark.parametrize("package", ["cut", "town", "format 1"])
def test_one_substation_equals_its_part_of_the_whole(package, request):
    is_old = package == "format 1"
    path = ROOT / "tests/fixtures/format-1/package" if is_old else request.getfixturevalue(package)
    ensemble = gridweave.load(path)
    for name in ensemble.substations.substation_id:
        found, expected = ensemble.member(2, substation=name), only_substation(ensemble[2], name)
        assert_same_tables(found, expected)
        homes = found.loads.node_id.unique()
        pd.testing.assert_frame_equal(found.demand(homes), expected.demand(homes))
    pd.testing.assert_frame_equal(found.power_flow().nodes, expected.power_flow().nodes)
    with pytest.raises(gridweave.InputError, match=f"no substation 'absent'. Use one of .*{name}"):
        ensemble.member(0, substation="absent")


def test_damage_is_found_by_whatever_reads_it_and_only_by_that(plain, copy):
    name = plain.substations.set_index("substation_id").homes.idxmin()
    file = copy / "data/edges.parquet"
    own = pd.read_parquet(file).edge_id.isin(plain.member(1, substation=name).edges.edge_id)
    is_needed = own.groupby(own.index // 40).any()
    # A group between two others that are not needed shares no block with one that is.
    spare = int(np.flatnonzero(is_needed.rolling(3, center=True).sum() == 0)[0])
    flip_byte(file, pq.read_metadata(file).row_group(spare).column(0).data_page_offset + 30)

    ensemble = gridweave.load(copy)
    assert_same_tables(ensemble.member(1, substation=name), plain.member(1, substation=name))
    for read in lambda: ensemble.member(1), lambda: gridweave.verify_package(copy):
        with pytest.raises(gridweave.PackageError, match=r"edges\.parquet does not match its hash"):
            read()


def test_damage_to_one_member_leaves_the_others(plain, copy):
    file = copy / "data/members.zarr.zip"
    with zipfile.ZipFile(file) as archive:
        flip_byte(file, archive.getinfo("voltage_min_pu/c/1/1").header_offset + 80)
    ensemble = gridweave.load(copy)
    assert_same_tables(ensemble[0], plain[0])
    for read in lambda: ensemble[1], ensemble.arrays.voltage_min_pu.load:
        with pytest.raises(gridweave.PackageError, match=r"zarr\.zip does not match its hash"):
            read()


@pytest.mark.parametrize("change", [-1, -BLOCK, 1])
def test_a_large_file_of_another_length_is_refused_at_once(copy, change):
    file = copy / "data/nodes.parquet"
    content = file.read_bytes()
    file.write_bytes(content[:change] if change < 0 else content + b"\0")
    with pytest.raises(gridweave.PackageError, match=r"nodes\.parquet does not match its hash"):
        gridweave.load(copy)


def test_verify_checks_the_whole_hash_of_a_large_file_too(copy):
    descriptor = json.loads((copy / "datapackage.json").read_text())
    next(r for r in descriptor["resources"] if r["name"] == "nodes")["hash"] = "sha256:0"
    (copy / "datapackage.json").write_text(json.dumps(descriptor))
    with pytest.raises(gridweave.PackageError, match=r"nodes\.parquet does not match its hash"):
        gridweave.verify_package(copy)


def test_large_files_travel_to_a_worker_and_outlive_their_folder(plain, copy):
    ensemble = gridweave.load(copy)
    assert_same_tables(pickle.loads(pickle.dumps(ensemble))[1], plain[1])
    shutil.rmtree(copy)
    assert_same_tables(pickle.loads(pickle.dumps(ensemble[1])), plain[1])


def test_a_description_needs_no_table(copy):
    for name in "nodes.parquet", "edges.parquet", "members.zarr.zip":
        (copy / "data" / name).unlink()
    assert open_description(copy).standard.name == "us"


def test_opening_a_substation_imports_nothing_slow(plain):
    code = (
        "import sys, gridweave; gridweave.load(sys.argv[1]).member(1, sys.argv[2]).nodes;"
        "print({'numba', 'pandera', 'zarr', 'xarray'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, plain.path, plain.substations.substation_id[0]]
    assert subprocess.check_output(command, text=True) == "set()\n"
