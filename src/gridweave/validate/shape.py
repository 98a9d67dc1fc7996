"""The graph figures of one network."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from gridweave.model import codes
from gridweave.model.network import Network, totals
from gridweave.validate.distributions import Samples, log_kilowatts
from gridweave.validate.motifs import adjacency, count_motifs


class Shape:
    """Arrays by row of the circuit. Hops and reach run to each node's own substation."""

    def __init__(self, network: Network) -> None:
        circuit, atlas = network._circuit, network._atlas
        tree, fed = circuit.tree, circuit.parent >= 0
        self.network, self.circuit = network, circuit
        self.lonlat = shapely.get_coordinates(atlas.points[circuit.node])
        self.length_m = fed * atlas.length_m[circuit.edge]
        self.hop = tree.sum_above(fed.astype(int))
        self.reach_m = tree.sum_above(self.length_m).round(3)
        self.flow_w = fed * tree.sum_below(circuit.on_nodes(circuit.demand.mean_w))

    def samples(self, rows: np.ndarray) -> Samples:
        """Degree is taken in the subgraph that `rows` induce."""
        return {
            "degree": self._induced(rows).sum(axis=1),
            "hop": self.hop[rows],
            "reach": self.reach_m[rows],
            "flow": log_kilowatts(self.flow_w[rows]),
        }

    def motifs(self, rows: np.ndarray) -> dict[str, int]:
        return count_motifs(self._induced(rows))

    def _induced(self, rows: np.ndarray) -> csr_array:
        """The graph among these rows, at a cost that grows with their number alone."""
        parent = pd.Index(rows).get_indexer(self.circuit.parent[rows])
        fed = np.flatnonzero(parent >= 0)
        return adjacency(np.column_stack([fed, parent[fed]]), len(rows))

    def totals(self) -> dict[str, Any]:
        """The network's own totals, and those that need the graph."""
        circuit, found = self.circuit, totals(self.network)
        is_lateral = ~circuit.is_low & ~circuit.is_head & (circuit.line_phases != codes.THREE_PHASE)
        lateral_km, primary_km = self.length_m[is_lateral].sum() / 1e3, found["primary_km"]
        return {
            **found,
            "single_phase_pct": 100 * lateral_km / primary_km if primary_km else 0.0,
            "longest_secondary_m": self.length_m[circuit.is_low].max(),
            "mean_load_kw": circuit.demand.mean_w.sum() / 1e3,
            "mean_hop": self.hop.mean(),
            "mean_reach_m": self.reach_m.mean(),
        }
