"""Buildings and water: what a new line should not cross."""

from functools import cached_property

import numpy as np
import shapely

# An index of a shape's own edges pays from about this many vertices.
_LARGE_VERTICES = 50


class Obstacles:
    """Areas and lines in metres. Only their bytes are pickled, and the index is made on demand."""

    def __init__(self, shapes: np.ndarray) -> None:
        self._count = len(shapes)
        self._wkb = shapely.to_wkb(shapely.GeometryCollection(list(shapes)), byte_order=1)

    def __len__(self) -> int:
        return self._count

    def __getstate__(self) -> tuple[int, bytes]:
        return self._count, self._wkb

    def __setstate__(self, state: tuple[int, bytes]) -> None:
        self._count, self._wkb = state

    def blocks(self, segments: np.ndarray) -> np.ndarray:
        """Whether each segment, of (segment, end, xy), touches an obstacle."""
        return self._touch(shapely.linestrings(segments))

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in or on an obstacle."""
        return self._touch(shapely.points(points))

    def around(self, points: np.ndarray, margin_m: float) -> "Obstacles":
        """Those near the box that holds the points, to give a task no more than it needs."""
        box = shapely.box(*(points.min(axis=0) - margin_m), *(points.max(axis=0) + margin_m))
        return Obstacles(self.touching(box))

    def touching(self, area: shapely.Geometry) -> np.ndarray:
        """The shapes that reach into an area."""
        return self._index.geometries[np.sort(self._index.query(area, predicate="intersects"))]

    def _touch(self, queries: np.ndarray) -> np.ndarray:
        query, shape = self._index.query(queries)
        touched = np.zeros(len(queries), dtype=bool)
        touched[query[shapely.intersects(self._index.geometries[shape], queries[query])]] = True
        return touched

    @cached_property
    def _index(self) -> shapely.STRtree:
        shapes = shapely.get_parts(shapely.from_wkb(self._wkb))
        shapely.prepare(shapes[shapely.get_num_coordinates(shapes) >= _LARGE_VERTICES])
        return shapely.STRtree(shapes)
