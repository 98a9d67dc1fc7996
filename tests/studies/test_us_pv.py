"""PV behind a substation's transformer, among flats and businesses."""

import numpy as np
import pandas as pd
import pytest
from exported import Exported
from towns import Town

import gridweave

NOON = 12


def at_noon(package, substation):
    """With a narrow band and fine steps, OpenDSS's own controls must end where ours do."""
    dss = Exported(package, substation, band_v=0.06, steps=600)
    set_to_noon(dss)
    return dss


def set_to_noon(dss):
    watts = dss.network.loads.query("hour == @NOON").set_index("node_id").load_w[dss.customers]
    dss.run(*(f"Load.{dss.bus[node]}.kw={watt / 1e3}" for node, watt in watts.items()))
    dss.run("BatchEdit Capacitor..* states=[0]", "BatchEdit CapControl..* reset=yes")
    dss.run("Set maxcontroliter=2000")


def add_rooftops(dss, houses, kw):
    each = f"phases=1 conn=delta kv=0.24 kw={kw / len(houses)} pf=1 vmaxpu=2"
    dss.solve(*(f"New Generator.{bus} bus1={bus}.1.2 {each}" for bus in dss.bus[houses]))


def worst_loading_pct(dss, kind):
    elements = dss.circuit.PDElements
    loadings = pd.Series(elements.AllPctNorm(False), elements.AllNames)
    return loadings[loadings.index.str.startswith(kind)].max()


def test_rooftops_go_on_houses_and_their_voltages_equal_opendss(us_town):
    nodes = gridweave.load(us_town).member(0).nodes
    dss = at_noon(us_town, nodes.substation_id[nodes.kind == "flat"].iloc[0])
    assert {"house", "flat", "commercial"} <= set(dss.nodes.kind)
    result = gridweave.pv_study(dss.ensemble, penetration_pct=[400], rooftop_share=1, **dss.only)
    ours = result.sel(placement="rooftop")
    add_rooftops(dss, dss.nodes.index[dss.nodes.kind == "house"], ours.pv_kw.item())
    volts = dss.voltages().high[dss.customers]
    assert ours.max_voltage_pu.item() == pytest.approx(volts.max(), abs=3e-4)
    assert ours.mean_voltage_pu.item() == pytest.approx(volts.mean(), abs=3e-4)
    assert ours.over_range_a_pct.item() == pytest.approx(100 * (volts > 1.05).mean(), abs=1) != 0


@pytest.mark.parametrize("substation", ["sub0", "sub1"])
def test_each_feeder_alone_just_reaches_its_limit_in_opendss(substation, us_town):
    dss = at_noon(us_town, substation)
    gridweave.pv_study(dss.ensemble, out="pv", rooftop_share=1, **dss.only)
    rows = pd.read_csv("pv/hosting.csv").query("placement == 'rooftop'")
    assert len(rows) > 1
    for row in rows.itertuples():
        houses = dss.nodes.query("kind == 'house' and feeder_id == @row.feeder").index
        assert row.hosting_kw == min(row.hosting_voltage_kw, row.hosting_thermal_kw)
        capacities = {"voltage": row.hosting_voltage_kw, row.thermal_limit: row.hosting_thermal_kw}
        assert capacities[row.limit] == row.hosting_kw
        for limit, kw in capacities.items():
            for factor in 0.99, 1.03:
                dss.reopen()
                set_to_noon(dss)
                add_rooftops(dss, houses, factor * kw)
                breaks = {
                    "voltage": dss.voltages().high.max() > 1.05,
                    "line": worst_loading_pct(dss, "Line") > 100,
                    "transformer": worst_loading_pct(dss, "Transformer") > 100,
                }
                assert breaks[limit] == (factor > 1)
                if limit == row.limit:
                    assert any(breaks.values()) == (factor > 1)


def test_feeders_do_not_share_the_substations_rating(us_town):
    """Farms beside the bus: each may have all that the transformer carries, and no more."""
    ensemble = gridweave.load(us_town)
    options = {"substations": ["sub0"], "members": [0], "farm_position": 0, "workers": 1}
    gridweave.pv_study(ensemble, out="pv", **options)
    farms = pd.read_csv("pv/hosting.csv").query("placement == 'farm'")
    bus = ensemble.member(0).nodes.set_index("node_id").loc["sub0"]
    assert len(farms) > 1 and "substation" in set(farms.limit)
    rating_kw = 1e3 * bus.substation_mva * bus.setpoint_pu + farms.load_kw.sum()
    limited = farms.hosting_kw[farms.limit == "substation"]
    assert limited.to_numpy() == pytest.approx(rating_kw, rel=0.03)
    assert farms.hosting_kw.sum() > 1.5 * rating_kw


def test_regulators_and_capacitors_act_as_in_opendss(us_valley):
    dss = at_noon(us_valley, "sub0")
    assert {"regulator", "capacitor"} <= set(dss.network.devices.kind)
    result = gridweave.pv_study(dss.ensemble, penetration_pct=[50], rooftop_share=1, **dss.only)
    ours = result.sel(placement="rooftop")
    add_rooftops(dss, dss.customers, ours.pv_kw.item())
    volts = dss.voltages().high[dss.customers]
    assert ours.max_voltage_pu.item() == pytest.approx(volts.max(), abs=2e-3)
    assert ours.mean_voltage_pu.item() == pytest.approx(volts.mean(), abs=2e-3)


def test_where_there_is_no_house_the_other_customers_take_the_rooftops(tmp_path):
    town = Town([[(0, 0), (400, 0)]], [(150, 25), (350, 25)], load_w=20_000, kinds=["shop"] * 2)
    ensemble = town.build(tmp_path, standard="us", members=0)
    result = gridweave.pv_study(ensemble, penetration_pct=[0, 100], workers=1)
    rooftop = result.sel(placement="rooftop").squeeze()
    assert np.diff(rooftop.max_voltage_pu).item() > 0 and 0 < rooftop.hosting_kw < 1000
