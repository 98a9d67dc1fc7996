"""The true length of a model's lines. OpenDSS needs only ohms, so models are loose about it."""

import numpy as np
import pandas as pd

from gridweave.support.text import counted

METRES = {
    **{"m": 1.0, "ft": 0.3048, "km": 1000.0, "kft": 304.8, "mi": 1609.344},
    **{"in": 0.0254, "cm": 0.01, "mm": 0.001},
}
# OpenDSS reads a unit by its first two letters.
_BY_START = {name[:2]: name for name in METRES} | {"me": "m", "fe": "ft", "fo": "ft"}
_USUAL_UNITS = "m", "ft", "km", "kft", "mi"
# A line is longer than the distance between its ends, but a mile is only 1.6 km.
_FITS_DRAWING = 0.85, 1.35
_CONDUCTOR_OHM_PER_KM = 0.05, 10.0
# Less than any conductor has in a kilofoot, a kilometre or a mile.
_JUMPER_OHM = 0.02


def unit_named(text: str) -> str:
    """A key of `METRES`, or empty text."""
    return _BY_START.get(text[:2], "")


def true_metres(
    lines: pd.DataFrame, span_m: np.ndarray, span_xy: np.ndarray, notes: list[str]
) -> pd.Series:
    """Metres by line, or NaN where nothing shows the unit.

    Args:
        lines: With `length`, `has_length`, `unit`, `ohm`, `is_switch` and `is_low`.
        span_m: The distance between each line's ends, where they have a place on Earth.
        span_xy: The same in the unit of the coordinates.
        notes: What had to be inferred is added.
    """
    metres = lines.length * lines.unit.map(METRES).astype(float)
    is_jumper = _jumpers(lines, metres) & ~lines.is_switch
    if is_jumper.any():
        notes.append(
            f"{counted(int(is_jumper.sum()), 'line')} with next to no impedance or no length: "
            "taken as jumpers or switches, of 0 m."
        )
    metres[lines.is_switch | is_jumper] = 0.0
    if np.isnan(span_m).all():
        span_m = span_xy * metres_per_step(metres.to_numpy(), span_xy)
    drawn, units_used = pd.Series(span_m, lines.index), lines.unit[metres > 0].value_counts().index
    # Services are often in feet where the primary is in miles.
    for _, group in lines[metres.isna()].groupby("is_low"):
        metres[group.index], how = _inferred(group, drawn[group.index], list(units_used))
        notes.append(f"{counted(len(group), 'line')} with no unit of length: {how}.")
    return metres


def metres_per_step(metres: np.ndarray, span: np.ndarray) -> float:
    """The scale of a drawing, by the lines whose length is known. NaN if there are none."""
    known = (metres > 0) & (span > 0)
    return float(np.median(metres[known] / span[known])) if known.any() else np.nan


def _jumpers(lines: pd.DataFrame, metres: pd.Series) -> pd.Series:
    has_no_unit = metres.isna()
    is_token = (has_no_unit & (lines.length <= 1)) | ((lines.length == 1) & (metres > 1))
    is_short_circuit = is_token & (lines.ohm.abs() < _JUMPER_OHM * lines.length)
    # Where few lines have a length, the rest are lines given by their ohms alone.
    lacks_length = has_no_unit & ~lines.has_length & (lines.has_length.mean() >= 0.5)
    return is_short_circuit | lacks_length


def _inferred(
    lines: pd.DataFrame, drawn_m: pd.Series, units_used: list[str]
) -> tuple[pd.Series | float, str]:
    is_drawn = drawn_m > 0
    if is_drawn.any():
        ratio = (lines.length / drawn_m)[is_drawn]
        fits = {u: (ratio * METRES[u]).between(*_FITS_DRAWING).mean() for u in _USUAL_UNITS}
        if fits[unit := max(fits, key=fits.__getitem__)] > 0.5:
            return lines.length * METRES[unit], f"read as {unit}, as the coordinates show"
    ohm_per_unit = (lines.ohm.abs() / lines.length).median()
    lowest, highest = _CONDUCTOR_OHM_PER_KM
    for unit in units_used:
        if lowest <= 1e3 * ohm_per_unit / METRES[unit] <= highest:
            return lines.length * METRES[unit], f"read as {unit}, like the model's other lines"
    if drawn_m.notna().all() and is_drawn.any():
        return drawn_m, "measured between their buses' coordinates"
    return np.nan, "their length is unknown. Add units= to them, or give coordinates and --crs"
