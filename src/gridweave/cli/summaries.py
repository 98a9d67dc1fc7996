"""What the command line prints when a command is done."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gridweave.cli.terminal import row
from gridweave.package.paths import UNRELEASED
from gridweave.support.text import counted, figure

if TYPE_CHECKING:
    from gridweave.package.ensemble import Ensemble
    from gridweave.package.opening import Package

_LISTED_CHANGES = 25
_LISTED_RANGES = 10
_TEXT_WIDTH = 82


def ensemble_summary(ensemble: "Ensemble | Package", with_compliance: bool = True) -> Iterator[str]:
    descriptor, standard = ensemble.descriptor, ensemble.standard
    ours, system = descriptor["gridweave"], standard.system
    total = defaultdict(int, ours["summary"])
    version = "unreleased" if descriptor["version"] == UNRELEASED else descriptor["version"]
    yield f"{descriptor['title']} ({version})"
    yield row("Members", f"the optimum and {ours['members'] - 1:,} more")
    yield row("Standard", f"{standard.name}: {system.primary_kv:g} kV, {system.frequency_hz:g} Hz")
    homes, stations = total["homes"] - total["businesses"], total["substations"]
    businesses = f" and {total['businesses']:,} businesses" if total["businesses"] else ""
    yield row("Homes", f"{homes:,}{businesses} on {counted(stations, 'substation')}")
    yield row(
        "Line",
        f"{total['total_km']:,.1f} km: {total['feeder_km']:,.1f} feeder, "
        f"{total['primary_km']:,.1f} primary, {total['secondary_km']:,.1f} secondary",
    )
    parts = (counted(total[f"{noun}s"], noun) for noun in ("transformer", "feeder", "regulator"))
    yield row("Equipment", ", ".join(parts))
    devices = [noun for noun in ("capacitor", "recloser", "fuse", "tie") if total[f"{noun}s"]]
    if devices:
        yield row("Devices", ", ".join(counted(total[f"{noun}s"], noun) for noun in devices))
    yield row("Proven gap", f"{total['gap_pct']:.2f}% of the primary and feeder length")
    limits = standard.limits.model_dump()
    if with_compliance and "range_a_pct" in total:
        yield _compliance(limits, total["range_a_pct"], "OpenDSS")
    elif with_compliance:
        judge = "design flow; `gridweave validate` runs OpenDSS"
        yield _compliance(limits, total["design_range_a_pct"], judge)
    yield from (f"  - {note}" for note in ours["notes"])


def validation_summary(metrics: dict[str, Any]) -> Iterator[str]:
    ansi, gates, ensemble = metrics["ansi"], metrics["gates"], metrics["ensemble"]
    yield f"Gates {'passed' if gates['passed'] else 'FAILED'}"
    yield _compliance(metrics["standard"]["limits"], ansi["range_a_pct"], "OpenDSS")
    yield row("Voltage", f"{figure(ansi['min_pu'])} to {figure(ansi['max_pu'])} pu at customers")
    thermal = metrics["thermal"]
    yield row(
        "Loading",
        f"lines up to {figure(thermal['max_line_loading_pct'])}% and transformers "
        f"{figure(thermal['max_transformer_loading_pct'])}% of their rating",
    )
    yield from _beside_actual(metrics["feeders"])
    held = sum(check["passed"] for check in gates["regression"])
    regression = f"{held} of {counted(len(gates['regression']), 'figure')} match the baseline"
    has_baseline = gates["regression"] or gates["unchecked"]
    yield row("Regression", regression if has_baseline else "no baseline to check")
    yield from (row("", sentence) for sentence in gates["unchecked"])
    if metrics["members"] > 1:
        yield row(
            "Spread",
            f"two members differ in {ensemble['primary_apart_pct']:.1f}% of primary length "
            f"({ensemble['primary_differs_pct']:.1f}% line for line),",
        )
        yield row(
            "",
            f"{ensemble['homes_switching_transformer_pct']:.1f}% of homes' transformers "
            f"and {ensemble['homes_switching_pct']:.1f}% of their substations",
        )
    for name, result in metrics["references"].items():
        yield from _reference_rows(name, result, metrics["members"])
        yield from _level_rows(result.get("levels", {}))
    first, *rest = textwrap.wrap(metrics["trust"]["verdict"], _TEXT_WIDTH)
    yield row("Trust", first)
    yield from (row("", line) for line in rest)
    yield from (f"  ! {failure}" for failure in gates["failures"])


def diff_summary(changes: dict[str, dict[str, tuple[Any, Any]]], everything: bool) -> Iterator[str]:
    for part, items in changes.items():
        yield f"{part.title()}: {counted(len(items), 'change') if items else 'no change'}"
        listed = list(items.items())[: None if everything else _LISTED_CHANGES]
        yield from (f"  {key}: {_brief(old)} -> {_brief(new)}" for key, (old, new) in listed)
        if len(listed) < len(items):
            yield f"  and {len(items) - len(listed)} more; --all lists them"


def _compliance(limits: dict[str, Any], share_pct: float, judge: str) -> str:
    low, high = limits["normal_pu"]
    within = f"within {figure(low)} to {figure(high)} pu"
    return row(limits["name"], f"{share_pct:.2f}% of homes {within} in the worst member ({judge})")


def _beside_actual(feeders: dict[str, Any]) -> Iterator[str]:
    """Each median against its range. Of a long set, only those outside."""
    if feeders["inside"] is None:
        return
    inside = f"{feeders['inside']} of {feeders['bands']}"
    yield row("Feeders", f"the median is inside {inside} ranges of {feeders['compared_with']}")
    for name, band in feeders["ranges"].items():
        if not band["inside"] or feeders["bands"] <= _LISTED_RANGES:
            place = {True: "inside", False: "outside", None: "against"}[band["inside"]]
            accepted = f"{figure(band['accept_from'])} to {figure(band['accept_to'])}"
            median = figure(feeders["median"][name])
            yield row("", f"{band['label']}: {median}, {place} {accepted}")


def _reference_rows(name: str, result: dict[str, Any], members: int) -> Iterator[str]:
    calibration = result["calibration"]
    compared = counted(calibration["compared"], "statistic")
    holds = f"the members' range holds {calibration['held']} of {compared}"
    yield row(name, holds if members > 1 else "beside one network, which has no range")
    for found in calibration["statistics"].values():
        actual, low, high = (figure(found[key]) for key in ("actual", "lowest", "highest"))
        place = f"{'inside' if found['held'] else 'outside'} {low} to {high}"
        rank = f"above {found['rank']} of {found['members']}"
        beside = f"{place}, {rank}" if members > 1 else f"synthetic {low}"
        yield row("", f"{found['label']}: actual {actual}, {beside}")
    if forecast := calibration["forecast"]:
        moved = forecast["shifted_skill"]
        by_chance = "" if moved is None else f", by chance {moved:.2f}"
        yield row(
            "", f"Brier skill at {forecast['tolerance_m']} m: {forecast['skill']:.2f}{by_chance}"
        )
    if (apart := result.get("mean_distance_m")) is not None:
        yield row("", f"{apart:.0f} m apart, by chance {result['shifted_mean_distance_m']:.0f}")
    if scores := ", ".join(f"{key} {figure(value)}" for key, value in result["kl"].items()):
        yield row("", f"KL {scores}")


def _level_rows(levels: dict[str, Any]) -> Iterator[str]:
    for key, noun, size in (
        ("medium", "km of medium-voltage line", "length_km"),
        ("low", "km of low-voltage line", "length_km"),
        ("transformers", "transformers", "count"),
    ):
        if level := levels.get(key):
            ours, actual = figure(level[f"synthetic_{size}"]), figure(level[size])
            apart = figure(level["mean_distance_m"])
            chance = figure(level["shifted_mean_distance_m"])
            yield row("", f"{ours} {noun}, actual {actual}; {apart} m apart, by chance {chance}")


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, str) and value.startswith("sha256:"):
        return value[:19]
    return "(none)" if value is None else str(value)
