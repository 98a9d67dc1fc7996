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

    def blocks(self, segments: np.ndarray, margin_m: float = 0) -> np.ndarray:
        """Whether each segment, of (segment, end, xy), comes within the margin of an obstacle."""
        if not self._count:
            return np.zeros(len(segments), dtype=bool)
        low, high = segments.min(axis=1) - margin_m, segments.max(axis=1) + margin_m
        boxes = shapely.linestrings(np.stack([low, high], axis=1))
        return self._touch(shapely.linestrings(segments), boxes, margin_m)

    def covers(self, points: np.ndarray, margin_m: float = 0) -> np.ndarray:
        """Whether each point lies in an obstacle, or within the margin of one."""
        boxes = shapely.linestrings(np.stack([points - margin_m, points + margin_m], axis=1))
        return self._touch(shapely.points(points), boxes, margin_m)

    def around(self, points: np.ndarray, margin_m: float) -> "Obstacles":
        """Those near the box that holds the points, to give a task no more than it needs."""
        box = shapely.box(*(points.min(axis=0) - margin_m), *(points.max(axis=0) + margin_m))
        return Obstacles(self.shapes[self.within(box)])

    def within(self, area: shapely.Geometry) -> np.ndarray:
        """The numbers of the `shapes` that reach into an area."""
        return np.sort(self._index.query(area, predicate="intersects"))

    @property
    def shapes(self) -> np.ndarray:
        return self._index.geometries

    def _touch(self, queries: np.ndarray, diagonals: np.ndarray, margin_m: float) -> np.ndarray:
        """Only the box around each of `diagonals` is searched."""
        query, shape = self._index.query(diagonals)
        shapes, touched = self.shapes[shape], np.zeros(len(queries), dtype=bool)
        touched[query[shapely.intersects(shapes, queries[query])]] = True
        if margin_m:  # distances are much slower, so they are left for the rest
            query, shapes = query[~touched[query]], shapes[~touched[query]]
            touched[query[shapely.dwithin(shapes, queries[query], margin_m)]] = True
        return touched

    @cached_property
    def _index(self) -> shapely.STRtree:
        shapes = shapely.get_parts(shapely.from_wkb(self._wkb))
        shapely.prepare(shapes[shapely.get_num_coordinates(shapes) >= _LARGE_VERTICES])
        return shapely.STRtree(shapes)
