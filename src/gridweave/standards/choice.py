"""Which standard a recipe gets, with the recipe's own keys in it."""

from typing import Any

from gridweave.errors import InputError
from gridweave.standards.consistency import faults
from gridweave.standards.folders import PUBLISHED, built_in_names, read_standard
from gridweave.standards.standard import Standard

AUTO = "auto"
AMERICAN, EUROPEAN = "us", "eu"
Changes = dict[str, dict[str, Any]]

# West, south, east and north.
_AMERICAS = (
    (-120, -60, -32, 15),  # South and Central America, without Polynesia
    (-168.5, 15, -32, 90),  # North America and Hawaii, without the Azores and Chukotka
    (-180, 50, -168.5, 64),  # Alaska's islands,
    (172, 51, 180, 54),  # which go on past the date line
)


def local_name(longitude: float, latitude: float) -> str:
    """The standard that `auto` stands for in a place."""
    is_american = any(
        west <= longitude <= east and south <= latitude <= north
        for west, south, east, north in _AMERICAS
    )
    return AMERICAN if is_american else EUROPEAN


def choose_standard(
    name: str | None, changes: Changes, origin: str, local: str | None = None
) -> Standard:
    """The named standard with a recipe's changes.

    Under `auto` it is the `local` one, unless only another takes the changes. While the place is
    not known, that is any one that takes them.
    """
    if name not in (None, AUTO):
        return _adjusted(read_standard(str(name)), changes, origin)
    names = dict.fromkeys((local or AMERICAN, AMERICAN, PUBLISHED, EUROPEAN))
    standards = [read_standard(candidate) for candidate in names]
    standards = [s for s in standards if not _lacking(s, changes)] or standards[:1]
    errors = []
    for standard in standards:
        try:
            return _adjusted(standard, changes, origin)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _adjusted(standard: Standard, changes: Changes, origin: str) -> Standard:
    for table, key in _lacking(standard, changes):
        having = [n for n in built_in_names() if not _lacking(read_standard(n), {table: {key: 0}})]
        if having:
            raise InputError(
                f"{origin}: the standard {standard.name} has no key {table}.{key}. "
                f"Remove the key, or use the standard {' or '.join(having)}."
            )
    adjusted = standard.adjusted(changes, origin)
    if fault := next(faults(adjusted), None):
        raise InputError(f"{origin}: these keys do not fit {fault.table}.csv: {fault.problem}")
    return adjusted


def _lacking(standard: Standard, changes: Changes) -> list[tuple[str, str]]:
    """The changed keys that a standard does not have, as table and key."""
    return [
        (table, key)
        for table, keys in changes.items()
        for key in keys
        if key not in type(getattr(standard, table)).model_fields
    ]
