"""A standard that holds a model's own voltage, conductors and transformers."""

from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from gridweave.model import codes
from gridweave.standards import folders, rows, rules
from gridweave.standards.consistency import MAX_CONDUCTORS
from gridweave.standards.standard import Standard

_FINEST_STEP = 0.002
# A joint or switch has next to no impedance, and is never what limits a feeder.
_JOINT_OHM_PER_M, _JOINT_AMPERES = 1e-4, 10_000.0
_NEGLIGIBLE_OHM = 0.02
_ALWAYS_KVAR = -1e6


def nearest_standard(primary_v: float, frequency_hz: float) -> Standard:
    """The built-in one for the frequency and then the voltage. It gives the limits."""

    def distance(standard: Standard) -> tuple[float, bool, float]:
        return (
            abs(standard.system.frequency_hz - frequency_hz),
            standard.substation is None,  # a utility's design comes before an idealised one
            abs(standard.line_volts - primary_v),
        )

    return min(map(folders.read_standard, folders.built_in_names()), key=distance)


def zero_sequence_ratio(nodes: pd.DataFrame) -> float:
    """A standard has one for all lines, so it is that of the summed three-phase lines."""
    lines = nodes[(nodes.wires == 3) & (nodes.metres > 0)]
    lines = lines if lines.is_low.all() else lines[~lines.is_low]
    positive = abs(lines.ohm.sum())
    return max(abs(lines.zero_ohm.sum()) / positive, 1.0) if positive else 3.0


def conductor_rows(
    nodes: pd.DataFrame, ratio: float, taken: int
) -> tuple[list[rows.Conductor], np.ndarray]:
    """New rows, and the one of each node's line. Alike lines share one, so that all fit."""
    one_wire_share = np.where(nodes.is_loop, 1 / 2, 3 / (2 + ratio))
    ohm = nodes.ohm.to_numpy(complex) * np.where(nodes.wires == 1, one_wire_share, 1)
    is_joint = (nodes.metres == 0) & (np.abs(ohm) < _NEGLIGIBLE_OHM)
    per_m = np.where(is_joint, _JOINT_OHM_PER_M, ohm / nodes.metres.clip(codes.MIN_LENGTH_M))
    figures = pd.DataFrame(
        {
            "r_ohm": np.fmax(per_m.real, 1e-7),
            "x_ohm": np.fmax(per_m.imag, 1e-7),
            "amperes": nodes.amperes.where(nodes.amperes > 0, _JOINT_AMPERES),
        }
    )
    for coarseness in count():
        steps = (np.log(figures) / (_FINEST_STEP * 1.5**coarseness)).round()
        group = steps.assign(is_low=nodes.is_low).groupby([*figures, "is_low"]).ngroup()
        if taken + group.max() < MAX_CONDUCTORS:
            break
    is_low = nodes.is_low.groupby(group).first()
    # These uses keep the rows out of the way when a reference is equipped by the standard's rules.
    conductors = [
        rows.Conductor(
            name=f"model_{number + 1}",
            use=("secondary" if is_low[number] else "trunk",),
            per_m=1,
            **typical,
        )
        for number, typical in figures.groupby(group).median().to_dict("index").items()
    ]
    return conductors, taken + group.to_numpy()


def transformer_rows(units: pd.DataFrame, taken: int) -> tuple[list[rows.Transformer], np.ndarray]:
    """New rows, and the one of each unit."""
    percent = 100 * units.z_pu.to_numpy(complex)
    figures = pd.DataFrame(
        {
            "phases": codes.PHASE_COUNT[units.own_phases],
            "kva": units.kva.to_numpy(),
            "secondary_v": units.low_v.to_numpy().clip(1, codes.LOW_VOLTAGE_BELOW_V - 1),
            "r_pct": percent.real.clip(0, 49),
            "x_pct": percent.imag.clip(1e-3, 49),
            "no_load_pct": units.core_pct.to_numpy(complex).real.clip(0, 9),
            "magnetising_pct": units.core_pct.to_numpy(complex).imag.clip(0, 9),
        }
    )
    kinds = figures.drop_duplicates().to_dict("records")
    number = figures.groupby(list(figures), sort=False).ngroup().to_numpy()
    return [rows.Transformer(**kind) for kind in kinds], taken + number


def with_equipment(
    base: Standard,
    system: dict[str, Any],
    conductors: list[rows.Conductor],
    transformers: list[rows.Transformer],
) -> Standard:
    """With a stiff source, a day that repeats, and capacitors that stay closed."""
    banks = folders.read_standard("us").capacitors
    assert isinstance(banks, rules.Capacitors)
    parts: dict[str, Any] = {name: getattr(base, name) for name in Standard.model_fields} | {
        "system": base.system.model_copy(update=system),
        "conductors": (*base.conductors, *conductors),
        "transformers": (*base.transformers, *transformers),
        "capacitors": banks.model_copy(
            update={"close_above": _ALWAYS_KVAR, "open_below": 2 * _ALWAYS_KVAR}
        ),
        **dict.fromkeys(("substation", "demand", "trunks")),
    }
    return Standard.model_construct(**parts)
