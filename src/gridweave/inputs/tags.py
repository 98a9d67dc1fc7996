"""Figures and states in OpenStreetMap's tags, however mappers write them."""

import re
from collections.abc import Mapping

_GONE = ("ruins", "ruined", "abandoned", "demolished", "razed", "destroyed", "removed")
_VOLTAGE = re.compile(
    r"(?:(?P<grouped>[1-9]\d{0,2}(?:[,. ]000|,\d{3})(?!\d|\s*k))"
    r"|(?P<plain>\d{1,7}(?:\.\d+|,\d{1,2}(?!\d))?))\s*(?P<unit>kv|k|v)?"
)


def highest_volts(value: str) -> float:
    """Of a list such as `110000;20000`, `20kV/400V` or `20/0.4 kV`; 0 if it has no number."""
    volts, later_in_kv = [0.0], False
    for found in reversed(list(_VOLTAGE.finditer(value.lower()))):
        number = float(
            re.sub(r"\D", "", found["grouped"] or "") or found["plain"].replace(",", ".")
        )
        later_in_kv = found["unit"] != "v" if found["unit"] else later_in_kv
        # In "20/0.4 kV" the unit serves both numbers, but not in "400;20 kV" or "20000;0.4 kV".
        in_kv = later_in_kv and (bool(found["unit"]) or number < 400)
        volts.append(number * 1000 if in_kv else number)
    return max(volts)


def is_set(tags: Mapping[str, str], key: str) -> bool:
    return tags.get(key, "no") != "no"


def is_gone(tags: Mapping[str, str]) -> bool:
    """Whether the thing is a ruin, abandoned or pulled down."""
    return any(is_set(tags, key) for key in _GONE) or tags.get("historic") == "ruins"
