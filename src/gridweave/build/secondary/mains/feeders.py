"""From the transformers' shortest ways along the streets to feeders, and their lines."""

from dataclasses import dataclass

import numpy as np

from gridweave.build.secondary.mains.joints import Joints
from gridweave.model.tree import Tree
from gridweave.standards.rules import Mains

# A street with less than this share of a full main's load is not worth a feeder of its own.
_SMALLEST_FEEDER_SHARE = 0.1


@dataclass
class Line:
    """A stretch of main with no service and no fork along it."""

    start: int  # a node of the joints
    end: int
    route: np.ndarray


def lay_mains(
    joints: Joints, stations: np.ndarray, load_w: np.ndarray, is_served: np.ndarray, rules: Mains
) -> list[Line]:
    """`load_w` and `is_served` are per node of the joints. Lines come after the one before them."""
    metres, toward, _ = joints.shortest_ways(stations)
    tree = Tree(toward)
    used = tree.order[(tree.sum_below(is_served) > 0)[tree.order]].tolist()
    branches = _split_into_feeders(used, toward, metres, load_w, is_served, rules)

    def stops_at(node: int) -> bool:
        return bool(is_served[node]) or len(branches[node]) != 1

    def line_into(end: int) -> Line:
        nodes, runs_through = [end], False
        while True:
            before = int(toward[nodes[-1]])
            runs_through |= nodes[-1] not in branches.get(before, ())
            nodes.append(before)
            if toward[before] < 0 or (not runs_through and stops_at(before)):
                return Line(before, end, joints.route(nodes[::-1]))

    return [line_into(n) for n in used if toward[n] >= 0 and n in branches and stops_at(n)]


def _split_into_feeders(
    used: list[int],
    toward: np.ndarray,
    metres: np.ndarray,
    load_w: np.ndarray,
    is_served: np.ndarray,
    rules: Mains,
) -> dict[int, list[int]]:
    """For each node that is on a main, the nodes that the same main goes on to.

    A branch that is left out runs through from the transformer, as a feeder of its own.
    """
    full_w, carried_w = 1e3 * rules.main_kw, load_w.tolist()
    branches: dict[int, list[int]] = {node: [] for node in used}
    for node in reversed(used):
        own = branches[node]
        own.sort(key=carried_w.__getitem__)
        is_near = metres[node] <= rules.shared_route_m
        while own:
            is_full = carried_w[node] + sum(carried_w[branch] for branch in own) > full_w
            has_two_streets = len(own) > 1 and carried_w[own[-2]] >= _SMALLEST_FEEDER_SHARE * full_w
            if not (is_full or (is_near and has_two_streets)):
                break
            own.pop()
        carried_w[node] += sum(carried_w[branch] for branch in own)
        if not (own or is_served[node]):
            del branches[node]
        elif toward[node] >= 0:
            branches[toward[node]].append(node)
    return branches
