"""The source, the substation's transformer and the service transformers."""

from collections.abc import Iterator

import numpy as np

from gridweave.flow.dss_script.buses import TERMINALS, Buses
from gridweave.flow.dss_script.failures import NEVER_FAILS, failure_properties
from gridweave.model.circuit import Circuit
from gridweave.standards.standard import Standard

STIFF_SOURCE_OHM = 1e-4j
# A standard gives transformers no emergency rating, so they keep OpenDSS's usual one.
_EMERGENCY_LOADING = 1.5


def source_commands(circuit: Circuit, buses: Buses) -> Iterator[str]:
    """A new circuit: the grid and a delta-wye transformer, or else a stiff source."""
    standard, name = circuit.standard, buses.names[0]
    grid, primary_kv = standard.substation, standard.system.primary_kv
    yield "Clear"
    yield f"Set DefaultBaseFrequency={standard.system.frequency_hz:g}"
    if grid is None or not buses.has_grid:
        yield (
            f"New Circuit.{name} bus1={name} basekv={primary_kv} pu={circuit.setpoint_pu[0]:g} "
            f"{_sequence_impedances(STIFF_SOURCE_OHM)}"
        )
        return
    direction = complex(1, grid.source_xr) / abs(complex(1, grid.source_xr))
    # The wye side lags by 30 degrees, which puts the primary's phase A at 0.
    yield (
        f"New Circuit.{name} bus1={buses.source} basekv={grid.source_kv} pu=1 angle=30 "
        f"{_sequence_impedances(direction * grid.source_kv**2 / grid.source_mva)}"
    )
    windings = _two_windings(standard, circuit.unit[0], circuit.kva[0], grid.source_kv, primary_kv)
    yield (
        f"New Transformer.{name} phases=3 {windings} conns=[delta wye] "
        f"buses=[{buses.source} {name}] sub=yes {tap_range(standard)} {NEVER_FAILS}"
    )


def transformer_commands(circuit: Circuit, buses: Buses, with_failures: bool) -> Iterator[str]:
    """The service transformers, each named after its bus. Each code precedes its first use."""
    standard, defined = circuit.standard, set()
    failures = failure_properties(standard, "transformer") * with_failures
    rows = np.flatnonzero(circuit.is_transformer)
    columns = rows, circuit.unit[rows], circuit.kva[rows], circuit.node_phases[rows]
    for row, unit, kva, mask in zip(*(column.tolist() for column in columns), strict=True):
        phases = mask.bit_count()
        has_legs = phases == 1 and standard.system.centre_tap
        code = f"va{kva * 1e3:.0f}_{phases}ph_type{unit}"
        if code not in defined:
            defined.add(code)
            yield f"New XfmrCode.{code} phases={phases} {_windings(standard, unit, kva, phases)}"
        name, low = buses.names[row], buses.low_side(row)
        low_sides = f"{low}.1.0 {low}.0.2" if has_legs else f"{low}{TERMINALS[mask]}"
        tap = f" wdg=2 tap={circuit.tap_pu[row]:g}" if circuit.tap_pu[row] != 1 else ""
        yield (
            f"New Transformer.{name} xfmrcode={code} "
            f"buses=[{name}{TERMINALS[mask]} {low_sides}] {failures}{tap}"
        )


def tap_range(standard: Standard) -> str:
    """The properties that give a transformer's second winding the standard's taps."""
    rules = standard.regulation
    return (
        f"wdg=2 mintap={1 - rules.range_pu:g} maxtap={1 + rules.range_pu:g} numtaps={rules.steps}"
    )


def ratings(kva: float) -> str:
    """Left unset, OpenDSS would take 110% of the nameplate as normal."""
    return f"normhkva={kva:g} emerghkva={_EMERGENCY_LOADING * kva:g}"


def _sequence_impedances(ohm: complex) -> str:
    return " ".join(f"{name}=[{ohm.real:.8g} {ohm.imag:.8g}]" for name in ("Z1", "Z0"))


def _windings(standard: Standard, unit: int, kva: float, phases: int) -> str:
    low_kv = standard.units.secondary_v[unit] / 1e3
    if phases > 1:
        windings = _two_windings(standard, unit, kva, standard.system.primary_kv, low_kv)
        return f"{windings} conns=[delta wye]" if standard.system.primary_wires == 3 else windings
    high_kv = standard.phase_volts / 1e3
    if not standard.system.centre_tap:
        return _two_windings(standard, unit, kva, high_kv, low_kv)
    # The split of an interlaced winding. Across both legs it adds up to the nameplate's R + jX.
    percent = 100 * standard.units.z_pu[unit]
    r, x = percent.real, percent.imag
    return (
        f"windings=3 kvs=[{high_kv:.7g} {low_kv / 2:g} {low_kv / 2:g}] "
        f"kvas=[{kva:g} {kva:g} {kva:g}] %Rs=[{r / 2:g} {r:g} {r:g}] "
        f"xhl={1.2 * x:g} xht={1.2 * x:g} xlt={0.8 * x:g} {_core(standard, unit)} {ratings(kva)}"
    )


def _two_windings(standard: Standard, unit: int, kva: float, high_kv: float, low_kv: float) -> str:
    percent = 100 * standard.units.z_pu[unit]
    return (
        f"windings=2 kvs=[{high_kv:.7g} {low_kv:g}] kvas=[{kva:g} {kva:g}] "
        f"%Rs=[{percent.real / 2:g} {percent.real / 2:g}] xhl={percent.imag:g} "
        f"{_core(standard, unit)} {ratings(kva)}"
    )


def _core(standard: Standard, unit: int) -> str:
    percent = 100 * standard.units.core_pu[unit]
    # OpenDSS's own guard against floating windings, 1 ppm, can tip a tap at the edge of its band.
    return f"%noloadloss={percent.real:g} %imag={abs(percent.imag):g} ppm=0.01"
