"""Meter data: readings of any interval become each home's hours."""

from gridweave.inputs.meters.layout import Layout, find_layout
from gridweave.inputs.meters.read import read_series
from gridweave.inputs.meters.year import with_metered

__all__ = ["Layout", "find_layout", "read_series", "with_metered"]
