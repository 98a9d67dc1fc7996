"""The `eu` standard on real places, against the French feeders and OpenDSS."""

import networkx as nx
import pandas as pd
from towns import EN_50160, ROOT, assert_within_limits

import gridweave

# The 10th and 90th percentiles of the French transformers and feeders.
FRENCH = {"kva": (100, 630), "main_m": (179, 1796), "feeders": (1, 6), "longest_m": (124, 614)}
PRIMARY_M_PER_TRANSFORMER = 455, 1118


def transformers(network):
    edges, nodes = network.edges, network.nodes
    mains = edges[(edges.label == "S") & (edges.kind != "service")]
    graph = nx.from_pandas_edgelist(mains, "from_node", "to_node", "length_m", nx.DiGraph)
    rows = []
    for unit in nodes[nodes.label == "T"].itertuples():
        graph.add_node(unit.node_id)
        metres = nx.single_source_dijkstra_path_length(graph, unit.node_id, weight="length_m")
        main_m = graph.subgraph(metres).size("length_m")
        rows.append((unit.kva, main_m, graph.out_degree(unit.node_id), max(metres.values())))
    return pd.DataFrame(rows, columns=list(FRENCH))


def assert_holds_in_opendss(ensemble):
    for at in "light", "peak":
        gridweave.export_network(ensemble, format="opendss", out=at, at=at)
        assert_within_limits(at, ensemble.arrays.sizes["home"], ratings=True, limits=EN_50160)


def assert_like_french_feeders(ensemble):
    assert ensemble.standard.name == "eu"
    network = ensemble.member(0)
    units = transformers(network)
    for name, (lowest, highest) in FRENCH.items():
        assert lowest <= units[name].median() <= highest, name
    lowest, highest = PRIMARY_M_PER_TRANSFORMER
    assert lowest <= network.edges.query("label != 'S'").length_m.sum() / len(units) <= highest
    assert_holds_in_opendss(ensemble)


def test_the_demos_release_is_like_french_feeders():
    assert_like_french_feeders(gridweave.load(ROOT / "releases/demo"))


def test_bayreuth_is_like_french_feeders(data):
    extract = data / "osm/bayreuth.osm.gz"
    assert_like_french_feeders(gridweave.build_package(osm=extract, out="p", members=0, workers=1))


def test_lorient_gets_about_its_eight_transformers(data):
    files = {name: data / f"lorient/{name}.csv" for name in ("homes", "substations")}
    roads = data / "lorient/roads.geojson"
    ensemble = gridweave.build_package(roads=roads, **files, out="p", members=0, workers=1)
    assert 5 <= len(transformers(ensemble.member(0))) <= 12
    assert_holds_in_opendss(ensemble)
