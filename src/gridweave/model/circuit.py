"""A network as arrays: the one form that is built, stored, solved, validated and exported."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridweave.model import codes
from gridweave.model.ancestors import marked_above
from gridweave.model.demand import Demand
from gridweave.model.tree import Tree, parents_within
from gridweave.standards.rules import Mains
from gridweave.standards.standard import Standard


class Stored(NamedTuple):
    """How a package keeps an array of a circuit, by member and by node or edge."""

    axis: str
    dtype: str
    blank: Any
    description: str
    name: str | None = None  # where it differs from the circuit's


def _node(dtype: str, blank: Any, description: str) -> Any:
    return field(metadata={"stored": Stored("node", dtype, blank, description)})


def _edge(dtype: str, blank: Any, description: str, name: str | None = None) -> Any:
    return field(metadata={"stored": Stored("edge", dtype, blank, description, name)})


_MASK = "as the sum of A = 1, B = 2 and C = 4"
_DESIGN = "in the hours that the design solved"


@dataclass(eq=False, repr=False)
class Circuit:
    """A forest with a row per node. A row also holds the line that feeds its node.

    The roots are substations, except while the builder works on the low-voltage networks alone.
    Set `nominal_v` and `unit` before reading what derives from them, since that is cached.
    """

    standard: Standard
    demand: Demand  # of the customers, in the order of their rows
    node: np.ndarray  # its number in the atlas, or in the layout while building
    edge: np.ndarray  # the same for the line; -1 for a root
    parent: np.ndarray  # a row of this circuit; -1 for a root
    label: np.ndarray
    length_m: np.ndarray
    conductor: np.ndarray = _edge("int8", -1, "A position in the attribute `names`.")
    cables: np.ndarray = _edge("uint16", 0, "Cables in parallel.")
    line_phases: np.ndarray = _edge("uint8", 0, f"The phases carried, {_MASK}.", "edge_phases")
    device: np.ndarray = _edge("uint8", 0, "At its upstream end: a position in `names`.")
    device_a: np.ndarray = _edge("float64", np.nan, "That device's rating.")
    node_phases: np.ndarray = _node("uint8", 0, f"The phases present, {_MASK}.")
    kind: np.ndarray = _node("int8", -1, "A position in the attribute `names`.")
    nominal_v: np.ndarray = _node("float64", np.nan, "As in the table of nodes.")
    unit: np.ndarray = _node("int16", -1, "A row of the standard's transformers, counted from 0.")
    kva: np.ndarray = _node("float64", np.nan, "Of a service or substation transformer.")
    setpoint_pu: np.ndarray = _node("float64", np.nan, "Of the tap changer or regulator.")
    tap_pu: np.ndarray = _node("float64", 1.0, "A service transformer's off-load tap, as a ratio.")
    regulator_a: np.ndarray = _node("float64", np.nan, "A regulator's rating, where it has one.")
    capacitor_kvar: np.ndarray = _node("float64", 0.0, "Of a capacitor bank, over all phases.")
    tie_node: np.ndarray = _node("int32", -1, "The far end of an open tie, on the node axis.")
    tie_a: np.ndarray = _node("float64", np.nan, "That tie's rating.")
    tie_m: np.ndarray = _node("float64", np.nan, "Its length along the roads.")
    voltage_min_pu: np.ndarray = _node("float32", np.nan, f"The lowest {_DESIGN}.")
    voltage_max_pu: np.ndarray = _node("float32", np.nan, f"The highest {_DESIGN}.")

    @classmethod
    def bare(
        cls,
        standard: Standard,
        demand: Demand,
        parent: np.ndarray,
        label: np.ndarray,
        length_m: np.ndarray,
        **known: np.ndarray,
    ) -> "Circuit":
        """A three-phase circuit with no equipment but the `known` arrays.

        Unless told otherwise, only customers are at low voltage: that of a home.
        """
        count, is_root, service_v = len(parent), parent < 0, standard.service_volts
        arrays = {name: np.full(count, s.blank, s.dtype) for name, s in STORED.items()}
        defaults = {
            "cables": 1,
            "line_phases": codes.THREE_PHASE,
            "node_phases": codes.THREE_PHASE,
            "kind": codes.plain_kinds(label),
            "nominal_v": np.where(label == codes.CUSTOMER, service_v, standard.line_volts),
            "setpoint_pu": np.where(label == codes.SUBSTATION, 1.0, np.nan),
        }
        arrays |= {"node": np.arange(count), "edge": np.where(is_root, -1, np.arange(count))}
        for name, values in (defaults | known).items():
            arrays[name][:] = values
        length_m = np.where(is_root, 0, np.maximum(length_m, codes.MIN_LENGTH_M))
        return cls(standard, demand, parent=parent, label=label, length_m=length_m, **arrays)

    def __len__(self) -> int:
        return len(self.parent)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, so that equal circuits pickle alike."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array that has a row per node, by name."""
        return {name: getattr(self, name) for name in ARRAYS}

    def take(self, rows: np.ndarray) -> "Circuit":
        """A copy of these rows. A node whose parent is left out becomes a root."""
        arrays: dict[str, Any] = {name: values[rows] for name, values in self.arrays().items()}
        arrays["parent"] = parents_within(self.parent, rows)
        customers = self._customer_number[rows[self.is_customer[rows]]]
        return replace(self, demand=self.demand.take(customers), **arrays)

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.parent)

    @cached_property
    def is_customer(self) -> np.ndarray:
        return self.label == codes.CUSTOMER

    @cached_property
    def _customer_number(self) -> np.ndarray:
        return np.cumsum(self.is_customer) - 1

    @cached_property
    def is_transformer(self) -> np.ndarray:
        """Service transformers, each of which stands on the primary."""
        return self.label == codes.TRANSFORMER

    @property
    def is_three_phase_unit(self) -> np.ndarray:
        """Service transformers of a three-phase size."""
        return self.is_transformer & (self.unit >= 0) & (self.standard.units.phases[self.unit] == 3)

    @property
    def is_delta_unit(self) -> np.ndarray:
        """Dyn service transformers, which no zero-sequence current or voltage passes."""
        return self.is_transformer & (self.standard.system.primary_wires == 3)

    @cached_property
    def is_substation(self) -> np.ndarray:
        return self.label == codes.SUBSTATION

    @cached_property
    def is_low(self) -> np.ndarray:
        """Nodes at low voltage: customers, and the junctions of secondary lines."""
        return self.nominal_v < codes.LOW_VOLTAGE_BELOW_V

    @cached_property
    def is_head(self) -> np.ndarray:
        """The node at the end of each feeder line."""
        return (self.parent >= 0) & self.is_substation[self.parent]

    @cached_property
    def substation(self) -> np.ndarray:
        """For each node, the row of its root."""
        return marked_above(self.parent, self.parent < 0)

    @cached_property
    def feeder(self) -> np.ndarray:
        """For each node, the row of its feeder's head. Substations get -1."""
        return marked_above(self.parent, self.is_head)

    @cached_property
    def branch(self) -> np.ndarray:
        """For each low-voltage node, the first one on its way from the transformer; else -1."""
        return marked_above(self.parent, self.is_low & ~self.is_low[self.parent])

    @cached_property
    def transformer(self) -> np.ndarray:
        """For each low-voltage node, the row of its transformer. Other nodes get -1."""
        return np.where(self.is_low, self.parent[self.branch], -1)

    @property
    def is_service(self) -> np.ndarray:
        """Lines into a building, or within one."""
        return self.is_customer | (self.kind == codes.node_kind("meter_bank"))

    @property
    def is_buried(self) -> np.ndarray:
        """Lines whose conductor is an underground one."""
        return (self.conductor >= 0) & (self.standard.lines.kinds == "underground")[self.conductor]

    @property
    def is_fused_at_board(self) -> np.ndarray:
        """Lines that leave a transformer's low-voltage board, where the standard lays mains."""
        has_boards = isinstance(self.standard.secondary, Mains)
        return has_boards & self.is_low & self.is_transformer[self.parent]

    @property
    def is_loop(self) -> np.ndarray:
        """Low-voltage lines of a single-phase transformer: two legs, taken as one loop."""
        return self.is_low & (codes.PHASE_COUNT == 1).take(self.node_phases.take(self.transformer))

    @property
    def base_volts(self) -> np.ndarray:
        """The nominal voltage across one phase of each node, or across its loop."""
        return np.where(self.is_loop, self.nominal_v, self.nominal_v / 3**0.5)

    @property
    def regulators(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.setpoint_pu) & (self.parent >= 0))

    @property
    def line_ohm(self) -> np.ndarray:
        """The positive-sequence impedance of each line, which is half that of a loop."""
        return self.standard.lines.ohm_per_m[self.conductor] * self.length_m / self.cables

    def phase_ohm(self) -> tuple[np.ndarray, np.ndarray]:
        """Each line's impedance in one phase or loop, and that between two of its phases."""
        lines, strung = self.standard.lines, codes.PHASE_COUNT[self.line_phases]
        metres = self.length_m / self.cables
        cell = self.conductor.astype(int) * lines.own_ohm_per_m.shape[1] + strung
        own = lines.own_ohm_per_m.take(cell) * metres
        mutual = lines.mutual_ohm_per_m.take(cell) * metres
        return np.where(self.is_loop, 2 * self.line_ohm, own), mutual

    def source_ohm(self, row: int) -> tuple[complex, complex]:
        """The positive- and zero-sequence impedance behind a substation's bus; 0 if it is stiff."""
        grid, volts = self.standard.substation, self.standard.line_volts
        if grid is None or self.unit[row] < 0:
            return 0j, 0j
        transformer = self.standard.units.z_pu[self.unit[row]] * volts**2 / (1e3 * self.kva[row])
        angle = complex(1, grid.source_xr) / abs(complex(1, grid.source_xr))
        # The transformer's delta winding keeps the grid out of the zero sequence.
        return transformer + angle * volts**2 / (1e6 * grid.source_mva), transformer

    @property
    def rated_amperes(self) -> np.ndarray:
        return self.standard.lines.amperes[self.conductor] * self.cables

    @property
    def own_phase(self) -> np.ndarray:
        """0, 1 or 2: the first phase of each node."""
        return codes.phase_flags(self.node_phases).argmax(axis=1)

    def on_nodes(self, per_customer: np.ndarray) -> np.ndarray:
        """Values of the customers as values of all nodes, with zero for the others."""
        values = np.zeros((len(self), *per_customer.shape[1:]), per_customer.dtype)
        values[self.is_customer] = per_customer
        return values

    def served(self, per_customer: np.ndarray) -> np.ndarray:
        """For each transformer, the sum over its own customers. Other nodes get zero."""
        values = np.zeros((len(self), *per_customer.shape[1:]), per_customer.dtype)
        # Flat, because `add.at` is many times slower on rows.
        width = math.prod(per_customer.shape[1:])
        cells = width * self.transformer[self.is_customer, None] + np.arange(width)
        np.add.at(values.ravel(), cells.ravel(), per_customer.ravel())
        return values

    def phase_shares(self) -> np.ndarray:
        """The share of each customer's load on A, B and C."""
        flags = codes.phase_flags(self.node_phases[self.is_customer])
        return flags / flags.sum(axis=1, keepdims=True)


ARRAYS = [f.name for f in fields(Circuit) if f.name not in ("standard", "demand")]
STORED: dict[str, Stored] = {f.name: f.metadata["stored"] for f in fields(Circuit) if f.metadata}
