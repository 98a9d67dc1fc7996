"""Bolted faults in a radial circuit, from sums along its paths and with no matrix.

Before the fault there is no load, so every node stands at the substation's setpoint, times any
off-load tap above it. Regulators are at their neutral tap, and capacitors are open.
"""

import numpy as np

from gridweave.flow.sweep import ROTATION
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.tree import Tree
from gridweave.studies.fault_source import FaultSource

_PHASES_NEEDED = {"three_phase": 3, "line_to_ground": 1, "line_to_line": 2}
FAULTS = tuple(_PHASES_NEEDED)
_MASKS = np.arange(len(codes.PHASES))
_PHASE_BITS = 1 << np.arange(3)
# The low side's voltages from the primary's: a stands between A and C.
_DELTA_WYE = np.array([[1, 0, -1], [-1, 1, 0], [0, -1, 1]]) / 3**0.5


class ShortCircuits:
    """Faults in one substation's circuit, per unit of each bus's own voltage and of 1 VA.

    The buses are the circuit's rows, and after them the low side of each service transformer.
    Low-voltage figures are kept as if every off-load tap were at 1.
    """

    def __init__(self, circuit: Circuit, source: FaultSource) -> None:
        self.circuit = circuit
        self._phases = codes.phase_flags(circuit.line_phases)
        transformers = np.flatnonzero(circuit.is_transformer)
        self._tree = _bus_tree(circuit, transformers)
        self._tap = np.where(circuit.is_low, circuit.tap_pu[circuit.transformer], 1)
        self._is_low = np.append(circuit.is_low, np.ones(len(transformers), bool))
        self._winding = _DELTA_WYE if circuit.is_delta_unit.any() else np.eye(3)
        on_primary = circuit.setpoint_pu[0] * ROTATION
        self._before = np.where(self._is_low[:, None], self._winding @ on_primary, on_primary)
        own, mutual = _bus_impedances(circuit, transformers, source, self._tap)
        self._own_to, self._mutual_to = self._tree.sum_above(own), self._tree.sum_above(mutual)
        # By tap, bus and mask: the customers below the bus who draw on any phase of the mask.
        self._customers_below = {}
        for tap in np.unique(self._tap[circuit.is_customer]):
            drawn_on = circuit.line_phases * (circuit.is_customer & (self._tap == tap))
            draws = np.pad(drawn_on, (0, len(transformers)))[:, None] & _MASKS > 0
            self._customers_below[tap] = self._tree.sum_below(draws)

    def possible(self, nodes: np.ndarray, fault: str) -> np.ndarray:
        """Those of the nodes that have enough phases for this fault."""
        return nodes[self._phases[nodes].sum(axis=1) >= _PHASES_NEEDED[fault]]

    def amperes(self, nodes: np.ndarray, fault: str) -> np.ndarray:
        """The current of a fault at each of the nodes, at that node's own voltage."""
        per_unit = np.abs(self._currents(nodes, fault)).max(axis=1) / self._tap[nodes]
        return per_unit / self.circuit.base_volts[nodes]

    def voltages(self, node: int, fault: str) -> np.ndarray:
        """Each node's voltage on its lowest phase during a fault at `node`, in pu."""
        path = self._tree.path(node)
        along = self._voltages_on_path(path, self._currents(np.array([node]), fault), node)
        # No current flows off the path, so a node stands at the voltage of where it leaves it.
        on_path = np.isin(np.arange(len(self._tree.parent)), path)
        leaves_at = self._tree.sum_above(on_path)[: len(self.circuit)] - 1
        at_low = self._at_low_voltage(path, along)
        volts = np.where(self.circuit.is_low[:, None], at_low[leaves_at], along[leaves_at])
        return self._tap * np.where(self._phases, np.abs(volts), np.inf).min(axis=1)

    def sagging_pct(self, nodes: np.ndarray, fault: str, below_pu: float) -> np.ndarray:
        """For a fault at each of the nodes, the share of customers with a phase under `below_pu`.

        All the paths are climbed together. Each step counts the customers who branch off there.
        """
        currents, sagging = self._currents(nodes, fault), np.zeros(len(nodes))
        climbing, bus, came_from = np.arange(len(nodes)), nodes, None
        while len(climbing):
            volts = self._voltages_on_path(bus, currents[climbing], nodes[climbing])
            served_pu = np.abs(self._at_low_voltage(bus, volts))
            for tap, customers_below in self._customers_below.items():
                sagged = (tap * served_pu < below_pu) @ _PHASE_BITS
                sagging[climbing] += customers_below[bus, sagged]
                if came_from is not None:
                    sagging[climbing] -= customers_below[came_from, sagged]
            goes_on = self._tree.parent[bus] >= 0
            climbing, came_from = climbing[goes_on], bus[goes_on]
            bus = self._tree.parent[came_from]
        return 100 * sagging / len(self.circuit.demand)

    def _currents(self, nodes: np.ndarray, fault: str) -> np.ndarray:
        """The current into a fault at each of the nodes, by phase."""
        own, before = self._own_to[nodes, None], self._before[nodes]
        positive = own - self._mutual_to[nodes, None]
        if fault == "three_phase":
            return before / positive
        if fault == "line_to_ground":
            grounded = self.circuit.own_phase[nodes, None] == np.arange(3)
            return grounded * before / own
        joined = self._phases[nodes]
        joined[joined.all(axis=1), 0] = False  # of three phases, B and C
        midpoint = (joined * before).sum(axis=1, keepdims=True) / 2
        return joined * (before - midpoint) / positive

    def _voltages_on_path(
        self, buses: np.ndarray, currents: np.ndarray, faulted: np.ndarray | int
    ) -> np.ndarray:
        """By phase, at buses which the currents of faults at `faulted` pass through."""
        is_across_winding = self._is_low[faulted] & ~self._is_low[buses]
        currents = np.where(is_across_winding[:, None], currents @ self._winding, currents)
        in_other_phases = currents.sum(axis=1, keepdims=True) - currents
        drop = self._own_to[buses, None] * currents + self._mutual_to[buses, None] * in_other_phases
        return self._before[buses] - drop

    def _at_low_voltage(self, buses: np.ndarray, volts: np.ndarray) -> np.ndarray:
        """What customers get who branch off at buses with these voltages."""
        return np.where(self._is_low[buses, None], volts, volts @ self._winding.T)


def _bus_tree(circuit: Circuit, transformers: np.ndarray) -> Tree:
    low_side = np.full(len(circuit), -1)
    low_side[transformers] = len(circuit) + np.arange(len(transformers))
    leaves_transformer = circuit.is_low & circuit.is_transformer[circuit.parent]
    parent = np.where(leaves_transformer, low_side[circuit.parent], circuit.parent)
    return Tree(np.concatenate([parent, transformers]))


def _bus_impedances(
    circuit: Circuit, transformers: np.ndarray, source: FaultSource, tap: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What feeds each bus: its impedance in one phase, and that between two phases."""
    own, mutual = np.array(circuit.phase_ohm()) / (tap * circuit.base_volts) ** 2
    positive, zero = source.sequence_pu()
    own[0], mutual[0] = (zero + 2 * positive) / 3, (zero - positive) / 3
    phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
    windings = circuit.standard.units.z_pu[circuit.unit[transformers]] / phase_va[transformers]
    # A winding couples no phases, but a delta hides the primary's zero sequence from its low side.
    zero_above = circuit.tree.sum_above(own + 2 * mutual)
    hidden = (zero_above / 3 * circuit.is_delta_unit)[transformers]
    return np.concatenate([own, windings - hidden]), np.concatenate([mutual, -hidden])
