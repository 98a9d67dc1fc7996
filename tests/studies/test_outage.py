import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from towns import dss_masters, dss_volts, shared_engine
from typer.testing import CliRunner

import gridweave
from gridweave.cli import app


def exported(package, member=0):
    gridweave.export_network(package, format="opendss", out="dss", member=member)
    return dss_masters("dss", shared_engine())


def relcalc(package, member=0):
    """OpenDSS's SAIFI and SAIDI in minutes, by feeder."""
    feeder_of, found = gridweave.load(package).member(member).nodes.set_index("node_id"), {}
    for engine, node_of in exported(package, member):
        engine.Text.Command = "RelCalc"
        for meter in engine.ActiveCircuit.Meters:
            found[feeder_of.feeder_id[node_of[meter.Name]]] = meter.SAIFI, 60 * meter.SAIDI
    return pd.DataFrame(found, ["feeder_saifi", "feeder_saidi_min"]).T.sort_index()


def assert_agrees_with_relcalc(package, result, member):
    theirs = relcalc(package, member)
    ours = result.sel(member=member, restoration="none")[list(theirs)].to_dataframe()
    pd.testing.assert_frame_equal(ours[list(theirs)].dropna(), theirs, rtol=1e-3, check_names=False)


@pytest.mark.parametrize("name", ["us_town", "eu_rings"])
def test_with_repair_alone_each_feeder_has_the_indices_of_relcalc(name, request):
    package = request.getfixturevalue(name)
    assert_agrees_with_relcalc(package, gridweave.outage_study(package, members=1, workers=1), 1)


def test_blacksburg_agrees_with_relcalc_and_has_a_usual_saifi(blacksburg):
    result = gridweave.outage_study(blacksburg, members=[0], workers=1)
    assert 0.5 < result.saifi.item() < 3
    assert_agrees_with_relcalc(blacksburg, result, 0)


def test_the_indices_add_up_from_the_customers(us_town):
    result = gridweave.outage_study(us_town, members=[0], workers=1).sel(member=0)
    nodes = gridweave.load(us_town).member(0).nodes.set_index("node_id").loc[result.node_id]
    by_feeder = result.customer_saidi_min.to_pandas().T.groupby(nodes.feeder_id).mean()
    assert by_feeder.T.to_numpy() == pytest.approx(result.feeder_saidi_min.to_numpy())
    assert result.saifi.item() == pytest.approx(result.customer_saifi.mean().item())
    assert np.allclose(result.caidi_min * result.saifi, result.saidi_min)
    lost_kwh = result.customer_saidi_min.to_numpy() / 60 @ nodes.avg_load_w / 1e3
    assert np.allclose(result.ens_kwh, lost_kwh)
    assert np.allclose(result.customer_ens_kwh.sum("node_id"), lost_kwh)
    assert (result.customer_saidi_min.diff("restoration") <= 0).all()


def test_rings_shorten_outages_unless_switching_takes_as_long_as_the_repair(eu_rings):
    quick, slow = (
        gridweave.outage_study(eu_rings, members=[0], switching_hours=hours, workers=1).saidi_min[0]
        for hours in (0.5, 100)
    )
    assert quick[0] > quick[1] > quick[2]
    assert np.allclose(slow, quick[0])


def test_choosing_members_and_substations_changes_no_customers_figures(us_town):
    whole = gridweave.outage_study(us_town, workers=1)
    part = gridweave.outage_study(us_town, members=np.array([2]), substations="sub1", workers=1)
    assert 0 < part.sizes["node_id"] < whole.sizes["node_id"]
    minutes = part.customer_saidi_min
    xr.testing.assert_equal(minutes, whole.customer_saidi_min.sel(minutes.coords))


