"""Where actual values fall among the members, the forecast's skill, and the words on trust."""

import itertools
import runpy
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from towns import Town, grid_town
from validating import validate, write_tables

import gridweave
from gridweave.cli.summaries import validation_summary
from gridweave.validate.calibration import calibrate, outline
from gridweave.validate.chance import SHIFTS
from gridweave.validate.comparison import Comparison
from gridweave.validate.forecast import Forecast
from gridweave.validate.references import read_reference
from gridweave.validate.shape import Shape
from gridweave.validate.spread import Usage
from gridweave.validate.targets import open_target
from gridweave.validate.trust import trust


def drawn(lines, name="actual.geojson"):
    Town(lines, []).lines().to_file(name)
    return Path(name)


def compared(members, path, root="-80.4,37.2"):
    comparison = Comparison(read_reference(path, root, None, None), "default", [(5, 0)])
    for member in members:
        comparison.add(Shape(member))
    return comparison.result()


@pytest.mark.parametrize(
    ("actual", "rank", "held"), [(0.5, 0, False), (1, 0, True), (2.5, 2, True), (3.1, 3, False)]
)
def test_rank_counts_the_members_below(actual, rank, held):
    members = [{"primary_km": km, "mean_hop": np.nan} for km in (3, 1, np.nan, 2)]
    result = calibrate({"primary_km": actual, "mean_hop": 4}, members)
    found = result["statistics"]["primary_km"]
    assert (found["lowest"], found["highest"], found["members"]) == (1, 3, 3)
    assert (found["rank"], found["held"]) == (rank, held)
    assert (result["held"], result["compared"]) == (held, 1)


@pytest.mark.parametrize(("name", "root"), [("patrick_henry", "194"), ("mcbryde", "9001")])
def test_length_and_forks_equal_the_independent_tools(name, root, data, paper_blacksburg):
    tool = runpy.run_path(str(data.parent / "tools/section_stats.py"))["compare"]
    members = gridweave.load(paper_blacksburg)[:2]
    folders = [write_tables(m.nodes, m.edges, f"member{n}") for n, m in enumerate(members)]
    section = data / f"blacksburg/reference/{name}_edges.shp"
    statistics = compared(members, section, root)["calibration"]["statistics"]
    for ours, theirs in zip(statistics.values(), tool(section, folders).to_numpy(), strict=False):
        found = [ours[key] for key in ("actual", "lowest", "mean", "highest", "held")]
        # The tool measures in UTM, whose metres are 0.04% short here.
        assert found == pytest.approx(list(theirs), rel=5e-4)


def random_lines(chance, count):
    starts = chance.uniform(0, 1200, (count, 1, 2))
    return shapely.linestrings(starts + chance.normal(0, 120, (count, 3, 2)).cumsum(axis=1))


def skill_by_brute_force(actual, members, customers, chance):
    """At random places, with exact distances."""
    xy = chance.uniform(-100, 1300, (12_000, 2))
    actual, places = shapely.multilinestrings(actual), shapely.points(xy)
    nearest = np.linalg.norm(xy[:, None] - customers, axis=2).argmin(axis=1)
    scored = shapely.distance(actual, shapely.points(customers))[nearest] <= 100
    for hull in actual.convex_hull, shapely.multipoints(customers).convex_hull:
        scored &= shapely.distance(hull, places) <= 100
    has_line, *forecasts = (
        shapely.distance(lines, places[scored]) <= 50
        for lines in (actual, *map(shapely.multilinestrings, members))
    )
    return 1 - np.mean((np.mean(forecasts, axis=0) - has_line) ** 2) / has_line.var()


def scored(actual, members, customers):
    forecast = Forecast(actual, customers, outline(customers))
    for lines in members:
        forecast.add(lines)
    return forecast.result()


