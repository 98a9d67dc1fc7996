import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from towns import ROOT, assert_within_limits, dss_day

import gridweave

MONTGOMERY = ROOT / "build/montgomery.toml"
AS_PUBLISHED = {"standard": "paper", "spread": "paper"}


def audit(auditor, package, member, homes=None):
    gridweave.export_network(package, format="parquet", out="tables", member=member)
    figures, volts = auditor("tables", homes)
    assert figures["faults"] == {}
    return figures, volts


def assert_like_actual_feeders(ensemble, member, data):
    """Within all limits at the heaviest and lightest hours, and inside the judge's bands."""
    for at in "light", "peak":
        gridweave.export_network(ensemble, format="opendss", out=at, member=member, at=at)
        assert_within_limits(at, ensemble.arrays.sizes["home"], ratings=True)
    judge = [sys.executable, data.parent / "tools/feeder_stats.py", "--judge"]
    masters = Path("peak").glob("*/Master.dss")
    verdict = subprocess.run([*judge, *masters], capture_output=True, text=True)
    assert verdict.stdout.splitlines()[-1] in ("18 of 19 inside", "19 of 19 inside"), verdict


@pytest.mark.parametrize("member", [0, 20])
def test_blacksburg_is_like_actual_feeders(member, blacksburg, data):
    assert_like_actual_feeders(gridweave.load(blacksburg), member, data)


@pytest.mark.parametrize("region", ["montgomery", "pikesville"])
def test_a_county_and_a_suburb_are_like_actual_feeders(region, data):
    inputs = {"montgomery": {"recipe": MONTGOMERY}}
    inputs["pikesville"] = {"osm": data / "osm/pikesville.osm.pbf"}
    ensemble = gridweave.build_package(**inputs[region], out="p", members=1)
    assert_like_actual_feeders(ensemble, 1, data)


def test_blacksburg_complies_and_really_varies(blacksburg):
    metrics = json.loads((blacksburg / "report/metrics.json").read_text())
    assert metrics["network"]["homes"] == 11_585 and metrics["ansi"]["range_a_pct"] > 99.5
    assert metrics["agreement"]["same_controls_pu"] < 0.002
    assert len(metrics["gates"]["regression"]) > 20
    assert metrics["ensemble"]["homes_switching_pct"] >= 20
    assert metrics["ensemble"]["primary_apart_pct"] >= 20
    ensemble = gridweave.load(blacksburg)
    assert len({frozenset(network.edges.edge_id) for network in ensemble}) == 21
    assert ensemble.substations.lower_bound_m.sum() >= 0.95 * ensemble.substations.objective_m.sum()


@pytest.mark.parametrize("section", ["patrick_henry", "mcbryde"])
def test_blacksburgs_ensemble_holds_the_actual_sections(section, blacksburg):
    metrics = json.loads((blacksburg / "report/metrics.json").read_text())
    calibration = metrics["references"][section]["calibration"]
    assert all(calibration["statistics"][name]["held"] for name in ("primary_km", "forks_per_km"))
    assert calibration["forecast"]["skill"] > max(0, calibration["forecast"]["best_shifted_skill"])


def test_wide_members_stay_near_the_shortest_network(paper_blacksburg):
    first, *others = (m.edges.query("label != 'S'") for m in gridweave.load(paper_blacksburg))
    assert all(edges.length_m.sum() <= 1.06 * first.length_m.sum() for edges in others)


@pytest.mark.parametrize("member", [0, 2])
def test_blacksburg_passes_the_audit_and_opendss_agrees(member, paper_blacksburg, auditor, data):
    _, expected = audit(auditor, paper_blacksburg, member, data / "blacksburg/homes.csv")
    gridweave.export_network(paper_blacksburg, format="opendss", out="dss", member=member)
    volts, watts = dss_day("dss")
    assert len(volts) == 11_585 and (volts - expected).abs().max(axis=None) < 0.01
    given = pd.read_csv(data / "blacksburg/homes.csv").avg_load_w.sum()
    assert watts.mean(axis=1).sum() == pytest.approx(given, rel=1e-4)


def test_pandapower_solves_every_blacksburg_substation(blacksburg):
    import pandapower as pp

    nodes = gridweave.load(blacksburg).member(0).nodes
    expected = nodes.groupby("substation_id").avg_load_w.sum().to_dict()
    solved = {}
    gridweave.export_network(blacksburg, format="pandapower", out="nets")
    for path in Path("nets").glob("*.json"):
        net = pp.from_json(str(path))
        pp.runpp(net, numba=False)
        solved[net.name] = 1e6 * net.res_load.p_mw.sum()
    assert solved == pytest.approx(expected)


def test_montgomerys_optimum(auditor, data):
    ensemble = gridweave.build_package(MONTGOMERY, out="p", members=1, **AS_PUBLISHED)
    figures, _ = audit(auditor, ensemble, 0, data / "montgomery/homes.csv")
    assert figures["total_km"] <= 3200 and figures["longest_secondary_m"] <= 150
    assert figures["single_phase_primary_pct"] >= 50
    assert ensemble.substations.lower_bound_m.sum() >= 0.95 * ensemble.substations.objective_m.sum()
    assert ensemble.descriptor["gridweave"]["summary"]["gap_pct"] <= 1
    audit(auditor, ensemble, 1, data / "montgomery/homes.csv")


def test_hourly_loads(auditor, data):
    homes = data / "montgomery/homes_hourly.csv"
    ensemble = gridweave.build_package(MONTGOMERY, out="p", homes=homes, members=1, **AS_PUBLISHED)
    assert audit(auditor, ensemble, 1, homes)[0]["homes"] == 9182


@pytest.mark.parametrize("name", ["pikesville.osm.pbf", "bayreuth.osm.gz"])
def test_an_extract_alone_is_enough(name, auditor, data):
    ensemble = gridweave.build_package(
        osm=data / "osm" / name, out="p", members=1, standard="paper"
    )
    for member in 0, 1:
        assert audit(auditor, ensemble, member)[0]["homes"] > 1000
