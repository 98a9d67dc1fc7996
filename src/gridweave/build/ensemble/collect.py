"""Collecting the atlas. Members share a node or a line if they have it in the same place."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridweave.build.layout.layout import Layout
from gridweave.build.runner import Arrays
from gridweave.inputs.region import Region
from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.support import geo

_STEPS_PER_DEGREE = 1e7
# The parts of a layout's nodes, in its order.
_ROAD_NODE, _SUBSTATION, _HOME, _LOW_JUNCTION = range(4)


class Numbers(NamedTuple):
    """What the collection calls one member's things."""

    node: np.ndarray  # per node of its layout
    line: np.ndarray  # per line of its layout
    feeder: np.ndarray  # per feeder line, in the order of its results


class _Stock:
    """Numbers things as they are first met, and keeps a row of columns for those that are used."""

    def __init__(self, key_width: int) -> None:
        self.keys = np.zeros((0, key_width), dtype=np.int64)
        self._is_kept = np.zeros(0, dtype=bool)
        self._kept: list[Arrays] = []

    def number(self, keys: np.ndarray) -> np.ndarray:
        """`keys` has a row of whole numbers for each thing, and no row twice."""
        count, numbers = len(self.keys), np.arange(len(keys))
        if count:
            table = pd.DataFrame(np.vstack([self.keys, keys]))
            numbers = table.groupby(list(table), sort=False).ngroup().to_numpy()[count:].copy()
        self.keys = np.vstack([self.keys, keys[numbers >= count]])
        self._is_kept = np.append(self._is_kept, np.zeros(len(self.keys) - count, dtype=bool))
        return numbers

    def lacks(self, numbers: np.ndarray) -> np.ndarray:
        return ~self._is_kept[numbers]

    def keep(self, numbers: np.ndarray, **columns: np.ndarray) -> None:
        self._is_kept[numbers] = True
        self._kept.append(columns | {"number": numbers})

    def table(self) -> Arrays:
        """The kept rows, by number."""
        columns = {name: np.concatenate([p[name] for p in self._kept]) for name in self._kept[0]}
        order = np.argsort(columns["number"])
        return {name: values[order] for name, values in columns.items()}

    @property
    def row_of(self) -> np.ndarray:
        """For each number that is kept, its row of the table."""
        return np.cumsum(self._is_kept) - 1


class Collection:
    """A node has the label, and a line the direction, that the first member to use it gives it."""

    def __init__(self) -> None:
        self._nodes, self._lines, self._feeders = _Stock(4), _Stock(4), _Stock(3)
        self._last: tuple[Layout, np.ndarray, np.ndarray] | None = None

    def add(self, layout: Layout, results: list[Arrays]) -> Numbers:
        """One member, from the results of its tasks."""
        if self._last is None or self._last[0] is not layout:
            node = self._nodes.number(_node_keys(layout))
            self._last = layout, node, self._lines.number(_line_keys(layout, node))
        _, node, line = self._last

        head, tail, edge, metres = (
            np.concatenate(parts) for parts in zip(*map(_lines_of, results), strict=True)
        )
        used = np.append(np.arange(layout.first_substation, layout.first_home), head)
        new = used[self._nodes.lacks(node[used])]
        self._nodes.keep(node[new], label=layout.label[new], lonlat=layout.lonlat[new])

        ends, is_feeder = np.column_stack([node[tail], node[head]]), edge < 0
        new = np.flatnonzero(~is_feeder & self._lines.lacks(line[edge]))
        shapes = layout.lines.shapes(edge[new], layout.line_ends[edge[new], 0] != tail[new])
        self._lines.keep(line[edge[new]], ends=ends[new], length_m=metres[new], lines=shapes)

        routes = [route for result in results for route in _routes(result)]
        feeder = self._add_feeders(layout, routes, ends[is_feeder], metres[is_feeder])
        return Numbers(node, line, feeder)

    def _add_feeders(
        self, layout: Layout, routes: list[np.ndarray], ends: np.ndarray, metres: np.ndarray
    ) -> np.ndarray:
        millimetres = (1e3 * metres).round().astype(np.int64)
        feeder = self._feeders.number(np.column_stack([ends, millimetres]))
        new = np.flatnonzero(self._feeders.lacks(feeder))
        shapes = _feeder_shapes(layout, [routes[row] for row in new])
        self._feeders.keep(feeder[new], ends=ends[new], length_m=metres[new], lines=shapes)
        return feeder

    def in_atlas(self, numbers: Numbers) -> Numbers:
        """The same things as numbered in the atlas, where feeder lines come last."""
        line_row = self._lines.row_of
        feeder = line_row[-1] + 1 + self._feeders.row_of[numbers.feeder]
        return Numbers(self._nodes.row_of[numbers.node], line_row[numbers.line], feeder)

    def atlas(self, region: Region) -> Atlas:
        nodes, lines, feeders = self._nodes.table(), self._lines.table(), self._feeders.table()
        edges = {name: np.concatenate([lines[name], feeders[name]]) for name in lines}

        is_road_node = self._nodes.keys[:, 0] == _ROAD_NODE
        is_road = is_road_node[self._lines.keys[:, :2]].all(axis=1)
        label = np.where(is_road, codes.PRIMARY, codes.SECONDARY)[lines["number"]]
        label = np.append(label, np.full(len(feeders["number"]), codes.FEEDER))
        count = np.where(is_road, np.cumsum(is_road), np.cumsum(~is_road))[lines["number"]]
        count = np.append(count, feeders["number"] + 1)

        is_ours = np.isin(self._nodes.keys[:, 0], [_ROAD_NODE, _LOW_JUNCTION])
        return Atlas(
            node_id=_node_ids(region, nodes["label"], np.cumsum(is_ours)[nodes["number"]]),
            label=nodes["label"],
            points=shapely.points(nodes["lonlat"]),
            substation_id=region.substations.ids,
            edge_id=label.astype(object) + count.astype(str).astype(object),
            edge_label=label,
            ends=self._nodes.row_of[edges["ends"]],
            length_m=edges["length_m"],
            lines=edges["lines"],
        )


