"""The headline figures in a descriptor, which `build` writes and `verify` works out again."""

import hashlib

import numpy as np
import pandas as pd

from gridweave.model.circuit import Circuit
from gridweave.model.network import Network, totals

DECIMALS = 3


class Summary:
    """Counts over the members as they pass. `margin_pu` widens the voltage limits."""

    def __init__(self, margin_pu: float = 0.0) -> None:
        self._margin_pu = margin_pu
        self._least_compliant_pct = 100.0
        self._topologies: set[bytes] = set()

    def add(self, circuit: Circuit) -> None:
        edges = np.sort(circuit.edge[circuit.parent >= 0])
        self._topologies.add(hashlib.sha256(edges.tobytes()).digest())
        low, high = circuit.standard.limits.normal_pu
        within = circuit.voltage_min_pu >= low - self._margin_pu
        within &= circuit.voltage_max_pu <= high + self._margin_pu
        compliant_pct = 100 * float(within[circuit.is_customer].mean())
        self._least_compliant_pct = min(self._least_compliant_pct, compliant_pct)

    def figures(self, optimum: Network, substations: pd.DataFrame) -> dict[str, float]:
        gap = 1 - substations.lower_bound_m.sum() / substations.objective_m.sum()
        figures = totals(optimum) | {
            "substations": len(substations),
            "gap_pct": 100 * gap,
            "design_range_a_pct": self._least_compliant_pct,
            "distinct_members": len(self._topologies),
        }
        return {name: round(value, DECIMALS) for name, value in figures.items()}
