"""The default method: a Steiner tree, split into feeders, with a proven lower bound."""

import numpy as np

from gridweave.build.primary.bound import surplus_mm
from gridweave.build.primary.feeders import anneal, settle
from gridweave.build.primary.forest import Forest
from gridweave.build.primary.problem import Optimum, PrimaryProblem
from gridweave.build.primary.steiner import steiner_tree

_STEINER_TRIES = 4
# Annealing runs again at each heat: at 1 from the Steiner tree, and below that from the best.
_HEATS = (1, 1, 1, 0.7, 0.5, 0.3, 0.2, 0.1)
# A run is left out if the gap is below this times its heat.
_SMALL_GAP = 0.002
# Up to this many nodes, the MILP soon closes a gap that is wider than this.
_NODES_FOR_MILP, _GAP_FOR_MILP = 30, 0.01


def solve_fast(problem: PrimaryProblem, thorough: bool = True) -> Optimum:
    """The best network found. Without `thorough` it searches once, and proves less."""
    chance = np.random.default_rng(0)
    tree, bound = _as_one_feeder(problem, _STEINER_TRIES if thorough else 1)
    best = Forest(problem, tree)
    if thorough:
        bound += surplus_mm(best)
    if not best.is_feasible():
        anneal(best, chance)
    if not best.is_feasible() or best.length_mm() > bound:
        best = settle(best, chance)
    for heat in _HEATS if thorough else ():
        if best.length_mm() > bound * (1 + _SMALL_GAP * heat):
            forest = Forest(problem, tree if heat == 1 else best.used_edges())
            anneal(forest, chance, heat)
            best = min(best, settle(forest, chance), key=Forest.length_mm)
    length = best.length_mm()
    found = Optimum(best.used_edges(), length, bound, "optimal" if length == bound else "bounded")
    if thorough and length > bound * (1 + _GAP_FOR_MILP) and len(problem.load_w) <= _NODES_FOR_MILP:
        from gridweave.build.primary.milp import improve_by_milp  # most builds never load a solver

        return improve_by_milp(problem, found)
    return found


def _as_one_feeder(problem: PrimaryProblem, tries: int) -> tuple[np.ndarray, int]:
    """A short network that heeds no limit, and a length that no network can beat."""
    roads, tap = len(problem.ends), problem.tap
    edges, bound = steiner_tree(
        np.vstack([problem.ends, [0, tap]]),
        np.append(problem.road_mm, problem.feeder_mm[tap]),
        [0, *np.flatnonzero(problem.load_w).tolist()],
        tries,
    )
    return np.where(edges == roads, roads + tap, edges), bound
