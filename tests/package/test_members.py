"""What may differ from member to member."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from towns import ROOT, grid_town

import gridweave
from gridweave.model import codes
from gridweave.package.descriptor import write_descriptor
from gridweave.package.write import write_data


def rewritten(ensemble, atlas, circuits, habits=None):
    """A verified package of these three members."""
    folder = Path(shutil.copytree(ensemble.path, "p", ignore=shutil.ignore_patterns("data")))
    habits = ensemble.habits.reset_index() if habits is None else habits
    summary = write_data(folder, atlas, ensemble.substations, circuits.__getitem__, 3, habits)
    ensemble.descriptor["gridweave"]["summary"] = summary
    write_descriptor(folder, ensemble.descriptor)
    return gridweave.verify_package(folder)


def test_members_may_differ_in_transformers_and_low_voltage_lines(us_town):
    ensemble = gridweave.load(us_town)
    first, atlas = ensemble.member(0)._circuit, ensemble.member(0)._atlas
    # One home moves to another transformer of its phase, which grows by a size.
    home = np.flatnonzero(first.is_customer & first.is_loop)[0]
    alike = first.is_transformer & (first.node_phases == first.node_phases[home])
    alike &= (first.substation == first.substation[home]) & (first.kva == 25)
    other = np.setdiff1d(np.flatnonzero(alike), first.transformer[home])[0]
    second, ends = first.take(np.arange(len(first))), first.node[[other, home]]
    second.parent[home], second.edge[home] = other, len(atlas.edge_id)
    second.unit[other], second.kva[other] = second.unit[other] + 1, 37.5
    atlas = replace(
        atlas,
        edge_id=np.append(atlas.edge_id, "S-new"),
        edge_label=np.append(atlas.edge_label, "S"),
        ends=np.vstack([atlas.ends, ends]),
        length_m=np.append(atlas.length_m, 55),
        lines=np.append(atlas.lines, shapely.LineString(atlas.points[ends])),
    )
    members = rewritten(ensemble, atlas, [first, second, first])[:2]
    transformer_id, home_id = atlas.node_id[ends]
    assert [m.nodes.set_index("node_id").kva[transformer_id] for m in members] == [25, 37.5]
    feeds = [m.edges.set_index("to_node").from_node[home_id] for m in members]
    assert feeds[0] != feeds[1] == transformer_id


def test_a_junction_of_one_member_may_be_a_transformer_of_another(us_town):
    ensemble = gridweave.load(us_town)
    first, atlas = ensemble.member(0)._circuit, ensemble.member(0)._atlas
    junction = np.flatnonzero((first.label == "R") & ~first.is_low)[0]
    second = first.take(np.arange(len(first)))
    second.label[junction], second.kind[junction] = "T", codes.node_kind("transformer")
    model = np.flatnonzero(first.is_transformer)[0]
    second.unit[junction], second.kva[junction] = first.unit[model], first.kva[model]
    name, label = atlas.node_id[first.node[junction]], atlas.label.copy()
    label[first.node[junction]] = "T"

    changed = rewritten(ensemble, replace(atlas, label=label), [first, second, first])
    assert [m.nodes.set_index("node_id").label[name] for m in changed] == ["R", "T", "R"]
    assert pd.read_parquet("p/data/nodes.parquet").set_index("node_id").label[name] == "R"
    with pytest.raises(gridweave.InputError, match="though others do"):
        gridweave.outage_study(changed, fail=name, members=0, workers=1)


def test_a_substation_that_feeds_nothing_opens_as_one_node(tmp_path):
    town = grid_town(2, 9, substations=[(-40, 10), (-900, 10)])
    idle = town.build(tmp_path, members=0).member(0, substation="sub1")
    assert idle.nodes.node_id.tolist() == ["sub1"]
    assert idle.edges.empty and idle.loads.empty and idle.devices.empty
    assert idle.power_flow().edges.empty
    with pytest.raises(gridweave.InputError, match="no customer '0000'"):
        idle.demand("0000")


def test_habits_come_back_as_they_were_written(us_town):
    ensemble = gridweave.load(us_town)
    first, atlas = ensemble.member(0)._circuit, ensemble.member(0)._atlas
    habits = ensemble.habits.copy()
    habits.loc[2] = 1 / 3, 150, 20, 90, 0.8, 1.25
    changed = rewritten(ensemble, atlas, [first] * 3, habits.reset_index())
    pd.testing.assert_frame_equal(changed.habits, habits, check_exact=True)


def test_members_of_an_earlier_format_have_plain_habits():
    habits = gridweave.load(ROOT / "tests/fixtures/format-3/package").habits
    assert habits.index.name == "member"
    np.testing.assert_array_equal(habits.loc[1], [0, np.nan, np.nan, np.nan, 1, 1])
