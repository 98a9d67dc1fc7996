"""The thermal and regression gates, and the typed result."""

import json
import re
from pathlib import Path

import pytest
from towns import ROOT, Town, run
from validating import validate, write_tables

import gridweave
from gridweave.cli.summaries import validation_summary
from gridweave.support.text import flatten
from gridweave.validate.gates import Gates, judge, read_baseline, read_gates
from gridweave.validate.metrics import WHOLE_YEAR, Metrics


def test_the_built_in_gates_equal_the_committed_ones():
    assert read_gates(ROOT / "validate/gates.toml") == Gates()


def test_the_regression_gate_passes_another_seed_and_names_a_change():
    baseline, recipe = ROOT / "validate/baselines/demo.json", ROOT / "build/demo.toml"
    gates = validate(
        gridweave.build_package(recipe, out="p", seed=7, workers=1), baseline=baseline
    )["gates"]
    assert gates["passed"] and len(gates["regression"]) > 12

    Path("changed.toml").write_text(recipe.read_text() + "[secondary]\nsite_spacing_m = 120\n")
    gridweave.build_package("changed.toml", out="p", members=2, workers=1)
    result = run("validate", "p", "--baseline", baseline, "--out", "report", "--workers", 1)
    assert result.returncode == 1 and "network.secondary_km drifted to" in result.stdout
    assert json.loads(Path("report/metrics.json").read_text())["gates"]["ansi_passed"]


def test_a_transformer_at_245_percent_fails_though_every_voltage_holds(town):
    network = gridweave.load(town).member(0)
    loading = network.power_flow(at="year").nodes.loading_pct
    nodes, name = network.nodes.copy(), loading.idxmin()
    nodes.loc[nodes.node_id == name, "kva"] *= loading[name] / 245
    nodes.loc[nodes.label == "S", "setpoint_pu"] = 1.04
    gridweave.export_network(town, format="parquet", out="theirs")
    metrics = validate(write_tables(nodes, network.edges))
    assert metrics.thermal.max_transformer_loading_pct == pytest.approx(245, abs=6)
    assert (metrics.thermal.overloaded_transformers, metrics.thermal.overloaded_lines) == (1, 0)
    gates = metrics.gates
    assert gates.ansi_passed and not gates.thermal_passed and not gates.passed
    assert gates.failures[0].startswith(f"thermal: transformer {name} carries 24")
    with pytest.raises(gridweave.GateError, match="fails the thermal gate"):
        gridweave.accept_baseline("report")


def test_an_overloaded_line_or_substation_fails(us_town):
    gridweave.export_network(us_town, format="parquet", out="theirs")
    network = gridweave.load(us_town).member(0)
    nodes, edges = network.nodes.copy(), network.edges.copy()
    works = nodes.node_id[nodes.avg_load_w.idxmax()]
    edges.loc[edges.to_node == works, ["conductor", "cables"]] = "quadruplex_1_0", 1
    metrics = validate(write_tables(network.nodes, edges))
    assert (metrics.thermal.overloaded_lines, metrics.thermal.overloaded_transformers) == (1, 0)
    assert metrics.thermal.worst_element["kind"] == "line" and not metrics.gates.thermal_passed

    nodes.loc[nodes.node_id == "sub0", "substation_mva"] = 0.6
    metrics = validate(write_tables(nodes, network.edges))
    assert "thermal: substation transformer sub0" in " ".join(metrics.gates.failures)


def test_the_new_figures_are_gated_and_an_older_baseline_still_holds(us_valley):
    validate(us_valley)
    baseline = gridweave.accept_baseline("report", "baseline.json")
    figures = json.loads(baseline.read_text())["figures"]
    changed = [
        "feeders.inside",
        "feeders.median.median_kva",
        "network.fuses",
        "operation.max_line_loading_pct",
    ]
    moved = figures | {name: figures[name] + 10 for name in changed}
    baseline.write_text(json.dumps({"figures": moved}))
    gates = validate(us_valley, baseline=baseline).gates
    assert sorted(failure.split()[0] for failure in gates.failures) == changed

    older = ROOT / "tests/fixtures/format-1/package"
    gates = validate(older, baseline=gridweave.accept_baseline(older, "older.json")).gates
    assert gates.passed and len(gates.regression) > 12
    assert not any(check["figure"].startswith("feeders.") for check in gates.regression)


def gated(baseline):
    return json.loads(Path(baseline).read_text())["figures"]


@pytest.fixture
def with_references(town):
    """A baseline of the town against two references, of which this gives the first."""
    for name, y in ("north", 610), ("spread", 190):
        Town([[(0, y), (400, y)], [(400, y), (800, y + 20)]], []).lines().to_file(f"{name}.gpkg")
    validate(town, references=[("north.gpkg", None), ("spread.gpkg", None)])
    gridweave.accept_baseline("report", "baseline.json")
    return [("north.gpkg", None)]


def test_gates_of_references_outlive_a_report_that_lacks_them(town, with_references, caplog):
    caplog.set_level("INFO", "gridweave")
    before = gated("baseline.json")
    for name in "north", "spread":
        for figure in "forecast.skill", "statistics.forks_per_km.held":
            assert f"references.{name}.calibration.{figure}" in before

    for references, missed in (with_references, ["spread"]), ([], ["north", "spread"]):
        metrics = validate(town, references=references, baseline="baseline.json")
        (sentence,) = metrics.gates.unchecked
        assert metrics.gates.passed and "references were not given" in sentence
        assert re.findall(r"references\.(\w+)", sentence) == missed
        assert sentence in "\n".join(validation_summary(metrics))

        caplog.clear()
        gridweave.accept_baseline("report", "baseline.json")
        assert gated("baseline.json") == before and "Kept from the earlier" in caplog.text
        assert re.findall(r"of references\.(\w+)", caplog.text) == missed

    gridweave.accept_baseline("report", "another.json")
    assert "another.json does not gate" in caplog.text


def test_no_gate_is_lost_to_one_member_a_year_or_a_shorter_gates_file(town, caplog):
    caplog.set_level("INFO", "gridweave")
    metrics = validate(town)
    before = gated(gridweave.accept_baseline("report", "baseline.json"))
    assert "no figure of a reference" in caplog.text

    Path("few.toml").write_text('[regression]\n"network.homes" = { absolute = 0 }\n')
    lone = {"ensemble": dict.fromkeys(metrics.ensemble)}
    for change, gates in (lone, None), ({"hours_covered": WHOLE_YEAR}, None), ({}, "few.toml"):
        caplog.clear()
        Path("changed.json").write_text(json.dumps(metrics | change))
        gridweave.accept_baseline("changed.json", "baseline.json", gates)
        assert gated("baseline.json") == before and "Kept from the earlier" in caplog.text

    few = read_gates("few.toml")
    verdict = judge(metrics, few, read_baseline("baseline.json", few), partial=False)
    assert len(verdict["regression"]) == 1 and "no tolerance" in verdict["unchecked"][0]


def test_the_result_is_typed_and_is_the_dict_of_metrics_json(town):
    metrics = validate(town)
    assert metrics == json.loads(Path("report/metrics.json").read_text())
    assert metrics.gates.passed is metrics["gates"]["passed"] is True
    assert list(metrics) == list(Metrics.__annotations__)
    for part in "standard", "ansi", "thermal", "agreement", "feeders", "gates", "trust":
        assert list(metrics[part]) == list(type(metrics[part]).__annotations__)
    assert flatten(metrics)["standard.limits.loading_pct"] == metrics.thermal.limit_pct
