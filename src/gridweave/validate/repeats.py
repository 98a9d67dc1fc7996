"""The low-voltage networks that a member has in common with earlier ones."""

import numpy as np
import pandas as pd

from gridweave.model import codes
from gridweave.model.circuit import Circuit


class Repeats:
    """Knows a network by its transformer, lines and loads, whatever its ids and primary phase."""

    def __init__(self) -> None:
        self._seen = np.zeros(0, np.uint64)

    def add(self, circuit: Circuit) -> np.ndarray:
        """By row: whether it is a transformer whose whole network an earlier member had too."""
        marks = _fingerprints(circuit)
        is_repeat = circuit.is_transformer & np.isin(marks, self._seen)
        self._seen = np.union1d(self._seen, marks[circuit.is_transformer])
        return is_repeat


def _fingerprints(circuit: Circuit) -> np.ndarray:
    """For each transformer, a hash of all that a power flow reads of it and below it."""
    demand, low = circuit.demand, np.flatnonzero(circuit.is_low)
    supplied = circuit.node_phases[circuit.transformer]

    def relative(phases: np.ndarray) -> np.ndarray:
        return np.where(phases == supplied, 0, phases)

    unit = _hash(circuit.unit, circuit.kva, circuit.tap_pu, codes.PHASE_COUNT[circuit.node_phases])
    below = _hash(
        *(circuit.conductor, circuit.cables, circuit.length_m, circuit.nominal_v),
        *(relative(circuit.line_phases), relative(circuit.node_phases)),
        *(circuit.setpoint_pu, circuit.capacitor_kvar),
        circuit.on_nodes(_hash(demand.shape, *demand.day_w.T)),
    )
    own = np.where(circuit.is_low, below, unit)
    marks = unit.copy()
    np.add.at(marks, circuit.transformer[low], _hash(own[low], own[circuit.parent[low]]))
    return marks


def _hash(*columns: np.ndarray) -> np.ndarray:
    """64 bits for each row."""
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits = column if column.dtype == np.uint64 else column.astype(float).view(np.uint64)
        mixed = pd.util.hash_array(mixed + bits + np.uint64(1))
    return mixed
