"""The PV study's page."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridweave.studies.frame import Study
from gridweave.studies.hosting import MAX_HOSTING_W
from gridweave.studies.page import Page
from gridweave.studies.page_map import Layer
from gridweave.studies.spread import FEEDER_NAMES, draw_band, draw_ranges, in_words, summary
from gridweave.support.plotting import BLUE, GREEN, GREY, ORANGE, PINK, panels

_NAMES = {"rooftop": "Rooftops", "farm": "A farm"}
_COLOURS = {"rooftop": BLUE, "farm": ORANGE}
_LIMITS = {"hosting_voltage_kw": ("by voltage", PINK), "hosting_thermal_kw": ("thermal", GREEN)}
_ENERGY = {
    "pv_kw": ("Rating (kW)", 0),
    "pv_mwh": ("Output (MWh)", 0),
    "export_mwh": ("Exported (MWh)", 0),
    "export_hours": ("Hours of export", 0),
}


def pv_page(
    study: Study,
    tables: dict[str, pd.DataFrame],
    lines: pd.DataFrame,
    is_year: bool,
    assumptions: Sequence[str],
) -> Page:
    """`lines` has the `feeder` of each primary line in each member."""
    pv, hosting, limits = tables["pv"], tables["hosting"], study.standard.limits
    shown = {"Hosting capacity": _hosting_table(hosting)}
    if is_year:
        once = pv.query("placement == 'farm'")
        once = once.assign(penetration=once.penetration_pct.map("{:g}%".format))
        shown["Energy in the year"] = summary(once, ["substation", "penetration"], _ENERGY)
    base = "peak load" if is_year else "load in that hour"
    return Page(
        title="PV through a year" if is_year else "PV in one hour",
        headlines=_headlines(hosting),
        layers=_layers(tables["customers"], lines.merge(hosting)),
        figure=_figure(study, pv, hosting, f"PV (% of the {base})"),
        caption=f"For each substation: what PV does, and what each feeder can host. The limit of "
        f"{limits.normal_pu[1]:g} pu is that of {limits.name}.",
        assumptions=[
            *assumptions,
            f"The search for a capacity stops at {MAX_HOSTING_W / 1e6:g} MW.",
            FEEDER_NAMES,
        ],
        tables=shown,
    )


def _headlines(hosting: pd.DataFrame) -> dict[str, str]:
    typical_mw = hosting.groupby(["placement", "member"])[list(_LIMITS)].median() / 1e3
    return {
        f"Median feeder: {name.lower()}, {limit}": in_words(
            typical_mw[column][placement], "MW", 1, cap=MAX_HOSTING_W / 1e6
        )
        for placement, name in _NAMES.items()
        for column, (limit, _) in _LIMITS.items()
    }


def _layers(customers: pd.DataFrame, lines: pd.DataFrame) -> list[Layer]:
    level, layers = customers.penetration_pct.iloc[0], []
    for placement, name in _NAMES.items():
        title = f"{name} at {level:g}%: highest voltage (pu)"
        layers.append(
            Layer(title, customers[customers.placement == placement], "max_voltage_pu", 3)
        )
        for column, (limit, _) in _LIMITS.items():
            title = f"{name}: the feeder's hosting capacity, {limit} (kW)"
            rows = lines[lines.placement == placement]
            layers.append(Layer(title, rows, column, low_is_worse=True, customer_title=title))
    return layers


def _hosting_table(hosting: pd.DataFrame) -> pd.DataFrame:
    by = ["feeder", "placement"]
    ordered = hosting.assign(number=_number(hosting)).sort_values(
        ["substation", "number"], kind="stable"
    )
    columns = {column: (f"{limit.capitalize()} (kW)", 0) for column, (limit, _) in _LIMITS.items()}
    loads = summary(ordered, by, {"load_kw": ("Load (kW)", 0)})
    table = loads.merge(summary(ordered, by, columns, cap=MAX_HOSTING_W / 1e3))
    counts = [limits.value_counts() for _, limits in ordered.groupby(by, sort=False).limit]
    first = [", ".join(f"{name} in {n}" for name, n in found.items()) for found in counts]
    return table.assign(**{"First limit, in how many members": first})


def _figure(study: Study, pv: pd.DataFrame, hosting: pd.DataFrame, level: str) -> Figure:
    """A row per substation: three effects against penetration, and then hosting capacity."""
    names, limit_pu = list(dict.fromkeys(pv.substation)), study.standard.limits.normal_pu[1]
    effects = {
        "over_range_a_pct": f"Customers above {limit_pu:g} pu (%)",
        "max_voltage_pu": "Highest customer voltage (pu)",
        "overloaded_transformers": "Overloaded transformers",
    }
    figure, axes = panels(4, len(names), height=3)
    for name, (over, highest, overloaded, capacity) in zip(names, axes.reshape(-1, 4), strict=True):
        for axis, (column, label) in zip((over, highest, overloaded), effects.items(), strict=True):
            for placement, colour in _COLOURS.items():
                cases = pv[(pv.substation == name) & (pv.placement == placement)]
                draw_band(axis, cases, "penetration_pct", column, colour, _NAMES[placement])
            axis.set(xlabel=level, ylabel=label)
        for axis in over, overloaded:
            top = max(axis.get_ylim()[1], 1)
            axis.set_ylim(-0.04 * top, top)
        over.set_title(study.heading(name), loc="left")
        highest.axhline(limit_pu, color=GREY, ls="--")
        overloaded.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        _draw_hosting(capacity, hosting[hosting.substation == name])
    axes[0].legend(loc="upper left")
    axes[3].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=0.5)
    return figure


def _draw_hosting(axis: Axes, feeders: pd.DataFrame) -> None:
    places = list(zip(_number(feeders), feeders.placement == "farm", strict=True))
    feeders = feeders.assign(place=places)
    series = [
        (feeders.assign(mw=feeders[column] / 1e3), colour, limit)
        for column, (limit, colour) in _LIMITS.items()
    ]
    draw_ranges(axis, series, "place", "mw", lambda at: f"F{at[0]} {'farm' if at[1] else 'roofs'}")
    axis.tick_params(axis="x", labelrotation=90 * (len(set(places)) > 3))
    axis.set(ylabel="Hosting capacity (MW)", ylim=(0, None))


def _number(hosting: pd.DataFrame) -> pd.Series:
    """Each feeder's, so that F10 follows F9."""
    return hosting.feeder.str.extract(r"(\d+)$", expand=False).astype(int)
