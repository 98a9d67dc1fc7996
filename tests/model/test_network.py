"""A network as a notebook uses it."""

import datetime
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from towns import Town, dss_masters, dss_volts, dss_watts, shared_engine

import gridweave
from gridweave import InputError

AWKWARD = "<img src=x>$\\bad$"


@pytest.fixture(scope="module")
def network(us_town):
    return gridweave.load(us_town)[1]


@pytest.fixture(scope="module")
def paper(town):
    return gridweave.load(town)[0]


def added(network, given):
    """What `with_loads` adds to one customer's year."""
    return (network.with_loads({"0003": given}).demand("0003") - network.demand("0003"))["0003"]


def test_times_in_any_form_give_the_same_flow(network):
    hours = [12, 4000]
    times = network.demand([]).index[hours]
    expected = network.power_flow(hours).nodes
    forms = [tuple(hours), np.array(hours), iter(hours), times, times.to_numpy(), pd.Series(times)]
    for at in [*forms, ["01-01 12:00", datetime.datetime(2024, 6, 16, 16, 30)]]:
        pd.testing.assert_frame_equal(network.power_flow(at).nodes, expected)


def test_several_moments_give_the_worst_of_each_and_its_time(network):
    moments = "mean", "07-21 16:00", "light"
    each, flow = [network.power_flow(at) for at in moments], network.power_flow(moments)
    lows = np.array([one.nodes.voltage_min_pu for one in each])
    assert flow.nodes.voltage_min_pu.to_numpy() == pytest.approx(lows.min(axis=0))
    times = flow.node_times.voltage_min_pu
    assert (times.isna() == (lows.argmin(axis=0) == 0)).all()
    assert ((times == "2017-07-21 16:00") == (lows.argmin(axis=0) == 1)).all()
    loadings = np.max([one.edges.loading_pct for one in each], axis=0)
    assert flow.edges.loading_pct.to_numpy() == pytest.approx(loadings)


def test_a_service_line_is_at_its_worst_in_its_customers_heaviest_hour(network):
    spike = pd.Series([40e3], pd.to_datetime(["2017-03-05 04:00"]))
    flow = network.with_loads({"0003": spike}).power_flow("year")
    service = network.edges.set_index("to_node").edge_id["0003"]
    assert flow.edge_times.loading_pct[service] == spike.index[0]
    assert flow.node_times.voltage_min_pu["0003"] == spike.index[0]
    assert "0003, 03-05 04:00" in repr(flow)


@pytest.mark.parametrize("name", ["network", "paper"])
def test_a_number_a_day_and_a_year_are_added_to_one_customer_alone(name, request):
    network, year = request.getfixturevalue(name), np.random.default_rng(0).normal(0, 3e3, 8760)
    before = network.demand(["0003", "0004"])
    for given in 7200, np.int64(-7200), range(24), tuple(year[:24]), year, pd.Series(year):
        after = network.with_loads({"0003": given}).demand(np.array(["0003", "0004"]))
        assert np.abs(after["0003"] - before["0003"] - np.resize(given, 8760)).max() < 0.01
        assert after["0004"].to_numpy() == pytest.approx(before["0004"].to_numpy())
    pd.testing.assert_frame_equal(network.demand(["0003", "0004"]), before)


def test_loads_come_as_tables_too_and_add_up(network):
    own = network.demand(["0003", "0004"])
    twice = network.with_loads(own).with_loads(pd.Series([100, 20], ["0004", "0004"]))
    expected = 2 * own + np.array([0, 120])
    assert twice.demand(own.columns).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)
    assert twice.nodes.avg_load_w.sum() - network.nodes.avg_load_w.sum() == pytest.approx(
        own.mean().sum() + 120, abs=0.1
    )
    assert network.with_loads({}).loads.equals(network.loads)


def test_a_battery_whose_hours_cancel_keeps_them(network):
    idle = network.with_loads({"0003": -network.demand("0003")["0003"].to_numpy("f")})
    battery = np.zeros(8760)
    battery[[5, 29]] = 1 << 20, -(1 << 20)
    assert added(idle, battery).to_numpy() == pytest.approx(battery, abs=1)


def test_a_series_goes_by_its_times_in_standard_time(network):
    leap_year = pd.date_range("2024-01-01", "2024-12-31 23:45", freq="15min")
    by_clock = added(network, pd.Series(100.0 * leap_year.day + leap_year.minute, leap_year))
    assert by_clock.to_numpy() == pytest.approx(100 * by_clock.index.day + 22.5, abs=0.01)
    summer = pd.Series([5000], pd.to_datetime(["2023-07-01 13:00"]).tz_localize("Europe/Berlin"))
    found = added(network, summer).round(1)
    assert found[found != 0].to_dict() == {pd.Timestamp("2017-07-01 12:00"): 5000}


