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
    """A meter's whole days from its first reading on. More than half a year counts as a year."""

    watts: np.ndarray  # by day, and by hour from that of the first reading; NaN in a gap
    first_hour: int  # of the year
    had_leap_day: bool = False
    had_more: bool = False  # than a year

    @property
    def share_of_day(self) -> float:
        """The share of the day's hours that were ever read."""
        return float(np.mean(~np.isnan(self.watts).all(axis=0)))

    def mean_day(self) -> np.ndarray:
        """From midnight. An hour that was never read lies between its neighbours."""
        read = np.flatnonzero(~np.isnan(self.watts).all(axis=0))
        means = np.nanmean(self.watts[:, read], axis=0)
        return np.interp(np.arange(DAY), (self.first_hour + read) % DAY, means, period=DAY)

    def year(self) -> np.ndarray:
        """The days repeat as often as they fit. All else is the mean day, so that stays true."""
        day = np.roll(self.mean_day(), -self.first_hour)
        days = np.where(np.isnan(self.watts), day, self.watts)
        whole, rest = divmod(_DAYS, len(days))
        year = np.vstack([np.tile(days, (whole, 1)), np.tile(day, (rest, 1))])
        year = np.roll(year, self.first_hour).round(3).astype(np.float32)
        year[0] += _NUDGE_W * (year.any(axis=0) & (year.mean(axis=0, dtype=float) == 0))
        return year.ravel()


def on_calendar(hours: Hours) -> Calendar:
    """By date, whatever the year. Where two years have the same hour, the later one counts."""
    read = np.flatnonzero(~np.isnan(hours.watts))
    if len(read) > 1 and (read[-1] - read[0]) % DAY == 0 and (hours.first + read[-1]) % DAY == 0:
        read = read[:-1]  # an export from midnight to midnight that includes both
    hour, watts, had_leap_day = hours.first + read, hours.watts[read], False
    if hour[-1] - hour[0] >= DAY:
        hour, kept = _without_leap_days(hour)
        hour, watts, had_leap_day = hour[kept], watts[kept], not kept.all()
    span = int(hour[-1] - hour[0]) + 1
    days = -(-span // DAY)
    on_year = np.full((days if days <= _DAYS // 2 else _DAYS) * DAY, np.nan)
    on_year[(hour - hour[0]) % YEAR] = watts
    return Calendar(on_year.reshape(-1, DAY), int(hour[0] % YEAR), had_leap_day, span > YEAR)


def _without_leap_days(hour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hours since 1970 as if each year had 365 days, and which of them are not on 29 February."""
    date = (hour // DAY).astype("datetime64[D]")
    year = date.astype("datetime64[Y]")
    day = (date - year).astype(int)
    is_leap = ((year + 1).astype("datetime64[D]") - year).astype(int) > _DAYS
    kept = ~(is_leap & (day == _LEAP_DAY))
    day -= is_leap & (day > _LEAP_DAY)
    return year.astype(int) * YEAR + day * DAY + hour % DAY, kept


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
