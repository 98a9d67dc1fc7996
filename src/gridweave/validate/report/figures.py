"""The paper's figures, redrawn from the metrics."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridweave.support.plotting import BLUE, GREEN, GREY, ORANGE, panels
from gridweave.validate.distributions import EDGES
from gridweave.validate.measure import Survey
from gridweave.validate.metrics import Metrics
from gridweave.validate.motifs import MOTIFS
from gridweave.validate.same_homes import AGREEMENT_PU, SameHomes

_AXES = {
    "degree": ("Degree", EDGES["degree"]),
    "hop": ("Hops from the substation", EDGES["hop"]),
    "reach": ("Reach (km)", EDGES["reach"] / 1e3),
    "flow": ("Mean line flow (kW)", np.round(10 ** EDGES["flow"])),
}
_MOTIF_TITLES = "4-node paths", "4-node stars", "5-node paths", "5-node stars"
_LABELLED_GRID = 8
Part = dict[str, Any]


class Picture(NamedTuple):
    figure: Figure
    caption: str


def network_pictures(metrics: Metrics, survey: Survey) -> Iterator[Picture]:
    yield Picture(_voltages(survey), "Voltage and loading in member 0, by OpenDSS.")
    yield Picture(
        _histograms(
            {name: [("Member 0", d["member_0"], d)] for name, d in metrics["distributions"].items()}
        ),
        "Distributions in member 0. Whiskers span the members. The last bin is open-ended.",
    )
    kinds = {kind: metrics["ensemble"][kind] for kind in ("urban", "rural")}
    if kinds["urban"]["substation_id"] != kinds["rural"]["substation_id"]:
        series = {
            name: [
                (f"{k.title()}: {v['substation_id'][:20]}", v["shares"][name], None)
                for k, v in kinds.items()
            ]
            for name in EDGES
        }
        yield Picture(_histograms(series), "The most urban and the most rural substation.")
        yield Picture(
            _motifs_by_size(metrics), "Motifs against the size of each substation's network."
        )
    if metrics["members"] > 1:
        yield Picture(_motifs_by_member(metrics), "Motifs in each member.")
    if grid := metrics["ensemble"]["hausdorff"]:
        figure, axes = panels(2, height=4.4)
        _grid(axes[0], grid, "mean_m", "Mean over pairs of members (m)")
        _grid(axes[1], grid, "max_m", "Largest over pairs of members (m)")
        yield Picture(
            figure,
            f"Hausdorff distance between the primary lines of the first {grid['members']} members. "
            "Dotted cells hold no line.",
        )


def reference_pictures(result: Part, homes: SameHomes | None) -> Iterator[Picture]:
    series = {
        name: [("Synthetic", h["member_0"], h), ("Actual", h["reference"], None)]
        for name, h in result["histograms"].items()
    }
    yield Picture(
        _histograms(series), "Distributions, in the default bins. Whiskers span the members."
    )
    yield Picture(
        _same_homes(result, homes), "Motifs per node, and the same homes on both networks."
    )
    layers = {
        "hausdorff_m": "Hausdorff distance (m) from the actual lines to member 0.",
        "node_share_deviation_pct": "Shortfall of member 0's share of nodes (% of the actual).",
    }
    for layer, caption in layers.items() if "grids" in result else ():
        count = len(result["grids"])
        figure, axes = panels(min(count, 2), -(-count // 2), height=3.6)
        for axis, grid in zip(axes, result["grids"], strict=False):
            shifted = f", shifted {grid['shift']:g}" if grid["shift"] else ""
            _grid(axis, grid, layer, f"{grid['size']} by {grid['size']}{shifted}")
        for axis in axes[count:]:
            axis.remove()
        yield Picture(figure, f"{caption} Dotted cells have no reference data and are not scored.")


def _histograms(series: dict[str, list[tuple[str, Any, Any]]]) -> Figure:
    """Each series is a label, its shares, and the band of the members or None."""
    figure, axes = panels(len(series))
    for axis, (name, bars) in zip(axes, series.items(), strict=True):
        title, ticks = _AXES[name]
        width = 0.85 / len(bars)
        for number, (label, shares, band) in enumerate(bars):
            x = np.arange(len(ticks)) + (number - (len(bars) - 1) / 2) * width
            axis.bar(x, 100 * np.array(shares), width, color=(BLUE, ORANGE)[number], label=label)
            if band:
                axis.vlines(
                    x, 100 * np.array(band["min"]), 100 * np.array(band["max"]), "black", lw=1
                )
        step = 1 if name == "degree" else 2
        axis.set_xticks(range(0, len(ticks), step), [f"{tick:g}" for tick in ticks[::step]])
        axis.set(xlabel=title, ylabel="% of lines" if name == "flow" else "% of nodes")
    axes[0].legend()
    return figure


def _voltages(survey: Survey) -> Figure:
    circuit, extremes, limits = survey.first.circuit, survey.first_extremes, survey.standard.limits
    figure, (histogram, profile, loading) = panels(3)
    customers, primary = circuit.is_customer, ~circuit.is_low & (circuit.parent >= 0)
    lowest = _solved(extremes.low_pu[customers])
    span = min(lowest.min(initial=1), limits.normal_pu[0] - 0.01), limits.normal_pu[1] + 0.01
    histogram.hist(lowest, 48, range=span, color=BLUE)
    histogram.set(xlabel="A customer's lowest voltage (pu)", ylabel="Customers")
    for rows, colour, label in (customers, BLUE, "Customers"), (primary, ORANGE, "Primary"):
        km, pu = survey.first.reach_m[rows] / 1e3, extremes.low_pu[rows]
        profile.plot(km, pu, ".", ms=1.5, color=colour, label=label, rasterized=True)
    for limit in limits.normal_pu:
        histogram.axvline(limit, color=GREY, ls="--")
        profile.axhline(limit, color=GREY, ls="--")
    profile.set(xlabel="Reach (km)", ylabel="Lowest voltage (pu)")
    profile.legend(markerscale=6, loc="lower left", bbox_to_anchor=(0, 0.97), ncols=2)

    top = 1.2 * limits.loading_pct
    for percent, colour, label in (
        (extremes.line_pct[circuit.is_low], BLUE, "Low voltage"),
        (extremes.line_pct[primary], ORANGE, "Primary"),
        (extremes.transformer_pct, GREEN, "Transformers"),
    ):
        shown = _solved(percent).clip(0, top)
        # As shares, or a town's few transformers would vanish beside its lines.
        share_pct = np.full(len(shown), 100 / max(len(shown), 1))
        style = {"color": colour, "histtype": "step", "lw": 1.5, "label": label}
        loading.hist(shown, 30, range=(0, top), weights=share_pct, **style)
    loading.axvline(limits.loading_pct, color=GREY, ls="--")
    loading.set(xlabel="Peak current (% of rating)", ylabel="% of each kind")
    loading.legend(loc="upper center")
    return figure


def _solved(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _motifs_by_size(metrics: Metrics) -> Figure:
    figure, axes = panels(4)
    stations = metrics["substations"]
    nodes = np.array([station["nodes"] for station in stations])
    density = np.array([station["homes"] / station["total_km"] for station in stations])
    dense = density >= np.median(density)
    for axis, motif, title in zip(axes, MOTIFS, _MOTIF_TITLES, strict=True):
        counts = np.array([station["motifs"][motif] for station in stations])
        for rows, colour, label in (dense, BLUE, "Denser half"), (~dense, ORANGE, "Sparser half"):
            axis.plot(nodes[rows], counts[rows], "o", ms=4, color=colour, label=label)
        axis.set(xlabel="Nodes", title=title)
    axes[0].legend()
    return figure


def _motifs_by_member(metrics: Metrics) -> Figure:
    figure, axes = panels(4, height=2.4)
    for axis, motif, title in zip(axes, MOTIFS, _MOTIF_TITLES, strict=True):
        axis.plot(
            [member["motifs"][motif] for member in metrics["by_member"]], "o", ms=4, color=BLUE
        )
        axis.set(xlabel="Member", title=title)
        for ticks in axis.xaxis, axis.yaxis:
            ticks.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def _same_homes(result: Part, homes: SameHomes | None) -> Figure:
    figure, (bars, points) = panels(2, height=3.4)
    sides = (-0.2, "member_0", BLUE, "Synthetic"), (0.2, "reference", ORANGE, "Actual")
    for offset, side, colour, label in sides:
        bands = [result["band"].get(f"{motif}_per_node", {}) for motif in MOTIFS]
        values = np.array([band.get(side) for band in bands], dtype=float)
        bars.bar(np.arange(len(MOTIFS)) + offset, values, 0.4, color=colour, label=label)
    bars.set_xticks(range(len(MOTIFS)), _MOTIF_TITLES)
    bars.set(ylabel="Per node")
    bars.legend()
    if homes is None:
        points.text(0.5, 0.5, "No homes could be placed on this reference.", ha="center")
        points.set_axis_off()
        return figure
    points.plot(homes.reference_pu, homes.synthetic_pu, ".", ms=2, color=BLUE, rasterized=True)
    span = np.array([homes.reference_pu.min(), homes.reference_pu.max()])
    for offset, style in (0, ":"), (AGREEMENT_PU, "-"), (-AGREEMENT_PU, "-"):
        points.plot(span, span + offset, style, color=GREY, lw=1)
    share = result["voltage"]["within_band_pct"]
    points.set(xlabel="On the actual lines (pu)", ylabel="On the synthetic lines (pu)")
    points.set_title(f"{share:.0f}% of homes within ±{AGREEMENT_PU:.1%}")
    return figure


def _grid(axis: Any, grid: Part, layer: str, title: str) -> None:
    values = np.array(grid[layer], dtype=float)
    x, y = np.array(grid["x_m"]) / 1e3, np.array(grid["y_m"]) / 1e3
    axis.fill_between(x[[0, -1]], y[0], y[-1], fc="none", ec=GREY, hatch="..", lw=0.5, zorder=0)
    signed = layer.endswith("_pct")
    top = 100 if signed else max(np.nanmax(values, initial=0), 1)
    colours = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "YlOrRd", "vmin": 0}
    mesh = axis.pcolormesh(x, y, values, vmax=top, ec="white", lw=0.3, **colours)
    if len(values) > _LABELLED_GRID:
        axis.figure.colorbar(mesh, shrink=0.8)
    else:
        for row, column in np.argwhere(np.isfinite(values)):
            value, centre = (
                values[row, column],
                (x[column : column + 2].mean(), y[row : row + 2].mean()),
            )
            ink = "white" if abs(value) > 0.65 * top else "black"
            axis.text(*centre, str(round(value)), ha="center", va="center", size=6.5, color=ink)
    axis.set(title=title, xlabel="km", aspect="equal", xlim=x[[0, -1]], ylim=y[[0, -1]])
