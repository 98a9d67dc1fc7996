"""Where the end of a lateral can tap a street, and what that costs."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gridweave.build.layout.clearance import Clearance

_NEAREST_TRIED = 6
_SHORTEST_M = 1
# A side street that leads to a tap is often needed anyway, so it counts for this share.
_LEAD_SHARE = 0.5


class Taps(NamedTuple):
    """The sites on the streets that a lateral may tap."""

    places: np.ndarray
    points: np.ndarray
    lead_m: np.ndarray  # along side streets from a through road

    def cheapest(
        self, poles: np.ndarray, clearance: Clearance, reach_m: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each pole, the place and the cost of its best clear tap; or NaN and infinity."""
        place, cost_m = np.full(len(poles), np.nan), np.full(len(poles), np.inf)
        if not len(self.places):
            return place, cost_m
        sites = self._near(poles)
        metres = np.linalg.norm(self.points[sites] - poles[:, None], axis=2)
        price_m = metres + _LEAD_SHARE * self.lead_m[sites]
        price_m[(metres < _SHORTEST_M) | (metres > reach_m)] = np.inf
        order = np.argsort(price_m, axis=1, kind="stable")
        ranked = (np.take_along_axis(values, order, axis=1).T for values in (sites, price_m))
        for site, price in zip(*ranked, strict=True):
            rest = np.flatnonzero(price < cost_m)
            found = rest[clearance.is_clear(poles[rest], self.points[site[rest]])]
            place[found], cost_m[found] = self.places[site[found]], price[found]
        return place, cost_m

    def _near(self, poles: np.ndarray) -> np.ndarray:
        """For each pole, the nearest sites on through roads, and the nearest on any street."""
        sites = []
        for among in np.flatnonzero(self.lead_m == 0), np.arange(len(self.places)):
            if ranks := list(range(1, min(_NEAREST_TRIED, len(among)) + 1)):
                sites.append(among[KDTree(self.points[among]).query(poles, ranks)[1]])
        return np.hstack(sites)
