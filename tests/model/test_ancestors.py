import numpy as np
import pytest

from gridweave.model.ancestors import marked_above


@pytest.mark.parametrize("reach", [1, 3, 200])
def test_it_finds_what_walking_up_finds(reach):
    random, nodes = np.random.default_rng(reach), np.arange(129)
    parent = np.maximum(nodes - random.integers(1, reach + 1, len(nodes)), -1)

    def walked(node, marked):
        while node >= 0 and not marked[node]:
            node = parent[node]
        return node

    for marked in parent < 0, random.random(len(nodes)) < 0.05:
        assert marked_above(parent, marked).tolist() == [walked(node, marked) for node in nodes]


@pytest.mark.parametrize("parent", [[-1, 1], [-1, 2, 1], [-1, 2, 3, 1, 3]])
def test_a_loop_is_refused(parent):
    with pytest.raises(ValueError, match="loop"):
        marked_above(np.array(parent), np.array(parent) < 0)
