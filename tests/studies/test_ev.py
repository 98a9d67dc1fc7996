import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from charged import hourly_kw, in_opendss
from scipy.optimize import linprog
from towns import grid_town
from typer.testing import CliRunner

import gridweave
from gridweave.cli import app
from gridweave.flow.sweep import Added, PowerFlow
from gridweave.model.network import stations
from gridweave.studies.ev import charging
from gridweave.studies.ev.fleet import Fleet
from gridweave.studies.ev.replacements import LINE_PARTS, replacements

CHARGERS = charging.Chargers(7.36, 23)
SUNDAY, MONDAY = 0, 1


def study(package, **arguments):
    return gridweave.ev_study(package, **{"members": [0], "days": 1, "workers": 1} | arguments)


def listed(result):
    return result.replace_with.to_dataframe().rename(columns=lambda c: c.removeprefix("item_"))


def first_station(package, seed=0):
    """Its circuit, with a car at each customer."""
    circuit = next(stations(gridweave.load(package).member(0))).circuit
    homes = np.arange(len(circuit.demand))
    return circuit, homes, Fleet.draw(len(homes), np.array([200, 203]), seed)


@pytest.mark.parametrize(("name", "charger_kw"), [("us_town", 19.2), ("eu_rings", 11), ("town", 5)])
def test_opendss_finds_the_same_overloads_voltages_and_peak(name, charger_kw, request):
    package = request.getfixturevalue(name)
    result = study(package, adoption_pct=[90], charger_kw=charger_kw, days=2)
    loading, volts, supplied_kw = in_opendss(package, 0, hourly_kw(result, 90))

    ours = listed(result).query("adoption_pct == 90 and charging == 'arrival'")
    ours = ours[ours.part.isin(["transformer", *LINE_PARTS])].set_index("id").loading_pct
    limits = gridweave.load(package).standard.limits
    assert len(ours) > 2 and set(ours.index) == set(loading.index[loading > limits.loading_pct])
    assert ours.to_dict() == pytest.approx(loading[ours.index].to_dict(), rel=2e-3)
    case = result.sel(member=0, adoption_pct=90, charging="arrival")
    assert case.overloaded_transformers + case.overloaded_lines == len(ours)
    assert case.customers_out_of_range == (volts < limits.normal_pu[0]).sum()
    assert case.min_voltage_pu.item() == pytest.approx(volts.min(), abs=1e-3)
    assert case.load_kw.to_numpy() == pytest.approx(supplied_kw, rel=2e-3)
    assert case.peak_kw.item() == pytest.approx(supplied_kw.max(), rel=2e-3)


