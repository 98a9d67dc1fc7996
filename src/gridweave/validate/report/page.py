"""Putting the report's page together."""

from gridweave import __version__
from gridweave.support.plotting import drawing
from gridweave.support.templating import environment
from gridweave.validate.calibration import NEAR_M
from gridweave.validate.chance import SHIFT_M
from gridweave.validate.measure import Survey
from gridweave.validate.metrics import Metrics
from gridweave.validate.report import figures
from gridweave.validate.report.feeder_strips import feeder_strips
from gridweave.validate.spread import SAME_GROUND_M


def render(metrics: Metrics, survey: Survey) -> str:
    """The text of index.html."""
    actual_lines = [c.section.lines for c in survey.comparisons if c.section.lines is not None]
    actual_lines += [c.section.lower.mains for c in survey.comparisons if c.section.lower]
    with drawing():
        pictures = list(figures.network_pictures(metrics, survey))
        by_reference = {
            c.section.name: list(
                figures.reference_pictures(metrics["references"][c.section.name], c.homes)
            )
            for c in survey.comparisons
        }
    return (
        environment("validate.report", autoescape=True)
        .get_template("report.html")
        .render(
            metrics,
            pictures=pictures,
            reference_pictures=by_reference,
            strips=feeder_strips(metrics.feeders),
            map_data=survey.map.packed(actual_lines),
            rules=survey.standard,
            near_m=NEAR_M,
            shift_m=SHIFT_M,
            same_ground_m=SAME_GROUND_M,
            credits=survey.target.credits,
            tool_version=__version__,
        )
    )
