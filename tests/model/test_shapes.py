from functools import cache

import numpy as np
import pandas as pd
import pytest

from gridweave.errors import InputError
from gridweave.model.shapes import USES, shape_library, typical_weather
from gridweave.standards.folders import read_standard
from gridweave.standards.rules import Habits
from gridweave.support.settings import parse

US_HABITS = read_standard("us").demand
JANUARY, APRIL, JULY = (slice(day * 24, (day + 30) * 24) for day in (0, 90, 181))


def us_habits(**changes):
    return parse(Habits, US_HABITS.model_dump() | changes, "test")


@cache
def library(latitude=40, seed=0, habits=US_HABITS):
    return shape_library(typical_weather(latitude, seed), seed, habits)


def shapes(use, *arguments, **keywords):
    found = library(*arguments, **keywords)
    levels = found.levels[found.use == use]
    return levels / levels.mean(axis=1, keepdims=True)


def coincidence(series, size):
    chance = np.random.default_rng(0)
    groups = (series[chance.choice(len(series), size, replace=False)] for _ in range(150))
    return np.mean([group.sum(axis=0).max() / group.max(axis=1).sum() for group in groups])


def test_the_library_is_whole_numbers_and_mostly_houses():
    found = library()
    assert found.levels.dtype == np.uint8 and found.levels.shape == (len(found.use), 8760)
    assert tuple(dict.fromkeys(found.use)) == USES
    assert 200 <= len(found.use) <= 250 and (found.use == "house").mean() > 0.5
    assert found.levels.min() > 0


def test_a_seed_repeats_and_another_differs():
    weather = typical_weather(40, 0)
    assert np.array_equal(shape_library(weather, 0, US_HABITS).levels, library().levels)
    assert not np.array_equal(shape_library(weather, 1, US_HABITS).levels, library().levels)
    assert not np.array_equal(typical_weather(40, 1), weather)


def test_seasons_follow_latitude():
    north, south, equator, arctic = (typical_weather(latitude, 0) for latitude in (40, -35, 0, 78))
    assert north[JULY].mean() > north[JANUARY].mean() + 15
    assert south[JANUARY].mean() > south[JULY].mean() + 8
    assert equator.min() > 18 and equator.max() < 36
    assert arctic.mean() < 0 and arctic.min() > -50
    assert north.reshape(365, 24).mean(axis=0).argmax() == 15


@pytest.mark.parametrize(("latitude", "seed"), [(25, 1), (30, 2), (37, 3), (45, 4), (50, 5)])
def test_houses_peak_as_measured_ones_do(latitude, seed):
    houses = shapes("house", latitude, seed)
    feeder = houses.mean(axis=0)
    assert 5.4 < np.median(houses.max(axis=1)) < 6.8
    assert 2.4 < feeder.max() < 3.0
    assert 1.55 < feeder.reshape(365, 24)[feeder.argmax() // 24].mean() < 1.95
    assert 0.28 < feeder.min() < 0.45


@pytest.mark.parametrize("latitude", [-55, -35, 0, 15, 60, 78])
def test_every_latitude_is_sensible(latitude):
    feeder = shapes("house", latitude).mean(axis=0)
    assert 1.6 < feeder.max() < 3.0 and feeder.min() > 0.2
    # The cap on a business's mean load relies on this.
    assert all(shapes(use, latitude).max() < 5 for use in USES[2:])


@pytest.mark.parametrize("constant_c", [-40, 15, 45])
def test_unchanging_weather_gives_usable_shapes(constant_c):
    levels = shape_library(np.full(8760, constant_c), 0, US_HABITS).levels
    assert (levels.max(axis=1) == 100).all() and levels.min() > 0


def test_habits_move_the_peak_to_winter():
    habits = us_habits(air_conditioning=0, electric_heating=0.8)
    feeder = shapes("house", habits=habits).mean(axis=0)
    assert feeder[JANUARY].mean() > feeder[APRIL].mean() > feeder[JULY].mean()


def test_offices_rest_from_the_first_day_which_is_a_sunday():
    by_day = shapes("office")[:, : 364 * 24].reshape(-1, 52, 7, 24).mean(axis=(0, 1, 3))
    assert by_day[0] < by_day[6] < 0.7 * by_day[1:6].min()


def test_schools_break_in_their_own_summer():
    uncooled = us_habits(business_cooling=0)
    north, south = (shapes("school", latitude, 0, uncooled).mean(axis=0) for latitude in (40, -40))
    assert north[JULY].mean() < 0.8 * north[JANUARY].mean()
    assert south[JANUARY].mean() < 0.8 * south[JULY].mean()


@pytest.mark.parametrize(
    "call",
    [
        lambda: typical_weather(91, 0),
        lambda: shape_library(np.zeros(24), 0, US_HABITS),
        lambda: shape_library(np.full(8760, np.nan), 0, US_HABITS),
        lambda: us_habits(air_conditioning=90),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("size", [2, 5, 10, 17])
def test_coincidence_is_near_citylearn(data, size):
    measured = pd.read_parquet(data / "loads/citylearn/load_kw.parquet").filter(like="home_")
    expected = coincidence(measured.to_numpy().T, size)
    assert coincidence(shapes("house"), size) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("use", "building"),
    [
        ("shop", "RetailStore"),
        ("office", "SmallOffice"),
        ("school", "PrimarySchool"),
        ("works", "Warehouse"),
    ],
)
def test_load_factors_are_near_the_reference_buildings(data, use, building):
    reference = pd.read_csv(data / "loads/doe_commercial/buildings.csv", index_col="building")
    load_factor = np.median(1 / shapes(use).max(axis=1))
    assert load_factor == pytest.approx(reference.load_factor[building], abs=0.05)


def test_european_houses_peak_like_measured_ones_of_their_size(data):
    measured = pd.read_parquet(data / "loads/sgsc/load_kw.parquet").select_dtypes("number")
    hourly = measured.fillna(0).to_numpy().reshape(8760, 2, -1).mean(axis=1).T
    ours = shapes("house", 50, habits=read_standard("eu").demand)
    factors = [series.mean(axis=1) / series.max(axis=1) for series in (hourly, ours)]
    lowest, highest = np.percentile(factors[0], [10, 90])
    assert lowest <= np.median(factors[1]) <= highest
    assert coincidence(ours, 10) == pytest.approx(coincidence(hourly, 10), abs=0.1)
