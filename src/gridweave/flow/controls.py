"""A circuit's tap changers and capacitor banks, as tables for the compiled power flow.

They take turns as the delays in dss_script/controls.py make them: taps from the source outward,
and then each feeder's banks, of which the last to close is the first to open.
"""

from typing import NamedTuple

import numpy as np

from gridweave.flow.kernels import Banks, Taps
from gridweave.flow.wiring import Wiring, span
from gridweave.model import codes
from gridweave.model.circuit import Circuit


class Controls(NamedTuple):
    """Where taps and capacitors rest in one case, by the circuit's row."""

    taps: dict[int, np.ndarray]  # the ratio on A, B and C
    closed: frozenset[int]


class Equipment:
    """The substation's ganged tap changer, a regulator for each phase, and the banks."""

    def __init__(self, circuit: Circuit, wiring: Wiring) -> None:
        self._circuit, self._wiring = circuit, wiring
        tapped = np.flatnonzero(wiring.is_tapped)
        #: For each row with taps, from the source outward: the tap changer of A, B and C, or -1.
        self._changers: dict[int, np.ndarray] = {}
        self.taps = self._tap_changers(tapped[np.argsort(wiring.node[tapped, 0])])
        self._bank_rows = np.flatnonzero(circuit.capacitor_kvar)
        self.banks = self._banks(self._bank_rows, self.taps.turn.max(initial=0) + 1)

    def resting(self, ratios: np.ndarray, closed: np.ndarray) -> Controls:
        """One case's ratio of each tap changer and state of each bank, by row."""
        or_neutral = np.append(ratios, 1.0)
        taps = {row: or_neutral[self._changers[row]] for row in sorted(self._changers)}
        return Controls(taps, frozenset(self._bank_rows[closed].tolist()))

    def _tap_changers(self, rows: np.ndarray) -> Taps:
        circuit, wiring, rules = self._circuit, self._wiring, self._circuit.standard.regulation
        entries: list[tuple[int, int, int, int, int]] = []
        for row in rows.tolist():
            path = circuit.tree.path(row)[:-1]
            above = path[wiring.is_tapped[path]].tolist()
            before = self._changers[above[-1]] if above else np.full(3, -1)
            # Below a stiff source they all act at once.
            turn = len(above) if wiring.is_tapped[0] else 0
            self._changers[row] = np.full(3, -1 if row else 0)
            if not row:
                entries.append((row, wiring.node[0, 0], wiring.node[0, -1] + 1, -1, turn))
                continue
            for phase in np.flatnonzero(codes.phase_flags(circuit.line_phases[[row]])):
                self._changers[row][phase], wire = len(entries), wiring.node[row, phase]
                entries.append((row, wire, wire + 1, before[phase], turn))
        table = np.array(entries, np.int64).reshape(-1, 5)
        return Taps(
            wires=table[:, 1:3].copy(),
            before=table[:, 3].copy(),
            turn=table[:, 4].copy(),
            setpoint=circuit.setpoint_pu[table[:, 0]],
            rounding=np.ones(len(table) + 1),
            step=rules.step_pu,
            most_steps=rules.steps // 2,
            half_band=rules.band_pu / 2,
            stepped=rules.stepped,
        )

    def _banks(self, rows: np.ndarray, first_turn: int) -> Banks:
        circuit, rules = self._circuit, self._circuit.standard.capacitors
        head, var = circuit.feeder[rows], 1e3 * circuit.capacitor_kvar[rows]
        earlier = np.tril(head[:, None] == head, -1)  # bank by bank of the same feeder
        return Banks(
            wires=span(self._wiring.node[rows]),
            head=span(self._wiring.line[head]),
            before=np.where(earlier, np.arange(len(rows)), -1).max(axis=1, initial=-1),
            closing_turn=first_turn + earlier.sum(axis=1),
            opening_turn=first_turn + earlier.sum(axis=0),
            close_above=var * (rules.close_above if rules else np.inf),
            open_below=var * (rules.open_below if rules else np.inf),
            admittance=1j * var / 3,
            closed=np.zeros(len(rows), bool),
        )
