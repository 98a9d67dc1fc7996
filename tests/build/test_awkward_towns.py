"""Regions that must simply work."""

import os

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from towns import Town, assert_sound, grid_town

import gridweave
from gridweave.build.layout.segments import join_pieces, tidy
from gridweave.support.geo import line_steps

STREET = [(0, 0), (200, 0), (400, 0)]
ROW = [(x, 20) for x in range(20, 400, 45)]
RING = [(0, 0), (300, 0), (300, 300), (0, 300), (0, 0)]
CRESCENT = [(0, 0), (100, 150), (300, 150), (400, 0)]

TOWNS = {
    "several homes on one point": Town([STREET], [(100, 20)] * 4 + ROW),
    "a home on a road vertex": Town([STREET], [(200, 0), (0, 0), (400, 0)]),
    "a home on a transformer site": Town([STREET], [(25, 0)]),
    "homes in a straight line": Town([STREET], [(100, y) for y in range(15, 600, 30)]),
    "one home": Town([STREET], [(390, 12)]),
    "zero load everywhere": Town([STREET], ROW, load_w=0),
    "zero load at some homes": Town([STREET], ROW, load_w=[0, 2000, 0] * 3),
    "a home and a substation with one id": Town(
        [STREET], ROW[:2], home_ids=["7", "S-7"], substation_ids=["7"]
    ),
    "homes named like our own nodes": Town(
        [STREET], ROW[:6], home_ids=["R1", "R2", "T3", "T4", "T5", "NA"]
    ),
    "a crescent": Town([[(0, 0), (400, 0)], CRESCENT], [(200, 165), (120, 140), *ROW]),
    "a crescent with no homes": Town([[(-50, 0), *STREET, (450, 0)], CRESCENT], [(440, 10)]),
    "a closed loop": Town([RING], [(150, -20), (320, 150), (150, 320), (-20, 150)]),
    "a closed loop with one home": Town([RING], [(320, 290)], [(0, 0)]),
    "a street drawn once per direction": Town([STREET, STREET[::-1]], ROW),
    "3D and multi-part lines": Town(
        [shapely.MultiLineString([[(0, 0, 5), (200, 0, 9)], [(200, 0, 9), (400, 0, 2)]])], ROW
    ),
    "two substations side by side": Town([STREET], ROW, [(200, -30), (203, -30)]),
    "two substations on one point": Town([STREET], ROW, [(200, -30), (200, -30)]),
    "a substation on the road": Town([STREET], ROW, [(200, 0)]),
    "a substation that gets no homes": Town([[(0, 0), (3000, 0)]], ROW, [(0, -30), (3000, 30)]),
    "a block of 300 flats": Town([STREET], [(200, 40)] * 300 + ROW, load_w=1800),
    "a block that outweighs its street": Town(
        [[(0, 0), (3000, 0)]],
        [(200, 40)] * 100 + [(x, 20) for x in range(25, 3000, 50)],
        load_w=1000,
    ),
    "one very large home": Town([STREET], [(200, 85), (20, 20)], load_w=[300_000, 900]),
    "only businesses": Town(
        [STREET], ROW[:3], load_w=[50, 40_000, 300_000], kinds=["shop", "school", "works"]
    ),
    "a shop under its flats": Town([STREET], [(90, 25)] * 5, kinds=["shop"] + ["flat"] * 4),
    "many heavy homes at one pole": Town([STREET], [(20, y) for y in range(5, 65, 4)], load_w=9000),
    "the southern hemisphere": grid_town(2, 40, centre=(151.2, -33.9)),
    "across a UTM border": grid_town(2, 40, centre=(-78.002, 38.0)),
    "across the equator and Greenwich": grid_town(2, 40, centre=(-0.002, -0.002)),
    "across the antimeridian": grid_town(2, 40, centre=(179.998, -16.8)),
    "the far north": grid_town(2, 40, centre=(15.6, 78.2)),
    "loose pieces of road": Town(
        [STREET, [(0, 300), (400, 300)], [(600, 0), (900, 0)]], [*ROW, (800, 9), (50, 320)]
    ),
}


each_standard = pytest.mark.parametrize("standard", ["paper", "us", "eu"])


@each_standard
@pytest.mark.parametrize("name", TOWNS)
def test_it_builds_validates_and_passes(name, standard, tmp_path, blank_figures):
    town = TOWNS[name]
    ensemble = town.build(tmp_path, spread="full", standard=standard)
    assert_sound(ensemble, town.home_table().hid, tmp_path)
    gridweave.verify_package(ensemble.path)
    metrics = gridweave.validate_target(ensemble, out=tmp_path / "report", workers=1)
    assert metrics["gates"]["passed"] and metrics["ansi"]["range_a_pct"] == 100
    assert len(ensemble.substations) == len(town.substations)


@pytest.mark.parametrize("name", TOWNS)
def test_the_audit_finds_no_fault(name, auditor, tmp_path):
    gridweave.export_network(TOWNS[name].build(tmp_path), format="parquet", out="tables", member=1)
    with np.errstate(all="ignore"):
        assert auditor("tables")[0]["faults"] == {}


def primary_m(ensemble):
    edges = ensemble.member(0).edges
    return edges.length_m[edges.label != "S"].sum()


