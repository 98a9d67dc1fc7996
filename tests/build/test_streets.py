"""The search for transformers and secondaries along a street, against every possible design."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from gridweave.build.secondary.street_search import Choices, design_poles
from gridweave.model.demand import Demand
from gridweave.standards.folders import read_standard

US = read_standard("us")
VOLTS, POWER_FACTOR = 240, 0.95


def secondary_cost(standard, street, poles):
    """From a transformer on the first of `poles`, outward through the others."""
    places = [street.place_m[pole] for pole in poles]
    length, rules = abs(places[-1] - places[0]), standard.secondary
    if len(poles) == 1 or length > rules.reach_m:
        return 0 if len(poles) == 1 else math.inf
    flows = [street.watts[list(poles[n:])].sum(axis=0).max() for n in range(1, len(poles))]
    kind, costs = "underground" if street.is_dense[poles[0]] else "overhead", [math.inf]
    for row, ohm in zip(standard.conductors, standard.lines.ohm_per_m, strict=True):
        loop_ohm = 2 * (ohm.real + ohm.imag * math.tan(math.acos(POWER_FACTOR)))
        drop = loop_ohm * np.dot(flows, np.abs(np.diff(places))) / VOLTS**2
        holds = flows[0] / POWER_FACTOR / VOLTS <= standard.equipment.max_line_loading * row.amperes
        holds &= drop <= (1 - rules.service_drop_share) * rules.max_drop_pu
        if "secondary" in row.use and row.kind == kind and holds:
            costs.append(row.cost_per_m * length)
    return min(costs)


def group_cost(standard, street, poles, host):
    kva = street.watts[poles].sum(axis=0).max() / POWER_FACTOR / 1e3
    is_lone = sum(street.customers[pole] for pole in poles) == 1 and not street.is_dense[host]
    units = [
        row.cost
        for row in standard.transformers
        if row.phases == 1
        and (0 if is_lone else 25) <= row.kva <= standard.secondary.largest_shared_kva
        and kva <= standard.equipment.max_transformer_loading * row.kva
    ]
    sides = range(host, poles[0] - 1, -1), range(host, poles[-1] + 1)
    return min(units, default=math.inf) + sum(secondary_cost(standard, street, s) for s in sides)


def brute_force(standard, street):
    """Every way to cut the street into groups, with each group's transformer on every pole."""
    count, totals = len(street.place_m), []
    for cuts in itertools.product([False, True], repeat=count - 1):
        groups = np.split(np.arange(count), np.flatnonzero(cuts) + 1)
        totals.append(sum(min(group_cost(standard, street, g, h) for h in g) for g in groups))
    return min(totals)


@pytest.mark.parametrize("seed", range(60))
def test_equals_brute_force(seed):
    chance = np.random.default_rng(seed)
    rules = {"reach_m": chance.uniform(40, 160), "max_drop_pu": chance.uniform(0.01, 0.06)}
    standard, count = US.adjusted({"secondary": rules}, "test"), chance.integers(1, 8)
    street = SimpleNamespace(
        place_m=np.cumsum(chance.uniform(10, 70, count)),
        is_dense=chance.random(count) < 0.3,
        customers=chance.integers(1, 3, count),
        watts=chance.uniform(0, 1, (count, 24)) ** 4 * chance.uniform(2e3, 5e4, (count, 1)),
    )
    # The same street twice in a row, which must not mingle.
    place_m, is_dense = np.append(street.place_m, street.place_m + 1), np.tile(street.is_dense, 2)
    pole = np.repeat(np.arange(2 * count), np.tile(street.customers, 2))
    demand = Demand.repeating((street.watts / street.customers[:, None])[pole % count])
    choices = Choices.of(standard, standard.secondary)
    found = design_poles(np.repeat([0, 1], count), place_m, is_dense, pole, demand, choices)

    host, unit, conductor = (found[name][:count] for name in ("host", "unit", "conductor"))
    assert (found["host"][count:] == count + host).all()
    poles, hosts = np.arange(count), np.unique(host)
    span_m = np.abs(street.place_m - street.place_m[poles + np.sign(host - poles)])
    lines = conductor >= 0
    built = standard.units.cost[unit[hosts]].sum()
    built += standard.lines.cost_per_m[conductor[lines]] @ span_m[lines]
    least = sum(group_cost(standard, street, poles[host == h], h) for h in hosts)
    assert built == pytest.approx(least)
    assert least == pytest.approx(brute_force(standard, street))
