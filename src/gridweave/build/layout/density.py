"""Where a standard puts its lines underground."""

import numpy as np
from scipy.spatial import KDTree

from gridweave.standards.rules import Underground

_POINTS_AT_ONCE = 10_000


def is_dense(
    points: np.ndarray, customers: np.ndarray, mean_w: np.ndarray, rules: Underground | None
) -> np.ndarray:
    """For each point, whether enough customers or load lie around it. Both are in metres."""
    if rules is None or not len(points):
        return np.zeros(len(points), dtype=bool)
    km2, finder = np.pi * (rules.radius_m / 1e3) ** 2, KDTree(customers)
    around = finder.query_ball_point(points, rules.radius_m, return_length=True)
    dense = around >= rules.customers_per_km2 * km2
    if rules.load_kw_per_km2 is not None:
        thin = np.flatnonzero(~dense)
        for rows in np.split(thin, range(_POINTS_AT_ONCE, len(thin), _POINTS_AT_ONCE)):
            pairs = KDTree(points[rows]).sparse_distance_matrix(
                finder, rules.radius_m, output_type="ndarray"
            )
            load_w = np.bincount(pairs["i"], mean_w[pairs["j"]], len(rows))
            dense[rows] = load_w >= 1e3 * rules.load_kw_per_km2 * km2
    return dense
