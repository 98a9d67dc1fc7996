"""The look of every figure. Nothing here touches pyplot or the caller's settings."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PINK, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#6b7280"
_STYLE: Any = {
    "text.parse_math": False,  # ids may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "gridweave",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


@contextmanager
def drawing() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def svg_address(figure: Figure) -> str:
    """The figure painted as SVG, in an address that a page can show offline."""
    buffer = io.BytesIO()
    with drawing():
        figure.savefig(buffer, format="svg", dpi=110, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def panels(columns: int, rows: int = 1, height: float = 2.9) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(11.5, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()
