"""Primary lines that are known to exist: the user's, and those that the map shows."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np

from gridweave.errors import InputError, first_few
from gridweave.inputs import road_classes, siting
from gridweave.inputs.formats import columns
from gridweave.inputs.formats import voltage_levels as levels
from gridweave.inputs.formats.osm import Extract
from gridweave.inputs.line_layers import read_lines
from gridweave.inputs.tags import highest_volts, is_gone, is_set
from gridweave.model import codes
from gridweave.support.text import counted

_LOW, _HIGH, _IDLE = "of low voltage", "of high voltage", "not in service"
_IDLE_STATES = road_classes.UNBUILT | {
    *("retired", "inactive", "decommissioned", "not in service", "out of service"),
    *("under construction",),
}
_STATE_COLUMNS = "status", "state", "lifecycle", "lifecyclestatus"
# No line is rated under 100 V, so a smaller number is in kV.
_LOWEST_VOLTS = 100


class KnownLines(NamedTuple):
    lines: np.ndarray  # in degrees
    origin: str


def read_known_lines(path: Path, crs: str | None, notes: list[str]) -> KnownLines:
    """The primary lines of a GIS layer."""
    frame, lines, row = read_lines(path, crs, "known line", notes)
    reasons = _reasons_against(frame)
    left_out = Counter(filter(None, reasons[np.unique(row)]))
    return _of_file(lines[reasons[row] == ""], left_out, path, notes)


def known_in_extract(extract: Extract, notes: list[str]) -> KnownLines:
    """The primary lines of an extract that was given for them."""
    path = Path(extract.origin)
    if not extract.power_lines:
        raise InputError(
            f"{path}: it holds no way with power=minor_line. Give an extract that has them, "
            "or a GIS layer of primary lines."
        )
    return _of_file(*_judged_ways([extract]), path, notes)


def mapped_lines(maps: list[Extract], notes: list[str]) -> KnownLines:
    """The primary lines that the region's maps happen to show."""
    lines, left_out = _judged_ways(maps)
    if left_out:
        number = counted(left_out.total(), "mapped power line")
        notes.append(f"Left out {number}: {_listed(left_out)}.")
    return KnownLines(lines, "the map")


def _of_file(lines: np.ndarray, left_out: Counter[str], path: Path, notes: list[str]) -> KnownLines:
    if not len(lines):
        raise InputError(
            f"{path}: it holds no primary lines, only {_listed(left_out)}. Give the "
            "medium-voltage lines, or correct their voltage or status."
        )
    if left_out:
        number = counted(left_out.total(), "line")
        notes.append(f"Left out {number} of {path.name}: {_listed(left_out)}.")
    return KnownLines(lines, str(path))


def _listed(reasons: Counter[str]) -> str:
    return first_few(f"{count:,} {reason}" for reason, count in sorted(reasons.items()))


def _reasons_against(frame: gpd.GeoDataFrame) -> np.ndarray:
    """For each row, why it is no primary line, or empty text."""
    level, column = levels.levels_stated(frame)
    # In Britain, "HV" is the primary. A figure such as 115 kV leaves no doubt.
    if column and not (level == levels.MEDIUM).any():
        in_words = ~frame[column].astype(str).str.contains(r"\d|(?i:transmission)").to_numpy(bool)
        level[(level == levels.HIGH) & in_words] = levels.MEDIUM
    by_level = {levels.LOW: _LOW, levels.SERVICE: _LOW, levels.HIGH: _HIGH}
    reasons = np.array([by_level.get(name, "") for name in level], dtype=object)
    for name in frame:
        if columns.key(name) in _STATE_COLUMNS:
            state = frame[name].astype(str).str.strip().str.lower().str.replace("_", " ")
            reasons[state.isin(_IDLE_STATES).to_numpy()] = _IDLE
        elif columns.key(name) == "power":  # an export of OpenStreetMap, where these are pylons
            reasons[(frame[name].astype(str) == "line").to_numpy() & (level == "")] = _HIGH
    return reasons


def _judged_ways(maps: list[Extract]) -> tuple[np.ndarray, Counter[str]]:
    """The primary lines, and how many ways are left out for each reason."""
    ways = [way for extract in maps for way in extract.power_lines if way.shape.length]
    reasons = {way.id: _why_not_primary(way.tags) for way in ways}
    lines = [way.shape for way in ways if not reasons[way.id]]
    return np.array(lines, dtype=object), Counter(filter(None, reasons.values()))


def _why_not_primary(tags: Mapping[str, str]) -> str:
    is_idle = any(is_set(tags, state) for state in road_classes.UNBUILT)
    if is_idle or is_gone(tags) or tags.get("state") in _IDLE_STATES:
        return _IDLE
    if "railway" in tags or tags.get("frequency") in ("0", "16.7", "16.67", "25"):
        return "of a railway"
    # One line of poles may carry several voltages.
    stated = [highest_volts(part) for part in tags.get("voltage", "").split(";")]
    volts = [figure * 1000 if figure < _LOWEST_VOLTS else figure for figure in stated if figure]
    if not volts:
        return _LOW if tags.get("voltage") == "low" else ""
    if any(codes.LOW_VOLTAGE_BELOW_V < each <= siting.HIGHEST_MEDIUM_VOLTS for each in volts):
        return ""
    return _HIGH if max(volts) > siting.HIGHEST_MEDIUM_VOLTS else _LOW
