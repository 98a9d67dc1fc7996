"""Reading OpenDSS's solution by the rows of our circuit."""

from typing import Any

import numpy as np

from gridweave.flow.dss_script.buses import Buses
from gridweave.flow.solved_hour import SolvedHour, unbalance_pct
from gridweave.model import codes
from gridweave.model.circuit import Circuit


class Reader:
    """Reads a solution by row, with one call for all voltages and one for all currents."""

    def __init__(self, circuit: Circuit, buses: Buses, solved: Any) -> None:
        self._solved = solved
        self._locate_nodes(buses)
        self._base_volts = circuit.base_volts[:, None]
        self._three_phase = np.flatnonzero(~circuit.is_low & (buses.wires == codes.THREE_PHASE))

        position = {name.lower(): n for n, name in enumerate(solved.PDElements.AllNames)}
        self._transformers = np.flatnonzero(circuit.is_transformer)
        self._line_elements = np.array([position[f"line.{name}"] for name in buses.names[1:]], int)
        self._transformer_elements = np.array(
            [position[f"transformer.{buses.names[row]}"] for row in self._transformers], int
        )
        self._line_amperes = circuit.rated_amperes[1:]
        phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
        self._transformer_amperes = phase_va / circuit.standard.phase_volts
        deltas = np.flatnonzero(circuit.is_delta_unit).tolist() + ([0] if buses.has_grid else [])
        self._deltas = {row: buses.names[row] for row in deltas}
        units, line_volts = circuit.standard.units, circuit.standard.line_volts
        low_volts = np.where(circuit.is_transformer, units.secondary_v[circuit.unit], line_volts)
        self._ratio = low_volts / line_volts
        self._core_siemens = units.core_pu[circuit.unit] * 3 * phase_va / low_volts**2

    def _locate_nodes(self, buses: Buses) -> None:
        """For each row, three pairs of nodes to measure between. Position -1 is the ground."""
        row_of = {name: row for row, name in enumerate(buses.names)}
        buses_and_nodes = ".".join(self._solved.AllNodeNames).split(".")
        row = np.array([row_of.get(bus, -1) for bus in buses_and_nodes[::2]])
        wire = np.array(buses_and_nodes[1::2], int) - 1
        ours = np.flatnonzero(row >= 0)
        nodes = np.full((len(row_of), 3), -1)
        nodes[row[ours], wire[ours]] = ours
        # A missing phase repeats one that is there, which leaves the extremes as they are.
        self._live = np.where(nodes < 0, nodes.max(axis=1, keepdims=True), nodes)
        self._return = np.full_like(nodes, -1)
        self._live[buses.has_legs] = nodes[buses.has_legs, :1]
        self._return[buses.has_legs] = nodes[buses.has_legs, 1:2]

    def read(self) -> SolvedHour:
        at_nodes = np.append(np.asarray(self._solved.AllBusVolts).view(complex), 0)
        volts = at_nodes[self._live] - at_nodes[self._return]
        a, b, c = (np.abs(volts) / self._base_volts).T

        amperes = np.asarray(self._solved.PDElements.AllMaxCurrents(False))
        through = np.full(len(volts), np.nan)
        through[self._transformers] = amperes[self._transformer_elements]
        through[list(self._deltas)] = [self._winding_amperes(row) for row in self._deltas]
        figures = (
            np.minimum(np.minimum(a, b), c),
            np.maximum(np.maximum(a, b), c),
            np.append(0, 100 * amperes[self._line_elements] / self._line_amperes),
            100 * through / self._transformer_amperes,
        )
        supplied_w = -1e3 * float(self._solved.TotalPower[0])
        unbalance = unbalance_pct(volts[self._three_phase])
        return SolvedHour(True, np.array(figures), unbalance, supplied_w)

    def _winding_amperes(self, row: int) -> float:
        """In the worst winding, referred to the primary. The delta's lines would blur unbalance."""
        transformers, element = self._solved.Transformers, self._solved.ActiveCktElement
        transformers.Name, transformers.Wdg = self._deltas[row], 2
        entering, volts = (
            np.asarray(values).view(complex).reshape(2, -1)[1, :3]
            for values in (element.Currents, element.Voltages)
        )
        in_core = self._core_siemens[row] * volts
        return float(np.abs(in_core - entering).max() * transformers.Tap * self._ratio[row])
