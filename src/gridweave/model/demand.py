"""What customers draw in each hour of the year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridweave.model.hours import DAY, YEAR


@dataclass(frozen=True, eq=False)
class Demand:
    """Each customer's mean day, and a shape that says how the days of the year depart from it.

    A customer's load is its shape, scaled in each hour of the day to give that mean day. So many
    customers can share a shape, and a metered series is a shape of its own.
    """

    day_w: np.ndarray  # customer by hour of the day
    shape: np.ndarray  # per customer: a row of `shapes`
    shapes: np.ndarray  # shape by hour, in any unit: of a year, or of one day that repeats

    @classmethod
    def repeating(cls, day_w: np.ndarray) -> "Demand":
        """Customers whose every day is the same."""
        return cls(day_w, np.zeros(len(day_w), np.int32), np.ones((1, DAY), np.uint8))

    @classmethod
    def scaled(cls, mean_w: np.ndarray, shape: np.ndarray, shapes: np.ndarray) -> "Demand":
        """Customers who follow their shapes as they are, with these yearly means."""
        days = _by_day(shapes).mean(axis=1, dtype=float)
        days /= days.mean(axis=1, keepdims=True)
        return cls(mean_w[:, None] * days[shape], shape, shapes)

    def __len__(self) -> int:
        return len(self.day_w)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, ...]]:
        """Without what is cached, so that equal demands pickle alike."""
        return Demand, (self.day_w, self.shape, self.shapes)

    @property
    def period(self) -> int:
        """The hours after which the load repeats: a day or a year."""
        return self.shapes.shape[1]

    @property
    def has_seasons(self) -> bool:
        return self.period == YEAR

    @property
    def mean_w(self) -> np.ndarray:
        return self.day_w.mean(axis=1)

    @property
    def size_w(self) -> np.ndarray:
        """The mean with hours of export counted as load, so never negative."""
        return np.abs(self.day_w).mean(axis=1)

    @cached_property
    def scale(self) -> np.ndarray:
        """Watts per unit of the shape, by customer and hour of the day."""
        shapes, shape = self.shapes_of(slice(None))
        mean_day = _by_day(shapes).mean(axis=1, dtype=float)[shape]
        return np.divide(self.day_w, mean_day, out=np.zeros_like(self.day_w), where=mean_day != 0)

    @cached_property
    def peak_w(self) -> np.ndarray:
        """Each customer's heaviest hour."""
        shapes, shape = self.shapes_of(slice(None))
        return (self.scale * _by_day(shapes).max(axis=1)[shape]).max(axis=1, initial=0)

    def at(self, hours: np.ndarray) -> np.ndarray:
        """Watts, by customer and by these hours of the year."""
        return self.scale[:, hours % DAY] * self.shapes[:, hours % self.period][self.shape]

    def total(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The customers' sum in each hour of the period, each counted by its weight."""
        counted = slice(None) if weights is None else np.flatnonzero(weights)
        scale = self.scale if weights is None else self.scale[counted] * weights[counted, None]
        shapes, shape = self.shapes_of(counted)
        cell = DAY * shape[:, None] + np.arange(DAY)
        by_shape = np.bincount(cell.ravel(), scale.ravel(), DAY * len(shapes)).reshape(-1, DAY)
        return np.einsum("sh,sdh->dh", by_shape.astype(float), _by_day(shapes)).ravel()

    def shapes_of(self, customers: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Shapes among which are those of these customers, and each one's row there.

        A few customers of a metered region so cost no more than their own series.
        """
        shape = self.shape[customers].astype(int)
        if len(shape) >= len(self.shapes):
            return self.shapes, shape
        used, row = np.unique(shape, return_inverse=True)
        return self.shapes[used], row

    @cached_property
    def peak_and_light(self) -> tuple[int, int]:
        """The heaviest and the lightest hour of all the customers together."""
        total = self.total()
        return int(total.argmax()), int(total.argmin())

    def at_peak(self) -> np.ndarray:
        """Each customer's watts in that heaviest hour."""
        return self.at(np.array(self.peak_and_light[:1]))[:, 0]

    def design_hours(self) -> np.ndarray:
        """The day that holds the peak, and the lightest hour."""
        peak, light = self.peak_and_light
        return np.union1d(peak // DAY * DAY + np.arange(DAY), [light])

    def take(self, rows: np.ndarray) -> "Demand":
        return Demand(self.day_w[rows], self.shape[rows], self.shapes)

    def without_spare_shapes(self) -> "Demand":
        used, shape = np.unique(self.shape, return_inverse=True)
        return Demand(self.day_w, shape.astype(np.int32), self.shapes[used])


def _by_day(shapes: np.ndarray) -> np.ndarray:
    return shapes.reshape(len(shapes), shapes.shape[1] // DAY, DAY)
