"""What is overloaded, and the size from the standard's catalogue that would carry its load."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridweave.flow.sizing.ratings import families
from gridweave.flow.sweep import Extremes
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.catalogue import in_parallel

LINE_PARTS = "service", "secondary", "trunk", "primary"
DEVICE_PARTS = (*codes.LINE_DEVICES[1:], "regulator")


class Replacement(NamedTuple):
    """One overloaded part. Ratings are in kVA for transformers, and else in amperes."""

    row: int
    part: str
    loading_pct: float
    hour: int
    rating: float
    new_rating: float
    replace_with: str


def replacements(circuit: Circuit, found: Extremes) -> list[Replacement]:
    """New sizes keep the margin that the standard designs with."""
    amperes = found.line_pct / 100 * circuit.rated_amperes
    return [
        *_transformers(circuit, found),
        *_lines(circuit, found, amperes),
        *_devices(circuit, found, amperes),
    ]


def _transformers(circuit: Circuit, found: Extremes) -> Iterator[Replacement]:
    standard, units = circuit.standard, circuit.standard.units
    is_over = found.transformer_pct > standard.limits.loading_pct
    for unit in np.unique(circuit.unit[is_over]):
        rows = np.flatnonzero(is_over & (circuit.unit == unit))
        if standard.substation and circuit.is_substation[rows[0]]:
            part, family = "substation", units.family(3, "substation")
            loading = standard.substation.max_loading
        else:
            part, family = "transformer", _service_sizes(circuit, unit)
            loading = standard.equipment.max_transformer_loading
        percent = found.transformer_pct[rows]
        needed = circuit.kva[rows] * percent / min(100 * loading, standard.limits.loading_pct)
        size, count = in_parallel(family, units.kva, needed)
        names = [f"{kva:g} kVA" for kva in units.kva[size]]
        new = _New(names, units.kva[size], count)
        yield from _listed(rows, part, percent, found.transformer_hour, circuit.kva, new)


def _service_sizes(circuit: Circuit, unit: int) -> np.ndarray:
    """Those with the same phases and voltage, smallest first."""
    units, rows = circuit.standard.units, circuit.standard.transformers
    is_alike = (units.phases == units.phases[unit]) & (units.secondary_v == units.secondary_v[unit])
    alike = np.flatnonzero(is_alike & [row.use == "service" for row in rows])
    return alike[np.argsort(units.kva[alike], kind="stable")]


def _lines(circuit: Circuit, found: Extremes, amperes: np.ndarray) -> Iterator[Replacement]:
    standard, catalogue, trunks = circuit.standard, circuit.standard.lines, circuit.standard.trunks
    is_over = found.line_pct > standard.limits.loading_pct
    loading = min(standard.equipment.max_line_loading, standard.limits.loading_pct / 100)
    is_trunk = catalogue.is_trunk[circuit.conductor] & (trunks is not None)
    uses = np.select(
        [circuit.is_service, circuit.is_low, is_trunk], LINE_PARTS[:-1], LINE_PARTS[-1]
    )
    for use in np.unique(uses[is_over]).tolist():
        share = min(loading, trunks.max_loading) if trunks and use == "trunk" else loading
        for family, marked in families(circuit, use, is_over & (uses == use)):
            rows = np.flatnonzero(marked)
            size, count = in_parallel(family, catalogue.amperes, amperes[rows] / share)
            new = _New(catalogue.names[size].tolist(), catalogue.amperes[size], count)
            percent = found.line_pct[rows]
            yield from _listed(rows, use, percent, found.line_hour, circuit.rated_amperes, new)


def _devices(circuit: Circuit, found: Extremes, amperes: np.ndarray) -> Iterator[Replacement]:
    standard = circuit.standard
    margin = standard.protection.margin if standard.protection else 1.0
    kinds = [
        (kind, np.where(circuit.device == number, circuit.device_a, np.nan), margin)
        for number, kind in enumerate(codes.LINE_DEVICES)
    ]
    kinds.append(("regulator", circuit.regulator_a, 1 / standard.equipment.max_line_loading))
    for kind, rating, room in kinds:
        rows = np.flatnonzero(amperes > rating)
        if len(rows) and len(sizes := standard.sizes(kind)):
            size, count = in_parallel(np.arange(len(sizes)), sizes, room * amperes[rows])
            new = _New([f"{a:g} A" for a in sizes[size]], sizes[size], count)
            percent = 100 * amperes[rows] / rating[rows]
            yield from _listed(rows, kind, percent, found.line_hour, rating, new)


class _New(NamedTuple):
    names: list[str]
    ratings: np.ndarray
    in_parallel: np.ndarray  # more than 1 past the largest size


def _listed(
    rows: np.ndarray,
    part: str,
    percent: np.ndarray,
    hour: np.ndarray,
    rating: np.ndarray,
    new: _New,
) -> Iterator[Replacement]:
    """`hour` and `rating` are of all the circuit's rows."""
    counted = zip(new.in_parallel.tolist(), new.names, strict=True)
    names = [name if count == 1 else f"{count:g} x {name}" for count, name in counted]
    figures = percent, hour[rows], rating[rows], new.ratings * new.in_parallel
    return map(
        Replacement, rows.tolist(), [part] * len(rows), *(f.tolist() for f in figures), names
    )
