"""What must hold: voltages, loading, and no drift from a region's baseline."""

import json
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pydantic import Field

from gridweave.errors import GateError, InputError
from gridweave.package.opening import descriptor_path
from gridweave.support import progress
from gridweave.support.decoding import read_toml
from gridweave.support.files import Source
from gridweave.support.settings import Settings, parse
from gridweave.support.text import counted, file_names, flatten
from gridweave.validate.baseline_file import describe_figures, write_baseline
from gridweave.validate.metrics import WHOLE_YEAR, Differences, Metrics, Thermal

GATES_FILE = Path("validate/gates.toml")
BASELINES = Path("validate/baselines")


class Tolerance(Settings):
    """A figure may move by `absolute` plus `relative` times its baseline."""

    relative: float = Field(default=0, ge=0)
    absolute: float = Field(default=0, ge=0)


class Ansi(Settings):
    """More than this share of customers must stay in the standard's normal range."""

    range_a_pct: float = Field(default=99.5, ge=0, lt=100)


class Gates(Settings):
    """The defaults serve outside a checkout. A test keeps them equal to validate/gates.toml."""

    ansi: Ansi = Ansi()
    regression: dict[str, Tolerance] = {  # noqa: RUF012 (pydantic copies defaults)
        "network.homes": Tolerance(),
        "network.mean_load_kw": Tolerance(relative=0.01),
        "network.transformers": Tolerance(relative=0.02),
        "network.total_km": Tolerance(relative=0.01),
        "network.primary_km": Tolerance(relative=0.02),
        "network.secondary_km": Tolerance(relative=0.02),
        "network.single_phase_pct": Tolerance(absolute=3),
        "network.mean_hop": Tolerance(relative=0.1),
        "network.mean_reach_m": Tolerance(relative=0.1),
        "motifs.per_node.*": Tolerance(relative=0.03, absolute=0.002),
        "operation.losses_pct": Tolerance(absolute=0.3),
        "ensemble.primary_differs_pct": Tolerance(relative=0.2, absolute=0.5),
        "ensemble.homes_switching_pct": Tolerance(relative=0.35, absolute=1),
        "ensemble.length_ratio": Tolerance(absolute=0.01),
        "references.*.kl.*": Tolerance(relative=0.25, absolute=0.02),
        "references.*.mean_distance_m": Tolerance(relative=0.1),
        "network.businesses": Tolerance(),
        "network.capacitors": Tolerance(relative=0.1, absolute=1),
        "network.fuses": Tolerance(relative=0.05, absolute=1),
        "network.reclosers": Tolerance(relative=0.1, absolute=1),
        "network.ties": Tolerance(relative=0.1, absolute=1),
        "operation.max_*_loading_pct": Tolerance(absolute=3),
        "feeders.inside": Tolerance(),
        "feeders.median.*": Tolerance(relative=0.05, absolute=0.02),
        "ensemble.primary_apart_pct": Tolerance(relative=0.2, absolute=0.5),
        "ensemble.homes_switching_transformer_pct": Tolerance(relative=0.2, absolute=1),
        "references.*.calibration.forecast.skill": Tolerance(absolute=0.05),
        "references.*.calibration.statistics.*_km.mean": Tolerance(relative=0.1),
        "references.*.calibration.statistics.*_km.held": Tolerance(),
    }

    def tolerance(self, figure: str) -> Tolerance | None:
        fitting = (t for pattern, t in self.regression.items() if fnmatchcase(figure, pattern))
        return self.regression.get(figure) or next(fitting, None)


def read_gates(path: Source | None) -> Gates:
    """The limits in a file, or else in validate/gates.toml, or else the built-in ones."""
    if path is None and not GATES_FILE.exists():
        return Gates()
    file = Path(path or GATES_FILE)
    return parse(Gates, read_toml(file), str(file))


