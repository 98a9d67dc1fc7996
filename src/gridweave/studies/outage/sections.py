"""A circuit cut at its devices into sections, each of which fails and is isolated as one."""

from typing import NamedTuple

import numpy as np

from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.tree import Tree

CAUSES = "overhead", "underground", "low_voltage", "transformer"
_FUSE, _SWITCH = codes.line_device("fuse"), codes.line_device("switch")


class Parts(NamedTuple):
    """What can fail: each row's line, and then each service transformer."""

    row: np.ndarray
    section: np.ndarray
    cause: np.ndarray  # a position in CAUSES
    per_year: np.ndarray
    repair_hours: np.ndarray  # NaN where the standard has no figures for that cause


class Sections:
    """A section begins at a substation, a device or a service transformer, which has a fuse."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        parent, device = _with_transformers(circuit)
        is_first = (device > 0) | (parent < 0)
        firsts = np.flatnonzero(is_first)
        section = np.searchsorted(firsts, nearest_marked(parent, is_first))
        self.tree = Tree(np.where(parent[firsts] < 0, -1, section[parent[firsts]]))
        self.is_fused = device[firsts] == _FUSE
        #: The section whose device opens on a fault. A switch cannot break a fault's current.
        self.guard = nearest_marked(self.tree.parent, device[firsts] != _SWITCH)
        self.of_row = section[: len(circuit)]
        self.of_customer = self.of_row[circuit.is_customer]
        self.parts = _parts(circuit, section)

    def __len__(self) -> int:
        return len(self.guard)

    def below(self, sections: np.ndarray) -> np.ndarray:
        """Marks these sections and all that they feed."""
        return self.tree.sum_above(np.bincount(sections, minlength=len(self))) > 0


def nearest_marked(parent: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each node, itself if it is marked, or the nearest above that is, or else its root."""
    nearest = np.where(marked | (parent < 0), np.arange(len(parent)), parent)
    while (nearest != (further := nearest[nearest])).any():
        nearest = further
    return nearest


def _with_transformers(circuit: Circuit) -> tuple[np.ndarray, np.ndarray]:
    """Parents and devices, with a further row for each transformer, above its low-voltage lines."""
    transformers = np.flatnonzero(circuit.is_transformer)
    leaves_transformer = circuit.is_low & circuit.is_transformer[circuit.parent]
    further_row = len(circuit) + np.searchsorted(transformers, circuit.parent)
    parent = np.where(leaves_transformer, further_row, circuit.parent)
    device = np.where(circuit.is_fused_at_board, _FUSE, circuit.device)
    return np.append(parent, transformers), np.append(device, np.full(len(transformers), _FUSE))


def _parts(circuit: Circuit, section: np.ndarray) -> Parts:
    catalogue, transformers = circuit.standard.lines, np.flatnonzero(circuit.is_transformer)
    of_conductor = np.where(catalogue.is_low_voltage, "low_voltage", catalogue.kinds)
    cause = np.append(
        codes.positions(CAUSES, of_conductor)[circuit.conductor],
        np.full(len(transformers), CAUSES.index("transformer")),
    )
    rate, repair_hours = np.zeros(len(CAUSES)), np.full(len(CAUSES), np.nan)
    for failure in circuit.standard.failures:
        place = CAUSES.index(failure.part)
        rate[place], repair_hours[place] = failure.failures_per_year, failure.repair_hours
    amount = np.append(circuit.length_m / 1e3, np.ones(len(transformers)))
    row = np.append(np.arange(len(circuit)), transformers)
    return Parts(row, section, cause, rate[cause] * amount, repair_hours[cause])
