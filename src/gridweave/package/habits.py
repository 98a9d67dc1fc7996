"""The table of each member's design habits."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridweave.errors import PackageError
from gridweave.model import schemas
from gridweave.package.held_file import HeldFile, reading
from gridweave.support.text import write_csv

_PLAIN = {
    "behind_share": 0.0,
    **dict.fromkeys(("longest_span_m", "yard_depth_m", "through_customers"), np.nan),
    "secondary_reach": 1.0,
    "feeder_size": 1.0,
}
_TYPES = {"member": "int64"} | dict.fromkeys(_PLAIN, "float64")


def plain_habits(count: int) -> pd.DataFrame:
    """Those of members that keep to the roads and to the standard's own figures."""
    return pd.DataFrame({"member": np.arange(count), **_PLAIN})


def write_habits(habits: pd.DataFrame, count: int, path: Path) -> None:
    table = habits[list(_TYPES)].astype(_TYPES)
    _check(table, count, path)
    write_csv(table, path)


def read_habits(file: HeldFile, count: int) -> pd.DataFrame:
    with reading(file.path):
        table = pd.read_csv(file.open(), dtype=_TYPES, float_precision="round_trip")
    _check(table, count, file.path)
    return table


def _check(table: pd.DataFrame, count: int, path: Path) -> None:
    schemas.check(table, schemas.HABITS, path)
    if table.member.tolist() != list(range(count)):
        raise PackageError(
            f"{path} does not list members 0 to {count - 1} in order. Fetch the package again."
        )
