"""Who owns a car, when it is plugged in, and how much it needs. No network comes into this."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridweave.model.hours import DAY, YEAR, times

#: A charging day runs from this hour, by which cars have left, to the same hour of the next.
LEAVING_HOUR = 7
CHARGER_KW = 7.36
_CHARGING_SHARE = 0.7
_ENERGY_SHAPE = 4
_WEEK = 7


class Habits(NamedTuple):
    """Plug-in times are a mix of two normal distributions, and energy is a gamma distribution."""

    midday_share: float
    midday: tuple[float, float]  # the mean hour and its standard deviation
    evening: tuple[float, float]
    mean_kwh: float


# Least-squares fits to the level 2 profiles of Zhu, Nacmanson and Ochoa (University of Melbourne),
# which derive from the Electric Nation trial. docs/study-ev.md has the method.
WEEKDAY = Habits(0.234, (10.51, 2.64), (19.02, 2.76), 21.6)
WEEKEND = Habits(0.359, (12.13, 2.70), (18.92, 3.44), 20.9)


@dataclass(frozen=True)
class Fleet:
    """A car for every home, with its sessions on some days of the year."""

    days: np.ndarray
    owned_from_pct: np.ndarray  # by car: the adoption from which its home has it
    plug_in: np.ndarray  # car by day: hours after that day's `LEAVING_HOUR`
    kwh: np.ndarray  # the same; 0 on a day without charging

    @classmethod
    def draw(cls, homes: int, days: np.ndarray, seed: int) -> "Fleet":
        """A day's sessions do not depend on which other days are drawn."""
        place = np.random.default_rng([seed, 0]).permutation(homes)
        plug_in, kwh = np.stack([_sessions(homes, day, seed) for day in days.tolist()], axis=-1)
        return cls(days, 100 * (place + 1) / homes, plug_in, kwh)

    @property
    def hours(self) -> np.ndarray:
        """The hours of the year, by day and hour of the charging day."""
        return hours_of(self.days)

    def take(self, cars: np.ndarray) -> "Fleet":
        return Fleet(self.days, self.owned_from_pct[cars], self.plug_in[cars], self.kwh[cars])

    def by_week(self) -> Iterator["Fleet"]:
        """Seven of the days at a time, which bounds the memory that their schedules take."""
        for start in range(0, len(self.days), _WEEK):
            days = slice(start, start + _WEEK)
            yield Fleet(
                self.days[days], self.owned_from_pct, self.plug_in[:, days], self.kwh[:, days]
            )


def hours_of(days: np.ndarray) -> np.ndarray:
    """The hours of the year in each of these charging days. The last night is New Year's."""
    return (DAY * days[:, None] + LEAVING_HOUR + np.arange(DAY)) % YEAR


def is_weekend(days: np.ndarray) -> np.ndarray:
    return np.asarray(times(DAY * days).dayofweek >= 5)


def _sessions(cars: int, day: int, seed: int) -> np.ndarray:
    habits = WEEKEND if is_weekend(np.array([day]))[0] else WEEKDAY
    chance = np.random.default_rng([seed, 1, day])
    is_midday = chance.random(cars) < habits.midday_share
    mean, deviation = np.where(is_midday[:, None], habits.midday, habits.evening).T
    plug_in = (chance.normal(mean, deviation) - LEAVING_HOUR) % DAY
    kwh = chance.gamma(_ENERGY_SHAPE, habits.mean_kwh / _ENERGY_SHAPE, cars)
    return np.array([plug_in, kwh * (chance.random(cars) < _CHARGING_SHARE)])
