"""The three layers of a region, and the limits on their size."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gridweave.errors import InputError, first_few

# Los Angeles County, the largest in the US, has about 3.7 million homes.
MAX_HOMES = 10_000_000
MAX_METER_ROWS = 100_000_000
MAX_SUBSTATIONS = 200_000
MAX_ROAD_VERTICES = 50_000_000
MAX_FILE_BYTES = 4 << 30
MAX_EXTENT_M = 1_500_000


@dataclass
class Points:
    """Homes or substations, sorted by id so that the order of input rows plays no part."""

    ids: np.ndarray
    lonlat: np.ndarray
    places: np.ndarray  # where each stands in its file, for messages
    origin: str
    watts: np.ndarray  # by hour; substations have no columns
    assumed: np.ndarray
    use: np.ndarray  # one of USES for each customer; empty text for substations
    day_given: np.ndarray  # whether its hours of `watts` are the user's, or only their mean
    year_w: np.ndarray  # for each customer: its metered hours of the year as an array, or None
    #: The outlines of all buildings in the file, in degrees, whether or not they are customers.
    footprints: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=object))

    @classmethod
    def of(
        cls,
        ids: np.ndarray,
        lonlat: np.ndarray,
        origin: str,
        places: np.ndarray | None = None,
        watts: np.ndarray | None = None,
        use: np.ndarray | None = None,
        day_given: np.ndarray | bool = False,
        year_w: np.ndarray | None = None,
    ) -> "Points":
        usual_use = "" if watts is None else "house"
        points = cls(
            np.asarray(ids, dtype=object),
            lonlat.round(7) + 0.0,
            np.full(len(ids), "") if places is None else places,
            origin,
            np.zeros((len(ids), 0)) if watts is None else watts,
            np.zeros(len(ids), dtype=bool),
            np.full(len(ids), usual_use, dtype=object) if use is None else use,
            np.full(len(ids), day_given),
            np.full(len(ids), None) if year_w is None else year_w,
        )
        return points.take(np.argsort(points.ids, kind="stable"))

    def take(self, rows: np.ndarray) -> "Points":
        return Points(
            self.ids[rows],
            self.lonlat[rows],
            self.places[rows],
            self.origin,
            self.watts[rows],
            self.assumed[rows],
            self.use[rows],
            self.day_given[rows],
            self.year_w[rows],
            self.footprints,
        )

    def name(self, rows: np.ndarray) -> str:
        pairs = zip(self.places[rows], self.ids[rows], strict=True)
        return first_few(f"{place} (id {id_!r})" if place else repr(id_) for place, id_ in pairs)


@dataclass
class RoadLines:
    lines: np.ndarray
    #: False where only a shared vertex makes a junction: bridges, tunnels and OpenStreetMap ways.
    at_grade: np.ndarray
    one_way: np.ndarray
    name: np.ndarray  # empty text where none is given
    origin: str

    def take(self, rows: np.ndarray) -> "RoadLines":
        return RoadLines(
            self.lines[rows], self.at_grade[rows], self.one_way[rows], self.name[rows], self.origin
        )


def check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(
            f"{path}: no such file. Check the path. In a recipe it starts at the recipe's "
            "folder, and {data} stands for the folder named in GRIDWEAVE_DATA."
        )
    size = path.stat().st_size
    if path.is_file() and not size:
        raise InputError(f"{path}: the file is empty. Save or download it again.")
    check_limit(path, size, MAX_FILE_BYTES, "bytes")


def check_limit(origin: object, count: float, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{origin}: {count:,.0f} {things} is beyond the limit of {limit:,}. "
            "Cut the region into parts and build each."
        )
