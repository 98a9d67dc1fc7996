"""Dividing the roads among the substations, and the route of each feeder line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from gridweave.build.layout import known
from gridweave.build.layout.layout import Layout
from gridweave.build.primary.problem import (
    MIN_LOAD_W,
    PrimaryProblem,
    Territory,
    primary_limits,
    weighted_graph,
)
from gridweave.errors import InputError
from gridweave.model.tree import Tree


def draw_territories(
    layout: Layout, offset_m: np.ndarray, feeder_size: float = 1.0
) -> Iterator[Territory]:
    """Give each road node to the nearest substation, counting its offset as extra distance."""
    first, size = layout.first_substation, layout.first_home
    substations = np.arange(first, size)
    road_mm = (layout.road_m * 1e3).round().astype(int)
    cost_mm = road_mm - ((1 - known.COST_SHARE) * layout.road_known_m * 1e3).astype(int)
    head_start = ((offset_m - offset_m.min()) * 1e3).round().astype(int) + 1
    # One search from an extra node that reaches each substation after its offset.
    ends = np.concatenate(
        [
            layout.road_ends,
            np.column_stack([substations, layout.tap]),
            np.column_stack([np.full(len(substations), size), substations]),
        ]
    )
    weights = np.concatenate([road_mm, (layout.tap_m * 1e3).round(), head_start])
    both_ways = np.concatenate([ends, layout.road_ends[:, ::-1]])
    graph = weighted_graph(both_ways, np.concatenate([weights, road_mm]), size + 1)
    distance, previous = dijkstra(graph, indices=size, return_predecessors=True)
    previous = np.where(previous[:size] == size, -1, previous[:size]).astype(int)
    owner = Tree(previous).marked_above(previous < 0) - first

    low, (load_w, capacity_w, max_watt_mm) = layout.low, _design_loads(layout, feeder_size)
    nodes_of, low_rows_of = _grouped(owner[:first]), _grouped(owner[low.node[low.substation]])
    sides = owner[layout.road_ends]
    roads_of = _grouped(np.where(sides[:, 0] == sides[:, 1], sides[:, 0], -1))
    local = np.zeros(size, dtype=int)
    for substation, low_rows in sorted(low_rows_of.items()):
        nodes = np.append(first + substation, nodes_of[substation])
        local[nodes] = np.arange(len(nodes))
        roads = roads_of.get(substation, np.zeros(0, dtype=int))
        feeder_mm = distance[nodes].astype(int) - head_start[substation]
        problem = PrimaryProblem(
            local[layout.road_ends[roads]],
            cost_mm[roads],
            feeder_mm,
            load_w[nodes],
            capacity_w,
            max_watt_mm,
            series_mm=road_mm[roads],
        )
        own = low.take(low_rows)
        yield Territory(
            int(substation),
            problem,
            nodes,
            toward_substation=np.append(0, local[previous[nodes[1:]]]),
            roads=roads,
            road_is_dense=layout.road_is_dense[roads],
            low=replace(own, demand=own.demand.without_spare_shapes()),
        )


def _grouped(group: np.ndarray) -> dict[int, np.ndarray]:
    return pd.Series(group).groupby(group).indices


def _design_loads(layout: Layout, feeder_size: float) -> tuple[np.ndarray, float, float]:
    """The load of each node in the region's peak hour, and the two limits on it."""
    low, rules = layout.low, layout.low.standard.primary
    capacity_w, max_watt_mm = primary_limits(low.standard)
    peak_w = np.maximum(low.served(low.demand.at_peak()).round(), MIN_LOAD_W)[low.is_transformer]
    if peak_w.max() > capacity_w:
        raise InputError(
            f"primary.feeder_capacity_kw is {rules.feeder_capacity_kw:g}, but one transformer "
            f"alone serves {peak_w.max() / 1e3:,.1f} kW. Raise it above that."
        )
    # Each customer counts as at least its share of a full feeder, so one limit holds both.
    customers = low.served(np.ones(len(low.demand)))[low.is_transformer]
    share = np.minimum(customers / (rules.feeder_customers or np.inf), 1)
    counted_w = np.maximum(peak_w, np.floor(share * capacity_w))
    load_w = np.zeros(layout.first_home, dtype=int)
    load_w[low.node[low.is_transformer]] = counted_w
    capacity_w = max(feeder_size * capacity_w, float(counted_w.max()))
    return load_w, capacity_w, float(max_watt_mm * (counted_w.sum() / peak_w.sum()))
