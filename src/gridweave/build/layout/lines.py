"""Many lines as two plain arrays, which a task can return and a file can hold."""

from typing import NamedTuple

import numpy as np
import shapely


class Lines(NamedTuple):
    points: np.ndarray
    starts: np.ndarray  # of each line among the points, and then their number

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Lines":
        counts = shapely.get_num_coordinates(shapes)
        return cls(shapely.get_coordinates(shapes), np.append(0, np.cumsum(counts)))

    @classmethod
    def straight(cls, start: np.ndarray, end: np.ndarray) -> "Lines":
        return cls(np.stack([start, end], axis=1).reshape(-1, 2), 2 * np.arange(len(start) + 1))

    def followed_by(self, others: "Lines") -> "Lines":
        starts = np.append(self.starts[:-1], others.starts + len(self.points))
        return Lines(np.vstack([self.points, others.points]), starts)

    def shapes(self, rows: np.ndarray, backward: np.ndarray) -> np.ndarray:
        """These lines, each turned round if it is `backward`."""
        first, counts = self.starts[rows], self.starts[rows + 1] - self.starts[rows]
        line = np.repeat(np.arange(len(rows)), counts)
        along = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
        along = np.where(backward[line], counts[line] - 1 - along, along)
        shapes = np.empty(len(rows), dtype=object)
        return shapely.linestrings(self.points[first[line] + along], indices=line, out=shapes)
