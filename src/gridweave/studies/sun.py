"""A year of PV output at a place, by pvlib: under a clear sky, or from a weather file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridweave.errors import InputError, import_extra
from gridweave.inputs.weather import read_sunlight, read_weather
from gridweave.model import hours
from gridweave.model.shapes import typical_weather

# The array is assumed. Its losses and its inverter are pvlib's defaults for PVWatts.
_STEEPEST_DEGREES = 30
_DC_PER_AC = 1.2
_POWER_PER_KELVIN = -0.004
_INVERTER_EFFICIENCY = 0.96
# The Linke turbidity of a very clear day, since the brightest hours set the limits.
_CLEAN_AIR = 2.0
_DEGREES_PER_HOUR = 15
# Where solar noon falls on a local clock. A file with another noon keeps UTC, or a far zone's time.
_LOCAL_NOON = 11, 14.5
_CLEAR_QUANTILE = 0.9
_MOST_IMPOSSIBLE_SHARE = 0.03


class Sun(NamedTuple):
    """A year of output, and what it rests on."""

    output: np.ndarray  # by hour of the year, as a share of the inverter's rating
    assumptions: tuple[str, ...]


def year_of_sun(longitude: float, latitude: float, weather: Path | None) -> Sun:
    """With no weather file, every day is cloudless."""
    pvlib = import_extra("pvlib", "pv", "A year of PV")
    place = pvlib.location.Location(latitude, longitude)
    # Mean solar noon, on the clock of the nearest whole time zone.
    zone_noon = 12 + round(longitude / _DEGREES_PER_HOUR) - longitude / _DEGREES_PER_HOUR
    if weather is None:
        position = _sun_position(place, zone_noon)
        sky = place.get_clearsky(
            position.index, solar_position=position, linke_turbidity=_CLEAN_AIR
        )
        air_c = typical_weather(round(latitude), seed=0)
        origin = (
            "There is no weather file, so every day is cloudless and very clear, with temperatures "
            "typical of the latitude. That is cautious for hosting capacity, and overstates energy."
        )
    else:
        ghi, air_c = read_sunlight(weather), read_weather(weather)
        noon, origin = _noon(ghi), f"Sunlight and temperature are those of {weather.name}."
        if not _LOCAL_NOON[0] <= noon <= _LOCAL_NOON[1]:
            shift = round(zone_noon - noon)
            ghi, air_c, noon = np.roll(ghi, shift), np.roll(air_c, shift), noon + shift
            origin += f" Its clock is not local, so it is moved by {shift:+d} h."
        position = _sun_position(place, noon)
        _check_place(pvlib, weather, ghi, position)
        sky = pvlib.irradiance.erbs(ghi, position.zenith, position.index).assign(ghi=ghi)
    output = _array_output(pvlib, latitude, position, sky, air_c)
    array = (
        f"All panels face the equator at {_tilt(latitude):.0f} degrees, with {_DC_PER_AC:g} kW of "
        f"them to each kW of inverter. That kW yields {output.sum():,.0f} kWh in the year."
    )
    return Sun(output, (origin, array))


def _noon(ghi: np.ndarray) -> float:
    """The middle of a clear day on the file's clock, which no header can be trusted to state."""
    clear_day = np.quantile(ghi.reshape(-1, hours.DAY), _CLEAR_QUANTILE, axis=0)
    turns = (np.arange(hours.DAY) + 0.5) / hours.DAY
    middle = np.angle(clear_day @ np.exp(2j * np.pi * turns)) / (2 * np.pi)
    return float(middle % 1 * hours.DAY)


def _sun_position(place: Any, noon: float) -> pd.DataFrame:
    """In the middle of each hour of a clock on which mean solar noon falls at `noon`."""
    ahead_of_utc = noon - 12 + place.longitude / _DEGREES_PER_HOUR
    middles = hours.times(range(hours.YEAR)) + pd.Timedelta(hours=0.5 - ahead_of_utc)
    return place.get_solarposition(middles.tz_localize("UTC"))


def _check_place(pvlib: Any, weather: Path, ghi: np.ndarray, position: pd.DataFrame) -> None:
    above_the_air = pvlib.irradiance.get_extra_radiation(position.index)
    possible = (above_the_air * np.cos(np.radians(position.zenith))).clip(lower=0)
    share = (ghi - possible).clip(lower=0).sum() / ghi.sum()
    if share > _MOST_IMPOSSIBLE_SHARE:
        raise InputError(
            f"{weather}: {share:.0%} of its sunlight is more than the sun can give at this place. "
            "Give a file from nearby, with its rows in order from 1 January."
        )


def _tilt(latitude: float) -> float:
    return min(abs(latitude), _STEEPEST_DEGREES)


def _array_output(
    pvlib: Any, latitude: float, position: pd.DataFrame, sky: pd.DataFrame, air_c: np.ndarray
) -> np.ndarray:
    tilt, facing = _tilt(latitude), 180 if latitude >= 0 else 0
    angles = tilt, facing, position.apparent_zenith, position.azimuth
    above_the_air = pvlib.irradiance.get_extra_radiation(position.index)
    light = pvlib.irradiance.get_total_irradiance(
        *angles, sky.dni, sky.ghi, sky.dhi, above_the_air, model="haydavies"
    )
    through_glass = pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    absorbed = light.poa_direct * through_glass + light.poa_diffuse
    cell_c = pvlib.temperature.faiman(light.poa_global, air_c)
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, cell_c, _DC_PER_AC, _POWER_PER_KELVIN)
    dc *= 1 - pvlib.pvsystem.pvwatts_losses() / 100
    ac = pvlib.inverter.pvwatts(dc, 1 / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY)
    return ac.fillna(0).to_numpy()
