"""Time per stage and peak memory."""

import shutil
import time
from pathlib import Path

import geopandas as gpd
import pandas as pd

import gridweave as api
from benchmarks.harness import DATA, OUT, gridweave, package, recipe, show

_TILE_DEGREES = 0.5  # wider and taller than the county


def regions() -> None:
    runs, sizes = {}, {}
    shutil.rmtree(OUT / "releases", ignore_errors=True)
    for name in "blacksburg", "montgomery":
        runs[f"{name} optimum"] = gridweave(
            "build", recipe(name), "--members", 0, "--out", OUT / "p"
        )
        runs[f"{name} 20 members"] = gridweave("build", recipe(name), "--out", OUT / name)
        runs[f"{name} release"] = gridweave("release", recipe(name), "--releases", OUT / "releases")
        release, load = OUT / "releases" / name / "1.0.0", api.load
        started = time.perf_counter()
        ensemble = load(release)
        opened = time.perf_counter()
        ensemble.member(20).loads  # noqa: B018
        sizes[name] = {
            "Release (MB)": sum(f.stat().st_size for f in release.rglob("*") if f.is_file()) / 1e6,
            "Its report (MB)": (release / "report/index.html").stat().st_size / 1e6,
            "load (s)": opened - started,
            "member (s)": time.perf_counter() - opened,
            "Report opens (s)": _open_report(release / "report/index.html"),
        }
    for name in "pikesville.osm.pbf", "bayreuth.osm.gz":
        extract = DATA / "osm" / name
        runs[name] = gridweave("build", "--osm", extract, "--members", 5, "--out", OUT / "p")
    show("Regions", pd.DataFrame({name: run.column() for name, run in runs.items()}))
    show("Releases", pd.DataFrame(sizes), 2)


def scale() -> None:
    options = "--members", 2, "--out", OUT / "p"
    table = pd.DataFrame({n: gridweave("build", *_tiled(n), *options).column() for n in (1, 10)})
    show("The county tiled ten times, with 2 members", table.assign(ratio=table[10] / table[1]))


def members() -> None:
    options = "build", recipe("blacksburg"), "--out", OUT / "p", "--members"
    table = pd.DataFrame({count: gridweave(*options, count).column() for count in (5, 50)})
    show("Blacksburg with 5 and 50 members", table.assign(ratio=table[50] / table[5]), 2)


def studies() -> None:
    town = package("blacksburg")
    commands = {name: [name] for name in ("pv", "fault", "ev", "outage")}
    commands["pv-year"] = ["pv", "--year"]
    runs = {
        name: gridweave("study", *command, town, "--out", OUT / name).column()
        for name, command in commands.items()
    }
    show("Studies on Blacksburg", pd.DataFrame(runs))
    cases = pd.read_csv(OUT / "pv/pv.csv")
    for figure in "over_range_a_pct", "max_voltage_pu":
        means = cases.pivot_table(figure, "penetration_pct", ["substation", "placement"])
        show(f"{figure}, mean over members", means, 3)
    hosting = pd.read_csv(OUT / "pv/hosting.csv").groupby(["feeder", "placement"]).hosting_kw
    show("Hosting capacity (kW)", hosting.agg(["min", "median", "max"]), 0)
    for name in "pv", "pv-year":
        by_placement = pd.read_csv(OUT / name / "hosting.csv").groupby("placement")
        medians = by_placement[["hosting_voltage_kw", "hosting_thermal_kw"]].median()
        show(f"Hosting capacity by limit in {name}, median (kW)", medians, 0)
    far = api.pv_study(town, farm_position=1).over_range_a_pct.sel(placement="farm")
    show("over_range_a_pct, the farm at the far end", far.mean("member").to_pandas().T)


def _tiled(count: int) -> list[object]:
    """Flags for `count` copies of the county, side by side in rows of five."""
    folder, source = OUT / f"tiles{count}", DATA / "montgomery"
    folder.mkdir(parents=True, exist_ok=True)
    shifts = [(n % 5 * _TILE_DEGREES, n // 5 * _TILE_DEGREES) for n in range(count)]
    for name in "homes", "substations":
        table, copies = pd.read_csv(source / f"{name}.csv"), []
        key, lon, lat = table.columns[:3]
        for number, (east, north) in enumerate(shifts):
            moved = {lon: table[lon] + east, lat: table[lat] + north}
            copies.append(table.assign(**moved, **{key: f"{number}-" + table[key].astype(str)}))
        pd.concat(copies).round(6).to_csv(folder / f"{name}.csv", index=False)
    roads = gpd.read_file(source / "roads.geojson").geometry
    pd.concat([roads.translate(*shift) for shift in shifts]).to_file(folder / "roads.geojson")
    return [
        *("--roads", folder / "roads.geojson"),
        *("--homes", folder / "homes.csv"),
        *("--substations", folder / "substations.csv"),
    ]


def _open_report(path: Path) -> float | None:
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        return None
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        started = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("#map[data-drawn]")
        return time.perf_counter() - started
