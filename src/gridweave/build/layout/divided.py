"""Finding divided roads: stretches that run beside another road with nothing between."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridweave.build.layout.obstacles import Obstacles
from gridweave.build.layout.strokes import PIECE_M, Pieces
from gridweave.inputs.layers import RoadLines
from gridweave.support import geo

# The most between two centre lines: of any two roads, of two one-way roads of one name, and of
# two whose names differ.
_WIDTH_M, WIDEST_M, _STRANGERS_WIDTH_M = 35, 60, 20
# A stretch counts if this much of it is parallel. It then takes in the tapers at its ends.
_SHORTEST_M = 60
_PARALLEL_COSINE, _TAPER_COSINE = np.cos(np.radians([12, 45]))
# On a bend, the pieces of the inner side leave gaps as seen from the outer.
_SLACK_M = 4
# A stroke can come back beside itself, around a roundabout, but not sooner than this.
_TURN_BACK_M = 100
# A home this near a centre line is an address on that road, and not between the two.
_ON_ROAD_M = 7
# Nor does a home's position count in so narrow a median, where the tags show carriageways.
_MEDIAN_M = 25
# Two roads stay apart for this far before and after anything that stands between them.
_APART_M = 60
_BATCH = 50_000


class _Pairs(NamedTuple):
    piece: np.ndarray
    twin: np.ndarray  # beside it, and earlier among the pieces
    left_m: np.ndarray  # how far the twin lies to the piece's left

    def take(self, rows: np.ndarray) -> "_Pairs":
        return _Pairs(*(column[rows] for column in self))


def find_twins(
    pieces: Pieces, roads: RoadLines, homes: np.ndarray, obstacles: Obstacles
) -> np.ndarray:
    """For each piece of a second carriageway, the piece of the first beside it. Otherwise -1.

    `roads` are in metres, and only give their tags. The first is that on the longer stroke.
    """
    pairs = _side_by_side(pieces, WIDEST_M if roads.one_way.any() else _WIDTH_M)
    pairs = pairs.take(_stretches(pieces, pairs)[pairs.piece] >= 0)
    if len(pairs.piece):
        carriageways, strangers = _by_tags(pieces, pairs, roads)
        width_m = np.abs(pairs.left_m)
        widest_m = np.select([carriageways, strangers], [WIDEST_M, _STRANGERS_WIDTH_M], _WIDTH_M)
        parted = _home_between(pieces, pairs, homes) & ~(carriageways & (width_m <= _MEDIAN_M))
        parted |= _obstacle_between(pieces, pairs, obstacles)
        pairs = pairs.take((width_m <= widest_m) & ~_near_any(pieces, pairs, parted))
    # Of three roads side by side, none may give way to one that itself gives way.
    gives_way = _stretches(pieces, pairs) >= 0
    return _stretches(pieces, pairs.take(gives_way[pairs.piece] & ~gives_way[pairs.twin]))


def _side_by_side(pieces: Pieces, width_m: float) -> _Pairs:
    index, found = _index(pieces.middle), []
    for start in range(0, len(pieces), _BATCH):
        # In the index's own order, a batch lies close together.
        batch = index.indices[start : start + _BATCH]
        near = _index(pieces.middle[batch]).sparse_distance_matrix(
            index, np.hypot(width_m, PIECE_M), output_type="ndarray"
        )
        piece, twin = batch[near["i"]], near["j"]
        earlier = pieces.link[twin] < pieces.link[piece]
        found.append(_abreast(pieces, piece[earlier], twin[earlier], width_m))
    return _Pairs(*map(np.concatenate, zip(*found, strict=True)))


def _index(points: np.ndarray) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)  # much quicker to build


def _abreast(pieces: Pieces, piece: np.ndarray, twin: np.ndarray, width_m: float) -> _Pairs:
    ahead_m, left_m = _seen_from(pieces, piece, pieces.middle[twin])
    just_behind = pieces.along_m[piece] - pieces.along_m[twin] < _TURN_BACK_M
    return _Pairs(piece, twin, left_m).take(
        (np.abs(ahead_m) <= pieces.metres[twin] / 2 + _SLACK_M)
        & (np.abs(left_m) <= width_m)
        & (_cosine(pieces, piece, twin) >= _TAPER_COSINE)
        & ~(just_behind & (pieces.stroke[piece] == pieces.stroke[twin]))
    )


def _seen_from(pieces: Pieces, piece: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """How far each point lies ahead of its piece's middle, and how far to the left."""
    (east, north), (x, y) = pieces.heading[piece].T, (points - pieces.middle[piece]).T
    return east * x + north * y, east * y - north * x


