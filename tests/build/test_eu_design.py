"""What the `eu` standard builds, read from the public tables and from OpenDSS."""

import networkx as nx
import numpy as np
import pytest
import shapely
from towns import Town, assert_sound, dss_masters, grid_town, mixed_town

import gridweave

STREET = [(0, 0), (900, 0)]
ROW = [(x, 20) for x in range(20, 900, 25)]


@pytest.fixture(scope="module")
def ensemble(eu_town):
    return gridweave.load(eu_town)


def build(town, folder, recipe=None, **flags):
    return town.build(folder, recipe, **{"standard": "eu", "members": 0, **flags})


def low_voltage_graph(network):
    edges = network.edges[network.edges.label == "S"]
    return nx.from_pandas_edgelist(edges, "from_node", "to_node", True, nx.DiGraph)


def test_it_is_sound_three_phase_and_has_no_american_equipment(ensemble, tmp_path):
    assert_sound(ensemble, mixed_town().home_table().hid, tmp_path)
    network = ensemble.member(1)
    edges, nodes = network.edges, network.nodes
    assert set(edges.phases[edges.kind != "service"]) == {"ABC"}
    assert set(nodes.nominal_v) == {400, 20_000}
    assert set(network.devices.kind) <= {"breaker", "switch", "tie"}
    for engine, _ in dss_masters(tmp_path / "dss1"):
        circuit = engine.ActiveCircuit
        assert circuit.Solution.Frequency == 50
        for unit in circuit.Transformers:
            unit.Wdg = 1
            assert unit.IsDelta


