"""Paths and stars of four and five nodes, as subgraphs that need not be induced."""

import numpy as np
from scipy.sparse import coo_array, csr_array

MOTIFS = "path4", "star4", "path5", "star5"


def adjacency(ends: np.ndarray, size: int) -> csr_array:
    """The simple graph of these edges: repeats count once, and self-loops not at all."""
    ends = ends[ends[:, 0] != ends[:, 1]]
    both = np.concatenate([ends, ends[:, ::-1]])
    return (coo_array((np.ones(len(both)), both.T), shape=(size, size)).tocsr() > 0).astype(
        np.int64
    )


def count_motifs(graph: csr_array) -> dict[str, int]:
    """Count walks from the degrees, then take away those that close a triangle or a square."""
    degree = graph.sum(axis=1)
    onward = degree - 1
    two_steps = graph @ graph
    triangles_at = two_steps.multiply(graph).sum(axis=1) // 2
    triangles = triangles_at.sum() // 3
    squares = ((two_steps.data * (two_steps.data - 1)).sum() - (degree * onward).sum()) // 8
    around = graph @ onward
    walks5 = (around**2 - graph @ onward**2).sum() // 2
    triples = degree * (degree - 1) * (degree - 2) // 6
    return {
        "path4": int(onward @ around // 2 - 3 * triangles),
        "star4": int(triples.sum()),
        "path5": int(walks5 - 4 * squares - 2 * triangles_at @ degree + 9 * triangles),
        "star5": int((triples * (degree - 3) // 4).sum()),
    }