def _cosine(pieces: Pieces, piece: np.ndarray, twin: np.ndarray) -> np.ndarray:
    return np.abs((pieces.heading[piece] * pieces.heading[twin]).sum(axis=1))


def _stretches(pieces: Pieces, pairs: _Pairs) -> np.ndarray:
    """Each piece's best twin, or -1 unless it is in a long enough run of pieces that have one."""
    piece, twin, _ = pairs
    parallel = _cosine(pieces, piece, twin) >= _PARALLEL_COSINE
    apart_m = np.linalg.norm(pieces.middle[piece] - pieces.middle[twin], axis=1)
    order = np.lexsort((twin, apart_m, pieces.stroke[twin], ~parallel, piece))
    best = order[np.diff(piece[order], prepend=-1) > 0]
    piece, twin = piece[best], twin[best]
    run = np.cumsum(np.diff(piece + pieces.stroke[piece], prepend=-1) != 1)
    long_enough = np.bincount(run, pieces.metres[piece] * parallel[best])[run] >= _SHORTEST_M
    twins = np.full(len(pieces), -1)
    twins[piece[long_enough]] = twin[long_enough]
    return twins


def _by_tags(pieces: Pieces, pairs: _Pairs, roads: RoadLines) -> tuple[np.ndarray, np.ndarray]:
    """Whether each pair is of two one-way roads of one name, and whether of two other streets."""
    line = np.zeros((2, len(pairs.piece)), dtype=int)
    if roads.one_way.any() or any(roads.name):
        asked, which = np.unique([pairs.piece, pairs.twin], return_inverse=True)
        line = geo.nearest(roads.lines, shapely.points(pieces.middle[asked]))[0][which]
    name, one_way = roads.name[line], roads.one_way[line].all(axis=0)
    same = name[0] == name[1]
    return same & one_way, ~same & (name != "").all(axis=0) & ~one_way


def _home_between(pieces: Pieces, pairs: _Pairs, homes: np.ndarray) -> np.ndarray:
    centres = (pieces.middle[pairs.piece] + pieces.middle[pairs.twin]) / 2
    near = _index(centres).sparse_distance_matrix(
        _index(homes), WIDEST_M / 2 + PIECE_M, output_type="ndarray"
    )
    ahead_m, left_m = _seen_from(pieces, pairs.piece[near["i"]], homes[near["j"]])
    half_m = pairs.left_m[near["i"]] / 2
    between = np.abs(left_m - half_m) < np.abs(half_m) - _ON_ROAD_M
    between &= np.abs(ahead_m) <= PIECE_M / 2 + _SLACK_M
    return np.bincount(near["i"][between], minlength=len(centres)) > 0


def _obstacle_between(pieces: Pieces, pairs: _Pairs, obstacles: Obstacles) -> np.ndarray:
    rungs = pieces.middle[np.column_stack([pairs.piece, pairs.twin])]
    between = obstacles.blocks(rungs)
    between[between] = ~obstacles.covers(rungs[between, 0])  # two bridges are still one road
    return between


def _near_any(pieces: Pieces, pairs: _Pairs, marked: np.ndarray) -> np.ndarray:
    """Whether each pair is near a marked one of the same two strokes."""
    strokes_apart = 2 * _APART_M * pieces.stroke[np.column_stack([pairs.piece, pairs.twin])]
    places = np.column_stack([strokes_apart, pieces.along_m[pairs.piece]])
    return np.isfinite(_index(places[marked]).query(places, distance_upper_bound=_APART_M)[0])
