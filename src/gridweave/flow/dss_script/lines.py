"""Lines, their line codes, and the breakers at the feeders' heads."""

from collections.abc import Iterator

import numpy as np

from gridweave.flow.dss_script.buses import TERMINALS, Buses
from gridweave.flow.dss_script.failures import NEVER_FAILS, failure_properties
from gridweave.flow.dss_script.protection import switch_command
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.standard import Standard

# OpenDSS makes a switch 0.001 long, so this is 10 micro-ohm.
_SWITCH = "switch=yes r1=0.01 x1=0.01 r0=0.01 x0=0.01 c1=0 c0=0"
_KM_PER_M = 1e-3


def breaker_commands(circuit: Circuit, buses: Buses) -> Iterator[str]:
    """A switch between the substation's bus and each feeder line."""
    emergency_amperes = circuit.standard.lines.emergency_amperes[circuit.conductor] * circuit.cables
    normal = np.where(np.isnan(circuit.device_a), circuit.rated_amperes, circuit.device_a)
    emergency = np.where(np.isnan(circuit.device_a), emergency_amperes, circuit.device_a)
    for head in np.flatnonzero(buses.has_breaker).tolist():
        name, mask = buses.breaker(head), int(buses.wires[head])
        yield (
            f"New Line.{name} phases={mask.bit_count()} bus1={buses.names[0]}{TERMINALS[mask]} "
            f"bus2={name}{TERMINALS[mask]} {_SWITCH} "
            f"normamps={normal[head]:g} emergamps={emergency[head]:g} {NEVER_FAILS}"
        )


def line_commands(circuit: Circuit, buses: Buses, with_failures: bool) -> Iterator[str]:
    """A line for each row, named after the bus that it feeds. Each code precedes its first use."""
    standard, catalogue = circuit.standard, circuit.standard.lines
    parts = np.where(catalogue.is_low_voltage, "low_voltage", catalogue.kinds)
    # A line's rate is per unit of its own length, and is not taken from its code.
    failures = [failure_properties(standard, part, _KM_PER_M) * with_failures for part in parts]
    columns = np.column_stack([circuit.conductor, circuit.cables, buses.wires, circuit.is_loop])
    metres, defined = circuit.length_m.tolist(), set()
    for row, (conductor, cables, mask, is_loop) in enumerate(columns.tolist()[1:], start=1):
        wires = mask.bit_count()
        wiring = "loop" if is_loop else f"{wires}ph"
        code = f"{catalogue.names[conductor]}_{wiring}_x{cables}"
        if code not in defined:
            defined.add(code)
            yield _line_code(code, standard, conductor, cables, wires, is_loop)
        yield (
            f"New Line.{buses.names[row]} bus1={buses.line_start(row)}{TERMINALS[mask]} "
            f"bus2={buses.line_end(row)}{TERMINALS[mask]} linecode={code} "
            f"length={metres[row]:.3f} units=m {failures[conductor]}"
        )


def tie_commands(circuit: Circuit, buses: Buses) -> Iterator[str]:
    """Each open tie, as a line of the conductor that reaches it, behind an open switch."""
    catalogue = circuit.standard.lines
    for row, far in circuit_ties(circuit):
        if far < 0:
            yield f"! {buses.names[row]} has an open tie to another substation: see devices.csv."
            continue
        name, conductor = f"{buses.names[row]}_tie", circuit.conductor[row]
        mask = int(circuit.line_phases[row] & circuit.line_phases[far])
        wires = mask.bit_count()
        own = 1e3 * catalogue.own_ohm_per_m[conductor, wires]
        mutual = 1e3 * catalogue.mutual_ohm_per_m[conductor, wires]
        amperes = np.fmin(circuit.tie_a[row], catalogue.amperes[conductor])
        emergency = np.fmin(circuit.tie_a[row], catalogue.emergency_amperes[conductor])
        km = np.fmax(circuit.tie_m[row], codes.MIN_LENGTH_M) * _KM_PER_M
        # With no capacitance, a line that is open at one end draws nothing at the other.
        yield (
            f"New LineCode.{name} nphases={wires} units=km {_matrices(wires, own, mutual, 0)} "
            f"normamps={amperes:g} emergamps={emergency:g}"
        )
        yield (
            f"New Line.{name} bus1={buses.names[row]}{TERMINALS[mask]} "
            f"bus2={buses.names[far]}{TERMINALS[mask]} linecode={name} "
            f"length={km:.6f} units=km {NEVER_FAILS}"
        )
        yield switch_command(name, f"Line.{name}", "open")


def circuit_ties(circuit: Circuit) -> list[tuple[int, int]]:
    """The rows at the ends of each tie. The far one is -1 if another substation feeds it."""
    near = np.flatnonzero(circuit.tie_node >= 0).tolist()
    row_of = {node: row for row, node in enumerate(circuit.node.tolist())} if near else {}
    return [(row, row_of.get(int(circuit.tie_node[row]), -1)) for row in near]


def _line_code(
    name: str, standard: Standard, conductor: int, cables: int, wires: int, is_loop: bool
) -> str:
    catalogue = standard.lines
    own = catalogue.own_ohm_per_m[conductor, wires]
    mutual = catalogue.mutual_ohm_per_m[conductor, wires]
    if is_loop:
        # Out and back must add up to twice the positive sequence, on one wire to ground or on two.
        own = catalogue.ohm_per_m[conductor] * 2 / wires + mutual
    nanofarad_per_km = 1e12 * catalogue.farad_per_m[conductor] * cables
    matrices = _matrices(wires, 1e3 * own / cables, 1e3 * mutual / cables, nanofarad_per_km)
    return (
        f"New LineCode.{name} nphases={wires} units=km {matrices} "
        f"normamps={catalogue.amperes[conductor] * cables:g} "
        f"emergamps={catalogue.emergency_amperes[conductor] * cables:g}"
    )


def _matrices(wires: int, own: complex, mutual: complex, capacitance: float) -> str:
    def lower_triangle(diagonal: float, other: float) -> str:
        return " | ".join(f"{other:.7g} " * row + f"{diagonal:.7g}" for row in range(wires))

    return (
        f"rmatrix=[{lower_triangle(own.real, mutual.real)}] "
        f"xmatrix=[{lower_triangle(own.imag, mutual.imag)}] "
        f"cmatrix=[{lower_triangle(capacitance, 0)}]"
    )
