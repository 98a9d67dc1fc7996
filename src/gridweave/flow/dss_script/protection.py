"""Meters, relays, reclosers, fuses and switches. None of them changes a normal power flow."""

from collections.abc import Iterator

import numpy as np

from gridweave.flow.dss_script import coordination
from gridweave.flow.dss_script.buses import Buses
from gridweave.model import codes
from gridweave.model.circuit import Circuit

_FUSE_CURVE = "type_t"
# OpenDSS's own curve is flat from 50 times the rating, where fuses in series would blow together.
_FUSE_MULTIPLES = np.array([2.05, 2.2, 2.5, 3, 4, 6, 10, 30, 2000])
_PICKUPS = "phasetrip={0.phase_a:g} groundtrip={0.ground_a:g}"
_SETTINGS = {
    "breaker": f"type=current phasecurve=very_inv groundcurve=very_inv {_PICKUPS} "
    "tdphase={0.dial:g} tdground={0.dial:g} eventlog=yes",
    # With no fast shot, a fault on a lateral is left to its fuse.
    "recloser": f"numfast=0 phasedelayed=very_inv grounddelayed=very_inv {_PICKUPS} "
    "tdphdelayed={0.dial:g} tdgrdelayed={0.dial:g}",
}
_CLASSES = {"breaker": "Relay", "recloser": "Recloser"}


def meter_commands(circuit: Circuit, buses: Buses) -> Iterator[str]:
    """An energy meter at each feeder's head."""
    for head in np.flatnonzero(circuit.is_head).tolist():
        yield f"New EnergyMeter.{buses.names[head]} element={buses.first_element(head)} terminal=1"


def device_commands(circuit: Circuit, buses: Buses) -> Iterator[str]:
    """Each device at the upstream end of its line, named after the bus that this feeds.

    Then each service transformer's own fuse and those of its board, so that a fault at low
    voltage stays there.
    """
    rules = circuit.standard.protection
    if rules is None:
        return
    yield _fuse_curve()
    settings = coordination.trip_settings(circuit, rules.margin)
    for row in np.flatnonzero(circuit.device).tolist():
        kind, name = codes.LINE_DEVICES[circuit.device[row]], buses.names[row]
        line = buses.first_element(row)
        if kind == "fuse":
            yield _fuse(name, line, circuit.device_a[row])
        elif kind == "switch":
            yield switch_command(name, line, "closed")
        else:
            yield f"New {_CLASSES[kind]}.{name} {_on(line)} {_SETTINGS[kind].format(settings[row])}"
    amperes = coordination.transformer_fuse_amperes(circuit)
    for row in np.flatnonzero(circuit.is_transformer).tolist():
        yield _fuse(buses.low_side(row), f"Transformer.{buses.names[row]}", amperes[row])
    amperes = circuit.rated_amperes
    for row in np.flatnonzero(circuit.is_fused_at_board).tolist():
        yield _fuse(buses.names[row], f"Line.{buses.names[row]}", amperes[row])


def switch_command(name: str, line: str, state: str) -> str:
    """A switch at the start of a line, normally `open` or `closed`."""
    return f"New SwtControl.{name} switchedobj={line} switchedterm=1 normal={state} state={state}"


def _on(element: str) -> str:
    return f"monitoredobj={element} monitoredterm=1 switchedobj={element} switchedterm=1"


def _fuse(name: str, element: str, amperes: float) -> str:
    return f"New Fuse.{name} {_on(element)} fusecurve={_FUSE_CURVE} ratedcurrent={amperes:.4g}"


def _fuse_curve() -> str:
    multiples, seconds = (
        " ".join(f"{value:.4g}" for value in values)
        for values in (_FUSE_MULTIPLES, coordination.melting_seconds(_FUSE_MULTIPLES))
    )
    return (
        f"New TCC_Curve.{_FUSE_CURVE} npts={len(_FUSE_MULTIPLES)} "
        f"c_array=[{multiples}] t_array=[{seconds}]"
    )
