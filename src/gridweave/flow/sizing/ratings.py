"""Conductors by current, transformers by load, and low-voltage lines by voltage drop.

A line keeps the kind, overhead or underground, of the conductor that it has.
"""

from collections.abc import Iterator

import numpy as np

from gridweave.flow import peaks
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.catalogue import in_parallel


def size_transformers(circuit: Circuit) -> None:
    """Make every service transformer the smallest single-phase size for its customers' peak."""
    standard, rows = circuit.standard, circuit.is_transformer
    needed = standard.needed_kva(peaks.low_voltage_peak_w(circuit)[rows])
    fit_units(circuit, rows, standard.units.family(1), needed)


def size_substation(circuit: Circuit) -> None:
    """Give the substation a transformer, if the standard has them."""
    standard = circuit.standard
    if standard.substation is not None:
        peak_kva = circuit.demand.total().max() / 1e3 / standard.system.power_factor
        needed = np.array([peak_kva / standard.substation.max_loading])
        fit_units(circuit, circuit.is_substation, standard.units.family(3, "substation"), needed)


def fit_units(circuit: Circuit, rows: np.ndarray, family: np.ndarray, kva: np.ndarray) -> None:
    """Past the largest size, several units stand in parallel."""
    ratings = circuit.standard.units.kva
    unit, count = in_parallel(family, ratings, kva)
    circuit.unit[rows], circuit.kva[rows] = unit, ratings[unit] * count


def size_low_voltage(
    circuit: Circuit,
    lines: np.ndarray | None = None,
    phase_w: np.ndarray | None = None,
    use: str = "service",
) -> None:
    """Size the low-voltage lines, or those marked, for their peak `phase_w`."""
    phase_w = peaks.low_voltage_peak_w(circuit, by_phase=True) if phase_w is None else phase_w
    needed = peaks.amperes(circuit, phase_w) / circuit.standard.equipment.max_line_loading
    for family, rows in families(circuit, use, circuit.is_low if lines is None else lines):
        _fit_lines(circuit, rows, family, needed)


def size_primary(circuit: Circuit, current: np.ndarray | None = None) -> None:
    """Size the primary lines for their peak `current`, and trunks with room to spare."""
    standard = circuit.standard
    current = peaks.primary_amperes(circuit) if current is None else current
    for family, rows in families(circuit, "primary", ~circuit.is_low):
        _fit_lines(circuit, rows, family, current / standard.equipment.max_line_loading)
    if standard.trunks is not None:
        loading = min(standard.trunks.max_loading, standard.equipment.max_line_loading)
        family = standard.lines.family("trunk", 3)
        _fit_lines(circuit, trunk_lines(circuit, current), family, current / loading)


def trunk_lines(circuit: Circuit, current: np.ndarray) -> np.ndarray:
    """The main lines of each feeder. Without rules for them, every three-phase line is one."""
    standard = circuit.standard
    three_phase = (circuit.feeder >= 0) & ~circuit.is_low
    three_phase &= circuit.line_phases == codes.THREE_PHASE
    if standard.trunks is None:
        return three_phase
    branch_a = 1e3 * standard.trunks.branch_kw / standard.system.power_factor
    branch_a /= 3 * standard.phase_volts
    least = np.minimum(standard.trunks.feeder_share * current[circuit.feeder], branch_a)
    return three_phase & (current >= least)


def size_chains_for_drop(circuit: Circuit) -> None:
    """In each chain over its budget, enlarge the line that drops most per metre, and repeat."""
    low, chain = circuit.is_low, circuit.branch
    budget = circuit.standard.secondary.max_drop_pu
    peak_w = low * peaks.low_voltage_peak_w(circuit)
    while True:
        per_metre = drop_per_metre(circuit, peak_w)
        total = np.bincount(chain[low], (per_metre * circuit.length_m)[low], minlength=len(chain))
        over = np.flatnonzero(low & (total[chain] > budget + 1e-9))
        if not len(over):
            return
        larger = next_size(circuit, low)
        at_largest = larger == circuit.conductor
        # A second cable is the last resort, once every line of the chain is at the largest size.
        over = over[np.lexsort((-per_metre[over], at_largest[over], chain[over]))]
        worst = over[np.unique(chain[over], return_index=True)[1]]
        circuit.cables[worst] += at_largest[worst]
        circuit.conductor[worst] = larger[worst]


def drop_per_metre(
    circuit: Circuit, phase_w: np.ndarray, excess_w: np.ndarray | float = 0.0
) -> np.ndarray:
    """The pu lost along each low-voltage line that carries these watts on a phase or loop.

    On three phases, `excess_w` of them come back through the neutral.
    """
    standard, lines = circuit.standard, circuit.standard.lines
    ohm_per_m = standard.drop_per_watt(lines.ohm_per_m)[circuit.conductor]
    neutral_ohm_per_m = standard.drop_per_watt(lines.mutual_ohm_per_m[:, 3])[circuit.conductor]
    # Only a balanced three-phase line needs no wire for the way back.
    wires = np.where(circuit.line_phases == codes.THREE_PHASE, 1, 2)
    volts_squared = wires * phase_w * ohm_per_m + excess_w * neutral_ohm_per_m
    return volts_squared / circuit.cables / circuit.base_volts**2


def peak_excess_w(circuit: Circuit) -> np.ndarray:
    """For each three-phase low-voltage line, the most by which a phase outweighs the others' mean.

    It is zero unless some customer takes a single one of those phases.
    """
    customers, shares = np.flatnonzero(circuit.is_customer), circuit.phase_shares()
    is_single = (shares.max(axis=1) == 1) & ~circuit.is_loop[customers]
    if not is_single.any():
        return np.zeros(len(circuit))
    excess = (shares - (1 - shares) / 2) * is_single[:, None]
    is_three_phase = circuit.is_low & (circuit.line_phases == codes.THREE_PHASE)
    return is_three_phase * peaks.weighted_low_voltage_peak_w(circuit, excess.T)


def enlarge(circuit: Circuit, lines: np.ndarray, use: str = "service") -> None:
    """Give the marked low-voltage lines the next conductor, or past the largest one more cable."""
    larger = next_size(circuit, lines, use)
    circuit.cables[lines & (larger == circuit.conductor)] += 1
    circuit.conductor[:] = larger


def next_size(circuit: Circuit, lines: np.ndarray, use: str = "service") -> np.ndarray:
    """For each marked low-voltage line, the next larger conductor, or the largest again."""
    larger, amperes = circuit.conductor.copy(), circuit.standard.lines.amperes
    for family, rows in families(circuit, use, lines):
        place = np.searchsorted(amperes[family], amperes[circuit.conductor[rows]], side="right")
        larger[rows] = family.take(place, mode="clip")
    return larger


def families(
    circuit: Circuit, use: str, lines: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Split the marked lines by phases and kind: each part's conductors, and its mark."""
    catalogue, is_buried = circuit.standard.lines, circuit.is_buried
    is_three_phase = circuit.line_phases == codes.THREE_PHASE
    for phases, strung in (1, ~is_three_phase), (3, is_three_phase):
        for kind, laid in ("overhead", ~is_buried), ("underground", is_buried):
            if (rows := lines & strung & laid).any():
                yield catalogue.family(use, phases, kind), rows


def _fit_lines(circuit: Circuit, rows: np.ndarray, family: np.ndarray, needed: np.ndarray) -> None:
    ratings = circuit.standard.lines.amperes
    circuit.conductor[rows], circuit.cables[rows] = in_parallel(family, ratings, needed[rows])
