"""The figures of Meyur et al. (2022) and of their published networks."""

import itertools
import json
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from towns import run
from validating import validate, write_tables

from gridweave.model import tables
from gridweave.support import geo
from gridweave.validate.comparison import Comparison
from gridweave.validate.references import read_reference
from gridweave.validate.shape import Shape
from gridweave.validate.spread import Usage
from gridweave.validate.targets import open_target

ROOTS = {"patrick_henry": "194", "mcbryde": "9001"}


@pytest.fixture(scope="module")
def published(data):
    return Shape(open_target(data / "montgomery/published").first)


def section(data, name):
    return read_reference(data / f"blacksburg/reference/{name}_edges.shp", ROOTS[name], None, None)


@pytest.mark.parametrize(
    ("name", "bins", "divergences", "metres"),
    [
        ("patrick_henry", "paper", (0.0208, 0.0323, 0.0096), 32),
        ("patrick_henry", "default", (0.0223, 0.0387, 1.03), 32),
        ("mcbryde", "default", (0.0370, 0.531, 0.152), 36),
    ],
)
def test_divergences_and_distances(name, bins, divergences, metres, data, published):
    comparison = Comparison(section(data, name), bins, [(5, 0)])
    comparison.add(published)
    result = comparison.result()
    for key, expected in zip(("degree", "hop", "reach"), divergences, strict=True):
        assert round(result["kl"][key], len(str(expected).split(".")[1])) == expected
    assert round(result["mean_distance_m"]) == metres


def test_all_80_motif_counts(data, published):
    expected = pd.read_csv(data / "montgomery/published/motifs.csv", dtype={"substation": str})
    groups = published.network.nodes.groupby("substation_id").indices
    counted = [{"substation": s, "nodes": len(r), **published.motifs(r)} for s, r in groups.items()]
    assert len(counted) == 20 and counted == expected.to_dict("records")


def test_the_lengths_of_the_published_network(published):
    totals, edges = published.totals(), published.network.edges
    km = [round(totals[f"{part}_km"]) for part in ("feeder", "primary", "secondary", "total")]
    assert km == [467, 2046, 1018, 3531]
    assert ((edges.label == "S") & (edges.length_m > 150)).sum() == 659


def test_lindistflow_with_the_stored_and_the_catalogues_impedances(data, published):
    """At average load, with no transformers, and 1 pu at the feeders' ends as in the paper."""
    stored, edges = (
        gpd.read_parquet(data / "montgomery/published/edges.parquet"),
        published.network.edges,
    )
    assert len(stored) == len(edges)
    circuit = published.circuit
    var_per_watt = circuit.standard.var_per_watt
    loop = np.where(edges.label == "S", 2, 1) * (edges.label != "E")
    ours = loop * (edges.r_pu + var_per_watt * edges.x_pu) / tables.BASE_VA
    theirs = (stored.r + var_per_watt * stored.x) / 1e3

    def range_a_pct(per_watt):
        drop = circuit.tree.sum_above(per_watt.to_numpy()[circuit.edge] * published.flow_w)
        return round(100 * np.mean(drop[circuit.is_customer] <= 0.05), 1)

    assert range_a_pct(ours) == 90.8
    # The known 99.4% counts their resistances alone; their reactances take off a further 0.1.
    assert (range_a_pct(stored.r / 1e3), range_a_pct(theirs)) == (99.4, 99.3)
    services = (edges.label == "S") & (edges.length_m > 1)
    assert (2e-3 * edges.r_pu / stored.r)[services].median() == pytest.approx(6.56, abs=0.005)


def test_the_published_network_fails_the_ansi_gate(data):
    result = run("validate", data / "montgomery/published", "--out", "report")
    assert result.returncode == 1 and "ansi.range_a_pct" in result.stdout
    ansi = json.loads(Path("report/metrics.json").read_text())["ansi"]
    assert ansi["converged"] and ansi["range_a_pct"] == pytest.approx(90.5, abs=0.05)


@pytest.mark.parametrize(("resized", "range_a_pct"), [("S", 99.91), ("SPE", 100)])
def test_the_published_layout_passes_once_it_is_sized_our_way(resized, range_a_pct, data):
    """So the 90.5% measures its conductors, and hardly its routes."""
    nodes, edges = (
        gpd.read_parquet(data / f"montgomery/published/{n}.parquet") for n in ("nodes", "edges")
    )
    edges.loc[edges.label.isin(list(resized)), "line_type"] = None
    metrics = validate(write_tables(nodes, edges))
    assert metrics.ansi.range_a_pct == pytest.approx(range_a_pct, abs=0.005)
    assert metrics.gates.passed


def test_how_much_the_published_members_differ(data, monkeypatch):
    """Line for line they differ in 20%. The known 9.2% is met by position, within 5 to 10 m."""
    # On these 27 km, points every 25 m give 11.2% for the exact 10.7%.
    monkeypatch.setattr("gridweave.validate.spread._STEP_M", 2.0)
    target, usage = open_target(data / "montgomery/published/ensemble"), Usage()
    members = [target.member(number) for number in range(target.count)]
    for member in members:
        usage.add(member)
    assert target.count == 20
    assert usage.differences()["primary_differs_pct"] == pytest.approx(20.0, abs=0.05)

    plane = geo.LocalPlane(shapely.get_coordinates(members[0].nodes.geometry))
    lines = [m.edges.geometry[m.edges.label == "P"].to_numpy() for m in members]
    routes = [shapely.union_all(plane.shapes_to_metres(primary)) for primary in lines]

    def apart_pct(metres):
        pairs = itertools.permutations([(route, route.buffer(metres)) for route in routes], 2)
        return 100 * np.mean([a.difference(near).length / a.length for (a, _), (_, near) in pairs])

    within_5_m = apart_pct(5)
    assert apart_pct(10) < 9.2 < within_5_m
    assert usage.differences()["primary_apart_pct"] == pytest.approx(within_5_m, abs=0.15)


def test_ckt5_is_compared_by_statistics_only(data, published):
    feeder = read_reference(data / "feeders/ckt5/Master_ckt5.dss", None, None, None)
    comparison = Comparison(feeder, "default", [(5, 0)])
    comparison.add(published)
    result = comparison.result()
    assert (
        nx.is_tree(nx.Graph(feeder.ends.tolist())) and feeder.ids[feeder.root] == "_mdv_sub_1_lsb"
    )
    assert set(result["kl"]) == {"degree", "hop", "reach", "flow"} and "grids" not in result
    assert 4000 < feeder.routes[0].max() < 6000


@pytest.mark.parametrize("name", ROOTS)
def test_snapping_recovers_most_of_a_section_that_lost_its_ids(name, data):
    named = section(data, name)
    gpd.GeoSeries(named.lines, crs=4326).to_file("bare.geojson")
    root = ",".join(map(str, named.lonlat[named.root]))
    snapped = read_reference(Path("bare.geojson"), root, None, None)
    assert np.isfinite(snapped.routes[0]).mean() > 0.9
    assert len(snapped.ids) == pytest.approx(len(named.ids), rel=0.05)
