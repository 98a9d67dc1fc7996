"""Years of demand of houses and flats, in rough kilowatts. Only their shapes are kept.

The form is assumed. The sizes are fitted to the peaks, coincidence and seasons of 17 houses in
Fontana, California (measured by EPRI, published with CityLearn) and of an Iowa utility's
transformers (Bu, Yuan, Wang, Dehghanpour and Kimber, NAPS 2019).
"""

from dataclasses import dataclass

import numpy as np

from gridweave.model.shapes.draws import Draws
from gridweave.model.shapes.thermal import Climate
from gridweave.model.shapes.year import DAY, DAY_OFF, DAYS, HOUR, HOURS_A_DAY
from gridweave.standards.rules import Habits


@dataclass(frozen=True)
class Dwelling:
    """The typical power of each part of a home's load, in kW."""

    standby: float
    routine: float  # lights, screens and cooking, on average
    appliance: float  # a dryer, an oven or a water heater, over an hour
    cooling: float
    heating: float


HOUSE = Dwelling(standby=0.38, routine=0.34, appliance=3.05, cooling=2.1, heating=2.3)
FLAT = Dwelling(standby=0.23, routine=0.23, appliance=2.0, cooling=1.1, heating=1.15)

# Bouts of activity: (hour, half-width in hours, height).
_WORKDAY = ((6.8, 1.4, 0.85), (12.5, 4.0, 0.6), (19.0, 3.1, 1.3))
_FREE_DAY = ((9.0, 2.2, 0.8), (13.0, 3.6, 0.95), (19.0, 3.1, 1.2))
_ASLEEP = 0.1
_APPLIANCE_RUNS_A_DAY = 1.6
_RUN_ON = 0.65  # the part of a run's power that falls in the next hour
_FAN_SHARE = 0.13  # what a home heated by fuel draws, beside one heated by electricity
_FLAT_OUT = 1.25  # the most that equipment gives, beside its design load
_NIGHT_SETBACK_C = 2.0
_TRIP_DAYS = 7


def home_years(dwelling: Dwelling, climate: Climate, habits: Habits, draws: Draws) -> np.ndarray:
    """The load of `draws.count` homes, by home, day and hour."""
    present = _present(draws)
    activity = _activity(draws) * present * draws.daily(0.45)
    standby = dwelling.standby * draws.trait(0.5, 1.5) * draws.hourly(0.15)
    routine = dwelling.routine * draws.trait(0.55, 1.45) * activity * draws.hourly(0.6)
    appliances = dwelling.appliance * _appliance_runs(activity, draws)
    cooling = dwelling.cooling * _cooling(climate, habits, draws) * present
    heating = dwelling.heating * _heating(climate, habits, draws)
    return habits.steady_load * (standby + routine) + appliances + cooling + heating


def _present(draws: Draws) -> np.ndarray:
    """False during each household's week away."""
    leaves = draws.trait(0, DAYS)
    return (DAY[:, None] - leaves) % DAYS >= _TRIP_DAYS


def _activity(draws: Draws) -> np.ndarray:
    """How busy each household is, with a mean of 1."""
    own_hour = HOUR - draws.trait(-1.5, 1.5)
    workday, free_day = (_day(bouts, own_hour, draws) for bouts in (_WORKDAY, _FREE_DAY))
    activity = np.where(DAY_OFF[:, None], free_day, workday)
    return activity / activity.mean(axis=(1, 2), keepdims=True)


def _day(bouts: tuple[tuple[float, ...], ...], own_hour: np.ndarray, draws: Draws) -> np.ndarray:
    day = np.full(own_hour.shape, _ASLEEP)
    for hour, width, height in bouts:
        hours_away = (own_hour - hour + HOURS_A_DAY / 2) % HOURS_A_DAY - HOURS_A_DAY / 2
        day += height * draws.trait(0.5, 1.5) * np.exp(-((hours_away / width) ** 2))
    return day.astype(np.float32)


def _appliance_runs(activity: np.ndarray, draws: Draws) -> np.ndarray:
    """Short, heavy loads, which set a home's own peak and rarely coincide with a neighbour's."""
    runs_an_hour = _APPLIANCE_RUNS_A_DAY / HOURS_A_DAY * draws.trait(0.6, 1.4)
    starts = draws.dice() < runs_an_hour * activity
    runs = starts * draws.hourly(0.65) * draws.trait(0.45, 1.05)
    return runs + _RUN_ON * np.roll(runs, 1, axis=2)


def _cooling(climate: Climate, habits: Habits, draws: Draws) -> np.ndarray:
    need = climate.cooling(draws.trait(-2.5, 2.5)) * draws.daily(0.35) * draws.hourly(0.35)
    size = draws.owners(habits.air_conditioning) * draws.trait(0.65, 1.35)
    return size * np.minimum(need, _FLAT_OUT)


def _heating(climate: Climate, habits: Habits, draws: Draws) -> np.ndarray:
    night = ((HOUR < 5) | (HOUR > 21)).astype(np.float32)
    warmer_c = draws.trait(-2, 2) - _NIGHT_SETBACK_C * draws.trait(0, 2) * night
    need = climate.heating(warmer_c) * draws.hourly(0.4)
    electric = draws.owners(habits.electric_heating)
    size = draws.trait(0.65, 1.35) * np.where(electric, 1, _FAN_SHARE).astype(np.float32)
    return size * np.minimum(need, _FLAT_OUT)
