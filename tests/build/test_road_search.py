"""The searches among road segments, against measuring everything with GEOS."""

import numpy as np
import pytest
import shapely
from towns import grid_town

import gridweave
from gridweave.build.layout.gaps import closest_pairs
from gridweave.build.layout.segments import join_pieces, node_lines, tidy
from gridweave.inputs.settings import Roads
from gridweave.support.segment_index import SegmentIndex

SEEDS = pytest.mark.parametrize("seed", range(12))


def winding_roads(seed):
    """Segments of very unequal length, and the road of each. Odd seeds are on a coarse grid."""
    chance, roads = np.random.default_rng(seed), []
    for _ in range(chance.integers(2, 30)):
        steps = chance.normal(size=(chance.integers(2, 40), 2)) * chance.choice([3, 30, 400])
        points = chance.uniform(0, chance.choice([500, 50_000]), 2) + steps.cumsum(axis=0)
        points = points.round(-1 if seed % 2 else 2)
        roads.append(np.stack([points[:-1], points[1:]], axis=1))
    return np.concatenate(roads), np.repeat(np.arange(len(roads)), [len(r) for r in roads])


@SEEDS
def test_the_index_finds_the_first_of_the_nearest_segments(seed):
    segments, chance = winding_roads(seed)[0], np.random.default_rng(seed)
    spread = chance.choice([0, 5, 200, 1e6], (300, 1))
    points = chance.choice(segments[:, 1], 300) + spread * chance.normal(size=(300, 2))
    metres = shapely.distance(shapely.points(points)[:, None], shapely.linestrings(segments))
    least, index = metres.min(axis=1), SegmentIndex(segments)
    found, distance = index.nearest(points)
    assert distance == pytest.approx(least, abs=1e-6)
    assert (found == (metres <= least[:, None] + 1e-9).argmax(axis=1)).all()
    for reach in 1, 60, 3000:
        assert (index.within(points, reach) == (least <= reach)).all()


def test_an_index_may_be_empty_and_so_may_a_question():
    assert not SegmentIndex(np.zeros((0, 2, 2))).within(np.zeros((3, 2)), 10).any()
    assert SegmentIndex(np.ones((1, 2, 2))).nearest(np.zeros((0, 2)))[0].shape == (0,)


@SEEDS
def test_each_piece_but_the_largest_finds_its_narrowest_gap(seed):
    segments, piece = winding_roads(seed)
    lines = shapely.linestrings(segments)
    metres = np.where(piece[:, None] == piece, np.inf, shapely.distance(lines[:, None], lines))
    mine, other = closest_pairs(segments, piece).T
    assert sorted([*piece[mine], np.bincount(piece).argmax()]) == sorted(set(piece))
    assert metres[mine, other] == pytest.approx([metres[piece == p].min() for p in piece[mine]])


@SEEDS
def test_joined_roads_are_one_piece_and_lose_no_length(seed):
    lines = shapely.linestrings(tidy(winding_roads(seed)[0]))
    segments = node_lines(lines, np.ones(len(lines), dtype=bool), Roads())
    joined, lengths = join_pieces(segments)
    assert join_pieces(joined)[1] == []
    before, after = (shapely.length(shapely.linestrings(s)).sum() for s in (segments, joined))
    assert after == pytest.approx(before + sum(lengths), abs=0.02 * len(lengths) + 1e-6)


def test_a_road_that_strays_to_null_island_is_named(tmp_path):
    town = grid_town(centre=(-87.6, 41.9))
    files, roads = town.write(tmp_path), town.lines()
    roads.loc[len(roads), "geometry"] = shapely.LineString([town.centre, (0, 0)])
    files["roads"].write_text(roads.to_json())
    with pytest.raises(gridweave.InputError, match=r"roads\.geojson: .* longitude 0, latitude 0"):
        gridweave.build_package(out="package", **files)
