"""From UTC to the clock of the place."""

import datetime
import zoneinfo
from collections.abc import Callable

import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.inputs.formats.times import HOUR_S

_DEGREES_AN_HOUR = 15


def local_clock(
    name: str | None, longitude: float
) -> tuple[Callable[[np.ndarray], np.ndarray], str]:
    """A function from seconds in UTC to local ones, and a sentence on what it does."""
    if name is None:
        hours = round(longitude / _DEGREES_AN_HOUR)
        return lambda seconds: seconds + hours * HOUR_S, (
            f"Its times are UTC, and were taken to UTC{hours:+d} by the longitude. "
            "For the true clock, set inputs.time_zone."
        )
    zone = _zone(name)

    def to_local(seconds: np.ndarray) -> np.ndarray:
        utc = pd.to_datetime(seconds.astype("datetime64[s]"), utc=True)
        return utc.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)

    return to_local, f"Its times are UTC, and were taken to {name}."


def _zone(name: str) -> datetime.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(
            f"inputs.time_zone: {name!r} is unknown. Write it as Europe/Paris or America/Chicago."
        ) from error
