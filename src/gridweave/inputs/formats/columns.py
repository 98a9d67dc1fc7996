"""Recognising columns by the names that people give them."""

import re
import unicodedata
from collections.abc import Iterable

# In order of preference: the HIFLD layout has both LONGITUDE and a projected X.
POSITIONS = (
    (("longitude", "lon", "lng", "long"), ("latitude", "lat")),
    (("x", "easting", "east", "xcoord", "pointx"), ("y", "northing", "north", "ycoord", "pointy")),
)
WKT = ("geometry", "wkt", "geom", "thegeom")
HOME_IDS = ("hid", "homeid", "houseid", "householdid", "id", "nodeid", "buildingid", "customerid")
METER_IDS = ("meterid", "meter", "meterno", "meternumber", "mpan", "nmi", "esiid", "prm", "lclid")
SUBSTATION_IDS = ("substationid", "subid", "sid", "id", "nodeid", "substation")
SPARE_IDS = ("objectid", "fid", "name")

_AVERAGE = re.compile(
    r"(?:(?:avg|average|mean)?(?:load|demand|power)(?:avg|average|mean)?|avg|average|mean|p|)"
    r"(?:in)?(?:k?w|watts?|kilowatts?)?"
)


def key(header: object) -> str:
    """A header without case, spacing, punctuation, accents or a unit of position."""
    plain = re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(header)).lower())
    return re.sub(
        r"(?<=[a-z]{3})(?:degrees|deg|dd|wgs84)$|(?:(?<=^[xy])|(?<=ing))(?:m|ft)$", "", plain
    )


def find(keys: list[str], names: Iterable[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


def find_position(keys: list[str]) -> tuple[int, int] | None:
    for x_names, y_names in POSITIONS:
        x, y = find(keys, x_names), find(keys, y_names)
        if x is not None and y is not None:
            return x, y
    return None


def position_columns(keys: list[str]) -> list[int]:
    """The two columns of a position, or the one of a geometry, or none."""
    shape = find(keys, WKT)
    return list(find_position(keys) or ([] if shape is None else [shape]))


def id_columns(headers: list[str], keys: list[str], names: Iterable[str]) -> list[int]:
    """The columns that may hold ids, best first."""
    like_ids = [key for key, header in zip(keys, headers, strict=True) if ends_in_id(header)]
    wanted = (*names, *like_ids[:1] * (len(like_ids) == 1), *SPARE_IDS)
    return [keys.index(name) for name in dict.fromkeys(wanted) if name in keys]


def ends_in_id(header: str) -> bool:
    return header.lower().endswith(("_id", " id")) or header.endswith("Id")


def is_header(cells: Iterable[object]) -> bool:
    keys = [key(cell) for cell in cells]
    return find_position(keys) is not None or (len(keys) > 1 and find(keys, WKT) is not None)


def average_loads(keys: list[str]) -> list[int]:
    return [place for place, name in enumerate(keys) if name and _AVERAGE.fullmatch(name)]
