"""How far to trust an ensemble, in sentences that follow from its metrics alone."""

import math
from collections.abc import Iterator
from typing import Any

from gridweave.model.network import Network
from gridweave.support.text import counted
from gridweave.validate.calibration import NEAR_M
from gridweave.validate.forecast import TOLERANCE_M

Part = dict[str, Any]

_SIZES = {"primary_km": "km of primary", "forks_per_km": "forks per km"}
# Less line than this is a street or two, on which a score is mostly luck.
_LEAST_KM = 2.0
# About what a section scores against itself when it is drawn 30 m off.
_STRONG_SKILL = 0.5


def uses_known_lines(network: Network) -> bool:
    """Whether the package that it comes from was built with lines of the actual network."""
    if network._origin is None:
        return False
    return bool(network._origin.descriptor["gridweave"]["summary"].get("known_km"))


def trust(metrics: Part, known_lines: bool) -> Part:
    """A verdict, and the findings that it rests on."""
    references = metrics["references"]
    findings = [_finding(name, result, metrics["members"]) for name, result in references.items()]
    findings += [_variety(metrics), _other_evidence(metrics["feeders"])]
    return {
        "verdict": " ".join(_verdict(metrics, known_lines)),
        "findings": findings,
        "known_lines": known_lines,
    }


def _verdict(metrics: Part, known_lines: bool) -> Iterator[str]:
    checks = [result["calibration"] for result in metrics["references"].values()]
    if not checks:
        yield "Nothing was checked against actual lines."
        yield "Routes and ranges follow from design rules, and may miss the actual network."
    elif known_lines:
        yield "The network was built with known lines, so its scores are no independent evidence."
        yield "They show how well it follows those lines, and not how well it guesses others."
    else:
        yield _on_ranges(checks, metrics["members"])
        yield from _on_sizes(checks, metrics["members"])
        yield _on_routes([check["forecast"] for check in checks if check["forecast"]])
        if sum(map(_checked_km, metrics["references"].values())) < _LEAST_KM:
            yield f"This rests on under {_LEAST_KM:g} km of actual line, and so says little."


def _checked_km(result: Part) -> float:
    if result["length_km"] is None:  # an OpenDSS model that gives no way to know it
        return math.inf
    return result["length_km"] * (1 - (result["calibration"]["outside_pct"] or 0) / 100)


def _on_ranges(checks: list[Part], members: int) -> str:
    held, compared = (sum(check[key] for check in checks) for key in ("held", "compared"))
    if members == 1:
        return "One network has no range, so it cannot show how far off it is."
    if not compared:
        return "No statistic could be compared."
    holds = f"The members' range holds {held} of {counted(compared, 'actual statistic')}"
    if held == compared:
        return f"{holds}."
    # One more member would be the lowest or the highest of all in 2 cases of members + 1.
    expected = round(compared * (members - 1) / (members + 1))
    if held >= expected:
        return f"{holds}. Even a true range of {members} members would hold only about {expected}."
    return (
        f"{holds}, where a true range would hold about {expected}: "
        "expect the actual network to fall outside a study's bands."
    )


def _on_sizes(checks: list[Part], members: int) -> Iterator[str]:
    """Most other statistics also depend on how closely nodes are drawn, so these stand apart."""
    held = [
        found["held"]
        for check in checks
        for name, found in check["statistics"].items()
        if name in _SIZES
    ]
    if held and members > 1:
        yield f"Of those on length and forks it holds {sum(held)} of {len(held)}."


def _on_routes(forecasts: list[Part]) -> str:
    if not forecasts:
        return "Where the lines run was not scored."
    beats_chance = [_beats_chance(forecast) for forecast in forecasts]
    has_skill = [_beats_chance(forecast) and forecast["skill"] > 0 for forecast in forecasts]
    if all(has_skill):
        skills = sorted(forecast["skill"] for forecast in forecasts)
        removed = " to ".join(dict.fromkeys(f"{skill:.0%}" for skill in (skills[0], skills[-1])))
        caution = ", so do not rely on any one route" if skills[0] < _STRONG_SKILL else ""
        return (
            f"As a forecast of where lines run it beats chance, and removes {removed} of a "
            f"blind guess's error{caution}."
        )
    if any(has_skill):
        return (
            f"The members forecast the actual lines in only {sum(has_skill)} of "
            f"{len(forecasts)} references, so do not rely on any one route."
        )
    if all(beats_chance):
        return (
            "The synthetic lines are nearer the actual ones than chance, but to within "
            f"{TOLERANCE_M} m they forecast them no better than a blind guess, so "
            "do not rely on any one route."
        )
    return "The synthetic lines are not shown to follow the actual ones, so rely on no route."


def _beats_chance(forecast: Part) -> bool:
    best_moved = forecast["best_shifted_skill"]
    return best_moved is not None and forecast["skill"] > best_moved


def _finding(name: str, result: Part, members: int) -> str:
    calibration = result["calibration"]
    statistics, forecast = calibration["statistics"], calibration["forecast"]
    counts = f"{calibration['held']} of {counted(calibration['compared'], 'statistic')}"
    sentences = [f"Against {name}: {counts} held." if members > 1 else f"Against {name}."]
    if sizes := [
        _beside_range(statistics[key], unit) for key, unit in _SIZES.items() if key in statistics
    ]:
        where = f"Within {NEAR_M} m" if "primary_km" in statistics else "In all"
        sentences.append(f"{where} it has {' and '.join(sizes)}.")
    if forecast and forecast["shifted_skill"] is not None:
        sentences.append(
            f"Brier skill for a line within {forecast['tolerance_m']} m is "
            f"{forecast['skill']:.2f}, and {forecast['shifted_skill']:.2f} with the reference "
            f"moved {forecast['shift_m']} m."
        )
    elif forecast:
        sentences.append(f"Brier skill is {forecast['skill']:.2f}.")
    if "mean_distance_m" in result:
        sentences.append(
            f"Member 0 is {result['mean_distance_m']:,.0f} m off on average, and "
            f"{result['shifted_mean_distance_m']:,.0f} m by chance."
        )
    if round(outside := calibration["outside_pct"] or 0):
        sentences.append(f"{outside:.0f}% of it lies outside the area that the target serves.")
    return " ".join(sentences)


def _beside_range(statistic: Part, unit: str) -> str:
    actual, low, high = (f"{statistic[key]:,.2f}" for key in ("actual", "lowest", "highest"))
    if statistic["members"] == 1:
        return f"{actual} {unit} (the network has {low})"
    place = "inside" if statistic["held"] else "outside"
    return f"{actual} {unit} ({place} the members' {low} to {high})"


def _variety(metrics: Part) -> str:
    ensemble = metrics["ensemble"]
    if metrics["members"] == 1:
        return "There is one member, so nothing shows how else the network could be built."
    return (
        f"Any two of the {metrics['members']} members differ on average in the route of "
        f"{ensemble['primary_apart_pct']:.0f}% of their primary, the transformer of "
        f"{ensemble['homes_switching_transformer_pct']:.0f}% of homes, and the substation of "
        f"{ensemble['homes_switching_pct']:.0f}%."
    )


def _other_evidence(feeders: Part) -> str:
    unmeasured = "No voltage or loading was compared with a measurement of this network."
    if feeders["inside"] is None:
        return unmeasured
    return (
        f"Member 0's median feeder is inside {feeders['inside']} of {feeders['bands']} ranges "
        f"accepted from {feeders['compared_with']}. {unmeasured}"
    )
