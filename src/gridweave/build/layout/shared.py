"""What all members share: the nodes, the lines that may be built, and the secondary networks."""

from dataclasses import dataclass

import numpy as np
import shapely

from gridweave.build.layout.density import is_dense
from gridweave.build.layout.links import Links
from gridweave.build.layout.roads import prepare_roads
from gridweave.build.runner import Runner
from gridweave.build.secondary.chains import plan_chains
from gridweave.build.secondary.mains import plan_mains
from gridweave.build.secondary.plan import Plan, Survey
from gridweave.build.secondary.streets import plan_streets
from gridweave.inputs.region import Region
from gridweave.inputs.settings import Recipe
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.standards.standard import Standard
from gridweave.support import geo, progress

#: By the standard's `secondary.layout`.
_PLANNERS = {"chains": plan_chains, "streets": plan_streets, "mains": plan_mains}


@dataclass
class Layout:
    """Nodes are numbered: road nodes and transformers, substations, homes, low-voltage junctions.

    Lines are numbered: the roads, and then the one into each home and junction.
    """

    label: np.ndarray
    lonlat: np.ndarray
    road_ends: np.ndarray
    road_lines: np.ndarray
    road_m: np.ndarray
    road_is_dense: np.ndarray
    tap: np.ndarray  # per substation: the road node that it joins
    tap_m: np.ndarray
    low: Circuit  # the transformers, and all below them, sized
    low_lines: np.ndarray  # into each of its low-voltage nodes
    notes: list[str]

    @property
    def first_home(self) -> int:
        return len(self.label) - int(self.low.is_low.sum())

    @property
    def first_substation(self) -> int:
        return self.first_home - len(self.tap)


def lay_out(region: Region, recipe: Recipe, runner: Runner) -> Layout:
    standard, plane = recipe.design, geo.LocalPlane(region.homes.lonlat)
    homes = plane.to_metres(region.homes.lonlat)
    with progress.stage("Roads and spurs"):
        segments, _, notes = prepare_roads(region, recipe, plane)
        links = Links(segments)
    mapped, is_cabinet = plane.to_metres(region.sites.lonlat), region.sites.is_cabinet
    survey = Survey(
        links, homes, region.home_kinds, region.demand, mapped[~is_cabinet], mapped[is_cabinet]
    )
    plan = _PLANNERS[standard.secondary.layout](survey, standard, runner)

    taps, _ = links.locate(plane.to_metres(region.substations.lonlat))
    points, ends, lines, transformers, tap = links.cut(plan.places, taps)
    parts = [
        (codes.JUNCTION, plane.to_degrees(points)),
        (codes.SUBSTATION, region.substations.lonlat),
        (codes.CUSTOMER, region.homes.lonlat),
        (codes.JUNCTION, plane.to_degrees(plan.junctions)),
    ]
    label = np.concatenate([np.full(len(part), letter) for letter, part in parts])
    label[transformers] = codes.TRANSFORMER
    lonlat = np.vstack([part for _, part in parts])
    nodes = np.append(transformers, np.arange(len(points) + len(tap), len(label)))
    low_lines, low_m = _low_voltage_lines(plan, lonlat[nodes], plane)
    low = _low_voltage_circuit(plan, standard, region.demand, label[nodes], low_m)
    low.node[:] = nodes
    low.edge[low.is_low] = len(ends) + np.arange(low.is_low.sum())
    lines = shapely.transform(lines, plane.to_degrees)
    middles = points[ends].mean(axis=1)
    return Layout(
        label=label,
        lonlat=lonlat,
        road_ends=ends,
        road_lines=lines,
        road_m=_rounded(geo.line_lengths_m(lines)),
        road_is_dense=is_dense(middles, homes, region.demand.mean_w, standard.underground),
        tap=tap,
        tap_m=_rounded(geo.distances_m(region.substations.lonlat, lonlat[tap])),
        low=low,
        low_lines=low_lines[low.is_low],
        notes=notes + plan.notes,
    )


def _low_voltage_lines(
    plan: Plan, lonlat: np.ndarray, plane: geo.LocalPlane
) -> tuple[np.ndarray, np.ndarray]:
    """The line into each row of a plan, and its length."""
    lines = geo.straight_lines(lonlat[plan.parent], lonlat)
    length_m = geo.distances_m(lonlat, lonlat[plan.parent])
    if plan.routes:
        rows, routes = list(plan.routes), list(plan.routes.values())
        owner = np.repeat(np.arange(len(rows)), [len(route) for route in routes])
        lines[rows] = shapely.linestrings(plane.to_degrees(np.vstack(routes)), indices=owner)
        length_m[rows] = geo.line_lengths_m(lines[rows])
    return lines, _rounded(length_m)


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
