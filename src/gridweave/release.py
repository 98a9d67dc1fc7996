"""Build, validate and publish: all or nothing."""

import re
import shutil
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import filelock

from gridweave.build.pipeline import build_draft, read_inputs, work_folder
from gridweave.errors import GateError, InputError, PackageError, first_few
from gridweave.inputs.recipe import RecipeSource, read_recipe
from gridweave.package import paths
from gridweave.package.card import write_card
from gridweave.package.citation import write_citation
from gridweave.package.conformance import frictionless_problems
from gridweave.package.descriptor import (
    VERSION_PATTERN,
    Descriptor,
    content_of,
    read_descriptor,
    write_descriptor,
)
from gridweave.package.ensemble import load
from gridweave.package.listings import check_listings, point_root_at, project_folder, write_index
from gridweave.package.opening import versions_in
from gridweave.package.output import check_folder
from gridweave.package.verify import Verification
from gridweave.support import progress
from gridweave.support.files import Source
from gridweave.support.workers import start_workers
from gridweave.validate.gates import BASELINES, read_baseline, read_gates
from gridweave.validate.metrics import Metrics
from gridweave.validate.references import read_references
from gridweave.validate.run import WORKER_MODULES, write_report
from gridweave.validate.targets import open_target

_WORKER_MODULES = "gridweave.build.ensemble.tasks", *WORKER_MODULES


class Release(NamedTuple):
    path: Path
    is_new: bool
    metrics: Metrics


def publish_release(
    recipe: RecipeSource,
    *,
    version: str | None = None,
    releases: Source = "releases",
    gates: Source | None = None,
    baseline: Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    roads: Source | None = None,
    homes: Source | None = None,
    substations: Source | None = None,
    boundary: Source | None = None,
    osm: Source | None = None,
    place: str | None = None,
    weather: Source | None = None,
    known_lines: Source | None = None,
    crs: str | None = None,
    standard: Source | None = None,
    members: int | None = None,
    seed: int | None = None,
    spread: str | None = None,
    method: str | None = None,
    solver: str | None = None,
) -> Release:
    """Build, validate and publish a recipe's ensemble as `releases/<name>/<version>`.

    Args:
        recipe: A TOML file, or a dict of the same shape.
        version: As `1.2.0`. Unless told, the next one.
        releases: The folder of all releases.
        gates: The limits. Unless told, `validate/gates.toml` if it exists.
        baseline: The figures that must not drift. Unless told, the region's under `validate/`.
        workers: As for `build_package`, and so are all the arguments after it.

    Returns:
        The release's `path`, its `metrics`, and `is_new`. That is false, and nothing changes, if
        the newest version has the same content.

    Raises:
        GateError: A gate failed, and nothing was published.

    Example:
        >>> gridweave.publish_release("build/demo.toml").path
    """
    settings = read_recipe(
        recipe,
        roads=roads,
        homes=homes,
        substations=substations,
        boundary=boundary,
        osm=osm,
        place=place,
        weather=weather,
        known_lines=known_lines,
        crs=crs,
        standard=standard,
        members=members,
        seed=seed,
        spread=spread,
        method=method,
        solver=solver,
    )
    releases = Path(releases)
    home, scratch = releases / settings.name, project_folder(releases.resolve()) / ".gridweave"
    check_folder(home, "--releases")
    check_listings(releases, settings.root_descriptor)
    if version is not None and not re.fullmatch(VERSION_PATTERN[1:-1], version):
        raise InputError(f"--version is {version!r}. Give three numbers, such as 1.2.0.")
    if version is not None and not (home / version).exists():
        _check_later(home, version)
    limits, usual = read_gates(gates), BASELINES / f"{settings.name}.json"
    baseline = baseline or (usual if usual.exists() else None)
    expected = {} if baseline is None else read_baseline(baseline, limits)
    references = [(reference.edges, reference.root) for reference in settings.references]

    rejected = scratch / f"{settings.name}-rejected"
    with ExitStack() as held:
        pool = held.enter_context(start_workers(workers, scheduler, _WORKER_MODULES))
        region = read_inputs(settings)
        sections = read_references(references, region.substations.lonlat, settings.inputs.crs)
        work = held.enter_context(work_folder(scratch / settings.name))
        draft = build_draft(region, work, pool)
        verification = Verification(load(draft))
        target = replace(open_target(verification.ensemble), member=verification.member)
        report = draft / paths.REPORT
        metrics = write_report(target, sections, limits, expected, pool, report, partial=False)
        verification.finish()
        shutil.rmtree(rejected, ignore_errors=True)
        if not metrics["gates"]["passed"]:
            report.rename(rejected)
            shutil.rmtree(draft)
            raise GateError(_refusal(metrics, rejected))
        with filelock.FileLock(scratch / "publishing.lock"):
            check_listings(releases, settings.root_descriptor)
            path, is_new = _publish(draft, home, version, metrics)
            write_index(releases, work)
            if settings.root_descriptor:
                point_root_at(path, releases, work)
    return Release(path, is_new, metrics)


