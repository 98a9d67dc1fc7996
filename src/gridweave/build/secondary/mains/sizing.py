"""The phase of each service, and the size of each transformer, main and service."""

import numpy as np

from gridweave.build.secondary.services import size_services
from gridweave.flow import peaks
from gridweave.flow.sizing import ratings
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.rules import Mains

# A main that drops too much may lose, per metre, these multiples of an even share of its budget.
# Its first stretch carries the most, so it grows first.
_STEEPNESS_LADDER = (4, 3, 2.4, 2, 1.7, 1.4, 1.2, 1)


def size_mains(circuit: Circuit) -> None:
    """For low-voltage networks that are laid out, with A standing for any single phase."""
    rules = circuit.standard.secondary
    assert isinstance(rules, Mains)
    units = circuit.standard.units
    circuit.nominal_v[circuit.is_low] = units.secondary_v[units.family(3)[0]]
    _balance_phases(circuit)
    phase_w = peaks.low_voltage_peak_w(circuit, by_phase=True)
    excess_w = ratings.peak_excess_w(circuit)
    _size_transformers(circuit, phase_w, rules)
    is_main = circuit.is_low & ~circuit.is_service
    ratings.size_low_voltage(circuit, is_main, phase_w, "secondary")
    budget = rules.max_drop_pu * (1 - rules.service_drop_share)
    _size_for_drop(circuit, is_main, phase_w, excess_w, budget)
    size_services(circuit, phase_w, excess_w)


def _balance_phases(circuit: Circuit) -> None:
    """Walking along each transformer's mains, give every service the phase with the least load.

    So each stretch of main is balanced to within a service or two, and not only the transformer.
    """
    is_single, order = circuit.line_phases != codes.THREE_PHASE, circuit.tree.order
    is_first = is_single & ~is_single[circuit.parent]
    mean_w = circuit.tree.sum_below(circuit.on_nodes(circuit.demand.size_w))
    totals_w = {unit: [0.0] * 3 for unit in np.flatnonzero(circuit.is_transformer).tolist()}
    for row in order[is_first[order]].tolist():
        totals = totals_w[circuit.transformer[row]]
        phase = totals.index(min(totals))
        totals[phase] += max(mean_w[row], 1)
        circuit.line_phases[row] = 1 << phase
    first = circuit.tree.marked_above(is_first)[is_single]
    circuit.node_phases[is_single] = circuit.line_phases[is_single] = circuit.line_phases[first]


def _size_transformers(circuit: Circuit, phase_w: np.ndarray, rules: Mains) -> None:
    standard, rows = circuit.standard, circuit.is_transformer
    is_buried = circuit.is_buried[circuit.is_customer]
    has_mains = circuit.served(~circuit.is_service[circuit.branch[circuit.is_customer]])
    smallest_kva = np.where(
        circuit.served(is_buried), rules.smallest_kiosk_kva, has_mains * rules.smallest_pole_kva
    )
    needed = np.maximum(standard.needed_kva(3 * phase_w), smallest_kva)
    ratings.fit_units(circuit, rows, standard.units.family(3), needed[rows])


def _size_for_drop(
    circuit: Circuit, is_main: np.ndarray, phase_w: np.ndarray, excess_w: np.ndarray, budget: float
) -> None:
    """On the last rung no line is steeper than its even share, so the budget always holds."""
    tree, metres = circuit.tree, is_main * circuit.length_m
    even_share = budget / np.maximum(tree.max_below(tree.sum_above(metres)), codes.MIN_LENGTH_M)

    def per_metre() -> np.ndarray:
        return ratings.drop_per_metre(circuit, phase_w, excess_w)

    for steepness in _STEEPNESS_LADDER:
        fails = tree.sum_above(per_metre() * metres) > budget
        on_the_way = is_main & (tree.sum_below(fails) > 0)
        while (too_steep := on_the_way & (per_metre() > steepness * even_share)).any():
            ratings.enlarge(circuit, too_steep, "secondary")
