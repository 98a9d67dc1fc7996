"""The command line. Each command calls one public function and prints a summary."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import gridweave
from gridweave.cli import summaries
from gridweave.cli.options import Out, Package, Workers, option
from gridweave.cli.studies import study
from gridweave.cli.terminal import say, tolerate_any_text
from gridweave.errors import GateError, InputError
from gridweave.support.progress import showing_progress

app = typer.Typer(
    help="Build, validate and publish ensembles of realistic power distribution networks.\n\n"
    "Exit status: 0 done, 1 a gate failed, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(study, name="study")


Standard = Annotated[str | None, option("auto, us, eu, paper, or a folder. [default: auto]")]
Members = Annotated[int | None, option("Members beyond the optimum. [default: 20]")]
Seed = Annotated[int | None, option("The seed of the members. [default: 0]")]
Spread = Annotated[
    str | None,
    option("paper, wide to move territories too, or full to vary the design too. [default: paper]"),
]
KnownLines = Annotated[Path | None, option("Primary lines that exist, which members prefer.")]
Method = Annotated[str | None, option("fast or milp. [default: fast]")]
Scheduler = Annotated[str | None, option("The address of a Dask scheduler to work on instead.")]
Crs = Annotated[str | None, option("The system of files that state none, such as EPSG:32617.")]
Gates = Annotated[Path | None, option("The limits. [default: validate/gates.toml, if present]")]
Baseline = Annotated[Path | None, option("The figures that must not drift.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"gridweave {gridweave.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, option("Show the version.", "--version", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def build(
    out: Annotated[Path, option("The package's folder.")],
    recipe: Annotated[Path | None, typer.Argument(help="A TOML recipe. Flags override it.")] = None,
    roads: Annotated[Path | None, option("Road lines, or an OpenStreetMap extract.")] = None,
    homes: Annotated[Path | None, option("A table of homes with their loads.")] = None,
    substations: Annotated[Path | None, option("A table of substations.")] = None,
    boundary: Annotated[Path | None, option("Polygons; homes outside are left out.")] = None,
    osm: Annotated[Path | None, option("An OpenStreetMap extract, for layers not given.")] = None,
    place: Annotated[str | None, option("A place to download from OpenStreetMap.")] = None,
    weather: Annotated[Path | None, option("A year of temperatures, as EPW or CSV.")] = None,
    known_lines: KnownLines = None,
    crs: Crs = None,
    standard: Standard = None,
    members: Members = None,
    seed: Seed = None,
    spread: Spread = None,
    method: Method = None,
    solver: Annotated[str | None, option("For milp: a PuLP solver. [default: HiGHS]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Build an ensemble as a data package.

    In a file with several layers, name one after a colon: --roads town.gpkg:streets
    """
    options = dict(locals())
    with showing_progress():
        ensemble = gridweave.build_package(**options)
    say(summaries.ensemble_summary(ensemble), f"Package: {out}")


@app.command()
def standard(
    name: Annotated[str, typer.Argument(help="us, eu, paper, or a standard's folder.")], out: Out
) -> None:
    """Copy a standard, to edit it."""
    files = gridweave.copy_standard(name, out)
    say(f"Wrote {', '.join(file.name for file in files)} to {out}", f"Use it with --standard {out}")


@app.command()
def validate(
    target: Annotated[
        str, typer.Argument(help="A package, an OpenDSS model, or a folder of another's network.")
    ],
    out: Out,
    reference: Annotated[
        list[Path] | None, option("An actual network: GIS lines or an OpenDSS model. Repeatable.")
    ] = None,
    root: Annotated[
        list[str] | None, option("One per reference: a node id, longitude,latitude or auto.")
    ] = None,
    bins: Annotated[
        Literal["default", "paper"], option("The bins of the KL divergence.")
    ] = "default",
    baseline: Baseline = None,
    gates: Gates = None,
    grid: Annotated[list[int] | None, option("Cells across. Repeatable. [default: 5, 7]")] = None,
    grid_shift: Annotated[float, option("Also shift each grid by this part of a cell.")] = 0.5,
    crs: Crs = None,
    hours: Annotated[
        Literal["design", "year"], option("year solves all 8,760 hours, not 25.")
    ] = "design",
    workers: Workers = None,
) -> None:
    """Measure a network, compare it with actual ones, and write the report."""
    files = reference or []
    roots = root or ["auto"] * len(files)
    if len(roots) != len(files):
        raise InputError("Give one --root for each --reference, or none. `--root auto` skips one.")
    with showing_progress():
        metrics = gridweave.validate_target(
            target,
            out=out,
            references=zip(files, roots, strict=True),
            bins=bins,
            baseline=baseline,
            gates=gates,
            grids=grid or (5, 7),
            grid_shift=grid_shift,
            crs=crs,
            hours=hours,
            workers=workers,
        )
    _conclude(metrics, out)


