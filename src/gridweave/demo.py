"""The embedded example, which needs no files and no network."""

from pathlib import Path

from gridweave.build.pipeline import build_package
from gridweave.inputs.recipe import SAMPLE
from gridweave.support.files import Source
from gridweave.validate.metrics import Metrics
from gridweave.validate.run import check_report_folder, validate_target

DEMO_RECIPE = {
    "name": "demo",
    "title": "Demo: synthetic distribution networks on a sample of Kotka, Finland",
    "inputs": {"osm": SAMPLE},
    "ensemble": {"spread": "full"},
}


def run_demo(out: Source = "gridweave-demo", *, members: int | None = None) -> Metrics:
    """Build the demo into `out/package`, and validate it into `out/report`.

    Args:
        out: The folder for both.
        members: How many to add to member 0. Unless told, 20.

    Returns:
        The report's figures.

    Example:
        >>> gridweave.run_demo(members=2).gates.passed
    """
    check_report_folder(Path(out) / "report")
    ensemble = build_package(DEMO_RECIPE, out=Path(out) / "package", members=members)
    return validate_target(ensemble, out=Path(out) / "report")
