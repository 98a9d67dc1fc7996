import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

import gridweave
from gridweave.package.descriptor import write_descriptor
from gridweave.package.write import write_data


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
    folder = Path(shutil.copytree(us_town, "p", ignore=shutil.ignore_patterns("data")))
    summary = write_data(folder, atlas, ensemble.substations, [first, second, first].__getitem__, 3)
    ensemble.descriptor["gridweave"]["summary"] = summary
    write_descriptor(folder, ensemble.descriptor)

    members = list(gridweave.verify_package(folder))[:2]
    transformer_id, home_id = atlas.node_id[ends]
    assert [m.nodes.set_index("node_id").kva[transformer_id] for m in members] == [25, 37.5]
    feeds = [m.edges.set_index("to_node").from_node[home_id] for m in members]
    assert feeds[0] != feeds[1] == transformer_id
