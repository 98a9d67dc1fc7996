"""One substation in one hour, by our own power flow: the state that an export of it holds."""

from typing import NamedTuple

import numpy as np

from gridweave.flow import loads
from gridweave.flow.sweep import Run
from gridweave.model import codes


class Snapshot(NamedTuple):
    """Arrays are by the circuit's row, and NaN if there is no solution."""

    pu: np.ndarray  # the mean of the phases at transformers, and the lowest elsewhere
    line_pct: np.ndarray
    transformer_pct: np.ndarray
    ratio: np.ndarray  # of a tap changer or regulator, as the mean of its phases; else 1
    drawn_va: np.ndarray  # at nominal voltage, by a customer or a closed capacitor


def snapshot(run: Run, watts: np.ndarray) -> Snapshot:
    """Solve for these watts of each customer, afresh."""
    circuit, wiring = run.circuit, run.wiring
    va, customers = circuit.standard.apparent_power(watts), np.flatnonzero(circuit.is_customer)
    record = run.solve(loads.as_given(circuit, wiring, va[:, None], customers), 1, afresh=True)
    pu, _, line_pct, transformer_pct = found = run.figures(record)[:, :, 0]
    poles = circuit.is_transformer & (circuit.line_phases == codes.THREE_PHASE)
    pu[poles] = np.abs(run.state.volts[wiring.node[poles]]).mean(axis=1)
    if not record.converged[0]:
        found[:] = np.nan
    taps, closed = run.equipment.resting(record.ratios[0], record.closed[0])
    ratio, strung = np.ones(len(circuit)), codes.phase_flags(circuit.line_phases)
    for row, by_phase in taps.items():
        ratio[row] = by_phase[strung[row]].mean()
    drawn_va = circuit.on_nodes(va)
    drawn_va[[*closed]] -= 1e3j * circuit.capacitor_kvar[[*closed]]
    return Snapshot(pu, line_pct, transformer_pct, ratio, drawn_va)
