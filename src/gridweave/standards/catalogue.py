"""A standard's conductors and transformers as arrays, indexed by their rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridweave.standards import line_constants, rows
from gridweave.standards.rules import System


class Lines:
    """Impedances are per metre, of a transposed line, with the neutral reduced away."""

    def __init__(
        self,
        conductors: Sequence[rows.Conductor],
        wires: Sequence[rows.Wire],
        spacings: Sequence[rows.Position],
        system: System,
    ) -> None:
        self._rows = conductors
        self.names = np.array([row.name for row in conductors], dtype=object)
        self.kinds = np.array([row.kind for row in conductors], dtype=object)
        self.amperes = np.array([row.amperes for row in conductors])
        self.emergency_amperes = np.array([r.emergency_amperes or r.amperes for r in conductors])
        self.cost_per_m = np.array([row.cost_per_m for row in conductors], dtype=float)
        self.farad_per_m = np.array([row.c_nf_per_km for row in conductors]) * 1e-12
        self.is_low_voltage = np.array([row.is_low_voltage for row in conductors])
        self.is_trunk = np.array(["trunk" in row.use for row in conductors])
        #: The positive sequence, which is also half the loop of a 120/240 V line.
        self.ohm_per_m = np.zeros(len(conductors), complex)
        #: By conductor, and by the number of phases strung.
        self.own_ohm_per_m = np.zeros((len(conductors), 4), complex)
        self.mutual_ohm_per_m = np.zeros((len(conductors), 4), complex)
        for number, row in enumerate(conductors):
            if row.wire is None:
                self._tabulate(number, row, system.zero_sequence_ratio)
            else:
                self._work_out(number, row, wires, spacings, system.frequency_hz)

    def family(self, use: str, phases: int, kind: str = "overhead") -> np.ndarray:
        """The conductors for a job, smallest first. Where `kind` has none, those of the other."""
        fitting = [n for n, row in enumerate(self._rows) if use in row.use and phases in row.phases]
        chosen = [number for number in fitting if self.kinds[number] == kind] or fitting
        return np.array(sorted(chosen, key=lambda number: self.amperes[number]), dtype=int)

    def numbers(self, names: Iterable[str]) -> np.ndarray:
        """The row of each name, or -1."""
        number_of = {name: number for number, name in enumerate(self.names)}
        return np.array([number_of.get(name, -1) for name in names], dtype=int)

    def _tabulate(self, number: int, row: rows.Conductor, zero_sequence_ratio: float) -> None:
        assert row.r_ohm is not None and row.x_ohm is not None and row.per_m is not None
        self.ohm_per_m[number] = ohm = np.complex128(row.r_ohm, row.x_ohm) / row.per_m
        mutual = ohm * (zero_sequence_ratio - 1) / 3
        self.own_ohm_per_m[number, 1:] = ohm + mutual
        self.mutual_ohm_per_m[number, 2:] = mutual

    def _work_out(
        self,
        number: int,
        row: rows.Conductor,
        wires: Sequence[rows.Wire],
        spacings: Sequence[rows.Position],
        frequency_hz: float,
    ) -> None:
        by_name = {w.name: line_constants.Wire(w.r_ohm_per_km, w.gmr_mm) for w in wires}
        wire, neutral = by_name[str(row.wire)], by_name[str(row.neutral or row.wire)]
        places = [place for place in spacings if place.name == row.spacing]
        phases = np.array([(p.x_m, p.y_m) for p in places if p.role == "phase"])
        neutrals = np.array([(p.x_m, p.y_m) for p in places if p.role == "neutral"])
        for count in range(1, len(phases) + 1):
            matrix = line_constants.phase_impedance(
                phases[:count], neutrals[:count], wire, neutral, frequency_hz
            )
            own = np.trace(matrix) / count
            mutual = (matrix.sum() - np.trace(matrix)) / max(count * (count - 1), 1)
            self.own_ohm_per_m[number, count:] = own
            self.mutual_ohm_per_m[number, count:] = mutual
        self.ohm_per_m[number] = own - mutual


class Units:
    """Transformers. Impedance and core admittance are per unit of each one's rating."""

    def __init__(self, transformers: Sequence[rows.Transformer]) -> None:
        self._use = np.array([row.use for row in transformers])
        self.phases = np.array([row.phases for row in transformers])
        self.kva = np.array([row.kva for row in transformers])
        self.secondary_v = np.array([row.secondary_v for row in transformers])
        self.cost = np.array([row.cost for row in transformers], dtype=float)
        self.z_pu = np.array([complex(row.r_pct, row.x_pct) / 100 for row in transformers])
        self.core_pu = np.array(
            [complex(row.no_load_pct, -row.magnetising_pct) / 100 for row in transformers]
        )

    def family(self, phases: int, use: str = "service", highest_v: bool = False) -> np.ndarray:
        """The sizes of one voltage, smallest first: the lowest on offer unless `highest_v`."""
        fitting = np.flatnonzero((self._use == use) & (self.phases == phases))
        if use == "service" and len(fitting):
            volts = self.secondary_v[fitting]
            fitting = fitting[volts == (volts.max() if highest_v else volts.min())]
        return fitting[np.argsort(self.kva[fitting], kind="stable")]


def in_parallel(
    family: np.ndarray, ratings: np.ndarray, needed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each need, a size of the family and how many of it: more than one only if it must."""
    count = np.maximum(np.ceil(needed / ratings[family[-1]]), 1)
    return smallest_enough(family, ratings, needed / count), count


def smallest_enough(family: np.ndarray, ratings: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """For each need, the first of the family whose rating meets it, or else its largest."""
    return family.take(np.searchsorted(ratings[family], needed), mode="clip")
