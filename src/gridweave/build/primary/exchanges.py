"""The compiled steps of the search and of the chain: close a loop, and open it elsewhere.

These share a file because Numba's cache does not notice a change in a function of another file.
A step reads only the paths from the loop up to the substation, however large the territory is.
Drops are load times length, in exact integers.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from gridweave.support.compiled import compiled

# Nothing here allocates, and counting references to arrays would take most of the time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_entry = compiled(**_OPTIONS)
# Such a function has no entry from Python, which would take long to compile.
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_compiled = njit(**_INNER_OPTIONS)


def _record(*fields: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in fields], align=True)


EDGE = _record("tail", "head", "mm", "series_mm")
#: `edge` leads to the parent, and `deepest` is the largest drop from the node to any below it.
NODE = _record("parent", "edge", "load", "deepest", "first_neighbour", "stop_neighbour")
#: A node on the way up from an end of a loop. `worst` is the largest drop of all that branches
#: off there, and `reach_mm` the way from where the loop's sides meet.
PLACE = _record("node", "below", "worst", "reach_mm")
#: The edges above places `first:stop`, with no load tapped off between. One cut idles them all.
RUN = _record("side", "first", "stop", "load", "mm")


class State(NamedTuple):
    nodes: np.ndarray
    edges: np.ndarray
    neighbours: np.ndarray
    places: np.ndarray  # by side: room for the loop in hand
    runs: np.ndarray  # likewise
    capacity_w: float
    max_watt_mm: float


class Loop(NamedTuple):
    """What an unused edge would close. The first three hold a number for each of its ends."""

    heads: tuple[int, int]  # where its feeder line ends, or 0 for the substation
    depths: tuple[int, int]  # the places up to there
    sizes: tuple[int, int]  # those below where the sides meet
    edge: int


class Drops(NamedTuple):
    at_ends: tuple[int, int]
    elsewhere: int  # the largest in the feeder that no exchange in the loop can change


@_entry
def sum_up(state: State, children_first: np.ndarray) -> None:
    """Turn each node's own load into the load through it, and find its deepest drop."""
    for node in children_first:
        state.nodes[node].deepest = _deepest(state, node, node, node)
        state.nodes[state.nodes[node].parent].load += state.nodes[node].load


@_entry
def walk(state: State, spare: np.ndarray, draws: np.ndarray, temperature_mm: float) -> None:
    """A step of the Markov chain for each row of two uniform draws."""
    for step in range(len(draws)):
        slot = int(draws[step, 0] * len(spare))
        loop = _trace(state, spare[slot])
        side, place = _draw_cut(state, loop, draws[step, 1], temperature_mm)
        if place < 0:
            continue
        if _strain_after(state, loop, _profile(state, loop), side, place) == 0:
            spare[slot] = _exchange(state, loop, side, place)


@_entry
def improve(state: State, edges: np.ndarray, price_mm: float, noise_mm: np.ndarray) -> int:
    """Try each unused edge, for least length plus priced strain. Returns how many went in.

    Each cut's cost is blurred by the next number of `noise_mm`, which is used round and round.
    """
    changes, turn = 0, np.int64(0)
    for edge in edges:
        ends = state.edges[edge]
        if state.nodes[ends.tail].edge == edge or state.nodes[ends.head].edge == edge:
            continue
        loop = _trace(state, edge)
        count, idle_mm = _list_runs(state, loop)
        side, place = _best_cut(state, loop, count, idle_mm, price_mm, noise_mm, turn)
        turn += count + 1
        if place < 0:
            side, place = _middle_of_idle(state, loop, count, idle_mm)
        else:
            changes += 1
        if place >= 0:
            _exchange(state, loop, side, place)
    return changes


@_compiled
def _trace(state: State, edge: int) -> Loop:
    one, other = state.places[0], state.places[1]
    head, depth = _climb(state.nodes, one, state.edges[edge].tail)
    other_head, other_depth = _climb(state.nodes, other, state.edges[edge].head)
    size, other_size = depth, other_depth
    while size and other_size and one[size - 1].node == other[other_size - 1].node:
        size -= 1
        other_size -= 1
    return Loop((head, other_head), (depth, other_depth), (size, other_size), edge)


@_compiled
def _climb(nodes: np.ndarray, places: np.ndarray, node: int) -> tuple[int, int]:
    below = depth = 0
    while node:
        places[depth].node, places[depth].below = node, below
        below, node = node, nodes[node].parent
        depth += 1
    return below, depth


@_compiled
def _list_runs(state: State, loop: Loop) -> tuple[int, int]:
    """How many runs the loop has, and the length that is idle in it now."""
    count, idle_mm = 0, state.edges[loop.edge].mm
    for side in range(2):
        load = -1
        for place in range(loop.sizes[side]):
            node = state.nodes[state.places[side, place].node]
            if node.load != load:
                load, run = node.load, state.runs[count]
                run.side, run.first, run.load, run.mm = side, place, load, 0
                count += 1
            run, mm = state.runs[count - 1], state.edges[node.edge].mm
            run.stop = place + 1
            run.mm += mm
            idle_mm += 0 if load else mm
    return count, idle_mm


@_compiled
def _draw_cut(state: State, loop: Loop, draw: float, temperature_mm: float) -> tuple[int, int]:
    """An edge of the loop by its Boltzmann weight. Place -1 is the loop's own edge."""
    count, idle_mm = _list_runs(state, loop)
    most_mm = idle_mm
    for index in range(count):
        run = state.runs[index]
        if loop.heads[0] != loop.heads[1] and run.stop == loop.sizes[run.side]:
            run.stop = run.first  # that would cut a feeder line, or leave it nothing to feed
        elif not run.load:
            run.mm = idle_mm
        elif run.mm > most_mm:
            most_mm = run.mm
    target = math.inf
    for _ in range(2):  # the first pass finds the total
        total, cut = math.exp((idle_mm - most_mm) / temperature_mm), (0, -1)
        for index in range(count):
            run = state.runs[index]
            weight = math.exp((run.mm - most_mm) / temperature_mm)
            for place in range(run.first, run.stop):
                if total > target:
                    return cut
                total, cut = total + weight, (run.side, place)
        target = draw * total
    return cut


@_compiled
def _best_cut(
    state: State,
    loop: Loop,
    count: int,
    idle_mm: int,
    price_mm: float,
    noise_mm: np.ndarray,
    turn: np.int64,
) -> tuple[int, int]:
    """The top of the run whose cut gains most, so that a feeder line in it is what goes."""
    strain = _feeder_strain(state, loop.heads[0])
    if loop.heads[0] != loop.heads[1]:
        strain += _feeder_strain(state, loop.heads[1])
    least, cut = noise_mm[turn % len(noise_mm)] - 0.5, (0, -1)
    drops, profiled = Drops((0, 0), 0), False
    for index in range(count):
        run = state.runs[index]
        extra_mm = idle_mm - run.mm + noise_mm[(turn + 1 + index) % len(noise_mm)]
        overload = _overload_after(state, loop, run.side, run.load)
        if not run.load or extra_mm + price_mm * (overload - strain) >= least:
            continue  # whatever the drops are, which take longer to work out
        if not profiled:
            drops, profiled = _profile(state, loop), True
        after = _strain_after(state, loop, drops, run.side, run.stop - 1)
        if extra_mm + price_mm * (after - strain) < least:
            least, cut = extra_mm + price_mm * (after - strain), (run.side, run.stop - 1)
    return cut


@_compiled
def _middle_of_idle(state: State, loop: Loop, count: int, idle_mm: int) -> tuple[int, int]:
    """The cut that hangs idle nodes on the network by their shorter way, if any need it."""
    cut = (0, -1)
    for index in range(count):
        run = state.runs[index]
        if run.load:
            continue
        way_mm = run.mm
        for place in range(run.stop):
            if 2 * way_mm <= idle_mm:
                break
            cut = (run.side, place)
            way_mm -= state.edges[state.nodes[state.places[run.side, place].node].edge].mm
    return cut


@_compiled
def _profile(state: State, loop: Loop) -> Drops:
    """Fill in the drops along the loop, from the feeder line down."""
    shared = elsewhere = np.int64(0)  # a plain 0 would compile the sides twice
    for down in range(1, loop.depths[0] - loop.sizes[0] + 1):
        one, other = state.places[0, loop.depths[0] - down], state.places[1, loop.depths[1] - down]
        node = state.nodes[one.node]
        shared += node.load * state.edges[node.edge].series_mm
        elsewhere = max(elsewhere, shared + _deepest(state, one.node, one.below, other.below))
    at_tail = _profile_side(state, state.places[0], loop.sizes[0], shared)
    at_head = _profile_side(state, state.places[1], loop.sizes[1], shared)
    return Drops((at_tail, at_head), int(elsewhere))


