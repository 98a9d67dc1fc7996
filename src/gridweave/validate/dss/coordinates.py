"""Where a model's buses are."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError
from gridweave.inputs.formats.gis import parse_system, to_wgs84
from gridweave.model.tree import Tree
from gridweave.support import geo
from gridweave.support.text import counted
from gridweave.validate.dss import script
from gridweave.validate.section import shortest_routes

# Buses this close in degrees lie within some 200 km. No drawing in metres or feet is so small.
_WIDEST_IN_DEGREES = 2.0


class BusPoints:
    """The points that a model's scripts give, by bus name."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._points: dict[str, tuple[float, float]] = {}

    def read_file(self, name: str, folder: Path, latitude_first: bool) -> None:
        """Rows of a bus and two numbers. Any other row places no bus."""
        path = script.find_file(name, folder)
        if path is None:
            self.notes.append(f"The coordinates file {name} is missing.")
            return
        for _, line in script.read_lines(path):
            # A spreadsheet that separates by semicolons writes decimal commas.
            row = line.replace(",", ".").replace(";", ",") if line.count(";") > 1 else line
            cells = [word.value for word in script.split_words(row)]
            if len(cells) >= 3:
                self._add(cells[0], *(cells[2:0:-1] if latitude_first else cells[1:3]))

    def set_point(self, words: list[script.Word]) -> None:
        """The command SetBusXY."""
        order = "bus", "x", "y"
        given = {
            script.spelled_out(name, order) or usual: value
            for usual, (name, value) in zip(order, words, strict=False)
        }
        self._add(*(given.get(name, "") for name in order))

    def _add(self, bus: str, x: str, y: str) -> None:
        try:
            self._points[bus.lower().partition(".")[0]] = float(x), float(y)
        except ValueError:
            return

    def of(self, buses: pd.Index) -> np.ndarray:
        """x and y of each bus, or NaN."""
        xy = np.array([self._points.get(bus, (np.nan, np.nan)) for bus in buses])
        xy[~np.isfinite(xy).all(axis=1)] = np.nan
        if (blank := _placeholders(xy)).any():
            x, y = xy[blank][0]
            self.notes.append(
                f"{counted(int(blank.sum()), 'point')} such as {x:g}, {y:g} far from the rest: "
                "taken as not given."
            )
        xy[blank] = np.nan
        return xy


def _placeholders(xy: np.ndarray) -> np.ndarray:
    """Points such as 0, 0 or -9999, -9999, unless the drawing really reaches there."""
    suspect = (xy == 0).any(axis=1) | (xy[:, 0] == xy[:, 1])
    others = xy[~suspect & ~np.isnan(xy[:, 0])]
    if not len(others):
        return suspect & (len(np.unique(xy[suspect], axis=0)) == 1)
    low, high = others.min(axis=0), others.max(axis=0)
    margin = 10 * (high - low).max()
    return suspect & ((xy < low - margin) | (xy > high + margin)).any(axis=1)


def look_like_degrees(xy: np.ndarray) -> bool:
    placed = xy[~np.isnan(xy[:, 0])]
    if not len(placed) or not geo.is_lonlat(placed).all():
        return False
    width = np.ptp(placed, axis=0).max()
    # A sketch on a small grid begins near its origin.
    return bool(width < _WIDEST_IN_DEGREES and np.abs(placed).max() > 5 * width)


def in_degrees(xy: np.ndarray, crs: str | None, path: Path) -> np.ndarray | None:
    """Longitude and latitude, with NaN kept. None if the points cannot be put on Earth."""
    placed = ~np.isnan(xy[:, 0])
    if look_like_degrees(xy) and (not crs or parse_system(crs).is_projected):
        return xy.copy()
    if not crs or not placed.any():
        return None
    lonlat, system = xy.copy(), parse_system(crs)
    lonlat[placed] = shapely.get_coordinates(
        to_wgs84(shapely.points(xy[placed]), system, crs, path)
    )
    if not geo.is_lonlat(lonlat[placed]).all():
        raise InputError(
            f"{path}: in {crs} its buses are not on Earth. Check --crs, and that x comes before y."
        )
    return lonlat


def spans_m(lonlat: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The straight distance between the ends of each link, or NaN."""
    return geo.distances_m(lonlat[ends[:, 0]], lonlat[ends[:, 1]])


def fill_gaps(
    points: np.ndarray, ends: np.ndarray, length_m: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Give each bus with no point that of the nearest one along the lines."""
    placed = ~np.isnan(points[:, 0])
    if placed.all():
        return points
    notes.append(f"Buses with no point ({(~placed).sum():,}) take the nearest one's.")
    sources = np.flatnonzero(placed).tolist()
    reach, parent = shortest_routes(ends, length_m, len(points), sources)
    donor = Tree(parent).marked_above(parent < 0)
    return points[np.where(np.isfinite(reach), donor, sources[0])]
