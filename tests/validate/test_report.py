from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from towns import Town, grid_town, mixed_town

import gridweave
from gridweave.validate.targets import open_target

HOSTILE = "<script>alert(1)</script>$\\x{{ 7 }}$"
EVERY_LINES_DETAILS = """async () => {
    const data = await readMapData(document.getElementById("map-data").textContent);
    const member = data.member(0);
    return Object.fromEntries(data.ids.map((id, line) => [id, describeLine(data, member, line)]));
}"""


@pytest.fixture
def no_plots(monkeypatch):
    """For tests of the map and the strips, which the page draws itself."""
    monkeypatch.setattr("gridweave.validate.report.figures.network_pictures", lambda *_: [])


@contextmanager
def opened(report, chromium):
    """The page, offline. Any console error, dialog or request fails the test."""
    trouble, url = [], Path(report).resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_context(offline=True).new_page()
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request", lambda r: r.url == url or r.url.startswith("data:") or trouble.append(r.url)
        )
        page.goto(url)
        page.wait_for_selector("#map[data-drawn]")
        yield page
        browser.close()
    assert trouble == []


def picture(page):
    frame = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    return page.evaluate(f"{frame}.then(() => document.getElementById('map').toDataURL())")


def test_the_map_and_its_controls_work_offline(town, chromium):
    Town([[(0, 50), (800, 60)], [(800, 60), (700, 800)]], []).lines().to_file("actual.geojson")
    references = [("actual.geojson", None)]
    metrics = gridweave.validate_target(town, out="report", references=references, workers=1)
    with opened("report/index.html", chromium) as page:
        assert page.locator("body > :nth-child(2)").inner_text().startswith("Passed.")
        assert metrics.trust.verdict in page.inner_text("#trust")
        box = page.locator("#trust").bounding_box()
        assert box["y"] + box["height"] < page.viewport_size["height"]
        calibration = metrics.references["actual"]["calibration"]
        assert page.locator(".calibration circle").count() == 4 * calibration["compared"]
        assert page.locator(".calibration .inside").count() == calibration["held"]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert "none is judged" in page.inner_text("#feeders")
        canvas, seen = page.locator("#map"), [picture(page)]
        assert canvas.get_attribute("data-drawn") == str(len(gridweave.load(town).member(0).edges))
        page.select_option("#member", "2")
        seen.append(picture(page))
        assert canvas.get_attribute("data-drawn") == str(len(gridweave.load(town).member(2).edges))
        for colour in "phase", "voltage", "loading", "usage", "substation":
            page.select_option("#colour", colour)
            seen.append(picture(page))
        for box in "#reference", "#equipment", "#secondary":
            page.uncheck(box)
            seen.append(picture(page))
        canvas.hover()
        page.mouse.wheel(0, -400)
        page.wait_for_timeout(200)
        seen.append(picture(page))
        page.mouse.down()
        page.mouse.move(300, 400, steps=3)
        page.mouse.up()
        seen.append(picture(page))
        assert len(set(seen)) == len(seen)
        page.click("#fit")
        assert picture(page) == seen[-3]


def legend_at_every_scale(page):
    labels = set()
    for _ in range(3):
        picture(page)
        labels.update(page.locator("#legend div").all_inner_texts())
        page.click("#zoom-in")
    return labels


