"""Solving one substation at each level of adoption, with each way of charging."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridweave.flow.sweep import Added, Extremes, PowerFlow
from gridweave.model.circuit import Circuit
from gridweave.model.hours import YEAR
from gridweave.studies.ev import charging
from gridweave.studies.ev.fleet import Fleet
from gridweave.studies.ev.replacements import DEVICE_PARTS, LINE_PARTS, Replacement, replacements

CASE = ["adoption_pct", "charging"]


class Solved(NamedTuple):
    """What a substation's cases came to."""

    cases: pd.DataFrame
    load_kw: np.ndarray  # by those cases and the fleet's hours, with all losses
    replacements: pd.DataFrame  # a row per case and overloaded part
    at_highest: pd.DataFrame  # by the circuit's row: each way's figures at the highest adoption


def solve_cases(
    circuit: Circuit,
    fleet: Fleet,
    homes: np.ndarray,
    chargers: charging.Chargers,
    levels: np.ndarray,
) -> Solved:
    """`homes` has each car's place among the circuit's customers."""
    cases, load_kw, replaced, at_highest = [], [], [], {}
    for way, level, found in _flows(circuit, fleet, homes, chargers, levels):
        needed = replacements(circuit, found)
        cars = int((fleet.owned_from_pct <= level).sum())
        case = {"adoption_pct": level, "charging": way, "cars": cars}
        cases.append(case | _figures(circuit, found, needed))
        load_kw.append(found.supplied_va.real / 1e3)
        replaced += [(level, way, *replacement) for replacement in needed]
        for name in "low_pu", "line_pct", "transformer_pct":  # the last level stays
            at_highest[f"{way}_{name}"] = getattr(found, name).astype(np.float32)
    return Solved(
        pd.DataFrame(cases),
        np.array(load_kw),
        pd.DataFrame(replaced, columns=[*CASE, *Replacement._fields]),
        pd.DataFrame(at_highest),
    )


def _flows(
    circuit: Circuit,
    fleet: Fleet,
    homes: np.ndarray,
    chargers: charging.Chargers,
    levels: np.ndarray,
) -> Iterator[tuple[str, float, Extremes]]:
    flow, hours = PowerFlow(circuit), fleet.hours.ravel()
    without_cars = flow.through(hours)
    # Zeros that are never written take no memory, so a year costs only the hours that are solved.
    year_kw = np.zeros((YEAR, len(homes)), np.float32)
    managed = partial(charging.managed, circuit=circuit, homes=homes)
    schedules: list[Callable[..., np.ndarray]] = [charging.on_arrival, charging.delayed, managed]
    for way, schedule in zip(charging.WAYS, schedules, strict=True):
        for week in fleet.by_week():
            year_kw[week.hours] = np.moveaxis(schedule(week, chargers), 0, -1)
        for level in levels.tolist():
            cars = np.flatnonzero(fleet.owned_from_pct <= level)
            added = Added(flow.customers[homes[cars]], np.full(len(cars), 1e3), year_kw.T, cars)
            yield way, level, flow.through(hours, [added]) if len(cars) else without_cars


def _figures(circuit: Circuit, found: Extremes, needed: list[Replacement]) -> dict[str, Any]:
    lowest, highest = circuit.standard.limits.normal_pu
    low, high = found.low_pu[circuit.is_customer], found.high_pu[circuit.is_customer]
    transformers = [item for item in needed if item.part == "transformer"]
    lines = [item.row for item in needed if item.part in LINE_PARTS]
    return {
        "customers": len(low),
        "transformers": int(circuit.is_transformer.sum()),
        "overloaded_transformers": len(transformers),
        "added_kva": float(sum(item.new_rating - item.rating for item in transformers)),
        "overloaded_lines": len(lines),
        "overloaded_km": circuit.length_m[lines].sum() / 1e3,
        "overloaded_devices": sum(item.part in DEVICE_PARTS for item in needed),
        "overloaded_substations": sum(item.part == "substation" for item in needed),
        "customers_out_of_range": int(((low < lowest) | (high > highest)).sum()),
        "unsolved_hours": int((~found.converged).sum()),
        "min_voltage_pu": low.min(),
        "peak_kw": found.supplied_va.real.max() / 1e3,
        "substation_pct": found.transformer_pct[0],
    }
