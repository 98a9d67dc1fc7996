"""From the tasks' results to the atlas and the circuits of a package."""

import numpy as np
import pandas as pd
import shapely

from gridweave.build.equipment.ties import place_ties
from gridweave.build.layout.shared import Layout
from gridweave.build.runner import Arrays, Saved
from gridweave.inputs.region import Region
from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import ARRAYS, Circuit
from gridweave.support import geo


class Assembly:
    """Holds each node and line that any member uses. Members are read from disk one by one.

    Feeder lines are numbered after the layout's lines, as they are first met.
    """

    def __init__(self, region: Region, layout: Layout, members: list[list[Saved]]) -> None:
        self._layout, self._members = layout, members
        self._first_feeder = len(layout.road_ends) + int(layout.low.is_low.sum())
        self._feeder_numbers: dict[tuple[int, int], int] = {}
        self._routes: list[np.ndarray] = []
        is_used, upstream = layout.label == codes.SUBSTATION, dict[int, int]()
        seen = np.zeros(self._first_feeder, dtype=bool)
        for saved in (saved for member in members for saved in member):
            result = self._read(saved)
            is_used[result["node"]] = True
            lines, tails = result["edge"][1:], result["node"][result["parent"][1:]]
            # A line is stored in the direction that the first member to use it gives it.
            new = (lines >= len(seen)) | ~seen.take(lines, mode="clip")
            upstream.update(zip(lines[new].tolist(), tails[new].tolist(), strict=True))
            seen[lines[lines < len(seen)]] = True
        self._nodes, self._lines = np.flatnonzero(is_used), np.array(sorted(upstream))
        self.atlas = self._atlas(region, np.array([upstream[n] for n in self._lines.tolist()]))
        self.substations = self._substation_table(region)

    def circuit(self, member: int) -> Circuit:
        """A whole member, numbered as in the atlas."""
        low, parts = self._layout.low, [self._read(saved) for saved in self._members[member]]
        parts.append(self._idle_substations([part["node"][0] for part in parts]))
        for part in parts:
            part["parent"] = np.where(part["parent"] < 0, -1, part["node"][part["parent"]])
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in ARRAYS}
        order = np.argsort(arrays["node"])
        arrays = {name: values[order] for name, values in arrays.items()}

        layout_node, is_fed = arrays["node"], arrays["parent"] >= 0
        arrays["node"] = np.searchsorted(self._nodes, layout_node)
        arrays["edge"] = np.where(is_fed, np.searchsorted(self._lines, arrays["edge"]), -1)
        arrays["parent"] = np.where(is_fed, np.searchsorted(layout_node, arrays["parent"]), -1)
        circuit = Circuit(low.standard, low.demand, **arrays)
        place_ties(circuit, layout_node, self._layout)
        return circuit

    def _idle_substations(self, busy: list[int]) -> Arrays:
        """A substation that gets no homes is still a node of the network."""
        layout, low = self._layout, self._layout.low
        idle = np.setdiff1d(np.arange(layout.first_substation, layout.first_home), busy)
        at_nominal = np.ones(len(idle))
        return Circuit.bare(
            low.standard,
            low.demand.take(idle[:0]),
            parent=np.full(len(idle), -1),
            label=layout.label[idle],
            length_m=np.zeros(len(idle)),
            node=idle,
            voltage_min_pu=at_nominal,
            voltage_max_pu=at_nominal,
        ).arrays()

    def _read(self, saved: Saved) -> Arrays:
        """A task's result, with numbers for its feeder lines."""
        result = saved.read()
        source, stops = result["node"][0], result["routes"]
        routes = np.split(stops, np.flatnonzero(stops == source)[1:])
        for row, route in zip(np.flatnonzero(result["parent"] == 0), routes, strict=True):
            key = int(source), int(route[-1])
            if key not in self._feeder_numbers:
                self._feeder_numbers[key] = self._first_feeder + len(self._routes)
                self._routes.append(route)
            result["edge"][row] = self._feeder_numbers[key]
        return result

    def _atlas(self, region: Region, upstream: np.ndarray) -> Atlas:
        layout, low, used = self._layout, self._layout.low, self._lines
        low_ends = np.column_stack([low.node[low.parent], low.node])[low.is_low]
        feeder_lines, feeder_m = self._feeder_lines()
        ends = np.vstack([layout.road_ends, low_ends, [*self._feeder_numbers]])[used]
        lines = np.concatenate([layout.road_lines, layout.low_lines, feeder_lines])[used]
        backward = ends[:, 0] != upstream
        ends[backward], lines[backward] = ends[backward, ::-1], shapely.reverse(lines[backward])

        counts = len(layout.road_ends), len(low_ends), len(self._routes)
        label = np.repeat([codes.PRIMARY, codes.SECONDARY, codes.FEEDER], counts)[used]
        number = np.concatenate([np.arange(count) + 1 for count in counts])[used]
        return Atlas(
            node_id=_node_ids(region, layout)[self._nodes],
            label=layout.label[self._nodes],
            points=shapely.points(layout.lonlat[self._nodes]),
            substation_id=region.substations.ids,
            edge_id=label.astype(object) + number.astype(str).astype(object),
            edge_label=label,
            ends=np.searchsorted(self._nodes, ends),
            length_m=np.concatenate([layout.road_m, low.length_m[low.is_low], feeder_m])[used],
            lines=lines,
        )

    def _feeder_lines(self) -> tuple[np.ndarray, np.ndarray]:
        layout, size = self._layout, len(self._layout.label)
        road_by_ends = pd.Index(np.sort(layout.road_ends, axis=1) @ [size, 1])
        lines, metres = [], []
        for route in self._routes:
            steps = np.column_stack([route[1:-1], route[2:]])
            roads = road_by_ends.get_indexer(np.sort(steps, axis=1) @ [size, 1])
            parts = layout.road_lines[roads]
            backward = layout.road_ends[roads, 0] != steps[:, 0]
            parts[backward] = shapely.reverse(parts[backward])
            bends = geo.line_steps(parts)[0][:, 1]
            lines.append(shapely.LineString(np.vstack([layout.lonlat[route[:2]], bends])))
            tap_m = layout.tap_m[route[0] - layout.first_substation]
            metres.append(round(tap_m + layout.road_m[roads].sum(), 3))
        return np.array(lines), np.array(metres)

    def _substation_table(self, region: Region) -> pd.DataFrame:
        layout, stations = self._layout, region.substations
        idle = {"homes": 0, "feeders": 0, "peak_load_w": 0.0, "objective_m": 0.0}
        idle |= {"lower_bound_m": 0.0, "gap_pct": 0.0}
        rows = [{**idle, "status": "optimal"} for _ in stations.ids]
        for saved in self._members[0]:
            result = saved.read()
            node, (length, bound) = result["node"], result["length_and_bound_mm"]
            homes = node[result["label"] == codes.CUSTOMER] - layout.first_home
            rows[node[0] - layout.first_substation] = {
                "homes": len(homes),
                "feeders": np.count_nonzero(result["parent"] == 0),
                "peak_load_w": region.demand.take(homes).total().max().round(3),
                "objective_m": length / 1e3,
                "lower_bound_m": bound / 1e3,
                "gap_pct": round(100 * (1 - bound / length), 4),
                "status": str(result["status"]),
            }
        return pd.DataFrame(
            {
                "substation_id": stations.ids,
                "node_id": self.atlas.node_id[self.atlas.substations],
                "longitude": stations.lonlat[:, 0],
                "latitude": stations.lonlat[:, 1],
                "assumed": stations.assumed,
            }
        ).join(pd.DataFrame(rows))


def _node_ids(region: Region, layout: Layout) -> np.ndarray:
    """Homes keep their ids. Any other id that is taken gets a prefix until it is free."""
    homes = set(region.homes.ids)
    taken = homes | set(region.substations.ids)

    def free(name: str, label: str) -> str:
        while name in taken:
            name = f"{label}-{name}"
        taken.add(name)
        return name

    stations = [free(name, "S") if name in homes else name for name in region.substations.ids]
    ids = np.empty(len(layout.label), dtype=object)
    given = np.isin(layout.label, [codes.SUBSTATION, codes.CUSTOMER])
    ids[given] = [*stations, *region.homes.ids]
    labels = layout.label[~given].tolist()
    ids[~given] = [free(f"{label}{number + 1}", label) for number, label in enumerate(labels)]
    return ids