@pytest.mark.usefixtures("no_plots")
def test_the_map_shows_the_devices_lines_and_customers_of_the_tables(tmp_path, chromium):
    town = mixed_town()
    cabled = [(x, y) for x in range(10, 200, 15) for y in (385, 415, 585, 615)]
    town.homes, town.kinds = town.homes + cabled, town.kinds + ["house"] * len(cabled)
    town.load_w += [1400] * len(cabled)
    ensemble = town.build(tmp_path, {"equipment": {"lateral_kw": 150}}, standard="us", members=0)
    # The town is too small for a recloser of its own.
    gridweave.export_network(ensemble, format="parquet", out="tables")
    devices = ensemble.member(0).devices
    devices.loc[(devices.kind == "fuse").idxmax(), "kind"] = "recloser"
    devices.to_parquet("tables/devices.parquet")
    gridweave.validate_target("tables", out="report", workers=1)
    network = open_target("tables").first
    kinds = {*network.devices.kind, *network.nodes.kind}
    assert {"breaker", "recloser", "fuse", "tie", "flat", "commercial", "pedestal"} < kinds
    names = {"tie": "Open tie", "commercial": "Business", "meter_bank": "Meter bank"}
    expected = {"Feeder line", "Service", *(names.get(kind, kind.title()) for kind in kinds)}
    for level in "Primary", "Secondary":
        expected |= {f"{level}, overhead", f"{level}, underground"}

    with opened("report/index.html", chromium) as page:
        assert legend_at_every_scale(page) == expected
        details = page.evaluate(EVERY_LINES_DETAILS)
        fuses = network.devices[network.devices.kind == "fuse"]
        for device_id, rating in zip(fuses.device_id, fuses.rating, strict=True):
            assert f"Fuse at its start, {rating:g} A" in details[device_id.removeprefix("fuse-")]
        assert sum("Fuse" in text for text in details.values()) == len(fuses)

        dots = page.locator("#strips tr").filter(has_text="Reach, km").locator("circle")
        assert dots.count() == network.nodes.feeder_id.nunique() > 1


@pytest.mark.usefixtures("no_plots")
def test_the_strips_mark_what_is_outside_the_actual_range(us_valley, chromium):
    feeders = gridweave.validate_target(us_valley, out="report", workers=1).feeders
    outside = [band["label"] for band in feeders.ranges.values() if not band["inside"]]
    assert "Reach, km" in outside
    with opened("report/index.html", chromium) as page:
        assert {"Regulator", "Capacitor"} < legend_at_every_scale(page)
        assert f"inside {feeders.inside} of the 19" in page.inner_text("#feeders")
        assert (
            page.locator("#strips tr:has(line.outside) td:first-child").all_inner_texts() == outside
        )
        reach = page.locator("#strips tr").filter(has_text="Reach, km")
        accepted, dot = (reach.locator(part).bounding_box() for part in (".accepted", "circle"))
        assert dot["x"] > accepted["x"] + accepted["width"]
        assert "EPRI" in page.inner_text("figure:has(#strips) figcaption")


@pytest.mark.usefixtures("no_plots")
def test_the_report_lists_habits_and_admits_that_nothing_was_checked(tmp_path, chromium):
    ensemble = grid_town(blocks=2, homes=60).build(tmp_path, standard="us", spread="full")
    gridweave.validate_target(ensemble, out="report", workers=1)
    with opened("report/index.html", chromium) as page:
        assert "Nothing was checked against actual lines" in page.inner_text("#trust")
        shares = page.locator("#habits td:nth-child(2)").all_inner_texts()
        assert list(map(float, shares)) == pytest.approx(ensemble.habits.behind_share.tolist())


def test_an_id_like_script_shows_as_text(tmp_path, chromium):
    town = Town(
        [[(0, 0), (20, 0)]],
        [(10, 80)],
        [(0, 0)],
        home_ids=[HOSTILE],
        substation_ids=[HOSTILE + "s"],
    )
    gridweave.validate_target(town.build(tmp_path, {"title": HOSTILE}), out="report", workers=1)
    with opened("report/index.html", chromium) as page:
        assert page.inner_text("h1") == HOSTILE
        assert page.inner_text("#substations td") == HOSTILE + "s"
        size = page.locator("#map").bounding_box()
        page.click("#map", position={"x": size["width"] / 2 + 30, "y": size["height"] / 2})
        expect(page.locator("#details")).to_contain_text(f"To {HOSTILE}")


def test_ids_in_figures_are_not_read_as_formulas(tmp_path):
    town = grid_town(substation_ids=["$\\bad{$", "変電所"])
    metrics = gridweave.validate_target(town.build(tmp_path), out="report", workers=1)
    assert {metrics["ensemble"][kind]["substation_id"] for kind in ("urban", "rural")} == set(
        town.substation_ids
    )
