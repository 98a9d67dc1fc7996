"""From the poles that the search chose, and the buildings, to the rows of a plan."""

from dataclasses import dataclass

import numpy as np

from gridweave.build.layout.links import Links
from gridweave.build.secondary.buildings import Buildings
from gridweave.build.secondary.plan import Plan
from gridweave.build.secondary.services import size_streets
from gridweave.model import codes
from gridweave.standards.standard import Standard


@dataclass
class Poles:
    """Those that serve a single-phase building, in their order along the links."""

    place: np.ndarray
    is_dense: np.ndarray
    host: np.ndarray  # the pole that holds its transformer
    unit: np.ndarray
    conductor: np.ndarray  # of the span into it


class Wiring:
    """Rows run: poles with a transformer, pad-mounts, customers, other poles, meter banks."""

    def __init__(
        self,
        links: Links,
        standard: Standard,
        buildings: Buildings,
        building_place: np.ndarray,
        building_pole: np.ndarray,
        poles: Poles,
        customer_kind: np.ndarray,
    ) -> None:
        self.standard, self.buildings, self.poles = standard, buildings, poles
        self.building_pole, self.customer_kind = building_pole, customer_kind
        self.is_host = poles.host == np.arange(len(poles.host))
        self.is_shared = buildings.customers > 1
        self.places = np.append(poles.place[self.is_host], building_place[buildings.is_three_phase])
        self.junctions = np.vstack(
            [links.point_at(poles.place[~self.is_host]), buildings.points[self.is_shared]]
        )
        counts = [
            self.is_host.sum(),
            buildings.is_three_phase.sum(),
            len(customer_kind),
            (~self.is_host).sum(),
            self.is_shared.sum(),
        ]
        rows = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self.hosts, self.pads, self.customers, self.plain_poles, self.meter_banks = rows
        self.pole_row = np.zeros(len(poles.host), dtype=int)
        self.pole_row[self.is_host], self.pole_row[~self.is_host] = self.hosts, self.plain_poles
        self.parent, self.unit, self.conductor = np.full((3, sum(counts)), -1)
        self.kind = np.full(sum(counts), codes.node_kind("transformer"))
        self.phases = np.ones(sum(counts), dtype=int)

    def plan(self) -> Plan:
        self._string_secondaries()
        self._connect_buildings()
        known = {"unit": self.unit, "conductor": self.conductor, "kind": self.kind}
        known |= {"node_phases": self.phases, "line_phases": self.phases}
        return Plan(self.places, self.junctions, self.parent, known, size_streets)

    def _string_secondaries(self) -> None:
        poles, plain = self.poles, np.flatnonzero(~self.is_host)
        toward_host = plain + np.sign(poles.host[plain] - plain)
        self.unit[self.hosts] = poles.unit[self.is_host]
        self.parent[self.plain_poles] = self.pole_row[toward_host]
        self.conductor[self.plain_poles] = poles.conductor[plain]
        self.kind[self.plain_poles] = np.where(
            poles.is_dense[poles.host[plain]], codes.node_kind("pedestal"), codes.node_kind("pole")
        )

    def _connect_buildings(self) -> None:
        buildings, lines = self.buildings, self.standard.lines
        has_pad, pole = buildings.is_three_phase, self.building_pole[~self.buildings.is_three_phase]
        source, is_buried = np.zeros(len(has_pad), dtype=int), has_pad.copy()
        source[has_pad], source[~has_pad] = self.pads, self.pole_row[pole]
        is_buried[~has_pad] = self.poles.is_dense[self.poles.host[pole]]
        # The size comes later. This conductor only says how the service is laid.
        laid = [lines.family("service", 1, kind)[0] for kind in ("overhead", "underground")]
        service = np.take(laid, is_buried)

        self.parent[self.meter_banks] = source[self.is_shared]
        self.conductor[self.meter_banks] = service[self.is_shared]
        self.kind[self.meter_banks] = codes.node_kind("meter_bank")
        self.phases[self.pads] = codes.THREE_PHASE
        self.phases[self.meter_banks[has_pad[self.is_shared]]] = codes.THREE_PHASE

        source[self.is_shared] = self.meter_banks
        self.parent[self.customers] = source[buildings.of_customer]
        self.conductor[self.customers] = service[buildings.of_customer]
        self.kind[self.customers] = self.customer_kind
        self.phases[self.customers] = buildings.customer_phases
