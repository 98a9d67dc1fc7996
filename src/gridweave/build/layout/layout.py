"""A member's layout: its nodes, the lines that it may build, and its secondary networks.

Members of the spreads `paper` and `wide` all have that of member 0.
"""

from dataclasses import dataclass, fields

import numpy as np
import shapely

from gridweave.build.layout.density import is_dense
from gridweave.build.layout.ground import Ground
from gridweave.build.layout.habits import Habits
from gridweave.build.layout.known import known_share
from gridweave.build.layout.laterals import serve_from_behind
from gridweave.build.layout.lines import Lines
from gridweave.build.runner import Arrays, Inline, Runs
from gridweave.build.secondary.chains import plan_chains
from gridweave.build.secondary.mains import plan_mains
from gridweave.build.secondary.plan import Plan
from gridweave.build.secondary.streets import plan_streets
from gridweave.model import codes
from gridweave.model.circuit import ARRAYS, Circuit
from gridweave.model.demand import Demand
from gridweave.standards.standard import Standard
from gridweave.support import geo

#: By the standard's `secondary.layout`.
_PLANNERS = {"chains": plan_chains, "streets": plan_streets, "mains": plan_mains}


@dataclass
class Layout:
    """Nodes are numbered: road nodes and transformers, substations, homes, low-voltage junctions.

    Lines are numbered: the roads, and then the one into each home and junction. Spurs, laterals
    and known lines all count as roads.
    """

    low: Circuit  # the transformers, and all below them, sized
    lines: Lines  # in degrees
    label: np.ndarray
    lonlat: np.ndarray
    road_ends: np.ndarray
    road_m: np.ndarray
    road_known_m: np.ndarray  # the part of it that is a known line
    road_is_dense: np.ndarray
    tap: np.ndarray  # per substation: the road node that it joins
    tap_m: np.ndarray

    @property
    def first_home(self) -> int:
        return len(self.label) - int(self.low.is_low.sum())

    @property
    def first_substation(self) -> int:
        return self.first_home - len(self.tap)

    @property
    def line_ends(self) -> np.ndarray:
        low = self.low
        low_ends = np.column_stack([low.node[low.parent], low.node])[low.is_low]
        return np.vstack([self.road_ends, low_ends])

    def arrays(self) -> Arrays:
        own = {name: getattr(self, name) for name in _PLAIN_ARRAYS}
        low = {f"low_{name}": values for name, values in self.low.arrays().items()}
        return own | low | self.lines._asdict()

    @classmethod
    def from_arrays(cls, arrays: Arrays, ground: Ground) -> "Layout":
        low = {name: arrays[f"low_{name}"] for name in ARRAYS}
        return cls(
            Circuit(ground.standard, ground.survey.demand, **low),
            Lines(arrays["points"], arrays["starts"]),
            **{name: arrays[name] for name in _PLAIN_ARRAYS},
        )


_PLAIN_ARRAYS = [field.name for field in fields(Layout) if field.name not in ("low", "lines")]


def own_layout(ground: Ground, habits: Habits) -> Arrays:
    """A task: the layout of one member of the spread `full`."""
    return lay_out(ground, habits, Inline())[0].arrays()


def lay_out(ground: Ground, habits: Habits, runner: Runs) -> tuple[Layout, list[str]]:
    """The layout, and the planner's notes on it."""
    standard, plane = ground.standard, ground.plane
    survey = serve_from_behind(ground, habits)
    rules = standard.secondary.with_reach(habits.secondary_reach)
    plan = _PLANNERS[rules.layout](survey, standard.model_copy(update={"secondary": rules}), runner)

    points, ends, roads, transformers, tap = survey.links.cut(
        plan.places, ground.taps, ground.stops
    )
    parts = [
        (codes.JUNCTION, plane.to_degrees(points)),
        (codes.SUBSTATION, ground.substation_lonlat),
        (codes.CUSTOMER, ground.home_lonlat),
        (codes.JUNCTION, plane.to_degrees(plan.junctions)),
    ]
    label = np.concatenate([np.full(len(part), letter) for letter, part in parts])
    label[transformers] = codes.TRANSFORMER
    lonlat = np.vstack([part for _, part in parts])
    nodes = np.append(transformers, np.arange(len(points) + len(tap), len(label)))
    low_lines, low_m = _low_voltage_lines(plan, lonlat[nodes], plane)
    low = _low_voltage_circuit(plan, standard, survey.demand, label[nodes], low_m)
    low.node[:] = nodes
    low.edge[low.is_low] = len(ends) + np.arange(low.is_low.sum())

    road_lines = shapely.transform(roads, plane.to_degrees)
    road_m, middles = _rounded(geo.line_lengths_m(road_lines)), points[ends].mean(axis=1)
    layout = Layout(
        low=low,
        lines=Lines.of(road_lines).followed_by(low_lines),
        label=label,
        lonlat=lonlat,
        road_ends=ends,
        road_m=road_m,
        road_known_m=road_m * known_share(roads, ground.known),
        road_is_dense=is_dense(middles, survey.points, survey.demand.mean_w, standard.underground),
        tap=tap,
        tap_m=_rounded(geo.distances_m(ground.substation_lonlat, lonlat[tap])),
    )
    return layout, plan.notes


def _low_voltage_lines(
    plan: Plan, lonlat: np.ndarray, plane: geo.LocalPlane
) -> tuple[Lines, np.ndarray]:
    """The lines into the rows of a plan that have one, and the length into each row."""
    length_m, is_fed = geo.distances_m(lonlat, lonlat[plan.parent]), plan.parent >= 0
    if not plan.routes:
        return Lines.straight(lonlat[plan.parent[is_fed]], lonlat[is_fed]), _rounded(length_m)
    lines = geo.straight_lines(lonlat[plan.parent], lonlat)
    rows, routes = list(plan.routes), list(plan.routes.values())
    owner = np.repeat(np.arange(len(rows)), [len(route) for route in routes])
    lines[rows] = shapely.linestrings(plane.to_degrees(np.vstack(routes)), indices=owner)
    length_m[rows] = geo.line_lengths_m(lines[rows])
    return Lines.of(lines[is_fed]), _rounded(length_m)


def _low_voltage_circuit(
    plan: Plan, standard: Standard, demand: Demand, label: np.ndarray, length_m: np.ndarray
) -> Circuit:
    nominal_v = np.where(plan.parent < 0, standard.line_volts, standard.service_volts)
    known = plan.known | {"nominal_v": nominal_v}
    circuit = Circuit.bare(standard, demand, plan.parent, label, length_m, **known)
    plan.size(circuit)
    return circuit


def _rounded(metres: np.ndarray) -> np.ndarray:
    return np.maximum(metres.round(3), codes.MIN_LENGTH_M)
