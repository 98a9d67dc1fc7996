"""Rooftop PV and a solar farm on one substation's circuit, and the limits that they break."""

from typing import NamedTuple

import numpy as np

from gridweave.flow.sweep import Added, PowerFlow
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.studies.pv_periods import Period

PLACEMENTS = "rooftop", "farm"


class Outcome(NamedTuple):
    """The worst of one case's hours, by node."""

    high_pu: np.ndarray
    breaches: dict[str, np.ndarray]  # by limit: `voltage`, `line`, `transformer` or `substation`
    converged: bool


class Cases:
    """Places PV, and solves the circuit with it.

    `roof_order` ranks the circuit's rows for rooftops, and `farm_position`, from 0 to 1, is a
    quantile of reach. So the members put their PV alike.
    """

    def __init__(
        self, period: Period, roof_order: np.ndarray, rooftop_share: float, farm_position: float
    ) -> None:
        circuit = period.circuit
        self.period, self.circuit = period, circuit
        self._farm_position = farm_position
        self._is_house = circuit.kind == codes.node_kind("house")
        owners = np.flatnonzero(_first_with_any(self._is_house, circuit.is_customer))
        ranked = owners[np.argsort(roof_order[owners])]
        chosen = ranked[: max(1, round(rooftop_share * len(ranked)))]
        self._has_rooftop = np.isin(np.arange(len(circuit)), chosen)

    def shares(self, placement: str, within: np.ndarray) -> np.ndarray:
        """Each node's share of the PV that is placed among the nodes marked `within`."""
        if placement == "farm":
            return (np.arange(len(within)) == self._farm_site(within)).astype(float)
        preferred = self._has_rooftop, self._is_house, self.circuit.is_customer
        hosts = _first_with_any(*(within & marked for marked in preferred))
        return hosts / hosts.sum()

    def solve(self, pv_w: np.ndarray) -> Outcome:
        """The period with PV of this rating at each node, at unity power factor."""
        circuit, period, standard = self.circuit, self.period, self.circuit.standard
        hosts = np.flatnonzero(pv_w)
        pv = Added(hosts, -pv_w[hosts], period.output[None, :])
        found = PowerFlow(circuit).through(period.hours, [pv], afresh=True)
        if not any(circuit.source_ohm(0)) and standard.capacitors is None:
            line, transformer = _overloads_at_nominal_voltage(circuit, self._net_va(pv_w))
        else:
            line = found.line_pct > standard.limits.loading_pct
            transformer = found.transformer_pct > standard.limits.loading_pct
        breaches = {
            "voltage": found.high_pu > standard.limits.normal_pu[1],
            "line": line,
            "transformer": transformer & circuit.is_transformer,
            "substation": transformer & circuit.is_substation,
        }
        return Outcome(found.high_pu, breaches, bool(found.converged.all()))

    def _net_va(self, pv_w: np.ndarray) -> np.ndarray:
        """What each node draws in each of the period's hours."""
        circuit, hours = self.circuit, self.period.hours
        load_va = circuit.standard.apparent_power(circuit.on_nodes(circuit.demand.at(hours)))
        return load_va - np.outer(pv_w, self.period.output[hours])

    def _farm_site(self, within: np.ndarray) -> int:
        circuit = self.circuit
        on_primary = within & ~circuit.is_low & ~circuit.is_substation
        has_three_phases = circuit.line_phases == codes.THREE_PHASE
        sites = np.flatnonzero(_first_with_any(on_primary & has_three_phases, on_primary))
        reach_m = circuit.tree.sum_above(circuit.length_m)
        by_reach = sites[np.argsort(reach_m[sites], kind="stable")]
        return int(by_reach[round(self._farm_position * (len(sites) - 1))])


def _overloads_at_nominal_voltage(
    circuit: Circuit, va: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lines and transformers that `va`, node by hour, takes above their rating, with no losses.

    The paper's design rates its equipment so. It has nothing but loads to draw current.
    """
    phases = codes.phase_flags(circuit.line_phases)
    phase_shares = phases / phases.sum(axis=1, keepdims=True)
    by_phase = va[:, :, None] * phase_shares[:, None, :]
    line_va = np.abs(circuit.tree.sum_below(by_phase)).max(axis=(1, 2))
    served_va = np.abs(circuit.served(by_phase[circuit.is_customer])).max(axis=(1, 2))
    line_rating_va = circuit.rated_amperes * circuit.base_volts
    winding_rating_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
    return line_va > line_rating_va, served_va > winding_rating_va


def _first_with_any(*choices: np.ndarray) -> np.ndarray:
    """The first of these masks that marks any node."""
    return next(marked for marked in choices if marked.any())
