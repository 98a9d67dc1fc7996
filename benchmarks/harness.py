"""Running the command line in a child process, and watching its time and memory."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psutil

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("GRIDWEAVE_DATA") or ROOT.parent / "shared/data").resolve()
OUT = ROOT / "out/bench"

WHOLE, MEMORY, OUTSIDE = "Whole command (s)", "Peak memory (MB)", "Outside any stage"
Span = tuple[float, float]

_LOGGING_STAGES = """
import json, logging, sys, gridweave.cli
stages = open(sys.argv.pop(1), "w")
class Stages(logging.Handler):
    def emit(self, record):
        if hasattr(record, "stage"):
            span = record.created - record.seconds, record.created
            print(json.dumps([record.stage, span]), file=stages, flush=True)
logging.getLogger("gridweave").addHandler(Stages())
logging.getLogger("gridweave").setLevel("INFO")
gridweave.cli.main()
"""


class Failed(Exception):
    """A benchmark could not be run to its end."""


@dataclass
class Run:
    seconds: float
    peak_mb: float
    spans: dict[str, list[Span]]  # by stage

    @property
    def stages(self) -> dict[str, float]:
        """How long each was under way. Two that overlap both count, so they need not add up."""
        return {stage: covered(spans) for stage, spans in self.spans.items()}

    def column(self) -> dict[str, float]:
        outside = self.seconds - covered(span for spans in self.spans.values() for span in spans)
        return {WHOLE: self.seconds, MEMORY: self.peak_mb, **self.stages, OUTSIDE: outside}


class Target(NamedTuple):
    what: str
    figure: float
    least: float | None = None
    most: float | None = None

    def row(self) -> dict[str, str]:
        if self.most is None:
            limit, is_met = f"at least {self.least:,g}", self.figure >= self.least
        else:
            limit, is_met = f"at most {self.most:,g}", self.figure <= self.most
        figure = f"{round(self.figure, 0 if self.figure >= 100 else 3):,g}"
        return {"": self.what, "Figure": figure, "Target": limit, "Met": "yes" if is_met else "NO"}


def covered(spans: Iterable[Span]) -> float:
    """The time that lies in at least one of the spans."""
    total, reached = 0.0, -float("inf")
    for start, stop in sorted(spans):
        total += max(stop - max(start, reached), 0)
        reached = max(reached, stop)
    return total


def environment(project: Path = ROOT) -> dict[str, str]:
    """That of a child which runs this checkout's source, with bytecode kept as after an install."""
    inherited = {key: text for key, text in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    return inherited | {"PYTHONPATH": str(project / "src"), "GRIDWEAVE_DATA": str(DATA)}


def gridweave(*arguments: object, status: int = 0, project: Path = ROOT, cwd: Path = ROOT) -> Run:
    """Run a command with the source of `project`."""
    OUT.mkdir(parents=True, exist_ok=True)
    log, stages, started = OUT / "last.log", OUT / "last.jsonl", time.perf_counter()
    command = [sys.executable, "-c", _LOGGING_STAGES, *map(str, (stages, *arguments))]
    with log.open("w") as stream:
        process = psutil.Popen(
            command, stdout=stream, stderr=subprocess.STDOUT, cwd=cwd, env=environment(project)
        )
        peak_mb = _watch(process)
    run = Run(time.perf_counter() - started, peak_mb, {})
    if process.returncode != status:
        raise Failed(f"gridweave {' '.join(command[4:])}\n{log.read_text()}")
    for stage, span in map(json.loads, stages.read_text().splitlines()):
        run.spans.setdefault(stage, []).append(tuple(span))
    return run


def _watch(process: psutil.Popen) -> float:
    """The peak resident size of a process and its workers together, read ten times a second."""
    peak, family, ticks = 0, [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            if ticks % 5 == 0:  # finding them takes time from what is measured
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(map(_resident, family)))
        time.sleep(0.1)
        ticks += 1
    return peak / 1e6


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


@cache
def warm_up() -> None:
    """Compile the loops, which only the first run after an install would pay for."""
    for standard in "paper", "us":
        flags = "--standard", standard, "--members", 1, "--spread", "full", "--workers", 1
        gridweave("build", recipe("demo"), *flags, "--out", fresh("warm") / "package")
    gridweave("validate", OUT / "warm/package", "--workers", 1, "--out", OUT / "warm/report")


def fresh(name: str) -> Path:
    """An empty folder, so that nothing is resumed or found unchanged."""
    shutil.rmtree(OUT / name, ignore_errors=True)
    (OUT / name).mkdir(parents=True)
    return OUT / name


def recipe(region: str, project: Path = ROOT) -> Path:
    return project / "build" / f"{region}.toml"


def package(region: str) -> Path:
    """A region's ensemble, built once for the benchmarks that only read it."""
    folder = OUT / region
    if not folder.exists():
        gridweave("build", recipe(region), "--out", folder)
    return folder


def facts(folder: Path) -> dict[str, Any]:
    """What a package's descriptor says in gridweave's own section."""
    return json.loads((folder / "datapackage.json").read_text(encoding="utf-8"))["gridweave"]


def columns(runs: dict[str, Run]) -> pd.DataFrame:
    table = pd.DataFrame({name: run.column() for name, run in runs.items()})
    return table.loc[[*table.index.drop([WHOLE, MEMORY, OUTSIDE]), OUTSIDE, WHOLE, MEMORY]]


def show(title: str, table: pd.DataFrame, digits: int = 1) -> None:
    cells = table.round(digits)
    print(f"\n## {title}\n\n{cells.to_markdown()}\n".replace(" nan ", "     "), flush=True)


def show_targets(*targets: Target) -> None:
    table = pd.DataFrame(target.row() for target in targets)
    print(table.to_markdown(index=False, disable_numparse=True), flush=True)
