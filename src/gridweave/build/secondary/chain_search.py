"""The secondary problem for one group of homes: list its chains, then choose a partition."""

from dataclasses import dataclass

import numpy as np

from gridweave.build.secondary.partition import cheapest_partition

_MAX_LISTED = 6000
_MAX_GROUP = 40

Chain = tuple[int, ...]
Listing = dict[int, tuple[float, Chain]]


@dataclass(frozen=True)
class Home:
    x: float
    y: float
    peak_w: float
    drop_m: float  # to its nearest transformer site
    drop_cost: float
    #: The homes that may feed this one, cheapest first, as (home, metres, cost).
    feeders: tuple[tuple[int, float, float], ...]


@dataclass(frozen=True)
class Limits:
    homes: int
    watts: float
    watt_metres: float


def solve_groups(groups: list[dict[int, Home]], limits: Limits) -> dict[str, np.ndarray]:
    """Each home's feeding home, or -1 for a transformer, and whether that is proven best."""
    rows = []
    for group in groups:
        chains, exact = solve_group(group, limits)
        for chain in chains:
            rows += [(*pair, exact) for pair in zip(chain, (-1, *chain), strict=False)]
    return dict(zip(("home", "fed_by", "exact"), np.array(rows).T, strict=True))


def solve_group(group: dict[int, Home], limits: Limits) -> tuple[list[Chain], bool]:
    if len(group) > _MAX_GROUP:
        return [c for half in _halves(group) for c in solve_group(half, limits)[0]], False
    # With one feeder per home the listing is linear in size, so this always ends with one.
    widths = iter((len(group), 4, 3, 2, 1))
    exact = True
    while (listing := _list_chains(group, limits, next(widths))) is None:
        exact = False
    costs = {members: cost for members, (cost, _) in listing.items()}
    chosen, proven = cheapest_partition(costs, len(group))
    return [listing[members][1] for members in chosen], exact and proven


def _halves(group: dict[int, Home]) -> list[dict[int, Home]]:
    points = np.array([(home.x, home.y) for home in group.values()])
    order = np.array(list(group))[np.argsort(points[:, np.ptp(points, 0).argmax()], kind="stable")]
    return [{home: group[home] for home in half.tolist()} for half in np.array_split(order, 2)]


def _list_chains(group: dict[int, Home], limits: Limits, width: int) -> Listing | None:
    """The cheapest feasible chain through each set of homes, or None if there are too many.

    Chains grow from their far end. One that fails a limit fails it with any home put in front.
    """
    bit = {home: 1 << place for place, home in enumerate(group)}
    feeders = {home: [f for f in group[home].feeders if f[0] in bit][:width] for home in group}
    listing: Listing = {}
    stack: list[tuple[Chain, int, float, float, float]] = [
        ((home,), bit[home], 0.0, group[home].peak_w, 0.0) for home in group
    ]
    for _ in range(_MAX_LISTED):
        if not stack:
            return listing
        chain, members, cost, watts, watt_metres = stack.pop()
        total = cost + group[chain[0]].drop_cost
        if members not in listing or total < listing[members][0]:
            listing[members] = total, chain
        if len(chain) == limits.homes:
            continue
        for front, metres, step_cost in feeders[chain[0]]:
            load, moment = watts + group[front].peak_w, watt_metres + watts * metres
            fits = (
                load <= limits.watts and moment + load * group[front].drop_m <= limits.watt_metres
            )
            if fits and not members & bit[front]:
                stack.append(
                    ((front, *chain), members | bit[front], cost + step_cost, load, moment)
                )
    return None
