"""The design habits of a member: what one utility does otherwise than the next."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridweave.standards.rules import HabitRanges

# Multiples of these fill a range evenly whatever their number, and each out of step with the rest.
_STRIDES = np.append((1 + 5**0.5) / 2, np.sqrt([2, 3, 10, 11, 37]))


class Habits(NamedTuple):
    """Unless told, those of the shortest network."""

    behind_share: float = 0.0
    longest_span_m: float = math.nan
    yard_depth_m: float = math.nan
    through_customers: float = math.nan
    secondary_reach: float = 1.0
    feeder_size: float = 1.0
    seed: tuple[int, ...] = ()


def draw_habits(ranges: HabitRanges, seed: int, member: int) -> Habits:
    """Each is uniform in its range. A few members already cover it, as chance alone would not."""
    shares = (np.random.default_rng(seed).random(len(_STRIDES)) + member * _STRIDES) % 1
    low, high = np.array([getattr(ranges, name) for name in Habits._fields[:-1]]).T
    drawn = (low + shares * (high - low)).round(3).tolist()
    return Habits._make([*drawn, (seed, member)])


def habit_table(members: Iterable[Habits]) -> pd.DataFrame:
    return pd.DataFrame(list(members)).drop(columns="seed").rename_axis("member").reset_index()
