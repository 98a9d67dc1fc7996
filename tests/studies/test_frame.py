"""What all studies share: their arguments, their output and their page."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from towns import grid_town

import gridweave
from gridweave.studies.spread import in_words

HOSTILE = "</script><script>alert(1)</script>$\\x{{ 7 }}$"


def test_a_members_result_does_not_depend_on_the_others_chosen(town):
    options = {"substations": "sub0", "penetration_pct": 100, "workers": 1}
    alone = gridweave.pv_study(town, members=2, **options)
    among = gridweave.pv_study(town, members=[3, 2], **options)
    assert alone.equals(among.sel(member=[2]))


@pytest.mark.parametrize("kind", [np.array, pd.Series, tuple, iter])
def test_any_sequence_stands_for_a_list(kind, town):
    result = gridweave.fault_study(
        town, substations=kind(["sub1", "sub0"]), members=kind([0, 2]), workers=1
    )
    assert result.member.values.tolist() == [0, 2]
    assert {"sub0", "sub1"} < set(result.node_id.values)


def test_all_stands_for_every_substation(town):
    result = gridweave.fault_study(town, substations=["all"], members=np.array([0]), workers=1)
    assert set(result.node_id.values) == set(gridweave.load(town).member(0).nodes.node_id)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"members": np.array([0, 9])}, "no member 9"),
        ({"members": [1.5]}, "no member 1.5"),
        ({"members": "first"}, "no member 'first'"),
        ({"substations": np.array(["sub0", "sub7"])}, "no substation 'sub7'"),
        ({"penetration_pct": np.array([5, np.nan])}, "--penetration is nan"),
        ({"penetration_pct": ["much"]}, "--penetration is 'much'"),
        ({"penetration_pct": []}, "--penetration is empty"),
        ({"weather": "absent.epw"}, "absent.epw"),
    ],
)
def test_a_wrong_argument_is_named(options, named, town):
    with pytest.raises(gridweave.InputError, match=named):
        gridweave.pv_study(town, out="out", workers=1, **options)
    assert not Path("out").exists()


def test_a_users_file_is_refused_before_any_work(town, monkeypatch):
    monkeypatch.delattr("gridweave.studies.frame.Study.by_substation")
    Path("pv.html").write_text("mine")
    with pytest.raises(gridweave.InputError, match=r"pv\.html"):
        gridweave.pv_study(town, out=".")


def test_a_figure_in_words_is_its_median_and_band():
    assert in_words([1200, np.nan, 9000, 1000], "kW") == "1,200 kW (1,000 to 9,000)"
    assert (in_words([2.01, 2.02], "%", 1), in_words([np.nan])) == ("2.0%", "n/a")
    assert in_words([5, 20, 20], "MW", cap=20) == "20+ MW (5 to 20+)"


def test_the_page_works_offline_and_keeps_text_as_text(tmp_path, chromium):
    town = grid_town(2, 30)
    town.home_ids = [HOSTILE, *(f"h{number}" for number in range(29))]
    ensemble = town.build(tmp_path, members=2, spread="wide")
    result = gridweave.fault_study(ensemble, out="out", node=HOSTILE, workers=1)
    trouble, url = [], Path("out/fault.html").resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True).new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.goto(url)
        assert page.inner_text("h1") == f"A fault at {HOSTILE}"
        assert page.evaluate("document.images[0].naturalWidth") > 0
        current_ka = result.current_a.median("member").item() / 1e3
        assert page.inner_text("dd").startswith(f"{current_ka:.2f} kA")

        fitted = page.evaluate("canvas.toDataURL()")
        page.click("#zoom-in")
        assert page.evaluate("canvas.toDataURL()") != fitted
        page.click("#fit")
        assert page.evaluate("canvas.toDataURL()") == fitted

        place = "([x, y]) => ({x: screenX(x), y: screenY(y)})"
        page.hover("#map", position=page.evaluate(f"({place})(layer().shapes.at(-2))"))
        node, text = page.inner_text("#details").split("\n")
        volts = result.voltage_pu.sel(node_id=node)
        some = f", in {volts.count().item()} of 3 members" if volts.isnull().any() else ""
        assert text.endswith(f": {in_words(volts, digits=3)}{some}")
        browser.close()
    assert trouble == []
