"""What each customer suffers: in a mean year, or when given parts fail together."""

from typing import Any, NamedTuple

import numpy as np

from gridweave.studies.outage.sections import CAUSES
from gridweave.studies.outage.transfers import Transfers

#: Each adds to the one before: repair alone, isolating the fault and reclosing, and closing ties.
RESTORATIONS = "none", "switching", "ties"


class Settings(NamedTuple):
    """How supply is restored."""

    switching_hours: float
    at: Any  # the load that ties must carry


class Year(NamedTuple):
    """The expected interruptions of a year, taking one fault at a time."""

    interruptions: np.ndarray  # by customer and cause
    hours: np.ndarray  # by restoration, customer and cause


def mean_year(transfers: Transfers, switching_hours: float) -> Year:
    """Every fault, weighted by its rate."""
    sections = transfers.sections
    parts, tree = sections.parts, sections.tree

    def by_section(values: np.ndarray, section: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(sections), len(CAUSES)))
        np.add.at(sums, (section, parts.cause), values)
        return sums

    # All below the guard are dark until crews have switched, and some stay dark for the repair.
    guard, repair_hours = sections.guard[parts.section], np.nan_to_num(parts.repair_hours)
    until_switched = parts.per_year * np.minimum(repair_hours, switching_hours)
    after_switching = by_section(parts.per_year * repair_hours - until_switched, parts.section)
    unaided = tree.sum_above(by_section(parts.per_year * repair_hours, guard))
    switched = tree.sum_above(by_section(until_switched, guard) + after_switching)
    tied = switched.copy()
    for section in np.flatnonzero(transfers.leads_to_tie & after_switching.any(axis=1)):
        tied[transfers.restored(np.array([section]))] -= after_switching[section]

    interruptions = tree.sum_above(by_section(parts.per_year, guard))
    hours = np.stack([unaided, switched, tied])[:, sections.of_customer]
    # Running sums leave traces of either sign where there should be nothing.
    return Year(interruptions[sections.of_customer].round(10) + 0, hours.round(10) + 0)


def hours_dark(
    transfers: Transfers, switching_hours: float, failed_parts: np.ndarray
) -> np.ndarray:
    """By restoration and customer, when these parts fail at once and are repaired side by side."""
    sections = transfers.sections
    failed = sections.parts.section[failed_parts]
    repair_hours = sections.parts.repair_hours[failed_parts]
    unaided, cut_off = np.zeros((2, len(sections)))
    for section, hours in zip(failed.tolist(), repair_hours.tolist(), strict=True):
        for waits, first in (unaided, sections.guard[section]), (cut_off, section):
            below = sections.tree.subtree(first)
            waits[below] = np.maximum(waits[below], hours)
    until_switched = np.minimum(unaided, switching_hours)
    switched = np.maximum(until_switched, cut_off)
    tied = np.where(transfers.restored(failed), until_switched, switched)
    return np.stack([unaided, switched, tied])[:, sections.of_customer]
