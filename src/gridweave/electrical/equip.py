"""All the equipment of one circuit, in the order that each choice needs."""

import numpy as np

from gridweave.electrical import sizing
from gridweave.electrical.circuit import Circuit
from gridweave.electrical.phases import assign_phases
from gridweave.electrical.voltage_control import control_voltage
from gridweave.settings import Equipment


def equip(
    circuit: Circuit, rules: Equipment, service_drop_pu: float
) -> tuple[np.ndarray, np.ndarray]:
    """Equip a bare circuit, and return each node's lowest and highest voltage of the day."""
    assign_phases(circuit, rules)
    sizing.size_transformers(circuit, rules)
    sizing.size_for_current(circuit, rules)
    sizing.size_services_for_drop(circuit, service_drop_pu)
    return control_voltage(circuit, rules)
