"""Which columns or rows hold the load, and which the export that is taken off it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridweave.inputs import amounts
from gridweave.inputs.formats import cells
from gridweave.inputs.formats.load_names import LoadName, load_name
from gridweave.inputs.formats.table import Table
from gridweave.inputs.formats.times import Written

_DRAWN = ("net", "import", "load", None, "value")  # in order of preference
# The channels of Australian meters: general and controlled supply, and generation.
_SIGN_OF_CODE = {"gc": 1, "cl": 1, "e1": 1, "e2": 1, "gg": -1, "b1": -1, "in": 1, "out": -1}
_SIGN_OF_ROLE = {"import": 1, "load": 1, "export": -1, "generation": -1}
_MOST_CHANNELS = 8


class Channel(NamedTuple):
    """One quantity: a column of a long table, or the many columns of a wide one."""

    columns: list[int]
    names: list[LoadName]
    times: list[Written | int]  # in the headers of a wide table

    @property
    def name(self) -> LoadName:
        return self.names[0]

    @property
    def may_be_load(self) -> bool:
        return self.name.role not in (None, "other") or (
            self.name.role is None and self.name.unit is not None
        )


def choose(table: Table, found: Sequence[Channel]) -> list[Channel]:
    """The load, and then its export if there is one."""
    drawn = [channel for channel in found if channel.name.role in _DRAWN]
    if not drawn:
        return []
    best = min(map(_rank, drawn))
    load, *equals = (channel for channel in drawn if _rank(channel) == best)
    if equals:
        raise amounts.could_each_be_the_load(table, [c.columns[0] for c in (load, *equals)])
    # What a home uses is offset by all that it generates, and what it imports only by its export.
    offsets = {"net": (), "import": ("export",)}.get(load.name.role or "", ("generation", "export"))
    for role in offsets:
        if fed := [channel for channel in found if channel.name.role == role]:
            return [load, min(fed, key=lambda channel: channel.name.unit != load.name.unit)]
    return [load]


def _rank(channel: Channel) -> tuple[int, ...]:
    name = channel.name
    role = _DRAWN.index(name.role or "load")
    is_summary = name.says_mean or name.period is not None or "total" in name.words
    # Beside an energy, a power is often the interval's highest and not its mean.
    is_energy = name.unit is not None and name.unit.is_energy
    return min(role, 2), not name.is_plain, is_summary, name.says_register, role, not is_energy


def of_rows(table: Table, taken: set[int]) -> tuple[np.ndarray, np.ndarray] | None:
    """Where a column says import or export: a code for each row, and the sign of each code."""
    for column in range(len(table.headers)):
        if column in taken or not _sign(table.cells[column].iloc[0]):
            continue
        codes, texts = cells.distinct(table.cells[column])
        if 1 < len(texts) <= _MOST_CHANNELS and all(signs := [_sign(text) for text in texts]):
            return codes, np.array(signs)
    return None


def _sign(cell: object) -> int:
    text = cells.as_id(cell)
    return _SIGN_OF_CODE.get(text.lower()) or _SIGN_OF_ROLE.get(load_name(text).role or "", 0)
