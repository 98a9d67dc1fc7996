"""Putting the report's page together."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from gridweave import __version__
from gridweave.support.plotting import drawing, svg_address
from gridweave.support.templating import environment
from gridweave.support.workers import Workers
from gridweave.validate.calibration import NEAR_M
from gridweave.validate.chance import SHIFT_M
from gridweave.validate.measure import Survey
from gridweave.validate.metrics import Metrics, plain
from gridweave.validate.report import figures
from gridweave.validate.report.feeder_strips import feeder_strips
from gridweave.validate.spread import SAME_GROUND_M

_HABITS = {
    "behind_share": "Share of blocks served from behind",
    "longest_span_m": "Longest span there, m",
    "yard_depth_m": "A pole's distance behind a home, m",
    "through_customers": "Customers beyond a road that keeps its line",
    "secondary_reach": "Factor on a secondary's reach",
    "feeder_size": "Factor on a feeder's size",
}


class _Painting(NamedTuple):
    """A picture that is with the workers until the page asks for its source."""

    caption: str
    future: Any

    @property
    def source(self) -> str:
        return self.future.result()


def render(metrics: Metrics, survey: Survey, pool: Workers) -> str:
    """The text of index.html. The workers paint the pictures while the map is packed here."""

    def paint(pictures: Iterable[figures.Picture]) -> list[_Painting]:
        return [_Painting(p.caption, pool.submit(svg_address, p.figure)) for p in pictures]

    actual_lines = [c.section.lines for c in survey.comparisons if c.section.lines is not None]
    actual_lines += [c.section.lower.mains for c in survey.comparisons if c.section.lower]
    with drawing():
        pictures = paint(figures.network_pictures(metrics, survey))
        by_reference = {
            c.section.name: paint(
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
            habits=_varied(survey.target.habits),
            near_m=NEAR_M,
            shift_m=SHIFT_M,
            same_ground_m=SAME_GROUND_M,
            credits=survey.target.credits,
            tool_version=__version__,
        )
    )


def _varied(habits: pd.DataFrame | None) -> dict[str, list[float | None]]:
    """By its heading, each habit in which members differ."""
    if habits is None:
        return {}
    return {
        _HABITS.get(name, name): plain(values.tolist())
        for name, values in habits.items()
        if values.nunique(dropna=False) > 1
    }
