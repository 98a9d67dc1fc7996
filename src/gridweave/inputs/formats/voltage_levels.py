"""The voltage level of lines, from a layer's name or from a column."""

import re

import numpy as np
import pandas as pd

from gridweave.inputs.formats import columns
from gridweave.model import codes

LOW, SERVICE, MEDIUM, HIGH, UNKNOWN = "low", "service", "medium", "high", ""
# English, French, German, Spanish and Italian, and Dutch.
_WORDS = {
    SERVICE: r"services?|branchements?|hausanschl\w+",
    LOW: r"lv|low ?voltage|low|secondar(y|ies)|bta?|basse tension|ns|niederspannung\w*|ls",
    MEDIUM: r"mv|medium ?voltage|medium|primar(y|ies)|hta|mt|ms|mittelspannung\w*",
    HIGH: r"e?hv|high ?voltage|high|(sub)?transmission|htb|hs|hochspannung\w*",
}
_VOLTAGE_COLUMNS = re.compile(
    r"(nominal|nom|rated|operating|op|base|line)?(volt(age|s)?|tension|spannung|vn|un)(level|kv|v)?"
    r"|(nominal|nom|rated|base|v|u)?kv|nominalv"
)
_CLASS_COLUMNS = "level", "network", "class", "type", "kind", "layer"
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)*)\s*(kv|v)?(?![a-z\d])")
_HIGHEST_MEDIUM_V = 52_000
# No line is rated under 100 V, so a smaller number is in kV.
_LOWEST_VOLTS = 100


def level_named(name: str) -> str:
    """By a word such as `mv`, or a voltage with its unit, as in `cables_20kV`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])|[_-]", " ", name).lower()
    spaced = re.sub(r"\b0 (?=\d+ ?kv)", "0.", spaced)
    for level, words in _WORDS.items():
        if re.search(rf"\b({words})\b", spaced):
            return level
    has_unit = re.search(r"\d ?k?v\b", spaced)
    return _level_of(_volts(spaced, None)) if has_unit else UNKNOWN


def levels_stated(frame: pd.DataFrame) -> tuple[np.ndarray, str | None]:
    """Each row's level, and the column that gives it."""
    texts = {
        str(name): frame[name].astype("string").fillna("")
        for name in frame.columns
        if _VOLTAGE_COLUMNS.fullmatch(key := columns.key(name)) or key in (*_CLASS_COLUMNS, "label")
    }
    found = {name: _column_levels(columns.key(name), text) for name, text in texts.items()}
    level, source = np.full(len(frame), UNKNOWN, object), None
    for name, values in found.items():
        is_voltage = bool(_VOLTAGE_COLUMNS.fullmatch(columns.key(name)))
        # A column such as `type` gives levels only if nearly all of its values are levels.
        known = np.mean(values != UNKNOWN)
        if known > np.mean(level != UNKNOWN) and (is_voltage or known > 0.9):
            level, source = values.copy(), name
    for values in found.values():
        level[(values == SERVICE) & (level == LOW)] = SERVICE
    return level, source


def _column_levels(key: str, text: pd.Series) -> np.ndarray:
    values = text.unique().tolist()
    if key == "label":  # as in gridweave's own table of edges
        ours = {codes.FEEDER: MEDIUM, codes.PRIMARY: MEDIUM, codes.SECONDARY: LOW}
        return text.map(lambda value: ours.get(value, UNKNOWN)).to_numpy(object)
    levels = {value: level_named(value) for value in values}
    if _VOLTAGE_COLUMNS.fullmatch(key):
        numbers = np.array([_volts(value.lower(), 1) for value in values])
        in_kv = "kv" in key or ((numbers > 0) & (numbers < _LOWEST_VOLTS)).any()
        for value in values:
            levels[value] = levels[value] or _level_of(_volts(value.lower(), 1e3 if in_kv else 1))
    return text.map(levels).to_numpy(object)


def _volts(text: str, plain_unit: float | None) -> float:
    """The highest voltage in a text. A number with no unit counts only if `plain_unit` is given."""
    found = []
    for digits, unit in _NUMBER.findall(text):
        scale = {"kv": 1e3, "v": 1}.get(unit, plain_unit)
        has_thousands = unit != "kv" and re.fullmatch(r"[1-9]\d*,\d{3}", digits)
        plain = digits.replace(",", "" if has_thousands else ".")
        if scale and plain.count(".") < 2:
            found.append(scale * float(plain))
    return max(found, default=np.nan)


def _level_of(volts: float) -> str:
    if not volts >= _LOWEST_VOLTS:
        return UNKNOWN
    if volts <= codes.LOW_VOLTAGE_BELOW_V:
        return LOW
    return MEDIUM if volts <= _HIGHEST_MEDIUM_V else HIGH
