"""Restoring supply through ties: the most customers that the equipment can carry.

The dark sections are grouped into blocks, which crews switch as one. A route is one way to reach
a block from a live line. Each route adds a known current to each line, so choosing routes is a
small integer program.
"""

from collections import defaultdict
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.studies.outage.sections import Sections, nearest_marked

MOST_TIES_IN_SERIES = 2


class Route(NamedTuple):
    block: int  # its first section
    previous: int  # the route that this one extends by a block, or -1
    ties: tuple[tuple[int, int], ...]  # each tie that it crosses, and the end that it enters by


class Transfers:
    """The ties of a circuit whose customers draw these `watts`."""

    def __init__(self, sections: Sections, watts: np.ndarray) -> None:
        circuit, tree = sections.circuit, sections.circuit.tree
        self.sections = sections
        self._ends, self._tie_limit = _ties(circuit)
        self._way_to = {end: tree.path(end) for end in self._ends.flat}
        self._tie_sections = sections.of_row[self._ends]
        tie_ends = np.bincount(self._tie_sections.ravel(), minlength=len(sections))
        #: Only a fault in one of these sections cuts off a tie.
        self.leads_to_tie = sections.tree.sum_below(tie_ends) > 0
        is_switched = ~sections.is_fused | self.leads_to_tie
        self._block = nearest_marked(sections.tree.parent, is_switched)

        # In the tree's order, all that a line feeds is one run, from its start to its stop.
        self._start = np.argsort(tree.order)
        self._stop = self._start + tree.sum_below(np.ones(len(circuit), int))
        amperes = _primary_amperes(circuit, watts)
        order = np.argsort(self._start[circuit.is_customer])
        self._customer_start = self._start[circuit.is_customer][order]
        self._customer_section, self._amperes = sections.of_customer[order], amperes[order]
        self._limit = _limits(circuit)

    def restored(self, failed: np.ndarray) -> np.ndarray:
        """Marks the sections that ties supply while the `failed` ones are isolated."""
        sections = self.sections
        is_dark = sections.below(failed)
        is_lost = sections.below(failed[~self.leads_to_tie[failed]])
        is_lost[failed] = True
        block = np.where(is_dark & ~is_lost & ~is_lost[self._block], self._block, -1)
        routes = self._routes(block, is_dark)
        if not routes:
            return np.zeros(len(sections), bool)
        blocks, target = np.unique([route.block for route in routes], return_inverse=True)
        customer_block = block[self._customer_section]
        reached = np.flatnonzero(np.isin(customer_block, blocks))
        is_in_block = customer_block[reached, None] == blocks
        added, least, most = self._currents(routes, target, reached, is_in_block, is_dark)

        chosen = _first_routes(routes)
        carried = added[:, chosen].sum(axis=1)
        if len(chosen) < len(blocks) or ((carried < least) | (carried > most)).any():
            chosen = _best_routes(routes, target, is_in_block.sum(axis=0), added, least, most)
        return np.isin(block, blocks[target[chosen]])

    def _routes(self, block: np.ndarray, is_dark: np.ndarray) -> list[Route]:
        """Every route, each after the one that it extends."""
        steps: dict[int, list[tuple[int, tuple[tuple[int, int], ...]]]] = defaultdict(list)
        firsts = np.unique(block[block >= 0])
        above = block[self.sections.tree.parent[firsts]]
        for lower, upper in np.column_stack([firsts, above])[above >= 0].tolist():
            steps[lower].append((upper, ()))
            steps[upper].append((lower, ()))
        routes = []
        for tie, end in np.argwhere(block[self._tie_sections[:, ::-1]] >= 0).tolist():
            near, far = self._tie_sections[tie, [end, 1 - end]].tolist()
            if not is_dark[near]:
                routes.append(Route(far, -1, ((tie, end),)))
            elif block[near] >= 0:
                steps[near].append((far, ((tie, end),)))

        passed = [{route.block} for route in routes]
        for number, route in enumerate(routes):  # which grows as it is read
            for onward, crossed in steps[route.block]:
                ties = route.ties + crossed
                if onward not in passed[number] and len(ties) <= MOST_TIES_IN_SERIES:
                    routes.append(Route(onward, number, ties))
                    passed.append(passed[number] | {onward})
        return routes

    def _currents(
        self,
        routes: list[Route],
        target: np.ndarray,
        reached: np.ndarray,
        is_in_block: np.ndarray,
        is_dark: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each route adds to each phase of a line or tie, and the least and most in all.

        Currents count away from the line's usual substation. Limits out of reach are left out.
        """
        crossing = np.zeros((len(self._ends), len(routes)))
        for number, route in enumerate(routes):
            for tie, end in route.ties:
                crossing[tie, number] = 1 - 2 * end
        ties = np.flatnonzero(crossing.any(axis=1))
        end_starts = self._start[self._ends[ties]]
        lines = np.unique(np.concatenate([self._way_to[end] for end in self._ends[ties].flat]))
        start, stop = self._start[lines, None, None], self._stop[lines, None, None]
        feeds_end = (start <= end_starts) & (end_starts < stop)
        # A tie is a load at the end that it leaves by, and a source at the other.
        through = feeds_end @ np.array([1, -1]) @ crossing[ties]

        by_block = self._amperes[reached, :, None] * is_in_block[:, None, :]
        whole = by_block.sum(axis=0)[:, target]
        own = self._sum_below(lines, self._customer_start[reached], by_block)[:, :, target]
        added = np.concatenate([own + through[:, None] * whole, crossing[ties, None] * whole])
        live_amperes = self._amperes * ~is_dark[self._customer_section, None]
        live = self._sum_below(lines, self._customer_start, live_amperes)
        live = np.concatenate([live, np.zeros((len(ties), 3))])
        limit = np.append(self._limit[lines], self._tie_limit[ties])[:, None]
        limit = np.maximum(limit, np.abs(live))  # a line that is over it already sheds nothing

        added, least, most = np.concatenate(added), (-limit - live).ravel(), (limit - live).ravel()
        may_bind = np.abs(added).sum(axis=1) > np.minimum(-least, most)
        return added[may_bind], least[may_bind], most[may_bind]

    def _sum_below(self, lines: np.ndarray, starts: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each line, the sum of the values at those of the sorted `starts` that it feeds."""
        first, last = np.searchsorted(starts, [self._start[lines], self._stop[lines]])
        running = np.cumulative_sum(values, axis=0, include_initial=True)
        return running[last] - running[first]


def _ties(circuit: Circuit) -> tuple[np.ndarray, np.ndarray]:
    """The rows at the two ends of each tie, and its limit. It has its first end's conductor."""
    near = np.flatnonzero(circuit.tie_node >= 0)
    by_node = np.argsort(circuit.node)
    far = by_node[np.searchsorted(circuit.node[by_node], circuit.tie_node[near])]
    conductor_a = circuit.standard.lines.emergency_amperes[circuit.conductor[near]]
    limit = np.fmin(circuit.tie_a[near], conductor_a * circuit.cables[near])
    return np.column_stack([near, far]), limit


def _primary_amperes(circuit: Circuit, watts: np.ndarray) -> np.ndarray:
    """Each customer's current on A, B and C, shared evenly by its transformer's phases."""
    standard = circuit.standard
    flags = codes.phase_flags(circuit.node_phases[circuit.transformer[circuit.is_customer]])
    amperes = watts / standard.system.power_factor / standard.phase_volts
    return flags * (amperes / flags.sum(axis=1))[:, None]


def _limits(circuit: Circuit) -> np.ndarray:
    """The current that each primary line and its devices may carry, or a substation."""
    standard = circuit.standard
    conductor_a = standard.lines.emergency_amperes[circuit.conductor] * circuit.cables
    line_a = np.fmin.reduce([conductor_a, circuit.device_a, circuit.regulator_a])
    substation_a = np.nan_to_num(1e3 * circuit.kva / 3 / standard.phase_volts, nan=np.inf)
    return np.where(circuit.is_substation, substation_a, line_a)


def _first_routes(routes: list[Route]) -> np.ndarray:
    """The first route to each block that extends one already taken. Most faults need no more."""
    taken = {-1: -1}  # by block
    for number, route in enumerate(routes):
        if route.previous in taken.values():
            taken.setdefault(route.block, number)
    return np.array(list(taken.values())[1:])


def _best_routes(
    routes: list[Route],
    target: np.ndarray,
    customers: np.ndarray,
    added: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    """The routes that reach the most customers within the limits."""
    count, previous = len(routes), np.array([route.previous for route in routes])
    one_route_each = np.arange(len(customers))[:, None] == target
    needs_previous = np.eye(count)[previous >= 0] - np.eye(count)[previous[previous >= 0]]
    matrix = csr_array(np.concatenate([added, one_route_each, needs_previous]))
    upper = np.concatenate([most, np.ones(len(one_route_each)), np.zeros(len(needs_previous))])
    lower = np.append(least, np.full(len(upper) - len(least), -np.inf))

    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.addBinaries(count, obj=(-1.0 * customers[target]).tolist())
    solver.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    solver.run()
    return np.flatnonzero(np.array(solver.getSolution().col_value) > 0.5)
