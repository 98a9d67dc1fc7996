"""Each feeder's hosting capacity: the PV at which a voltage, or a rating, is first exceeded."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridweave.studies.pv_cases import PLACEMENTS, Cases, Outcome

# PV doubles or halves along these steps, from the feeder's load, and the first to fail is bisected.
MAX_HOSTING_W = 20e6
_STEPS_W = np.append(0, MAX_HOSTING_W / 2 ** np.arange(10, -1, -1))
_BISECTIONS = 7
_NO_LIMIT, _UNSOLVED = "none", "unsolved"
# Where several break at once, the first is named.
_VOLTAGE, _THERMAL = ("voltage", _UNSOLVED), ("line", "transformer", "substation", _UNSOLVED)


class _Capacity(NamedTuple):
    watts: float
    limit: str


def hosting_capacity(cases: Cases) -> pd.DataFrame:
    """A row for each placement and feeder, indexed by the row of the feeder's head."""
    heads = np.flatnonzero(cases.circuit.is_head)
    without_pv = cases.solve(np.zeros(len(cases.circuit)))
    rows = [
        _one_feeder(cases, placement, cases.circuit.feeder == head, without_pv)
        for placement in PLACEMENTS
        for head in heads
    ]
    return pd.DataFrame(rows, index=np.tile(heads, len(PLACEMENTS)))


def _one_feeder(
    cases: Cases, placement: str, own: np.ndarray, without_pv: Outcome
) -> dict[str, Any]:
    """With PV on the nodes marked `own`, and on no other feeder."""
    shares = cases.shares(placement, own)
    # Outside its own feeder, PV answers only for what held without it.
    answers_for = {name: own | ~broken for name, broken in without_pv.breaches.items()}

    @cache
    def broken_by(watts: float) -> set[str]:
        found = cases.solve(shares * watts)
        if not found.converged:
            return {_UNSOLVED}
        return {name for name, at in found.breaches.items() if (at & answers_for[name]).any()}

    load_w = cases.period.load_w[own].sum()
    voltage, thermal = (_search(broken_by, limits, load_w) for limits in (_VOLTAGE, _THERMAL))
    # A power flow with no solution is a voltage collapse.
    voltage = voltage._replace(limit=voltage.limit.replace(_UNSOLVED, "voltage"))
    first = min(voltage, thermal, key=lambda found: (found.watts, found.limit == _NO_LIMIT))
    return {
        "placement": placement,
        "hosting_kw": first.watts / 1e3,
        "limit": first.limit,
        "load_kw": load_w / 1e3,
        "hosting_voltage_kw": voltage.watts / 1e3,
        "hosting_thermal_kw": thermal.watts / 1e3,
        "thermal_limit": thermal.limit,
    }


def _search(
    broken_by: Callable[[float], set[str]], limits: tuple[str, ...], start_w: float
) -> _Capacity:
    """The most watts that hold these limits, and the one that breaks just above."""

    def breaks(watts: float) -> list[str]:
        return [name for name in limits if name in broken_by(watts)]

    step = np.searchsorted(_STEPS_W[1:-1], start_w) + 1
    while step > 1 and breaks(_STEPS_W[step - 1]):
        step -= 1
    while not breaks(_STEPS_W[step]):
        step += 1
        if step == len(_STEPS_W):
            return _Capacity(MAX_HOSTING_W, _NO_LIMIT)
    held, failed = _STEPS_W[step - 1], _STEPS_W[step]
    for _ in range(_BISECTIONS):
        middle = (held + failed) / 2
        held, failed = (held, middle) if breaks(middle) else (middle, failed)
    return _Capacity(held, breaks(failed)[0])
