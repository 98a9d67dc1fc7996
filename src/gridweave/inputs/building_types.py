"""The types of building in OpenStreetMap, and in the footprint layers that follow it."""

import re
from collections.abc import Mapping

UNTYPED = {"yes", "true", "1", "building", "unclassified"}
#: The number of dwellings that a type implies.
HOUSES = {
    **dict.fromkeys(("house", "detached", "detached_house", "single_family", "bungalow"), 1),
    **dict.fromkeys(("semi", "semidetached", "semi_detached", "semidetached_house"), 1),
    **dict.fromkeys(("semi_detached_house", "townhouse", "terraced_house", "terrace_house"), 1),
    **dict.fromkeys(("row_house", "rowhouse", "farm", "farmhouse", "villa", "manor"), 1),
    **dict.fromkeys(("static_caravan", "mobile_home", "trailer", "manufactured_home"), 1),
    **dict.fromkeys(("manufactured", "cabin", "cottage", "chalet", "stilt_house", "houseboat"), 1),
    **dict.fromkeys(("dwelling", "dwelling_house", "home", "ger", "trullo", "presbytery"), 1),
    **dict.fromkeys(("duplex", "two_family"), 2),
    "triplex": 3,
    **dict.fromkeys(("fourplex", "quadplex", "quadruplex"), 4),
}
BLOCKS = {
    *("apartments", "apartment", "flats", "dormitory", "condominium", "condominiums"),
    *("multi_family", "multifamily", "apartment_building"),
}
JUDGED_BY_SIZE = {"residential", "terrace", "terraced"}
DWELLINGS = {*HOUSES, *BLOCKS, *JUDGED_BY_SIZE}
#: Neither a home nor one of the businesses that are given a load.
NO_CUSTOMERS = {
    *("shed", "garage", "garages", "carport", "outbuilding", "hut", "roof", "canopy", "shelter"),
    *("barn", "stable", "cowshed", "sty", "farm_auxiliary", "agricultural", "agriculture", "silo"),
    *("greenhouse", "glasshouse", "storage_tank", "slurry_tank", "allotment_house", "boathouse"),
    *("church", "chapel", "cathedral", "mosque", "synagogue", "temple", "shrine", "religious"),
    *("monastery", "wayside_shrine", "service", "utility", "transformer_tower", "water_tower"),
    *("tower", "bunker", "military", "hangar", "parking", "transportation", "train_station"),
    *("stadium", "grandstand", "pavilion", "sports_hall", "sports_centre", "entertainment"),
    *("toilets", "guardhouse", "gatehouse", "container", "bridge", "tent", "gazebo", "assembly"),
    *("construction", "proposed", "ruins", "collapsed", "abandoned", "demolished", "accessory"),
    *("entrance", "parking_garage"),
}


def spelled(value: str) -> str:
    return re.sub(r"[\s-]+", "_", value.strip().lower())


def type_of(tags: Mapping[str, str]) -> str:
    """Of a list such as `house;garage`, the dwelling counts."""
    types = [spelled(value) for value in tags["building"].split(";")]
    if types[0] in UNTYPED:
        uses = [spelled(value) for value in tags.get("building:use", "").split(";")]
        types += uses
    return next((name for name in types if name in DWELLINGS), types[0])
