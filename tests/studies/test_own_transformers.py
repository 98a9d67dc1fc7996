"""Studies, exports and differences where members share only their customers and substations."""

import json
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from towns import Town, run

import gridweave

MEMBERS = 4


def suburb():
    """Side streets off one road, with a substation at each end."""
    streets = [[(x, -300), (x, 300)] for x in range(100, 1000, 260)]
    homes = [
        (street[0][0] + side * 25, y + side * 4)
        for street in streets
        for side in (-1, 1)
        for y in [*range(-290, -30, 45), *range(40, 300, 45)]
    ]
    return Town([[(0, 0), (1000, 0)], *streets], homes, [(-20, 10), (1020, 10)])


@pytest.fixture(scope="module")
def full(once):
    def build(folder):
        suburb().build(folder, standard="us", spread="full", members=MEMBERS - 1)

    return gridweave.load(once("studied_suburb", build) / "package")


@pytest.fixture(scope="module")
def nodes(full):
    """Of every member, with the transformer above each low-voltage node."""
    tables = []
    for number, network in enumerate(full):
        above = network.edges.query("label == 'S'").set_index("to_node").from_node
        while above.isin(above.index).any():
            above = above.map(above).fillna(above)
        table = network.nodes
        tables.append(table.assign(member=number, transformer=table.node_id.map(above)))
    found = pd.concat(tables, ignore_index=True)
    assert found.query("label == 'T'").node_id.value_counts().min() < MEMBERS
    return found


def page(name):
    return Path(f"out/{name}.html").read_text()


def layer(name, title):
    data = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', page(name), re.S)[1])
    (found,) = (layer for layer in data["layers"] if title in layer["title"])
    return pd.DataFrame(
        {key: found[key] for key in ("low", "median", "high", "members")}, found["ids"]
    )


def assert_shows(shown, values, customers, tolerance):
    """`values` has a figure for each row of `customers`."""
    expected = values.groupby(customers.node_id).agg(low="min", median="median", high="max")
    assert set(shown.index) == set(customers.node_id) and (shown.members == MEMBERS).all()
    assert (shown[list(expected)] - expected).abs().max(axis=None) <= tolerance
    assert (shown.low < shown.high).any()


def test_the_fault_map_gives_each_customer_its_own_transformer_in_each_member(full, nodes):
    result = gridweave.fault_study(full, out="out", substations="all", workers=1)
    amperes = result.current_a.sel(fault="line_to_ground").to_series()
    customers = nodes.query("label == 'H'")
    values = customers.join(amperes, on=["member", "transformer"]).current_a / 1e3
    assert_shows(layer("fault", "Line to ground"), values, customers, 0.006)


def test_the_pv_map_gives_each_customer_its_own_feeder_in_each_member(full, nodes):
    result = gridweave.pv_study(full, out="out", substations="all", penetration_pct=50, workers=1)
    kw = result.hosting_thermal_kw.sel(placement="rooftop").to_series()
    customers = nodes.query("label == 'H'")
    values = customers.join(kw, on=["feeder_id", "member"]).hosting_thermal_kw
    shown = layer("pv", "Rooftops: the feeder's hosting capacity, thermal")
    assert_shows(shown, values, customers, 0.51)


def test_the_ev_map_and_replacements_are_of_each_members_own_transformers(full, nodes):
    gridweave.ev_study(full, out="out", adoption_pct=100, charger_kw=19, days=1, workers=1)
    parts = pd.read_csv("out/replacements.csv")
    parts = parts.query("part == 'transformer' and charging == 'delayed'")
    loading = parts.set_index(["member", "id"]).loading_pct
    assert loading.index.isin(
        nodes.query("label == 'T'").set_index(["member", "node_id"]).index
    ).all()
    customers = nodes.query("label == 'H'").join(loading, on=["member", "transformer"])
    worst = customers.groupby("node_id").loading_pct.max().dropna()
    shown = layer("ev", "Delayed, at 100%: loading")
    assert len(worst) > 10 and shown.high[worst.index].tolist() == pytest.approx(worst, abs=0.51)
    assert len(shown) == customers.node_id.nunique() and (shown.members == MEMBERS).all()


def test_a_fault_at_a_node_that_some_members_lack_is_of_the_others(full, nodes):
    members = nodes.groupby("node_id").member.agg(list)
    node = next(node for node, found in members.items() if len(found) == 2 and 0 not in found)
    result = gridweave.fault_study(full, out="out", node=node, workers=1)
    assert result.member.values.tolist() == members[node]
    assert "the median of 2 members" in page("fault") and "are left out" in page("fault")
    assert f"Grey lines are member {members[node][0]}'s" in page("fault")


def test_a_transformer_fails_only_in_members_where_it_is_one(full, nodes):
    labels = nodes.groupby("node_id").label.agg(set)
    node = labels.index[labels == {"T", "R"}][0]
    served = nodes.query("label == 'H' and transformer == @node").groupby("member").size()
    printed = run("study", "outage", full.path, "--fail", node, "--workers", "1", "--out", "out")
    dark = pd.read_csv("out/outage.csv").groupby("member").interrupted.first()
    assert dark[dark > 0].to_dict() == served.to_dict()
    assert f"in {len(served)} of {MEMBERS} members" in " ".join(printed.stdout.split())
    assert "Customers who go dark in those members" in page("outage")


def feeds(network):
    return set(network.nodes.query("label == 'H'").substation_id)


def test_a_substation_that_member_0_leaves_idle_can_be_studied_in_the_others(tmp_path):
    homes = [(x, 20) for x in range(520, 565, 5)]
    town = Town([[(0, 0), (1000, 0)]], homes, [(-20, 10), (1020, 10)])
    ensemble = town.build(tmp_path, standard="us", spread="full", members=6)
    feeding = [n for n, member in enumerate(ensemble) if "sub0" in feeds(member)]
    assert feeding and 0 not in feeding
    result = gridweave.fault_study(ensemble, substations="sub0", workers=1)
    assert result.member.values.tolist() == feeding
    gridweave.outage_study(ensemble, out="out", workers=1)
    assert f"sub0 in {len(feeding)} of 7 members" in page("outage")
    assert "<th>Members</th>" in page("outage")


@pytest.mark.parametrize("format", ["parquet", "geojson"])
def test_an_export_has_the_members_own_transformers(format, full, nodes):
    gridweave.export_network(full, format=format, out="out", member=2)
    read = gpd.read_parquet if format == "parquet" else gpd.read_file
    exported = read(f"out/nodes.{format}").set_index("node_id").label
    assert exported.to_dict() == nodes.query("member == 2").set_index("node_id").label.to_dict()


def test_the_same_route_cut_at_more_sites_is_no_difference(full, tmp_path):
    wide = suburb().build(tmp_path / "wide", standard="us", spread="wide", members=0)
    assert len(wide[0].edges) < len(full[0].edges)
    assert "line_km_only_here" not in gridweave.diff_packages(wide, full).network
    longer = suburb()
    longer.homes = [*longer.homes, (990, 40)]
    other = longer.build(tmp_path / "longer", standard="us", spread="wide", members=0)
    assert gridweave.diff_packages(full, other).network["line_km_only_here"][1] > 0.02
