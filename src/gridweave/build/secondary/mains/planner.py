"""The steps of the layout, from the buildings to the rows of a plan."""

import numpy as np

from gridweave.build.layout.density import is_dense
from gridweave.build.runner import Runs
from gridweave.build.secondary.buildings import Buildings, share_points
from gridweave.build.secondary.mains.feeders import Line, lay_mains
from gridweave.build.secondary.mains.joints import Joints
from gridweave.build.secondary.mains.sizing import size_mains
from gridweave.build.secondary.mains.stations import site_stations
from gridweave.build.secondary.plan import Plan, Survey
from gridweave.flow.peaks import peak_of_groups
from gridweave.model import codes
from gridweave.model.tree import Tree
from gridweave.standards.rules import Mains
from gridweave.standards.standard import Standard
from gridweave.support.text import counted

# A mapped transformer is there already. A cabinet only shows a plot and cables that meet.
_CABINET_COST_SHARE = 0.5


def plan_mains(survey: Survey, standard: Standard, runner: Runs) -> Plan:
    return _Planner(survey, standard).plan()


class _Planner:
    """Rows run: shared transformers, buildings' own ones, customers, joints, meter banks."""

    def __init__(self, survey: Survey, standard: Standard) -> None:
        assert isinstance(standard.secondary, Mains)
        self.survey, self.standard, self.rules = survey, standard, standard.secondary
        mapped = np.vstack([survey.mapped_transformers, survey.mapped_cabinets])
        self.joints = Joints(survey.links, self.rules.site_spacing_m, mapped)
        self.buildings = _find_buildings(survey, self.rules)
        self.joint = self.joints.nearest(self.buildings.points, survey.places_of(self.buildings))
        largest_kva = standard.units.kva[standard.units.family(3)[-1]]
        self.largest_w = largest_kva / standard.needed_kva(np.ones(1))[0]
        self.has_own_unit = self.buildings.peak_w > self.largest_w

    def plan(self) -> Plan:
        stations, lines = self._lay_out()
        buildings, joints = self.buildings, self.joints
        has_bank, ends = buildings.customers > 1, [line.end for line in lines]
        places = joints.places[np.append(stations, self.joint[self.has_own_unit])]
        counts = [len(stations), self.has_own_unit.sum(), len(self.survey.kind), len(lines)]
        size = sum(counts) + has_bank.sum()
        shared, own, customers, mains, banks = np.split(np.arange(size), np.cumsum(counts))

        row_of = np.full(len(joints), -1)
        row_of[stations], row_of[ends] = shared, mains
        source = row_of[self.joint]
        source[self.has_own_unit] = own
        parent, phases = np.full(size, -1), np.full(size, codes.THREE_PHASE)
        parent[mains] = row_of[[line.start for line in lines]]
        parent[banks], source[has_bank] = source[has_bank], banks
        parent[customers] = source[buildings.of_customer]
        phases[banks[~buildings.is_three_phase[has_bank]]] = 1
        phases[customers] = buildings.customer_phases

        is_buried = self._is_buried(parent, customers, own)
        kind = np.where(is_buried, codes.node_kind("pedestal"), codes.node_kind("pole"))
        kind[parent < 0] = codes.node_kind("transformer")
        kind[customers], kind[banks] = self.survey.kind, codes.node_kind("meter_bank")
        # The size comes later. This conductor only says how a line is laid.
        laid = [self.standard.lines.family("service", 3, way)[0] for way in codes.EDGE_KINDS[:2]]
        known = {"kind": kind, "conductor": np.where(parent < 0, -1, np.take(laid, is_buried))}
        known |= {"node_phases": phases, "line_phases": phases}
        junctions = np.vstack([joints.points[ends], buildings.points[has_bank]])
        routes = {row: line.route for row, line in zip(mains.tolist(), lines, strict=True)}
        return Plan(places, junctions, parent, known, size_mains, self._notes(stations), routes)

    def _lay_out(self) -> tuple[np.ndarray, list[Line]]:
        """The joints with a shared transformer, and the mains from them."""
        sharing = np.flatnonzero(~self.has_own_unit[self.buildings.of_customer])
        if not len(sharing):
            return sharing, []
        joints, joint = self.joints, self.joint[self.buildings.of_customer[sharing]]
        demand, opening = self.survey.demand.take(sharing), self._opening_costs()
        stations = site_stations(joints, joint, demand, opening, self.rules, self.largest_w)

        # Each customer's part of its own transformer's peak.
        host = np.searchsorted(stations, joints.shortest_ways(stations)[2][joint])
        size_w = demand.size_w
        peak_ratio = peak_of_groups(host, demand) / np.maximum(np.bincount(host, size_w), 1)
        load_w = np.bincount(joint, size_w * peak_ratio[host], len(joints))
        is_served = np.bincount(joint, minlength=len(joints)) > 0
        return stations, lay_mains(joints, stations, load_w, is_served, self.rules)

    def _opening_costs(self) -> np.ndarray:
        transformers, cabinets = self._mapped_joints()
        share = np.ones(len(self.joints.places))
        share[cabinets], share[transformers] = _CABINET_COST_SHARE, 0
        return self.rules.station_cost * share

    def _mapped_joints(self) -> list[np.ndarray]:
        parts = np.split(self.joints.of_mapped, [len(self.survey.mapped_transformers)])
        return [joints[joints >= 0] for joints in parts]

    def _is_buried(self, parent: np.ndarray, customers: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Per row. All of a transformer's lines are cable if most of its customers are in town."""
        points = self.survey.points
        unit = Tree(parent).marked_above(parent < 0)
        in_town = is_dense(points, points, self.survey.demand.mean_w, self.standard.underground)
        is_cable = np.bincount(unit[customers], in_town - 0.5, len(parent)) >= 0
        is_cable[own] = True
        return is_cable[unit]

    def _notes(self, stations: np.ndarray) -> list[str]:
        if not (mapped := len(self.joints.of_mapped)):
            return []
        used = int(np.isin(stations, self.joints.of_mapped).sum())
        return [
            f"Transformers stand at {used} of {counted(mapped, 'mapped site')} of transformers and "
            "street cabinets, each on the street beside it."
        ]


def _find_buildings(survey: Survey, rules: Mains) -> Buildings:
    first, building, count = share_points(survey.points)
    peak_w, most_w = peak_of_groups(building, survey.demand), 1e3 * rules.single_phase_kw
    phases = np.where(survey.demand.peak_w > most_w, codes.THREE_PHASE, 1)
    is_three_phase = (peak_w > most_w) | (np.bincount(building, phases > 1) > 0)
    return Buildings(survey.points[first], count, peak_w, is_three_phase, building, phases)
