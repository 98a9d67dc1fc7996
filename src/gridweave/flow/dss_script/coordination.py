"""Settings for relays, reclosers and transformers' fuses, so the nearest device clears a fault.

A package holds only where the devices are, and their ratings. The settings follow from the
circuit's own peak loads and bolted faults.
"""

from typing import NamedTuple

import numpy as np

from gridweave.flow import peaks
from gridweave.flow.sweep import ROTATION
from gridweave.model import codes
from gridweave.model.circuit import Circuit

_FUSE, _SWITCH = map(codes.line_device, ("fuse", "switch"))
# A device picks up at this share of the weakest fault in its own zone, unless load forbids.
_PICKUP_SHARE = 0.5
# It waits this much longer than the device below it.
_INTERVAL_S = 0.25
_DIAL_RANGE = 0.1, 3.0
# Load and taps are left out of the fault currents, so the device below may see only this share.
_DOUBT = 0.9
# A transformer's fuse over its full load, so it melts from 300%; and at most, over the fuse above.
_OVER_FULL_LOAD, _UNDER_FUSE_ABOVE = 1.5, 0.75


class Setting(NamedTuple):
    """Of a relay or a recloser. Its phase and ground elements share the time dial."""

    phase_a: float
    ground_a: float
    dial: float

    def seconds(self, phase_a: np.ndarray, ground_a: np.ndarray) -> np.ndarray:
        """On the IEEE very inverse curve. Infinite where neither element picks up."""
        multiple = np.maximum(phase_a / self.phase_a, ground_a / self.ground_a)
        return self.dial * (_inverse_square(multiple, 19.61, 1) + 0.491)


def melting_seconds(multiple: np.ndarray) -> np.ndarray:
    """A type T fuse link, at these multiples of its rating. It never melts below twice that."""
    return _inverse_square(multiple, 50, 2)


def transformer_fuse_amperes(circuit: Circuit) -> np.ndarray:
    """For each service transformer, the rating of its own fuse. Other rows get NaN."""
    phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
    usual = _OVER_FULL_LOAD * phase_va / circuit.standard.phase_volts
    guard = _guards(circuit)
    fuse_above = np.where(circuit.device[guard] == _FUSE, circuit.device_a[guard], np.inf)
    amperes = np.minimum(usual, _UNDER_FUSE_ABOVE * fuse_above)
    return np.where(circuit.is_transformer, amperes, np.nan)


def trip_settings(circuit: Circuit, margin: float) -> dict[int, Setting]:
    """By the row of each breaker and recloser. No pickup is below `margin` times the peak load."""
    tree, guard, peak_a = circuit.tree, _guards(circuit), peaks.primary_amperes(circuit)
    faults = _bolted_faults(circuit, guard)
    is_fuse = circuit.device == _FUSE
    trips = (guard == np.arange(len(circuit))) & ~is_fuse
    clearing_s = melting_seconds(_DOUBT * faults.phase_a / faults.fuse_a)
    settings = {}
    for row in tree.order[trips[tree.order]][::-1].tolist():
        beyond = np.isin(np.arange(len(circuit)), tree.subtree(row))
        own = (guard[faults.row] == row) & np.isnan(faults.fuse_a)
        # A blown fuse takes its load off one phase, which the ground element must ride through.
        ground_load_a = margin * _peak_neutral_amperes(circuit, beyond)
        ground_load_a += peak_a[beyond & is_fuse].max(initial=0)
        between_phases = faults.phase_a[own & (faults.ground_a == 0)]
        phase_a = _pickup(between_phases, margin * peak_a[row], circuit.device_a[row])
        ground_a = _pickup(faults.ground_a[own & (faults.ground_a > 0)], ground_load_a, phase_a)

        others = beyond[faults.row] & np.isfinite(clearing_s) & ~own
        seen = faults.phase_a[others] + peak_a[row], faults.ground_a[others] + ground_load_a
        dials = (clearing_s[others] + _INTERVAL_S) / Setting(phase_a, ground_a, 1).seconds(*seen)
        dial = float(np.clip(dials.max(initial=0), *_DIAL_RANGE))
        settings[row] = setting = Setting(phase_a, ground_a, round(dial, 2))
        clearing_s[own] = setting.seconds(_DOUBT * faults.phase_a, _DOUBT * faults.ground_a)[own]
    return settings