def test_those_go_dark_whom_opendss_leaves_without_voltage_once_its_devices_have_tripped(us_town):
    edges = gridweave.load(us_town).member(0).edges
    failing = edges[edges.phases.isin(["A", "B", "C"]) & (edges.label == "P")].iloc[[3, 40]]
    result = gridweave.outage_study(us_town, members=[0], fail=failing.edge_id, workers=1)
    dark = set()
    for engine, node_of in exported(us_town):
        bus_of = pd.Series(node_of.index, node_of)
        for line in failing[failing.to_node.isin(node_of)].itertuples():
            place = f"{bus_of[line.to_node]}.{'ABC'.index(line.phases) + 1}"
            engine.Text.Command = f"New Fault.{line.edge_id} bus1={place} phases=1"
        engine.Text.Commands("Set controlmode=event\nSolve")
        volts = dss_volts(engine.ActiveCircuit)[engine.ActiveCircuit.Loads.AllNames]
        dark |= set(node_of[volts.index[volts < 0.1]])
    minutes = result.dark_min.sel(member=0, restoration="none").to_series()
    assert dark and set(minutes.index[minutes > 0]) == dark
    assert result.interrupted.item() == len(dark) and result.failed.item() == 2


def test_a_failed_transformer_leaves_its_own_customers_dark_for_its_repair(us_town):
    edges = gridweave.load(us_town).member(0).edges
    transformer = edges.from_node[(edges.label == "S") & edges.from_node.str.match("T")].iloc[0]
    result = gridweave.outage_study(us_town, members=[0], fail=transformer, workers=1)
    assert set(result.dark_min.to_numpy().ravel()) == {0, 300}
    assert (result.still_dark == result.interrupted).all()


def test_a_line_fails_only_in_the_members_that_have_it(us_town):
    first, second = (set(gridweave.load(us_town).member(n).edges.edge_id) for n in (0, 1))
    line = min(second - first)
    result = gridweave.outage_study(us_town, members=[0, 1], fail=[line], workers=1)
    assert result.failed.to_numpy().tolist() == [0, 1]
    assert result.interrupted[0] == 0 < result.interrupted[1]
    with pytest.raises(gridweave.InputError, match=f"These members have no '{line}'"):
        gridweave.outage_study(us_town, members=[0], fail=[line], workers=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fail": ["0001"]}, "no line or transformer '0001'"),
        ({"fail": []}, "Nothing is to fail"),
        ({"switching_hours": -1}, "--switching-hours is -1"),
        ({"at": "noon"}, "'noon' is no hour"),
    ],
)
def test_bad_arguments_are_named_and_nothing_is_written(us_town, arguments, message):
    with pytest.raises(gridweave.InputError, match=message):
        gridweave.outage_study(us_town, out="out", workers=1, **arguments)
    assert not Path("out").exists()


def test_a_standard_without_protection_or_rates_says_so(town, us_town):
    with pytest.raises(gridweave.InputError, match=r"'paper', which has no breakers.*--standard"):
        gridweave.outage_study(town)
    ensemble = gridweave.load(us_town)
    ensemble.standard = ensemble.standard.model_copy(update={"failures": ()})
    with pytest.raises(gridweave.InputError, match="has no failure rates"):
        gridweave.outage_study(ensemble)


@pytest.mark.parametrize("is_event", [False, True])
def test_the_command_writes_its_tables_and_page(us_town, is_event, blank_figures):
    edges = gridweave.load(us_town).member(0).edges
    flags = ["--fail", edges.edge_id[edges.label == "E"].iloc[0]] * is_event
    command = ["study", "outage", str(us_town), "--out", "out", "--workers", "1", *flags]
    done = CliRunner().invoke(app, command)
    assert done.exit_code == 0 and ("go dark" if is_event else "SAIFI") in done.output
    assert len(pd.read_csv("out/outage.csv")) == 3 * 3
    data = Path("out/outage.html").read_text().split('application/json">')[1].split("</script>")[0]
    mapped = json.loads(data)["layers"][0]["ids"]
    assert set(mapped) == set(pd.read_csv("out/customers.csv", dtype=str).node_id)
