"""A network as a Matplotlib map, in longitude and latitude so that other layers fit on it."""

from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from gridweave.errors import InputError
from gridweave.export.colouring import Colouring, colouring
from gridweave.model import codes
from gridweave.model.network import Network, only_substation
from gridweave.support import plotting
from gridweave.support.display import printable

Paint = Callable[[pd.Series], np.ndarray]

_FIGURE_INCHES = 8, 6.5
_NO_VALUE, _BEYOND_LIMIT, _OVERVOLTAGE = "#d1d5db", "#e11d1d", "#ff00c8"
_FEW_KINDS = plotting.GREEN, plotting.BLUE, plotting.ORANGE, plotting.PINK
_MOST_IN_LEGEND = 20
_PRIMARY_WIDTH, _SECONDARY_WIDTH = 1.3, 0.6
_METRES_PER_DEGREE = 111_320


def draw_network(
    network: Network, color: Any, at: Any, substation: str | None, ax: Axes | None
) -> Axes:
    """See `Network.plot`."""
    if substation is not None:
        network = only_substation(network, str(substation))
        if network.edges.empty:
            raise InputError(f"Substation {substation!r} feeds no homes here. Choose another.")
    shown = colouring(network, color, at)
    with plotting.drawing():
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=_FIGURE_INCHES, layout="constrained")[1]
        is_number = shown.lines.dtype.kind in "iuf"
        paint = _add_scale(ax, shown) if is_number else _add_legend(ax, shown)
        _draw_lines(ax, network, shown, paint)
        _draw_nodes(ax, network, shown, paint)
        _frame(ax)
    return ax


def _add_scale(ax: Axes, shown: Colouring) -> Paint:
    values = _floats(pd.concat([shown.lines, shown.nodes]))
    values = values[np.isfinite(values)]
    low, high = shown.limits or ((values.min(), values.max()) if len(values) else (0, 1))
    has_floor = shown.limits is not None and low > 0
    palette = mpl.colormaps["viridis"].with_extremes(
        bad=_NO_VALUE, under=_BEYOND_LIMIT, over=_OVERVOLTAGE if has_floor else _BEYOND_LIMIT
    )
    scale = ScalarMappable(Normalize(low, high), palette)
    ends = "both" if has_floor else "max" if shown.limits else "neither"
    ax.figure.colorbar(scale, ax=ax, label=printable(shown.title), shrink=0.6, extend=ends)
    return lambda values: scale.to_rgba(_floats(values))


def _add_legend(ax: Axes, shown: Colouring) -> Paint:
    kinds = pd.Index(sorted(pd.concat([shown.lines, shown.nodes]).dropna().astype(str).unique()))
    many = mpl.colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    palette = to_rgba_array(_FEW_KINDS) if len(kinds) <= len(_FEW_KINDS) else many
    colours = np.vstack([palette[np.arange(len(kinds)) % len(palette)], to_rgba_array(_NO_VALUE)])
    if 0 < len(kinds) <= _MOST_IN_LEGEND:
        keys = [Line2D([], [], color=colour, linewidth=2) for colour in colours[:-1]]
        names = [printable(kind) for kind in kinds]
        ax.legend(keys, names, title=shown.title, loc="upper left", bbox_to_anchor=(1, 1))
    return lambda values: colours[kinds.get_indexer(values.astype(str))]


def _draw_lines(ax: Axes, network: Network, shown: Colouring, paint: Paint) -> None:
    """The primary lies on top."""
    points, line = shapely.get_coordinates(network.edges.geometry.to_numpy(), return_index=True)
    paths = np.split(_unwrapped(points, network), np.flatnonzero(np.diff(line)) + 1)
    is_primary = (network.edges.label != codes.SECONDARY).to_numpy()
    order = np.argsort(is_primary, kind="stable")
    lines = LineCollection(
        [paths[number] for number in order],
        colors=paint(shown.lines)[order],
        linewidths=np.where(is_primary, _PRIMARY_WIDTH, _SECONDARY_WIDTH)[order],
        capstyle="round",
    )
    ax.add_collection(lines)


def _draw_nodes(ax: Axes, network: Network, shown: Colouring, paint: Paint) -> None:
    """Substations, and the customers and transformers with a value. Beyond a limit, larger."""
    nodes = network.nodes
    lon, lat = _unwrapped(shapely.get_coordinates(nodes.geometry.to_numpy()), network).T
    is_substation = (nodes.label == codes.SUBSTATION).to_numpy()
    fills = np.repeat(to_rgba_array("white"), len(nodes), axis=0)
    if shown.nodes is not None:
        colours = paint(shown.nodes)
        has_dot = shown.nodes.notna().to_numpy() & (nodes.label != codes.JUNCTION).to_numpy()
        is_beyond = np.zeros(len(nodes), bool)
        if shown.limits:
            is_beyond = ~shown.nodes.between(*shown.limits).to_numpy()
        area = float(np.clip(6000 / max(has_dot.sum(), 1), 1.5, 12))
        for these, size in (has_dot & ~is_beyond, area), (has_dot & is_beyond, area + 10):
            ax.scatter(lon[these], lat[these], s=size, c=colours[these], linewidths=0, zorder=3)
        fills[has_dot] = colours[has_dot]
    ax.scatter(
        lon[is_substation],
        lat[is_substation],
        s=45,
        c=fills[is_substation],
        marker="s",
        edgecolors="black",
        zorder=4,
    )


def _frame(ax: Axes) -> None:
    """True to shape, with a bar for distance in place of axes."""
    ax.autoscale_view()
    squeeze = np.cos(np.radians(np.mean(ax.get_ylim())))
    ax.set_aspect(1 / squeeze, adjustable="datalim")
    ax.set_axis_off()
    span_m = _METRES_PER_DEGREE * max(np.ptp(ax.get_xlim()) * squeeze, np.ptp(ax.get_ylim()))
    decade = 10 ** np.floor(np.log10(span_m / 4))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= span_m / 4)
    name = f"{metres / 1e3:g} km" if metres >= 1e3 else f"{metres:g} m"
    degrees = metres / _METRES_PER_DEGREE / squeeze
    ax.add_artist(AnchoredSizeBar(ax.transData, degrees, name, "lower left", frameon=False))


def _unwrapped(lonlat: np.ndarray, network: Network) -> np.ndarray:
    """In one piece, also across the antimeridian."""
    first = network.nodes.geometry.iloc[0].x
    return lonlat - np.outer(np.round((lonlat[:, 0] - first) / 360), [360, 0])


def _floats(values: pd.Series) -> np.ndarray:
    return values.to_numpy(float, na_value=np.nan)
