"""The routes that a primary line may take: the roads, made whole, and the spurs."""

from typing import NamedTuple

import numpy as np

from gridweave.build.layout.known import join_to_roads
from gridweave.build.layout.obstacles import Obstacles
from gridweave.build.layout.segments import join_pieces, node_lines
from gridweave.build.layout.spurs import grow_spurs
from gridweave.inputs.region import Region
from gridweave.inputs.settings import Recipe
from gridweave.support import geo
from gridweave.support.text import counted


class Routes(NamedTuple):
    segments: np.ndarray  # one connected set that comes near every home
    streets: np.ndarray  # the same without the spurs
    obstacles: Obstacles
    notes: list[str]


def prepare_roads(
    region: Region, recipe: Recipe, plane: geo.LocalPlane, known: np.ndarray
) -> Routes:
    """`known` has the segments of known lines, which count as roads."""
    obstacles = Obstacles(plane.shapes_to_metres(region.obstacles))
    lines = plane.shapes_to_metres(region.roads.lines)
    segments = node_lines(lines, region.roads.at_grade, recipe.roads)
    streets, joins = join_pieces(join_to_roads(segments, known))
    segments, spur_m = grow_spurs(streets, plane.to_metres(region.homes.lonlat), recipe.roads)
    return Routes(segments, streets, obstacles, _notes(joins, spur_m))


def _notes(joins: list[float], spur_m: float) -> list[str]:
    notes = []
    if joins:
        notes.append(
            f"Joined {counted(len(joins), 'loose piece')} of road by the shortest links "
            f"({sum(joins):,.0f} m in all, the longest {max(joins):,.0f} m)."
        )
    if spur_m:
        notes.append(f"Added {spur_m / 1e3:,.1f} km of spurs to homes far from a road.")
    return notes
