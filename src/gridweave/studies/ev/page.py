"""The EV study's page."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridweave.errors import first_few
from gridweave.model import codes
from gridweave.model.hours import DAY, times
from gridweave.studies.ev.charging import WAYS, Chargers
from gridweave.studies.ev.fleet import LEAVING_HOUR
from gridweave.studies.ev.replacements import LINE_PARTS
from gridweave.studies.ev.results import Results
from gridweave.studies.frame import Study
from gridweave.studies.page import Page
from gridweave.studies.page_map import Layer
from gridweave.studies.spread import draw_band, in_words, summary
from gridweave.support.plotting import BLUE, GREEN, GREY, ORANGE, panels

NAMES = dict(zip(WAYS, ("On arrival", "Delayed", "Managed"), strict=True))
_COLOURS = dict(zip(WAYS, (BLUE, ORANGE, GREEN), strict=True))
_FIGURES = {
    "overloaded_transformers": ("Overloaded transformers", 0),
    "overloaded_lines": ("Overloaded lines", 0),
    "customers_out_of_range": ("Customers out of range", 0),
    "min_voltage_pu": ("Lowest voltage (pu)", 3),
    "peak_mw": ("Peak (MW)", 2),
}


def ev_page(study: Study, results: Results, chargers: Chargers) -> Page:
    """The headlines, the map and the replacements are those of the highest adoption."""
    totals = results.totals.assign(peak_mw=results.totals.peak_kw / 1e3)
    top = totals.adoption_pct.max()
    is_without = (totals.adoption_pct == 0) & (totals.charging == WAYS[0])
    shown = totals[is_without | (totals.adoption_pct > 0)]
    shown = shown.assign(
        adoption=shown.adoption_pct.map("{:g}%".format),
        charging=shown.charging.map(NAMES).mask(is_without, "No cars"),
    )
    headlines = {"Peak with no cars": in_words(totals.peak_mw[is_without], "MW", 2)}
    at_top = _by_way(totals[totals.adoption_pct == top])
    for way, rows in at_top:
        headlines[f"Peak at {top:g}%, {NAMES[way].lower()}"] = in_words(rows.peak_mw, "MW", 2)
    for way, rows in at_top:
        share = 100 * rows.overloaded_transformers / rows.transformers
        headlines[f"Transformers overloaded, {NAMES[way].lower()}"] = in_words(share, "%", 1)
    return Page(
        title="Charging cars at home",
        headlines=headlines,
        layers=_layers(study, results.places, top),
        figure=_figure(totals, results.load_kw, top),
        caption="The worst of the solved hours as adoption grows, and the heaviest day.",
        assumptions=_assumptions(study, results, chargers),
        tables={
            "By adoption": summary(shown, ["adoption", "charging"], _FIGURES),
            f"What needs replacing at {top:g}%": _to_replace(results, top),
        },
    )


def _layers(study: Study, places: pd.DataFrame, top: float) -> list[Layer]:
    transformers, customers = (
        places[places.label == label] for label in (codes.TRANSFORMER, codes.CUSTOMER)
    )
    layers = []
    for way in WAYS:
        case, line_pct = f"{NAMES[way]}, at {top:g}%", f"{way}_line_pct"
        ever_over = places.edge_id[places[line_pct] > study.standard.limits.loading_pct]
        lines = places.loc[places.edge_id.isin(ever_over), ["member", "edge_id", line_pct]]
        layers += [
            Layer(
                f"{case}: transformer loading (%)",
                transformers,
                f"{way}_transformer_pct",
                customer_title=f"{case}: loading of the customer's transformer (%)",
            ),
            Layer(f"{case}: lowest voltage (pu)", customers, f"{way}_low_pu", 3, low_is_worse=True),
            Layer(f"{case}: lines overloaded in any member (%)", lines, line_pct),
        ]
    return layers


def _figure(totals: pd.DataFrame, load_kw: pd.DataFrame, top: float) -> Figure:
    figure, (*axes, day) = panels(3, 2, height=3.1)
    for axis, (column, (label, _)) in zip(axes, _FIGURES.items(), strict=True):
        for way, rows in _by_way(totals):
            draw_band(axis, rows, "adoption_pct", column, _COLOURS[way], NAMES[way])
        axis.set(xlabel="Homes with a car (%)", ylabel=label)
        if column != "min_voltage_pu":
            highest = totals[column].max() or 1
            axis.set_ylim(-0.02 * highest, 1.05 * highest)
            axis.locator_params("y", integer=column != "peak_mw")
    axes[0].legend()
    _draw_day(day, load_kw, top)
    return figure


def _draw_day(axis: Axes, load_kw: pd.DataFrame, top: float) -> None:
    """The day that is heaviest without cars."""
    first = load_kw.xs(0, level="adoption_pct").mean().argmax() // DAY * DAY
    day = load_kw.iloc[:, first : first + DAY] / 1e3
    hourly = day.set_axis(pd.Index(LEAVING_HOUR + np.arange(DAY) + 0.5, name="hour"), axis=1)
    table = hourly.stack(future_stack=True).reset_index(name="mw")
    draw_band(axis, table[table.adoption_pct == 0], "hour", "mw", GREY, "No cars")
    for way, rows in _by_way(table[table.adoption_pct == top]):
        draw_band(axis, rows, "hour", "mw", _COLOURS[way])
    ticks = np.arange(12, LEAVING_HOUR + DAY, 6)
    axis.set_xticks(ticks, [f"{hour % DAY:02d}:00" for hour in ticks])
    axis.set(xlabel=f"From {day.columns[0]:%m-%d}, at {top:g}%", ylabel="Load (MW)", ylim=(0, None))
    axis.legend()


def _to_replace(results: Results, top: float) -> pd.DataFrame:
    """How many of each part, and transformers by their new size, for each way of charging."""
    needed = results.replacements[results.replacements.adoption_pct == top]
    if needed.empty:
        return needed
    is_unit = needed.part == "transformer"
    needed = needed.assign(
        new_rating=needed.new_rating * is_unit,
        replace_with=needed.replace_with.where(is_unit, "in replacements.csv"),
    )
    cases = pd.MultiIndex.from_product([WAYS, results.totals.member.unique()])
    groups = needed.groupby(["part", "new_rating", "replace_with", "charging", "member"])
    counts = groups.size().unstack([-2, -1]).reindex(columns=cases).fillna(0).sort_index()
    table = pd.DataFrame({NAMES[way]: counts[way].apply(in_words, axis=1) for way in WAYS})
    table = table.droplevel("new_rating").rename(_part_name, level="part")
    return table.reset_index(names=["Part", "New size"])


def _part_name(part: str) -> str:
    return part.capitalize() + (" line" if part in LINE_PARTS else "")


def _by_way(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(way, table[table.charging == way]) for way in WAYS]


def _assumptions(study: Study, results: Results, chargers: Chargers) -> list[str]:
    limits, days = study.standard.limits, times(DAY * results.fleet.days).strftime("%m-%d")
    off_peak = pd.Timestamp(0) + pd.Timedelta(hours=chargers.off_peak_hour)
    sentences = [
        f"A home has at most one car, on a {chargers.kw:g} kW charger at unity power factor. "
        "Owners and their sessions are the same in every member.",
        "Plug-in times and energies are fitted to the profiles of Zhu, Nacmanson and Ochoa "
        "(University of Melbourne), which derive from the UK's Electric Nation trial.",
        f"Every car takes part, and is to be full by {LEAVING_HOUR:02d}:00. Delayed, it starts at "
        f"{off_peak:%H:%M}. Managed, it fills the valleys of its transformer's load.",
        f"The region's heaviest days are solved hour by hour: {first_few(days, 10)}. "
        "The count of overloads grows with the number of days.",
        f"An overload is any hour above {limits.loading_pct:g}% of the normal rating. The range is "
        f"that of {limits.name}, {limits.normal_pu[0]:g} to {limits.normal_pu[1]:g} pu.",
        "New sizes carry the load with the standard's margin. They are not chosen to mend voltage.",
    ]
    if unsolved := int((results.totals.unsolved_hours > 0).sum()):
        sentences.append(
            f"In {unsolved:,} of {len(results.totals):,} cases, the voltage collapsed somewhere in "
            "some hour. Those hours count with the figures that they collapsed to, which are rough."
        )
    return sentences
