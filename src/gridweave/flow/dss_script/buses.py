"""What a circuit's buses are called in OpenDSS, and which of their nodes each row uses."""

from collections.abc import Iterator

import numpy as np

from gridweave.model import codes
from gridweave.model.circuit import Circuit

#: By phase mask: `.1.3` for A and C.
TERMINALS = ["".join(f".{p + 1}" for p in range(3) if mask >> p & 1) for mask in range(8)]
#: The two legs of a centre-tapped service are nodes 1 and 2, whatever its primary phase.
LEGS = 0b011


class Buses:
    """Each row is a bus named by its label and a number, such as `h412`.

    Transformers, regulators and breakers need a second bus, which gets a suffix.
    """

    def __init__(self, circuit: Circuit, numbers: np.ndarray) -> None:
        self._circuit = circuit
        labelled = zip(circuit.label.tolist(), numbers.tolist(), strict=True)
        self.names = [f"{label.lower()}{number}" for label, number in labelled]
        self.has_grid = any(circuit.source_ohm(0))
        self.has_legs = circuit.is_loop & circuit.standard.system.centre_tap
        #: The nodes of each row's bus, as a phase mask.
        self.wires = np.where(self.has_legs, LEGS, circuit.line_phases)
        self.wires[0] = codes.THREE_PHASE
        is_breaker = circuit.device == codes.line_device("breaker")
        self.has_breaker = circuit.is_head & (is_breaker | self.has_grid)
        self._regulated = set(circuit.regulators.tolist())
        self._leaves_transformer = circuit.is_low & circuit.is_transformer[circuit.parent]

    @property
    def source(self) -> str:
        return f"{self.names[0]}_hv" if self.has_grid else self.names[0]

    def low_side(self, transformer: int) -> str:
        return f"{self.names[transformer]}_lv"

    def breaker(self, head: int) -> str:
        """The breaker of a feeder, and the bus on its feeder side."""
        return f"{self.names[head]}_breaker"

    def line_start(self, row: int) -> str:
        if self.has_breaker[row]:
            return self.breaker(row)
        parent = self._circuit.parent[row]
        return self.low_side(parent) if self._leaves_transformer[row] else self.names[parent]

    def line_end(self, row: int) -> str:
        """The row's own bus, or the input of its regulator."""
        return f"{self.names[row]}_in" if row in self._regulated else self.names[row]

    def first_element(self, head: int) -> str:
        """The element that all of a feeder's power enters by."""
        return f"Line.{self.breaker(head) if self.has_breaker[head] else self.names[head]}"

    def places(self) -> Iterator[tuple[str, int]]:
        """Every bus, with the row at whose point it stands."""
        circuit = self._circuit
        yield from ((name, row) for row, name in enumerate(self.names))
        for row in np.flatnonzero(circuit.is_transformer).tolist():
            yield self.low_side(row), row
        for row in circuit.regulators.tolist():
            yield self.line_end(row), row
        for row in np.flatnonzero(self.has_breaker).tolist():
            yield self.breaker(row), 0
        if self.has_grid:
            yield self.source, 0
