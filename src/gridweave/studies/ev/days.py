"""Choosing the days to solve."""

import numpy as np

from gridweave.model.demand import Demand
from gridweave.model.hours import DAY, YEAR
from gridweave.studies.ev import charging
from gridweave.studies.ev.fleet import Fleet, hours_of, is_weekend

_SUNDAY_AND_MONDAY = np.array([0, 1])
_SAMPLE_CARS = 5000


def heaviest_days(
    demand: Demand, homes: int, chargers: charging.Chargers, count: int
) -> np.ndarray:
    """In turn the region's heaviest with no cars, and with a car at every home, charged each way.

    Cars move the peak to the evening or the night, and so often to another season.
    """
    days = np.arange(YEAR // DAY)
    base_kw = demand.total()[hours_of(days) % demand.period] / 1e3
    sample = Fleet.draw(_SAMPLE_CARS, _SUNDAY_AND_MONDAY, seed=0)
    peaks = [base_kw.max(axis=1)]
    for way in charging.on_arrival, charging.delayed:
        weekend, weekday = homes * way(sample, chargers).mean(axis=0)
        peaks.append((base_kw + np.where(is_weekend(days)[:, None], weekend, weekday)).max(axis=1))
    in_turn = np.argsort(np.negative(peaks), axis=1, kind="stable").T.ravel()
    return np.sort(list(dict.fromkeys(in_turn.tolist()))[:count])
