"""Finding a node's substation or feeder without the cost of a whole `Tree`."""

import numpy as np


def marked_above(parent: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each node, the nearest marked node from itself up to its root, or -1.

    Each round doubles how far a node looks. Raises ValueError if one is caught in a loop.
    """
    is_stop = marked | (parent < 0)
    above = np.where(is_stop, np.arange(len(parent)), parent)
    for _ in range(len(parent).bit_length() + 1):
        if is_stop[above].all():
            return np.where(marked[above], above, -1)
        above = above[above]
    raise ValueError("the edges form a loop")
