"""Loads, and the shapes that they share."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridweave.flow.dss_script.buses import TERMINALS, Buses
from gridweave.flow.solved_hour import EASED_BELOW_PU
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand

_DIGITS = 5
# By default OpenDSS eases a load below 0.95 pu, which would flatter a sag. From 0.8 pu down it
# may: that customer has long failed, and would stop the whole circuit solving.
_CONSTANT_POWER = f"model=1 vminpu={EASED_BELOW_PU} vlowpu=0 vmaxpu=1.4"


def shared_shapes(demand: Demand) -> tuple[Demand, np.ndarray, np.ndarray]:
    """Customers whose loads are proportional in every hour, as groups.

    Returns one typical customer for each group, with a mean near 1 W; each customer's group;
    and the factor from that typical customer to it.
    """
    scale = demand.scale
    level = np.abs(scale).mean(axis=1, keepdims=True)
    by_hour = np.divide(scale, level, out=np.zeros_like(scale), where=level > 0).round(_DIGITS)
    keys = np.column_stack([demand.shape, by_hour])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    size_w = demand.size_w
    sizes = size_w[first, None]
    days = np.divide(demand.day_w[first], sizes, out=np.ones_like(scale[first]), where=sizes > 0)
    return Demand(days, demand.shape[first], demand.shapes), group.ravel(), size_w


def load_commands(
    circuit: Circuit, buses: Buses, watts: np.ndarray, shapes: Sequence[str]
) -> Iterator[str]:
    """A load for each customer, named after its bus. `shapes` has its properties that name them."""
    rows = np.flatnonzero(circuit.is_customer)
    is_between_phases = circuit.is_loop | (codes.PHASE_COUNT[buses.wires] > 1)
    kv = np.where(is_between_phases, circuit.nominal_v, circuit.base_volts)[rows] / 1e3
    power_factor = circuit.standard.system.power_factor
    columns = rows.tolist(), buses.wires[rows].tolist(), kv.tolist(), watts.tolist(), shapes
    for row, mask, rated_kv, watt, shape in zip(*columns, strict=True):
        name = buses.names[row]
        wiring = "phases=1 conn=delta" if buses.has_legs[row] else f"phases={mask.bit_count()}"
        yield (
            f"New Load.{name} bus1={name}{TERMINALS[mask]} {wiring} kv={rated_kv:g} "
            f"kw={watt / 1e3:.8g} pf={power_factor} {_CONSTANT_POWER} {shape}"
        )


def phase_load_commands(
    circuit: Circuit, buses: Buses, rows: np.ndarray, phases: np.ndarray, va: np.ndarray
) -> Iterator[str]:
    """Loads of these complex powers, each on phase 0, 1 or 2 of a row of the primary."""
    kv = f"{circuit.standard.phase_volts / 1e3:.7g}"
    for row, node, kva in zip(
        rows.tolist(), (phases + 1).tolist(), (va / 1e3).tolist(), strict=True
    ):
        name = buses.names[row]
        yield (
            f"New Load.{name}_{node} bus1={name}.{node} phases=1 kv={kv} "
            f"kw={kva.real:.8g} kvar={kva.imag:.8g} {_CONSTANT_POWER}"
        )
