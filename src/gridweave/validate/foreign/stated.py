"""The equipment that a foreign network's tables state, put on its circuit."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.standard import Standard


def conductor_numbers(standard: Standard, edges: pd.DataFrame) -> np.ndarray:
    """The standard's row for each line's conductor, or -1."""
    names = [name.lower() for name in standard.lines.names]
    exact = codes.positions(names, edges.conductor.str.lower())
    return np.where(exact >= 0, exact, codes.positions(names, edges.plain_conductor))


def state_equipment(circuit: Circuit, nodes: pd.DataFrame, edges: pd.DataFrame) -> None:
    """What is not stated stays blank: phases 0, conductors -1 and ratings NaN."""
    fed, is_low = circuit.parent >= 0, circuit.is_low
    lines = edges.iloc[circuit.edge[fed]]
    conductor = conductor_numbers(circuit.standard, lines)
    fits_level = circuit.standard.lines.is_low_voltage[conductor] == is_low[fed]
    circuit.conductor[fed] = np.where(fits_level, conductor, -1)
    circuit.cables[fed] = lines.cables.where(lines.cables >= 1, 1)
    circuit.line_phases[fed] = codes.positions(codes.PHASES, lines.phases).clip(0)
    circuit.node_phases[:] = codes.positions(codes.PHASES, nodes.phases).clip(0)

    kind = codes.positions(codes.NODE_KINDS, nodes.kind)
    circuit.kind[:] = np.where((kind >= 0) & ~circuit.is_transformer, kind, circuit.kind)
    circuit.setpoint_pu[:] = np.where(is_low, np.nan, nodes.setpoint_pu)
    circuit.tap_pu[:] = nodes.tap_pu.where(circuit.is_transformer).fillna(1.0)
    ratings = nodes.kva, 1e3 * nodes.substation_mva
    circuit.kva[:] = np.select([circuit.is_transformer, circuit.is_substation], ratings, np.nan)


def state_devices(circuit: Circuit, ids: np.ndarray, devices: pd.DataFrame, path: Path) -> None:
    """`ids` are what the table calls each row of the circuit. Devices elsewhere are passed over."""
    row_of = {name: row for row, name in enumerate(ids)}
    misplaced = []
    for kind, node_id, other_node, rating in devices.itertuples(index=False):
        row, other = row_of.get(node_id), row_of.get(other_node)
        if row is None:
            continue
        if kind in codes.LINE_DEVICES and other is not None and circuit.parent[other] == row:
            circuit.device[other], circuit.device_a[other] = codes.line_device(kind), rating
        elif kind == "tie":
            if other is not None:  # else its far end is a substation that was not exported
                circuit.tie_node[row], circuit.tie_a[row] = circuit.node[other], rating
        elif kind == "capacitor" and not circuit.is_low[row] and circuit.parent[row] >= 0:
            circuit.capacitor_kvar[row] = rating
        elif kind == "regulator" and row in circuit.regulators:
            circuit.regulator_a[row] = rating
        else:
            misplaced.append(f"{kind} at {node_id}")
    if misplaced:
        raise InputError(
            f"{path}: the {first_few(misplaced)} does not fit the network. A device in a line "
            "needs its upstream and downstream node, a capacitor a primary node, and a regulator "
            "a node with a setpoint_pu. Correct or remove the row."
        )
