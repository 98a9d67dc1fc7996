"""An OpenDSS model as a `Network`, with its own lengths, impedances, ratings and loads."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError, first_few
from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY
from gridweave.model.network import Network
from gridweave.model.tree import Tree
from gridweave.standards.standard import Standard
from gridweave.support import geo
from gridweave.validate.dss import catalogue, snapshot
from gridweave.validate.dss.drawing import place_buses
from gridweave.validate.dss.forest import Forest
from gridweave.validate.dss.model import Model, read_model
from gridweave.validate.foreign.reader import atlas_of

_GENERATION = "generator", "pvsystem", "storage", "windgen", "isource"
_HIGH_LEG = 1.4  # a delta service has phases this far apart from the ground
_NOTE = (
    "Lines and transformers keep the model's impedances and ratings, with lines transposed. Each "
    "bus with a load is a customer, who draws its kW all day, at the power factor of all together. "
    "Sources and regulators hold the voltage, and capacitors the state, that OpenDSS solves for. "
    "The source is stiff, so the fault current at a feeder's head is not the model's."
)


def read_network(master: Path, crs: str | None, notes: list[str]) -> Network:
    """What was understood and assumed is added to `notes`."""
    model = read_model(master, crs)
    if len(unknown := model.links.name[model.links.metres.isna()]):
        raise InputError(
            f"{master}: nothing shows the unit of length of {first_few(unknown)}. "
            "Add units= to the lines, or give coordinates and --crs."
        )
    notes += [_NOTE, *model.notes]
    if ignored := [kind for kind in _GENERATION if model.loader.left_out[kind]]:
        notes.append(f"Generation is left out: every {' and '.join(ignored)}.")
    nodes = _with_levels(Forest(model, master, notes).nodes, model, notes)
    standard, known = _standard(nodes, model, notes)
    atlas = _atlas(nodes, place_buses(model, notes)[nodes.bus])
    has_line, day_w = nodes.parent >= 0, nodes.watts[nodes.label == codes.CUSTOMER]
    circuit = Circuit.bare(
        standard,
        Demand.repeating(np.outer(day_w, np.ones(DAY))),
        nodes.parent.to_numpy(),
        atlas.label,
        nodes.metres.to_numpy(),
        edge=np.where(has_line, has_line.cumsum() - 1, -1),
        nominal_v=nodes.nominal_v.to_numpy(),
        kva=nodes.kva.to_numpy(),
        tap_pu=nodes.ratio.to_numpy(),
        **known,
    )
    _connect_phases(circuit, nodes)
    solved = snapshot.solve(model)
    _set_controls(circuit, nodes, solved)
    notes.append(_own_voltages(nodes[nodes.label == codes.CUSTOMER], solved))
    return Network(circuit, atlas)


def _with_levels(nodes: pd.DataFrame, model: Model, notes: list[str]) -> pd.DataFrame:
    """Add `is_low`, `is_loop`, `bus_v` and `nominal_v`. A circuit has one primary voltage."""
    parent, is_unit = nodes.parent.to_numpy(), (nodes.label == codes.TRANSFORMER).to_numpy()
    # What follows a transformer is at low voltage, unless it goes on along the primary.
    is_low = model.buses.is_low.to_numpy()[nodes.bus] & ~is_unit
    is_low |= (nodes.label == codes.CUSTOMER).to_numpy()
    unit = parent[Tree(parent).marked_above(is_low & ~is_low[parent])]
    bus_v = model.buses.line_v.map(model.nominal).to_numpy()[nodes.bus]
    primary_v = pd.Series(bus_v[is_unit]).mode().max()
    referred = np.where(is_low, 1, primary_v / bus_v)
    if (np.abs(referred - 1) > 0.1).any():
        notes.append(f"Primary lines of other voltages are referred to {primary_v / 1e3:g} kV.")
    return nodes.assign(
        is_low=is_low,
        is_loop=is_low & (nodes.own_phases.to_numpy()[unit] != codes.THREE_PHASE),
        bus_v=bus_v,
        nominal_v=np.where(is_low, nodes.low_v.to_numpy().clip(1, 999)[unit], primary_v),
        ohm=nodes.ohm * referred**2,
        zero_ohm=nodes.zero_ohm * referred**2,
        amperes=nodes.amperes / referred,
    )


def _standard(
    nodes: pd.DataFrame, model: Model, notes: list[str]
) -> tuple[Standard, dict[str, np.ndarray]]:
    """Also each node's `conductor` and `unit` in it."""
    primary_v, frequency_hz = nodes.nominal_v[0], model.frequency_hz
    base = catalogue.nearest_standard(primary_v, frequency_hz)
    notes.append(f"At {frequency_hz:g} Hz, it is judged by the limits of the standard {base.name}.")
    ratio, is_unit = catalogue.zero_sequence_ratio(nodes), nodes.label == codes.TRANSFORMER
    conductors, conductor = catalogue.conductor_rows(nodes, ratio, len(base.conductors))
    unit = np.full(len(nodes), -1)
    units, unit[is_unit] = catalogue.transformer_rows(nodes[is_unit], len(base.transformers))
    drawn = complex(model.loads.watts.sum(), model.loads["var"].sum())
    system = {
        "primary_kv": primary_v / 1e3,
        "frequency_hz": frequency_hz,
        "zero_sequence_ratio": ratio,
        "power_factor": max(drawn.real / abs(drawn), 0.5) if drawn.imag > 0 else 1.0,
    } | ({"primary_wires": 4} if any(row.phases == 1 for row in units) else {})
    known = {"conductor": np.where(nodes.parent < 0, -1, conductor), "unit": unit}
    return catalogue.with_equipment(base, system, conductors, units), known


