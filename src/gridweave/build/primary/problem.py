"""One substation's share of the roads, as the primary problem sees it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from gridweave.model.circuit import Circuit
from gridweave.standards.standard import Standard

# The paper's flow constraints ensure connection only if every transformer draws something.
MIN_LOAD_W = 100


@dataclass(frozen=True)
class PrimaryProblem:
    """Node 0 is the substation. Lengths and loads are integers, so that sums are exact.

    A network is a set of edge numbers: the road edges come first, and after them edge
    `len(ends) + n` is the feeder line from the substation to node n.
    """

    ends: np.ndarray
    road_mm: np.ndarray  # what is minimised: a known line counts for less than its length
    feeder_mm: np.ndarray  # per node, along the roads
    load_w: np.ndarray  # per node; positive for transformers only
    capacity_w: float
    max_watt_mm: float  # the LinDistFlow limit, as load times length summed along a path
    series_mm: np.ndarray  # per road: its whole length, which that limit counts

    @property
    def tap(self) -> int:
        """The road node that the substation joins."""
        return 1 + int(self.feeder_mm[1:].argmin())

    @property
    def all_ends(self) -> np.ndarray:
        nodes = np.arange(len(self.load_w))
        return np.concatenate([self.ends, np.column_stack([np.zeros_like(nodes), nodes])])

    @property
    def all_mm(self) -> np.ndarray:
        return np.concatenate([self.road_mm, self.feeder_mm])


@dataclass(frozen=True)
class Territory:
    """A substation's problem, and all else that its task needs."""

    substation: int
    problem: PrimaryProblem
    nodes: np.ndarray  # per node of the problem: its number in the layout
    toward_substation: np.ndarray  # per node: the next one on its feeder line's route
    roads: np.ndarray  # per road of the problem: its number in the layout
    road_is_dense: np.ndarray
    low: Circuit  # its transformers, and all below them


@dataclass(frozen=True)
class Optimum:
    edges: np.ndarray
    length_mm: int
    bound_mm: int
    status: str  # "optimal" if proven, "bounded" if not, "limit" if a solver was stopped


def primary_limits(standard: Standard) -> tuple[float, float]:
    """`capacity_w` and `max_watt_mm`. The drop is that of the largest conductor."""
    rules, lines = standard.primary, standard.lines
    ohm_per_mm = standard.drop_per_watt(lines.ohm_per_m[lines.family("primary", 3)[-1]]) / 1e3
    watt_mm = rules.max_drop_pu * standard.line_volts**2 / ohm_per_mm
    return 1e3 * rules.feeder_capacity_kw, float(watt_mm)


def weighted_graph(ends: np.ndarray, weights: np.ndarray, size: int) -> csr_array:
    """For scipy's searches. It would add up repeated pairs, so `ends` must have none."""
    return coo_array((weights.astype(float), ends.T), shape=(size, size)).tocsr()
