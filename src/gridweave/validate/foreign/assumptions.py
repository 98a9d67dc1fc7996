"""Equipment for what a foreign network leaves unsaid, by the design rules of its standard.

What it states is never changed, so a stated conductor that is too thin still fails.
"""

from dataclasses import replace

import numpy as np

from gridweave.flow import peaks
from gridweave.flow.sizing import ratings
from gridweave.flow.sizing.phases import assign_phases
from gridweave.flow.sizing.voltage import control_voltage
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.network import Network
from gridweave.standards.catalogue import smallest_enough


def complete_equipment(network: Network, notes: list[str]) -> None:
    """Fill the blanks of the network's circuit, and say what was assumed."""
    whole = network._circuit
    notes.append(
        "Impedances come from the catalogue and the drawn lengths, not from stored values."
    )
    has_setpoints = not np.isnan(whole.setpoint_pu).all()
    if not has_setpoints:
        _assume_setpoints(whole, notes)
    whole.setpoint_pu[whole.is_substation & np.isnan(whole.setpoint_pu)] = 1.0
    for root in np.flatnonzero(whole.is_substation):
        rows = np.append(root, np.flatnonzero((whole.substation == root) & (whole.parent >= 0)))
        circuit = whole.take(rows)
        _complete(circuit, has_setpoints, notes)
        for name, values in circuit.arrays().items():
            if name != "parent":
                getattr(whole, name)[rows] = values


def _assume_setpoints(circuit: Circuit, notes: list[str]) -> None:
    top = max(circuit.standard.equipment.setpoints_pu)
    circuit.setpoint_pu[circuit.is_substation] = top
    note = f"No setpoints are given. Each substation holds {top} pu"
    if circuit.standard.regulation.at_feeder_end:
        circuit.setpoint_pu[circuit.is_head] = top
        note += (
            ", and so does a regulator at the end of each feeder line, where the paper assumes one"
        )
    notes.append(f"{note}.")


def _complete(circuit: Circuit, has_setpoints: bool, notes: list[str]) -> None:
    """One substation, which is row 0."""
    has_phases = _phases_hold(circuit)
    if not has_phases:
        circuit.line_phases[:] = circuit.node_phases[:] = codes.THREE_PHASE
    _choose_transformers(circuit, _three_phase_units(circuit, has_phases), notes)
    if not has_phases:
        assign_phases(circuit, laterals=False)
        notes.append(
            "Phases are missing or do not connect. All primary lines are taken as three-phase, "
            "with transformers spread evenly over the phases."
            if circuit.standard.fewest_phases == 1
            else "Phases are missing or do not connect, so everything is taken as three-phase."
        )
    unstated = (circuit.conductor < 0) & (circuit.parent >= 0)
    if not unstated.any():
        return
    _size_lines(circuit, unstated)
    notes.append(
        "Lines with no catalogue conductor are sized by the standard: for their peak current, "
        "and low-voltage lines for their voltage drop too."
    )
    if unstated[1:][~circuit.is_low[1:]].all() and circuit.is_customer.any():
        _control_voltage(circuit, may_add_regulators=not has_setpoints)
        remedies = "larger conductors" if has_setpoints else "larger conductors and regulators"
        notes.append(f"A primary with no conductor at all gets {remedies} as voltage needs.")


def _phases_hold(circuit: Circuit) -> bool:
    line, own, low = circuit.line_phases, circuit.node_phases, circuit.is_low
    allowed_counts = [count for count in (1, 3) if len(circuit.standard.units.family(count))]
    return bool(
        (line > 0).all()
        and (own > 0).all()
        and np.isin(codes.PHASE_COUNT[own[circuit.is_transformer]], allowed_counts).all()
        and not (line[1:] & ~line[circuit.parent[1:]]).any()
        and (codes.PHASE_COUNT[line[~low]] >= circuit.standard.fewest_phases).all()
        and not (own & ~line).any()
        and not (line[low] & ~own[circuit.transformer[low]]).any()
    )


def _low_side_volts(circuit: Circuit) -> np.ndarray:
    """For each transformer, the voltage of what it feeds. Other nodes get zero."""
    volts = np.zeros(len(circuit))
    volts[circuit.transformer[circuit.is_low]] = circuit.nominal_v[circuit.is_low]
    return volts


def _three_phase_units(circuit: Circuit, has_phases: bool) -> np.ndarray:
    """By their phases, or else by a voltage that only three-phase sizes give."""
    if has_phases or circuit.standard.fewest_phases == 3:
        return circuit.is_transformer & (circuit.node_phases == codes.THREE_PHASE)
    units = circuit.standard.units
    only_three = np.setdiff1d(units.secondary_v, units.secondary_v[units.phases == 1])
    return np.isin(_low_side_volts(circuit), only_three)


def _choose_transformers(circuit: Circuit, is_three_phase: np.ndarray, notes: list[str]) -> None:
    """A stated rating stays, and takes its impedance from the next standard size."""
    standard, units, stated_kva = circuit.standard, circuit.standard.units, circuit.kva.copy()
    needed_kva = standard.needed_kva(peaks.low_voltage_peak_w(circuit))
    higher = units.family(3, highest_v=True)
    is_higher = np.isin(_low_side_volts(circuit), units.secondary_v[higher])
    ratings.size_substation(circuit)
    families = (
        (units.family(1), circuit.is_transformer & ~is_three_phase),
        (units.family(3), is_three_phase & ~is_higher),
        (higher, is_three_phase & is_higher),
    )
    for family, rows in families:
        if rows.any():
            ratings.fit_units(circuit, rows, family, needed_kva[rows])
    for family, rows in *families, (units.family(3, "substation"), circuit.is_substation):
        if (rated := rows & (circuit.unit >= 0) & ~np.isnan(stated_kva)).any():
            circuit.unit[rated] = smallest_enough(family, units.kva, stated_kva[rated])
            circuit.kva[rated] = stated_kva[rated]
    circuit.kva[circuit.unit < 0] = np.nan  # a stiff source has no rating
    if np.isnan(stated_kva[circuit.is_transformer]).any():
        notes.append("Transformers with no rating get the smallest standard size for their peak.")


def _size_lines(circuit: Circuit, unstated: np.ndarray) -> None:
    conductor, cables = circuit.conductor.copy(), circuit.cables.copy()
    ratings.size_primary(circuit)
    ratings.size_low_voltage(circuit)
    ratings.size_chains_for_drop(circuit)
    circuit.conductor[~unstated], circuit.cables[~unstated] = (
        conductor[~unstated],
        cables[~unstated],
    )


def _control_voltage(circuit: Circuit, may_add_regulators: bool) -> None:
    """The copy shares the circuit's arrays, and differs only in its rules."""
    standard = circuit.standard
    if (circuit.tap_pu != 1).any():  # stated taps stay
        fixed = standard.regulation.model_copy(update={"off_load_steps": 0})
        standard = standard.model_copy(update={"regulation": fixed})
    changes = {"setpoints_pu": (float(circuit.setpoint_pu[0]),), "regulators": may_add_regulators}
    rules = standard.equipment.model_copy(update=changes)
    control_voltage(replace(circuit, standard=standard.model_copy(update={"equipment": rules})))
