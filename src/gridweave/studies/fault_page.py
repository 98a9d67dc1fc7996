"""The fault study's page."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridweave.model import codes
from gridweave.studies.frame import Study
from gridweave.studies.page import Page
from gridweave.studies.page_map import Layer
from gridweave.studies.short_circuit import FAULTS
from gridweave.studies.spread import among, draw_band, draw_ranges, in_words, summary
from gridweave.support.plotting import BLUE, GREEN, GREY, ORANGE, panels

_COLOURS = dict(zip(FAULTS, (BLUE, ORANGE, GREEN), strict=True))
_REACH_STEPS = 24
_ASSUMPTIONS = (
    "The fault is bolted, and no device has opened yet.",
    "The neutral is solidly earthed. An earthing coil or resistor would make earth faults weaker.",
    "Before it there is no load. Regulators are at neutral, and capacitors are open.",
    "A fault at a transformer is on its primary side. Each current is at its node's own voltage.",
)


def fault_page(study: Study, tables: dict[str, pd.DataFrame], sag_pu: float, source: str) -> Page:
    """Of faults at every node, or of one node's if there are `voltages`."""
    faults = tables["fault"].assign(current_ka=tables["fault"].current_a / 1e3)
    if "voltages" in tables:
        return _one_node(study, faults, tables["voltages"], sag_pu, source)
    return _every_node(study, faults, sag_pu, source)


def _every_node(study: Study, faults: pd.DataFrame, sag_pu: float, source: str) -> Page:
    # Currents at two voltages cannot share a scale.
    is_low = faults.nominal_v < codes.LOW_VOLTAGE_BELOW_V
    primary, served = faults[~is_low], faults[faults.label == codes.CUSTOMER]
    at_customers = served.groupby(["member", "node_id"]).current_ka.max().reset_index()
    headlines = {
        "Highest current on the primary": primary.groupby("member").current_ka.max(),
        "Lowest on the primary": primary.groupby("member").current_ka.min(),
        "Highest at a customer": at_customers.groupby("member").current_ka.max(),
        "Lowest at a customer": served.groupby("member").current_ka.min(),
    }
    layers = [
        Layer(
            f"{_named(fault)} fault on the primary (kA)",
            rows,
            "current_ka",
            2,
            customer_title=f"{_named(fault)} fault at the customer's transformer (kA)",
        )
        for fault, rows in _by_fault(primary)
    ]
    layers.append(Layer("Strongest fault at a customer (kA)", at_customers, "current_ka", 2))
    return Page(
        title="Faults",
        headlines={label: in_words(values, "kA", 1) for label, values in headlines.items()},
        layers=layers,
        figure=_reach_figure(study, primary, sag_pu),
        caption="Faults on the primary. Each member gives its mean at each reach.",
        assumptions=[source, *_ASSUMPTIONS],
        tables={"Currents": _currents(faults)},
    )


def _one_node(
    study: Study, faults: pd.DataFrame, voltages: pd.DataFrame, sag_pu: float, source: str
) -> Page:
    served = voltages[voltages.label == codes.CUSTOMER]
    figure, (currents, sags) = panels(2, height=3.4)
    draw_ranges(currents, [(faults, GREY, "")], "fault", "current_ka", _named)
    currents.set(ylabel="Fault current (kA)", ylim=(0, 1.1 * faults.current_ka.max()))
    for fault, rows in _by_fault(served):
        ranked = rows.groupby("member").voltage_pu.quantile(np.linspace(0, 1, 101))
        ranked = ranked.rename_axis(["member", "share"]).reset_index()
        ranked["pct"] = 100 * ranked.share
        draw_band(sags, ranked, "pct", "voltage_pu", _COLOURS[fault], _named(fault))
    sags.set(xlabel="Customers, from the deepest sag (%)", ylabel="Voltage during the fault (pu)")
    sags.legend()
    headlines = {}
    for fault, rows in _by_fault(faults):
        # A node's phases, and so the faults that it can have, vary by member.
        label = _named(fault) + among(len(rows), faults.member.nunique())
        headlines[label] = in_words(rows.current_ka, "kA", 2)
        headlines[f"{_named(fault)}: below {sag_pu:g} pu"] = in_words(rows.sagging_homes_pct, "%")
    return Page(
        title=f"A fault at {faults.node_id.iloc[0]}",
        headlines=headlines,
        layers=[
            Layer(f"{_named(fault)}: voltage (pu)", rows, "voltage_pu", 3, low_is_worse=True)
            for fault, rows in _by_fault(served)
        ],
        figure=figure,
        caption="The current, and the voltage of the substation's customers on their lowest phase.",
        assumptions=[source, *_ASSUMPTIONS],
    )


def _reach_figure(study: Study, primary: pd.DataFrame, sag_pu: float) -> Figure:
    """A row per substation: the currents, and the sags that they cause."""
    by_substation = primary.groupby("substation", sort=False)
    figure, axes = panels(2, len(by_substation), height=3.2)
    for (name, rows), (left, right) in zip(by_substation, axes.reshape(-1, 2), strict=True):
        _draw_by_reach(left, rows, "current_ka")
        _draw_by_reach(right, rows, "sagging_homes_pct")
        place = "Reach of the fault (km)"
        left.set(xlabel=place, ylabel="Fault current (kA)", title=study.heading(name))
        left.set_ylim(0, 1.05 * left.dataLim.ymax)
        right.set(xlabel=place, ylabel=f"Customers below {sag_pu:g} pu (%)", ylim=(-2, 102))
    axes[0].legend()
    return figure


def _draw_by_reach(axis: Axes, table: pd.DataFrame, column: str) -> None:
    step_km = max(table.reach_m.max(), 1) / 1e3 / _REACH_STEPS
    table = table.assign(km=np.round(table.reach_m / 1e3 / step_km) * step_km)
    for fault, rows in _by_fault(table):
        means = rows.groupby(["member", "km"])[column].mean().reset_index()
        draw_band(axis, means, "km", column, _COLOURS[fault], _named(fault))


def _currents(faults: pd.DataFrame) -> pd.DataFrame:
    groups = faults.groupby(["nominal_v", "fault", "member"]).current_ka
    found = groups.agg(["min", "median", "max"]).sort_index(ascending=False).reset_index()
    found = found.assign(
        voltage=found.nominal_v.map("{:,.0f} V".format), fault=found.fault.map(_named)
    )
    columns = {"min": "Lowest (kA)", "median": "Median node (kA)", "max": "Highest (kA)"}
    return summary(found, ["voltage", "fault"], {name: (text, 2) for name, text in columns.items()})


def _by_fault(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(fault, rows) for fault in FAULTS if len(rows := table[table.fault == fault])]


def _named(fault: str) -> str:
    return fault.replace("three_", "three-").replace("_", " ").capitalize()
