"""Graph figures, distances, and the comparison with a reference."""

import itertools
import math
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import directed_hausdorff
from towns import Town, grid_town
from validating import validate

import gridweave
from gridweave.validate import distributions, structure
from gridweave.validate.motifs import adjacency, count_motifs
from gridweave.validate.references import read_reference


def reference(lines, name="actual_edges.geojson", **columns):
    Town(lines, [], road_tags=columns).lines().to_file(name)
    return Path(name)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=18))
def test_motifs_equal_brute_force_on_graphs_with_loops(edges):
    graph, expected = nx.Graph(edge for edge in edges if edge[0] != edge[1]), {}
    for size in 4, 5:
        orders = list(itertools.permutations(graph, size))
        paths = sum(all(graph.has_edge(*step) for step in itertools.pairwise(o)) for o in orders)
        stars = sum(all(graph.has_edge(o[0], tip) for tip in o[1:]) for o in orders)
        expected |= {f"path{size}": paths // 2, f"star{size}": stars // math.factorial(size - 1)}
    assert count_motifs(adjacency(np.array(edges), 7)) == expected


def test_kl_and_wasserstein_by_hand():
    result = distributions.compare(
        {"degree": np.array([1, 1, 9])}, {"degree": np.array([2])}, "default"
    )
    pairs = zip(
        (3 / 8, 1 / 8, 1 / 8, 1 / 8, 2 / 8), (1 / 6, 2 / 6, 1 / 6, 1 / 6, 1 / 6), strict=True
    )
    assert result["kl"]["degree"] == pytest.approx(sum(p * math.log(p / q) for p, q in pairs))
    assert result["wasserstein"]["degree"] == pytest.approx(3)


@pytest.mark.parametrize(("size", "shift"), [(5, 0), (7, 0), (3, 0.25), (1, 0)])
def test_hausdorff_per_cell_equals_scipys(size, shift):
    chance = np.random.default_rng(size)
    theirs, ours = chance.uniform(0, 700, (30, 2)), chance.uniform(0, 1000, (40, 2))
    grid = structure.Grid((0, 0, 1000, 1000), size, shift)
    nearest = np.linalg.norm(theirs[:, None] - ours, axis=2).min(axis=1)
    cells = grid.largest(theirs, nearest).reshape(grid.across, -1)
    column, row = np.floor(theirs / 1000 * size + shift).T
    for (r, c), value in np.ndenumerate(cells):
        here = theirs[(row == r) & (column == c)]
        assert (
            value == pytest.approx(directed_hausdorff(here, ours)[0])
            if len(here)
            else np.isnan(value)
        )


def test_distances_to_a_parallel_line_and_unscored_cells(tmp_path):
    ensemble = Town([[(0, 0), (1000, 0)]], [(x, -15) for x in range(25, 1000, 50)], [(0, 0)]).build(
        tmp_path
    )
    lines = [[(100, 30), (900, 30)], [(100, 30), (100, -30)]]
    result = validate(ensemble, references=[(reference(lines), None)], grids=[2])["references"][
        "actual"
    ]
    assert result["mean_distance_m"] == pytest.approx((800 * 30 + 60 * 15) / 860, abs=0.1)
    assert result["p95_distance_m"] == pytest.approx(30, abs=0.1)
    assert result["reverse_p95_distance_m"] == pytest.approx(30, abs=0.1)
    plain, shifted = result["grids"]
    assert plain["hausdorff_m"][0][1] is None and plain["cells_scored"] == 3
    assert plain["reference_length_m"][1] == pytest.approx([430, 400], abs=10)
    assert len(shifted["hausdorff_m"]) == 3


def test_a_network_matches_itself(tmp_path):
    ensemble = grid_town(substations=[(0, 0)]).build(tmp_path, members=2)
    edges = ensemble.member(0).edges
    edges[edges.label != "S"].to_file("own_edges.gpkg")
    result = validate(ensemble, references=[("own_edges.gpkg", "sub0")])["references"]["own"]
    assert [result["kl"][name] for name in ("degree", "hop", "reach")] == pytest.approx(
        [0] * 3, abs=1e-3
    )
    assert result["mean_distance_m"] < 0.01 and result["voltage"]["within_band_pct"] == 100
    assert result["voltage"]["homes"] == 240 and result["band"]["mean_hop"]["inside"]


def test_loops_loose_pieces_and_missing_points_are_reported():
    a, b, c, d, e = (0, 0), (100, 0), (100, 100), (500, 0), (600, 0)
    path = reference([[a, b], [c, b], [c, a], [d, e]], ID=["a_b", "b_c", "a_c", "d_e"])
    points = gpd.points_from_xy(*Town([], []).degrees([a, b, d, e, (900, 900)]).T, crs=4326)
    gpd.GeoDataFrame({"id": list("abdez")}, geometry=points).to_file("actual_nodes.geojson")
    section = read_reference(path, "a", None, None)
    said = " ".join(section.notes + section.flaws())
    for phrase in (
        "1 loop",
        "1 loose piece with 2 nodes",
        "1 node with no point",
        "1 point on no line",
    ):
        assert phrase in said
    assert section.samples()["reach"] == pytest.approx([0, 100, 141.4], abs=0.1)
    assert section.lonlat[2] == pytest.approx(Town([], []).degrees([c])[0], abs=1e-6)
    with pytest.raises(gridweave.InputError, match="there is no node 'q'"):
        read_reference(path, "q", None, None)


def test_ends_that_miss_each_other_are_snapped():
    lines = [
        [(0, 0), (100, 0)],
        [(104, 3), (300, 0)],
        [(200, 2.5), (200, 90)],
        [(305, 0), (312, 0)],
    ]
    section = read_reference(reference(lines), "-80.4,37.2", None, None)
    assert sorted(section.samples()["degree"]) == [1, 1, 1, 2, 2, 3]
    assert section.samples()["hop"].max() == 4 and not section.flaws()


def test_an_opendss_feeder_gives_back_the_graph_it_was_made_from(tmp_path):
    ensemble = grid_town(substations=[(0, 0)]).build(tmp_path, members=0)
    gridweave.export_network(ensemble, format="opendss", out="my feeders")
    master = [("my feeders/sub0/Master.dss", None)]
    plain = validate(ensemble, references=master)["references"]["Master"]
    assert max(plain["wasserstein"].values()) < 0.01 and "mean_distance_m" not in plain
    statistics = plain["calibration"]["statistics"]
    assert plain["calibration"]["forecast"] is None and "primary_km" not in statistics
    forks = statistics["forks_per_km"]
    assert forks["actual"] == pytest.approx(forks["mean"], rel=1e-3)
    assert (
        validate(ensemble, references=master, crs="EPSG:4326")["references"]["Master"][
            "mean_distance_m"
        ]
        < 2
    )


def test_a_reference_of_another_place_is_refused(town):
    with pytest.raises(
        gridweave.InputError, match="no node of the target lies in its bounding box"
    ):
        validate(town, references=[(reference([[(9000, 0), (9500, 90)]]), None)])
    assert not Path("report").exists()


def test_ensemble_figures_equal_a_count_over_all_pairs(town):
    members, figures = list(gridweave.load(town)), validate(town)["ensemble"]
    lines = [m.edges[m.edges.label == "P"].set_index("edge_id").length_m for m in members]
    feeding = [m.nodes[m.nodes.label == "H"].substation_id.to_numpy() for m in members]
    unshared = [a[~a.index.isin(b.index)].sum() for a, b in itertools.permutations(lines, 2)]
    switched = [np.mean(a != b) for a, b in itertools.combinations(feeding, 2)]
    total = [m.edges.length_m.sum() for m in members]
    assert figures["primary_differs_pct"] == pytest.approx(
        100 * np.mean(unshared) / np.mean([a.sum() for a in lines])
    )
    assert figures["homes_switching_pct"] == pytest.approx(100 * np.mean(switched)) != 0
    assert figures["length_ratio"] == pytest.approx(np.mean(total[1:]) / total[0])
    assert 0 < np.nanmax(np.array(figures["hausdorff"]["max_m"], dtype=float)) <= 200


def test_low_voltage_junctions_are_no_part_of_the_primary_structure(us_town):
    network = gridweave.load(us_town).member(0)
    nodes, edges = network.nodes, network.edges
    assert ((nodes.label == "R") & (nodes.nominal_v < 1000)).sum() > 20
    edges[
        (edges.label != "S") & edges.to_node.isin(nodes.node_id[nodes.substation_id == "sub0"])
    ].to_file("own_edges.gpkg")
    metrics = validate(us_town, references=[("own_edges.gpkg", "sub0")])
    result = metrics.references["own"]
    west, south, east, north = gpd.read_file("own_edges.gpkg").total_bounds
    in_box = nodes.cx[west:east, south:north]
    assert (
        result["synthetic_nodes"] == (in_box.nominal_v > 1000).sum() < (in_box.label != "H").sum()
    )
    primary = edges[edges.label == "P"]
    single_pct = 100 * primary.length_m[primary.phases != "ABC"].sum() / primary.length_m.sum()
    assert metrics.network["single_phase_pct"] == pytest.approx(single_pct)
    # Flats and businesses move to the reference with their three-phase transformers.
    assert result["voltage"]["homes"] >= (nodes[nodes.substation_id == "sub0"].label == "H").sum()
    assert result["voltage"]["mean_abs_difference_pu"] < 0.01
