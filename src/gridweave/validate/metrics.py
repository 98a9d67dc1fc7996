"""The result of a validation. docs/validation.md explains every key."""

import math
from typing import Any

import numpy as np

from gridweave.support.records import Record

#: `hours_covered` where more than the design hours were solved.
WHOLE_YEAR = "all 8,760 hours of the year"


class Limits(Record):
    """What the standard allows."""

    name: str
    normal_pu: list[float]
    wider_pu: list[float]
    loading_pct: float


class StandardUsed(Record):
    """The standard that the target was judged by."""

    name: str
    limits: Limits


class Voltages(Record):
    """Customers' voltages in the worst member, by the limits of whichever standard it has.

    `range_a_pct` is the share within `limits.normal_pu`, and `range_b_pct` within `wider_pu`.
    """

    range_a_pct: float
    range_b_pct: float
    converged: bool
    worst_member: int
    min_pu: float | None
    max_pu: float


class Thermal(Record):
    """Currents against ratings. Each figure is the largest in any member."""

    max_line_loading_pct: float
    max_transformer_loading_pct: float
    limit_pct: float
    worst_member: int
    overloaded_lines: int
    overloaded_transformers: int
    worst_element: dict[str, Any]


class Differences(Record):
    """The most that our power flow and OpenDSS differ in any member, and what the gate allows."""

    same_controls_pu: float | None
    loading_pct: float | None
    own_controls_pu: float | None
    limit_pu: float
    limit_pct: float
    worst_member: int
    worst_substation_id: str


class Feeders(Record):
    """Member 0's feeders beside actual ones. `inside` is None if all are too small to judge."""

    compared_with: str
    credit: str
    accepted_as: str
    smallest_judged: int
    judged: int
    inside: int | None
    bands: int
    inside_by_member: list[int | None]
    median: dict[str, float | None]
    ranges: dict[str, dict[str, Any]]
    by_feeder: list[dict[str, Any]]


class Verdict(Record):
    """Whether the gates hold, and a sentence for each failure."""

    passed: bool
    ansi_passed: bool
    range_a_limit_pct: float
    failures: list[str]
    regression: list[dict[str, Any]]
    agreement_passed: bool
    skipped: list[str]
    thermal_passed: bool
    other_hours: list[str]
    unchecked: list[str]


class Trust(Record):
    """How far to trust the ensemble, in words. With `known_lines`, no score is independent."""

    verdict: str
    findings: list[str]
    known_lines: bool


class Metrics(Record):
    """The content of metrics.json: a dict whose keys are attributes too.

    Example:
        >>> metrics = gridweave.validate_target("releases/demo", out="report")
        >>> metrics.gates.passed, metrics["ansi"]["range_a_pct"]
    """

    name: str
    title: str
    members: int
    notes: list[str]
    standard: StandardUsed
    hours: str
    hours_covered: str
    ansi: Voltages
    thermal: Thermal
    agreement: Differences
    network: dict[str, float]
    motifs: dict[str, Any]
    operation: dict[str, Any]
    feeders: Feeders
    distributions: dict[str, dict[str, list[float]]]
    ensemble: dict[str, Any]
    references: dict[str, dict[str, Any]]
    substations: list[dict[str, Any]]
    by_member: list[dict[str, Any]]
    by_member_and_substation: list[dict[str, Any]]
    bins: str
    gates: Verdict
    trust: Trust


def plain(value: Any) -> Any:
    """JSON's own types, with eight significant digits and null for what could not be measured."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    return value
