"""A standard's conductors and transformers as pandapower's standard types."""

from typing import Any, NamedTuple

import numpy as np

from gridweave.standards.standard import Standard

# calc_sc's minimum case takes a line's resistance at this temperature.
_FAULT_END_CELSIUS = 80.0
# Newton's method fails on an ideal regulator, so it gets some impedance.
_REGULATOR_MVA, _REGULATOR_X_PCT = 10, 0.2
# By how many hours of the clock the low side lags, as in the OpenDSS export.
_CLOCKS = {"YNyn": 0, "Dyn": 1}
_DEGREES_PER_HOUR = 30


class StdType(NamedTuple):
    """An entry of `net.std_types`. An element of that type repeats the parameters as columns."""

    name: str
    parameters: dict[str, Any]


def keeps_phases(standard: Standard) -> bool:
    """pandapower has only three-phase transformers. With any other, a net is an equivalent."""
    return standard.fewest_phases == 3


def line_type(
    standard: Standard, conductor: int, strung: int = 3, is_loop: bool = False
) -> StdType:
    """A conductor with this many phases strung, or as the loop of a single-phase transformer."""
    lines = standard.lines
    # With the loop's voltage between phases, twice one conductor gives the loop's drop.
    positive = 1e3 * lines.ohm_per_m[conductor] * (2 if is_loop else 1)
    # This keeps each phase's own impedance, and so the current of a fault to ground.
    zero = positive if is_loop else 3e3 * lines.own_ohm_per_m[conductor, strung] - 2 * positive
    # A balanced load spreads over three phases, so this share keeps the line's loading.
    share = 1 if keeps_phases(standard) else 3**-0.5 if is_loop else strung / 3
    nanofarad = float(1e12 * lines.farad_per_m[conductor] * strung / 3)
    wiring = " loop" if is_loop else "" if strung == 3 else f" {strung}ph"
    parameters = {
        "r_ohm_per_km": float(positive.real),
        "x_ohm_per_km": float(positive.imag),
        "c_nf_per_km": nanofarad,
        "r0_ohm_per_km": float(zero.real),
        "x0_ohm_per_km": float(zero.imag),
        "c0_nf_per_km": nanofarad,
        "max_i_ka": float(lines.amperes[conductor] * share / 1e3),
        "type": "cs" if lines.kinds[conductor] == "underground" else "ol",
        "endtemp_degree": _FAULT_END_CELSIUS,
    }
    return StdType(lines.names[conductor] + wiring, parameters)


def service_type(standard: Standard, unit: int, kva: float) -> StdType:
    """`kva` is a multiple of the unit's own where several stand in a bank."""
    rules, windings = standard.regulation, _windings(standard, unit, kva)
    if rules.off_load_steps:
        windings |= _taps(rules.off_load_steps, rules.off_load_step_pu)
    high_kv, low_kv = standard.system.primary_kv, standard.units.secondary_v[unit] / 1e3
    group = "Dyn" if standard.system.primary_wires == 3 else "YNyn"
    return _transformer_type(high_kv, low_kv, group, windings, _unit_note(standard, unit, kva))


def substation_type(standard: Standard, unit: int, kva: float) -> StdType:
    assert standard.substation is not None
    high_kv, low_kv = standard.substation.source_kv, standard.system.primary_kv
    windings = _windings(standard, unit, kva) | _tap_changer(standard)
    return _transformer_type(high_kv, low_kv, "Dyn", windings, _unit_note(standard, unit, kva))


def regulator_type(standard: Standard, rated_mva: float) -> StdType:
    """`rated_mva` is NaN where the standard rates no regulators."""
    mva = _REGULATOR_MVA if np.isnan(rated_mva) else float(rated_mva)
    windings = {
        "sn_mva": mva,
        "vkr_percent": 0.0,
        "vk_percent": _REGULATOR_X_PCT * mva / _REGULATOR_MVA,
        "pfe_kw": 0.0,
        "i0_percent": 0.0,
    }
    kv = standard.system.primary_kv
    return _transformer_type(kv, kv, "YNyn", windings | _tap_changer(standard), " regulator")


def catalogue_types(standard: Standard) -> dict[str, list[StdType]]:
    """By element, all that the standard offers, for `change_std_type` to choose from."""
    conductors = [
        line_type(standard, number, 3 if 3 in row.phases else 1, _is_for_loops(standard, number))
        for number, row in enumerate(standard.conductors)
    ]
    transformers = [
        (service_type if row.use == "service" else substation_type)(standard, unit, row.kva)
        for unit, row in enumerate(standard.transformers)
        if row.use == "service" or standard.substation
    ]
    return {"line": conductors, "trafo": transformers}


def _is_for_loops(standard: Standard, conductor: int) -> bool:
    row = standard.conductors[conductor]
    return row.is_low_voltage and 3 not in row.phases and not keeps_phases(standard)


def _unit_note(standard: Standard, unit: int, kva: float) -> str:
    """What tells a type from another of the same rating and voltages."""
    wiring, count = (
        " 1ph" if standard.units.phases[unit] == 1 else "",
        kva / standard.units.kva[unit],
    )
    return wiring + ("" if count == 1 else f", {count:g} units")


def _transformer_type(
    high_kv: float, low_kv: float, group: str, windings: dict[str, Any], note: str
) -> StdType:
    clock = _CLOCKS[group]
    parameters = {
        "vn_hv_kv": float(high_kv),
        "vn_lv_kv": float(low_kv),
        "vector_group": group,
        "shift_degree": float(_DEGREES_PER_HOUR * clock),
        # As in OpenDSS: the zero sequence has the same leakage, and no path through the core.
        "vk0_percent": windings["vk_percent"],
        "vkr0_percent": windings["vkr_percent"],
        "mag0_percent": 1e7,
        "mag0_rx": 0.0,
        "si0_hv_partial": 0.5,
    }
    name = f"{windings['sn_mva']:g} MVA {high_kv:g}/{low_kv:g} kV {group}{clock}{note}"
    return StdType(name, parameters | windings)


def _windings(standard: Standard, unit: int, kva: float) -> dict[str, Any]:
    series, core = complex(standard.units.z_pu[unit]), complex(standard.units.core_pu[unit])
    return {
        "sn_mva": float(kva / 1e3),
        "vkr_percent": 100 * series.real,
        "vk_percent": 100 * abs(series),
        "pfe_kw": float(kva * core.real),
        "i0_percent": 100 * abs(core),
    }


def _tap_changer(standard: Standard) -> dict[str, Any]:
    return _taps(standard.regulation.steps // 2, standard.regulation.step_pu)


def _taps(each_side: int, step_pu: float) -> dict[str, Any]:
    return {
        "tap_side": "lv",
        "tap_neutral": 0,
        "tap_min": -each_side,
        "tap_max": each_side,
        "tap_step_percent": 100 * step_pu,
        "tap_step_degree": 0.0,
        "tap_changer_type": "Ratio",
    }
