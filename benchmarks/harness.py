"""Running the command line in a child process, and watching its time and memory."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("GRIDWEAVE_DATA") or ROOT.parent / "shared/data").resolve()
OUT = ROOT / "out/bench"

_LOGGING_STAGES = """
import json, logging, gridweave.cli
class Stages(logging.Handler):
    def emit(self, record):
        if hasattr(record, "stage"):
            print("STAGE", json.dumps([record.stage, record.seconds]))
logging.getLogger("gridweave").addHandler(Stages())
logging.getLogger("gridweave").setLevel("INFO")
gridweave.cli.main()
"""


@dataclass
class Run:
    seconds: float
    peak_mb: float
    stages: dict[str, float]

    def column(self) -> dict[str, float]:
        return {"Whole command (s)": self.seconds, "Peak memory (MB)": self.peak_mb, **self.stages}


def gridweave(*arguments: object, status: int = 0) -> Run:
    """Memory is the resident size of the process and its workers together, ten times a second."""
    OUT.mkdir(parents=True, exist_ok=True)
    log, peak, started = OUT / "last.log", 0, time.perf_counter()
    command = [sys.executable, "-c", _LOGGING_STAGES, *map(str, arguments)]
    with log.open("w") as stream:
        process = psutil.Popen(command, stdout=stream, stderr=subprocess.STDOUT, cwd=ROOT)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    seconds, lines = time.perf_counter() - started, log.read_text().splitlines()
    if process.returncode != status:
        sys.exit("\n".join(lines))
    stages = dict(json.loads(line[6:]) for line in lines if line.startswith("STAGE "))
    return Run(seconds, peak / 1e6, stages)


def recipe(region: str) -> Path:
    return ROOT / "build" / f"{region}.toml"


def package(region: str) -> Path:
    """A region's ensemble, built once for the benchmarks that only read it."""
    folder = OUT / region
    if not folder.exists():
        gridweave("build", recipe(region), "--out", folder)
    return folder


def show(title: str, table: pd.DataFrame, digits: int = 1) -> None:
    cells = table.round(digits)
    print(f"\n## {title}\n\n{cells.to_markdown()}\n".replace(" nan ", "     "), flush=True)