def read_baseline(path: Source, gates: Gates) -> dict[str, float]:
    """Every figure of a baseline, or the gated ones of a metrics.json."""
    content = _read_json(Path(path))
    figures = _numbers(content["figures"]) if "figures" in content else _gated(content, gates)
    if not any(map(gates.tolerance, figures)):
        raise InputError(f"{path}: it holds no gated figure. Write it with `gridweave accept`.")
    return figures


def judge(
    metrics: Metrics, gates: Gates, baseline: dict[str, float], partial: bool
) -> dict[str, Any]:
    """The verdict. With `partial`, references that were not given are skipped instead of failed."""
    voltage, thermal = _voltage_failures(metrics, gates), _thermal_failures(metrics.thermal)
    given = tuple(f"references.{name}." for name in metrics.references)
    absent = [n for n in baseline if n.startswith("references.") and not n.startswith(given)]
    skipped, other_hours = absent if partial else [], _of_other_hours(baseline, metrics)
    no_tolerance = [name for name in baseline if not gates.tolerance(name)]
    figures = _numbers(metrics)
    checks = [
        _check(name, figures.get(name), expected, gates)
        for name, expected in baseline.items()
        if name not in skipped + other_hours + no_tolerance
    ]
    drifts = [_drift(check) for check in checks if not check["passed"]]
    agreement = _agreement_failures(metrics.agreement)
    failures = voltage + thermal + agreement + drifts
    passed_over = {
        "their references were not given": skipped,
        "they hold only for the design hours": other_hours,
        "the gates file gives them no tolerance": no_tolerance,
    }
    return {
        "passed": not failures,
        "ansi_passed": not voltage,
        "range_a_limit_pct": gates.ansi.range_a_pct,
        "failures": failures,
        "regression": checks,
        "agreement_passed": not agreement,
        "skipped": skipped,
        "thermal_passed": not thermal,
        "other_hours": other_hours,
        "unchecked": [
            f"Not checked, as {reason}: {describe_figures(names)}."
            for reason, names in passed_over.items()
            if names
        ],
    }


def accept_baseline(
    metrics: Source, out: Source | None = None, gates: Source | None = None
) -> Path:
    """Make a validation's figures their region's baseline.

    A figure of the earlier baseline that this validation lacks, such as one of a reference that
    was not given, keeps its value and stays a gate.

    Args:
        metrics: A metrics.json, or a report or release that holds one.
        out: The file to write. By default validate/baselines/<name>.json.
        gates: The limits, which say what figures are gated. By default validate/gates.toml.

    Returns:
        The file written. A network that fails the voltage or thermal gate raises `GateError`.

    Example:
        >>> gridweave.accept_baseline("report")
    """
    path = Path(metrics)
    if path.is_dir():
        in_release = descriptor_path(path).parent / "report" / "metrics.json"
        path = in_release if in_release.exists() else path / "metrics.json"
    content = _read_json(path)
    try:
        name, verdict = content["name"], content["gates"]
        complies = verdict["ansi_passed"]
    except (KeyError, TypeError):
        raise InputError(
            f"{path}: not the metrics.json of `gridweave validate`. Give that."
        ) from None
    if not complies:
        # A metrics.json from before standards names no limits.
        limits = content.get("standard", {}).get("limits", {}).get("name", "ANSI Range A")
        raise GateError(
            f"{path}: the network fails the voltage gate ({limits}), so it cannot be a baseline."
        )
    # A metrics.json from before the thermal gate lacks the key.
    if not verdict.get("thermal_passed", True):
        raise GateError(f"{path}: the network fails the thermal gate, so it cannot be a baseline.")
    if not verdict.get("agreement_passed", True):
        raise GateError(f"{path}: the two power flows disagree, so it cannot be a baseline.")
    target = Path(out) if out else BASELINES / f"{file_names([str(name)])[str(name)]}.json"
    written = write_baseline(target, name, _gated(content, read_gates(gates)))
    if lost := [figure for figure in verdict.get("skipped", []) if figure not in written]:
        progress.note(
            f"{target} does not gate {describe_figures(lost)}, which the report skipped for want "
            "of references. Validate with them and accept again."
        )
    elif not any(figure.startswith("references.") for figure in written):
        progress.note(f"{target} has no figure of a reference, so no actual lines gate it.")
    return target