def test_mains_follow_the_streets_within_their_reach(ensemble):
    network = ensemble.member(0)
    graph, nodes = low_voltage_graph(network), network.nodes.set_index("node_id")
    for unit in nodes.index[nodes.label == "T"]:
        metres = nx.single_source_dijkstra_path_length(graph, unit, weight="length_m")
        joints = nodes.kind[list(metres)].isin(["pole", "pedestal"])
        assert max((metres[joint] for joint in joints.index[joints]), default=0) <= 501
    bends = Town([[(x, 40 * (x // 50 % 2)) for x in range(0, 401, 50)]], [(0, 9), (400, 9)])
    edges = build(bends, "bends").member(0).edges
    mains = edges.geometry[(edges.label == "S") & (edges.kind != "service")].to_numpy()
    assert bends.lines().geometry[0].buffer(1e-6).contains(mains).all()
    assert shapely.get_num_points(mains).max() > 4


def test_each_street_at_a_crossing_gets_its_own_feeder(tmp_path):
    arms = [(n, 15) for n in range(30, 300, 12)]
    homes = [p for x, y in arms for p in ((x, y), (-x, y), (y, x), (y, -x))]
    town = Town([[(-300, 0), (0, 0), (300, 0)], [(0, -300), (0, 0), (0, 300)]], homes, load_w=500)
    network = build(town, tmp_path).member(0)
    (unit,) = network.nodes.node_id[network.nodes.label == "T"]
    assert (
        len(network.edges.query(f"from_node == '{unit}' and label == 'S' and kind != 'service'"))
        == 4
    )


def test_a_building_gets_one_phase_or_three_by_its_peak(ensemble):
    network = ensemble.member(0)
    nodes = network.nodes.set_index("node_id")
    customers = nodes[nodes.label == "H"]
    assert ((customers.phases == "ABC") == (customers.peak_load_w > 8000)).all()
    graph = low_voltage_graph(network)
    block = max(nodes.index[nodes.kind == "meter_bank"], key=graph.out_degree)
    assert nodes.phases[block] == "ABC"
    assert set(nodes.phases[list(graph[block])]) >= {"A", "B", "C"}


def test_each_transformer_carries_its_own_yearly_peak(ensemble):
    network = ensemble.member(0)
    graph, nodes = low_voltage_graph(network), network.nodes.set_index("node_id")
    for unit in nodes.index[nodes.label == "T"]:
        served = nodes.loc[list(nx.descendants(graph, unit))].query("label == 'H'")
        peak_kva = network.demand(served.index).sum(axis=1).max() / 950
        assert peak_kva <= 0.8 * nodes.kva[unit]
        assert nodes.kva[unit] <= max(160, 2.2 * peak_kva / 0.8)


def test_a_transformers_phases_differ_by_at_most_one_home(tmp_path):
    loads = [200 + 37 * n % 500 for n in range(len(ROW))]
    network = build(Town([STREET], ROW, load_w=loads), tmp_path).member(0)
    graph, nodes = low_voltage_graph(network), network.nodes.set_index("node_id")
    for unit in nodes.index[nodes.label == "T"]:
        served = nodes.loc[list(nx.descendants(graph, unit))].query("label == 'H'")
        by_phase = served.groupby("phases").avg_load_w.sum()
        assert np.ptp(by_phase[[*"ABC"]]) <= max(loads)


def test_a_cable_goes_on_from_a_kiosk_through_a_switch(tmp_path):
    homes = [(x, y) for x in range(0, 2400, 10) for y in (-15, 15)]
    network = build(Town([[(0, 0), (2400, 0)]], homes, load_w=500), tmp_path).member(0)
    units = network.nodes.node_id[network.nodes.label == "T"]
    onward = network.edges[(network.edges.label == "P") & network.edges.from_node.isin(units)]
    assert len(onward) >= 2 and set(onward.kind) == {"underground"}
    assert set(onward.to_node) <= set(network.devices.query("kind == 'switch'").other_node)


def test_a_heavy_street_gets_more_transformers_and_none_beyond_the_largest(tmp_path):
    kva = build(Town([STREET], ROW, load_w=40_000), tmp_path).member(0).nodes.kva.dropna()
    assert len(kva) >= 5 and kva.max() <= 1000


@pytest.mark.parametrize(
    ("homes", "kind", "kva"),
    [
        ([(450, 20)], "overhead", 50),
        (ROW[::6], "overhead", 100),
        ([(x, y) for x in range(300, 600, 8) for y in (-15, 15)], "underground", 160),
    ],
)
def test_lines_and_the_smallest_transformer_go_by_density(homes, kind, kva, tmp_path):
    network = build(Town([STREET], homes, load_w=400), tmp_path).member(0)
    low = network.edges[network.edges.label == "S"]
    assert set(low.conductor.str[:3]) == {"abc" if kind == "overhead" else "nay"}
    assert set(network.nodes.kva.dropna()) == {kva}


def test_a_loop_of_streets_becomes_an_open_ring(tmp_path):
    corners = [(0, 0), (1500, 0), (1500, 1500), (0, 1500), (0, 0)]
    homes = shapely.get_coordinates(shapely.LineString(corners).segmentize(12)) + 9
    network = build(Town([corners], homes.tolist(), load_w=500), tmp_path).member(0)
    (tie,) = network.devices.query("kind == 'tie'").itertuples()
    graph = network.to_networkx().to_undirected()
    ring = nx.shortest_path(graph, tie.node_id, tie.other_node)
    units = set(network.nodes.node_id[network.nodes.label == "T"])
    assert len(units) > 4 and units <= set(ring)
    switched = set(network.devices.query("kind == 'switch'").other_node)
    fork = min(ring, key=lambda node: nx.shortest_path_length(graph, "sub0", node))
    assert set(graph[fork]) & set(ring) <= switched | {tie.node_id, tie.other_node}


def test_the_gate_loads_a_transformer_by_its_worst_winding(tmp_path, blank_figures):
    ensemble = build(Town([STREET], [(450, 20)], load_w=500), tmp_path)
    network = ensemble.member(0)
    home = network.nodes.query("label == 'H'").iloc[0]
    on_one_winding_pct = 100 * home.peak_load_w / 0.95 / (50_000 / 3)
    thermal = gridweave.validate_target(ensemble, out="report", workers=1)["thermal"]
    assert len(home.phases) == 1
    # The core and the drop add a little. The delta's lines would show 58% of it.
    assert 1 < thermal["max_transformer_loading_pct"] / on_one_winding_pct < 1.06


def test_far_transformers_are_tapped_up_and_the_whole_year_complies(tmp_path):
    homes = [(x, 25) for x in range(9000, 30_000, 150)]
    ensemble = build(Town([[(0, 0), (30_000, 0)]], homes, load_w=5000), tmp_path)
    network = ensemble.member(0)
    units = network.nodes.query("label == 'T'").sort_values("geometry", key=shapely.get_x)
    assert units.tap_pu.iloc[0] == 1 and units.tap_pu.max() in (1.025, 1.05)
    assert "regulator" not in set(network.devices.kind)
    assert_sound(ensemble, Town([], homes).home_table().hid, tmp_path)
    year = network.power_flow(at="year")
    assert year.nodes.voltage_min_pu.min() >= 0.9 and year.nodes.voltage_max_pu.max() <= 1.1


def test_the_budget_holds_in_every_hour_with_single_phase_homes(tmp_path):
    town = grid_town(3, 200, load_w=900)
    year = build(town, tmp_path, {"secondary": {"max_drop_pu": 0.1}}).member(0).power_flow("year")
    assert 0.9 <= year.nodes.voltage_min_pu.min() < 0.97
    assert year.edges.loading_pct.max() <= 100 and year.nodes.loading_pct.max() <= 100


def test_a_row_for_many_homes_peaks_like_a_group(tmp_path):
    ensemble = build(Town([STREET], ROW[:2], load_w=[500, 100_000]), tmp_path)
    homes = ensemble.member(0).nodes.query("label == 'H'")
    one, many = homes.peak_load_w / homes.avg_load_w
    assert one > 4.5 and many < 3
    assert "1 home with a mean above 6 kW" in " ".join(ensemble.descriptor["gridweave"]["notes"])


@pytest.mark.parametrize(
    "tags",
    [
        '<tag k="power" v="transformer"/>',
        '<tag k="man_made" v="street_cabinet"/><tag k="street_cabinet" v="power"/>',
    ],
)
def test_a_mapped_transformer_or_cabinet_is_the_site(tags, tmp_path):
    town = Town([[(0, 0), (400, 0)]], ROW[:15], load_w=500)
    (west, east, site) = town.degrees([(0, 0), (400, 0), (97, 6)])
    nodes = [
        f'<node id="{n}" lon="{x}" lat="{y}"' for n, (x, y) in enumerate((west, east, site), 1)
    ]
    road = '<way id="9"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>'
    (tmp_path / "town.osm").write_text(
        f'<osm version="0.6">{nodes[0]}/>{nodes[1]}/>{nodes[2]}>{tags}</node>{road}</osm>'
    )
    ensemble = build(town, tmp_path, roads=None, osm=tmp_path / "town.osm")
    (unit,) = ensemble.member(0).nodes.query("label == 'T'").geometry
    assert unit.distance(shapely.Point(town.degrees([(97, 0)])[0])) < 1e-5
    assert "at 1 of 1 mapped site" in " ".join(ensemble.descriptor["gridweave"]["notes"])
