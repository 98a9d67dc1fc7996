"""The primary problem as Meyur et al. formulate it, in PuLP."""

import math
from typing import Any

import numpy as np
import pulp

from gridweave.build.primary.forest import Forest
from gridweave.build.primary.problem import Optimum, PrimaryProblem
from gridweave.errors import InputError
from gridweave.standards.rules import Solving

_CBC = ("PULP_CBC_CMD", "COIN_CMD")
# Solvers accept constraints that are off by about a millionth; the bound gives that much back.
_TOLERANCE = 1e-6


class _Highs(pulp.HiGHS):
    """PuLP 3 has no entry for the status that HiGHS gives at its node limit."""

    def findSolutionValues(self, lp: Any) -> tuple[int, int]:
        try:
            return super().findSolutionValues(lp)
        except KeyError:
            if lp.solverModel.getSolution().value_valid:
                return pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible
            return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


def check_solver(name: str) -> None:
    if name not in pulp.listSolvers() or not pulp.getSolver(name, msg=False).available():
        raise InputError(
            f"primary.solver: {name!r} is not available. "
            f"Use one of {', '.join(pulp.listSolvers(onlyAvailable=True))}."
        )


def improve_by_milp(
    problem: PrimaryProblem, known: Optimum, rules: Solving | None = None
) -> Optimum:
    """The MILP's answer; or, where it stops at a limit, the better of its network and `known`."""
    edges, bound, proven = solve_milp(problem, rules or Solving())
    length = known.length_mm if edges is None else int(problem.all_mm[edges].sum())
    if edges is None or length > known.length_mm:
        edges, length = known.edges, known.length_mm
    bound = length if proven else min(length, max(bound, known.bound_mm))
    return Optimum(edges, length, bound, "optimal" if proven else "limit")


def solve_milp(problem: PrimaryProblem, rules: Solving) -> tuple[np.ndarray | None, int, bool]:
    """The edges of the best network found if any, a lower bound, and whether it is proven best."""
    model, built = _formulate(problem)
    model.solve(_solver(rules))
    bound = 0
    if rules.solver == "HiGHS":
        bound_m = model.solverModel.getInfo().mip_dual_bound
        bound = int(1e3 * bound_m * (1 - _TOLERANCE)) if math.isfinite(bound_m) else 0
    # `status` reads "Optimal" at a limit too; only `sol_status` tells the two apart.
    if model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        return None, bound, False
    chosen = [edge for edge, variable in built.items() if (variable.value() or 0) > 0.5]
    if not any(edge >= len(problem.ends) for edge in chosen):
        return None, bound, False
    forest = Forest(problem, chosen)
    if not forest.is_feasible():
        return None, bound, False
    intact = set(forest.used_edges().tolist()) <= set(chosen)
    return forest.used_edges(), bound, intact and model.sol_status == pulp.LpSolutionOptimal


def _solver(rules: Solving) -> Any:
    options: dict[str, Any] = {"msg": False, "timeLimit": rules.time_limit_s}
    if rules.solver == "HiGHS":
        return _Highs(**options, mip_max_nodes=rules.node_limit, gapRel=0)
    if rules.solver in _CBC:
        options |= {"maxNodes": rules.node_limit, "gapRel": 0}
    return pulp.getSolver(rules.solver, **options)


def _formulate(problem: PrimaryProblem) -> tuple[Any, dict[int, Any]]:
    """Power is in kW and drops are shares of their limit, which keeps coefficients near 1."""
    model = pulp.LpProblem("primary", pulp.LpMinimize)
    add = model.add_variable
    nodes, roads = range(1, len(problem.load_w)), len(problem.ends)
    load = (problem.load_w / 1e3).tolist()
    capacity = min(problem.capacity_w / 1e3, sum(load))
    line = [add(f"x{edge}", cat="Binary") for edge in range(roads)]
    flow = [add(f"f{edge}", -capacity, capacity) for edge in range(roads)]
    root = {node: add(f"root{node}", cat="Binary") for node in nodes}  # the paper's 1 - z
    used = {node: 1 if load[node] else add(f"y{node}", cat="Binary") for node in nodes}
    drop = {node: add(f"drop{node}", 0, 1) for node in nodes}
    built = dict(enumerate(line)) | {roads + node: root[node] for node in nodes}
    metres = (problem.all_mm / 1e3).tolist()
    model += pulp.lpSum(metres[edge] * variable for edge, variable in built.items())

    touching: dict[int, list[tuple[int, int]]] = {node: [] for node in nodes}
    for edge, (tail, head) in enumerate(problem.ends.tolist()):
        touching[tail].append((edge, 1))
        touching[head].append((edge, -1))
        per_kw = 1e3 * float(problem.series_mm[edge]) / problem.max_watt_mm
        mismatch = drop[head] - drop[tail] - per_kw * flow[edge]
        for sign in 1, -1:
            model += sign * flow[edge] <= capacity * line[edge]
            model += sign * mismatch <= 1 - line[edge]
    for node in nodes:
        supplied = pulp.lpSum(sign * flow[edge] for edge, sign in touching[node]) + load[node]
        model += supplied >= 0
        model += supplied <= capacity * root[node]
        model += drop[node] <= 1 - root[node]
        degree = pulp.lpSum(line[edge] for edge, _ in touching[node])
        if load[node]:
            model += degree + root[node] >= 1
        else:
            model += root[node] <= used[node]
            model += degree >= 2 * used[node] - root[node]
            for edge, _ in touching[node]:
                model += line[edge] <= used[node]
    model += pulp.lpSum(built.values()) == pulp.lpSum(used.values())
    return model, built