def _atlas(nodes: pd.DataFrame, lonlat: np.ndarray) -> Atlas:
    fed = nodes[nodes.parent >= 0]
    above = nodes.iloc[fed.parent]
    primary_label = np.where(above.parent < 0, codes.FEEDER, codes.PRIMARY)
    edges = {
        "from_node": above.node_id.to_numpy(),
        "to_node": fed.node_id.to_numpy(),
        "label": np.where(fed.is_low, codes.SECONDARY, primary_label).astype(object),
        "length_m": fed.metres.to_numpy(),
        "geometry": geo.straight_lines(lonlat[fed.parent], lonlat[fed.index]),
    }
    atlas = atlas_of(nodes.assign(geometry=shapely.points(lonlat)), pd.DataFrame(edges))
    names = fed.line_id.where(fed.line_id != "", "joint." + fed.node_id)
    names += np.where(names.duplicated(), "." + fed.node_id, "")  # a transformer's third winding
    return replace(atlas, edge_id=names.to_numpy(object))


def _connect_phases(circuit: Circuit, nodes: pd.DataFrame) -> None:
    """Each line has its own phases, and any more that are needed beyond it."""
    is_loop, own = nodes.is_loop.to_numpy(), nodes.own_phases.to_numpy()
    own = np.where(is_loop, own[circuit.transformer], own)
    wanted = codes.phase_flags(np.where(is_loop, own, own | nodes.phases.to_numpy()))
    carried = (circuit.tree.sum_below(wanted) > 0) @ [1, 2, 4]
    is_whole = circuit.is_substation | (~circuit.is_low & (circuit.standard.fewest_phases == 3))
    carried[is_whole] = codes.THREE_PHASE
    for row in np.flatnonzero(carried == 0).tolist():
        carried[row] = carried[circuit.parent[row]]
    circuit.line_phases[:], circuit.node_phases[:] = carried, np.where(own > 0, own, carried)


def _set_controls(circuit: Circuit, nodes: pd.DataFrame, solved: snapshot.Snapshot) -> None:
    holds = circuit.is_substation | nodes.is_regulated.to_numpy()
    volts_pu = solved.volts[nodes.bus] / nodes.bus_v.to_numpy()
    circuit.setpoint_pu[holds] = np.nan_to_num(volts_pu[holds], nan=1.0).round(5)
    is_own_node = ~nodes.node_id.str.contains(".", regex=False).to_numpy()
    fits = is_own_node & ~circuit.is_low & ~circuit.is_substation
    # A circuit rates a bank as if it had all three phases.
    share_strung = codes.PHASE_COUNT[circuit.line_phases] / 3
    circuit.capacitor_kvar[fits] = (solved.capacitor_kvar[nodes.bus] / share_strung)[fits]


def _own_voltages(customers: pd.DataFrame, solved: snapshot.Snapshot) -> str:
    """The figure to hold the report against, as a circuit is simpler than the model."""
    volts, nominal_v = solved.to_neutral[customers.bus], customers.nominal_v.to_numpy()
    if np.isnan(volts).all():
        return "OpenDSS finds no solution of the model, so sources and regulators hold 1 pu."
    is_loop = customers.is_loop & (customers.bus_v <= 3**0.5 * codes.LOW_VOLTAGE_BELOW_V)
    loop_v = np.where(volts[:, 1] < 0.7 * nominal_v, nominal_v / 2, nominal_v)  # a leg, or whole
    pu = volts / np.where(is_loop, loop_v, customers.bus_v / 3**0.5)[:, None]
    has_no_neutral = volts[:, 1] > _HIGH_LEG * volts[:, 0]
    pu[has_no_neutral] = (solved.volts[customers.bus] / customers.bus_v.to_numpy())[
        has_no_neutral, None
    ]
    return (
        f"As the model is written, OpenDSS finds its customers at {np.nanmin(pu):.3f} to "
        f"{np.nanmax(pu):.3f} pu."
    )
