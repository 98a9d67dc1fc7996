"""The hours that a design solves, and how far each customer is then outside the limits.

A repeating day is solved whole. A year is not: the primary is solved in its heaviest hours, and
each customer's worst low-voltage drop of the year is taken off its transformer's voltage.
"""

from typing import NamedTuple

import numpy as np

from gridweave.flow import peaks
from gridweave.flow.sizing.ratings import drop_per_metre, peak_excess_w
from gridweave.flow.sweep import PowerFlow
from gridweave.model import codes
from gridweave.model.circuit import Circuit

_MARGIN_PU = 0.0005
# Half the band, and more because constant-power loads deepen any sag behind a tap changer.
_MARGIN_IN_BANDS = 0.65


class Verdict(NamedTuple):
    """The worst of some hours."""

    shortfall: np.ndarray  # by customer: how far the voltage may fall below the limit
    excess: np.ndarray  # the same above the upper limit
    low_pu: np.ndarray  # by node
    high_pu: np.ndarray
    failing_hours: np.ndarray

    def joined(self, other: "Verdict") -> "Verdict":
        return Verdict(
            np.maximum(self.shortfall, other.shortfall),
            np.maximum(self.excess, other.excess),
            np.minimum(self.low_pu, other.low_pu),
            np.maximum(self.high_pu, other.high_pu),
            np.union1d(self.failing_hours, other.failing_hours),
        )


class Budget:
    """For one substation's circuit, whose transformers and low-voltage lines are sized."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.customers = np.flatnonzero(circuit.is_customer)
        self.hours = circuit.demand.design_hours()
        #: The few that a design starts from.
        self.heaviest_hours = np.array(circuit.demand.peak_and_light[:1])
        self._judged_at, self._reserve_pu = self.customers, np.zeros(len(self.customers))
        if circuit.demand.has_seasons:
            self.heaviest_hours = np.union1d(self.heaviest_hours, _feeder_peak_hours(circuit))
            self.hours = np.union1d(self.hours, self.heaviest_hours)
            self._judged_at = circuit.transformer[self.customers]
            self._reserve_pu = low_voltage_drop_pu(circuit)[self.customers]

    def judge(self, flow: PowerFlow, hours: np.ndarray) -> Verdict:
        """Solve these hours with the equipment that the circuit has now."""
        solution, at, margin_pu = flow.at(hours), self._judged_at, self._margin_pu()
        lowest_pu, highest_pu = self.circuit.standard.limits.normal_pu
        low_pu, high_pu = solution.low_pu.T, solution.high_pu.T  # hour by node
        reached = self.circuit.tap_pu[at] * low_pu.take(at, axis=1) - self._reserve_pu
        shortfall = lowest_pu + margin_pu - reached
        excess = high_pu.take(self.customers, axis=1) + margin_pu - highest_pu
        return Verdict(
            shortfall.max(axis=0),
            excess.max(axis=0),
            low_pu.min(axis=0),
            high_pu.max(axis=0),
            hours[(np.maximum(shortfall, excess) > 0).any(axis=1)],
        )

    def _margin_pu(self) -> np.ndarray:
        """A tap changer may rest anywhere in its band. Only a stiff source has none."""
        circuit = self.circuit
        has_taps = ~np.isnan(circuit.setpoint_pu)
        has_taps[0] = circuit.unit[0] >= 0
        is_regulated = circuit.tree.sum_above(has_taps)[self.customers] > 0
        return _MARGIN_PU + is_regulated * _MARGIN_IN_BANDS * circuit.standard.regulation.band_pu


def low_voltage_drop_pu(circuit: Circuit) -> np.ndarray:
    """For each low-voltage node, the drop from the primary if all on its way peaked at once."""
    standard, unit = circuit.standard, circuit.transformer
    phase_w = peaks.low_voltage_peak_w(circuit, by_phase=True)
    per_metre = drop_per_metre(circuit, phase_w, peak_excess_w(circuit))
    in_lines = circuit.is_low * per_metre * circuit.length_m
    phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
    in_unit = phase_w / phase_va * standard.drop_per_watt(standard.units.z_pu[circuit.unit])
    at_nominal = np.where(circuit.is_low, circuit.tree.sum_above(in_lines) + in_unit[unit], 0)
    # At the lowest voltage the same load draws more current.
    return at_nominal / standard.limits.normal_pu[0]


def _feeder_peak_hours(circuit: Circuit) -> list[int]:
    """The heaviest hour of each phase of each feeder."""
    feeder, shares = circuit.feeder[circuit.is_customer], circuit.phase_shares()
    return [
        int(circuit.demand.total((feeder == head) * share).argmax())
        for head in np.flatnonzero(circuit.is_head)
        for share in shares.T
    ]
