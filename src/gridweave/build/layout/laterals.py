"""One member's laterals: unbranched lines from pole to pole behind a block, each with one tap."""

from typing import NamedTuple

import numpy as np

from gridweave.build.layout.blocks import Blocks
from gridweave.build.layout.habits import Habits

_MOST_POLES = 20
# A pole alone would be a stub, which costs a tap and a fuse and serves no more than the street can.
_FEWEST_POLES = 2
# Ground that we cannot see makes one span dearer than another, by about this share.
_UNSEEN_COST = 0.2


class Lateral(NamedTuple):
    tap: float  # a place on the links
    poles: list[int]  # from the tap on


def draw_laterals(blocks: Blocks, habits: Habits) -> list[Lateral]:
    chance = np.random.default_rng(habits.seed)
    cost = blocks.span_m * chance.lognormal(0, _UNSEEN_COST, len(blocks.span_m))
    order = np.argsort(cost, kind="stable")
    spans = blocks.spans[order[blocks.span_m[order] <= habits.longest_span_m]]
    laterals = []
    for poles in _string(spans):
        if blocks.tap_m[poles[-1]] < blocks.tap_m[poles[0]]:
            poles.reverse()
        is_chosen = chance.random() < habits.behind_share
        can_be_tapped = blocks.tap_m[poles[0]] <= habits.longest_span_m
        if is_chosen and can_be_tapped and len(poles) >= _FEWEST_POLES:
            laterals.append(Lateral(float(blocks.tap[poles[0]]), poles))
    return laterals


def _string(spans: np.ndarray) -> list[list[int]]:
    """Take each span in turn that joins the ends of two rows of poles."""
    ending_at = {pole: [pole] for pole in np.unique(spans).tolist()}
    for one, other in spans.tolist():
        first, second = ending_at.get(one), ending_at.get(other)
        if first is None or second is None or first is second:
            continue
        if len(first) + len(second) > _MOST_POLES:
            continue
        row = (first if first[-1] == one else first[::-1]) + (
            second if second[0] == other else second[::-1]
        )
        del ending_at[one], ending_at[other]
        ending_at[row[0]] = ending_at[row[-1]] = row
    return [row for end, row in sorted(ending_at.items()) if end == row[0]]
