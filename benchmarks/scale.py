"""A county, against many copies of it."""

import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks import harness
from benchmarks.harness import DATA, MEMORY, WHOLE, Failed, Target

_TILE_DEGREES = 0.5  # wider and taller than the county
_TILES_IN_A_ROW = 5
_OPENING = """
import sys, time
from gridweave import load
started = time.perf_counter()
network = load(sys.argv[1]).member(1, substation=sys.argv[2] or None)
opened = time.perf_counter()
network.nodes, network.edges
print(opened - started, time.perf_counter() - started)
"""


def scale(tiles: int = 30, county: Path = DATA / "montgomery") -> None:
    harness.warm_up()
    runs = {}
    for name, count in ("County", 1), ("Tiled", tiles):
        folder = harness.fresh(f"tiles{count}")
        flags = "--standard", "us", "--members", 2, "--out", folder / "package"
        runs[name] = harness.gridweave("build", *tiled(county, count, folder), *flags)
    table = harness.columns(runs).assign(Ratio=lambda table: table.Tiled / table.County)
    homes = harness.facts(folder / "package")["summary"]["homes"]
    harness.show(f"The county tiled {tiles} times: {homes:,} homes, with 2 members", table, 2)
    opening = _opening(folder / "package")
    harness.show("Seconds from `load` on, in a fresh process", opening, 3)
    growth = table.Ratio.drop([WHOLE, MEMORY])
    harness.show_targets(
        Target("Times as long as the county", table.Ratio[WHOLE], most=1.2 * tiles),
        Target(f"The stage that grows most: {growth.idxmax()}", growth.max(), most=1.5 * tiles),
        Target("Peak memory (MB)", table.Tiled[MEMORY], most=8000),
        *(
            Target(f"One substation over a whole member: {row}", share, most=0.1)
            for row, share in opening.Share.items()
        ),
    )


def tiled(county: Path, count: int, folder: Path) -> list[object]:
    """Write copies of the county side by side, and give the flags that name them."""
    north, east = np.divmod(np.arange(count), _TILES_IN_A_ROW)
    shifts = _TILE_DEGREES * np.column_stack([east, north])
    for name in "homes", "substations":
        table, copies = pd.read_csv(county / f"{name}.csv"), []
        key, lon, lat = table.columns[:3]
        for number, shift in enumerate(shifts):
            moved = {lon: table[lon] + shift[0], lat: table[lat] + shift[1]}
            copies.append(table.assign(**moved, **{key: f"{number}-" + table[key].astype(str)}))
        pd.concat(copies).round(6).to_csv(folder / f"{name}.csv", index=False)
    roads = gpd.read_file(county / "roads.geojson").geometry.to_numpy()
    lines = [shapely.transform(roads, lambda xy, by=shift: (xy + by).round(6)) for shift in shifts]
    features = ",\n".join(
        f'{{"type": "Feature", "properties": {{}}, "geometry": {line}}}'
        for line in shapely.to_geojson(np.concatenate(lines))
    )
    collection = f'{{"type": "FeatureCollection", "features": [\n{features}]}}'
    (folder / "roads.geojson").write_text(collection)
    return [
        *("--roads", folder / "roads.geojson"),
        *("--homes", folder / "homes.csv"),
        *("--substations", folder / "substations.csv"),
    ]


def _opening(package: Path) -> pd.DataFrame:
    stations = pd.read_csv(package / "data/substations.csv", dtype={"substation_id": str})
    asked = {
        "Whole member": "",
        "Largest substation": stations.substation_id[stations.homes.idxmax()],
    }
    table = pd.DataFrame(index=["opened", "with its nodes and edges"])
    for name, substation in asked.items():
        command = [sys.executable, "-c", _OPENING, package, substation]
        done = subprocess.run(command, env=harness.environment(), capture_output=True, text=True)
        if done.returncode:
            raise Failed(done.stderr)
        table[name] = [float(seconds) for seconds in done.stdout.split()]
    return table.assign(Share=table["Largest substation"] / table["Whole member"])
