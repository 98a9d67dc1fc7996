"""The ranges of actual feeders, one TOML file for each set, and a network's place in them."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridweave.standards.standard import Standard
from gridweave.support.decoding import read_toml
from gridweave.support.settings import Settings, parse
from gridweave.validate.feeders.layout import PER_TRANSFORMER

Feeder = dict[str, Any]
_IDS = "feeder_id", "substation_id"


class Measured(NamedTuple):
    """The statistics of one member."""

    feeders: list[Feeder]
    median_transformer: dict[str, float]


class Band(Settings):
    """One statistic of the actual feeders."""

    label: str
    actual: tuple[float, float, float]
    """The lowest, the median and the highest."""
    accepted: tuple[float, float]

    def holds(self, value: float) -> bool:
        return bool(self.accepted[0] <= value <= self.accepted[1])


class Ranges(Settings):
    """A set of actual feeders."""

    title: str
    credit: str
    accepted_as: str
    """How the accepted ranges follow from the actual feeders."""
    smallest_judged: int
    """A feeder with fewer customers is left out of the median."""
    bands: dict[str, Band]

    def judged(self, feeders: list[Feeder]) -> list[Feeder]:
        return [feeder for feeder in feeders if feeder["customers"] >= self.smallest_judged]

    def median(self, member: Measured) -> dict[str, float]:
        """Each statistic's median over the transformers, or the judged feeders that have it."""
        medians, judged = {}, self.judged(member.feeders)
        for name in (name for name in member.feeders[0] if name not in _IDS):
            values = [feeder[name] for feeder in judged if np.isfinite(feeder[name])]
            medians[name] = float(np.median(values)) if values else np.nan
        return medians | member.median_transformer

    def count_inside(self, statistics: dict[str, float]) -> int:
        return sum(band.holds(statistics[name]) for name, band in self.bands.items())


def ranges_for(standard: Standard) -> Ranges:
    """The set that the standard names."""
    return read_ranges(standard.actual_feeders)


@cache
def read_ranges(name: str) -> Ranges:
    file = Path(__file__).with_name(f"{name}.toml")
    return parse(Ranges, read_toml(file), str(file))


def feeder_figures(members: list[Measured], ranges: Ranges) -> dict[str, Any]:
    """Member 0's feeders in full. A member with no feeder to judge has no count."""
    feeders, median = members[0].feeders, ranges.median(members[0])
    counts = [
        ranges.count_inside(ranges.median(member)) if ranges.judged(member.feeders) else None
        for member in members
    ]
    return {
        "compared_with": ranges.title,
        "credit": ranges.credit,
        "accepted_as": ranges.accepted_as,
        "smallest_judged": ranges.smallest_judged,
        "judged": len(ranges.judged(feeders)),
        "inside": counts[0],
        "bands": len(ranges.bands),
        "inside_by_member": counts,
        "median": median,
        "ranges": {name: _placed(name, band, median[name]) for name, band in ranges.bands.items()},
        "by_feeder": [feeder | {"inside": ranges.count_inside(feeder)} for feeder in feeders],
    }


def _placed(name: str, band: Band, median: float) -> dict[str, Any]:
    return {
        "label": band.label,
        "per": "transformer" if name in PER_TRANSFORMER else "feeder",
        **dict(zip(("actual_min", "actual_median", "actual_max"), band.actual, strict=True)),
        "accept_from": band.accepted[0],
        "accept_to": band.accepted[1],
        "inside": band.holds(median) if np.isfinite(median) else None,
    }
