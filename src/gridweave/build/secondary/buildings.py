"""Customers who share a point share a service. Which of these buildings take three phases?"""

from dataclasses import dataclass

import numpy as np

from gridweave.flow.peaks import peak_of_groups
from gridweave.model import codes
from gridweave.model.demand import Demand
from gridweave.standards.rules import Streets

# AB, BC and AC, which the flats of a three-phase building take in turn.
_PHASE_PAIRS = np.array([3, 6, 5])


@dataclass
class Buildings:
    points: np.ndarray
    customers: np.ndarray  # how many each holds
    peak_w: np.ndarray
    is_three_phase: np.ndarray
    of_customer: np.ndarray  # per customer: its building
    customer_phases: np.ndarray  # per customer; A stands for any single phase


def share_points(points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each building's first customer, each customer's building, and how many each one holds."""
    return np.unique(
        points.round(1), axis=0, return_index=True, return_inverse=True, return_counts=True
    )[1:]


def find_buildings(
    points: np.ndarray, kind: np.ndarray, demand: Demand, rules: Streets, single_phase_w: float
) -> Buildings:
    """`single_phase_w` is the most that a single-phase transformer serves."""
    first, building, count = share_points(points)
    peak_w = peak_of_groups(building, demand)
    needs_three = (kind == codes.node_kind("commercial")) | (demand.peak_w > single_phase_w)
    is_three_phase = np.bincount(building, needs_three) > 0
    is_three_phase |= (count >= rules.block_flats) | (peak_w > single_phase_w)

    phases = np.where(is_three_phase[building], codes.THREE_PHASE, 1)
    # Fewer homes than pairs of phases could not be balanced, so those take all three.
    has_flats = is_three_phase & (np.bincount(building, ~needs_three) >= len(_PHASE_PAIRS))
    flats = np.flatnonzero(has_flats[building] & ~needs_three)
    flats = flats[np.lexsort((-demand.mean_w[flats], building[flats]))]
    phases[flats] = np.resize(_PHASE_PAIRS, len(flats))
    return Buildings(points[first], count, peak_w, is_three_phase, building, phases)
