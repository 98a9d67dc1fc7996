"""What more and more PV does to one substation's customers and equipment."""

import numpy as np
import pandas as pd

from gridweave.model.circuit import Circuit
from gridweave.model.hours import YEAR
from gridweave.studies.pv_cases import PLACEMENTS, Cases, Outcome
from gridweave.studies.pv_periods import Period, yearly_load_w


def by_penetration(cases: Cases, penetration_pct: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each placement and level, and one for each customer at the last level.

    The second table is indexed by the circuit's rows.
    """
    circuit, period = cases.circuit, cases.period
    ratings_w = penetration_pct / 100 * period.load_w.sum()
    energy = _energy(period, ratings_w) if len(period.output) == YEAR else {}
    customers, levels, voltages = np.flatnonzero(circuit.is_customer), [], []
    for placement in PLACEMENTS:
        shares = cases.shares(placement, within=np.ones(len(circuit), bool))
        outcomes = [cases.solve(shares * watts) for watts in ratings_w]
        figures = pd.DataFrame([_figures(circuit, outcome) for outcome in outcomes], dtype=float)
        figures[[not outcome.converged for outcome in outcomes]] = np.nan
        asked = {"placement": placement, "penetration_pct": penetration_pct}
        levels.append(pd.DataFrame({**asked, "pv_kw": ratings_w / 1e3, **figures, **energy}))
        last = {
            "placement": placement,
            "penetration_pct": penetration_pct[-1],
            "max_voltage_pu": outcomes[-1].high_pu[customers] if outcomes[-1].converged else np.nan,
        }
        voltages.append(pd.DataFrame(last, index=customers))
    return pd.concat(levels, ignore_index=True), pd.concat(voltages)


def _figures(circuit: Circuit, outcome: Outcome) -> dict[str, float]:
    volts, limits = outcome.high_pu[circuit.is_customer], circuit.standard.limits
    breaches = outcome.breaches
    return {
        "over_range_a_pct": 100 * np.mean(volts > limits.normal_pu[1]),
        "over_range_b_pct": 100 * np.mean(volts > limits.wider_pu[1]),
        "max_voltage_pu": volts.max(),
        "mean_voltage_pu": volts.mean(),
        "overloaded_transformers": np.sum(breaches["transformer"] | breaches["substation"]),
        "overloaded_lines": breaches["line"].sum(),
    }


def _energy(period: Period, ratings_w: np.ndarray) -> dict[str, np.ndarray]:
    """Over every hour of the year, by rating. Export is what exceeds the load, before losses."""
    pv_w = np.outer(ratings_w, period.output)
    export_w = (pv_w - yearly_load_w(period.circuit)).clip(0)
    return {
        "pv_mwh": pv_w.sum(axis=1) / 1e6,
        "export_mwh": export_w.sum(axis=1) / 1e6,
        "export_hours": np.count_nonzero(export_w, axis=1),
    }
