"""Units of power and energy, as people write them."""

import re
from typing import NamedTuple

from gridweave.model.hours import DAY, YEAR

_PERIODS = {
    "year": (YEAR, ("year", "yr", "y", "a", "pa", "annum", "annual", "yearly", "an", "jahr")),
    "month": (YEAR / 12, ("month", "mo", "monthly")),
    "day": (DAY, ("day", "d", "daily")),
}
PERIOD_OF_WORD = {word: period for period, (_, words) in _PERIODS.items() for word in words}
_PREFIXES = {"": ("", 1.0), "k": ("k", 1e3), "m": ("M", 1e6)}
_UNIT = re.compile(
    r"(?P<prefix>k|kilo|m|mega|)w(?:atts?)?"
    rf"(?:(?P<hours>h|hrs?|hours?)(?:per)?(?:(?P<period>{'|'.join(PERIOD_OF_WORD)})|hh|h|hour|\d+min)?)?"
)


class Unit(NamedTuple):
    name: str
    factor: float  # to watts, or to watt-hours
    is_energy: bool = False

    def per(self, period: str) -> "Unit":
        """An energy in a day, month or year is a mean power."""
        return Unit(f"{self.name} a {period}", self.factor / _PERIODS[period][0])


WATT = Unit("W", 1.0)


def named(text: object) -> Unit | None:
    """The unit that the whole text names, as `kW`, `[Wh]` or `kWh/a`."""
    match = _UNIT.fullmatch(re.sub(r"[^a-z0-9]", "", str(text).lower()))
    if not match:
        return None
    letter, factor = _PREFIXES[match["prefix"][:1]]
    if not match["hours"]:
        return Unit(f"{letter}W", factor)
    energy = Unit(f"{letter}Wh", factor, is_energy=True)
    return energy.per(PERIOD_OF_WORD[match["period"]]) if match["period"] else energy
