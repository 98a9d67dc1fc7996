"""A figure across the members: its median, and the band from the lowest to the highest."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

FEEDER_NAMES = (
    "Feeders are numbered within each member, so a name need not mean the same streets in all."
)


def spread(table: pd.DataFrame, by: str, column: str) -> pd.DataFrame:
    """`low`, `median` and `high` for each value of `by`. The table has a row per member there."""
    return table.groupby(by, observed=True)[column].agg(low="min", median="median", high="max")


def in_words(by_member: Any, unit: str = "", digits: int = 0, cap: float = np.inf) -> str:
    """Such as `2.1 MW (1.8 to 2.6)`, with no band where it would show nothing.

    A figure that reaches `cap`, where a search stopped, reads as `20.0+`.
    """
    values = pd.Series(np.ravel(by_member), dtype=float).dropna()
    if values.empty:
        return "n/a"
    found = values.agg(["min", "median", "max"])
    low, median, high = (f"{value:,.{digits}f}" + "+" * int(value >= cap) for value in found)
    gap = " " if unit not in ("", "%") else ""
    return f"{median}{gap}{unit}" + ("" if low == high else f" ({low} to {high})")


def among(found: int, members: int) -> str:
    """Such as ` in 3 of 21 members`, to follow a figure that only some members have."""
    return f" in {found} of {members} members" if found < members else ""


def summary(
    table: pd.DataFrame, by: list[str], columns: dict[str, tuple[str, int]], cap: float = np.inf
) -> pd.DataFrame:
    """A row for each group, in words. `columns` gives each column's heading and its digits.

    If some group is not in every member, a last column says in how many each is.
    """
    groups = table.groupby(by, sort=False, observed=True)
    cells = {
        heading: groups[column].apply(in_words, digits=digits, cap=cap)
        for column, (heading, digits) in columns.items()
    }
    if (counts := groups.member.nunique()).min() < table.member.nunique():
        cells["Members"] = counts
    headings = {name: name.replace("_", " ").capitalize() for name in by}
    return pd.DataFrame(cells).reset_index().rename(columns=headings)


def draw_band(
    axis: Axes, table: pd.DataFrame, x: str, y: str, colour: str, label: str | None = None
) -> None:
    """A line for the median of `y` against the number `x`, in its shaded band."""
    found = spread(table, x, y)
    places = found.index.to_numpy(float)
    if len(found) == 1:
        axis.vlines(places, found.low, found.high, color=colour, alpha=0.25, lw=8)
    axis.fill_between(places, found.low, found.high, color=colour, alpha=0.2, lw=0)
    axis.plot(
        places, found["median"], color=colour, label=label, marker="o" * (len(found) < 15), ms=3
    )


def draw_ranges(
    axis: Axes,
    series: Sequence[tuple[pd.DataFrame, str, str]],
    by: str,
    y: str,
    tick: Callable[[Any], str] = str,
) -> None:
    """A dot for the median of `y` in each category `by`, on a bar for its band.

    Each of the series is a table, a colour and a label. They stand side by side.
    """
    spreads = [spread(table, by, y) for table, _, _ in series]
    categories = pd.concat(spreads).index.unique().sort_values()
    for number, (found, (_, colour, label)) in enumerate(zip(spreads, series, strict=True)):
        offset = 0.7 * ((number + 0.5) / len(series) - 0.5)
        places = categories.get_indexer(found.index) + offset
        axis.vlines(places, found.low, found.high, color=colour, alpha=0.25, lw=7)
        axis.plot(places, found["median"], "o", ms=4, color=colour, label=label)
    axis.set_xticks(range(len(categories)), [tick(key) for key in categories])
    axis.set_xlim(-0.6, len(categories) - 0.4)