@pytest.mark.parametrize("size", [1, 4])
def test_skill_equals_brute_force_and_its_null_is_that_of_moved_references(size):
    chance = np.random.default_rng(size)
    actual, customers = random_lines(chance, 14), chance.uniform(0, 1200, (80, 2))
    members = [
        np.append(chance.choice(actual, 9, replace=False), random_lines(chance, 5))
        for _ in range(size)
    ]
    result = scored(actual, members, customers)
    expected = skill_by_brute_force(actual, members, customers, chance)
    assert result["skill"] == pytest.approx(expected, abs=0.04)

    groups = pd.DataFrame(result["reliability"])
    assert groups.places_pct @ groups.actual_pct == pytest.approx(1e4 * result["base_rate"])
    assert groups.forecast_pct.tolist()[:: len(groups) - 1] == [0, 100]

    moved = [shapely.transform(actual, lambda xy, by=shift: xy + by) for shift in SHIFTS]
    skills = [scored(lines, members, customers)["skill"] for lines in moved]
    assert result["shifted_skill"] == pytest.approx(np.mean(skills), abs=0.02)
    assert result["best_shifted_skill"] == pytest.approx(max(skills), abs=0.04)
    assert scored(actual, [actual], customers)["skill"] == 1


def test_the_tolerance_forgives_tracing_but_not_a_move(data):
    """The figures by which docs/validation.md chooses the tolerance. No ensemble has a part."""
    homes = pd.read_csv(data / "blacksburg/homes.csv")
    points = gpd.GeoSeries.from_xy(homes.longitude, homes.latitude, crs=4326).to_crs(32617)
    for name in "patrick_henry", "mcbryde":
        section = gpd.read_file(data / f"blacksburg/reference/{name}_edges.shp").to_crs(32617)
        lines, off = section.geometry.to_numpy(), section.translate(21, 21).to_numpy()
        result = scored(lines, [off], shapely.get_coordinates(points))
        assert 0.4 < result["skill"] < 0.6 and result["shifted_skill"] < -0.4
        assert result["by_tolerance"][0]["skill"] < result["skill"] - 0.25


def test_a_member_as_the_reference_is_held_and_forecast(town):
    edges = gridweave.load(town).member(2).edges
    edges[edges.label == "P"].to_file("own.gpkg")
    metrics = validate(town, references=[("own.gpkg", None)])
    result = metrics.references["own"]
    statistics, forecast = (result["calibration"][key] for key in ("statistics", "forecast"))
    for name in "primary_km", "forks_per_km":
        assert statistics[name]["held"]
        assert statistics[name]["values"][2] == pytest.approx(statistics[name]["actual"])
    assert forecast["skill"] > 0.5 and forecast["best_shifted_skill"] < 0.5
    assert result["mean_distance_m"] < result["shifted_mean_distance_m"]
    assert "beats chance" in metrics.trust.verdict and not metrics.trust.known_lines


def test_only_the_part_of_a_reference_among_the_customers_counts(town):
    members = gridweave.load(town)[:2]
    far, farther = (
        compared(members, drawn([[(0, 200), (end, 200)]]))["calibration"] for end in (2000, 9000)
    )
    km = far["statistics"]["primary_km"]
    assert km["actual"] == pytest.approx(0.91, abs=0.02)
    assert far["outside_pct"] == pytest.approx(100 * (1 - km["actual"] / 2), abs=0.01)
    assert farther["statistics"]["primary_km"]["mean"] == pytest.approx(km["mean"], rel=1e-3)
    assert farther["forecast"]["skill"] == pytest.approx(far["forecast"]["skill"], abs=0.1)


@pytest.mark.usefixtures("blank_figures")
def test_a_tiny_reference_and_one_around_the_town_are_reported(town):
    tiny = drawn([[(290, 305), (291, 305)]], "tiny.geojson")
    ring = drawn([[(-900, -900), (-900, 2000), (2000, 2000)]], "ring.geojson")
    metrics = gridweave.validate_target(
        town, out="report", references=[(tiny, None), (ring, None)], workers=1
    )
    tiny, ring = metrics.references.values()
    assert tiny["kl"] == {} and "no node in its bounding box" in " ".join(tiny["notes"])
    assert list(tiny["calibration"]["statistics"]) == ["primary_km", "forks_per_km"]
    assert ring["calibration"]["outside_pct"] == 100 and ring["calibration"]["forecast"] is None
    assert "primary_km" not in ring["calibration"]["statistics"]
    assert "says little" in metrics.trust.verdict
    assert "100% of it lies outside" in metrics.trust.findings[1]
    assert "Brier skill" in "\n".join(validation_summary(metrics))


