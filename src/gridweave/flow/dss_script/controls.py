"""The tap changer, regulators and capacitors, each with its control."""

from collections.abc import Iterator

import numpy as np

from gridweave.flow.dss_script.buses import TERMINALS, Buses
from gridweave.flow.dss_script.failures import NEVER_FAILS
from gridweave.flow.dss_script.transformers import ratings, tap_range
from gridweave.model.circuit import Circuit

# A regulator is nearly ideal: it has these percentages on this rating, whatever its own.
_IDEAL_KVA, _IDEAL_X_PCT, _IDEAL_LOSS_PCT = 10_000, 0.01, 0.0001
_CONTROL_VOLTS = 120
# Delays set the order in which controls act: taps from the source outward, then banks in turn.
_DELAY_STEP_S = 15
_FIRST_BANK_DELAY_S = 180


def regulator_commands(circuit: Circuit, buses: Buses) -> Iterator[str]:
    """The substation's ganged tap changer, and a single-phase regulator for each phase."""
    standard, phase_kv = circuit.standard, circuit.standard.phase_volts / 1e3
    if buses.has_grid:
        yield f"{_tap_control(circuit, buses.names[0], 0)} ptphase=1 delay={_DELAY_STEP_S}"
    # Below a stiff source they all act at once.
    taps_above = circuit.tree.sum_above(~np.isnan(circuit.setpoint_pu)) if buses.has_grid else None
    for row in circuit.regulators.tolist():
        amperes = circuit.regulator_a[row]
        kva = _IDEAL_KVA if np.isnan(amperes) else amperes * phase_kv
        size = kva / _IDEAL_KVA
        delay = _DELAY_STEP_S * (1 if taps_above is None else taps_above[row])
        for name, phase in _regulator_units(circuit, buses, row):
            yield (
                f"New Transformer.{name} phases=1 windings=2 "
                f"buses=[{buses.line_end(row)}.{phase + 1} {buses.names[row]}.{phase + 1}] "
                f"kvs=[{phase_kv:.7g} {phase_kv:.7g}] kvas=[{kva:g} {kva:g}] "
                f"xhl={_IDEAL_X_PCT * size:g} %loadloss={_IDEAL_LOSS_PCT * size:g} ppm=0 "
                f"{tap_range(standard)} {ratings(kva)} {NEVER_FAILS}"
            )
            yield f"{_tap_control(circuit, name, row)} delay={delay}"


def tap_commands(circuit: Circuit, buses: Buses, taps: dict[int, np.ndarray]) -> Iterator[str]:
    """Move the taps to these ratios, which are by row and phase."""
    for row, ratios in taps.items():
        units = _regulator_units(circuit, buses, row) if row else [(buses.names[0], 0)]
        for name, phase in units:
            yield f"Edit Transformer.{name} wdg=2 tap={ratios[phase]:.8g}"


def capacitor_commands(circuit: Circuit, buses: Buses, closed: frozenset[int]) -> Iterator[str]:
    """Banks that follow their feeder's reactive power. The last to close is the first to open."""
    standard, rules = circuit.standard, circuit.standard.capacitors
    banks = np.flatnonzero(circuit.capacitor_kvar)
    for row in banks.tolist():
        name, kvar, head = buses.names[row], circuit.capacitor_kvar[row], circuit.feeder[row]
        mask = int(buses.wires[row])
        phases = mask.bit_count()
        volts = standard.line_volts if phases > 1 else standard.phase_volts
        yield (
            f"New Capacitor.{name} bus1={name}{TERMINALS[mask]} phases={phases} "
            f"kv={volts / 1e3:.7g} kvar={kvar * phases / 3:g} states=[{int(row in closed)}] "
            f"{NEVER_FAILS}"
        )
        if rules:
            in_feeder = banks[circuit.feeder[banks] == head]
            before, after = (in_feeder < row).sum(), (in_feeder > row).sum()
            yield (
                f"New CapControl.{name} capacitor={name} element={buses.first_element(head)} "
                f"terminal=1 type=kvar onsetting={rules.close_above * kvar:g} "
                f"offsetting={rules.open_below * kvar:g} "
                f"delay={_FIRST_BANK_DELAY_S + _DELAY_STEP_S * before} "
                f"delayoff={_FIRST_BANK_DELAY_S + _DELAY_STEP_S * after} deadtime=0"
            )


def switching_commands(circuit: Circuit, buses: Buses, closed: frozenset[int]) -> Iterator[str]:
    """Close the banks in these rows and open the others. A control looks at the terminal alone."""
    for row in np.flatnonzero(circuit.capacitor_kvar).tolist():
        yield f"Edit Capacitor.{buses.names[row]} states=[{int(row in closed)}]"
        yield f"{'Close' if row in closed else 'Open'} Capacitor.{buses.names[row]} term=1"


def wider_band_commands(circuit: Circuit, buses: Buses, pu: float, share: float) -> Iterator[str]:
    """Widen each side of a tap changer's band by `pu`, and a bank's by this share of its kvar."""
    standard, rules = circuit.standard, circuit.standard.capacitors
    if buses.has_grid or len(circuit.regulators):
        band_v = standard.regulation.band_v + 2 * _CONTROL_VOLTS * pu
        yield f"BatchEdit RegControl..* band={band_v:g}"
    if rules:
        for row in np.flatnonzero(circuit.capacitor_kvar).tolist():
            kvar = circuit.capacitor_kvar[row]
            yield (
                f"Edit CapControl.{buses.names[row]} "
                f"onsetting={(rules.close_above + share) * kvar:g} "
                f"offsetting={(rules.open_below - share) * kvar:g}"
            )


def _regulator_units(circuit: Circuit, buses: Buses, row: int) -> list[tuple[str, int]]:
    phases = [phase for phase in range(3) if circuit.line_phases[row] >> phase & 1]
    return [(f"{buses.names[row]}_reg{phase + 1}", phase) for phase in phases]


def _tap_control(circuit: Circuit, transformer: str, row: int) -> str:
    standard = circuit.standard
    return (
        f"New RegControl.{transformer} transformer={transformer} winding=2 "
        f"vreg={_CONTROL_VOLTS * circuit.setpoint_pu[row]:g} band={standard.regulation.band_v:g} "
        f"ptratio={standard.phase_volts / _CONTROL_VOLTS:.6f}"
    )
