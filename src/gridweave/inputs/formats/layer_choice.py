"""Which of a file's layers is meant, by its name and by what it holds."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns


@dataclass(frozen=True)
class Layer:
    source: str | bytes  # what GDAL opens
    name: str
    label: str  # the name, or the path in an archive where the name is not enough
    shapes: frozenset[str]  # of Point, Line and Polygon
    fields: tuple[str, ...]


@dataclass(frozen=True)
class _Role:
    shapes: tuple[str, ...]
    names: tuple[str, ...]
    loose_names: tuple[str, ...] = ()


_ROLES = {
    "road": _Role(
        ("Line",),
        ("road", "street", "avenue", "strasse", "strassen", "rue", "voirie", "calle", "wegen"),
        ("highway", "centerline", "centreline", "lane", "route", "edge", "segment"),
    ),
    "home": _Role(
        ("Point", "Polygon"),
        ("home", "house", "household", "customer", "dwelling", "residence", "meter", "premise"),
        ("building", "footprint", "address", "load", "structure", "gebaude", "batiment"),
    ),
    "substation": _Role(
        ("Point", "Polygon"),
        ("substation", "umspannwerk", "umspannwerke", "subestacion"),
        ("station", "sub", "source", "yard"),
    ),
    "boundary": _Role(
        ("Polygon",),
        ("boundary", "border", "limit", "aoi", "extent", "territory"),
        ("area", "city", "town", "county", "district", "municipality", "region"),
    ),
    "edge": _Role(("Line",), ("edge",), ("line", "feeder", "primary", "conductor", "cable")),
    "known line": _Role(
        ("Line",),
        ("known", "primary", "mv", "hta", "feeder", "mittelspannung"),
        ("line", "edge", "power", "conductor", "cable", "overhead"),
    ),
    "node": _Role(("Point",), ("node",), ("bus",)),
}
_PARTS_OF_A_REGION = "road", "home", "substation", "boundary"
_OTHER_THINGS = (
    *("rail", "railroad", "railway", "train", "tram", "tramway", "ferry", "transit", "bus"),
    *("river", "stream", "creek", "canal", "water", "waterway", "hydro", "hydrography", "lake"),
    *("pipe", "pipeline", "sewer", "gas", "powerline", "transmission", "cable", "feeder"),
    *("trail", "path", "footpath", "footway", "sidewalk", "cycleway", "bike", "motorway"),
    *("contour", "fence", "parcel", "landuse", "zoning", "park", "tree", "hydrant", "pole"),
    *("streetlight", "light", "transformer", "warehouse", "fire", "police", "school", "poi"),
)
_NOT_THERE = {"proposed", "planned", "future", "abandoned", "demolished"}
_ROAD_FIELDS = {"highway", "mtfcc", "roadclass", "maxspeed", "oneway", "lanes"}
_OTHER_LINE_FIELDS = {"railway", "waterway", "gauge"}
# Shorter words turn up inside others by chance.
_SHORTEST_IN_A_COMPOUND = 4
_SOMETHING_ELSE, _UNKNOWN, _LIKELY, _NAMED = range(4)


def choose(path: Path, layers: list[Layer], kind: str, hint: str, folders: bool) -> list[Layer]:
    """The one layer that is meant; or, of a KML file's `folders`, all that belong together."""
    if len(layers) == 1:
        return layers
    role = _ROLES.get(hint, _Role((kind,), (hint,)))
    fitting = [layer for layer in layers if layer.shapes & set(role.shapes)]
    ranks = {layer: _rank(layer, hint, role) for layer in fitting}
    possible = [layer for layer in fitting if ranks[layer][0] != _SOMETHING_ELSE]
    if not possible:
        raise _refusal(path, f"no layer looks like the {hint} layer", fitting or layers)
    if folders and hint != "boundary":
        named = [layer for layer in possible if ranks[layer][0] > _UNKNOWN]
        # Roads are sorted into folders by any name, but stray placemarks are no homes.
        return possible if kind == "Line" else named or possible
    best = [layer for layer in possible if ranks[layer] == max(ranks.values())]
    if len(best) > 1:
        raise _refusal(path, f"cannot tell which layer is the {hint} layer", best)
    return best


