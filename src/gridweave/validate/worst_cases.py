"""The hours, and the parts of a substation, that our power flow picks for OpenDSS to solve."""

from typing import NamedTuple

import numpy as np

from gridweave.flow.controls import Controls
from gridweave.flow.replay import Step
from gridweave.flow.solved_hour import HIGH_PU, LINE_PCT, LOW_PU, TRANSFORMER_PCT
from gridweave.model import codes
from gridweave.model.circuit import Circuit

#: How near a limit counts as at it. That is twice what the two solvers may differ by.
NEAR_PU, NEAR_PCT = 0.001, 1.0


class WorstCases(NamedTuple):
    """In `circuit`, what a transformer takes in may stand in for it and its network."""

    steps: list[Step]
    circuit: Circuit
    rows: np.ndarray  # of that circuit, in the whole one
    stand_ins: np.ndarray  # rows of that circuit: one for each phase of such a transformer
    phases: np.ndarray  # by the same
    intake_va: np.ndarray  # step by the same

    def controls(self, step: Step) -> Controls:
        """Those of a step, by the rows of `circuit`."""
        taps, closed = step.controls
        own_row = {row: int(np.searchsorted(self.rows, row)) for row in (*taps, *closed)}
        return Controls(
            {own_row[row]: ratios for row, ratios in taps.items()},
            frozenset(own_row[row] for row in closed),
        )


def worst_cases(
    circuit: Circuit, steps: list[Step], repeated: np.ndarray | None = None
) -> WorstCases:
    """The heaviest hour, and the worst hour of each element that is the worst or near a limit.

    So whatever breaks a limit in any hour does so in one of these. Of the `repeated` transformers,
    those with no such element in their network become loads.
    """
    steps = [step for step in steps if step.at_rest]
    hours, is_critical = _critical(circuit, steps)
    picked = [steps[number] for number in hours]

    is_needed = is_critical.copy()
    has_control = (circuit.capacitor_kvar > 0) | ~np.isnan(circuit.setpoint_pu)
    is_needed[circuit.transformer[(is_critical | has_control) & circuit.is_low]] = True
    # Our power flow has no figure for what a delta winding takes from each phase.
    is_load = ~is_needed & ~circuit.is_delta_unit & (False if repeated is None else repeated)
    rows = np.flatnonzero(~(circuit.is_low & is_load[circuit.transformer]))
    rest = circuit.take(rows)
    rest.label[is_load[rows]] = codes.JUNCTION

    units = np.flatnonzero(circuit.is_transformer)
    unit, phase = np.nonzero(codes.phase_flags(circuit.node_phases[units]) & is_load[units, None])
    intake_va = np.array([step.intake_va[unit, phase] for step in picked])
    return WorstCases(picked, rest, rows, np.searchsorted(rows, units[unit]), phase, intake_va)


def _critical(circuit: Circuit, steps: list[Step]) -> tuple[list[int], np.ndarray]:
    """The places in `steps` to solve, and by row whether it called for one of them."""
    is_critical, limits = np.zeros(len(circuit), bool), circuit.standard.limits
    if not steps:
        return [], is_critical
    hours = {int(np.argmax([step.solved.supplied_w for step in steps]))}
    (low_pu, high_pu), loading_pct = limits.normal_pu, limits.loading_pct
    for figure, elements, worse, near in (
        (LOW_PU, circuit.is_customer, -1, low_pu + NEAR_PU),
        (HIGH_PU, circuit.is_customer, 1, high_pu - NEAR_PU),
        (LINE_PCT, circuit.parent >= 0, 1, loading_pct - NEAR_PCT),
        (TRANSFORMER_PCT, ~np.isnan(circuit.kva), 1, loading_pct - NEAR_PCT),
    ):
        rows = np.flatnonzero(elements)
        by_hour = worse * np.array([step.solved.figures[figure, rows] for step in steps])
        worst = by_hour.max(axis=0)
        matters = worst >= worse * near
        matters[np.argsort(worst)[-1:]] = True
        hours.update(by_hour[:, matters].argmax(axis=0).tolist())
        is_critical[rows[matters]] = True
    return sorted(hours), is_critical
