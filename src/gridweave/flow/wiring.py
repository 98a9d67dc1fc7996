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
        self.is_tapped, self._is_wound = _tapped_and_wound(circuit)
        self._phases = np.array([circuit.line_phases, circuit.node_phases])
        self._leaves_unit = circuit.is_low & circuit.is_transformer[circuit.parent]

        self._wire, self._stages = self._number_wires()
        self.line = self._wire[:, _LINE]
        self.node = self._wire[rows, np.where(self.is_tapped, _TAP, _LINE)]
        self.unit = self._wire[rows, np.where(circuit.is_transformer, _LOW_SIDE, _LINE)]

        self._units = np.flatnonzero(circuit.is_transformer)
        self._parent, self._other = np.zeros((2, self._stages[-1, -1]), np.uint32)
        self._connect_lines()
        self._connect_transformers()

        row_of = np.full(len(self._parent), -1)
        row_of[self.line] = rows[:, None]
        #: The wires of all lines in their order, and the row of each.
        self._line_wires = np.flatnonzero(row_of >= 0).astype(np.uint32)
        self._line_rows = row_of[self._line_wires]
        self._rows_in_order = self._line_rows[np.diff(self._line_rows, prepend=-1) != 0]
        is_customer = np.zeros(len(self._parent), bool)
        is_customer[self.node[circuit.is_customer]] = True
        self._customers = np.flatnonzero(is_customer).astype(np.uint32)
        self._read_equipment()

    def renewed(self) -> "Wiring":
        """With the circuit's equipment as it is now. The wires are numbered anew only if needed."""
        circuit = self._circuit
        then = self.is_tapped, self._is_wound, *self._phases
        now = *_tapped_and_wound(circuit), circuit.line_phases, circuit.node_phases
        if not all(map(np.array_equal, then, now)):
            return Wiring(circuit)
        self._read_equipment()
        return self

    def _read_equipment(self) -> None:
        circuit, count, rows = self._circuit, len(self._parent), self._line_rows
        self.source = ROTATION * (1.0 if self.is_tapped[0] else circuit.setpoint_pu[0])
        base_squared = circuit.base_volts**2
        own, mutual = self._line_impedances(base_squared)
        is_coupled = (codes.PHASE_COUNT.take(circuit.line_phases) > 1) & (mutual != 0)
        coupled = self._rows_in_order[is_coupled[self._rows_in_order]]
        series, charging = own - mutual * is_coupled, self._line_admittances(base_squared)
        is_charged = (is_coupled | (charging != 0))[rows]
        self.wires = Wires(
            stages=self._stages,
            parent=self._parent,
            other=self._other,
            ratio=np.ones(count),
            other_ratio=np.zeros(count),
            series=np.zeros(count, complex),
            shunt=np.zeros(count, complex),
            coupled=span(self.line.take(coupled, axis=0)),
            mutual=mutual[coupled],
            charged=self._line_wires[is_charged],
            # Half of a line's capacitance stands at its start, and draws nothing through it.
            rise=(series * charging)[rows[is_charged]] / 2,
            customers=self._customers,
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
        first = len(ROTATION) + np.append(0, np.maximum(codes.PHASE_COUNT[masks], 1).cumsum())
        wire = np.zeros((count, len(_PARTS), 3), np.int64)
        wire[row, part] = first[:-1, None] + _PLACE_IN_BUS[masks]
        bounds = first[np.searchsorted(run, np.arange(2 * stage.max() + 3))]
        return wire, np.column_stack([bounds[:-1:2], bounds[1::2], bounds[2::2]])

    def _line_impedances(self, base_squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By row: that of one phase, and that between two."""
        circuit = self._circuit
        own, mutual = np.array(circuit.phase_ohm()) * (1 / base_squared)
        own[circuit.regulators] += _REGULATOR_PU
        positive, zero = np.array(circuit.source_ohm(0)) / circuit.standard.phase_volts**2
        own[0], mutual[0] = (zero + 2 * positive) / 3, (zero - positive) / 3
        return own, mutual

    def _line_admittances(self, base_squared: np.ndarray) -> np.ndarray:
        circuit, standard = self._circuit, self._circuit.standard
        farad = standard.lines.farad_per_m[circuit.conductor] * circuit.length_m * circuit.cables
        return 2j * np.pi * standard.system.frequency_hz * farad * base_squared

    def _add_lines(self, series: np.ndarray, charging: np.ndarray) -> None:
        circuit, wires = self._circuit, self.wires
        wires.series[self._line_wires] = series[self._line_rows]
        wires.shunt[self._line_wires] = charging[self._line_rows]
        if self.is_tapped[0]:
            core_pu = circuit.standard.units.core_pu[circuit.unit[0]]
            wires.shunt[self.line[0]] = core_pu * 1e3 * circuit.kva[0] / 3

    def _add_transformers(self) -> None:
        circuit, wires, rows = self._circuit, self.wires, self._units
        units, low_side, tap = circuit.standard.units, self.unit[rows], circuit.tap_pu[rows]
        # A tap adds turns to the low side, so the impedance stays as it is from the primary.
        phase_va = 1e3 * circuit.kva[rows] / codes.PHASE_COUNT[circuit.node_phases[rows]] / tap**2
        wires.series[low_side] = (units.z_pu[circuit.unit[rows]] / phase_va)[:, None]
        wires.shunt[low_side] = (units.core_pu[circuit.unit[rows]] * phase_va)[:, None]

        wound, delta = np.flatnonzero(self._is_wound), np.flatnonzero(circuit.is_delta_unit)
        wires.ratio[self._wire[wound, _WINDING]] = circuit.tap_pu[wound, None]
        windings = self._wire[delta, _WINDING]
        wires.ratio[windings] = wires.other_ratio[windings] = circuit.tap_pu[delta, None] / 3**0.5

    def _connect_lines(self) -> None:
        circuit, tapped = self._circuit, self.is_tapped
        above = np.where(
            self._leaves_unit[:, None], self.unit[circuit.parent], self.node[circuit.parent]
        )
        above[0] = range(len(ROTATION))
        self._feed(self.line, above, circuit.line_phases)
        self._feed(self.node[tapped], self.line[tapped], circuit.line_phases[tapped])

    def _connect_transformers(self) -> None:
        circuit, rows = self._circuit, self._units
        masks, is_wound = circuit.node_phases[rows], self._is_wound[rows]
        winding, node = self._wire[rows, _WINDING], self.node[rows]
        self._feed(self.unit[rows], np.where(is_wound[:, None], winding, node), masks)
        self._feed(winding[is_wound], node[is_wound], masks[is_wound])
        # Low side a stands between A and C, so it lags A by 30 degrees.
        is_delta = circuit.is_delta_unit[rows]
        self._other[winding[is_delta]] = np.roll(node[is_delta], 1, axis=1)

    def _feed(self, wires: np.ndarray, parents: np.ndarray, masks: np.ndarray) -> None:
        strung = _IS_STRUNG.take(masks, axis=0)
        self._parent[wires[strung]] = parents[strung]


def _tapped_and_wound(circuit: Circuit) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a tap changer, and the service transformers that change the per unit."""
    is_tapped = ~np.isnan(circuit.setpoint_pu)
    is_tapped[0] = any(circuit.source_ohm(0))
    return is_tapped, circuit.is_transformer & ((circuit.tap_pu != 1) | circuit.is_delta_unit)


def span(wires: np.ndarray) -> np.ndarray:
    """For each row of wires by phase: the first, and the one after the last."""
    return np.column_stack([wires[:, 0], wires[:, -1] + 1])
