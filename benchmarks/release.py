"""A county's release, beside the same release by an earlier commit."""

import compileall
import io
import json
import shutil
import subprocess
import time
import zipfile
from pathlib import Path

import pandas as pd

from benchmarks import harness
from benchmarks.harness import ROOT, Failed, Run, Target

_EARLIER = "5ccb3fd"


def release(region: str = "montgomery", members: int = 20) -> None:
    harness.warm_up()
    choices = {
        _EARLIER: (_checked_out(_EARLIER), "--spread", "paper"),
        "paper": (ROOT, "--standard", "paper", "--spread", "paper"),
        "us, wide": (ROOT, "--standard", "us", "--spread", "wide"),
    }
    runs, figures = {}, {}
    for number, (name, (project, *flags)) in enumerate(choices.items()):
        home = harness.fresh(f"release{number}")
        runs[name], folder = _released(home, project, region, "--members", members, *flags)
        figures[name] = _figures(folder)
    table = pd.concat([harness.columns(runs), pd.DataFrame(figures)])
    harness.show(f"Releasing {region} with {members} members", table, 2)
    earlier, paper, us = runs.values()
    gap_pct = table.loc["Proven gap (%)"]
    harness.show_targets(
        Target(f"paper: times as fast as {_EARLIER}", earlier.seconds / paper.seconds, least=2.5),
        Target(f"us, wide: times as fast as {_EARLIER}", earlier.seconds / us.seconds, least=1),
        Target("paper: peak memory (MB)", paper.peak_mb, most=2000),
        Target("us, wide: peak memory (MB)", us.peak_mb, most=2000),
        Target("paper: proven gap (%)", gap_pct["paper"], most=1),
        Target("us: proven gap (%)", gap_pct["us, wide"], most=3),
    )


def _checked_out(commit: str) -> Path:
    """It runs in today's environment, so the two sides differ only in our own code."""
    command = ["git", "archive", "--format=zip", commit, "src", "build", "validate"]
    archived = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archived.returncode:
        raise Failed(f"This clone lacks commit {commit}. Run: git fetch --unshallow")
    folder = harness.fresh(commit)
    with zipfile.ZipFile(io.BytesIO(archived.stdout)) as archive:
        archive.extractall(folder)
    compileall.compile_dir(folder / "src", quiet=1)
    return folder


def _released(home: Path, project: Path, region: str, *flags: object) -> tuple[Run, Path]:
    """Run in an empty folder, where it finds no baseline: those are for the recipe's own flags."""
    recipe, gates = harness.recipe(region, project), project / "validate/gates.toml"
    run = harness.gridweave("release", recipe, "--gates", gates, *flags, project=project, cwd=home)
    folder = home / "releases" / region / "1.0.0"
    if json.loads((folder / "report/metrics.json").read_text())["gates"]["regression"]:
        raise Failed(f"A baseline was applied to {folder}.")
    return run, folder


def _figures(folder: Path) -> dict[str, float | None]:
    report, files = folder / "report/index.html", filter(Path.is_file, folder.rglob("*"))
    return {
        "Proven gap (%)": harness.facts(folder)["summary"]["gap_pct"],
        "The release (MB)": sum(file.stat().st_size for file in files) / 1e6,
        "Its report (MB)": report.stat().st_size / 1e6,
        "Chromium draws the map (s)": _seconds_to_draw(report),
    }


def _seconds_to_draw(report: Path) -> float | None:
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        return None
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        started = time.perf_counter()
        page.goto(report.as_uri())
        page.wait_for_selector("#map[data-drawn]")
        return time.perf_counter() - started
