"""Figures and states in OpenStreetMap's tags, however mappers write them."""

import re
from collections.abc import Mapping

_GONE = ("ruins", "ruined", "abandoned", "demolished", "razed", "destroyed", "removed")
WATER_TAGS = {
    "natural": ["water", "coastline"],
    "landuse": ["reservoir"],
    "waterway": ["river", "canal", "riverbank", "dock"],
}
_WATER_KEYS = set(WATER_TAGS)
_NARROW_WATER = "stream", "ditch", "drain"
_NUMBER = r"\d{1,5}(?:[.,]\d+)?"
_LENGTH = re.compile(
    rf"{_NUMBER}\s*(?:(?P<feet>['\u2019\u2032]|ft|feet|foot)\.?\s*(?P<inches>{_NUMBER})?|(?P<cm>cm))?"
)
_METRES_PER_FOOT = 0.3048
_VOLTAGE = re.compile(
    r"(?:(?P<grouped>[1-9]\d{0,2}(?:[,. ]000|,\d{3})(?!\d|\s*k))"
    r"|(?P<plain>\d{1,7}(?:\.\d+|,\d{1,2}(?!\d))?))\s*(?P<unit>kv|k|v)?"
)


def highest_volts(value: str) -> float:
    """Of a list such as `110000;20000`, `20kV/400V` or `20/0.4 kV`; 0 if it has no number."""
    volts, later_in_kv = [0.0], False
    for found in reversed(list(_VOLTAGE.finditer(value.lower()))):
        figure = float(
            re.sub(r"\D", "", found["grouped"] or "") or found["plain"].replace(",", ".")
        )
        later_in_kv = found["unit"] != "v" if found["unit"] else later_in_kv
        # In "20/0.4 kV" the unit serves both numbers, but not in "400;20 kV" or "20000;0.4 kV".
        in_kv = later_in_kv and (bool(found["unit"]) or figure < 400)
        volts.append(figure * 1000 if in_kv else figure)
    return max(volts)


def is_set(tags: Mapping[str, str], key: str) -> bool:
    return tags.get(key, "no") != "no"


def is_gone(tags: Mapping[str, str]) -> bool:
    """Whether the thing is a ruin, abandoned or pulled down."""
    return any(is_set(tags, key) for key in _GONE) or tags.get("historic") == "ruins"


def number(value: str | None) -> float:
    """The number that a value starts with, or 0."""
    found = re.match(rf"\s*(?:~|ca?\.?|approx\.?)?\s*({_NUMBER})", value or "")
    return float(found[1].replace(",", ".")) if found else 0.0


def metres(value: str | None) -> float:
    """Of a length such as `9`, `9 m`, `30 ft` or `29'6"`; 0 if it has no number."""
    found = _LENGTH.search((value or "").lower())
    if not found or not number(value):
        return 0.0
    if found["feet"]:
        return (number(value) + number(found["inches"]) / 12) * _METRES_PER_FOOT
    return number(value) / (100 if found["cm"] else 1)


def is_water(tags: Mapping[str, str]) -> bool:
    """Open water that is too wide for an ordinary span, or its shore."""
    if not (_WATER_KEYS & tags.keys()) or tags.get("water") in _NARROW_WATER:
        return False
    if any(is_set(tags, key) for key in ("tunnel", "covered", "intermittent")):
        return False
    return any(tags.get(key) in values for key, values in WATER_TAGS.items())


def is_watercourse(tags: Mapping[str, str]) -> bool:
    """Whether water is drawn as a line even where it closes, as a coast does around an island."""
    return tags.get("waterway") in ("river", "canal") or tags.get("natural") == "coastline"
