"""A circuit as the wires that the compiled power flow sweeps."""

import numpy as np

from gridweave.flow.kernels import Wires
from gridweave.model import codes
from gridweave.model.circuit import Circuit

ROTATION = np.exp(-2j * np.pi * np.arange(3) / 3)
# The buses that a row may have, in the order of supply: the end of its line, the winding of its
# tap changer, the winding of its service transformer, and that transformer's low side.
_LINE, _TAP, _WINDING, _LOW_SIDE = _PARTS = range(4)
# A regulator is nearly ideal. The OpenDSS export gives it this impedance, per unit of 1 VA.
_REGULATOR_PU = 1e-4j / 1e7
# By phase mask and phase.
_IS_STRUNG = codes.phase_flags(np.arange(len(codes.PHASES)))
_PLACE_IN_BUS = np.maximum(_IS_STRUNG.cumsum(axis=1) - 1, 0)


class Wiring:
    """One substation's circuit, per unit of each bus's own voltage and of 1 VA.

    The arrays that name wires are row by phase. A missing phase repeats one that is there.

    Attributes:
        wires: For the kernels, with tap changers at neutral and capacitors open.
        source: The voltages of the first three wires.
        is_tapped: The rows with a regulator or a tap changer.
        node: The wires of each row's node, beyond any tap changer.
        line: Those of the line that feeds it. For row 0 that is the substation's transformer.
        unit: Those whose current loads the row's transformer, once it is multiplied by `tap_pu`.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, rows = circuit, np.arange(len(circuit))
        has_grid = any(circuit.source_ohm(0))
        self.source = ROTATION * (1.0 if has_grid else circuit.setpoint_pu[0])
        self.is_tapped = ~np.isnan(circuit.setpoint_pu)
        self.is_tapped[0] = has_grid
        # A transformer that changes nothing in per unit needs no winding.
        self._is_wound = circuit.is_transformer & ((circuit.tap_pu != 1) | circuit.is_delta_unit)
        self._leaves_unit = circuit.is_low & circuit.is_transformer[circuit.parent]

        self._wire, stages = self._number_wires()
        self.line = self._wire[:, _LINE]
        self.node = self._wire[rows, np.where(self.is_tapped, _TAP, _LINE)]
        self.unit = self._wire[rows, np.where(circuit.is_transformer, _LOW_SIDE, _LINE)]

        count, (own, mutual) = stages[-1, -1], self._line_impedances()
        is_coupled = (codes.PHASE_COUNT[circuit.line_phases] > 1) & (mutual != 0)
        coupled = np.flatnonzero(is_coupled)[np.argsort(self.line[is_coupled, 0])]
        series, charging = own - mutual * is_coupled, self._line_admittances()
        is_charged = is_coupled | (charging != 0)
        charged, first = np.unique(self.line[is_charged], return_index=True)
        self.wires = Wires(
            stages=stages,
            parent=np.zeros(count, np.uint32),
            other=np.zeros(count, np.uint32),
            ratio=np.ones(count),
            other_ratio=np.zeros(count),
            series=np.zeros(count, complex),
            shunt=np.zeros(count, complex),
            coupled=span(self.line[coupled]),
            mutual=mutual[coupled],
            charged=charged.astype(np.uint32),
            # Half of a line's capacitance stands at its start, and draws nothing through it.
            rise=np.repeat((series * charging / 2)[is_charged], 3)[first],
            customers=np.unique(self.node[circuit.is_customer]).astype(np.uint32),
        )
        self._add_lines(series, charging)
        self._add_transformers()

    def _number_wires(self) -> tuple[np.ndarray, np.ndarray]:
        """Wires by row, part and phase, and the stages that they form.

        Within a stage they go by depth, so that a wire seldom waits for the one before it.
        """
        circuit, count = self._circuit, len(self._circuit)
        exists = np.ones(count, bool), self.is_tapped, self._is_wound, circuit.is_transformer
        row, part = np.nonzero(np.column_stack(exists))
        windings = 1 * self.is_tapped + (self._leaves_unit & self._is_wound[circuit.parent])
        stage = circuit.tree.sum_above(windings)[row]
        stage += self._is_wound[row] & (part >= _WINDING)
        stage -= self.is_tapped[row] & (part == _LINE)
        run = 2 * stage + ((part == _LINE) | (part == _LOW_SIDE))
        depth = circuit.tree.sum_above(np.ones(count, int))[row]
        order = np.lexsort((depth, run))
        row, part, run = row[order], part[order], run[order]

        masks = np.where(part >= _WINDING, circuit.node_phases[row], circuit.line_phases[row])
        first = len(self.source) + np.append(0, np.maximum(codes.PHASE_COUNT[masks], 1).cumsum())
        wire = np.zeros((count, len(_PARTS), 3), np.int64)
        wire[row, part] = first[:-1, None] + _PLACE_IN_BUS[masks]
        bounds = first[np.searchsorted(run, np.arange(2 * stage.max() + 3))]
        return wire, np.column_stack([bounds[:-1:2], bounds[1::2], bounds[2::2]])

    def _line_impedances(self) -> tuple[np.ndarray, np.ndarray]:
        """By row: that of one phase, and that between two."""
        circuit = self._circuit
        own, mutual = np.array(circuit.phase_ohm()) / circuit.base_volts**2
        own[circuit.regulators] += _REGULATOR_PU
        positive, zero = np.array(circuit.source_ohm(0)) / circuit.standard.phase_volts**2
        own[0], mutual[0] = (zero + 2 * positive) / 3, (zero - positive) / 3
        return own, mutual

    def _line_admittances(self) -> np.ndarray:
        circuit, standard = self._circuit, self._circuit.standard
        farad = standard.lines.farad_per_m[circuit.conductor] * circuit.length_m * circuit.cables
        return 2j * np.pi * standard.system.frequency_hz * farad * circuit.base_volts**2

    def _add_lines(self, series: np.ndarray, charging: np.ndarray) -> None:
        circuit, standard, wires = self._circuit, self._circuit.standard, self.wires
        above = np.where(
            self._leaves_unit[:, None], self.unit[circuit.parent], self.node[circuit.parent]
        )
        above[0] = range(len(self.source))
        self._feed(self.line, above, circuit.line_phases)
        tapped = self.is_tapped
        self._feed(self.node[tapped], self.line[tapped], circuit.line_phases[tapped])
        wires.series[self.line] = series[:, None]
        wires.shunt[self.line] = charging[:, None]
        if tapped[0]:
            core_pu = standard.units.core_pu[circuit.unit[0]]
            wires.shunt[self.line[0]] = core_pu * 1e3 * circuit.kva[0] / 3

    def _add_transformers(self) -> None:
        circuit, units, wires = self._circuit, self._circuit.standard.units, self.wires
        rows = np.flatnonzero(circuit.is_transformer)
        low_side, masks, tap = self.unit[rows], circuit.node_phases[rows], circuit.tap_pu[rows]
        winding, is_wound = self._wire[rows, _WINDING], self._is_wound[rows]
        self._feed(low_side, np.where(is_wound[:, None], winding, self.node[rows]), masks)
        # A tap adds turns to the low side, so the impedance stays as it is from the primary.
        phase_va = 1e3 * circuit.kva[rows] / codes.PHASE_COUNT[masks] / tap**2
        wires.series[low_side] = (units.z_pu[circuit.unit[rows]] / phase_va)[:, None]
        wires.shunt[low_side] = (units.core_pu[circuit.unit[rows]] * phase_va)[:, None]

        self._feed(winding[is_wound], self.node[rows[is_wound]], masks[is_wound])
        wires.ratio[winding[is_wound]] = tap[is_wound, None]
        # Low side a stands between A and C, so it lags A by 30 degrees.
        is_delta = circuit.is_delta_unit[rows]
        delta = winding[is_delta]
        wires.other[delta] = np.roll(self.node[rows[is_delta]], 1, axis=1)
        wires.ratio[delta] = wires.other_ratio[delta] = tap[is_delta, None] / 3**0.5

    def _feed(self, wires: np.ndarray, parents: np.ndarray, masks: np.ndarray) -> None:
        strung = _IS_STRUNG[masks]
        self.wires.parent[wires[strung]] = parents[strung]


def span(wires: np.ndarray) -> np.ndarray:
    """For each row of wires by phase: the first, and the one after the last."""
    return np.column_stack([wires[:, 0], wires[:, -1] + 1])
