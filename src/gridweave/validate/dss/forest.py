"""A model's buses as the substations, junctions, transformers and customers of a tree."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.model import codes
from gridweave.model.tree import Tree
from gridweave.support.text import counted
from gridweave.validate.dss.model import Model
from gridweave.validate.section import shortest_routes

# A customer on the primary is given a transformer that changes nothing.
_IDEAL_Z_PU, _IDEAL_KVA_PER_KW, _IDEAL_LOW_V = 1e-5j, 2, 480.0
_IDEAL_AMPERES_PER_KVA = 1000  # so that its service is never the most loaded line


@dataclass
class Node:
    """A node with the line that feeds it. A line of no length and no impedance is only a joint."""

    node_id: str
    bus: int
    parent: int
    label: str
    line_id: str = ""
    phases: int = 0  # that its line carries; none for a joint, which takes what is needed
    metres: float = 0.0
    wires: int = 3
    ohm: complex = 0j
    zero_ohm: complex = 0j
    amperes: float = np.nan
    is_regulated: bool = False
    own_phases: int = 0  # of a customer's load, or a transformer's primary side
    watts: float = 0.0
    kva: float = np.nan
    low_v: float = np.nan
    ratio: float = 1.0  # of a transformer, over the nominal one
    z_pu: complex = 0j
    core_pct: complex = 0j


class Forest:
    """`nodes` has a row for each `Node`, parents first. What had to change is added to `notes`."""

    def __init__(self, model: Model, master: Path, notes: list[str]) -> None:
        self._model, self._master, self._notes = model, master, notes
        self._names, self._is_low = model.buses.index.tolist(), model.buses.is_low.to_numpy()
        self._nodes: list[Node] = []
        self._node_of: dict[int, int] = {}
        self._links = defaultdict(list)
        for link in model.links.itertuples():
            self._links[frozenset((link.a, link.b))].append(link)
        self._loads = self._loads_by_bus()
        self._grow()
        self.nodes = pd.DataFrame(map(asdict, self._nodes))

    def _loads_by_bus(self) -> dict[int, dict[str, Any]]:
        loads, buses = self._model.loads, self._model.buses
        is_kept = (buses.is_low | buses.is_primary).to_numpy()[loads.row] & (loads.watts >= 0)
        if not is_kept.all():
            self._notes.append(
                f"Left out {counted(int((~is_kept).sum()), 'load')} with negative kW or above the "
                f"primary voltage: at {first_few(loads.bus[~is_kept], 3)}."
            )
        if not is_kept.any():
            raise InputError(f"{self._master}: a target needs loads. Give it as a --reference.")
        by_bus = loads[is_kept].groupby("row")
        summed = by_bus.agg(watts=("watts", "sum"), own_phases=("phases", np.bitwise_or.reduce))
        return summed.to_dict("index")

    def _grow(self) -> None:
        model, is_primary = self._model, self._model.buses.is_primary.to_numpy()
        sources = np.flatnonzero(model.buses.is_source).tolist()
        metres = model.links.metres.to_numpy()
        parent = shortest_routes(model.ends, metres + 1e-3, len(is_primary), sources)[1]
        if loops := len(self._links) - int((parent >= 0).sum()):
            self._notes.append(f"Opened {counted(loops, 'loop')}, to make the network radial.")
        order = Tree(parent).order.tolist()
        self._fed_low = np.bincount(parent[self._is_low & (parent >= 0)], minlength=len(parent))
        for bus, above in zip(order, parent[order].tolist(), strict=True):
            links = self._links.get(frozenset((bus, above)), [])
            if self._is_low[bus]:
                self._add_low(bus, above, links)
            elif above >= 0 and self._is_low[above]:
                raise InputError(
                    f"{self._master}: the bus {self._names[bus]} is fed from low voltage through "
                    f"{links[0].name}. Disable that, or give the model as a --reference."
                )
            elif is_primary[bus]:
                self._add_primary(bus, above, links)
        if on_primary := sum(not self._is_low[bus] for bus in self._loads):
            self._notes.append(
                f"{counted(on_primary, 'customer')} on the primary: each is given an ideal "
                "transformer of twice its load, which counts among the transformers."
            )

    def _add(self, suffix: str, bus: int, parent: int, label: str, **known: Any) -> int:
        # No bus has a dot in its name, so an added node cannot take a bus's id.
        node_id = f"{self._names[bus]}.{suffix}" if suffix else self._names[bus]
        self._nodes.append(Node(node_id, bus, parent, label, **known))
        return len(self._nodes) - 1

    def _add_primary(self, bus: int, above: int, links: list[Any]) -> None:
        if above not in self._node_of:
            self._node_of[bus] = self._add("", bus, -1, codes.SUBSTATION)
        else:
            parent, line = self._node_of[above], _line(links)
            if self._nodes[parent].parent < 0 and line["metres"] > 0:
                # A feeder line would count apart from the primary, and a model has none.
                parent = self._add(f"head{len(self._nodes)}", above, parent, codes.JUNCTION)
            self._node_of[bus] = self._add("", bus, parent, codes.JUNCTION, **line)
        if load := self._loads.get(bus):
            kva = max(_IDEAL_KVA_PER_KW * load["watts"] / 1e3, 1)
            phases = _one_or_three(load["own_phases"])
            unit = self._add("meter", bus, self._node_of[bus], codes.TRANSFORMER)
            self._equip(unit, own_phases=phases, kva=kva, low_v=_IDEAL_LOW_V, z_pu=_IDEAL_Z_PU)
            amperes = _IDEAL_AMPERES_PER_KVA * kva
            self._add("load", bus, unit, codes.CUSTOMER, amperes=amperes, **load)

    def _add_low(self, bus: int, above: int, links: list[Any]) -> None:
        load = self._loads.get(bus, {})
        label = codes.CUSTOMER if load else codes.JUNCTION
        if above >= 0 and self._is_low[above]:
            line = _line(links) | {"is_regulated": False}
            if links[0].kva > 0:
                self._notes.append(f"{links[0].name}, at low voltage on both sides, is left out.")
            parent = self._node_of[above]
            if load and load["own_phases"] != line["phases"]:
                # A customer draws on every phase of its line, so it needs a line of its own.
                self._node_of[bus] = self._add("", bus, parent, codes.JUNCTION, **line)
                self._add("load", bus, self._node_of[bus], label, **load)
            else:
                self._node_of[bus] = self._add("", bus, parent, label, **line, **load)
            return
        units = [link for link in links if link.kva > 0]
        if above not in self._node_of or not units:
            raise InputError(
                f"{self._master}: the low-voltage bus {self._names[bus]} has no transformer from "
                "a primary of 1 to 43 kV. Add one, and set the circuit's basekv to its voltage."
            )
        node = self._node_of[above]
        if self._fed_low[above] > 1 or self._nodes[node].parent < 0:
            node = self._add("transformer", bus, node, codes.TRANSFORMER)
            self._nodes[node].bus = above
        self._equip(node, **_bank(units, bus, self._model))
        self._node_of[bus] = node
        if load:
            self._add("", bus, node, label, **load)

    def _equip(self, node: int, **unit: Any) -> None:
        vars(self._nodes[node]).update(unit, label=codes.TRANSFORMER)


def _line(links: list[Any]) -> dict[str, Any]:
    """The links between two buses as one: side by side on other phases, or else in parallel."""
    first = max(links, key=lambda link: link.metres)
    phases = int(np.bitwise_or.reduce([link.phases_a for link in links]))
    parallel = sum(bool(link.phases_a & first.phases_a) for link in links)
    return {
        "line_id": first.name,
        "phases": phases,
        "metres": first.metres,
        "wires": first.wires,
        "ohm": first.ohm / parallel,
        "zero_ohm": first.zero_ohm / parallel,
        "amperes": first.amperes * parallel if first.metres else np.nan,
        "is_regulated": any(link.kva > 0 for link in links),
    }


def _bank(units: list[Any], low_bus: int, model: Model) -> dict[str, Any]:
    """Transformers between the same two buses as one."""
    first, (high, low) = units[0], "ab" if units[0].b == low_bus else "ba"

    def side(unit: Any, field: str, end: str) -> Any:
        return getattr(unit, field.format(end))

    high_phases = int(np.bitwise_or.reduce([side(unit, "phases_{}", high) for unit in units]))
    is_single = len({side(unit, "phases_{}", high) for unit in units}) == 1
    is_single &= high_phases != codes.THREE_PHASE
    rated_v = side(first, "rated_{}_v" if is_single else "line_{}_v", low)
    low_v = rated_v if is_single else model.nominal(rated_v)
    primary_v = model.nominal(model.buses.line_v.iloc[getattr(first, high)])
    tap = first.tap if low == "b" else 1 / first.tap
    return {
        "own_phases": _one_or_three(high_phases) if is_single else codes.THREE_PHASE,
        "kva": sum(unit.kva for unit in units),
        "low_v": round(low_v),
        "ratio": tap * (rated_v / low_v) * (primary_v / side(first, "line_{}_v", high)),
        "z_pu": first.z_pu,
        "core_pct": first.core_pct,
    }


def _one_or_three(phases: int) -> int:
    """What stands between two phases is put on the first of them, in the order A, B, C, A."""
    return {0b011: 0b001, 0b110: 0b010, 0b101: 0b100}.get(phases, phases)
