"""The statistics of a network's layout, and the French ranges of them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gridweave
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.standards.folders import read_standard
from gridweave.validate.feeders import layout
from gridweave.validate.feeders.ranges import Measured, feeder_figures, read_ranges

FRENCH = read_ranges("eu")


def walked_transformers(network):
    """The statistics of each transformer, by a walk through the public tables."""
    edges = network.edges.query("label == 'S' and kind != 'service'")
    mains = nx.from_pandas_edgelist(edges, "from_node", "to_node", "length_m", nx.DiGraph)
    transformers = network.nodes.query("label == 'T'")
    mains.add_nodes_from(transformers.node_id)
    for unit in transformers.itertuples():
        reach = nx.shortest_path_length(mains, unit.node_id, weight="length_m")
        yield {
            "feeder_id": unit.feeder_id,
            "transformer_kva": unit.kva,
            "low_voltage_main_m": mains.subgraph(reach).size("length_m"),
            "low_voltage_feeders": mains.out_degree(unit.node_id),
            "longest_low_voltage_path_m": max(reach.values()),
        }


def test_the_medians_equal_a_walk_through_the_tables(us_town):
    network = gridweave.load(us_town).member(0)
    walked = pd.DataFrame(walked_transformers(network)).set_index("feeder_id")
    primary = network.edges.query("label != 'S'")
    feeder_id = network.nodes.set_index("node_id").feeder_id[primary.to_node].to_numpy()
    metres = primary.length_m.groupby(feeder_id).sum()
    expected = walked.median().to_dict() | {
        "primary_m_per_transformer": (metres / walked.index.value_counts()).median(),
        "primary_km": metres.median() / 1e3,
    }
    found = layout.layout_medians(network._circuit)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.2)
    assert found.keys() == FRENCH.bands.keys()


def test_a_transformer_counts_once_however_small_its_feeder():
    typical = {name: band.actual[1] for name, band in FRENCH.bands.items()} | {"customers": 1}
    member = Measured([typical, typical], {"transformer_kva": 50})
    figures = feeder_figures([member], FRENCH)
    assert figures["median"] == typical | {"transformer_kva": 50}
    assert (figures["judged"], figures["inside"]) == (2, len(FRENCH.bands) - 1)


def french_circuit(lines, transformers, loaded, source, standard):
    """One of the source's feeders, with a service of 30 m at each loaded bus."""
    graph = nx.from_pandas_edgelist(lines, "from_bus", "to_bus", ["length_m", "underground"])
    high_side = transformers.set_index("lv_bus").mv_bus.to_dict()
    graph = nx.relabel_nodes(graph, high_side)
    low = lines.query("level == 'LV'")
    low_buses = {*low.from_bus, *low.to_bus} - {*transformers.lv_bus}
    kva = transformers.set_index("mv_bus").kva.to_dict()
    rows = [(source, None, "S", 0, False, 20e3)]
    for parent, bus in nx.bfs_edges(graph, source):
        line, volts = graph.edges[parent, bus], 400 if bus in low_buses else 20e3
        label = "T" if bus in kva else "R"
        rows.append((bus, parent, label, line["length_m"], line["underground"], volts))
    rows += [(f"home {bus}", high_side.get(bus, bus), "H", 30, True, 400) for bus in sorted(loaded)]
    bus, parent, label, length_m, is_buried, volts = map(np.array, zip(*rows, strict=True))
    kinds = standard.lines.kinds.tolist()
    return Circuit.bare(
        standard,
        Demand.repeating(np.ones((len(loaded), 24))),
        pd.Index(bus).get_indexer(parent),
        label,
        length_m,
        nominal_v=volts,
        kva=pd.Series(bus).map(kva).to_numpy(),
        conductor=np.where(is_buried, kinds.index("underground"), kinds.index("overhead")),
    )


def test_the_shipped_ranges_are_our_own_measures_of_the_french_lines(data):
    folder, standard = data / "france", read_standard("us")
    lines = pd.read_parquet(folder / "lines.parquet").groupby("feeder")
    transformers = pd.read_parquet(folder / "transformers.parquet")
    loads = pd.read_parquet(folder / "loads.parquet").query("level == 'LV' and p_w > 0")
    by_transformer, by_feeder = [], []
    for feeder in pd.read_csv(folder / "feeders.csv").query("transformers > 0").itertuples():
        own = transformers[transformers.feeder == feeder.feeder]
        routes, loaded = lines.get_group(feeder.feeder), loads.bus[loads.feeder == feeder.feeder]
        circuit = french_circuit(routes, own, loaded, feeder.source_bus, standard)
        by_transformer.append(layout.transformer_layouts(circuit))
        by_feeder.append(layout.feeder_layouts(circuit))
    per_transformer, per_feeder = pd.concat(by_transformer), pd.concat(by_feeder)
    assert (len(per_transformer), len(per_feeder)) == (2674, 74)
    for name, band in FRENCH.bands.items():
        values = per_transformer.get(name, per_feeder[name])
        measured = values.quantile([0, 0.5, 1, 0.1, 0.9]).round(0 if values.max() > 1000 else 1)
        assert [*band.actual, *band.accepted] == measured.tolist(), name
