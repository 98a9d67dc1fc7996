import pickle

import numpy as np
import shapely

from gridweave.build.layout.obstacles import Obstacles


def _shapes(chance):
    corners = chance.uniform(0, 500, (60, 2))
    houses = shapely.box(*corners.T, *(corners + 12).T)
    ring_of_water = shapely.Point(250, 250).buffer(90) - shapely.Point(250, 250).buffer(30)
    return np.append(houses, [ring_of_water, shapely.LineString([(0, 20), (500, 60)])])


def test_obstacles_agree_with_trying_every_shape():
    chance = np.random.default_rng(0)
    shapes, starts = _shapes(chance), chance.uniform(0, 500, (400, 2))
    segments = np.stack([starts, starts + chance.normal(0, 20, starts.shape)], axis=1)
    obstacles = pickle.loads(pickle.dumps(Obstacles(shapes)))
    for found, queries in (
        (obstacles.blocks(segments), shapely.linestrings(segments)),
        (obstacles.covers(starts), shapely.points(starts)),
    ):
        assert 0 < found.sum() < len(found)
        assert (found == shapely.intersects(queries[:, None], shapes).any(axis=1)).all()
    near = obstacles.around(segments[0], 1)
    assert len(near) < len(obstacles)
    assert near.blocks(segments[:1]) == obstacles.blocks(segments[:1])


def test_use_does_not_change_the_pickle():
    used, fresh = (Obstacles(_shapes(np.random.default_rng(1))) for _ in range(2))
    used.covers(np.zeros((1, 2)))
    assert pickle.dumps(used) == pickle.dumps(fresh)


def test_nothing_blocks_nothing():
    none = Obstacles(np.empty(0, dtype=object))
    assert not none.blocks(np.arange(4.0).reshape(1, 2, 2)).any()
    assert none.blocks(np.empty((0, 2, 2))).shape == none.covers(np.empty((0, 2))).shape == (0,)
