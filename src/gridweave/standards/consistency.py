"""Whether the files of a standard fit each other."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from gridweave.standards.rules import Mains, Streets
from gridweave.standards.standard import Standard

# A package stores a conductor's row in one signed byte.
MAX_CONDUCTORS = 127


class Fault(NamedTuple):
    """`table` is the stem of a CSV file. Rows count from 0."""

    table: str
    row: int | None
    problem: str


def faults(standard: Standard) -> Iterator[Fault]:
    """Every fault, lazily: a later check may rely on the earlier ones having passed."""
    yield from _repeated_names(standard)
    yield from _bad_spacings(standard)
    yield from _bad_conductors(standard)
    yield from _missing_families(standard)
    yield from _missing_costs(standard)
    yield from _missing_sizes(standard)


def _repeated_names(standard: Standard) -> Iterator[Fault]:
    for table in "conductors", "wires":
        names = [row.name for row in getattr(standard, table)]
        for row, name in enumerate(names):
            if name in names[:row]:
                yield Fault(table, row, f"the name {name!r} is repeated. Give each row its own.")


def _bad_spacings(standard: Standard) -> Iterator[Fault]:
    roles = Counter((place.name, place.role) for place in standard.spacings)
    seen = set()
    for row, place in enumerate(standard.spacings):
        phases, neutrals = roles[place.name, "phase"], roles[place.name, "neutral"]
        if phases not in (2, 3) or neutrals not in (0, 1, phases):
            problem = f"{place.name} needs 2 or 3 phases, and no neutral, one, or one for each."
            yield Fault("spacings", row, f"{problem} Add or remove rows.")
        if (place.name, place.x_m, place.y_m) in seen:
            yield Fault("spacings", row, "two wires share this position. Move one.")
        seen.add((place.name, place.x_m, place.y_m))


def _bad_conductors(standard: Standard) -> Iterator[Fault]:
    if len(standard.conductors) > MAX_CONDUCTORS:
        yield Fault("conductors", MAX_CONDUCTORS, f"keep at most {MAX_CONDUCTORS} rows.")
    wires = {wire.name for wire in standard.wires}
    strung = Counter(place.name for place in standard.spacings if place.role == "phase")
    with_neutral = {place.name for place in standard.spacings if place.role == "neutral"}
    for row, conductor in enumerate(standard.conductors):
        if conductor.wire is None or conductor.spacing is None:
            continue
        for name in {conductor.wire, conductor.neutral or conductor.wire} - wires:
            yield Fault("conductors", row, f"{name!r} is not in wires.csv. Add it there.")
        if strung[conductor.spacing] < max(conductor.phases):
            problem = f"spacings.csv has no {conductor.spacing!r} with enough phases."
            yield Fault("conductors", row, f"{problem} Add it there.")
        has_neutral = conductor.spacing in with_neutral
        if has_neutral and conductor.neutral is None:
            yield Fault("conductors", row, "neutral is empty, but its spacing has one. Fill it in.")
        if not has_neutral and (conductor.is_low_voltage or standard.system.primary_wires == 4):
            problem = f"this line needs a neutral, and the spacing {conductor.spacing!r} has none."
            yield Fault("conductors", row, f"{problem} Add one to spacings.csv.")


def _missing_families(standard: Standard) -> Iterator[Fault]:
    jobs = [("primary", standard.fewest_phases), ("primary", 3), ("service", 1)]
    units = [("service", standard.fewest_phases)]
    if isinstance(standard.secondary, Mains):
        jobs += [("secondary", 3), ("service", 3)]
        units += [("service", 3)]
    if isinstance(standard.secondary, Streets):
        jobs += [("secondary", 1), ("service", 3)]
        units += [("service", 3)]
    jobs += [("trunk", 3)] if standard.trunks else []
    units += [("substation", 3)] if standard.substation else []
    for use, phases in jobs:
        if not len(standard.lines.family(use, phases)):
            yield Fault("conductors", None, f"no row has use {use} and phases {phases}. Add one.")
    for use, phases in units:
        if not len(standard.units.family(phases, use)):
            yield Fault("transformers", None, f"no row has use {use} and phases {phases}. Add one.")


def _missing_costs(standard: Standard) -> Iterator[Fault]:
    if not isinstance(standard.secondary, Streets):
        return
    for row, conductor in enumerate(standard.conductors):
        if "secondary" in conductor.use and conductor.cost_per_m is None:
            yield Fault("conductors", row, "cost_per_m is empty. Fill it in.")
    for row, unit in enumerate(standard.transformers):
        if unit.phases == 1 and unit.cost is None:
            yield Fault("transformers", row, "cost is empty. Fill it in.")


def _missing_sizes(standard: Standard) -> Iterator[Fault]:
    needed = ["capacitor"] if standard.capacitors else []
    if rules := standard.protection:
        needed += ["breaker", "switch", "tie"]
        # A branch too heavy for a fuse gets a recloser.
        needed += ["fuse", "recloser"] if standard.trunks or standard.fewest_phases == 1 else []
        needed += ["recloser"] if rules.recloser_customers or rules.recloser_km else []
    for kind in needed:
        if not len(standard.sizes(kind)):
            yield Fault("devices", None, f"no row has kind {kind}. Add one.")