@pytest.mark.parametrize("centre", [(9.6, 0.0), (100.0, -37.0)])
def test_a_reference_on_another_continent_is_refused(centre, town):
    Town([[(0, 0), (500, 90)]], [], centre=centre).lines().to_file("far.geojson")
    with pytest.raises(gridweave.InputError, match="no node of the target"):
        validate(town, references=[("far.geojson", None)])


def test_known_lines_are_no_evidence(tmp_path):
    known = drawn([[(0, 100), (200, 100)]])
    ensemble = grid_town(blocks=1, homes=12).build(tmp_path, known_lines=known)
    metrics = validate(ensemble, references=[(known, None)])
    assert metrics.trust.known_lines and "no independent evidence" in metrics.trust.verdict


def verdict(*references, members=21, known_lines=False):
    """Each reference is its statistics held of 10, its skill, and its best skill when moved."""
    results = {
        str(number): {
            "length_km": 30,
            "calibration": {
                **{"held": held, "compared": 10, "statistics": {}, "outside_pct": 0},
                "forecast": {"skill": skill, "best_shifted_skill": moved, "shifted_skill": None},
            },
        }
        for number, (held, skill, moved) in enumerate(references)
    }
    differences = "primary_apart_pct", "homes_switching_pct", "homes_switching_transformer_pct"
    metrics = {"members": members, "references": results, "feeders": {"inside": None}}
    return trust(metrics | {"ensemble": dict.fromkeys(differences, 9)}, known_lines)["verdict"]


def test_the_verdict_claims_no_more_than_the_figures():
    assert verdict().startswith("Nothing was checked against actual lines.")
    assert "fall outside a study's bands" in verdict((8, 0.2, 0))
    assert "fall outside" not in verdict((9, 0.2, 0))
    assert "no range" in verdict((0, 0.2, 0), members=1)
    assert "removes 10% to 20%" in verdict((9, 0.2, 0), (9, 0.1, 0))
    assert "only 1 of 2" in verdict((9, 0.2, 0), (9, -0.1, -0.3))
    assert "no better than a blind guess" in verdict((9, -0.1, -0.3))
    for moved in 0.3, None:
        assert "not shown to follow" in verdict((9, 0.2, moved))
    flattered = verdict((10, 0.9, 0), known_lines=True)
    assert "no independent evidence" in flattered and "beats chance" not in flattered


def street(folder, transformers, side_street=0):
    """Four homes on a street of 1 km, each on its nearest transformer. Ids tell nothing."""
    homes = {f"h{x}": (x, 30) for x in (100, 400, 600, 900)}
    stops = {f"{folder}{x}": (x, 0) for x in transformers}
    places = {"s": (-10, 0), "r": (0, 0), **stops, "end": (1000, 0), "side": (1000, side_street)}
    ends = list(itertools.pairwise(places))[: None if side_street else -1]
    ends += [(min(stops, key=lambda t: abs(stops[t][0] - x)), h) for h, (x, _) in homes.items()]
    places = {name: xy for name, xy in (places | homes).items() if name in np.ravel(ends)}
    labels = {"s": "S"} | dict.fromkeys(stops, "T") | dict.fromkeys(homes, "H")
    nodes = gpd.GeoDataFrame(
        {"node_id": list(places), "label": [labels.get(name, "R") for name in places]},
        geometry=shapely.points(Town([], []).degrees(list(places.values()))),
        crs=4326,
    ).assign(avg_load_w=lambda table: 1000.0 * (table.label == "H"))
    edges = Town([[places[a], places[b]] for a, b in ends], []).lines()
    edges[["from_node", "to_node"]] = ends
    edges["label"] = ["E" if a == "s" else "S" if b in homes else "P" for a, b in ends]
    return open_target(write_tables(nodes, edges, folder)).first


def test_members_with_their_own_transformers_differ_only_where_the_ground_does():
    usage = Usage()
    usage.add(street("a", [250, 750]))
    usage.add(street("b", [250, 610, 880], side_street=500))
    found = usage.differences()
    assert found["homes_switching_transformer_pct"] == pytest.approx(50)
    assert found["primary_apart_pct"] == pytest.approx(100 * 500 / 2500, abs=0.3)
    assert found["primary_differs_pct"] == pytest.approx(100 * 2000 / 2500, abs=0.1)
