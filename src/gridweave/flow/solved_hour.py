"""One hour of a substation, in the form that both our power flow and OpenDSS give it."""

from dataclasses import dataclass

import numpy as np

from gridweave.flow.wiring import ROTATION

LOW_PU, HIGH_PU, LINE_PCT, TRANSFORMER_PCT = range(4)
#: Below this OpenDSS eases a load and we do not, so the two no longer solve the same problem.
EASED_BELOW_PU = 0.8


@dataclass(frozen=True)
class SolvedHour:
    """Arrays are by the circuit's row. If OpenDSS did not converge, every figure is NaN."""

    converged: bool
    figures: np.ndarray  # the four below, by row
    unbalance_pct: float  # the worst negative over positive sequence on three-phase primary nodes
    supplied_w: float

    @property
    def low_pu(self) -> np.ndarray:
        """The lowest of a node's phases; a transformer's primary side."""
        return self.figures[LOW_PU]

    @property
    def high_pu(self) -> np.ndarray:
        return self.figures[HIGH_PU]

    @property
    def line_pct(self) -> np.ndarray:
        """The current in a node's line, on the worst phase, over the rating."""
        return self.figures[LINE_PCT]

    @property
    def transformer_pct(self) -> np.ndarray:
        """The same for a service or substation transformer; else NaN."""
        return self.figures[TRANSFORMER_PCT]

    @property
    def is_sound(self) -> bool:
        """Whether it converged with every load at its full power."""
        return self.converged and bool(self.low_pu.min() >= EASED_BELOW_PU)


def unbalance_pct(volts: np.ndarray) -> float:
    """The worst of these three-phase nodes, whose complex voltages are node by phase."""
    negative, positive = np.abs(volts @ ROTATION), np.abs(volts @ ROTATION.conj())
    return 100 * float((negative / positive).max())
