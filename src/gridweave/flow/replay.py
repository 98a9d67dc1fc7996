"""Our power flow through the hours as OpenDSS would go through them, with all of each hour kept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridweave.flow import loads
from gridweave.flow.controls import Controls
from gridweave.flow.kernels import Loads, Record
from gridweave.flow.solved_hour import SolvedHour, unbalance_pct
from gridweave.flow.sweep import Run
from gridweave.model import codes
from gridweave.model.circuit import Circuit


class Step(NamedTuple):
    """One hour, and all that another solver needs to take it up alone."""

    hour: int
    solved: SolvedHour
    controls: Controls
    at_rest: bool  # false if the controls hunt
    intake_va: np.ndarray  # service transformer by phase: the complex power that it takes in


def replay(run: Run, hours: np.ndarray) -> list[Step]:
    """Each hour starts where the last left the controls. A new run has them neutral and open."""
    circuit, steps = run.circuit, []
    wiring, volts, amps = run.wiring, run.state.volts, run.state.amps
    trunk = wiring.node[~circuit.is_low & (circuit.line_phases == codes.THREE_PHASE)]
    windings = wiring.unit[circuit.is_transformer]
    is_strung = codes.phase_flags(circuit.node_phases[circuit.is_transformer])
    supply = wiring.wires.parent[windings]
    for hour, case in zip(hours.tolist(), _one_by_one(run, hours), strict=True):
        record = run.solve([case], 1, afresh=False)
        intake_va = volts[supply] * amps[windings].conj() * is_strung
        solved = SolvedHour(
            bool(record.converged[0]),
            run.figures(record)[:, :, 0],
            unbalance_pct(volts[trunk]),
            float(record.supplied[0].real) - _lost_in_grid_w(circuit, amps[wiring.line[0]]),
        )
        controls = run.equipment.resting(record.ratios[0], record.closed[0])
        steps.append(Step(hour, solved, controls, _stay(run, case, record), intake_va))
    return steps


def _one_by_one(run: Run, hours: np.ndarray) -> Iterator[Loads]:
    for batch in loads.in_hours(run.circuit, run.wiring, [loads.own_demand(run.circuit)], hours):
        for n in range(len(batch.slot)):
            yield batch._replace(slot=batch.slot[n : n + 1], levels=batch.levels[n : n + 1])


def _stay(run: Run, case: Loads, first: Record) -> bool:
    """Whether the controls stay where they are when the same hour is solved again."""
    if not first.ratios.size and not first.closed.size:
        return True
    again = run.solve([case], 1, afresh=False)
    return bool((again.ratios == first.ratios).all() and (again.closed == first.closed).all())


def _lost_in_grid_w(circuit: Circuit, amps: np.ndarray) -> float:
    """OpenDSS meters the substation's terminals. No zero sequence passes them."""
    positive, zero = circuit.source_ohm(0)
    resistance_pu = (positive - zero).real / circuit.standard.phase_volts**2
    return resistance_pu * float((np.abs(amps - amps.mean()) ** 2).sum())