def _voltage_failures(metrics: Metrics, gates: Gates) -> list[str]:
    ansi, limit, failures = metrics.ansi, gates.ansi.range_a_pct, []
    if not ansi.converged:
        failures.append("ansi.converged: a power flow did not converge.")
    if not ansi.range_a_pct > limit:
        limits = metrics.standard.limits
        low, high = limits.normal_pu
        failures.append(
            f"ansi.range_a_pct: {ansi.range_a_pct:.2f}% of customers stay in "
            f"{limits.name} ({low:g} to {high:g} pu) in member {ansi.worst_member}; "
            f"more than {limit:g}% must."
        )
    return failures


def _thermal_failures(thermal: Thermal) -> list[str]:
    if not thermal.overloaded_lines and not thermal.overloaded_transformers:
        return []
    worst = thermal.worst_element
    lines = counted(thermal.overloaded_lines, "line")
    transformers = counted(thermal.overloaded_transformers, "transformer")
    return [
        f"thermal: {worst['kind']} {worst['id']} carries {worst['loading_pct']:.1f}% of its rating "
        f"in member {thermal.worst_member}; the limit is {thermal.limit_pct:g}%. "
        f"Over it in one member: {lines} and {transformers}."
    ]


def _agreement_failures(found: Differences) -> list[str]:
    pu, pct = found.same_controls_pu or 0, found.loading_pct or 0
    if pu <= found.limit_pu and pct <= found.limit_pct:
        return []
    return [
        f"agreement: gridweave's power flow differs from OpenDSS by up to {pu:.4f} pu and "
        f"{pct:.2f}% of a rating, most at substation {found.worst_substation_id} in member "
        f"{found.worst_member}; the limits are {found.limit_pu:g} pu and {found.limit_pct:g}%. "
        "Check that substation's phases in its OpenDSS export, or report this as a fault."
    ]


def _of_other_hours(figures: dict[str, float], metrics: Any) -> list[str]:
    """A baseline is of the design hours, so a year's losses and extremes do not compare with it."""
    if not figures or metrics.get("hours_covered") != WHOLE_YEAR:
        return []
    return [name for name in figures if name.startswith(("operation.", "thermal.", "ansi."))]


def _check(name: str, value: float | None, expected: float, gates: Gates) -> dict[str, Any]:
    tolerance = gates.tolerance(name) or Tolerance()
    allowed = tolerance.absolute + tolerance.relative * abs(expected)
    return {
        "figure": name,
        "value": value,
        "baseline": expected,
        "allowed": allowed,
        "passed": value is not None and abs(value - expected) <= allowed,
    }


def _drift(check: dict[str, Any]) -> str:
    now = "was not measured" if check["value"] is None else f"drifted to {check['value']:.6g}"
    expected = f"{check['baseline']:.6g} ± {check['allowed']:.3g}"
    return f"{check['figure']} {now}; the baseline is {expected}."


def _numbers(content: Any) -> dict[str, float]:
    """By dotted key. Yes and no become 1 and 0."""
    return {
        name: int(value) if isinstance(value, bool) else value
        for name, value in flatten(content).items()
        if isinstance(value, int | float)
    }


def _gated(content: Any, gates: Gates) -> dict[str, float]:
    figures = {
        name: value
        for name, value in _numbers(content).items()
        if gates.tolerance(name) and ".spread." not in name.removeprefix("references.")
    }
    unfit = _of_other_hours(figures, content)
    return {name: value for name, value in figures.items() if name not in unfit}


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: not readable as JSON ({error}). Check the path.") from error
