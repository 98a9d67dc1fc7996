"""What a column's name says of a load: which way it flows, and its unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from gridweave.inputs.formats import units

_ENERGY_WORDS = (
    *("consumption", "consumed", "usage", "energy", "verbrauch", "consommation", "consumo"),
    *("verbruik", "energie", "energia"),
)
# Where a name has words of several roles, the first role wins.
_ROLES = {
    "other": (
        *("peak", "max", "maximum", "minimum", "capacity", "installed", "rated", "contract"),
        *("contracted", "reactive", "apparent", "kva", "kvah", "kvar", "kvarh", "var", "factor"),
        *("price", "cost", "type", "class", "id", "flag", "quality", "status", "unit", "gas"),
        *("volt", "volts", "voltage", "amps", "temp", "temperature"),
    ),
    "net": ("net", "netto"),
    "export": (
        *("export", "exports", "exported", "received", "feed", "feedin", "injection"),
        *("injected", "sold", "einspeisung", "teruglevering", "exp", "rec", "out"),
    ),
    "generation": ("generation", "generated", "production", "produced", "erzeugung"),
    "panel": ("pv", "solar"),
    "import": (
        *("import", "imports", "imported", "delivered", "bezug", "soutirage", "levering"),
        *("imp", "del"),
    ),
    "load": (
        *("load", "demand", "power", "p", "leistung", "puissance", "potencia"),
        *_ENERGY_WORDS,
    ),
    "value": ("value", "values", "reading", "readings", "wert", "valeur", "valor"),
}
_HOUR_WORDS = ("hour", "hours", "hr", "he", "hourly", "stunde", "heure", "hora")
_REGISTER_WORDS = ("cumulative", "register", "index", "counter", "zahlerstand", "meterstand")
_MEAN_WORDS = ("avg", "average", "mean")
_FILLERS = (
    *("in", "per", "of", "to", "from", "at", "active", "real", "total", "grid", "meter", "use"),
    *("electric", "electricity", "interval", "int", "period", "slot", "step", "time", "half"),
    *("quarter", "ending", "end", "beginning", "start", "utc", "min", "hh", "h", "t", "v", "q"),
    *("i", "x"),
)
_KNOWN = {
    *(word for words in _ROLES.values() for word in words),
    *(*_HOUR_WORDS, *_REGISTER_WORDS, *_MEAN_WORDS, *_FILLERS, *units.PERIOD_OF_WORD),
}
# Shorter words would be found inside any other.
_PART = re.compile(
    "|".join(sorted((word for word in _KNOWN if len(word) > 2), key=len, reverse=True))
    + r"|(?:kilo|mega)?watts?(?:hours?)?|[km]w(?:h(?![eor]))?|(?:in)?wh?$"
    + r"|in(?=[km]w)|^[pw]|(?:hr|he|h|t)(?=$|k?w)"
)
# As in k_wh, kW/h or kilowatt hours. Read word by word, they would be a thousand times less.
_SPLIT_UNIT = re.compile(
    r"(?<![a-z])(?:(?:k|kilo|mega)[ _.-]?)?"
    r"(?:watts?(?:[ _-]hours?)?|wh|w(?:[/*\u00b7]h|[ _.]h(?=[)\]]|$))?)(?![a-z])",
    re.IGNORECASE,
)


class LoadName(NamedTuple):
    role: str | None  # net, import, load, value, export, generation, panel or other
    unit: units.Unit | None
    words: frozenset[str]  # without the unit

    @property
    def is_plain(self) -> bool:
        """Whether each of its words is understood."""
        return self.words <= _KNOWN

    @property
    def says_energy(self) -> bool:
        return not self.words.isdisjoint(_ENERGY_WORDS)

    @property
    def says_hours(self) -> bool:
        return not self.words.isdisjoint(_HOUR_WORDS) and self.words.isdisjoint({"half", "quarter"})

    @property
    def says_register(self) -> bool:
        return not self.words.isdisjoint(_REGISTER_WORDS)

    @property
    def says_mean(self) -> bool:
        return not self.words.isdisjoint(_MEAN_WORDS)

    @property
    def period(self) -> str | None:
        """Year, month or day, if it is the energy of one."""
        return min(filter(None, map(units.PERIOD_OF_WORD.get, self.words)), default=None)


@lru_cache(maxsize=1024)
def load_name(header: str) -> LoadName:
    found = words(header)
    # A kW is never overlooked, not even at the edge of a word that is unknown.
    edges = re.findall(r"\bkw(?:h(?![eor]))?|kwh?\b", " ".join(found))
    named = filter(None, map(units.named, found + edges))
    unit = max(named, key=lambda unit: unit.factor, default=None)
    rest = frozenset(word for word in found if not units.named(word))
    role = next((role for role, names in _ROLES.items() if not rest.isdisjoint(names)), None)
    if role in (None, "load", "value") and "grid" in rest and len(rest & {"to", "from"}) == 1:
        role = "export" if "to" in rest else "import"
    return LoadName(role, unit, rest)


def words(header: str) -> list[str]:
    """The words of `AvgLoad_kWh`, `avg load (kWh)` or `avgloadkwh` alike."""
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header))
    text = _SPLIT_UNIT.sub(lambda found: re.sub(r"[\W_]", "", found[0]).lower(), text)
    text = re.sub(
        r"[kKM]?Wh?(?![a-z])|(?<![a-z])kW|[A-Z](?=[a-z]{2})", lambda found: f" {found[0]}", text
    )
    found = []
    for word in re.findall(r"[a-z]+", text.lower()):
        parts = [] if word in _KNOWN or units.named(word) else _PART.findall(word)
        parts = [part.removeprefix("in") if part in ("inw", "inwh") else part for part in parts]
        found += parts if parts and not _PART.sub("", word) else [word]
    return found
