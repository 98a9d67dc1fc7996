"""Meter data becomes each home's series. What is expected comes from pandas' own resampling."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from metering import IDS, PLACES, by_hour, long, mean_day, read, watts, wide, years

import gridweave

DAY, DAYS = watts(), watts(days=3)
QUARTER = pd.Timedelta("15min")
ENDS = DAY.index + QUARTER


def stamped(form, readings=DAYS, name="timestamp"):
    table = long(readings)
    stamps = table.pop("timestamp")
    return table.assign(
        **{name: stamps.dt.strftime(form) if isinstance(form, str) else form(stamps)}
    )


def split(**parts):
    table = long(DAYS)
    time = table.pop("timestamp").dt
    return table.assign(**{name: part(time) for name, part in parts.items()})


def day_rows():
    days = [day for _, day in DAYS.groupby(DAYS.index.date)]
    names = [f"{end.hour}:{end.minute:02}" for end in ENDS]
    tables = [wide(day, names, 1 / 4e3).assign(date=day.index[0].date(), uom="kWh") for day in days]
    return pd.concat(tables)


def saved(table, name):
    (table.to_parquet if name.endswith("parquet") else table.to_excel)(name, index=False)
    return Path(name)


def positions_once():
    table = long(DAYS)
    table.loc[table.id.duplicated(), ["longitude", "latitude"]] = None
    return table


def late_by_seconds(stamps):
    return stamps + pd.to_timedelta(np.arange(len(stamps)) % 7 - 3, "s")


ONE_DAY = {
    "clock": lambda: wide(DAY, DAY.index.strftime("%H:%M")),
    "clock with kWh": lambda: wide(DAY, DAY.index.strftime("kWh_%H_%M"), 1 / 4e3),
    "a unit split in two": lambda: wide(DAY, DAY.index.strftime("%H:%M K W"), 1e-3),
    "am and pm": lambda: wide(DAY, DAY.index.strftime("%I:%M %p")),
    "ranges": lambda: wide(DAY, DAY.index.strftime("%H:%M-") + ENDS.strftime("%H:%M")),
    "ends up to 24:00": lambda: wide(DAY, [*ENDS.strftime("%H:%M")[:-1], "24:00"]),
    "HHMM": lambda: wide(DAY, DAY.index.strftime("t%H%M")),
    "minutes": lambda: wide(DAY, range(0, 1440, 15)),
    "numbered from 1": lambda: wide(DAY, [f"Wh{n}" for n in range(1, 97)], 1 / 4),
    "numbered from 0": lambda: wide(DAY, [f"interval_{n}_kw" for n in range(96)], 1e-3),
    "beside a total": lambda: wide(DAY, DAY.index.strftime("%H:%M")).assign(total_kwh=30),
    "excel's times": lambda: saved(wide(DAY, DAY.index.time), "homes.xlsx"),
    "rows with a clock": lambda: stamped("%H:%M", DAY, "time"),
    "rows with a number": lambda: stamped(lambda s: s.index % 96 + 1, DAY, "interval"),
}
THREE_DAYS = {
    "kW": lambda: long(DAYS, "Load (kW)", 1e-3),
    "kWh": lambda: long(DAYS, "consumption_kwh", 1 / 4e3),
    "Wh": lambda: long(DAYS, "EnergyWh", 1 / 4),
    "a unit that ends a word": lambda: long(DAYS, "mainskw", 1e-3),
    "a k that is no kilo": lambda: long(DAYS, "network_w"),
    "MW": lambda: long(DAYS, "P [MW]", 1e-6),
    "the unit in a column": lambda: long(DAYS, "value", 1 / 4e3).assign(unit="KWH"),
    "the unit in each cell": lambda: (
        long(DAYS, "usage")
        .astype({"usage": str})
        .pipe(lambda table: table.assign(usage=table.usage + " W"))
    ),
    "both kW and kWh": lambda: long(DAYS, "kwh", 1 / 4e3).assign(kw=9, peak_kw=9, pv_kw=5),
    "shuffled": lambda: long(DAYS).sample(frac=1, random_state=1),
    "rows that come twice": lambda: pd.concat([long(DAYS), long(DAYS.iloc[50:150])]),
    "an id for each row": lambda: (
        long(DAYS).rename(columns={"id": "meter"}).reset_index(names="id")
    ),
    "other dates": lambda: long(DAYS).assign(installed="2011-05-17", created="2024-01-01 10:00"),
    "positions only once": positions_once,
    "month first": lambda: stamped("%m/%d/%Y %I:%M:%S %p"),
    "day first": lambda: stamped("%d/%m/%y %H:%M"),
    "dots": lambda: stamped("%d.%m.%Y %H:%M", name="Zeitstempel"),
    "month by name": lambda: stamped("%d%b%Y:%H:%M:%S", name="when"),
    "digits only": lambda: stamped("%Y%m%d%H%M"),
    "an offset": lambda: stamped("%Y-%m-%dT%H:%M:%S-06:00"),
    "ends": lambda: stamped(lambda s: s + QUARTER),
    "a start and an end": lambda: stamped(lambda s: s + QUARTER, name="end").join(
        long(DAYS).timestamp.rename("start")
    ),
    "late by seconds": lambda: stamped(late_by_seconds),
    "excel's serial": lambda: stamped(
        lambda s: (s - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
    ),
    "UTC": lambda: stamped(lambda s: (s + pd.Timedelta("7h")).dt.tz_localize("UTC")),
    "seconds since 1970": lambda: stamped(lambda s: s.astype("int64") // 10**9 + 7 * 3600),
    "date and time": lambda: split(date=lambda t: t.date, time=lambda t: t.time),
    "date and period": lambda: split(
        day=lambda t: t.date, period=lambda t: t.hour * 4 + t.minute // 15 + 1
    ),
    "a column for each part": lambda: split(
        **{part: lambda t, p=part: getattr(t, p) for part in ("month", "day", "hour", "minute")}
    ),
    "day of the year": lambda: split(day=lambda t: t.dayofyear, time=lambda t: t.time),
    "a date under any name": lambda: split(Tag=lambda t: t.date, Uhrzeit=lambda t: t.time),
    "both midnights": lambda: long(watts(days=4)[:"2023-03-09 00:00"]),
    "a row for each day": day_rows,
    "stamps as headers": lambda: wide(DAYS, DAYS.index),
    "parquet": lambda: saved(long(DAYS.tz_localize("Europe/Paris")), "homes.parquet"),
    "excel": lambda: saved(long(DAYS), "homes.xlsx"),
}


@pytest.mark.parametrize("form", ONE_DAY)
def test_a_day_becomes_the_mean_day(form):
    homes, notes = read(ONE_DAY[form]())
    assert homes.ids.tolist() == IDS
    assert homes.watts == pytest.approx(mean_day(DAY))
    assert homes.day_given.all() and set(homes.year_w) == {None}
    assert "every 15 minutes" in notes and "gaps" not in notes


@pytest.mark.parametrize("form", THREE_DAYS)
def test_days_stand_on_their_dates(form):
    homes, notes = read(THREE_DAYS[form]())
    assert homes.ids.tolist() == IDS
    assert np.array_equal(homes.lonlat, PLACES[["longitude", "latitude"]])
    assert np.allclose(years(homes).loc["2023-03-06":"2023-03-08"], by_hour(DAYS))
    assert np.allclose(years(homes).mean(), DAYS.mean())
    assert np.allclose(years(homes).max(), by_hour(DAYS).max())
    assert "every 15 minutes" in notes and "3 days" in notes and "gaps" not in notes


@pytest.mark.parametrize("minutes", [1, 5, 10, 20, 30, 45, 60, 90, 180])
def test_energy_of_any_interval(minutes):
    readings = watts(minutes=minutes)
    by_minute = readings.reindex(watts(minutes=1).index, method="ffill")
    homes, _ = read(long(readings, "wh", minutes / 60))
    assert homes.watts == pytest.approx(mean_day(by_minute))


def test_each_meter_has_its_own_interval_which_may_change():
    halves = DAYS.resample("30min").mean()
    quarters, halves = long(DAYS, "wh", 1 / 4), long(halves, "wh", 1 / 2)

    def is_coarse(table):
        return (table.id == "m2") | ((table.id == "m3") & (table.timestamp < "2023-03-07"))

    homes, notes = read(pd.concat([quarters[~is_coarse(quarters)], halves[is_coarse(halves)]]))
    assert homes.watts == pytest.approx(mean_day(DAYS))
    assert "every 15 minutes, every 30 minutes" in notes


@pytest.mark.parametrize(
    ("start", "days", "note"),
    [
        ("2023-01-01", 365, "a year, which is used hour by hour"),
        ("2022-07-19", 365, "a year"),
        ("2024-01-01", 366, "29 February was left out"),
        ("2021-05-01", 700, "the latest reading of each hour"),
    ],
)
def test_a_year_is_used_hour_by_hour(start, days, note):
    readings = watts(start, days, 60)
    homes, notes = read(saved(long(readings), "homes.parquet"))
    expected = readings.groupby(readings.index.strftime("%m-%d %H")).last()
    assert np.allclose(years(homes), expected[~expected.index.str.startswith("02-29")])
    assert homes.watts == pytest.approx(mean_day(years(homes)), abs=0.01)
    assert note in notes and "gaps" not in notes


def test_a_numbered_week_starts_the_year():
    week = watts(days=7, minutes=60)
    homes, _ = read(wide(week, [f"hour{n}" for n in range(1, 169)]))
    assert np.allclose(years(homes)[:336], pd.concat([week, week]))


def test_under_paper_the_mean_day_repeats():
    homes, notes = read(long(DAYS), standard="paper")
    assert homes.watts == pytest.approx(mean_day(DAYS))
    assert "mean of each hour over its days" in notes and "repeats under this standard" in notes


@pytest.mark.parametrize("missing", [None, "", "NaN", "n/a", -9999])
def test_a_gap_gets_the_mean_of_its_hour(missing):
    table = long(DAYS, "wh", 1 / 4).astype({"wh": object})
    in_gap = (table.id == "m2") & table.timestamp.between("2023-03-07 10:00", "2023-03-07 15:45")
    table.loc[in_gap, "wh"] = missing
    homes, notes = read(table[~in_gap] if missing is None else table)
    hours = by_hour(DAYS).m2
    assert years(homes)[1]["2023-03-07 12:00"] == pytest.approx(hours.iloc[[12, 60]].mean())
    assert years(homes)[1]["2023-03-07 16:00"] == pytest.approx(hours["2023-03-07 16:00"])
    assert "gaps of 6 hours in 1 home" in notes


def test_missing_readings_do_not_stretch_the_others():
    steady = watts(days=20) * 0 + 1200
    homes, _ = read(long(steady, "wh", 1 / 4).sample(frac=0.6, random_state=3))
    assert np.allclose(years(homes), 1200)


def test_an_hour_that_was_never_read_lies_between_its_neighbours():
    day = by_hour(DAY)
    homes, _ = read(wide(day, [f"hour{n}" for n in range(1, 25)]).assign(hour6=""))
    assert homes.watts[:, 5] == pytest.approx(day.iloc[[4, 6]].mean())


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize("written", ["with offsets", "on the clock", "in UTC"])
def test_daylight_saving_keeps_the_local_clock(zone, written):
    year = watts("2023-01-01", 365, 30, tz=zone)
    near_change = year.index.month.isin([3, 4, 10, 11]) & (year.index.dayofweek == 6)
    readings, local = year[near_change], year[near_change].tz_localize(None)
    forms = {"with offsets": readings, "on the clock": local, "in UTC": readings.tz_convert("UTC")}
    homes, notes = read(long(forms[written], "kwh", 1 / 2e3), time_zone=zone)
    expected = by_hour(local).dropna()
    assert len(expected) == len(readings) // 2 - 1
    assert np.allclose(years(homes).loc[expected.index], expected)
    assert (zone if written == "in UTC" else "daylight saving") in notes


def test_a_day_of_25_hours_by_number():
    hours = watts("2023-11-04", 3, 60, tz="America/Chicago")
    table = long(hours)
    date = table.pop("timestamp").dt.date
    homes, _ = read(table.assign(date=date, hour_ending=table.groupby(["id", date]).cumcount() + 1))
    assert np.allclose(years(homes).loc["2023-11-06":"2023-11-06 22:00"], hours.loc["2023-11-06"])


NET = DAYS - 1530
DRAWN, FED = long(NET.clip(lower=0), "wh", 1 / 4), long(-NET.clip(upper=0), "wh", 1 / 4)
EXPORTS = {
    "negative": lambda: long(NET),
    "two columns": lambda: DRAWN.rename(columns={"wh": "import_wh"}).assign(export_wh=FED.wh),
    "blank when idle": lambda: DRAWN.drop(columns="wh").assign(
        delivered_wh=DRAWN.wh.replace(0, np.nan), received_wh=-FED.wh.replace(0, np.nan)
    ),
    "to and from the grid": lambda: DRAWN.rename(columns={"wh": "from_grid_wh"}).assign(
        to_grid_wh=FED.wh
    ),
    "in and out": lambda: DRAWN.rename(columns={"wh": "wh_in"}).assign(wh_out=FED.wh),
    "use and generation": lambda: long(DAYS, "consumption_w").assign(generation_kw=1.53),
    "a net column": lambda: long(NET, "net_w").assign(import_w=1, export_w=2),
    "rows": lambda: pd.concat([FED[FED.wh > 0].assign(flow="Export"), DRAWN.assign(flow="Import")]),
    "wide": lambda: wide(NET.clip(lower=0), NET.index.strftime("import %Y-%m-%d %H:%M")).merge(
        wide(-NET.clip(upper=0), NET.index.strftime("export %Y-%m-%d %H:%M"))
    ),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_export_is_negative_load(form):
    homes, notes = read(EXPORTS[form]())
    assert np.allclose(years(homes).loc["2023-03-06":"2023-03-08"], by_hour(NET), atol=0.02)
    assert "Export to the grid is negative load, in 3 homes" in notes


def test_a_register_is_read_by_its_differences():
    dial = (watts(days=4).cumsum().shift(fill_value=0) / 4e3 + 15_000)[:"2023-03-09 00:00"]
    homes, notes = read(long(dial, "kwh"))
    assert np.allclose(years(homes).loc["2023-03-06":"2023-03-08"], by_hour(DAYS))
    assert "differences" in notes


@pytest.mark.parametrize(("step", "count", "said"), [("D", 40, "day"), ("MS", 12, "month")])
@pytest.mark.parametrize("is_wide", [False, True])
def test_days_or_months_give_a_mean_only(step, count, said, is_wide):
    edges = pd.date_range("2023-01-01", periods=count + 1, freq=step)
    hours = np.diff(edges) / np.timedelta64(1, "h")
    kwh = pd.DataFrame(np.outer(hours, [0.5, 1, 2]), edges[:-1], IDS)
    homes, notes = read(
        wide(kwh, kwh.index.strftime("kWh %Y-%m-%d")) if is_wide else long(kwh, "kwh")
    )
    assert homes.watts.mean(axis=1) == pytest.approx([500, 1000, 2000])
    assert not homes.day_given.any()
    assert f"every {said}" in notes and "a mean only" in notes


def test_the_unit_can_be_set():
    homes, notes = read(long(DAY, "value", 1 / 4e3), load_unit="kWh")
    assert homes.watts == pytest.approx(mean_day(DAY)) and "in kWh" in notes


@pytest.mark.parametrize(
    "others",
    [
        {f"phase{n}_kw": 9 for n in (1, 2, 3)},
        {f"load_{year}_kw": 9 for year in range(2025, 2051)},
        {f"kwh_2023_{month:02}": 9 for month in range(1, 13)},
        {f"humidity {hour}:00": 90 for hour in range(24)},
        {"meter": "smart", "day": [4, 9, 31]},
        {
            "building_id": "b",
            "longitude": 1.5,
            "timestamp": ["2011-05-17 10:02", "2013-01-02 08:00", "2019-12-24 11:40"],
        },
        {"longitude": 1.5, "date": ["2011-05-17", "unknown", "2019-12-24"]},
    ],
)
def test_other_columns_leave_a_list_of_homes_alone(others):
    homes, _ = read(PLACES.assign(avg_load_w=700, **others))
    assert homes.ids.tolist() == IDS and np.allclose(homes.watts.mean(axis=1), 700)


@pytest.mark.parametrize("names", ["h_{}_{}", "{:02}_{:02}", "{:02}-{:02} h", "{}:00-{}:00"])
def test_hours_named_by_their_span(names):
    homes, _ = read(wide(by_hour(DAY), [names.format(hour, hour + 1) for hour in range(24)]))
    assert homes.watts == pytest.approx(mean_day(DAY))


def test_most_of_a_year_is_a_year_with_a_gap():
    readings = watts("2023-02-01 07:00", 200, 180)
    homes, notes = read(long(readings))
    assert np.allclose(years(homes).loc[readings.index], readings)
    assert np.allclose(years(homes).mean(), readings.mean())
    assert "a year" in notes and "45% of its hours" in notes


@pytest.mark.parametrize("count", [5, 24, 96])
@pytest.mark.parametrize("name", ["hid", "hhid", "unit", "floor", "h", "t", "slot", "day"])
def test_numbered_flats_on_one_point_stay_separate(name, count):
    flats = pd.DataFrame({"id": range(count), name: range(count), "x": 1.5, "y": 2.5, "w": 700})
    assert len(read(flats)[0].ids) == count


def test_a_date_in_a_list_of_flats_makes_no_readings():
    moved_in = ["2011-05-17", "2013-01-02", "2013-02-11", "2019-12-24", "2021-07-01"]
    flats = pd.DataFrame({"lon": 1.5, "lat": 2.5, "date": moved_in, "avg_load_w": 700})
    homes, notes = read(flats)
    assert len(homes.ids) == 5 and "separate homes" in notes


def changed(row, **values):
    table = long(DAYS).astype(object)
    table.loc[row, list(values)] = list(values.values())
    return table


FAULTS = {
    "two readings": (
        lambda: changed(1, timestamp="2023-03-06 00:00"),
        "line 2, line 3: one meter has two readings for 03-06 00:00",
    ),
    "two flats with no id": (
        lambda: pd.concat([long(DAY)] * 2).drop(columns="id"),
        "line 2, line 290: .* an id of its own",
    ),
    "two positions": (
        lambda: changed(5, latitude=41),
        "line 2, line 7: id '007' has two positions",
    ),
    "no time": (lambda: changed(5, timestamp="soon"), "line 7: timestamp 'soon' is no time"),
    "no such date": (lambda: changed(5, timestamp="2023-02-30 00:00"), "line 7: .* is no date"),
    "text for a reading": (lambda: changed(5, w="broken"), "line 7: w is 'broken'"),
    "a spike": (lambda: changed(5, w=9e7), "line 2: a peak of .* Check the unit"),
    "few readings": (lambda: long(DAY[:20]), "line 2.*less than half of the hours"),
    "a silent meter": (lambda: long(DAY.assign(m2=np.nan)), "line 98.*less than half"),
    "no unit": (lambda: long(DAY, "value", 1e-3), "look like kW.*load_unit"),
    "power or energy": (lambda: long(DAY, "consumption"), "may be an energy.*load_unit"),
    "reactive rows": (
        lambda: pd.concat([long(DAY, "value").assign(unit=unit) for unit in ("Wh", "VArh")]),
        "line 290.*unit is 'VArh'",
    ),
    "two loads": (lambda: long(DAY).assign(kw=1), "w, kw could each be the load"),
    "no load": (lambda: long(DAY, "volts"), "its rows are times, but there is no load"),
    "a dial with no unit": (
        lambda: long(DAYS.cumsum() / 4e3 + 900, "reading"),
        "count up.*load_unit",
    ),
    "an odd count": (lambda: wide(DAY[:90], range(1, 91)), "90 readings .* make no day"),
    "day or month": (
        lambda: stamped("%d/%m/%Y", watts("2023-01-01", 12, 1440)),
        "may give the day or the month first",
    ),
    "uneven energy": (
        lambda: long(watts(minutes=1).sample(60, random_state=1), "wh"),
        "keep no interval",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_named(fault):
    table, message = FAULTS[fault]
    with pytest.raises(gridweave.InputError, match=f"homes.csv.*{message}"):
        read(table())


def test_an_unknown_time_zone_is_named():
    with pytest.raises(gridweave.InputError, match="time_zone: 'Paris' is unknown"):
        read(long(DAY.tz_localize("UTC")), time_zone="Paris")