def _refusal(metrics: Metrics, report: Path) -> str:
    lines = [
        "Nothing was published.",
        *(f"  {failure}" for failure in metrics["gates"]["failures"]),
    ]
    lines.append(f"The report is {report / 'index.html'}")
    if all(metrics["gates"][f"{gate}_passed"] for gate in ("ansi", "thermal", "agreement")):
        lines.append(f"If the change is intended, run: gridweave accept {report}")
    return "\n".join(lines)


def _publish(draft: Path, home: Path, version: str | None, metrics: Metrics) -> tuple[Path, bool]:
    descriptor, existing = read_descriptor(draft / paths.DESCRIPTOR), versions_in(home)
    newest = load(existing[-1]).descriptor if existing else None
    if newest and content_of(newest) == content_of(descriptor):
        return existing[-1], False
    if version is not None:
        _check_later(home, version)
    descriptor["version"] = version or _next_version(newest, descriptor)
    descriptor["created"] = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    descriptor["gridweave"]["summary"]["range_a_pct"] = metrics["ansi"]["range_a_pct"]
    write_card(draft, descriptor)
    write_citation(draft, descriptor)
    write_descriptor(draft, descriptor)
    with progress.stage("Frictionless check"):
        problems = frictionless_problems(draft, descriptor)
    if problems:
        raise PackageError(
            f"Nothing was published: frictionless rejects the package. {first_few(problems)}"
        )

    # One rename publishes it, together with whichever folders above it are new.
    source, destination = draft, home / descriptor["version"]
    destination.parent.parent.parent.mkdir(parents=True, exist_ok=True)
    while not destination.parent.exists():
        wrapper = source.with_name(source.name + "-parent")
        shutil.rmtree(wrapper, ignore_errors=True)
        wrapper.mkdir()
        source.rename(wrapper / destination.name)
        source, destination = wrapper, destination.parent
    source.rename(destination)
    return home / descriptor["version"], True


def _next_version(newest: Descriptor | None, descriptor: Descriptor) -> str:
    """New data raises the minor number; new words about the same data, the patch number."""
    if newest is None:
        return "1.0.0"
    major, minor, patch = _numbers(newest["version"])
    same_data = newest["gridweave"]["data_hash"] == descriptor["gridweave"]["data_hash"]
    return f"{major}.{minor}.{patch + 1}" if same_data else f"{major}.{minor + 1}.0"


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def _check_later(home: Path, version: str) -> None:
    newest = next((path.name for path in reversed(versions_in(home))), paths.UNRELEASED)
    if _numbers(version) <= _numbers(newest):
        raise InputError(
            f"--version {version}: {home} is at {newest}, and a published version is never "
            "overwritten. Give a later one, or leave --version out."
        )
