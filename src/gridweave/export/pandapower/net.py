"""One substation's circuit as a pandapower net."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridweave.export.pandapower import std_types
from gridweave.export.pandapower.loads import add_loads
from gridweave.export.pandapower.primary_load import drawn_from_primary, loaded_grid_pu
from gridweave.export.pandapower.std_types import StdType
from gridweave.export.pandapower.taps import settle_taps
from gridweave.export.settled import settled_controls
from gridweave.flow.dss_script.lines import circuit_ties
from gridweave.flow.dss_script.transformers import STIFF_SOURCE_OHM
from gridweave.flow.moments import Moment
from gridweave.model import codes, tables
from gridweave.model.network import Network, Station

# Newton's method fails on a line of no length.
_SHORTEST_LINE_M = 1.0
_STIFF_SOURCE_RX = 0.1
_SWITCH_TYPES = {"breaker": "CB", "recloser": "CB", "fuse": "DS", "switch": "LBS"}


class NetBuilder:
    """Bus n is row n of the circuit, and line n - 1 feeds it. Other buses and lines come after."""

    def __init__(self, pp: Any, network: Network, station: Station, now: Moment) -> None:
        self.pp, self.circuit = pp, station.circuit
        self.standard = self.circuit.standard
        self.primary_kv = self.standard.system.primary_kv
        self.ids = network._atlas.node_id[self.circuit.node]
        self.feeder_ids = network.nodes.feeder_id.to_numpy()[station.rows]
        self.points = shapely.get_coordinates(network._atlas.points[self.circuit.node])
        by_fed_row = network.edges.set_axis(tables.fed_rows(network._circuit))
        self.edges = by_fed_row.loc[station.rows[1:]]
        self.resting = settled_controls(self.circuit, now)
        self.customer_va = self.standard.apparent_power(now.watts)
        self.net = pp.create_empty_network(name=station.id, f_hz=self.standard.system.frequency_hz)

    def build(self) -> Any:
        for element, types in std_types.catalogue_types(self.standard).items():
            self.net.std_types[element].update(types)
        self._add_buses(np.arange(len(self.circuit)), self.circuit.nominal_v / 1e3)
        starts, ends = self._add_service_transformers(), self._add_regulators()
        self._add_source()
        self._add_lines(starts, ends)
        self._add_switches(starts)
        self._add_ties()
        self._add_capacitors()
        add_loads(self.pp, self.net, self.circuit, self.ids, self.customer_va)
        self.net.trafo["power_station_unit"] = False  # calc_sc warns if it is unset
        if len(self.net.controller):
            settle_taps(self.pp, self.net, self.circuit)
        return self.net

    def _add_buses(self, rows: np.ndarray, kv: Any, suffix: Any = "") -> np.ndarray:
        return self.pp.create_buses(
            self.net,
            len(rows),
            kv,
            name=self.ids[rows] + suffix,
            geodata=[tuple(point) for point in self.points[rows].tolist()],
            zone=self.feeder_ids[rows],
            phases=codes.PHASES[self.circuit.node_phases[rows]],
        )

    def _add_source(self) -> None:
        circuit, grid = self.circuit, self.standard.substation
        if grid is None or not any(circuit.source_ohm(0)):
            bus, pu = 0, circuit.setpoint_pu[0]
            mva, rx = self.primary_kv**2 / abs(STIFF_SOURCE_OHM), _STIFF_SOURCE_RX
        else:
            (bus,) = self._add_buses(np.array([0]), grid.source_kv, f" ({grid.source_kv:g} kV)")
            # `runpp` ignores the grid's impedance, so the drop over it goes in here.
            load_va = drawn_from_primary(circuit, self.customer_va).sum()
            pu = loaded_grid_pu(circuit, grid, load_va, self.resting.closed)
            mva, rx = grid.source_mva, 1 / grid.source_xr
            kind = std_types.substation_type(self.standard, circuit.unit[0], circuit.kva[0])
            self._add_tap_changer(bus, 0, self.ids[0], kind)
        fault_level = {"s_sc_{}_mva": mva, "rx_{}": rx, "r0x0_{}": rx, "x0x_{}": 1.0}
        self.pp.create_ext_grid(self.net, bus, vm_pu=pu, name=self.net.name)
        for column, value in fault_level.items():
            self.net.ext_grid[[column.format("max"), column.format("min")]] = value

    def _add_service_transformers(self) -> np.ndarray:
        """Returns the bus at which each row's line starts."""
        circuit, rows = self.circuit, np.flatnonzero(self.circuit.is_transformer)
        low_v = self.standard.units.secondary_v[circuit.unit[rows]]
        outlet = np.arange(len(circuit))
        suffixes = np.array([f" ({volts:g} V)" for volts in low_v], dtype=object)
        outlet[rows] = self._add_buses(rows, low_v / 1e3, suffixes)
        type_of = cache(partial(std_types.service_type, self.standard))
        types = [*map(type_of, circuit.unit[rows], circuit.kva[rows])]
        rules = self.standard.regulation
        steps = np.round((circuit.tap_pu[rows] - 1) / rules.off_load_step_pu)
        position = steps if rules.off_load_steps else np.nan
        self._add_of_types(
            "trafo", rows, outlet[rows], types, name=self.ids[rows], tap_pos=position
        )
        return np.where(circuit.is_low, outlet[circuit.parent], circuit.parent)

    def _add_regulators(self) -> np.ndarray:
        """Returns the bus at which each row's line ends."""
        circuit, inlet = self.circuit, np.arange(len(self.circuit))
        for row in circuit.regulators.tolist():
            (inlet[row],) = self._add_buses(np.array([row]), self.primary_kv, " (regulator input)")
            phases = codes.PHASE_COUNT[circuit.line_phases[row]]
            rated_mva = circuit.regulator_a[row] * phases * self.standard.phase_volts / 1e6
            kind = std_types.regulator_type(self.standard, rated_mva)
            self._add_tap_changer(inlet[row], row, f"{self.ids[row]} (regulator)", kind)
        return inlet

    def _add_tap_changer(self, inlet: int, row: int, name: str, kind: StdType) -> None:
        """A transformer with a controller that holds a row's setpoint."""
        rules, ratios = self.standard.regulation, self.resting.taps.get(row, np.ones(3))
        live = codes.phase_flags(self.circuit.line_phases[[row]])[0]
        position = round((ratios[live].mean() - 1) / rules.step_pu)
        (transformer,) = self._add_of_types(
            "trafo", [inlet], [row], [kind], name=[name], tap_pos=[position]
        )
        setpoint, half_band = self.circuit.setpoint_pu[row], rules.band_pu / 2
        self.pp.control.DiscreteTapControl(
            self.net, transformer, setpoint - half_band, setpoint + half_band
        )

    def _add_lines(self, starts: np.ndarray, ends: np.ndarray) -> None:
        rows = np.arange(1, len(self.circuit))
        self._add_lines_like(
            rows,
            starts[rows],
            ends[rows],
            self.circuit.length_m[rows],
            parallel=self.circuit.cables[rows],
            name=self.edges.edge_id.to_numpy(),
            geodata=[[list(point) for point in line.coords] for line in self.edges.geometry],
        )

    def _add_lines_like(
        self, rows: np.ndarray, starts: Any, ends: Any, length_m: np.ndarray, **columns: Any
    ) -> np.ndarray:
        """Lines with the conductors and phases of those that feed these rows."""
        circuit, type_of = self.circuit, cache(partial(std_types.line_type, self.standard))
        phases = circuit.line_phases[rows]
        wiring = circuit.conductor[rows], codes.PHASE_COUNT[phases], circuit.is_loop[rows]
        columns["length_km"] = np.fmax(length_m, _SHORTEST_LINE_M) / 1e3
        types = [*map(type_of, *wiring)]
        return self._add_of_types(
            "line", starts, ends, types, phases=codes.PHASES[phases], **columns
        )

    def _add_of_types(
        self, element: str, starts: Any, ends: Any, types: Sequence[StdType], **columns: Any
    ) -> np.ndarray:
        """Lines or transformers, each with its type's name and all of its parameters."""
        create = {
            "line": self.pp.create_lines_from_parameters,
            "trafo": self.pp.create_transformers_from_parameters,
        }[element]
        parameters = pd.DataFrame([kind.parameters for kind in types])
        columns |= {name: values.to_numpy() for name, values in parameters.items()}
        added = create(self.net, starts, ends, **columns)
        self.net[element].loc[added, "std_type"] = [kind.name for kind in types]
        self.net.std_types[element].update(types)
        return added

    def _add_switches(self, starts: np.ndarray) -> None:
        circuit, rows = self.circuit, np.flatnonzero(self.circuit.device)
        if len(rows):
            kinds = codes.LINE_DEVICES[circuit.device[rows]]
            self.pp.create_switches(
                self.net,
                starts[rows],
                rows - 1,
                et="l",
                type=[_SWITCH_TYPES[kind] for kind in kinds],
                name=kinds + "-" + self.edges.edge_id.to_numpy()[rows - 1],
                in_ka=circuit.device_a[rows] / 1e3,
            )

    def _add_ties(self) -> None:
        """Each tie within the substation, as a line behind an open switch."""
        circuit = self.circuit
        ends = np.array([pair for pair in circuit_ties(circuit) if pair[1] >= 0])
        if not len(ends):
            return
        near, far = ends.T
        names, routes = "tie-" + self.ids[near], self.points[ends].tolist()
        lines = self._add_lines_like(
            near, near, far, circuit.tie_m[near], name=names, geodata=routes
        )
        in_ka = circuit.tie_a[near] / 1e3
        self.pp.create_switches(
            self.net, near, lines, et="l", closed=False, type="LBS", name=names, in_ka=in_ka
        )

    def _add_capacitors(self) -> None:
        for row in np.flatnonzero(self.circuit.capacitor_kvar).tolist():
            self.pp.create_shunt(
                self.net,
                row,
                q_mvar=-self.circuit.capacitor_kvar[row] / 1e3,
                step=int(row in self.resting.closed),
                name=f"capacitor-{self.ids[row]}",
            )