@pytest.mark.parametrize("gap_m", [0, 0.6, -0.6])
def test_a_t_junction_joins_without_a_shared_vertex(gap_m, tmp_path):
    roads = [[(0, 0), (400, 0), (400, 500), (100, 500)], [(100, gap_m), (100, 500)]]
    ensemble = Town(roads, [(110, 80)], [(0, 0)]).build(tmp_path)
    assert primary_m(ensemble) == pytest.approx(175, abs=26)


@pytest.mark.parametrize(("bridge", "metres"), [("no", 275), ("yes", 1125)])
def test_a_bridge_does_not_join_the_road_beneath(bridge, metres, tmp_path):
    roads = [[(0, 0), (500, 0), (500, 200), (200, 200)], [(200, 200), (200, -200)]]
    town = Town(roads, [(210, 70)], [(0, 0)], road_tags={"bridge": ["no", bridge]})
    assert primary_m(town.build(tmp_path)) == pytest.approx(metres, abs=26)


def test_motorways_carry_no_line(tmp_path):
    roads = [[(0, 0), (400, 0)], [(0, 0), (0, 300), (400, 300), (400, 0)]]
    town = Town(roads, [(410, 20)], [(0, 0)], road_tags={"highway": ["motorway", "residential"]})
    assert primary_m(town.build(tmp_path)) == pytest.approx(975, abs=26)


def test_loose_pieces_join_by_the_shortest_link_and_are_reported(tmp_path):
    town = Town([[(0, 0), (1000, 0)], [(500, 70), (500, 400)]], [(510, 390)], [(0, 0)])
    ensemble = town.build(tmp_path)
    assert primary_m(ensemble) == pytest.approx(875, abs=26)
    assert (
        "Joined 1 loose piece of road by the shortest links (70 m"
        in (ensemble.path / "README.md").read_text()
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_joining_links_are_a_minimum_spanning_tree_of_the_pieces(seed):
    chance = np.random.default_rng(seed)
    corners = [(x, y) for x in range(0, 12_000, 4000) for y in range(0, 12_000, 4000)]
    pieces = [
        shapely.LineString(np.sort(chance.uniform(0, 3900, (12, 2)), axis=0).round() + corner)
        for corner in corners
    ]
    graph = nx.complete_graph(len(pieces))
    for a, b in graph.edges:
        graph[a][b]["weight"] = pieces[a].distance(pieces[b])
    _, links = join_pieces(tidy(line_steps(np.array(pieces))[0]))
    # A later link may start from an earlier one, and so be shorter still.
    assert len(links) == 8 and sum(links) <= nx.minimum_spanning_tree(graph).size("weight") + 0.1


def test_lines_follow_the_bends_of_the_road(tmp_path):
    town = Town([[(x, 60 * (x // 100 % 2)) for x in range(0, 1001, 100)]], [(990, -10)], [(0, 0)])
    edges = town.build(tmp_path).member(0).edges
    road = town.lines().geometry[0].buffer(1e-6)
    assert all(road.contains(line) for line in edges.geometry[edges.label != "S"])


def test_members_use_both_a_street_and_its_crescent(tmp_path):
    roads = [[(-50, 0), *STREET, (450, 0)], [(0, 0), (200, 40), (400, 0)]]
    ensemble = Town(roads, [(440, 10)], [(-50, 0)]).build(tmp_path, members=12)
    assert len({round(network.edges.length_m.sum()) for network in ensemble}) == 2


def test_heavy_sites_get_several_ordinary_transformers(tmp_path):
    nodes = TOWNS["a block of 300 flats"].build(tmp_path).member(0).nodes
    assert nodes.kva.max() <= 167 and nodes.kva.sum() >= 300 * 1.8 * 1.44 / 0.95


points = st.tuples(
    st.integers(0, 30).map(lambda n: 40 * n), st.integers(0, 30).map(lambda n: 40 * n)
)


@each_standard
@settings(max_examples=int(os.environ.get("GRIDWEAVE_RANDOM_TOWNS", 12)))
@given(
    roads=st.lists(st.lists(points, min_size=2, max_size=5, unique=True), min_size=1, max_size=7),
    homes=st.lists(
        st.tuples(st.integers(-200, 1400), st.integers(-200, 1400), st.integers(0, 20_000)),
        min_size=1,
        max_size=50,
    ),
    substations=st.lists(points, min_size=1, max_size=3),
    spread=st.sampled_from(["paper", "wide", "full"]),
    capacity_kw=st.sampled_from([250, 5000]),
)
def test_random_towns_are_served_radially_and_comply(
    standard, roads, homes, substations, spread, capacity_kw, tmp_path_factory
):
    folder = tmp_path_factory.mktemp("town")
    town = Town(roads, [home[:2] for home in homes], substations, [home[2] for home in homes])
    # A home's heaviest hour is about four times as high in a year as in the paper's one day.
    capacity_kw *= 1 if standard == "paper" else 4
    recipe = {"primary": {"feeder_capacity_kw": capacity_kw}}
    ensemble = town.build(folder, recipe, spread=spread, standard=standard)
    assert_sound(ensemble, town.home_table().hid, folder)
    assert (ensemble.substations.lower_bound_m <= ensemble.substations.objective_m).all()
