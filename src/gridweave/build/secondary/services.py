"""Sizing every service, and the three-phase transformers that the search of the streets leaves."""

import numpy as np

from gridweave.flow import peaks
from gridweave.flow.sizing import ratings
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.rules import Streets


def size_streets(circuit: Circuit) -> None:
    """For low-voltage networks whose single-phase transformers and secondaries are chosen."""
    phase_w = peaks.low_voltage_peak_w(circuit, by_phase=True)
    _size_transformers(circuit, phase_w)
    size_services(circuit, phase_w)


def size_services(
    circuit: Circuit, phase_w: np.ndarray, excess_w: np.ndarray | float = 0.0
) -> None:
    """By current, and then so that each drops only what its street has left of the budget."""
    ratings.size_low_voltage(circuit, circuit.is_service, phase_w)
    outdoors = circuit.is_service & ~circuit.is_service[circuit.parent]
    budget = circuit.standard.secondary.max_drop_pu
    while True:
        per_metre = ratings.drop_per_metre(circuit, phase_w, excess_w)
        drop = circuit.is_low * per_metre * circuit.length_m
        over = outdoors & (circuit.tree.sum_above(drop) > budget)
        # A service that drops next to nothing cannot help.
        over &= drop > budget / 100
        if not over.any():
            return
        ratings.enlarge(circuit, over)


def _size_transformers(circuit: Circuit, phase_w: np.ndarray) -> None:
    standard, units = circuit.standard, circuit.standard.units
    assert isinstance(standard.secondary, Streets)
    chosen = circuit.unit >= 0
    circuit.kva[chosen] = units.kva[circuit.unit[chosen]]

    pads, needed = circuit.is_transformer & ~chosen, standard.needed_kva(3 * phase_w)
    has_flats = circuit.served(circuit.line_phases[circuit.is_customer] != codes.THREE_PHASE)
    takes_more_volts = ~has_flats & (needed > standard.secondary.higher_voltage_kva)
    for highest_v in False, True:
        rows = pads & (takes_more_volts == highest_v)
        ratings.fit_units(circuit, rows, units.family(3, highest_v=highest_v), needed[rows])
    low = circuit.is_low
    circuit.nominal_v[low] = units.secondary_v[circuit.unit[circuit.transformer[low]]]
