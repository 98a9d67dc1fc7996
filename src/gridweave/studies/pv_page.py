"""The PV study's page."""

import pandas as pd
from matplotlib.figure import Figure

from gridweave.studies.frame import Study
from gridweave.studies.page import Page
from gridweave.studies.pv_cases import PLACEMENTS
from gridweave.studies.spread import draw_band, draw_ranges, in_words, summary
from gridweave.support.plotting import BLUE, GREY, ORANGE, panels

_COLOURS = dict(zip(PLACEMENTS, (BLUE, ORANGE), strict=True))


def pv_page(study: Study, pv: pd.DataFrame, hosting: pd.DataFrame) -> Page:
    """Overvoltage against penetration, and hosting capacity."""
    typical = hosting.groupby(["placement", "member"]).hosting_kw.median()
    return Page(
        title="PV",
        headlines={f"The median feeder hosts, {p}": in_words(typical[p], "kW") for p in PLACEMENTS},
        layers=[],
        figure=_figure(study, pv, hosting),
        caption="Overvoltage against penetration, and each feeder's hosting capacity.",
        assumptions=["PV has unity power factor."],
        tables={"Hosting": summary(hosting, ["feeder", "placement"], {"hosting_kw": ("kW", 0)})},
    )


def _figure(study: Study, pv: pd.DataFrame, hosting: pd.DataFrame) -> Figure:
    """A row per substation: customers above the limit, the highest voltage, hosting capacity."""
    names, limit_pu = list(dict.fromkeys(pv.substation)), study.standard.limits.normal_pu[1]
    figure, axes = panels(3, len(names), height=3.2)
    # By number, so that F10 follows F9.
    hosting = hosting.assign(number=hosting.feeder.str.extract(r"(\d+)$", expand=False).astype(int))
    for name, (over, highest, capacity) in zip(names, axes.reshape(-1, 3), strict=True):
        cases, feeders = pv[pv.substation == name], hosting[hosting.substation == name]
        for placement, colour in _COLOURS.items():
            mine = cases[cases.placement == placement]
            draw_band(over, mine, "penetration_pct", "over_range_a_pct", colour, placement)
            draw_band(highest, mine, "penetration_pct", "max_voltage_pu", colour, placement)
        series = [(feeders[feeders.placement == p], _COLOURS[p], p) for p in PLACEMENTS]
        draw_ranges(capacity, series, "number", "hosting_kw", "F{}".format)
        title, level = study.heading(name), "PV output (% of the load in that hour)"
        over.set(title=title, xlabel=level, ylabel=f"Customers above {limit_pu:g} pu (%)")
        top = max(over.get_ylim()[1], 1)
        over.set_ylim(-0.04 * top, top)
        highest.set(xlabel=level, ylabel="Highest customer voltage (pu)")
        highest.axhline(limit_pu, color=GREY, ls="--")
        capacity.set(xlabel="Feeder", ylabel="Hosting capacity (kW)", ylim=(0, None))
    axes[0].legend(loc="upper left")
    return figure