@pytest.mark.parametrize("name", ["network", "paper"])
def test_opendss_solves_the_export_of_added_loads_as_we_do(name, request):
    network = request.getfixturevalue(name)
    noon = np.arange(8760) % 24 == 12
    loaded, at = network.with_loads({"0003": 7200, "0004": -9000.0 * noon}), "07-21 12:00"
    loaded.export("opendss", "out", at=at)
    ours, rise = (n.power_flow(at).nodes.voltage_min_pu for n in (loaded, network))
    assert ours["0003"] < rise["0003"] and ours["0004"] > rise["0004"]
    for engine, node_of in dss_masters("out", shared_engine()):
        ids = node_of[engine.ActiveCircuit.Loads.AllNames]
        expected = loaded.demand(ids).loc[f"2017-{at}"].to_numpy()
        assert dss_watts(engine.ActiveCircuit) == pytest.approx(expected, rel=1e-3)
        theirs = dss_volts(engine.ActiveCircuit).groupby(node_of).min()
        assert (theirs - ours).abs().max() < 0.002
    assert "with_loads" in Path("out/CREDITS.txt").read_text()


def test_a_folder_never_mixes_networks_with_different_loads(network):
    network.export("opendss", "out", substation="sub0")
    files = network.with_loads({"0003": 1000}).export("parquet", "out")
    assert all(file.is_file() for file in files) and not Path("out/sub0").exists()
    more = pd.read_parquet("out/loads.parquet").load_w.sum() - network.loads.load_w.sum()
    assert more == pytest.approx(24 * 1000, abs=1)


def test_a_load_that_cannot_be_carried_leaves_only_its_substation_unsolved(network, caplog):
    loaded, nodes = network.with_loads({"0003": 5e6}), network.nodes.set_index("node_id")
    flow = loaded.power_flow()
    assert not flow.converged and "No solution" in repr(flow)
    assert f"{nodes.substation_id['0003']!r} cannot carry" in caplog.text
    same_substation = nodes.substation_id == nodes.substation_id["0003"]
    assert (flow.nodes.voltage_min_pu.isna() == same_substation).all()
    assert loaded.plot("voltage", ax=Figure().subplots()).collections


DAILY = pd.Series(1.0, pd.date_range("2017-01-01", periods=365))
MISTAKES = {
    "'nobody'": lambda n: n.with_loads({"nobody": 1}),
    "'sub0'.*labelled H": lambda n: n.demand(np.array(["sub0"])),
    "'17'": lambda n: n.demand(17),
    "'0003' has 25 values": lambda n: n.with_loads({"0003": [1] * 25}),
    "'0003' has a missing": lambda n: n.with_loads({"0003": np.nan}),
    "'0003' is not numbers": lambda n: n.with_loads({"0003": "7 kW"}),
    "'0003' has no two times within an hour": lambda n: n.with_loads({"0003": DAILY}),
    "are a list": lambda n: n.with_loads(["0003"]),
    "'noon'": lambda n: n.power_flow("noon"),
    "02-30 12:00": lambda n: n.power_flow(["peak", "02-30 12:00"]),
    "^8760 is no hour": lambda n: n.power_flow(np.array([8760])),
    "`at` is empty": lambda n: n.power_flow([]),
    "'volts'.*voltage": lambda n: n.plot("volts"),
    "'elsewhere'": lambda n: n.plot(pd.Series({"0003": 1, "elsewhere": 2})),
    "'sub9'": lambda n: n.plot(substation="sub9"),
    "'cim'": lambda n: n.export("cim", "out"),
    "'teatime'": lambda n: n.export("opendss", "out", at="teatime"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_leaves_nothing_behind(message, network):
    with pytest.raises(InputError, match=message):
        MISTAKES[message](network)
    assert not pyplot.get_fignums() and not [*Path().iterdir()]


def test_a_map_marks_the_transformers_that_added_loads_overload(network):
    loaded = network.with_loads({"0003": 60e3})
    over = loaded.power_flow().nodes.loading_pct.to_numpy() > 100
    for shown, places in (network, []), (loaded, network.nodes.geometry[over]):
        ax = shown.plot(color="loading")
        lines, _, beyond, substations = ax.collections
        pyplot.close(ax.figure)
        assert len(lines.get_paths()) == len(network.edges) and len(substations.get_offsets()) == 2
        assert beyond.get_offsets().tolist() == [[point.x, point.y] for point in places]
    assert over.any()


def test_every_column_and_a_series_of_ones_own_can_colour_a_map(network):
    flow = network.power_flow()
    own = flow.edges.loading_pct, flow.nodes.voltage_max_pu > 1.03, pd.Series({"0003": 2})
    for color in *{*network.nodes, *network.edges} - {"geometry"}, *own:
        ax = network.plot(color, substation="sub0", ax=Figure().subplots())
        assert len(ax.collections[0].get_colors()) == len(ax.collections[0].get_paths()) > 0


def test_users_text_stays_text_in_jupyter_in_a_terminal_and_on_a_map(tmp_path):
    homes, names = [(50, 20), (150, 20)], [AWKWARD, AWKWARD + "2"]
    town = Town([[(0, 0), (200, 0)]], homes, home_ids=names, substation_ids=[AWKWARD + "s"])
    ensemble = town.build(tmp_path, {"title": AWKWARD}, members=0)
    ensemble.descriptor["name"] = "\x1b[2J"
    assert "\x1b" not in repr(ensemble)
    for shown in ensemble, ensemble[0], ensemble[0].power_flow():
        page, text = HTMLParser(), []
        page.handle_data = text.append
        page.feed(shown._repr_html_())
        assert AWKWARD in "".join(text)
    ax = ensemble[0].plot("feeder_id", ax=Figure().subplots())
    ax.figure.savefig("map.svg")
    assert AWKWARD in ax.get_legend().get_texts()[0].get_text()
