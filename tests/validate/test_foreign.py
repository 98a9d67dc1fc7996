"""Targets that are tables, and what is assumed for them."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from towns import ROOT, grid_town
from validating import validate, write_tables

import gridweave
from gridweave.validate.targets import open_target

BARE_NODES = ["node_id", "label", "avg_load_w", "geometry"]
BARE_EDGES = ["from_node", "to_node", "geometry"]


@pytest.mark.parametrize("form", ["parquet", "shapefile", "geojson"])
def test_an_exported_member_validates_as_it_did_in_its_package(form, valley):
    gridweave.export_network(valley, format=form, out="tables")
    ours, again = validate(valley), validate("tables")
    assert again["motifs"] == ours["motifs"]
    assert again["operation"] == pytest.approx(ours["operation"], rel=1e-3)


def test_what_a_foreign_network_lacks_is_assumed_and_said(town):
    network = gridweave.load(town).member(0)
    Path("theirs").mkdir()
    network.nodes[["node_id", "label", "avg_load_w", "geometry"]].to_file("theirs/nodes.gpkg")
    edges = network.edges[["from_node", "to_node", "geometry"]]
    flipped = edges.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    pd.concat([flipped, edges.head(1)]).to_file("theirs/edges.gpkg")
    metrics = validate("theirs")
    said = " ".join(metrics["notes"])
    for phrase in (
        "Phases are missing",
        "no rating",
        "no catalogue conductor",
        "No setpoints",
        "1 line in loops",
    ):
        assert phrase in said
    assert metrics["network"]["homes"] == 240
    edges[network.edges.to_node != "0000"].to_file("theirs/edges.gpkg")
    with pytest.raises(gridweave.InputError, match=r"0000.* is a home with no way to a substation"):
        validate("theirs")


@pytest.mark.parametrize("form", ["parquet", "geojson", "shapefile"])
def test_an_exported_us_member_comes_back_with_all_its_equipment(form, us_town):
    gridweave.export_network(us_town, format=form, out="tables")
    ours, target = gridweave.load(us_town).member(0), open_target("tables")
    again = target.first
    assert again._circuit.standard.name == "us"
    assert not any("sized" in note or "no rating" in note for note in target.notes)

    def rows(table, columns):
        return sorted(table[columns.split()].astype(str).to_numpy().tolist())

    compared = {
        "nodes": "label kind phases kva nominal_v setpoint_pu substation_mva",
        "edges": "label kind conductor cables phases nominal_v",
        "devices": "kind rating",
    }
    for name, columns in compared.items():
        assert rows(getattr(again, name), columns) == rows(getattr(ours, name), columns)
    solved = (sorted(n.power_flow(at="mean").nodes.voltage_min_pu) for n in (again, ours))
    assert next(solved) == pytest.approx(next(solved), abs=1e-4)


def test_the_standard_beside_the_tables_sets_the_limits(us_town):
    gridweave.export_network(us_town, format="parquet", out="tables")
    assert validate("tables").gates.passed
    file = Path("tables/standard.json")
    file.write_text(
        file.read_text().replace("ANSI Range A", "our range").replace("1.05\n", "1.01\n")
    )
    metrics = validate("tables")
    assert metrics.standard.limits.normal_pu == [0.95, 1.01]
    assert "stay in our range" in metrics.gates.failures[0]
    assert any("only the mean day" in note for note in metrics.notes)


def test_the_demo_stripped_of_its_equipment_passes():
    network = gridweave.load(ROOT / "releases/demo/1.0.0").member(0)
    metrics = validate(write_tables(network.nodes[BARE_NODES], network.edges[BARE_EDGES]))
    assert metrics.ansi.range_a_pct == 100 and metrics.gates.passed


def test_a_long_feeder_with_no_equipment_gets_what_its_voltage_needs(valley, monkeypatch):
    network = gridweave.load(valley).member(0)
    tables = write_tables(network.nodes[BARE_NODES], network.edges[BARE_EDGES])
    assert validate(tables).gates.passed
    monkeypatch.setattr("gridweave.validate.foreign.assumptions.control_voltage", lambda _: None)
    assert not validate(tables).gates.ansi_passed


def test_a_us_network_is_equipped_again_from_its_voltages_alone(us_town):
    gridweave.export_network(us_town, format="parquet", out="theirs")
    Path("theirs/devices.parquet").unlink()
    network = gridweave.load(us_town).member(0)
    write_tables(network.nodes[[*BARE_NODES, "nominal_v"]], network.edges[BARE_EDGES])
    assert validate("theirs").gates.passed
    nodes = open_target("theirs").first.nodes
    assert (nodes.label == network.nodes.label).all()
    is_three_phase = [(n.label == "T") & (n.phases == "ABC") for n in (nodes, network.nodes)]
    assert is_three_phase[0].equals(is_three_phase[1]) and is_three_phase[0].any()


def test_stated_conductors_are_kept_even_where_they_fail(valley):
    network = gridweave.load(valley).member(0)
    edges = network.edges[BARE_EDGES].assign(conductor="swanate")
    metrics = validate(write_tables(network.nodes[BARE_NODES], edges))
    assert not metrics.gates.ansi_passed
    read = open_target("theirs").first.edges
    assert set(read.conductor[read.label != "S"]) == {"swanate"}
    assert "swanate" not in set(read.conductor[read.label == "S"])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("nodes", "nominal_v", 20_000, r"nodes.parquet: node sub0.* the standard us lacks"),
        ("nodes", "substation_mva", 0, r"nodes.parquet: node sub0 has a substation_mva of 0"),
        ("devices", "kind", "arrester", r"devices.parquet: arrester is no kind of device. Use"),
        ("devices", "other_node", "0000", r"devices.parquet: the \w+ at \w+ does not fit"),
        ("devices", "rating", -5, r"devices.parquet: the device at node \w+ needs a rating"),
        ("loads", "load_w", -5, r"loads.parquet: home \w+ has an empty or negative load"),
    ],
)
def test_a_faulty_table_is_refused_by_file_and_place(table, column, value, message, us_town):
    gridweave.export_network(us_town, format="parquet", out="theirs")
    path = f"theirs/{table}.parquet"
    content = gpd.read_parquet(path) if table == "nodes" else pd.read_parquet(path)
    content.loc[content.node_id == "sub0" if table == "nodes" else 0, column] = value
    content.to_parquet(path)
    with pytest.raises(gridweave.InputError, match=message):
        validate("theirs")


@pytest.fixture(scope="module")
def eu_member(once):
    def build(folder):
        grid_town(2, 80, substations=[(0, 0)]).build(folder, members=0, standard="eu")

    return gridweave.load(once("foreign_eu", build) / "package").member(0)


@pytest.mark.parametrize("form", ["parquet", "shapefile", "opendss"])
def test_an_exported_eu_member_comes_back(form, eu_member):
    eu_member.export(form, "theirs")
    again = open_target("theirs").first
    assert again._circuit.standard.name == "eu"
    flows = [(n.power_flow(at="mean").nodes, n.nodes) for n in (again, eu_member)]
    volts = [sorted(flow.voltage_min_pu[(nodes.label == "H").to_numpy()]) for flow, nodes in flows]
    assert volts[0] == pytest.approx(volts[1], abs=1e-3)


def test_european_voltages_alone_choose_and_equip_by_eu(eu_member):
    nodes = eu_member.nodes[[*BARE_NODES, "nominal_v"]]
    metrics = validate(write_tables(nodes, eu_member.edges[BARE_EDGES]))
    assert metrics.standard.name == "eu" and metrics.gates.passed


def test_a_stated_tap_is_kept(eu_member):
    nodes = eu_member.nodes[[*BARE_NODES, "nominal_v"]].assign(tap_pu=0.975)
    circuit = open_target(write_tables(nodes, eu_member.edges[BARE_EDGES])).first._circuit
    assert set(circuit.tap_pu[circuit.is_transformer]) == {0.975}