def named(path: Path, layers: list[Layer], name: str) -> list[Layer]:
    for spelling in str, str.casefold:
        found = [layer for layer in layers if spelling(name) in map(spelling, _spellings(layer))]
        if len(found) == 1:
            return found
        if found:
            raise _refusal(path, f"several layers are named {name!r}", found)
    raise _refusal(path, f"no layer is named {name!r}", layers)


def _spellings(layer: Layer) -> tuple[str, ...]:
    return layer.name, layer.label, f"{layer.label}.shp", f"{layer.label}.csv"


def _refusal(path: Path, problem: str, layers: list[Layer]) -> InputError:
    labels = [layer.label for layer in layers]
    return InputError(
        f"{path}: {problem}, of {first_few(map(repr, labels), 20)}. "
        f"Name one after a colon, as in {path.name}:{labels[0]}"
    )


def _rank(layer: Layer, hint: str, role: _Role) -> tuple[int, int]:
    """The name counts first, and the columns decide between names that are as good."""
    words = _words(layer.label)
    evidence = _evidence(layer, hint)
    rival = _rival(layer, words, hint)
    if _NOT_THERE.intersection(words):
        return _SOMETHING_ELSE, evidence
    if _has(words, role.names):
        return _LIKELY if rival else _NAMED, evidence
    if rival:
        return _UNKNOWN if evidence > 0 and hint == "home" else _SOMETHING_ELSE, evidence
    if _has(words, role.loose_names) or evidence > 0:
        return _LIKELY, evidence
    return _SOMETHING_ELSE if evidence < 0 else _UNKNOWN, evidence


def _rival(layer: Layer, words: list[str], hint: str) -> bool:
    """Whether the name speaks of something else that the layer could be."""
    if hint not in _PARTS_OF_A_REGION:
        return False
    if set(words) & set(_OTHER_THINGS):
        return True
    others = [_ROLES[name] for name in _PARTS_OF_A_REGION if name != hint]
    if "Line" in layer.shapes and hint == "road":
        return _has(words, _ROLES["boundary"].names)
    named_loosely = not _has(words, _ROLES[hint].names + _ROLES[hint].loose_names)
    return any(
        layer.shapes & set(other.shapes)
        and _has(words, other.names + other.loose_names * named_loosely)
        for other in others
    )


def _evidence(layer: Layer, hint: str) -> int:
    """1 if the columns speak for the role, -1 if against, and else 0."""
    keys = [columns.key(field) for field in layer.fields]
    if hint == "road":
        return 1 if _ROAD_FIELDS & set(keys) else -bool(_OTHER_LINE_FIELDS & set(keys))
    has_loads = any(re.search(r"load|demand|kwh?$|^(hour|h)\d", key) for key in keys)
    return has_loads * {"home": 1, "substation": -1, "boundary": -1}.get(hint, 0)


def _words(name: str) -> list[str]:
    """Each word of a name in lower case, with the singulars that it could have."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    plain = re.sub(r"\b(rail|sub|power)[ _-](?=road|station|line)", r"\1", plain.replace("_", " "))
    words = re.findall(r"[a-z]+", plain)
    endings = ("s$", ""), ("(?<=s)es$", ""), ("ies$", "y")
    return words + [re.sub(plural, one, word) for word in words for plural, one in endings]


def _has(words: list[str], names: tuple[str, ...]) -> bool:
    """A name counts inside a compound, as in `mainroads`, but `railroads` are no roads."""
    other = {word for word in words if word in _OTHER_THINGS}
    own = [word for word in words if word not in other and word.removesuffix("s") not in other]
    long_names = tuple(name for name in names if len(name) >= _SHORTEST_IN_A_COMPOUND)
    return any(
        word in names or word.startswith(long_names) or word.endswith(long_names) for word in own
    )
