"""The statistics of each feeder in its substation's peak hour. docs/validation.md defines them."""

import numpy as np

from gridweave.flow.sweep import ROTATION, Run
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.validate.feeders.layout import feeder_layouts
from gridweave.validate.feeders.snapshot import Snapshot, snapshot
from gridweave.validate.feeders.thevenin import seen_from_nodes

Statistics = dict[str, float]

#: A home's car charger, and its rooftop PV.
_APPLIANCE_KW = 7.2
_SMALL_KVA = 10
# Several lines, so that one short cable out of the substation does not stand for the trunk.
_HEAD_LINES = 9


def measure_feeders(circuit: Circuit, run: Run | None = None) -> dict[int, Statistics]:
    """By the row of its head, each feeder that has customers. NaN is what a feeder lacks.

    Give the circuit's `run`, if there is one, to spare making another.
    """
    watts = circuit.demand.at_peak()
    parts = _Parts(circuit, watts, snapshot(run or Run(circuit), watts))
    layouts = feeder_layouts(circuit).to_dict("index")
    return {head: parts.feeder(head) | layout for head, layout in layouts.items()}


class _Parts:
    """What each node and line of a substation adds to its feeder's statistics."""

    def __init__(self, circuit: Circuit, watts: np.ndarray, solved: Snapshot) -> None:
        tree = circuit.tree
        self.circuit = circuit
        self.pu = solved.pu
        self.kw = circuit.on_nodes(watts) / 1e3
        self.served_kw = circuit.served(watts) / 1e3
        self.customers = circuit.served(np.ones(len(watts)))
        self.hop = tree.sum_above(np.ones(len(circuit), int))
        self.customers_above = tree.sum_above(circuit.is_customer.astype(int)) - 1
        self.own_ohm, self.mutual_ohm = circuit.phase_ohm()
        self.own_pu, self.positive_pu = _seen_impedances(circuit, solved)
        self.rise_pct = self._own_pv_rise_pct()
        self.lost_kw = self._lost_w(watts, solved) / 1e3

    def feeder(self, head: int) -> Statistics:
        mine = self.circuit.feeder == head
        kw, lost_kw = self.kw[mine].sum(), self.lost_kw[mine].sum()
        return {
            **self._transformers(mine & (self.customers > 0)),
            **self._services(mine & self.circuit.is_customer),
            **self._primary(mine & ~self.circuit.is_low),
            "head_fault_ka": self._fault_ka(head),
            "kvar_per_kw": _ratio(self.circuit.capacitor_kvar[mine].sum(), kw),
            "losses_pct": 100 * _ratio(lost_kw, kw + lost_kw),
        }

    def _transformers(self, units: np.ndarray) -> Statistics:
        circuit, kw, customers = self.circuit, self.served_kw, self.customers
        single, kva = units & (circuit.node_phases != codes.THREE_PHASE), circuit.kva
        spare_kw = circuit.standard.system.power_factor * kva[single] - kw[single]
        return {
            "customers": int(customers[units].sum()),
            "kw_per_single_phase_customer": _ratio(kw[single].sum(), customers[single].sum()),
            "customers_per_transformer": customers[units].mean(),
            "median_kva": _median(kva[units]),
            "kva_10_or_less_pct": _percent(kva[units] <= _SMALL_KVA),
            "kva_per_kw": _ratio(kva[units].sum(), kw[units].sum()),
            "overloaded_by_one_charger_pct": _percent(spare_kw < _APPLIANCE_KW),
        }

    def _services(self, customers: np.ndarray) -> Statistics:
        circuit = self.circuit
        on_loop = customers & circuit.is_loop
        drop_pu = self.pu[circuit.transformer[on_loop]] - self.pu[on_loop]
        two_wire = customers & (circuit.node_phases != codes.THREE_PHASE)
        return {
            "fed_through_a_customer_pct": _percent(self.customers_above[customers] > 0),
            "service_drop_pct": 100 * _median(drop_pu),
            "own_pv_rise_pct": _median(self.rise_pct[two_wire]),
        }

    def _primary(self, lines: np.ndarray) -> Statistics:
        circuit = self.circuit
        trunk = np.flatnonzero(lines & (circuit.line_phases == codes.THREE_PHASE))
        first = trunk[np.argsort(self.hop[trunk], kind="stable")[:_HEAD_LINES]]
        own, mutual = self.own_ohm[trunk].sum(), self.mutual_ohm[trunk].sum()
        positive, zero = own - mutual, own + 2 * mutual
        metres = circuit.length_m[lines].sum()
        return {
            "three_phase_km_pct": 100 * circuit.length_m[trunk].sum() / metres,
            "head_amps": _median(circuit.rated_amperes[first]),
            "trunk_r1_over_x1": _ratio(positive.real, positive.imag),
            "trunk_z0_over_z1": _ratio(abs(zero), abs(positive)),
        }

    def _fault_ka(self, head: int) -> float:
        """A three-phase fault at the breaker, or past the first line if the source is stiff."""
        row = 0 if self.positive_pu[0] else head
        amperes = _ratio(self.pu[row], abs(self.positive_pu[row])) / self.circuit.base_volts[row]
        return amperes / 1e3

    def _own_pv_rise_pct(self) -> np.ndarray:
        """From the resistance that an inverter sees: in a loop, in a phase, or between two."""
        circuit = self.circuit
        in_one_phase, between_two = self.own_pu.real, 2 / 3 * self.positive_pu.real
        unit = circuit.transformer
        winding = circuit.standard.units.z_pu[circuit.unit[unit]].real / (1e3 * circuit.kva[unit])
        pu_per_watt = np.select(
            [circuit.is_loop, codes.PHASE_COUNT[circuit.line_phases] == 1],
            # One phase of a three-phase unit has a third of its rating.
            [in_one_phase + winding, in_one_phase + 3 * winding],
            between_two + 2 * winding,
        )
        return 100 * 1e3 * _APPLIANCE_KW * pu_per_watt / self.pu**2

    def _lost_w(self, watts: np.ndarray, solved: Snapshot) -> np.ndarray:
        """The solution has each worst phase's current. The other phases follow their loads."""
        circuit, units = self.circuit, self.circuit.standard.units
        by_phase = watts[:, None] * circuit.phase_shares()
        shares = _of_worst_phase(circuit.tree.sum_below(circuit.on_nodes(by_phase)))
        residual = np.abs(shares @ ROTATION) ** 2
        squares = (shares**2).sum(axis=1)
        ohm = self.own_ohm.real * squares + self.mutual_ohm.real * (residual - squares)
        lost = ohm * (solved.line_pct / 100 * circuit.rated_amperes) ** 2

        rows = np.flatnonzero(circuit.is_transformer)
        unit, shares = circuit.unit[rows], _of_worst_phase(circuit.served(by_phase)[rows])
        mean_square = (shares**2).sum(axis=1) / codes.PHASE_COUNT[circuit.node_phases[rows]]
        winding = units.z_pu[unit].real * mean_square * (solved.transformer_pct[rows] / 100) ** 2
        core = units.core_pu[unit].real * self.pu[rows] ** 2
        lost[rows] += 1e3 * circuit.kva[rows] * (winding + core)
        return lost


def _seen_impedances(circuit: Circuit, solved: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """In one phase or loop, and in the positive sequence."""
    own, positive = circuit.phase_ohm()[0], circuit.line_ohm
    positive[0], zero = circuit.source_ohm(0)
    own[0] = (2 * positive[0] + zero) / 3
    base = circuit.base_volts**2
    return (
        seen_from_nodes(circuit, solved, own / base),
        seen_from_nodes(circuit, solved, positive / base),
    )


def _of_worst_phase(by_phase: np.ndarray) -> np.ndarray:
    # A running sum leaves rounding errors where nothing flows.
    return by_phase / np.maximum(by_phase.max(axis=1, keepdims=True), 1e-3)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def _percent(flags: np.ndarray) -> float:
    return 100 * _ratio(flags.sum(), len(flags))


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan
