"""The cheapest transformers and secondaries for the poles of one street, exactly.

Each transformer stands on a pole and serves a run of neighbouring poles, with one conductor size
to either side. So the best design up to a pole is the best of a few last runs, each added to the
best design before it: a dynamic programme.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridweave.flow.peaks import peak_of_runs
from gridweave.model.demand import Demand
from gridweave.standards.rules import Streets
from gridweave.standards.standard import Standard


class Wire(NamedTuple):
    """A secondary conductor, by what it may carry."""

    conductor: int
    cost_per_m: float
    watts: float
    watt_metres: float  # load times length, summed over its spans, at the limit of the drop


class Unit(NamedTuple):
    """A transformer size."""

    unit: int
    cost: float
    watts: float
    may_share: bool


@dataclass(frozen=True)
class Choices:
    """What a standard offers for a street, cheapest first."""

    units: tuple[Unit, ...]
    overhead: tuple[Wire, ...]
    underground: tuple[Wire, ...]
    reach_m: float

    @classmethod
    def of(cls, standard: Standard, rules: Streets) -> "Choices":
        units, lines = standard.units, standard.lines
        family = units.family(1)
        volts = units.secondary_v[family[0]]
        watts_per_kva = 1 / standard.needed_kva(np.ones(1))[0]
        offered = family[units.kva[family] <= max(rules.largest_shared_kva, units.kva[family[0]])]
        shared_from = min(rules.smallest_shared_kva, units.kva[offered[-1]])
        sizes = [
            Unit(n, units.cost[n], units.kva[n] * watts_per_kva, units.kva[n] >= shared_from)
            for n in offered.tolist()
        ]
        watts_per_ampere = volts * standard.system.power_factor
        watts_per_ampere *= standard.equipment.max_line_loading
        allowed_drop = (1 - rules.service_drop_share) * rules.max_drop_pu * volts**2
        watt_metres = allowed_drop / (2 * standard.drop_per_watt(lines.ohm_per_m))

        def wires(kind: str) -> tuple[Wire, ...]:
            found = (
                Wire(n, lines.cost_per_m[n], lines.amperes[n] * watts_per_ampere, watt_metres[n])
                for n in lines.family("secondary", 1, kind).tolist()
            )
            return tuple(sorted(found, key=lambda wire: wire.cost_per_m))

        by_cost = tuple(sorted(sizes, key=lambda size: size.cost))
        return cls(by_cost, wires("overhead"), wires("underground"), rules.reach_m)

    @property
    def largest_w(self) -> float:
        return max(size.watts for size in self.units if size.may_share)


def design_poles(
    street: np.ndarray,
    place_m: np.ndarray,
    is_dense: np.ndarray,
    pole: np.ndarray,
    demand: Demand,
    choices: Choices,
) -> dict[str, np.ndarray]:
    """A task: several streets. `pole` is per customer and sorted; the other arrays are per pole.

    Poles come in their order along each street, and none alone is too heavy for a transformer.
    For each pole, gives the pole that hosts its transformer, that one's size, and the conductor
    of the span that feeds the pole.
    """
    first_customer = np.searchsorted(pole, np.arange(len(street) + 1))
    peak_w = _run_peaks(street, place_m, first_customer, demand, choices)
    is_lone = (np.diff(first_customer) == 1) & ~is_dense
    units = _transformers(peak_w, is_lone, choices)
    before = _secondaries(peak_w, place_m, is_dense, choices, fed_from_first=False)
    after = _secondaries(peak_w, place_m, is_dense, choices, fed_from_first=True)

    host, unit, conductor = np.full((3, len(street)), -1)
    for first, middle, last in _cheapest_runs(street, units.cost, before.cost, after.cost):
        host[first : last + 1], unit[first : last + 1] = middle, units.size[first, last - first]
        conductor[first:middle] = before.size[first, middle - first]
        conductor[middle + 1 : last + 1] = after.size[middle, last - middle]
    return {"host": host, "unit": unit, "conductor": conductor}


class _Cheapest(NamedTuple):
    """By a run's first pole and its number of spans. The cost is infinite where nothing will do."""

    cost: np.ndarray
    size: np.ndarray  # a unit or a conductor


def _run_peaks(
    street: np.ndarray,
    place_m: np.ndarray,
    first_customer: np.ndarray,
    demand: Demand,
    choices: Choices,
) -> np.ndarray:
    """The year's peak by first pole and number of spans; infinite if no transformer can serve."""
    # A run that is too heavy at its mean needs no look at its year.
    mean_before_w = np.append(0, demand.mean_w.cumsum())[first_customer]
    firsts = [np.arange(len(street))]
    while len(first := firsts[-1][firsts[-1] + len(firsts) < len(street)]):
        last = first + len(firsts)
        fits = street[last] == street[first]
        fits &= place_m[last] <= place_m[first] + 2 * choices.reach_m
        fits &= mean_before_w[last + 1] - mean_before_w[first] <= choices.largest_w
        firsts.append(first[fits])
    first, spans = np.concatenate(firsts), np.repeat(range(len(firsts)), [*map(len, firsts)])
    start, stop = first_customer[first], first_customer[first + spans + 1]
    peak_w = np.full((len(street), len(firsts)), np.inf)
    peak_w[first, spans] = peak_of_runs(demand, np.arange(len(demand)), start, stop)

    peak_w[:, 0] = peak_w[:, 0].clip(max=choices.largest_w)
    peak_w[peak_w > choices.largest_w] = np.inf
    # Generation can make a run lighter than a part of it, which still has to be carried.
    for count in range(1, len(firsts)):
        has_heavy_part = np.isinf(peak_w[:-1, count - 1] + peak_w[1:, count - 1])
        peak_w[:-1, count][has_heavy_part] = np.inf
    return peak_w


def _transformers(peak_w: np.ndarray, is_lone: np.ndarray, choices: Choices) -> _Cheapest:
    found = _Cheapest(np.full(peak_w.shape, np.inf), np.full(peak_w.shape, -1))
    is_unshared = is_lone[:, None] & (np.arange(peak_w.shape[1]) == 0)
    for size in reversed(choices.units):
        fits = (peak_w <= size.watts) & (is_unshared | size.may_share)
        found.cost[fits], found.size[fits] = size.cost, size.unit
    return found


def _secondaries(
    peak_w: np.ndarray,
    place_m: np.ndarray,
    is_dense: np.ndarray,
    choices: Choices,
    fed_from_first: bool,
) -> _Cheapest:
    """The line along each run, from a transformer on its first pole, or else on its last."""
    found = _Cheapest(np.full(peak_w.shape, np.inf), np.full(peak_w.shape, -1))
    found.cost[:, 0], span_m = 0, np.diff(place_m)
    for spans in range(1, peak_w.shape[1]):
        first = np.flatnonzero(np.isfinite(peak_w[:, spans]))
        first = first[place_m[first + spans] - place_m[first] <= choices.reach_m]
        length_m = place_m[first + spans] - place_m[first]
        # By span, from the transformer outward, and by run.
        left = np.arange(spans)[::-1, None]  # the spans beyond it
        if fed_from_first:
            host, beyond = first, first + spans - left
            beyond_w, metres = peak_w[beyond, left], span_m[beyond - 1]
        else:
            host, beyond_w, metres = first + spans, peak_w[first, left], span_m[first + left]
        watt_metres = (beyond_w * metres).sum(axis=0)
        for wires, is_buried in (choices.overhead, False), (choices.underground, True):
            for wire in reversed(wires):
                fits = (beyond_w[0] <= wire.watts) & (watt_metres <= wire.watt_metres)
                fits &= is_dense[host] == is_buried
                found.cost[first[fits], spans] = wire.cost_per_m * length_m[fits]
                found.size[first[fits], spans] = wire.conductor
    return found


def _cheapest_runs(
    street: np.ndarray, unit_cost: np.ndarray, before_cost: np.ndarray, after_cost: np.ndarray
) -> list[tuple[int, int, int]]:
    """The first pole, the host and the last pole of the runs that serve all at the least cost."""
    starts_street = (np.diff(street, prepend=-1) != 0).tolist()
    cost_before, last_run = [0.0] + [math.inf] * len(street), dict[int, tuple[int, int, int]]()
    for first, host, last, own_cost in _offers(unit_cost, before_cost, after_cost):
        # Each street counts from zero, so that its design does not hang on others' rounding.
        cost = own_cost if starts_street[first] else cost_before[first] + own_cost
        if cost < cost_before[last + 1]:
            cost_before[last + 1], last_run[last] = cost, (first, host, last)
    runs = [last_run[len(street) - 1]]
    while runs[-1][0]:
        runs.append(last_run[runs[-1][0] - 1])
    return runs


def _offers(
    unit_cost: np.ndarray, before_cost: np.ndarray, after_cost: np.ndarray
) -> Iterator[tuple[int, int, int, float]]:
    """Each run that can be built, with each host, and its cost: by last pole, shortest first."""
    first, spans = np.nonzero(np.isfinite(unit_cost))
    order = np.lexsort((spans, first + spans))
    run, ahead = np.nonzero(np.arange(unit_cost.shape[1]) <= spans[order, None])
    first, spans = first[order[run]], spans[order[run]]
    cost = unit_cost[first, spans] + before_cost[first, ahead]
    cost += after_cost[first + ahead, spans - ahead]
    columns = first, first + ahead, first + spans, cost
    return zip(*(column[np.isfinite(cost)].tolist() for column in columns), strict=True)
