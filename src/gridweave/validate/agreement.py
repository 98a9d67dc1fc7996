"""Our power flow beside OpenDSS.

A tap may rest anywhere in its dead band, so OpenDSS starts each hour that it checks with the taps
and capacitors where ours rest. Its own controls stay at work: if they move, the voltages differ.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridweave.flow.opendss import Model
from gridweave.flow.solved_hour import HIGH_PU, LINE_PCT, LOW_PU, TRANSFORMER_PCT, SolvedHour
from gridweave.flow.sweep import PowerFlow
from gridweave.model.circuit import Circuit
from gridweave.validate.worst_cases import NEAR_PCT, NEAR_PU, WorstCases

LIMIT_PU, LIMIT_PCT = NEAR_PU / 2, NEAR_PCT / 2
# A control on the very edge of its band may go either way, so OpenDSS's bands are this much wider.
_BAND_SLACK_PU, _BAND_SLACK_SHARE = LIMIT_PU, 0.02


class Differences(NamedTuple):
    """The most that the two differ. NaN if nothing was compared."""

    same_controls_pu: float = np.nan
    loading_pct: float = np.nan  # of the rating, or of the current where that is more
    own_controls_pu: float = np.nan

    @classmethod
    def largest(cls, several: Iterable["Differences"]) -> "Differences":
        return cls(*np.fmax.reduce(np.array([cls(), *several])).tolist())

    @property
    def over_limits(self) -> float:
        """The larger of the two gated figures, as a multiple of its limit."""
        multiples = [self.same_controls_pu / LIMIT_PU, self.loading_pct / LIMIT_PCT]
        return float(np.fmax.reduce(multiples, initial=0))

    @property
    def are_small(self) -> bool:
        return self.over_limits <= 1


def check_worst_hours(model: Model, worst: WorstCases) -> tuple[Differences, dict[int, SolvedHour]]:
    """Solve the cases in `model`, which is of their circuit.

    Also returns each hour that could be compared, with OpenDSS's figures in place of ours.
    """
    differences, checked = [], {}
    model.widen_bands(_BAND_SLACK_PU, _BAND_SLACK_SHARE)
    for number, (step, intake_va) in enumerate(zip(worst.steps, worst.intake_va, strict=True)):
        if number:
            model.change_added_loads(intake_va)
        else:
            model.add_loads(worst.stand_ins, worst.phases, intake_va)
        model.put_controls(worst.controls(step))
        (theirs,) = model.through(np.array([step.hour]))
        if theirs.is_sound or (theirs.converged and step.solved.is_sound):
            figures = step.solved.figures.copy()
            ours = figures[:, worst.rows]
            differences.append(_between(ours, theirs.figures))
            figures[:, worst.rows] = np.where(np.isnan(theirs.figures), ours, theirs.figures)
            checked[step.hour] = replace(theirs, figures=figures)
    return Differences.largest(differences), checked


def _between(ours: np.ndarray, theirs: np.ndarray) -> Differences:
    """A figure that we lack counts as zero, and a voltage that OpenDSS lacks as 1 pu off."""
    apart = np.abs(np.nan_to_num(ours) - theirs)
    volts, loadings = [LOW_PU, HIGH_PU], [LINE_PCT, TRANSFORMER_PCT]
    loading_pct = np.nanmax(apart[loadings] / np.maximum(theirs[loadings] / 100, 1))
    return Differences(float(np.nan_to_num(apart[volts], nan=1).max()), float(loading_pct))


class FromAfresh:
    """How far OpenDSS, with controls that remember, is from `power_flow` for an hour by itself."""

    def __init__(self, circuit: Circuit, hours: np.ndarray) -> None:
        self.differences, self._customers = Differences(), circuit.is_customer
        self._lowest_pu: dict[int, np.ndarray] = {}
        if len(hours):
            ours = PowerFlow(circuit).at(hours)
            lowest_pu = ours.low_pu[self._customers].T[ours.converged]
            self._lowest_pu = dict(zip(hours[ours.converged].tolist(), lowest_pu, strict=True))

    def watch(self, hours: Iterable[tuple[int, SolvedHour]]) -> Iterator[tuple[int, SolvedHour]]:
        """Take in OpenDSS's hours as they pass."""
        for hour, solved in hours:
            if hour in self._lowest_pu:
                apart = np.abs(solved.low_pu[self._customers] - self._lowest_pu[hour]).max()
                found = Differences(own_controls_pu=apart)
                self.differences = Differences.largest([self.differences, found])
            yield hour, solved


def agreement_figures(members: list[dict[str, Differences]]) -> dict[str, Any]:
    """From the differences of each member's substations, by their ids."""
    every = {(k, name): d for k, member in enumerate(members) for name, d in member.items()}
    member, substation = max(every, key=lambda place: every[place].over_limits)
    return Differences.largest(every.values())._asdict() | {
        "limit_pu": LIMIT_PU,
        "limit_pct": LIMIT_PCT,
        "worst_member": member,
        "worst_substation_id": substation,
    }
