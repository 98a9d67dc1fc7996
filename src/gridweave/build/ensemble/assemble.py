"""From the tasks' results to the atlas and the circuits of a package."""

import numpy as np
import pandas as pd

from gridweave.build.ensemble.collect import Collection
from gridweave.build.ensemble.members import Member
from gridweave.build.equipment.ties import place_ties
from gridweave.build.layout.ground import Ground
from gridweave.build.layout.layout import Layout
from gridweave.build.runner import Arrays, Saved
from gridweave.inputs.region import Region
from gridweave.model import codes
from gridweave.model.circuit import ARRAYS, Circuit


class Assembly:
    """Holds each node and line that any member uses. Members are read from disk one by one."""

    def __init__(self, region: Region, ground: Ground, members: list[Member]) -> None:
        self._ground, self._members, self._collection = ground, members, Collection()
        self._numbers = []
        #: For each member, the length of known line that its primary lines run on.
        self.known_m: list[float] = []
        for member in members:
            layout, results = member.layout(ground), [_shape(saved) for saved in member.results]
            self._numbers.append(self._collection.add(layout, results))
            lines = np.concatenate([result["edge"] for result in results])
            roads = lines[(lines >= 0) & (lines < len(layout.road_m))]
            self.known_m.append(float(layout.road_known_m[roads].sum()))
        self.atlas = self._collection.atlas(region)
        self.substations = self._substation_table(region)

    def circuit(self, number: int) -> Circuit:
        """A whole member, numbered as in the atlas."""
        member, numbers = self._members[number], self._collection.in_atlas(self._numbers[number])
        layout, parts = member.layout(self._ground), [saved.read() for saved in member.results]
        parts.append(_idle_substations(layout, [part["node"][0] for part in parts]))
        for part in parts:
            part["parent"] = np.where(part["parent"] < 0, -1, part["node"][part["parent"]])
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in ARRAYS}

        layout_node, is_fed = arrays["node"], arrays["parent"] >= 0
        is_feeder = is_fed & (arrays["edge"] < 0)
        arrays["edge"] = np.where(is_fed, numbers.line[arrays["edge"]], -1)
        arrays["edge"][is_feeder] = numbers.feeder
        arrays["node"] = numbers.node[layout_node]
        order = np.argsort(arrays["node"])
        row_of = np.full(len(layout.label) + 1, -1)  # the last is the parent of a root
        row_of[layout_node[order]] = np.arange(len(order))
        arrays["parent"] = row_of[arrays["parent"]]

        arrays = {name: values[order] for name, values in arrays.items()}
        circuit = Circuit(layout.low.standard, layout.low.demand, **arrays)
        place_ties(circuit, layout_node[order], layout)
        return circuit

    def _substation_table(self, region: Region) -> pd.DataFrame:
        layout, stations = self._members[0].layout(self._ground), region.substations
        idle = {"homes": 0, "feeders": 0, "peak_load_w": 0.0, "objective_m": 0.0}
        idle |= {"lower_bound_m": 0.0, "gap_pct": 0.0}
        rows = [{**idle, "status": "optimal"} for _ in stations.ids]
        for saved in self._members[0].results:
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


def _shape(saved: Saved) -> Arrays:
    """A task's result without its equipment."""
    result = saved.read()
    return {name: result[name] for name in ("node", "parent", "edge", "length_m", "routes")}


def _idle_substations(layout: Layout, busy: list[int]) -> Arrays:
    """A substation that gets no homes is still a node of the network."""
    low = layout.low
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
