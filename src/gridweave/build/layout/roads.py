"""The routes that a primary line may take: the roads, made whole, and the spurs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridweave.build.layout.detours import Detours, bend_around
from gridweave.build.layout.divided import find_twins
from gridweave.build.layout.known import join_to_roads
from gridweave.build.layout.obstacles import Obstacles
from gridweave.build.layout.segments import join_pieces, node_lines
from gridweave.build.layout.spurs import grow_spurs
from gridweave.build.layout.strokes import Pieces
from gridweave.errors import first_few
from gridweave.inputs.layers import RoadLines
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
    notes: list[str] = []
    homes = plane.to_metres(region.homes.lonlat)
    shapes = plane.shapes_to_metres(region.obstacles)
    obstacles, buildings = Obstacles(shapes), Obstacles(shapes[: region.building_count])
    detours = Detours(obstacles), Detours(buildings)
    roads = replace(region.roads, lines=plane.shapes_to_metres(region.roads.lines))
    segments = node_lines(roads.lines, roads.at_grade, recipe.roads)
    if recipe.design.primary.heed_map:
        segments = _undivided(segments, roads, homes, obstacles, notes)
    streets, links = _joined(join_to_roads(segments, known), detours, notes)
    segments, spurs = grow_spurs(streets, homes, recipe.roads, *detours)
    if len(spurs):
        notes.append(f"Added {_metres(spurs) / 1e3:,.1f} km of spurs to homes far from a road.")
    added = np.concatenate([spurs, links])
    notes += _crossing_notes(added[obstacles.blocks(added)], buildings, plane)
    return Routes(segments, streets, obstacles, notes)


def _undivided(
    segments: np.ndarray,
    roads: RoadLines,
    homes: np.ndarray,
    obstacles: Obstacles,
    notes: list[str],
) -> np.ndarray:
    pieces = Pieces.of(segments)
    twins = find_twins(pieces, roads, homes, obstacles)
    if (twins < 0).all():
        return segments
    from gridweave.build.layout.collapse import collapse  # NetworkX is slow to import

    km = pieces.metres[twins >= 0].sum() / 1e3
    notes.append(f"Gave one route to {km:,.1f} km of divided roads, and of roads side by side.")
    return collapse(pieces, twins)


def _joined(
    roads: np.ndarray, detours: Sequence[Detours], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The roads as one piece, and the segments of the links that made them so."""
    courses = [roads[:0]]

    def course_of(link: np.ndarray) -> np.ndarray:
        courses.append(bend_around(link, detours))
        return courses[-1]

    segments, joins = join_pieces(roads, course_of)
    if joins:
        notes.append(
            f"Joined {counted(len(joins), 'loose piece')} of road by the shortest links "
            f"({sum(joins):,.0f} m in all, the longest {max(joins):,.0f} m)."
        )
    return segments, np.concatenate(courses)


def _metres(segments: np.ndarray) -> float:
    return float(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum())


def _crossing_notes(crossing: np.ndarray, buildings: Obstacles, plane: geo.LocalPlane) -> list[str]:
    notes, built_on = [], buildings.blocks(crossing)
    for what, segments in ("water", crossing[~built_on]), ("a building", crossing[built_on]):
        if len(segments):
            middles = plane.to_degrees(segments.mean(axis=1))
            places = first_few(f"({lon:.5f}, {lat:.5f})" for lon, lat in middles)
            notes.append(
                f"Found no short way round {what} for {counted(len(segments), 'segment')} of spur "
                f"or link, so it is crossed near (longitude, latitude): {places}."
            )
    return notes
