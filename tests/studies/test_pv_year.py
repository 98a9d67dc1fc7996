"""The year's critical hours against all its hours, and against OpenDSS."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exported import Exported
from test_sun import TMY3
from test_us_pv import worst_loading_pct
from towns import Town

import gridweave
from gridweave.studies import pv_periods
from gridweave.studies.pv import _sun


def add_rooftops(dss, kw):
    houses = dss.nodes.index[dss.nodes.kind == "house"]
    for node in houses:
        terminals = dss.terminals(node)
        wiring = {1: "phases=1 kv=0.23094", 3: "phases=3 kv=0.4"}[len(terminals)]
        bus = ".".join(map(str, [dss.bus[node], *terminals]))
        each = f"kw={kw / len(houses)} pf=1 vmaxpu=2"
        dss.run(f"New Generator.{dss.bus[node]} bus1={bus} {wiring} {each}")


@pytest.mark.parametrize("package", ["us_town", "eu_town"])
def test_the_critical_hours_hold_the_worst_of_all_hours(package, request, monkeypatch):
    ensemble = gridweave.load(request.getfixturevalue(package))
    options = {"substations": ["sub0"], "members": [0], "penetration_pct": [80], "workers": 1}
    found = gridweave.pv_study(ensemble, weather=TMY3, **options)

    critical = pv_periods.year
    monkeypatch.setattr(pv_periods, "year", lambda *a: critical(*a)._replace(hours=np.arange(8760)))
    no_search = pd.DataFrame(1.0, [1], list(found.data_vars)).assign(placement="farm")
    monkeypatch.setattr("gridweave.studies.pv.hosting_capacity", lambda _: no_search)
    every = gridweave.pv_study(ensemble, weather=TMY3, **options)
    assert found.max_voltage_pu.values == pytest.approx(every.max_voltage_pu.values, abs=2e-3)
    assert found.overloaded_transformers.equals(every.overloaded_transformers)


def test_under_eu_each_capacity_just_reaches_its_limit_in_opendss(tmp_path):
    town = Town([[(0, 0), (700, 0)]], [(x, 15) for x in range(200, 700, 40)], [(0, 0)])
    package = town.build(tmp_path, standard="eu", members=0).path
    dss = Exported(package, "sub0")
    result = gridweave.pv_study(package, out="pv", weather=TMY3, rooftop_share=1, **dss.only)
    assert (result.limits, result.limit_pu) == ("EN 50160", 1.1)
    assert "Range A" not in Path("pv/pv.html").read_text()
    row = pd.read_csv("pv/hosting.csv").set_index("placement").loc["rooftop"]
    output = _sun(dss.ensemble, TMY3).output
    watts = dss.network.demand(dss.customers)
    top_volts = 120 * dss.nodes.setpoint_pu["sub0"] + dss.ensemble.standard.regulation.band_v / 2

    def worst(kw):
        """In the brightest hours, with the tap changer held at the top of its band."""
        dss.reopen()
        dss.run("BatchEdit Transformer..* numtaps=3000", "Set maxcontroliter=2000")
        dss.run(f"BatchEdit RegControl..* vreg={top_volts} band=0.03 maxtapchange=3000")
        add_rooftops(dss, kw)
        for hour in np.argsort(-output)[:25]:
            loads = (f"Load.{dss.bus[n]}.kw={w / 1e3}" for n, w in watts.iloc[hour].items())
            dss.solve(*loads, f"Set genmult={output[hour]}")
            loading = max(worst_loading_pct(dss, kind) for kind in ("Line", "Transformer"))
            yield dss.voltages().high.max(), loading

    for factor in 0.98, 1.03:
        highest_pu, _ = np.max([*worst(factor * row.hosting_voltage_kw)], axis=0)
        _, loading_pct = np.max([*worst(factor * row.hosting_thermal_kw)], axis=0)
        assert (highest_pu > 1.1, loading_pct > 100) == (factor > 1, factor > 1)

    total_w, top = watts.sum(axis=1), result.sel(placement="rooftop", penetration_pct=200)
    export_w = (2 * total_w.max() * output - total_w).clip(lower=0)
    assert top.pv_kw.item() == pytest.approx(2 * total_w.max() / 1e3)
    assert top.export_mwh.item() == pytest.approx(export_w.sum() / 1e6)
    assert top.export_hours.item() == (export_w > 0).sum() > 0


def test_a_day_that_repeats_runs_a_year_too(town):
    options = {"substations": ["sub0"], "members": [0], "penetration_pct": [0, 100], "workers": 1}
    result = gridweave.pv_study(town, year=True, **options).sel(placement="rooftop")
    assert "cloudless" in result.assumptions
    assert np.diff(result.max_voltage_pu.squeeze()).item() > 0.005
    with pytest.raises(gridweave.InputError, match="either --hour"):
        gridweave.pv_study(town, year=True, hour=9)