@pytest.mark.parametrize(("day", "column"), [(MONDAY, "weekday"), (SUNDAY, "weekend")])
def test_many_cars_on_arrival_draw_the_published_profile(data, day, column):
    published = pd.read_parquet(data / "loads/ev/kw_per_ev.parquet")
    hourly = published.groupby(published.minute // 60).mean()
    cars = charging.on_arrival(Fleet.draw(100_000, np.array([day]), 0), CHARGERS)[:, 0]
    cars, mean = np.roll(cars, 7, axis=1), hourly[f"{column}_level2_plug70_mean1200"].to_numpy()
    assert cars.mean(axis=0) == pytest.approx(mean, abs=0.11)
    assert cars.mean() == pytest.approx(mean.mean(), rel=0.01)
    # Not fitted: how far a group of a hundred cars strays from the mean.
    upper = np.quantile(cars.reshape(-1, 100, 24).mean(axis=1), 0.75, axis=0)
    published_upper = hourly[f"{column}_level2_plug70_p75of100"].to_numpy()
    assert (upper - mean).mean() == pytest.approx((published_upper - mean).mean(), rel=0.25)


@pytest.mark.parametrize("kw", [1.4, 7.36, 22])
def test_every_way_gives_each_car_its_energy_while_it_is_plugged_in(us_town, kw):
    circuit, homes, fleet = first_station(us_town, seed=int(kw))
    chargers = charging.Chargers(kw, 23)
    delayed = charging.delayed(fleet, chargers)
    managed = charging.managed(fleet, chargers, circuit, homes)
    has_time = fleet.plug_in + fleet.kwh / kw < 24
    for schedule in charging.on_arrival(fleet, chargers), delayed, managed:
        assert schedule.sum(axis=2) == pytest.approx(np.minimum(fleet.kwh, 24 * kw), abs=1e-6)
        assert schedule.min() >= 0 and schedule.max() <= kw + 1e-9
        is_early = np.arange(24) + 1 <= fleet.plug_in[..., None]
        assert not schedule[is_early & has_time[..., None]].any()
    assert not delayed[has_time & (fleet.kwh < 8 * kw), : 23 - 7].any()


def test_a_managed_car_leaves_the_lowest_peak_that_a_linear_program_finds(eu_rings):
    circuit, homes, fleet = first_station(eu_rings)
    transformer, shares = circuit.transformer[circuit.is_customer], circuit.phase_shares()
    base_kw = circuit.demand.at(fleet.hours[0]) / 1e3
    schedule = charging.managed(fleet, CHARGERS, circuit, homes)[:, 0]
    waiting = (fleet.kwh[:, 0] > 0) & (fleet.plug_in[:, 0] + fleet.kwh[:, 0] / 7.36 < 24)
    for car in np.flatnonzero(waiting)[::8]:
        earlier = fleet.owned_from_pct < fleet.owned_from_pct[car]
        others_kw = (transformer == transformer[car])[:, None] * (
            base_kw + schedule * earlier[:, None]
        )
        floor = (shares.T @ others_kw)[shares[car] > 0].max(axis=0)
        room = 7.36 * (np.arange(24) + 1 - fleet.plug_in[car, 0]).clip(0, 1)
        share, here = shares[car].max(), room > 0
        best = linprog(
            [0] * 24 + [1],
            np.column_stack([share * np.eye(24), -np.ones(24)])[here],
            -floor[here],
            [[1] * 24 + [0]],
            [fleet.kwh[car, 0]],
            [*((0, most) for most in room), (None, None)],
        )
        assert (floor + share * schedule[car])[here].max() == pytest.approx(best.fun)


@pytest.mark.parametrize("name", ["us_town", "eu_rings", "town"])
def test_the_replacements_end_every_overload(name, request):
    circuit, homes, fleet = first_station(request.getfixturevalue(name))
    rows, lines = np.flatnonzero(circuit.is_customer), circuit.standard.lines
    cars = Added(rows, np.full(len(homes), 6e3 if name == "eu_rings" else 20e3), np.ones((1, 24)))
    needed = replacements(circuit, PowerFlow(circuit).through(fleet.hours[0], [cars]))
    assert {item.part for item in needed} > {"transformer"}
    renewed = dataclasses.replace(circuit)
    for item in needed:
        count, _, size = item.replace_with.rpartition(" x ")
        assert item.new_rating > item.rating * item.loading_pct / 100
        if item.part in LINE_PARTS:
            renewed.conductor[item.row], renewed.cables[item.row] = (
                lines.numbers([size])[0],
                count or 1,
            )
        elif item.part in ("transformer", "substation"):
            assert float(size.removesuffix(" kVA")) in circuit.standard.units.kva
            renewed.kva[item.row] = item.new_rating
        else:
            renewed.device_a[item.row] = item.new_rating
    assert not replacements(renewed, PowerFlow(renewed).through(fleet.hours[0], [cars]))


def test_a_case_does_not_depend_on_what_else_is_asked(us_town):
    whole = study(us_town, members=None, adoption_pct=[20, 60, 100])
    one = study(us_town, members=[2], adoption_pct=60)
    figures = ["overloaded_transformers", "min_voltage_pu", "load_kw", "owned_from_pct"]
    xr.testing.assert_equal(one[figures], whole[figures].sel(member=[2], adoption_pct=[0, 60]))
    parts = [study(us_town, members=2, adoption_pct=60, substations=s) for s in ("sub0", "sub1")]
    xr.testing.assert_allclose(parts[0].load_kw + parts[1].load_kw, one.load_kw)

    homes = gridweave.load(us_town).member(0).nodes.query("kind in ('house', 'flat')").node_id
    assert set(whole.node_id.to_numpy()) == set(homes)
    assert whole.cars[0, :, 0].to_numpy().tolist() == [
        len(homes) * p // 100 for p in (0, 20, 60, 100)
    ]
    # Owners stay owners and keep their schedules, so no hour's load ever falls.
    assert (whole.load_kw.diff("adoption_pct") > -0.5).all()
    assert (
        whole.overloaded_transformers[:, 0].sum() == whole.customers_out_of_range[:, 0].sum() == 0
    )
    arrival, _, managed = whole.overloaded_transformers.sel(adoption_pct=100).T
    assert (managed < arrival).all()


def test_the_days_hold_the_years_peak_and_more_days_keep_their_sessions(us_town):
    network = gridweave.load(us_town).member(0)
    peak = network.demand(network.nodes.query("label == 'H'").node_id).sum(axis=1).idxmax()
    one, nine = (study(us_town, adoption_pct=[100], days=days) for days in (1, 9))
    assert peak in one.indexes["time"] and nine.sizes["time"] == 9 * 24
    xr.testing.assert_equal(one.session_kwh, nine.session_kwh.sel(day=one.day))
    assert np.allclose(one.load_kw, nine.load_kw.sel(time=one.time), rtol=5e-3)
    cars_kwh = nine.load_kw.sum("time").diff("adoption_pct")
    assert np.allclose(cars_kwh, nine.session_kwh.sum(), rtol=0.05)  # the rest is losses
    assert not one.session_kwh.equals(study(us_town, adoption_pct=[0], seed=1).session_kwh)


def test_a_collapse_is_counted_and_told(eu_rings, blank_figures):
    flags = ["--member", "0", "--adoption", "100", "--charger-kw", "50", "--days", "1"]
    command = ["study", "ev", str(eu_rings), "--out", "out", "--workers", "1", *flags]
    done = CliRunner().invoke(app, command)
    assert done.exit_code == 0 and "collapsed" in done.output
    assert "collapsed" in Path("out/ev.html").read_text()
    table = pd.read_csv("out/ev.csv").set_index(["adoption_pct", "charging"])
    assert table.unsolved_hours[100, "delayed"] and table.notna().all(axis=None)
    network = gridweave.load(eu_rings).member(0)
    ids = {*network.nodes.node_id, *network.edges.edge_id, *network.devices.device_id}
    assert set(pd.read_csv("out/replacements.csv", dtype=str).id) < ids


def test_a_substation_or_region_with_only_businesses_has_no_cars(tmp_path, blank_figures):
    homes = [(10, 30), (30, 20), (190, 170)]
    town = grid_town(blocks=1, homes=3, kinds=["shop", "shop", "house"])
    town.homes = homes
    town.build(tmp_path / "mixed", standard="us", members=0)
    result = study("mixed/package", substations="sub0", adoption_pct=100, out="out")
    assert not result.cars.any() and not result.sizes["item"] and not result.sizes["node_id"]
    town.kinds = ["shop"] * 3
    town.build(tmp_path / "shops", standard="us", members=0)
    with pytest.raises(gridweave.InputError, match="only businesses"):
        study("shops/package")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"adoption_pct": [50, 101]}, "--adoption is 101"),
        ({"adoption_pct": []}, "--adoption is empty"),
        ({"charger_kw": 7200}, "--charger-kw is 7200"),
        ({"off_peak_hour": float("nan")}, "--off-peak-hour is nan"),
        ({"days": 1.5}, "--days is 1.5"),
        ({"seed": -1}, "--seed is -1"),
    ],
)
def test_bad_arguments_are_named(us_town, arguments, message):
    with pytest.raises(gridweave.InputError, match=message):
        study(us_town, **arguments)