class _Faults(NamedTuple):
    """Currents on the primary, with an entry for each place and kind of fault."""

    row: np.ndarray
    phase_a: np.ndarray
    ground_a: np.ndarray
    fuse_a: np.ndarray  # the rating of the fuse that should clear it; NaN if there is none


def _bolted_faults(circuit: Circuit, guard: np.ndarray) -> _Faults:
    """At every primary node, and across the low side of every transformer."""
    standard, volts = circuit.standard, circuit.standard.phase_volts
    own, mutual = (circuit.tree.sum_above(ohm) for ohm in circuit.phase_ohm())
    source_positive, source_zero = circuit.source_ohm(0)
    to_ground = own + (source_zero + 2 * source_positive) / 3
    positive = own - mutual + source_positive
    phase_va = 1e3 * circuit.kva / codes.PHASE_COUNT[circuit.node_phases]
    winding = standard.units.z_pu[circuit.unit] * (volts**2 / phase_va)

    on_primary = (circuit.feeder >= 0) & ~circuit.is_low
    polyphase = on_primary & (codes.PHASE_COUNT[circuit.line_phases] > 1)
    line_fuse_a = np.where(circuit.device[guard] == _FUSE, circuit.device_a[guard], np.nan)
    is_delta, unit_fuse_a = circuit.is_delta_unit, transformer_fuse_amperes(circuit)

    def at(places: np.ndarray, ohm: np.ndarray, grounded: bool, fuse_a: np.ndarray) -> _Faults:
        amperes = volts / np.abs(ohm[places])
        return _Faults(np.flatnonzero(places), amperes, amperes * grounded, fuse_a[places])

    kinds = (
        at(on_primary, to_ground, True, line_fuse_a),
        at(polyphase, positive, False, line_fuse_a),
        at(polyphase, positive * 2 / 3**0.5, False, line_fuse_a),
        at(circuit.is_transformer & ~is_delta, to_ground + winding, True, unit_fuse_a),
        at(is_delta, positive + winding, False, unit_fuse_a),
    )
    return _Faults(*map(np.concatenate, zip(*kinds, strict=True)))


def _guards(circuit: Circuit) -> np.ndarray:
    """For each row, the nearest one at or above it whose line has a device that clears faults."""
    clears = (circuit.device > 0) & (circuit.device != _SWITCH)
    guard = np.where(clears, np.arange(len(circuit)), -1).tolist()
    parent = circuit.parent.tolist()
    for row in circuit.tree.order[1:].tolist():
        if guard[row] < 0:
            guard[row] = guard[parent[row]]
    return np.array(guard)


def _peak_neutral_amperes(circuit: Circuit, beyond: np.ndarray) -> float:
    """The most that the customers among these rows return through the neutral in any hour."""
    counted = beyond & ~circuit.is_delta_unit[circuit.transformer]
    shares = circuit.phase_shares() * counted[circuit.is_customer, None]
    by_phase = np.column_stack([circuit.demand.total(share) for share in shares.T])
    va = np.abs(by_phase @ ROTATION).max() / circuit.standard.system.power_factor
    return float(va / circuit.standard.phase_volts)


def _pickup(fault_a: np.ndarray, at_least: float, at_most: float) -> float:
    sensitive = _PICKUP_SHARE * fault_a.min(initial=np.inf)
    return float(np.ceil(min(max(sensitive, at_least), at_most)))


def _inverse_square(multiple: np.ndarray, scale_s: float, threshold: float) -> np.ndarray:
    excess = multiple**2 - threshold**2
    return np.divide(scale_s, excess, out=np.full(excess.shape, np.inf), where=excess > 0)
