"""When PV is tested: in one hour of the mean day, or through a year."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY, YEAR

_SURPLUS_HOURS, _LOAD_LEVELS = 30, 30
# Hours are ranked with PV of these ratings, as multiples of the peak load. The least finds the
# lightest of the sunny hours, and the most the brightest.
_TRIAL_RATINGS = 0.25, 1, 4


class Period(NamedTuple):
    """The hours to solve, with the circuit's load and the sun's output in them."""

    circuit: Circuit
    hours: np.ndarray
    output: np.ndarray  # as a share of PV's rating, by hour of a day or of a year
    load_w: np.ndarray  # by node: the load that penetration is a share of


def one_hour(circuit: Circuit, hour: int) -> Period:
    """PV gives its whole rating."""
    day_w = circuit.demand.day_w
    mean_day = replace(circuit, demand=Demand.repeating(day_w))
    return Period(mean_day, np.array([hour]), np.ones(DAY), circuit.on_nodes(day_w[:, hour]))


def year(circuit: Circuit, output: np.ndarray) -> Period:
    """The hours that decide the year's extremes. Penetration is a share of the peak load."""
    load_w = yearly_load_w(circuit)
    hours = np.union1d(_most_surplus(output, load_w), _brightest_at_each_load(output, load_w))
    at_peak_w = circuit.on_nodes(circuit.demand.at_peak())
    return Period(_at_top_of_band(circuit), hours, output, at_peak_w)


def yearly_load_w(circuit: Circuit) -> np.ndarray:
    """The customers' sum in each hour of the year."""
    return np.resize(circuit.demand.total(), YEAR)


def _most_surplus(output: np.ndarray, load_w: np.ndarray) -> np.ndarray:
    surplus_w = np.outer(_TRIAL_RATINGS, output) * max(load_w.max(), 1) - load_w
    best_rank = (-surplus_w).argsort(axis=1, kind="stable").argsort(axis=1).min(axis=0)
    return best_rank.argsort(kind="stable")[:_SURPLUS_HOURS]


def _brightest_at_each_load(output: np.ndarray, load_w: np.ndarray) -> np.ndarray:
    """More load can raise a voltage: it closes capacitors, and moves the taps of other phases."""
    level = np.digitize(load_w, np.linspace(load_w.min(), load_w.max(), _LOAD_LEVELS))
    return pd.Series(output).groupby(level).idxmax().to_numpy()


def _at_top_of_band(circuit: Circuit) -> Circuit:
    """Over a year a tap rests all over its dead band. At the top, no hour depends on another."""
    standard, regulation = circuit.standard, circuit.standard.regulation
    if not regulation.stepped:
        return circuit
    setpoint_pu = circuit.setpoint_pu + regulation.band_pu / 2
    if not any(circuit.source_ohm(0)):
        setpoint_pu[0] = circuit.setpoint_pu[0]
    smooth = regulation.model_copy(update={"stepped": False})
    standard = standard.model_copy(update={"regulation": smooth})
    return replace(circuit, standard=standard, setpoint_pu=setpoint_pu)
