"""What a layout of low-voltage lines is given, and what it hands over."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gridweave.build.layout.links import Links
from gridweave.build.secondary.buildings import Buildings
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand


@dataclass
class Survey:
    """The ground to plan on. Points are x and y in metres."""

    links: Links
    points: np.ndarray  # per customer
    places: np.ndarray  # per customer: the place on the links that it is served from
    is_left: np.ndarray  # per customer: of that link
    kind: np.ndarray  # per customer: its kind of node
    demand: Demand
    mapped_transformers: np.ndarray  # points
    mapped_cabinets: np.ndarray

    def places_of(self, buildings: Buildings) -> np.ndarray:
        """Each building's place, which is that of its first customer."""
        return self.places[np.unique(buildings.of_customer, return_index=True)[1]]


@dataclass
class Plan:
    """Low-voltage networks with no lengths yet. Rows are transformers, customers, junctions."""

    places: np.ndarray  # per transformer, on the links
    junctions: np.ndarray  # per junction: x and y
    parent: np.ndarray  # per row; -1 for a transformer
    known: dict[str, np.ndarray]  # per row: the arrays of a circuit that the layout has chosen
    size: Callable[[Circuit], None]  # chooses the rest, once the lines are measured
    notes: list[str] = field(default_factory=list)
    #: By row, the points of a line that is not straight, from its parent on.
    routes: dict[int, np.ndarray] = field(default_factory=dict)
