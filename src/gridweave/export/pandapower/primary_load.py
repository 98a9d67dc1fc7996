"""The load as the primary and the grid see it, estimated without a power flow."""

import numpy as np

from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.tree import Tree
from gridweave.standards.rules import Substation


def drawn_from_primary(circuit: Circuit, va: np.ndarray) -> np.ndarray:
    """By service transformer and phase: its customers' load, and the losses on the way to them.

    The losses are those at nominal voltage, in the windings and the low-voltage lines.
    """
    by_phase = circuit.on_nodes(va[:, None] * circuit.phase_shares())
    through = Tree(np.where(circuit.is_low, circuit.parent, -1)).sum_below(by_phase)
    phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
    winding_pu = circuit.standard.units.z_pu[circuit.unit] * (1 / phase_va)
    line_pu = np.where(circuit.is_loop, 2, 1) * circuit.line_ohm / circuit.base_volts**2
    losses = np.where(circuit.is_low, line_pu, winding_pu)[:, None] * np.abs(through) ** 2
    low = np.flatnonzero(circuit.is_low)
    np.add.at(losses, circuit.transformer[low], losses[low])
    return (through + losses)[circuit.is_transformer]


def loaded_grid_pu(
    circuit: Circuit, grid: Substation, load_va: complex, closed: frozenset[int]
) -> float:
    """The voltage on the substation's high side, with this load and these capacitors closed."""
    on_bus = load_va - 1e3j * circuit.capacitor_kvar[list(closed)].sum()
    winding_pu = circuit.standard.units.z_pu[circuit.unit[0]] / (1e3 * circuit.kva[0])
    supplied = on_bus + winding_pu * abs(on_bus) ** 2
    direction = complex(1, grid.source_xr) / abs(complex(1, grid.source_xr))
    return float(1 - (direction * np.conj(supplied)).real / (1e6 * grid.source_mva))
