"""The whole build, from a recipe to a package on disk."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from gridweave.build.ensemble import tasks
from gridweave.build.ensemble.assemble import Assembly
from gridweave.build.ensemble.members import build_members
from gridweave.build.layout.ground import survey_ground
from gridweave.build.layout.habits import Habits, habit_table
from gridweave.build.layout.layout import lay_out
from gridweave.build.runner import Runner
from gridweave.errors import GateError, InputError, first_few
from gridweave.inputs.recipe import RecipeSource, portable, read_recipe
from gridweave.inputs.region import Region, read_region
from gridweave.inputs.settings import Recipe
from gridweave.package.card import write_card
from gridweave.package.descriptor import describe, write_descriptor
from gridweave.package.ensemble import Ensemble, load
from gridweave.package.rebuild import check_replaceable, replace_package
from gridweave.package.write import write_data
from gridweave.support import progress
from gridweave.support.files import Source
from gridweave.support.text import counted
from gridweave.support.workers import Workers, start_workers


def build_package(
    recipe: RecipeSource = None,
    *,
    out: Source,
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
) -> Ensemble:
    """Build an ensemble into a folder. An interrupted build resumes when it is run again.

    Args:
        recipe: A TOML file, or a dict of the same shape. The arguments from `roads` on override it.
        out: The package's folder.
        workers: The number of processes. Unless told, one per core.
        scheduler: The address of a Dask scheduler to work on instead.
        roads: A file of lines, or an OpenStreetMap extract.
        homes: A table of customers, with their positions and loads.
        substations: A table of substations. Without one they are sited.
        boundary: A file of polygons. Homes outside it are left out.
        osm: An OpenStreetMap extract, for the layers not given.
        place: A place to download from OpenStreetMap, instead of `osm`.
        weather: A year of hourly temperatures, as an EPW or CSV file.
        known_lines: Primary lines that exist, as a file of lines or an OpenStreetMap extract.
        crs: The coordinate system of files that state none, such as `EPSG:32617`.
        standard: `auto`, `us`, `eu`, `paper`, or a folder that `copy_standard` made.
        members: How many to add to member 0, the optimum.
        seed: The seed of those members.
        spread: `paper`, `wide` to move the territories too, or `full` to vary the design too.
        method: `fast` or `milp`.
        solver: For `milp`: a solver, by its PuLP name.

    Returns:
        The package, opened.

    Example:
        >>> ensemble = gridweave.build_package(osm="town.osm.pbf", out="town", members=5)
    """
    target = Path(out).resolve()
    # Named for its input, not for `out`, so that the same build gives the same files anywhere.
    name = Path(str(osm or place or "region")).name.split(".")[0]
    settings = read_recipe(
        recipe,
        name,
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
    check_replaceable(target)
    with start_workers(workers, scheduler, preload=[tasks.__name__]) as pool:
        region = read_inputs(settings)
        with work_folder(target.parent / f".{target.name}.work") as work:
            replace_package(build_draft(region, work, pool), target)
    return load(target)


def read_inputs(recipe: Recipe) -> Region:
    if recipe.design.primary.method == "milp":
        from gridweave.build.primary.milp import check_solver

        check_solver(recipe.design.primary.solver)
    with progress.stage("Reading inputs"):
        return read_region(recipe)


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    """A folder for one build at a time. It stays if the build is cut short, to resume from."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with filelock.FileLock(folder / "lock", timeout=0):
            yield folder
    except filelock.Timeout as error:
        raise InputError(f"Another build is using {folder}. Wait for it to end.") from error
    except (InputError, GateError):
        if not any(folder.glob("tasks/*")):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def build_draft(region: Region, work: Path, pool: Workers) -> Path:
    """Build a whole package inside `work`, and return its folder."""
    recipe, runner, draft = region.recipe, Runner(pool, work / "tasks"), work / "package"
    ground = survey_ground(region)
    with progress.stage("Secondary networks"):
        layout, layout_notes = lay_out(ground, Habits(), runner)
    members = build_members(ground, layout, recipe.ensemble, runner)
    if runner.reused:
        progress.note(f"Resumed: {counted(runner.reused, 'finished task')} reused.")
    with progress.stage("Collecting members"):
        assembly = Assembly(region, ground, members)
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    habits = habit_table(member.habits for member in members)
    summary = write_data(
        draft, assembly.atlas, assembly.substations, assembly.circuit, len(members), habits
    )
    notes = region.notes + ground.notes + layout_notes
    if known_m := float(layout.road_known_m.sum()):
        used_pct = [100 * used_m / known_m for used_m in assembly.known_m]
        summary |= {"known_km": round(known_m / 1e3, 3), "known_used_pct": round(used_pct[0], 3)}
        notes.append(_known_note(known_m, *used_pct))
    notes += _notes(assembly, int(summary["distinct_members"]), len(members))
    descriptor = describe(portable(recipe), region.sources, notes, summary)
    write_card(draft, descriptor)
    write_descriptor(draft, descriptor)
    return draft


def _known_note(known_m: float, own_pct: float, *others_pct: float) -> str:
    rest = f", and the others {min(others_pct):.0f} to {max(others_pct):.0f}%" if others_pct else ""
    return (
        f"Of {known_m / 1e3:,.1f} km of known lines, member 0 uses {own_pct:.0f}%{rest}. "
        "A known line is left out where it leads to no customer, or would close a loop."
    )


def _notes(assembly: Assembly, distinct: int, members: int) -> list[str]:
    stations, notes = assembly.substations, []
    if len(idle := stations.substation_id[stations.homes == 0]):
        notes.append(f"In member 0 no home is nearest to substation {first_few(map(repr, idle))}.")
    if len(stopped := stations.substation_id[stations.status == "limit"]):
        notes.append(
            f"The solver stopped at its limit for substation {first_few(map(repr, stopped))}; "
            "the best network found is used, and data/substations.csv gives its gap."
        )
    if distinct < members:
        notes.append(
            f"Of {members} members only {distinct} differ: the roads leave few other networks."
        )
    return notes
