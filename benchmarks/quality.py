"""How good the networks are: against the MILP, against each other, against actual ones."""

import itertools
import json
import random
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, OUT, gridweave, recipe, show
from gridweave.build.ensemble.sampler import wander
from gridweave.build.layout.ground import survey_ground
from gridweave.build.layout.habits import Habits
from gridweave.build.layout.layout import lay_out
from gridweave.build.primary.borders import draw_territories
from gridweave.build.primary.fast import solve_fast
from gridweave.build.primary.forest import Forest
from gridweave.build.primary.milp import solve_milp
from gridweave.build.primary.problem import PrimaryProblem
from gridweave.build.runner import Runner
from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region
from gridweave.inputs.settings import Sampling
from gridweave.standards.rules import Solving
from gridweave.support.text import figure, flatten
from gridweave.support.workers import start_workers

_MILP = Solving(node_limit=10**9, time_limit_s=60)
_LARGEST_FOR_MILP = 1250
_CHAINS = 20


def milp() -> None:
    cases = {
        name: territory
        for region in ("demo", "blacksburg", "montgomery")
        for name, territory in _territories(region).items()
        if len(territory.load_w) <= _LARGEST_FOR_MILP
    }
    # At default limits most small territories need one feeder, so some are tried with less room.
    for name in sorted(cases, key=lambda name: len(cases[name].load_w))[:5]:
        capacity = 0.6 * cases[name].load_w.sum()
        cases[f"{name}, 60% capacity"] = replace(cases[name], capacity_w=capacity)
    with start_workers() as pool:
        rows = dict(pool.in_order((name, pool.submit(_race, cases[name])) for name in cases))
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("nodes")
    show(f"fast against milp (HiGHS, at most {_MILP.time_limit_s:g} s)", table, 3)


def _race(territory: PrimaryProblem) -> dict[str, object]:
    started = time.perf_counter()
    quick = solve_fast(territory)
    halfway = time.perf_counter()
    edges, _, proven = solve_milp(territory, _MILP)
    fast_s, milp_s = halfway - started, time.perf_counter() - halfway
    length_mm = np.nan if edges is None else territory.all_mm[edges].sum()
    return {
        "nodes": len(territory.load_w),
        "fast s": fast_s,
        "milp s": milp_s,
        "times quicker": round(milp_s / fast_s),
        "milp": "proven" if proven else "limit",
        "fast over milp %": 100 * (quick.length_mm / length_mm - 1),
        "bound over milp %": 100 * (quick.bound_mm / length_mm - 1),
    }


def mixing() -> None:
    """Independent chains from the optimum. Once they mix, more sweeps change nothing."""
    territories = list(_territories("blacksburg").values())
    optima = [solve_fast(territory).edges for territory in territories]
    shortest = sum(t.all_mm[edges].sum() for t, edges in zip(territories, optima, strict=True))
    rows = {}
    for sweeps in 1, 2, 4, 8, 16, 32, 64:
        unshared = primary = total = 0.0
        for territory, edges in zip(territories, optima, strict=True):
            used = np.zeros((_CHAINS, len(territory.all_mm)), dtype=bool)
            for chain in range(_CHAINS):
                forest = Forest(territory, edges)
                wander(forest, Sampling().temperature_m, sweeps, random.Random(chain))
                used[chain, forest.used_edges()] = True
            roads = used[:, : len(territory.ends)]
            pairs = itertools.permutations(roads, 2)
            unshared += np.mean([(a & ~b) @ territory.road_mm for a, b in pairs])
            primary += (roads @ territory.road_mm).mean()
            total += (used @ territory.all_mm).mean()
        rows[sweeps] = {
            "differs %": 100 * unshared / primary,
            "longer %": 100 * (total / shortest - 1),
        }
    show(f"{_CHAINS} chains on Blacksburg, by sweeps", pd.DataFrame(rows), 2)


