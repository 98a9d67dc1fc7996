"""The outage study's page."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridweave.errors import first_few
from gridweave.model import hours
from gridweave.studies.frame import Study
from gridweave.studies.outage.indices import MINUTES
from gridweave.studies.outage.interruptions import RESTORATIONS, Settings
from gridweave.studies.page import Page
from gridweave.studies.page_map import Layer
from gridweave.studies.spread import FEEDER_NAMES, draw_band, draw_ranges, in_words, summary
from gridweave.support.plotting import BLUE, GREEN, ORANGE, panels

NAMES = dict(zip(RESTORATIONS, ("Repair alone", "With switching", "With ties too"), strict=True))
_COLOURS = dict(zip(RESTORATIONS, (ORANGE, GREEN, BLUE), strict=True))
_LOADS = {
    "peak": "in each substation's heaviest hour",
    "light": "in each substation's lightest hour",
    "mean": "at the mean load",
}
_INDICES = {
    "saifi": ("SAIFI (a year)", 2),
    "saidi_min": ("SAIDI (min a year)", 0),
    "caidi_min": ("CAIDI (min)", 0),
    "ens_kwh": ("Not served (kWh a year)", 0),
}
_MOST_FEEDERS = 16
_PERCENTILES = [*range(0, 100, 2), 99, 100]


def year_page(study: Study, tables: dict[str, pd.DataFrame], settings: Settings) -> Page:
    """Of the mean year."""
    whole, customers = tables["outage"], tables["customers"]
    best, feeders = (table[table.restoration == "ties"] for table in (whole, tables["feeders"]))
    worst_first = feeders.groupby("feeder").saidi_min.median().sort_values(ascending=False).index
    feeders = feeders.set_index("feeder").loc[worst_first].reset_index()
    saved = customers.assign(saved=customers[MINUTES["none"]] - customers[MINUTES["ties"]])
    return Page(
        title="Outages",
        headlines={
            "SAIFI: interruptions a year": in_words(best.saifi, digits=2),
            "SAIDI: time dark a year": in_words(best.saidi_min, "min"),
            "CAIDI: time per interruption": in_words(best.caidi_min, "min"),
            "Energy not served a year": in_words(best.ens_kwh, "kWh"),
        },
        layers=[
            Layer("Time dark (minutes a year)", customers, MINUTES["ties"]),
            Layer("Interruptions a year", customers, "interruptions", 2),
            Layer("Time dark with repair alone (minutes a year)", customers, MINUTES["none"]),
            Layer("Saved by restoration (minutes a year)", saved, "saved", low_is_worse=True),
        ],
        figure=_year_figure(tables, worst_first[:_MOST_FEEDERS]),
        caption="The feeders with the longest outages, each customer's time dark, and its causes.",
        assumptions=[
            _rates(study),
            "Faults come one at a time. Storms, planned work, momentary interruptions and faults "
            "in or above a substation are left out.",
            *_assumptions(settings),
            FEEDER_NAMES,
        ],
        tables={
            "What restoration gains": summary(_named(whole), ["restoration"], _INDICES),
            "Feeders, with switching and ties": summary(
                feeders, ["feeder"], {"customers": ("Customers", 0), **_INDICES}
            ),
        },
    )


def event_page(
    study: Study, totals: pd.DataFrame, customers: pd.DataFrame, ids: list[str], settings: Settings
) -> Page:
    """Of given failures."""
    best = totals[totals.restoration == "ties"]
    ever_dark = customers[customers.groupby("node_id")[MINUTES["none"]].transform("max") > 0]
    share = 100 * (ever_dark[MINUTES["none"]] > 0).groupby(ever_dark.node_id).mean()
    layers = [
        Layer("Time dark (minutes)", ever_dark, MINUTES["ties"]),
        Layer("Time dark with repair alone (minutes)", ever_dark, MINUTES["none"]),
    ]
    if len(best) > 1:
        shares = share.reset_index(name="pct")
        layers.insert(0, Layer("Members in which a customer goes dark (%)", shares, "pct"))
    figure, (dark, energy) = panels(2, height=3.2)
    for axis, column in (dark, "still_dark"), (energy, "ens_kwh"):
        ordered = totals.assign(place=totals.restoration.map(RESTORATIONS.index))
        draw_ranges(axis, [(ordered, BLUE, "")], "place", column, [*NAMES.values()].__getitem__)
        axis.set_ylim(0, 1.1 * max(totals[column].max(), 1))
    after = f"after {settings.switching_hours:g} h"
    dark.set_ylabel(f"Customers still dark {after}")
    energy.set_ylabel("Energy not served (kWh)")
    columns = {"still_dark": (f"Still dark {after}", 0), "ens_kwh": ("Not served (kWh)", 0)}
    complete = best[best.failed == len(ids)]
    headlines = {
        "Customers who go dark": in_words(best.interrupted),
        f"Still dark {after}": in_words(best.still_dark),
        "Energy not served": in_words(best.ens_kwh, "kWh"),
        "Members that have all that fails": f"{len(complete)} of {len(best)}",
    }
    if 0 < len(complete) < len(best):
        headlines["Customers who go dark in those members"] = in_words(complete.interrupted)
    return Page(
        title=f"A failure of {first_few(ids)}",
        headlines=headlines,
        layers=layers,
        figure=figure,
        caption="What each kind of restoration leaves.",
        assumptions=[
            "All of it fails at once, and is repaired side by side in the standard's repair times. "
            "A line or transformer that a member lacks does not fail there.",
            *_assumptions(settings),
        ],
        tables={"What restoration gains": summary(_named(totals), ["restoration"], columns)},
    )


def _year_figure(tables: dict[str, pd.DataFrame], worst: pd.Index) -> Figure:
    figure, (saifi, saidi, shares, causes) = panels(2, 2, height=3.4)
    feeders = tables["feeders"].assign(place=worst.get_indexer(tables["feeders"].feeder))
    feeders = feeders[feeders.place >= 0]

    def name(place: int) -> str:
        return str(worst[place])[-16:]

    draw_ranges(saifi, _by_restoration(feeders)[-1:], "place", "saifi", name)
    draw_ranges(saidi, _by_restoration(feeders), "place", "saidi_min", name)
    for axis, column in (saifi, "saifi"), (saidi, "saidi_min"):
        axis.set_xticks(axis.get_xticks(), axis.get_xticklabels(), rotation=45, ha="right")
        axis.set_ylabel(_INDICES[column][0])
    _draw_percentiles(shares, tables["customers"])
    series = _by_restoration(tables["causes"])
    draw_ranges(causes, series, "cause", "saidi_min", lambda c: c.replace("_", " ").capitalize())
    causes.set_ylabel("Part of SAIDI (min a year)")
    for axis in figure.axes:
        axis.set_ylim(0, 1.08 * axis.dataLim.ymax or 1)
    shares.legend(loc="lower right", ncols=3)
    return figure


def _draw_percentiles(axis: Axes, customers: pd.DataFrame) -> None:
    shares = [percentile / 100 for percentile in _PERCENTILES]
    found = customers.groupby("member")[list(MINUTES.values())].quantile(shares)
    found["percentile"] = 100 * found.index.get_level_values(1)
    for restoration, minutes in MINUTES.items():
        draw_band(axis, found, "percentile", minutes, _COLOURS[restoration], NAMES[restoration])
    axis.set(xlabel="Customers, from the best served (%)", ylabel="Time dark (min a year)")


def _by_restoration(table: pd.DataFrame) -> list[tuple[pd.DataFrame, str, str]]:
    return [(table[table.restoration == key], _COLOURS[key], NAMES[key]) for key in RESTORATIONS]


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(restoration=table.restoration.map(NAMES))


def _rates(study: Study) -> str:
    parts = (
        f"{row.part.replace('_', ' ')} {row.failures_per_year:g} and {row.repair_hours:g} h"
        for row in study.standard.failures
    )
    return (
        "The standard's faults a year, per km or transformer, and repair times: "
        f"{', '.join(parts)}. The indices scale with these."
    )


def _assumptions(settings: Settings) -> list[str]:
    word = str(settings.at).strip().lower()
    load = _LOADS.get(word) or f"at {hours.describe(hours.hour_of(settings.at))}"
    return [
        "The nearest breaker, recloser or fuse above a fault opens, on all phases.",
        f"After {settings.switching_hours:g} h, crews have isolated the fault, reclosed, and "
        "closed ties. The headlines include that.",
        f"Ties restore as many customers as lines, devices and substations can carry {load}. "
        "Voltage is not checked.",
        "Energy not served is at each customer's mean load.",
    ]
