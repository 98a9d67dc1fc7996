"""The parts of a script, in the order that they must run."""

import numpy as np

from gridweave.flow.dss_script import controls, lines, transformers
from gridweave.flow.dss_script.buses import Buses
from gridweave.model.circuit import Circuit


def circuit_commands(
    circuit: Circuit, buses: Buses, closed: frozenset[int] = frozenset(), with_failures: bool = True
) -> dict[str, list[str]]:
    """All that a power flow needs but the loads, by topic. Taps are at neutral.

    `closed` holds the rows of the capacitors that start closed. Failure rates change no power
    flow, and take OpenDSS a quarter of its time on a line.
    """
    return {
        "Source": list(transformers.source_commands(circuit, buses)),
        "Lines": [
            *lines.breaker_commands(circuit, buses),
            *lines.line_commands(circuit, buses, with_failures),
        ],
        "Transformers": list(transformers.transformer_commands(circuit, buses, with_failures)),
        "Regulators": list(controls.regulator_commands(circuit, buses)),
        "Capacitors": list(controls.capacitor_commands(circuit, buses, closed)),
        "Options": ["Set maxiterations=100 maxcontroliter=200 tolerance=0.00001"],
    }


def voltage_base_commands(circuit: Circuit, buses: Buses) -> list[str]:
    """Run these while the taps are at neutral, or 120 V legs are taken for 208 V wye buses."""
    to_ground = np.where(buses.has_legs, circuit.base_volts / 2, circuit.base_volts)
    bases_kv = np.unique(to_ground * 3**0.5 / 1e3).tolist()
    if (grid := circuit.standard.substation) and buses.has_grid:
        bases_kv.append(grid.source_kv)
    listed = " ".join(f"{kv:.7g}" for kv in reversed(bases_kv))
    return [f"Set voltagebases=[{listed}]", "CalcVoltageBases"]