def spread() -> None:
    rows = {}
    for name in "paper", "wide", "full":
        flags = "--standard", "paper", "--spread", name, "--out", OUT / name
        gridweave("build", recipe("blacksburg"), *flags)
        figures = _validated(OUT / name)["ensemble"]
        rows[name] = {
            key: value for key, value in figures.items() if isinstance(value, int | float)
        }
    show("Blacksburg's ensembles", pd.DataFrame(rows), 3)


def calibration() -> None:
    """Does each spread's range hold Blacksburg's sections, and forecast where their lines run?"""
    columns = {}
    for kind in "wide", "full":
        folder = OUT / f"calibration-{kind}"
        gridweave("build", recipe("blacksburg"), "--spread", kind, "--out", folder)
        for name, result in _validated(folder, *_reference_flags())["references"].items():
            statistics = result["calibration"]["statistics"].values()
            columns[f"{name}: actual"] = {s["label"]: figure(s["actual"]) for s in statistics}
            columns[f"{name}: {kind}"] = _calibration_cells(result)
    table = pd.DataFrame(columns).fillna("")
    in_order = sorted(table, key=lambda column: column.split(":")[0])
    show("Blacksburg's sections among the members (bold: not held)", table[in_order])


def _calibration_cells(result: dict) -> dict[str, str]:
    found, cells = result["calibration"], {}
    for statistic in found["statistics"].values():
        span = f"{figure(statistic['lowest'])} to {figure(statistic['highest'])}"
        cells[statistic["label"]] = span if statistic["held"] else f"**{span}**"
    cells["Held"] = f"{found['held']} of {found['compared']}"
    for skills in found["forecast"]["by_tolerance"]:
        label = f"Brier skill at {skills['tolerance_m']} m (moved: mean, best)"
        cells[label] = "{skill:.2f} ({shifted_skill:.2f}, {best_shifted_skill:.2f})".format(
            **skills
        )
    distances = result["mean_distance_m"], result["shifted_mean_distance_m"]
    return cells | {"Member 0's mean distance (moved), m": "{:.0f} ({:.0f})".format(*distances)}


def _reference_flags() -> list[object]:
    sections = read_recipe(recipe("blacksburg")).references
    return [part for s in sections for part in ("--reference", s.edges, "--root", s.root)]


def realism() -> None:
    flags = _reference_flags()
    as_published = "--standard", "paper", "--spread", "wide"
    gridweave("build", recipe("blacksburg"), *as_published, "--out", OUT / "p")
    ours = _validated(OUT / "p", *flags)
    theirs = _validated(DATA / "montgomery/published", *flags, status=1)
    for name in ours["references"]:
        both = {"ours": ours["references"][name], "published": theirs["references"][name]}
        table = pd.DataFrame({side: _scores(result) for side, result in both.items()})
        for column in "min", "max":
            table[column] = pd.Series({k: v[column] for k, v in both["ours"]["spread"].items()})
        table["actual"] = pd.Series({k: v["reference"] for k, v in both["ours"]["band"].items()})
        show(f"Against {name}", table, 4)
    show("The published county network", pd.DataFrame([theirs["operation"]]).T.astype(float), 3)


def _scores(result: dict) -> dict[str, float]:
    scores = {key: value for key, value in flatten(result).items() if key in result["spread"]}
    scores |= {
        f"grid {g['size']}": g["mean_hausdorff_m"] for g in result["grids"] if not g["shift"]
    }
    return scores | result["voltage"] | {key: v["member_0"] for key, v in result["band"].items()}


def _validated(target: Path, *flags: object, status: int = 0) -> dict:
    gridweave("validate", target, *flags, "--out", OUT / "report", status=status)
    return json.loads((OUT / "report/metrics.json").read_text())


def _territories(region: str) -> dict[str, PrimaryProblem]:
    settings = read_recipe(recipe(region), standard="paper")
    inputs = read_region(settings)
    with start_workers() as pool, tempfile.TemporaryDirectory() as folder:
        layout, _ = lay_out(survey_ground(inputs), Habits(), Runner(pool, Path(folder)))
    territories = draw_territories(layout, np.zeros(len(layout.tap)))
    return {f"{region} {inputs.substations.ids[t.substation]}": t.problem for t in territories}
