"""Under `eu`, every result speaks of EN 50160 and of the French feeders."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect
from test_report import EVERY_LINES_DETAILS, legend_at_every_scale, opened
from towns import ROOT, grid_town

import gridweave
from gridweave.cli.summaries import ensemble_summary, validation_summary
from gridweave.flow.sweep import PowerFlow
from gridweave.model import codes
from gridweave.model.network import stations
from gridweave.validate.feeders.statistics import measure_feeders
from gridweave.validate.operation import operate


@pytest.fixture(scope="module")
def validated(once):
    def make(folder):
        town = grid_town(2, 60, substations=[(-40, 10)], centre=(11.5, 50))
        ensemble = town.build(folder, members=0, standard="eu")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("gridweave.validate.report.figures.network_pictures", lambda *_: [])
            gates = ROOT / "validate/gates.toml"
            gridweave.validate_target(ensemble, out=folder / "report", gates=gates, workers=1)

    folder = once("eu_validated", make)
    metrics = json.loads((folder / "report/metrics.json").read_text())
    return gridweave.load(folder / "package"), metrics, folder


def test_the_summaries_the_card_and_the_report_name_the_standards_limits(validated):
    ensemble, metrics, folder = validated
    page = (folder / "report/index.html").read_text()
    texts = [
        "\n".join(ensemble_summary(ensemble)),
        "\n".join(validation_summary(metrics)),
        (folder / "package/README.md").read_text(),
        re.sub(r'base64,[^"]*|<script.*', "", page, flags=re.DOTALL),
    ]
    for text in texts:
        assert "EN 50160" in text and "0.9 to 1.1 pu" in text
        assert not re.search(r"ANSI|Range [AB]\b", text)
    assert "French" in texts[1] and "Longest low-voltage path, m: " in texts[1]
    assert "Abdelouadoud" in texts[3]


def test_the_released_keys_count_by_the_standards_own_ranges(validated):
    ensemble, metrics, _ = validated
    assert metrics["gates"]["ansi_passed"] and metrics["ansi"]["range_a_pct"] == 100
    circuit = next(stations(ensemble.member(0))).circuit
    everyone, lowest_pu = len(circuit.demand), operate(circuit).figures["min_pu"]
    for sag_to_pu, in_normal, in_wider in (
        (0.92, True, True),
        (0.87, False, True),
        (0.83, False, False),
    ):
        lowered = replace(circuit, tap_pu=circuit.tap_pu * sag_to_pu / lowest_pu)
        figures = operate(lowered).figures
        assert figures["min_pu"] == pytest.approx(sag_to_pu, abs=0.015)
        assert (figures["in_range_a"] == everyone) == in_normal
        assert (figures["in_range_b"] == everyone) == in_wider


def test_the_rise_from_pv_on_one_phase_is_that_of_a_power_flow(validated):
    circuit = next(stations(validated[0].member(0))).circuit
    rows, flow = np.flatnonzero(circuit.is_customer), PowerFlow(circuit)
    va = circuit.standard.apparent_power(circuit.demand.at_peak())[:, None]
    # A small step, which leaves the taps where they are.
    stepped = flow.solve(va - 72 * np.eye(len(rows))).low_pu[rows].diagonal()
    rise_pct = 100 * 100 * (stepped / flow.solve(va).low_pu[rows, 0] - 1)
    on_one_phase = codes.PHASE_COUNT[circuit.node_phases[rows]] == 1
    for head, statistics in measure_feeders(circuit).items():
        expected = np.median(rise_pct[on_one_phase & (circuit.feeder[rows] == head)])
        assert statistics["own_pv_rise_pct"] == pytest.approx(expected, rel=0.05)


def test_the_map_has_european_names_and_shows_the_transformers_at_once(validated, chromium):
    folder = validated[2]
    with opened(folder / "report/index.html", chromium) as page:
        page.click("#zoom-out")
        page.click("#zoom-out")
        expect(page.locator("#legend")).not_to_contain_text("House")
        assert "Transformer" in page.inner_text("#legend")
        page.click("#fit")
        words = " ".join(
            [*legend_at_every_scale(page), *page.evaluate(EVERY_LINES_DETAILS).values()]
        )
        assert "Low-voltage main" in words and "Medium voltage" in words
        assert not re.search("Secondary|Pedestal", words)
        page.select_option("#colour", "voltage")
        expect(page.locator("#legend")).to_contain_text("Below 0.9 pu")
