"""Which OpenStreetMap buildings are shops, offices, schools and works. The rules are assumed."""

from collections.abc import Mapping

from gridweave.inputs.building_types import UNTYPED, type_of
from gridweave.inputs.tags import is_gone, is_set


def _by_value(**values: tuple[str, ...]) -> dict[str, str]:
    return {value: use for use, names in values.items() for value in names}


_BUILDINGS = _by_value(
    shop=("retail", "commercial", "supermarket", "shop", "kiosk", "restaurant", "hotel", "motel"),
    office=(
        *("office", "civic", "public", "government", "townhall", "bank", "library", "hospital"),
        *("clinic", "fire_station", "police"),
    ),
    school=("school", "kindergarten", "college", "university"),
    works=("industrial", "warehouse", "factory", "manufacture", "workshop"),
)
BUILDING_TYPES = set(_BUILDINGS)
_AMENITIES = _by_value(
    shop=(
        *("restaurant", "fast_food", "cafe", "bar", "pub", "ice_cream", "food_court", "fuel"),
        *("pharmacy", "cinema", "theatre", "nightclub", "car_wash", "car_rental", "marketplace"),
    ),
    office=(
        *("bank", "post_office", "townhall", "courthouse", "police", "fire_station", "library"),
        *("community_centre", "social_facility", "nursing_home", "hospital", "clinic", "doctors"),
        *("dentist", "veterinary"),
    ),
    school=("school", "kindergarten", "childcare", "college", "university"),
)
_USES_BY_VALUE = {
    "amenity": _AMENITIES,
    "tourism": _by_value(shop=("hotel", "motel", "hostel", "guest_house"), office=("museum",)),
    "leisure": _by_value(shop=("fitness_centre", "sports_centre", "bowling_alley")),
    "man_made": _by_value(works=("works",)),
}
_USES_BY_KEY = _by_value(
    shop=("shop",), office=("office", "healthcare"), works=("craft", "industrial")
)
_LAND = _by_value(
    shop=("retail",),
    office=("commercial", "institutional"),
    school=("education",),
    works=("industrial", "port", "depot"),
)
# An untyped building with one of these is something else, whatever land it stands on.
_OTHER_KEYS = {*_USES_BY_VALUE, *_USES_BY_KEY, "power", "railway", "aeroway", "military"}
_SIZEABLE_M2 = 150


def business_use(tags: Mapping[str, str], area_m2: float, land: Mapping[str, str]) -> str | None:
    """The use of a building that is no home, or None. `land` has the tags of the area around it."""
    kind = type_of(tags)
    if kind not in UNTYPED and kind not in _BUILDINGS:
        return None  # a roof over fuel pumps carries the station's tags, but is no customer
    if tags.get("shop") == "vacant" or is_gone(tags) or is_set(tags, "disused"):
        return None
    if use := _tenant(tags) or _BUILDINGS.get(kind):
        return use
    if area_m2 < _SIZEABLE_M2 or tags.keys() & _OTHER_KEYS:
        return None
    return _AMENITIES.get(land.get("amenity", "")) or _LAND.get(land.get("landuse", ""))


def _tenant(tags: Mapping[str, str]) -> str | None:
    """What the building is used for, which may differ from what it was built as."""
    for key, uses in _USES_BY_VALUE.items():
        if use := uses.get(tags.get(key, "")):
            return use
    return next((use for key, use in _USES_BY_KEY.items() if tags.get(key, "no") != "no"), None)