@_compiled
def _profile_side(state: State, places: np.ndarray, size: int, drop: np.int64) -> int:
    reach_mm = 0
    for index in range(size - 1, -1, -1):
        place = places[index]
        node = state.nodes[place.node]
        reach_mm += state.edges[node.edge].series_mm
        drop += node.load * state.edges[node.edge].series_mm
        place.reach_mm = reach_mm
        place.worst = drop + _deepest(state, place.node, place.below, place.below)
    return int(drop)


@_compiled
def _strain_after(state: State, loop: Loop, drops: Drops, side: int, cut: int) -> float:
    """By what shares the loop's feeders would break their limits after an exchange."""
    giver, taker = state.places[side], state.places[1 - side]
    moved = state.nodes[giver[cut].node].load
    around_mm = giver[0].reach_mm + state.edges[loop.edge].series_mm
    around_mm += taker[0].reach_mm if loop.sizes[1 - side] else 0
    # What the places below the cut gain in drop, now that they are fed from the other end.
    turned = drops.at_ends[1 - side] - drops.at_ends[side] + moved * around_mm
    kept = taken = drops.elsewhere
    for place in range(loop.sizes[side]):
        relieved = giver[place].worst - moved * giver[place].reach_mm
        if place > cut:
            kept = max(kept, relieved)
        else:
            taken = max(taken, relieved + turned)
    for place in range(loop.sizes[1 - side]):
        taken = max(taken, taker[place].worst + moved * taker[place].reach_mm)
    if loop.heads[0] == loop.heads[1]:
        kept, taken = 0, max(kept, taken)
    too_low = _excess(kept, state.max_watt_mm) + _excess(taken, state.max_watt_mm)
    return _overload_after(state, loop, side, moved) + too_low


@_compiled
def _overload_after(state: State, loop: Loop, side: int, moved: int) -> float:
    giver, taker = loop.heads[side], loop.heads[1 - side]
    if giver == taker:
        return _excess(state.nodes[giver].load, state.capacity_w)
    kept = state.nodes[giver].load - moved
    taken = moved + (state.nodes[taker].load if taker else 0)
    return _excess(kept, state.capacity_w) + _excess(taken, state.capacity_w)


@_compiled
def _feeder_strain(state: State, head: int) -> float:
    if not head:
        return 0.0
    node = state.nodes[head]
    return _excess(node.load, state.capacity_w) + _excess(node.deepest, state.max_watt_mm)


@_compiled
def _excess(amount: int, limit: float) -> float:
    return (amount - limit) / limit if amount > limit else 0.0


@_compiled
def _deepest(state: State, node: int, but: int, nor: int) -> int:
    """The largest drop from a node to any below it, leaving out two of its children."""
    deepest = 0
    for index in range(state.nodes[node].first_neighbour, state.nodes[node].stop_neighbour):
        neighbour = state.neighbours[index]
        child = state.nodes[neighbour]
        if child.parent == node and neighbour != but and neighbour != nor:
            deepest = max(deepest, child.deepest + child.load * state.edges[child.edge].series_mm)
    return deepest


@_compiled
def _exchange(state: State, loop: Loop, side: int, cut: int) -> int:
    """Add the loop's edge, and take out the one above a place, which is returned."""
    nodes, giver, taker = state.nodes, state.places[side], state.places[1 - side]
    moved = nodes[giver[cut].node].load
    above, edge, passed = taker[0].node if loop.depths[1 - side] else 0, loop.edge, 0
    for place in range(cut + 1):
        node = nodes[giver[place].node]
        node.parent, above = above, giver[place].node
        node.edge, edge = edge, node.edge
        node.load, passed = moved - passed, node.load
    for place in range(cut, -1, -1):
        turned = giver[place].node
        nodes[turned].deepest = _deepest(state, turned, turned, turned)
    for place in range(cut + 1, loop.sizes[side]):
        _renew(state, giver[place].node, -moved)
    for place in range(loop.depths[1 - side]):
        _renew(state, taker[place].node, moved if place < loop.sizes[1 - side] else 0)
    return edge


@_compiled
def _renew(state: State, node: int, more_load: int) -> None:
    state.nodes[node].load += more_load
    state.nodes[node].deepest = _deepest(state, node, node, node)
