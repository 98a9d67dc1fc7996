"""Everything that release 5ccb3fd offered is still there. Later releases may only add."""

import inspect
import json
import re
import socket
import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from released_record import (
    INPUTS,
    INTERFACE,
    PACKAGE,
    RECIPE,
    breaks,
    commands,
    folder_contents,
    read_json,
    released,
    runs_in,
    signatures,
)
from servers import serving

import gridweave
import gridweave.cli
from gridweave.inputs.recipe import portable, read_recipe

FLAGS = "roads homes substations boundary osm place crs members seed spread method solver"
# The default standard is `us`, which has design rules and a source of its own. Under `paper` these
# keep their released values: see the test of its defaults, and the faults in test_format_1.py.
MEANT = (
    r"^recipe defaults/(secondary|primary|equipment)/"
    r"|\.recipe\.secondary/(crossing_penalty_m|max_chain_homes|max_chain_kw|max_span_m) is gone"
    r"|source[-_](mva|xr) was '.*default (250|10)\.0' and is '.*default None'"
)
UTM = "EPSG:32617"
GATES = """
[ansi]
range_a_pct = 90
[regression]
"network.hom*" = { relative = 0.1, absolute = 2 }
"""
# A road and one house, as OpenStreetMap has them.
SPOTS = [(0, 0), (50, 0), (10, 2), (11, 2), (11, 3), (10, 3)]
NODES = [
    {"type": "node", "id": n, "lon": -80.4 + x * 1e-4, "lat": 37.2 + y * 1e-4}
    for n, (x, y) in enumerate(SPOTS, 1)
]
WAYS = [
    {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "residential"}},
    {"type": "way", "id": 2, "nodes": [3, 4, 5, 6, 3], "tags": {"building": "yes"}},
]


pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture
def runs(tmp_path_factory):
    return runs_in(tmp_path_factory.getbasetemp())


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run a command here, check its exit status and give what it printed."""
    # `demo` has no --workers, and starting a pool costs seconds.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def run(*words, status=0, **flags):
        line = ["gridweave", *map(str, words)]
        for flag, value in flags.items():
            for item in value if isinstance(value, list) else [value]:
                line.append(f"--{flag.replace('_', '-')}={item}")
        monkeypatch.setattr(sys, "argv", line)
        try:
            code = gridweave.cli.main()
        except SystemExit as end:
            code = end.code
        printed = "".join(capsys.readouterr())
        assert (code or 0) == status, printed
        return printed

    return run


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def baseline_of(homes):
    return write("baseline.json", json.dumps({"name": "x", "figures": {"network.homes": homes}}))


def stored_recipe(package):
    return gridweave.load(package).descriptor["gridweave"]["recipe"]


def in_utm(table):
    points = gpd.GeoSeries.from_xy(table.pop("longitude"), table.pop("latitude"), crs=4326)
    return table.assign(x=points.to_crs(UTM).x, y=points.to_crs(UTM).y)


# test_format_1.py checks the exports format by format.
@pytest.mark.parametrize("part", [part for part in INTERFACE if part != "exports"])
def test_nothing_released_is_lost(part, runs):
    found = breaks(released()["interface"][part], INTERFACE[part](runs), at=part)
    assert [line for line in found if not re.search(MEANT, line)] == []


def test_paper_keeps_the_released_defaults():
    stored = portable(read_recipe({"name": "region"}, standard="paper"))
    old = released()["interface"]["recipe defaults"]
    for table in "secondary", "primary", "equipment":
        assert breaks(old[table], stored[table], at="recipe") == []


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"z": 0, "a": ["x", "w", "y"], "b": 1.0005}, 0),
        ({"a": ["x", "y"]}, 1),
        ({"b": 1.0, "a": ["x", "y"]}, 1),
        ({"a": ["y", "x"], "b": 1.0}, 1),
        ({"a": ["x"], "b": 1.01}, 2),
        ({"a": None, "b": None}, 2),
    ],
)
def test_the_comparison_allows_only_additions(new, count):
    assert len(breaks({"a": ["x", "y"], "b": 1.0}, new, 1e-3)) == count


@pytest.mark.parametrize(("part", "now"), [("commands", commands), ("signatures", signatures)])
def test_additions_leave_released_calls_valid(part, now):
    def positional(items):
        return [k for k, traits in items.items() if k[0] == "<" or traits.startswith("positional")]

    current = now()
    for name, old in released()["interface"][part].items():
        new = current[name]
        assert [k for k in new if k not in old and "required" in new[k]] == [], name
        assert positional(new)[: len(positional(old))] == positional(old), name


def test_every_released_name_resolves():
    assert all(callable(getattr(gridweave, name)) for name in released()["interface"]["names"])
    # `except InputError` must not begin to swallow a failed gate.
    assert not issubclass(gridweave.GateError, gridweave.InputError)


@pytest.mark.parametrize("flag", FLAGS.split())
@pytest.mark.parametrize(
    ("name", "required"), [("build_package", {"out": "p"}), ("publish_release", {})]
)
def test_each_flag_can_be_passed_by_keyword(name, required, flag):
    bound = inspect.signature(getattr(gridweave, name)).bind(None, **required, **{flag: "given"})
    assert (bound.arguments | bound.kwargs)[flag] == "given"


def test_an_ensemble_is_a_sequence_of_networks(runs):
    ensemble = runs.default
    assert isinstance(ensemble, gridweave.Ensemble) and isinstance(ensemble.path, Path)
    assert [isinstance(network, gridweave.Network) for network in ensemble] == [True] * 3
    assert isinstance(ensemble.descriptor, dict)
    assert json.loads(json.dumps(ensemble.descriptor))["gridweave"]["members"] == len(ensemble)
    network = ensemble.member(2)
    assert network.nodes.crs == network.edges.crs == "EPSG:4326"
    assert network.to_networkx().is_directed()
    with pytest.raises(gridweave.InputError):
        ensemble.member(3)


def test_a_release_unpacks_into_three(runs):
    path, is_new, metrics = runs.release
    assert path == runs.folder / "releases/town/1.0.0" and is_new is True
    assert isinstance(metrics, dict) and metrics["gates"]["passed"]
    assert json.loads(json.dumps(metrics)) == read_json(path / "report/metrics.json")


@pytest.mark.parametrize("format", ["parquet", "gpkg", "geojson", "shapefile"])
def test_a_default_build_exports_the_released_columns(format, runs):
    old = released()["interface"]["exports"][format]
    assert breaks(old, folder_contents(runs.export(format, runs.default.path))) == []


def test_recipe_keys_that_have_no_default_are_accepted_and_stored():
    recipe = tomllib.loads(RECIPE.read_text())
    recipe["inputs"] |= {name: str(path) for name, path in INPUTS.items()}
    optional = {"crs": "EPSG:4326", "encoding": "cp1251", "decimal": ".", "load_unit": "W"}
    recipe["inputs"] |= optional
    recipe["primary"]["time_limit_s"] = 30.0
    recipe["credits"]["roads"] = {"title": "Drawn", "url": "https://example.org/roads"}
    recipe["references"] = [{"edges": "actual.geojson", "root": "7"}]
    gridweave.build_package(recipe, out="p", workers=1, members=0)
    stored = stored_recipe("p")
    assert optional.items() <= stored["inputs"].items()
    assert stored["primary"]["time_limit_s"] == 30
    credit = recipe["credits"]["roads"] | {"licence": "not stated"}
    assert credit.items() <= stored["credits"]["roads"].items()
    assert breaks(recipe["references"], stored["references"]) == []


def test_version(cli):
    assert cli("--version").strip() == f"gridweave {gridweave.__version__}"


def test_build_flags(cli):
    homes = pd.read_csv(INPUTS["homes"], dtype={"hid": str})
    west = sorted(homes.hid[homes.longitude < -80.398])
    in_utm(homes).to_csv("utm.csv", index=False)
    boundary = write("west.geojson", shapely.to_geojson(shapely.box(-80.41, 37.1, -80.398, 37.3)))
    files = INPUTS | {"homes": "utm.csv", "boundary": boundary}
    sampling = {"members": 1, "seed": 7, "spread": "wide"}
    primary = {"method": "milp", "solver": "HiGHS"}
    cli("build", out="p", crs=UTM, workers=1, **files, **sampling, **primary)
    built, recipe = gridweave.load("p"), stored_recipe("p")
    assert len(built) == 2 and sorted(built.arrays.home.values) == west
    assert "001" in set(built.substations.substation_id)
    assert {k: Path(v).name for k, v in files.items()}.items() <= recipe["inputs"].items()
    assert sampling.items() <= recipe["ensemble"].items()
    assert primary.items() <= recipe["primary"].items()
    # HiGHS is the default, so only another name shows that the flag is read.
    assert "'absent'" in cli("build", RECIPE, out="q", method="milp", solver="absent", status=2)


def test_build_from_an_extract(cli):
    nodes = [f'<node id="{n["id"]}" lon="{n["lon"]:.7f}" lat="{n["lat"]:.7f}"/>' for n in NODES]
    ways = [
        f'<way id="{way["id"]}">'
        + "".join(f'<nd ref="{n}"/>' for n in way["nodes"])
        + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in way["tags"].items())
        + "</way>"
        for way in WAYS
    ]
    extract = write("village.osm", f'<osm version="0.6">{"".join(nodes + ways)}</osm>')
    cli("build", out="p", osm=extract, members=0, workers=1)
    assert gridweave.load("p").arrays.home.values.tolist() == ["w2"]
    assert (stored_recipe("p")["name"], stored_recipe("p")["inputs"]["osm"]) == ("village", extract)


def test_build_from_a_place(cli, monkeypatch, tmp_path):
    place = {"place_id": 1, "osm_type": "relation", "osm_id": 1, "lat": "37.2", "lon": "-80.4"}
    place |= {"boundingbox": ["37.19", "37.21", "-80.41", "-80.39"], "display_name": "Town"}
    place["importance"] = 0.5
    place["geojson"] = shapely.box(-80.41, 37.19, -80.39, 37.21).__geo_interface__
    replies = {"/search": [place], "/interpreter": {"elements": NODES + WAYS}}
    monkeypatch.setenv("GRIDWEAVE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(socket, "getaddrinfo", socket.getaddrinfo)  # OSMnx replaces it

    def reply(path):
        return (200, json.dumps(replies[path]).encode()) if path in replies else (404, b"")

    with serving(reply) as (url, asked):
        # Should the recipe's keys be ignored, the request still stays with the stand-in.
        for name in "NOMINATIM", "OVERPASS":
            monkeypatch.setenv(f"GRIDWEAVE_{name}_URL", f"{url}/ignored")
        text = f'[download]\nnominatim_url = "{url}"\noverpass_url = "{url}"\ntimeout_s = 20'
        cli("build", write("r.toml", text), out="p", place="Town", members=0, workers=1)
    assert asked == ["/search", "/status", "/interpreter"]
    assert stored_recipe("p")["inputs"]["place"] == "Town"
    assert gridweave.load("p").arrays.home.values.tolist() == ["w2"]


@pytest.mark.parametrize(
    "line",
    [
        ("build", RECIPE, "--out=p"),
        ("release", RECIPE),
        ("validate", PACKAGE, "--out=p"),
        ("study", "pv", PACKAGE, "--out=p"),
        ("study", "fault", PACKAGE, "--out=p"),
    ],
    ids=["build", "release", "validate", "pv", "fault"],
)
def test_workers_is_read(cli, line):
    assert "workers is 0" in cli(*line, workers=0, status=2)


@pytest.mark.parametrize(
    "line", [("build", RECIPE, "--out=p"), ("release", RECIPE)], ids=["b", "r"]
)
def test_scheduler_reaches_dask(cli, monkeypatch, line):
    asked = []

    def client(address, **_):
        asked.append(address)
        raise OSError

    monkeypatch.setattr("distributed.Client", client)
    assert "inproc://cluster" in cli(*line, scheduler="inproc://cluster", status=2)
    assert asked == ["inproc://cluster"]


def test_validate_flags(cli):
    # A shapefile with no .prj can only be read with --crs.
    gpd.read_file(INPUTS["roads"])[["geometry"]].to_crs(UTM).to_file("utm.shp")
    Path("utm.prj").unlink()
    cli(
        *("validate", PACKAGE),
        out="r",
        reference=["utm.shp", INPUTS["roads"]],
        root=["-80.4,37.2", "auto"],
        bins="paper",
        baseline=baseline_of(50),
        gates=write("gates.toml", GATES),
        grid=[2, 3],
        grid_shift=0.25,
        crs=UTM,
        workers=1,
        status=1,
    )
    metrics = read_json("r/metrics.json")
    gates, references = metrics["gates"], metrics["references"]
    assert metrics["bins"] == "paper" and list(references) == ["utm", "roads"]
    assert "-80.4,37.2" in " ".join(references["utm"]["notes"])
    grids = [(grid["size"], grid["shift"]) for grid in references["utm"]["grids"]]
    assert grids == [(2, 0), (3, 0), (2, 0.25), (3, 0.25)]
    assert gates["range_a_limit_pct"] == 90 and not gates["passed"]
    assert [(c["baseline"], c["allowed"]) for c in gates["regression"]] == [(50, 7)]


def test_release_flags(cli):
    sampling = {"members": 1, "seed": 7, "spread": "paper"}
    limits = {"gates": write("gates.toml", GATES), "baseline": baseline_of(41)}
    flags = {"version": "2.3.4", "releases": "shelf", "method": "milp", "workers": 1}
    cli("release", RECIPE, **flags, **sampling, **limits)
    recipe = stored_recipe("shelf/fixture/2.3.4")
    assert sampling.items() <= recipe["ensemble"].items() and recipe["primary"]["method"] == "milp"
    gates = read_json("shelf/fixture/2.3.4/report/metrics.json")["gates"]
    assert gates["range_a_limit_pct"] == 90 and gates["regression"][0]["baseline"] == 41


def test_accept_flags(cli):
    cli("accept", PACKAGE / "report/metrics.json", out="b.json", gates=write("gates.toml", GATES))
    assert read_json("b.json")["figures"] == {"network.homes": 40}
    cli("accept", PACKAGE)
    usual = read_json("validate/baselines/fixture.json")
    assert usual["name"] == "fixture" and "network.total_km" in usual["figures"]


def test_a_failed_gate_raises_and_exits_with_1(cli):
    failed = write("metrics.json", json.dumps({"name": "x", "gates": {"ansi_passed": False}}))
    with pytest.raises(gridweave.GateError):
        gridweave.accept_baseline(failed)
    assert "ANSI" in cli("accept", failed, status=1)


def test_export_flags(cli):
    cli("export", PACKAGE, format="parquet", out="e", member=2, substation="001")
    exported = set(pd.read_parquet("e/edges.parquet").edge_id)
    wanted = []
    for network in gridweave.load(PACKAGE):
        fed = network.nodes.node_id[network.nodes.substation_id == "001"]
        wanted.append(set(network.edges.edge_id[network.edges.to_node.isin(fed)]))
    assert exported == wanted[2] != wanted[0]


def test_pv_flags(cli):
    shared = {"rooftop_share": 0.25, "farm_position": 1.0, "hour": 18, "seed": 3, "workers": 1}
    cli("study", "pv", PACKAGE, out="s", substation="001", member=1, penetration=[40, 90], **shared)
    table = pd.read_csv("s/pv.csv", dtype={"substation": str})
    assert (set(table.substation), set(table.member)) == ({"001"}, {1})
    assert set(table.penetration_pct) == {40, 90}

    def is_same(**changes):
        result = gridweave.pv_study(
            PACKAGE, substations=["001"], members=[1], penetration_pct=[40, 90], **shared | changes
        )
        return sorted(result.mean_voltage_pu.values.ravel()) == pytest.approx(
            sorted(table.mean_voltage_pu), abs=6e-6
        )

    assert is_same()
    defaults = {"rooftop_share": 0.5, "farm_position": None, "hour": 12, "seed": 0}
    assert [name for name, value in defaults.items() if is_same(**{name: value})] == []


def test_fault_flags(cli):
    shared = {"source_mva": 50.0, "source_xr": 2.0, "sag_pu": 0.3, "workers": 1}
    cli("study", "fault", PACKAGE, out="s", substation="001", member=[1, 2], **shared)
    table = pd.read_csv("s/fault.csv", dtype={"substation": str})
    assert (set(table.substation), set(table.member)) == ({"001"}, {1, 2})

    def is_same(**changes):
        result = gridweave.fault_study(
            PACKAGE, substations=["001"], members=[1, 2], **shared | changes
        )
        names = "current_a", "sagging_homes_pct"
        return all(float(result[n].sum()) == pytest.approx(table[n].sum()) for n in names)

    assert is_same()
    defaults = {"source_mva": 250.0, "source_xr": 10.0, "sag_pu": 0.9}
    assert [name for name, value in defaults.items() if is_same(**{name: value})] == []
    cli("study", "fault", PACKAGE, out="n", node="T9", member=0, workers=1)
    assert set(pd.read_csv("n/fault.csv").node_id) == {"T9"} and Path("n/voltages.csv").exists()


def test_demo_flags(cli):
    cli("demo", out="d", members=0)
    assert len(gridweave.load("d/package")) == read_json("d/report/metrics.json")["members"] == 1


def test_info_verify_and_pack(cli):
    assert "A made-up town in format 1" in cli("info", PACKAGE)
    assert "whole" in cli("verify", PACKAGE)
    assert "absent" in cli("verify", "absent", status=2)
    cli("pack", PACKAGE, out="zips")
    assert {"fixture-1.0.0.zip", "fixture-1.0.0.zip.sha256"} <= set(folder_contents(Path("zips")))


def test_diff_lists_every_change_only_with_all(cli, runs):
    pair = PACKAGE, runs.release.path
    changed = gridweave.diff_packages(*pair)["metrics"]
    short, full = cli("diff", *pair), cli("diff", *pair, "--all")
    assert all(key in full for key in changed) and not all(key in short for key in changed)
