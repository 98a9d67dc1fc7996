"""One member's laterals: unbranched lines from pole to pole behind a block.

Each may tap a street at either end. The primary network decides where it is fed, and where open.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from gridweave.build.layout.blocks import Blocks, draw_blocks
from gridweave.build.layout.ground import Ground
from gridweave.build.layout.habits import Habits
from gridweave.build.secondary.plan import Survey

_MOST_POLES = 13
# Ground that we cannot see makes one span dearer than another, by about this share.
_UNSEEN_COST = 0.2
_STREET_CROSSING_M = 40


def serve_from_behind(ground: Ground, habits: Habits) -> Survey:
    """The survey with laterals as further links, and with the customers that move to them."""
    if not habits.behind_share:
        return ground.survey
    survey, chance = ground.survey, np.random.default_rng(habits.seed)
    blocks = draw_blocks(ground, habits, chance)
    laterals, taps = _tapped(_draw(blocks, chance), blocks, habits.longest_span_m)
    if not laterals:
        return survey
    links, pole_places = survey.links.with_laterals(taps, [blocks.poles[row] for row in laterals])

    # Each takes a through road that is near, or the nearest pole; or else it keeps its street.
    finder = KDTree(blocks.poles[np.concatenate(laterals)])
    nearest = finder.query(survey.points, distance_upper_bound=ground.longest_service_m)[1]
    at_pole = np.append(pole_places, np.nan)[nearest]
    places = np.where(np.isnan(blocks.through_place), at_pole, blocks.through_place)
    moves = blocks.is_in_block & ~np.isnan(places)
    places = np.where(moves, places, survey.places)
    return replace(survey, links=links, places=places, is_left=survey.is_left | moves)


def _draw(blocks: Blocks, chance: np.random.Generator) -> list[list[int]]:
    """Rows of poles."""
    cost = blocks.span_m + _STREET_CROSSING_M * blocks.span_crosses_street
    order = np.argsort(cost * chance.lognormal(0, _UNSEEN_COST, len(cost)), kind="stable")
    spans = blocks.spans[order]
    return _take_in_strays(_string(spans), spans)


def _tapped(
    rows: list[list[int]], blocks: Blocks, reach_m: float
) -> tuple[list[list[int]], np.ndarray]:
    """The rows that reach a street, each from its cheaper end on, and their two ends' taps."""
    ends = blocks.poles[[pole for row in rows for pole in (row[0], row[-1])]]
    places, cost_m = (
        v.reshape(-1, 2) for v in blocks.taps.cheapest(ends, blocks.clearance, reach_m)
    )
    is_backward = cost_m[:, 1] < cost_m[:, 0]
    places[is_backward] = places[is_backward, ::-1]
    kept = np.flatnonzero(~np.isnan(places[:, 0]))
    return [rows[n][::-1] if is_backward[n] else rows[n] for n in kept], places[kept]


def _string(spans: np.ndarray) -> list[list[int]]:
    """Take each span in turn that joins the ends of two rows of poles."""
    ending_at = {pole: [pole] for pole in np.unique(spans).tolist()}
    for one, other in spans.tolist():
        first, second = ending_at.get(one), ending_at.get(other)
        if first is None or second is None or first is second:
            continue
        if len(first) + len(second) > _MOST_POLES:
            continue
        up_to_span = first if first[-1] == one else first[::-1]
        row = up_to_span + (second if second[0] == other else second[::-1])
        del ending_at[one], ending_at[other]
        ending_at[row[0]] = ending_at[row[-1]] = row
    return [row for end, row in sorted(ending_at.items()) if end == row[0]]


def _take_in_strays(rows: list[list[int]], spans: np.ndarray) -> list[list[int]]:
    """A pole alone would be a stub, which costs a tap and a fuse. A row bends to it if one can."""
    strays = {row[0] for row in rows if len(row) == 1}
    strays_near: dict[int, set[int]] = {}
    for pole, other in np.vstack([spans, spans[:, ::-1]]).tolist():
        if other in strays:
            strays_near.setdefault(pole, set()).add(other)
    bent = []
    for row in (row for row in rows if len(row) > 1):
        poles = row[:1]
        for pole, onward in pairwise(row):
            if between := strays_near.get(pole, set()) & strays_near.get(onward, set()) & strays:
                poles.append(min(between))
                strays.remove(poles[-1])
            poles.append(onward)
        bent.append(poles)
    return bent
