"""Feeders' statistics, and the ranges of actual feeders."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from validating import validate

import gridweave
from gridweave.standards.folders import read_standard
from gridweave.validate.feeders.ranges import Measured, feeder_figures, ranges_for

RANGES = ranges_for(read_standard("us"))
# The rest are counts, ratings and lengths, which the judge prints to three decimals.
SOLVED = {
    "service_drop_pct": 0.01,
    "own_pv_rise_pct": 0.05,
    "head_fault_ka": 0.02,
    "losses_pct": 0.03,
}


def test_statistics_equal_a_count_in_the_tables(us_town):
    network, feeders = gridweave.load(us_town).member(0), validate(us_town).feeders
    nodes = network.nodes.set_index("node_id")
    edges = network.edges.assign(feeder_id=nodes.feeder_id[network.edges.to_node].to_numpy())
    assert {feeder["feeder_id"] for feeder in feeders.by_feeder} == set(nodes.feeder_id.dropna())
    for feeder in feeders.by_feeder:
        own = nodes[nodes.feeder_id == feeder["feeder_id"]]
        lines = edges[(edges.feeder_id == feeder["feeder_id"]) & (edges.label != "S")]
        assert feeder["customers"] == (own.label == "H").sum()
        assert feeder["median_kva"] == own.kva.median()
        assert feeder["primary_km"] == pytest.approx(lines.length_m.sum() / 1e3)
        three_phase = lines.length_m[lines.phases == "ABC"].sum() / lines.length_m.sum()
        assert feeder["three_phase_km_pct"] == pytest.approx(100 * three_phase)
        assert feeder["fed_through_a_customer_pct"] == 0
    assert (feeders.judged, feeders.inside) == (0, None)


def test_homes_in_chains_are_counted(town):
    network, feeders = gridweave.load(town).member(0), validate(town).feeders.by_feeder
    homes = network.nodes.node_id[network.nodes.label == "H"]
    counted = sum(f["customers"] * f["fed_through_a_customer_pct"] / 100 for f in feeders)
    assert counted == pytest.approx(network.edges.from_node.isin(homes).sum()) != 0


def test_the_median_leaves_out_small_feeders_and_what_a_feeder_lacks():
    typical = {name: band.actual[1] for name, band in RANGES.bands.items()}
    feeders = [
        typical | {"median_kva": 10, "head_amps": np.nan},
        typical | {"median_kva": 15},
        typical | {"median_kva": 75, "customers": 199},
    ]
    figures = feeder_figures([Measured(f, {}) for f in (feeders, [typical], feeders[2:])], RANGES)
    assert figures["median"] == typical | {"median_kva": 12.5}
    assert figures["inside_by_member"] == [18, 19, None]
    assert [feeder["inside"] for feeder in figures["by_feeder"]] == [17, 18, 18]
    assert [name for name, band in figures["ranges"].items() if not band["inside"]] == [
        "median_kva"
    ]


def test_the_shipped_ranges_are_the_measured_ones(data):
    measured = pd.read_csv(data / "feeders/bands.csv", index_col="statistic")
    shipped = {name: [*band.actual, *band.accepted] for name, band in RANGES.bands.items()}
    assert shipped == {name: row.tolist() for name, row in measured.iterrows()}


@pytest.mark.parametrize("name", ["us_town", "us_valley"])
def test_statistics_agree_with_the_outside_judge_on_the_peak_export(name, data, request):
    package = request.getfixturevalue(name)
    gridweave.export_network(package, format="opendss", out="dss", at="peak")
    # The judge samples 40 homes for the rise from PV. We take them all, so here it does too.
    judge = (data.parent / "tools/feeder_stats.py").read_text()
    every_home, count = re.subn(r"sample = customers\[.*", "sample = customers", judge)
    assert count == 1
    Path("judge.py").write_text(every_home)
    command = [sys.executable, Path("judge.py").resolve(), *Path("dss").glob("*/Master.dss")]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs, ours = (
        table.sort_values(["customers", "primary_km"])
        for table in (
            pd.read_csv(io.StringIO(printed)),
            pd.DataFrame(validate(package).feeders.by_feeder),
        )
    )
    for statistic in RANGES.bands:
        expected = pytest.approx(theirs[statistic].tolist(), rel=SOLVED.get(statistic, 0), abs=1e-3)
        assert ours[statistic].tolist() == expected, statistic
