"""Where each feeder falls in the range of the actual ones, for feeder_strips.html to draw."""

from typing import Any, NamedTuple

import numpy as np

from gridweave.validate.metrics import Feeders

_MARGIN = 0.02


class Dot(NamedTuple):
    """One feeder. `x` and `y` are percentages of the strip."""

    feeder_id: str
    value: float
    is_judged: bool
    x: float
    y: float


class Strip(NamedTuple):
    """One statistic. Places are percentages of the strip, which spans all that it shows."""

    band: dict[str, Any]
    median: float | None
    median_x: float | None
    accepted_x: list[float]
    actual_x: list[float]
    dots: list[Dot]


def feeder_strips(feeders: Feeders) -> list[Strip]:
    """A strip for each statistic."""
    return [_strip(name, feeders) for name in feeders.ranges]


def _strip(name: str, feeders: Feeders) -> Strip:
    band, median = feeders.ranges[name], feeders.median[name]
    accepted = [band["accept_from"], band["accept_to"]]
    actual = [band["actual_min"], band["actual_median"], band["actual_max"]]
    measured = [feeder for feeder in feeders.by_feeder if feeder[name] is not None]
    # One actual giant would squeeze all else into a corner, so its line runs off the strip.
    far = accepted[1] + (accepted[1] - accepted[0])
    shown = [*accepted, *(min(value, far) for value in actual), *(f[name] for f in measured)]
    shown += [] if median is None else [median]
    low, span = min(shown), max(shown) - min(shown)

    def place(value: float) -> float:
        share = (value - low) / span if span else 0
        return round(100 * (_MARGIN + (1 - 2 * _MARGIN) * share), 2)

    # Spread from top to bottom, so that equal values do not hide each other.
    heights = np.linspace(5, 70, len(measured) + 2)[1:-1].round(1).tolist()
    dots = [
        Dot(f["feeder_id"], f[name], f["customers"] >= feeders.smallest_judged, place(f[name]), y)
        for f, y in zip(measured, heights, strict=True)
    ]
    median_x = None if median is None else place(median)
    return Strip(band, median, median_x, [*map(place, accepted)], [*map(place, actual)], dots)
