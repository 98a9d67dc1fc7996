"""What chance would score: the same reference, moved off its place."""

import numpy as np

from gridweave.validate import structure

SHIFT_M = 150
# The diagonals too, since a move along a street leaves that street's line on itself.
_ANGLES = np.arange(8) * np.pi / 4
SHIFTS = SHIFT_M * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def mean_distance(xy: np.ndarray, shapes: np.ndarray, weights: np.ndarray | None = None) -> float:
    """From each point to the nearest shape. NaN if either side is empty."""
    if not len(xy) or not len(shapes):
        return np.nan
    return float(np.average(structure.distances_to(shapes, xy), weights=weights))


def shifted_distance(
    xy: np.ndarray, shapes: np.ndarray, weights: np.ndarray | None = None
) -> float:
    """The mean distance with the points moved, over all directions."""
    return float(np.mean([mean_distance(xy + shift, shapes, weights) for shift in SHIFTS]))
