"""The order of a tree's nodes, and parts of a tree."""

import networkx as nx
import numpy as np
import pytest

from gridweave.model.tree import Tree, parents_within


@pytest.mark.parametrize("count", [0, 1, 2, 7, 64, 500])
def test_the_order_is_depth_first_however_nodes_are_numbered(count):
    chance = np.random.default_rng(count)
    number, parent = np.append(chance.permutation(count), -1), np.empty(count, int)
    parent[number[:-1]] = number[np.maximum(np.arange(count) - chance.integers(1, 4, count), -1)]
    graph = nx.DiGraph((above, node) for node, above in enumerate(parent))
    graph.add_node(-1)
    assert Tree(parent).order.tolist() == list(nx.dfs_preorder_nodes(graph, -1))[1:]


@pytest.mark.parametrize("parent", [[0], [1, 0], [-1, 2, 1], [-1, 0, 3, 4, 2, 2]])
def test_a_loop_is_refused(parent):
    with pytest.raises(ValueError, match="loop"):
        Tree(np.array(parent))


@pytest.mark.parametrize("count", [4, 1000])
def test_a_small_part_of_a_large_tree_finds_its_parents(count):
    parent = np.arange(count) - 1
    assert parents_within(parent, np.array([3, 0, 2])).tolist() == [2, -1, -1]
    assert not len(parents_within(parent, np.zeros(0, int)))