def _lines_of(result: Arrays) -> tuple[np.ndarray, ...]:
    """For each line: the node it feeds, the one it comes from, its number and its length."""
    node = result["node"]
    return node[1:], node[result["parent"][1:]], result["edge"][1:], result["length_m"][1:]


def _node_keys(layout: Layout) -> np.ndarray:
    """The part of the layout, the position, and how many came before in that position."""
    first_junction = layout.first_home + len(layout.low.demand)
    starts = [layout.first_substation, layout.first_home, first_junction]
    part = np.searchsorted(starts, np.arange(len(layout.label)), side="right")
    keys = pd.DataFrame(np.column_stack([part, _whole(layout.lonlat)]))
    return np.column_stack([keys, keys.groupby(list(keys), sort=False).cumcount()])


def _line_keys(layout: Layout, node: np.ndarray) -> np.ndarray:
    """The ends, and the sum of the points, which tells two routes between the same ends apart."""
    course = np.add.reduceat(_whole(layout.lines.points), layout.lines.starts[:-1])
    return np.column_stack([np.sort(node[layout.line_ends], axis=1), course])


def _whole(lonlat: np.ndarray) -> np.ndarray:
    return (lonlat * _STEPS_PER_DEGREE).round().astype(np.int64)


def _routes(result: Arrays) -> list[np.ndarray]:
    stops = result["routes"]
    return np.split(stops, np.flatnonzero(stops == result["node"][0])[1:])


def _feeder_shapes(layout: Layout, routes: list[np.ndarray]) -> np.ndarray:
    """Each route is of nodes: a substation, its tap, and the road nodes from there on."""
    size, shapes = len(layout.label), np.empty(len(routes), dtype=object)
    road_by_ends = pd.Index(np.sort(layout.road_ends, axis=1) @ [size, 1])
    for number, route in enumerate(routes):
        steps = np.column_stack([route[1:-1], route[2:]])
        roads = road_by_ends.get_indexer(np.sort(steps, axis=1) @ [size, 1])
        parts = layout.lines.shapes(roads, layout.road_ends[roads, 0] != steps[:, 0])
        bends = geo.line_steps(parts)[0][:, 1]
        shapes[number] = shapely.LineString(np.vstack([layout.lonlat[route[:2]], bends]))
    return shapes


def _node_ids(region: Region, label: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Homes keep their ids. Any other id that is taken gets a prefix until it is free."""
    homes = set(region.homes.ids)
    taken = homes | set(region.substations.ids)

    def free(name: str, letter: str) -> str:
        while name in taken:
            name = f"{letter}-{name}"
        taken.add(name)
        return name

    stations = [free(name, "S") if name in homes else name for name in region.substations.ids]
    ids = np.empty(len(label), dtype=object)
    given = np.isin(label, [codes.SUBSTATION, codes.CUSTOMER])
    ids[given] = [*stations, *region.homes.ids]
    ours = zip(label[~given].tolist(), number[~given].tolist(), strict=True)
    ids[~given] = [free(f"{letter}{count}", letter) for letter, count in ours]
    return ids
