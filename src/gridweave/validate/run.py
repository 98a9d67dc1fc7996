"""Validating a target: measure it, judge it, and write the report."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import shapely

from gridweave.errors import InputError
from gridweave.package.ensemble import Ensemble
from gridweave.package.output import check_output, output_folder
from gridweave.support import progress
from gridweave.support.files import Source, write_json, write_text
from gridweave.support.workers import Workers, start_workers
from gridweave.validate.comparison import Comparison
from gridweave.validate.distributions import Bins
from gridweave.validate.gates import Gates, judge, read_baseline, read_gates
from gridweave.validate.measure import Survey
from gridweave.validate.metrics import Metrics, plain
from gridweave.validate.operation import Hours
from gridweave.validate.references import References, read_references
from gridweave.validate.report.page import render
from gridweave.validate.section import Section
from gridweave.validate.targets import Target, open_target
from gridweave.validate.trust import trust, uses_known_lines

#: What the tasks of a report import.
WORKER_MODULES = "gridweave.validate.operation", "gridweave.support.plotting"
_GRIDS = 5, 7
_GRID_SHIFT = 0.5
_MAX_GRID = 200


def validate_target(
    target: Source | Ensemble,
    *,
    out: Source,
    references: References = (),
    bins: Bins = "default",
    baseline: Source | None = None,
    gates: Source | None = None,
    grids: Sequence[int] = _GRIDS,
    grid_shift: float = _GRID_SHIFT,
    crs: str | None = None,
    workers: int | None = None,
    hours: Hours = "design",
) -> Metrics:
    """Solve every member in OpenDSS, judge it by the gates, and write a report.

    Args:
        target: A package, an OpenDSS model, a folder with `nodes` and `edges` tables, or the
            files of Meyur et al.
        out: The folder for `index.html` and `metrics.json`.
        references: Sections of an actual network, each as a file and its root or None.
        bins: `default`, or `paper` for the publication's bins of the KL divergence.
        baseline: The figures that must not drift, as `accept_baseline` writes them.
        gates: The limits. By default validate/gates.toml, if there is one.
        grids: The cells across each grid that is laid over a reference.
        grid_shift: The share of a cell by which a second set of grids is moved.
        crs: The coordinate system of files that name none.
        workers: The number of processes. By default one per core.
        hours: `design` for each substation's peak day and lightest hour, or `year` for all.

    Returns:
        The content of metrics.json. A failed gate raises nothing: read `gates.passed`.

    Example:
        >>> gridweave.validate_target("releases/demo", out="report").gates.passed
    """
    if hours not in get_args(Hours):
        raise InputError(f"--hours is {hours!r}. Use design or year.")
    if bins not in get_args(Bins):
        raise InputError(f"--bins is {bins!r}. Use default or paper.")
    if not grids or not all(1 <= size <= _MAX_GRID for size in grids) or not 0 <= grid_shift < 1:
        raise InputError(f"Give --grid from 1 to {_MAX_GRID}, and --grid-shift from 0 to below 1.")
    limits = read_gates(gates)
    expected = {} if baseline is None else read_baseline(baseline, limits)
    check_report_folder(Path(out))
    with (
        output_folder(Path(out), "validate") as draft,
        start_workers(workers, preload=WORKER_MODULES) as pool,
    ):
        with progress.stage("Reading networks"):
            opened = open_target(target, crs)
            atlas = opened.first._atlas
            sources = shapely.get_coordinates(atlas.points[atlas.substations])
            sections = read_references(references, sources, crs)
        return write_report(
            opened,
            sections,
            limits,
            expected,
            pool,
            draft,
            partial=True,
            bins=bins,
            grids=grids,
            grid_shift=grid_shift,
            hours=hours,
        )


def check_report_folder(out: Path) -> None:
    """Raise InputError if a report may not be written there."""
    check_output(out, "validate", ["index.html", "metrics.json"])


def write_report(
    target: Target,
    sections: list[Section],
    gates: Gates,
    baseline: dict[str, float],
    pool: Workers,
    folder: Path,
    partial: bool,
    bins: Bins = "default",
    grids: Sequence[int] = _GRIDS,
    grid_shift: float = _GRID_SHIFT,
    hours: Hours = "design",
) -> Metrics:
    """Measure and judge an opened target. `partial` excuses references that were not given."""
    layouts = [(size, shift) for shift in sorted({0.0, grid_shift}) for size in grids]
    survey = Survey(target, [Comparison(section, bins, layouts) for section in sections], hours)
    survey.run(pool)
    with progress.stage("Report"):
        measured = Metrics(plain(survey.metrics(max(grids))) | {"bins": bins})
        verdict = judge(measured, gates, baseline, partial)
        how_far = trust(measured, uses_known_lines(target.first))
        metrics = Metrics(measured | {"gates": plain(verdict), "trust": how_far})
        folder.mkdir(exist_ok=True)
        write_json(folder / "metrics.json", metrics)
        write_text(folder / "index.html", render(metrics, survey, pool))
    return metrics
