"""The links and loads of a loaded model, as tables. What is open or disabled is left out."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from gridweave.model import codes
from gridweave.validate.dss import allowed
from gridweave.validate.dss.lengths import unit_named
from gridweave.validate.dss.loading import Loader

_SWITCH_LENGTH = 0.001  # in no unit, which is how OpenDSS holds its own switches


@dataclass
class Link:
    """A line, a series reactor or capacitor, or a transformer from its first winding to another."""

    name: str
    bus_a: str
    bus_b: str
    phases_a: int
    phases_b: int
    is_line: bool = False
    is_switch: bool = False
    length: float = 0.0  # as written
    has_length: bool = False
    unit: str = ""
    wires: int = 3
    ohm: complex = 0j  # of the whole line: in the positive sequence, or of its only wire
    zero_ohm: complex = 0j
    amperes: float = np.nan
    rated_a_v: float = np.nan  # across a transformer's winding, or both halves of a tapped one
    rated_b_v: float = np.nan
    line_a_v: float = np.nan  # line to line, in the system that the winding is made for
    line_b_v: float = np.nan
    tap: float = 1.0  # of the far winding over that of the first
    kva: float = np.nan
    z_pu: complex = 0j
    core_pct: complex = 0j  # the loss, and the magnetising current


def read_links(loader: Loader) -> pd.DataFrame:
    """A row for each `Link`."""
    circuit, held_open = loader.dss.ActiveCircuit, set(_held_open(loader))
    links: list[Link] = []
    for name in circuit.PDElements.AllNames if circuit.PDElements.Count else ():
        circuit.SetActiveElement(name)
        element, (kind, _, own_name) = circuit.ActiveCktElement, name.lower().partition(".")
        if not element.Enabled or name.lower() in held_open or _is_open(element):
            continue
        buses, phases = [bus_of(terminal) for terminal in element.BusNames], _phases(element)
        for end, bus in enumerate(buses):
            if bus in buses[:end] or not end:
                continue
            links.append(link := Link(name.lower(), buses[0], bus, phases[0], phases[end]))
            if kind == "line":
                _describe_line(link, circuit, own_name, loader.stated)
            elif kind in ("transformer", "autotrans"):
                _describe_transformer(link, element, buses)
            elif kind == "reactor":
                link.ohm = complex(*(float(element.Properties(part).Val) for part in "rx"))
    return pd.DataFrame(map(asdict, links), columns=[field.name for field in fields(Link)])


def read_loads(circuit: Any) -> pd.DataFrame:
    """`bus`, `watts`, `var` and `phases`, as the master leaves them."""
    element, rows = circuit.ActiveCktElement, []
    for load in circuit.Loads:
        scale = 1e3 * (1 if load.Status else circuit.Solution.LoadMult)  # a status of 0 is variable
        rows.append(
            (bus_of(element.BusNames[0]), scale * load.kW, scale * load.kvar, _phases(element)[0])
        )
    return pd.DataFrame(rows, columns=["bus", "watts", "var", "phases"])


def read_sources(circuit: Any) -> dict[str, float]:
    """The line-to-line volts at each source's bus."""
    return {
        bus_of(circuit.ActiveCktElement.BusNames[0]): 1e3
        * source.BasekV
        * (3**0.5 if source.Phases == 1 else 1)
        for source in circuit.Vsources
    }


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0].lower()


def _held_open(loader: Loader) -> Iterator[str]:
    for kind in allowed.SWITCHES:
        for stated in loader.stated[kind].values():
            states = stated.get("state") or stated.get("action") or stated.get("normal") or "closed"
            is_enabled = stated.get("enabled", "yes")[0] in "yt"
            if is_enabled and all(state[0] in "ot" for state in states.replace(",", " ").split()):
                yield stated.get("switchedobj") or stated.get("monitoredobj", "")


def _is_open(element: Any) -> bool:
    wires = range(1, element.NumPhases + 1)
    return any(all(element.IsOpen(end, wire) for wire in wires) for end in (1, 2))


def _nodes(element: Any) -> list[list[int]]:
    """By terminal, the node that each conductor meets. 0 is the ground."""
    return np.reshape(element.NodeOrder, (element.NumTerminals, -1)).tolist()


def _phases(element: Any) -> list[int]:
    """By terminal, the mask of the phases that it meets."""
    masks = (sum({1 << node - 1 for node in nodes if 1 <= node <= 3}) for nodes in _nodes(element))
    return [mask or codes.THREE_PHASE for mask in masks]


def _describe_line(link: Link, circuit: Any, name: str, stated: dict[str, Any]) -> None:
    line, own = circuit.Lines, stated["line"][name]
    line.Name = name
    code = stated["linecode"].get(own.get("linecode"), {})
    link.is_line, link.amperes = True, line.NormAmps
    is_like_switch = 0 <= line.Length <= _SWITCH_LENGTH and not (line.Units or code.get("units"))
    link.is_switch = line.IsSwitch or is_like_switch
    link.length, link.has_length = line.Length, "length" in own
    # Not OpenDSS's own unit, which it forgets when an impedance follows.
    link.unit = unit_named(own.get("units", "")) or unit_named(code.get("units", ""))
    per_length = np.asarray(line.Rmatrix) + 1j * np.asarray(line.Xmatrix)
    matrix = link.length * per_length.reshape(round(len(per_length) ** 0.5), -1)[:3, :3]
    link.wires, own_ohm = len(matrix), matrix.diagonal().mean()
    mutual = (matrix.sum() - matrix.trace()) / max(matrix.size - link.wires, 1)
    link.ohm, link.zero_ohm = own_ohm - mutual, own_ohm + 2 * mutual


def _describe_transformer(link: Link, element: Any, buses: list[str]) -> None:
    def numbers(name: str) -> list[float]:
        return [
            float(n) for n in element.Properties(name).Val.strip("[] ").replace(",", " ").split()
        ]

    kv, percent_r, nodes = numbers("kvs"), numbers("%rs"), _nodes(element)

    def volts(bus: str) -> tuple[float, float]:
        first = buses.index(bus)
        if element.NumPhases > 1:
            return 1e3 * kv[first], 1e3 * kv[first]
        rated = 1e3 * sum(kv[end] for end, other in enumerate(buses) if other == bus)
        is_between_phases = all(1 <= node <= 3 for node in nodes[first])
        return rated, rated * (1 if is_between_phases else 3**0.5)

    link.rated_a_v, link.line_a_v = volts(link.bus_a)
    link.rated_b_v, link.line_b_v = volts(link.bus_b)
    link.kva, end = numbers("kvas")[0], buses.index(link.bus_b)
    link.tap = numbers("taps")[end] / numbers("taps")[0]
    link.core_pct = complex(numbers("%noloadloss")[0], numbers("%imag")[0])
    percent_x = numbers("xscarray")
    if buses.count(link.bus_b) == 2 and len(buses) == 3:  # both halves carry half of the load
        high_low, high_tertiary, low_tertiary = percent_x
        resistance = percent_r[0] + (percent_r[1] + percent_r[2]) / 4
        link.z_pu = complex(resistance, (high_low + high_tertiary) / 2 - low_tertiary / 4) / 100
    else:
        link.z_pu = complex(percent_r[0] + percent_r[end], percent_x[end - 1]) / 100
