"""The unit of parallel work: one substation of one member. Each is a pure function.

A result holds the arrays of a circuit, whose nodes and lines are numbered as in the layout.
"""

import random

import numpy as np

from gridweave.build.ensemble.sampler import wander
from gridweave.build.equipment.protection import protect
from gridweave.build.primary.fast import solve_fast
from gridweave.build.primary.forest import Forest
from gridweave.build.primary.problem import Territory
from gridweave.build.runner import Arrays
from gridweave.flow.sizing.primary import equip_primary
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.tree import parents_within

# What a transformer brings along from the low-voltage circuit.
_OF_TRANSFORMERS = "label", "kind", "unit", "kva"


def optimal_network(territory: Territory) -> Arrays:
    rules, optimum = territory.low.standard.primary, solve_fast(territory.problem)
    if rules.method == "milp":
        from gridweave.build.primary.milp import improve_by_milp

        optimum = improve_by_milp(territory.problem, optimum, rules)
    return _equipped(territory, Forest(territory.problem, optimum.edges)) | {
        "edges": optimum.edges,
        "length_and_bound_mm": np.array([optimum.length_mm, optimum.bound_mm]),
        "status": np.array(optimum.status),
    }


def varied_network(
    territory: Territory, start: np.ndarray | None, seed: str, temperature_m: float, sweeps: int
) -> Arrays:
    """A draw from the chain begun at `start`, or at the best network found for new borders."""
    if start is None:
        start = solve_fast(territory.problem, thorough=False).edges
    forest = Forest(territory.problem, start)
    wander(forest, temperature_m, sweeps, random.Random(seed))
    return _equipped(territory, forest)


def _equipped(territory: Territory, forest: Forest) -> Arrays:
    used = np.flatnonzero(forest.loads > 0)
    heads = used[1:][forest.parents[used[1:]] == 0]
    routes = [_route(territory, head) for head in heads.tolist()]
    circuit = _joined(_bare_primary(territory, forest, used, routes), territory.low)
    protect(circuit, equip_primary(circuit))
    # The nodes that each feeder line passes, one route after another, from the substation on.
    return circuit.arrays() | {"routes": territory.nodes[np.concatenate(routes)]}


def _bare_primary(
    territory: Territory, forest: Forest, used: np.ndarray, routes: list[list[int]]
) -> Circuit:
    """The used nodes of the problem. A feeder line has no number yet, and gets -1."""
    standard, problem, edges = territory.low.standard, territory.problem, forest.edges[used]
    road = np.minimum(edges, forest.roads)
    is_buried = np.append(territory.road_is_dense, False)[road]
    heads = 1 + np.flatnonzero(forest.parents[used[1:]] == 0)
    in_town = np.zeros(len(problem.load_w), dtype=bool)
    in_town[problem.ends[territory.road_is_dense]] = True
    is_buried[heads] = [in_town[route[1:]].mean() >= 0.5 for route in routes]
    cable = standard.lines.family("primary", standard.fewest_phases, "underground")[0]
    return Circuit.bare(
        standard,
        territory.low.demand.take(used[:0]),
        parent=parents_within(np.append(-1, forest.parents[1:]), used),
        label=np.where(used == 0, codes.SUBSTATION, codes.JUNCTION),
        length_m=np.append(problem.series_mm, problem.feeder_mm)[edges] / 1e3,
        node=territory.nodes[used],
        edge=np.append(territory.roads, -1)[road],
        conductor=np.where(is_buried, cable, -1),
    )


def _joined(primary: Circuit, low: Circuit) -> Circuit:
    """Hang the low-voltage networks on the primary's rows for their transformers."""
    transformers, below = low.is_transformer, ~low.is_transformer
    row = np.empty(len(low), dtype=int)
    row[transformers] = 1 + np.searchsorted(primary.node[1:], low.node[transformers])
    row[below] = len(primary) + np.arange(below.sum())
    arrays = {
        name: np.append(values, getattr(low, name)[below])
        for name, values in primary.arrays().items()
    }
    arrays["parent"][row[below]] = row[low.parent[below]]
    for name in _OF_TRANSFORMERS:
        arrays[name][row[transformers]] = getattr(low, name)[transformers]
    return Circuit(low.standard, low.demand, **arrays)


def _route(territory: Territory, head: int) -> list[int]:
    route = [head]
    while route[-1]:
        route.append(territory.toward_substation[route[-1]])
    return route[::-1]
