"""A meter's hours on the model's calendar: a mean day, and a year with no gaps."""

from typing import NamedTuple

import numpy as np

from gridweave.inputs.meters.hourly import Hours
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY, YEAR

_DAYS = YEAR // DAY
_LEAP_DAY = 59
# `Demand` scales a shape by its mean in each hour of the day, which therefore may not be zero.
_NUDGE_W = 0.01


class Calendar(NamedTuple):
    """The days from a meter's first reading to its last, or the latest year of them."""

    watts: np.ndarray  # day by hour; NaN in a gap
    first_day: int  # of the year
    had_leap_day: bool = False

    @property
    def hours_of_day_read(self) -> np.ndarray:
        return ~np.isnan(self.watts).all(axis=0)

    def mean_day(self) -> np.ndarray:
        """An hour that was never read lies between its neighbours."""
        read = self.hours_of_day_read
        means = np.nanmean(self.watts[:, read], axis=0)
        return np.interp(np.arange(DAY), np.flatnonzero(read), means, period=DAY)

    def year(self) -> np.ndarray:
        """The days repeat as often as they fit. All else is the mean day, so that stays true."""
        day = self.mean_day()
        days = np.where(np.isnan(self.watts), day, self.watts)
        whole, rest = divmod(_DAYS, len(days))
        year = np.vstack([np.tile(days, (whole, 1)), np.tile(day, (rest, 1))])
        year = np.roll(year, self.first_day, axis=0).round(3).astype(np.float32)
        year[0] += _NUDGE_W * (year.any(axis=0) & (year.mean(axis=0, dtype=float) == 0))
        return year.ravel()


def on_calendar(hours: Hours) -> Calendar:
    """By date, whatever the year. Where two years have the same hour, the later one counts."""
    read = np.flatnonzero(~np.isnan(hours.watts))
    watts, (day, hour) = hours.watts[read], np.divmod(hours.first + read, DAY)
    date = day.astype("datetime64[D]")
    new_year = date.astype("datetime64[Y]")
    day = (date - new_year).astype(int)
    is_leap = (new_year + 1).astype("datetime64[D]") - new_year > np.timedelta64(_DAYS, "D")
    if read[-1] - read[0] <= DAY:  # one day, perhaps from noon to noon
        with np.errstate(invalid="ignore"):
            means = np.bincount(hour, watts, DAY) / np.bincount(hour, minlength=DAY)
        return Calendar(means[None], 0)
    kept = ~(is_leap & (day == _LEAP_DAY))
    day = (day - (is_leap & (day > _LEAP_DAY)) + _DAYS * new_year.astype(int))[kept]
    days = np.full((min(day[-1] - day[0] + 1, _DAYS), DAY), np.nan)
    days[(day - day[0]) % _DAYS, hour[kept]] = watts[kept]
    return Calendar(days, int(day[0] % _DAYS), not kept.all())


def with_metered(demand: Demand, year_w: np.ndarray) -> Demand:
    """Give each customer that has a year of watts, and not None, that year as its own shape."""
    metered = np.flatnonzero([year is not None for year in year_w])
    if not len(metered):
        return demand
    years = np.stack(year_w[metered].tolist())
    day_w, shape = demand.day_w.copy(), demand.shape.copy()
    day_w[metered] = years.reshape(len(years), _DAYS, DAY).mean(axis=1, dtype=float)
    shape[metered] = len(demand.shapes) + np.arange(len(years))
    return Demand(day_w, shape, np.vstack([demand.shapes.astype(np.float32), years]))
