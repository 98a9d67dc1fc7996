"""Drawings in metres, taken through the step that prepares the roads."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import shapely

from gridweave.build.layout.roads import prepare_roads
from gridweave.inputs.layers import RoadLines
from gridweave.inputs.recipe import read_recipe

#: Takes metres for degrees, so that a drawing's figures stay exact.
_FLAT = SimpleNamespace(to_metres=np.array, to_degrees=np.array, shapes_to_metres=np.array)
_RECIPES = {name: read_recipe(None, standard=name) for name in ("us", "paper")}


def prepared(roads, homes, buildings=(), water=(), names=None, one_way=False, standard="us"):
    lines = np.array([shapely.LineString(road) for road in roads])
    names = np.array(names or [""] * len(lines), dtype=object)
    region = SimpleNamespace(
        roads=RoadLines(lines, np.ones(len(lines), bool), np.full(len(lines), one_way), names, ""),
        homes=SimpleNamespace(lonlat=np.array(homes, dtype=float)),
        obstacles=np.array([*buildings, *water], dtype=object),
        building_count=len(buildings),
    )
    return prepare_roads(region, _RECIPES[standard], _FLAT, np.zeros((0, 2, 2)))


def graph_of(segments):
    graph = nx.Graph()
    for start, end in segments.tolist():
        graph.add_edge(tuple(start), tuple(end), weight=np.hypot(*np.subtract(start, end)))
    return graph


def drawn(segments):
    return shapely.multilinestrings(segments)
