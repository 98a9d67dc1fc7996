"""Small made-up regions, drawn in metres, and checks that use none of the product's code."""

import contextlib
import functools
import json
import random
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import shapely

import gridweave

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "gridweave"]
RANGE_A, EN_50160 = (0.95, 1.05), (0.9, 1.1)


@dataclass
class Town:
    roads: list
    homes: list
    substations: list = field(default_factory=lambda: [(0, -30)])
    load_w: object = 1500
    centre: tuple = (-80.4, 37.2)
    home_ids: list | None = None
    substation_ids: list | None = None
    road_tags: dict = field(default_factory=dict)
    kinds: list | None = None

    def degrees(self, xy):
        xy = np.asarray(xy, dtype=float)
        plane = pyproj.Proj(proj="aeqd", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")
        lonlat = np.column_stack(plane(*xy[:, :2].T.tolist(), inverse=True)).round(7)
        return np.column_stack([lonlat, xy[:, 2:]])

    def lines(self):
        shapes = [
            r if isinstance(r, shapely.Geometry) else shapely.LineString(r) for r in self.roads
        ]
        shapes = [shapely.transform(shape, self.degrees, include_z=shape.has_z) for shape in shapes]
        return gpd.GeoDataFrame(self.road_tags or None, geometry=shapes, crs=4326)

    def home_table(self):
        table = pd.DataFrame(self.degrees(self.homes), columns=["longitude", "latitude"])
        table.insert(0, "hid", self.home_ids or [f"{n:04d}" for n in range(len(table))])
        return table.assign(avg_load_w=self.load_w, **({"kind": self.kinds} if self.kinds else {}))

    def substation_table(self):
        table = pd.DataFrame(self.degrees(self.substations), columns=["LONGITUDE", "LATITUDE"])
        table.insert(0, "ID", self.substation_ids or [f"sub{n}" for n in range(len(table))])
        return table

    def write(self, folder):
        folder = Path(folder)
        folder.mkdir(exist_ok=True)
        files = {name: folder / f"{name}.csv" for name in ("homes", "substations")}
        self.home_table().to_csv(files["homes"], index=False)
        self.substation_table().to_csv(files["substations"], index=False)
        (folder / "roads.geojson").write_text(self.lines().to_json())
        return files | {"roads": folder / "roads.geojson"}

    def recipe(self, folder, extra="", members=2, standard="paper"):
        inputs = "".join(f"{k} = {json.dumps(v.name)}\n" for k, v in self.write(folder).items())
        path = Path(folder) / "town.toml"
        path.write_text(
            f'standard = "{standard}"\n[inputs]\n{inputs}[ensemble]\nmembers = {members}\n{extra}'
        )
        return path

    def build(self, folder, recipe=None, **flags):
        flags = {"members": 1, "workers": 1, "standard": "paper", **self.write(folder), **flags}
        return gridweave.build_package(recipe, out=Path(folder) / "package", **flags)


def grid_town(blocks=4, homes=240, seed=1, **changes):
    chance, size = random.Random(seed), 200 * blocks
    streets = [[(n, 0), (n, size)] for n in range(0, size + 1, 200)]
    points = [
        (chance.uniform(-20, size + 20), chance.uniform(-20, size + 20)) for _ in range(homes)
    ]
    defaults = {
        "roads": streets + [[(y, x) for x, y in street] for street in streets],
        "homes": points,
        "substations": [(-40, 10), (size + 30, size - 10)],
        "load_w": [round(chance.uniform(300, 6000), 2) for _ in points],
    }
    return Town(**defaults | changes)


def mixed_town():
    """Houses, a dense quarter, two blocks of flats and some businesses, on two substations."""
    town, chance = grid_town(homes=200), random.Random(2)
    dense = [(chance.uniform(0, 200), chance.uniform(600, 800)) for _ in range(90)]
    flats = [(430, 225)] * 30 + [(630, 425)] * 6
    businesses = {(230, 430): "shop", (570, 630): "school", (30, 330): "office", (770, 90): "works"}
    town.homes += dense + flats + list(businesses)
    town.load_w += [1400] * len(dense) + [700] * len(flats) + [9000, 150_000, 30_000, 330_000]
    town.kinds = ["house"] * (200 + len(dense)) + ["flat"] * len(flats) + [*businesses.values()]
    return town


def long_valley():
    homes = [(x, side) for x in range(14_000, 42_000, 70) for side in (-25, 30)]
    return Town([[(0, 0), (21_000, 0), (42_000, 0)]], homes, load_w=3500)


def off_the_edge(circuit):
    """With 0.05% more load.

    At its own load, one regulator of the valley under `us` meets the very edge of its band, where
    two solvers that agree to 0.0001 pu may take different taps. At 0.05% more or less it does not.
    """
    circuit.demand = replace(circuit.demand, day_w=1.0005 * circuit.demand.day_w)
    return circuit


def run(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def data_hash(package):
    return json.loads((Path(package) / "datapackage.json").read_text())["gridweave"]["data_hash"]


def snapshot(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


def new_engine():
    import dss

    with contextlib.chdir(Path.cwd()):  # a new engine changes the folder
        engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    return engine


# Engines are never freed, so checks that need one at a time share it.
shared_engine = functools.cache(new_engine)


def open_dss(master, engine=None):
    """Plain OpenDSS, with an exported script compiled."""
    engine = engine or new_engine()
    engine.Text.Command = f'Compile "{Path(master).resolve()}"'
    assert engine.ActiveCircuit.Solution.Converged
    return engine


def dss_masters(folder, engine=None):
    """Each exported substation in plain OpenDSS, with the node id of each bus."""
    for master in sorted(Path(folder).glob("*/Master.dss")):
        buses = pd.read_csv(master.parent / "buses.csv", dtype=str, keep_default_na=False)
        yield open_dss(master, engine), buses.set_index("bus").node_id


def dss_steps(engine, mode="daily", count=24):
    """Solve hour after hour, and give the circuit after each."""
    engine.Text.Command = f"Set mode={mode} stepsize=1h number=1"
    for _ in range(count):
        engine.ActiveCircuit.Solution.Solve()
        assert engine.ActiveCircuit.Solution.Converged
        yield engine.ActiveCircuit


def dss_volts(circuit):
    """The present voltage of each wire in pu, indexed by its bus."""
    return pd.Series(circuit.AllBusVmagPu, [name.split(".")[0] for name in circuit.AllNodeNames])


def dss_watts(circuit):
    """What each load draws at present, in the order of `circuit.Loads.AllNames`."""
    element = circuit.ActiveCktElement
    return np.array([1e3 * element.TotalPowers[0] for _ in circuit.Loads])


def dss_day(folder):
    """Every customer's hourly voltage on its lowest wire, and drawn watts, in the mean day."""
    volts, watts = [], []
    for engine, node_of in dss_masters(folder, shared_engine()):
        circuit = engine.ActiveCircuit
        loads, wires = circuit.Loads.AllNames, dss_volts(circuit).index
        pu, drawn = zip(*((c.AllBusVmagPu, dss_watts(c)) for c in dss_steps(engine)), strict=True)
        lowest = pd.DataFrame(np.transpose(pu), wires).groupby(level=0).min().loc[loads]
        ids = node_of[loads].to_numpy()
        volts.append(lowest.set_axis(ids))
        watts.append(pd.DataFrame(np.transpose(drawn), ids))
    return pd.concat(volts), pd.concat(watts)


def assert_within_limits(folder, customers, whole_day=False, ratings=False, limits=RANGE_A):
    """An OpenDSS export serves them all within the limits, as it stands or through its mean day."""
    served = 0
    for engine, _ in dss_masters(folder, shared_engine()):
        circuit = engine.ActiveCircuit
        at_loads = dss_volts(circuit).index.isin(circuit.Loads.AllNames)
        served += circuit.Loads.Count
        for solved in dss_steps(engine) if whole_day else [circuit]:
            volts = solved.AllBusVmagPu[at_loads]
            assert volts.min() >= limits[0] and volts.max() <= limits[1]
            if ratings:
                loading = pd.Series(solved.PDElements.AllPctNorm(False), solved.PDElements.AllNames)
                assert loading.max() <= 100, loading.idxmax()
    assert served == customers


def assert_sound(ensemble, home_ids, folder):
    """In every member each home is served once, by a radial network within its limits.

    With a year of demand, that holds at the heaviest and lightest hours too, within all ratings.
    """
    layout = ensemble.standard.secondary.layout
    limits, longest_m = RANGE_A, 150
    if layout == "mains":
        # The reach is planned in a plane, and lines are measured on the ellipsoid.
        limits, longest_m = EN_50160, ensemble.standard.secondary.longest_main_m + 1
    for number, network in enumerate(ensemble):
        graph, nodes, edges = (
            network.to_networkx(),
            network.nodes.set_index("node_id"),
            network.edges,
        )
        assert len(graph) == len(nodes) and graph.number_of_edges() == len(edges)
        assert nx.is_branching(graph)
        assert {n for n, fed in graph.in_degree if not fed} == set(nodes.index[nodes.label == "S"])
        assert sorted(nodes.index[nodes.label == "H"]) == sorted(home_ids)
        assert all(graph.out_degree(n) for n in nodes.index[nodes.label.isin(["R", "T"])])
        assert edges.length_m[edges.label == "S"].max() <= longest_m
        assert edges.length_m[edges.kind == "service"].max() <= 150
        for end, column in (0, edges.from_node), (-1, edges.to_node):
            tips = shapely.get_point(edges.geometry.to_numpy(), end)
            assert shapely.distance(tips, nodes.geometry[column].to_numpy()).max() < 1e-6
        out = Path(folder) / f"dss{number}"
        gridweave.export_network(ensemble, format="opendss", out=out, member=number)
        assert_within_limits(out, len(home_ids), whole_day=True, limits=limits)
        if layout != "chains":
            assert not any(graph.out_degree(n) for n in nodes.index[nodes.label == "H"])
        for at in ("peak", "light") if ensemble.standard.demand else ():
            gridweave.export_network(ensemble, format="opendss", out=out, member=number, at=at)
            assert_within_limits(out, len(home_ids), ratings=True, limits=limits)
