"""Which lines a power line may follow, by the classes of OpenStreetMap, Overture and TIGER/Line."""

import re
from collections.abc import Mapping
from typing import Any

MOTORWAYS = {"motorway", "motorway_link", "interstate", "freeway"}
UNBUILT = {
    *("proposed", "planned", "construction", "abandoned", "razed", "demolished", "dismantled"),
    *("removed", "disused"),
}
_PATHS = {
    *("footway", "footpath", "path", "cycleway", "bridleway", "steps", "corridor", "platform"),
    *("elevator", "sidewalk", "crosswalk", "walkway", "trail", "via_ferrata"),
}
_NO_ROADS = {
    *("raceway", "rest_area", "services", "bus_stop", "bus_guideway", "escape"),
    *("rail", "railway", "railroad", "tram", "subway", "light_rail", "ferry"),
    *("water", "river", "stream", "canal"),
}
# Spurs reach the homes behind these.
_MINOR = {
    *("track", "driveway", "parking_aisle", "drive_through", "emergency_access"),
    *(f"track_grade{grade}" for grade in range(1, 6)),
}
_NOT_FOLLOWED = MOTORWAYS | UNBUILT | _PATHS | _NO_ROADS | _MINOR
# The Census Bureau's feature class codes. Those of roads and paths start with S.
_MTFCC = {
    "s1100": "motorway",
    "s1630": "ramp",
    "s1500": "track",
    "s1710": "walkway",
    "s1720": "steps",
    "s1750": "driveway",
    "s1780": "parking_aisle",
    "s1820": "cycleway",
    "s1830": "bridleway",
    "r": "rail",
    "h": "water",
}
_CLASS_KEYS = "highway", "fclass", "subtype", "class", "roadclass", "roadtype", "type"
# In address data, `type` is the last word of a name such as Oak Trail.
_ENDS_OF_NAMES = {"Trail", "TRAIL", "Path", "PATH", "Track", "TRACK", "Ferry", "FERRY"}
_DETAIL_KEYS = "service", "subclass"
_OTHER_LINES = "railway", "waterway", "aerialway", "power", "barrier", "boundary", "natural"
_LEVEL_KEYS = "bridge", "tunnel", "layer", "roadflags", "levelrules"
_EMPTY = {"", "nan", "none", "null", "<na>"}
_NO = {"no", "n", "f", "false", "0", "0.0"}
_NAME_KEYS = "name", "fullname", "streetname", "roadname", "ref"
_ONE_WAY = {"yes", "y", "true", "1", "1.0", "-1", "-1.0", "f", "t", "ft", "tf"}
#: The columns that matter, as `columns.key` writes them.
KEYS = {*_CLASS_KEYS, *_DETAIL_KEYS, *_OTHER_LINES, *_LEVEL_KEYS, "mtfcc"}
CARRIAGEWAY_KEYS = {*_NAME_KEYS, "oneway"}


def why_not_followed(tags: Mapping[str, Any]) -> str:
    """The class that rules a line out, or empty text if it is a road."""
    for code in _values(tags.get("mtfcc")):
        if name := _MTFCC.get(code) or _MTFCC.get(code[0]):
            return name
        if not code.startswith("s"):
            return code.upper()
    for key in _CLASS_KEYS:
        if key.endswith("type") and str(tags.get(key)).strip() in _ENDS_OF_NAMES:
            continue
        # OSMnx merges ways into one edge. It stays if any of them is a road.
        if (classes := _values(tags.get(key))) and _NOT_FOLLOWED.issuperset(classes):
            return classes[0]
    highways = _values(tags.get("highway"))
    if highways == ["no"]:
        return "no road"
    if len(highways) < 2:
        for key in _DETAIL_KEYS:
            if (details := _values(tags.get(key))) and (_MINOR | _PATHS).issuperset(details):
                return details[0]
    if "highway" in tags and not highways:
        return next((key for key in _OTHER_LINES if _values(tags.get(key))), "")
    return ""


def is_at_grade(tags: Mapping[str, Any]) -> bool:
    """False for a bridge or a tunnel, which does not meet the lines that it crosses."""
    if any(set(_values(tags.get(key))) - _NO for key in ("bridge", "tunnel")):
        return False
    # In CAD exports `layer` is a name, not a level.
    if any(re.fullmatch(r"[_+]?[1-9]\d*(\.0)?", level) for level in _values(tags.get("layer"))):
        return False
    overture = f"{tags.get('roadflags')} {tags.get('levelrules')}"
    return not re.search(r"is_bridge|is_tunnel|value\W+[1-9]", overture)


def carriageway(tags: Mapping[str, Any]) -> tuple[bool, str]:
    """Whether a road is one-way, and its name, which may be empty."""
    names = (str(tags.get(key)).strip().lower() for key in _NAME_KEYS)
    one_way = str(tags.get("oneway")).strip().lower() in _ONE_WAY
    return one_way, next((name for name in names if name not in _EMPTY), "")


def _values(cell: Any) -> list[str]:
    """One value or a list, also a list saved as text: `a;b`, `['a', 'b']` or GDAL's `(2:a,b)`."""
    if cell is None:
        return []
    parts = re.split(r"""^\(\d+:|[][(){},;|'"]""", str(cell).lower())
    values = (re.sub(r"[\s-]+", "_", part.strip()) for part in parts)
    return [value for value in values if value not in _EMPTY]