@app.command()
def release(
    recipe: Annotated[Path, typer.Argument(help="A TOML recipe.")],
    version: Annotated[str | None, option("X.Y.Z. [default: the next one]")] = None,
    releases: Annotated[Path, option("The folder of all releases.")] = Path("releases"),
    gates: Gates = None,
    baseline: Baseline = None,
    known_lines: KnownLines = None,
    standard: Standard = None,
    members: Members = None,
    seed: Seed = None,
    spread: Spread = None,
    method: Method = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Build, validate and publish: all or nothing."""
    options = dict(locals())
    with showing_progress():
        path, is_new, metrics = gridweave.publish_release(**options)
    say(
        summaries.ensemble_summary(gridweave.load(path), with_compliance=False),
        summaries.validation_summary(metrics),
        f"Published: {path}" if is_new else f"Unchanged: the content equals {path}",
        f"Report: {path / 'report' / 'index.html'}",
    )


@app.command()
def accept(
    metrics: Annotated[
        Path, typer.Argument(help="A metrics.json, or a report or release with one.")
    ],
    out: Annotated[Path | None, option("[default: validate/baselines/<name>.json]")] = None,
    gates: Gates = None,
) -> None:
    """Accept a report's figures as their region's new baseline."""
    with showing_progress():
        baseline = gridweave.accept_baseline(metrics, out, gates)
    say(f"Baseline: {baseline}")


@app.command()
def export(
    package: Package,
    format: Annotated[str, option("parquet, gpkg, geojson, shapefile, opendss or pandapower.")],
    out: Out,
    member: Annotated[int, option("0 is the optimum.")] = 0,
    substation: Annotated[str | None, option("Only this substation.")] = None,
    at: Annotated[str, option("The load: mean, peak, light, or a time as '07-21 16:00'.")] = "mean",
) -> None:
    """Write one member for another tool."""
    with showing_progress():
        files = gridweave.export_network(
            package, format=format, out=out, member=member, substation=substation, at=at
        )
    say(f"Wrote member {member} as {format} to {out} (files: {len(files)})", f"Load: {at}")


@app.command()
def demo(out: Out = Path("gridweave-demo"), members: Members = None) -> None:
    """Build and validate the embedded example."""
    with showing_progress():
        metrics = gridweave.run_demo(out, members=members)
    ensemble = gridweave.load(out / "package")
    say(summaries.ensemble_summary(ensemble, with_compliance=False), f"Package: {out / 'package'}")
    _conclude(metrics, out / "report")


@app.command()
def info(package: Package) -> None:
    """Show what a package holds."""
    from gridweave.package.opening import open_description

    ensemble = open_description(package)
    sources = (
        f"  {source.get('layer')}: {source.get('title')} (licence: {source.get('licence')})"
        for source in ensemble.descriptor["sources"]
    )
    say(summaries.ensemble_summary(ensemble), "Sources", sources)


@app.command()
def verify(package: Package) -> None:
    """Check every hash, row and member of a package, and its summary."""
    with showing_progress():
        ensemble = gridweave.verify_package(package)
    say(f"{package} is whole: all hashes and rows hold, in {len(ensemble)} radial networks.")


@app.command()
def diff(
    old: Package,
    new: Package,
    everything: Annotated[bool, option("List every change.", "--all")] = False,
) -> None:
    """Show what changed in inputs, settings, network and metrics."""
    say(summaries.diff_summary(gridweave.diff_packages(old, new), everything))


@app.command()
def pack(
    package: Package, out: Annotated[Path, option("The zip to write, or a folder for it.")] = Path()
) -> None:
    """Zip a release for a data repository."""
    with showing_progress():
        archive = gridweave.pack_release(package, out)
    say(f"Packed: {archive}")


def _conclude(metrics: dict[str, Any], report: Path) -> None:
    say(summaries.validation_summary(metrics), f"Report: {report / 'index.html'}")
    if not metrics["gates"]["passed"]:
        raise typer.Exit(1)


def main() -> None:
    tolerate_any_text()
    try:
        app()
    except GateError as error:
        say(f"Gate failed. {error}", err=True)
        sys.exit(1)
    except InputError as error:
        say(f"Error: {error}", err=True)
        sys.exit(2)
    except MemoryError:
        say("Error: out of memory. Use fewer --workers, or cut the region into parts.", err=True)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        hint = "Check the path, its permissions and the free disk space."
        say(f"Error: {place}{error.strerror or error}. {hint}", err=True)
        sys.exit(2)
