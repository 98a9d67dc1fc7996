"""The state in which OpenDSS solves a model's own equipment."""

from typing import NamedTuple

import numpy as np

from gridweave.flow.dss_library import import_dss
from gridweave.validate.dss.equipment import bus_of
from gridweave.validate.dss.model import Model

_DEAD_SHARE = 0.2  # of the highest phase


class Snapshot(NamedTuple):
    """By bus, after the model's regulators and capacitor controls have acted."""

    volts: np.ndarray  # line to line, as the mean of its phases; NaN if there is no solution
    to_neutral: np.ndarray  # the lowest and the highest of its phases or legs
    capacitor_kvar: np.ndarray  # closed, at the bus's nominal voltage


def solve(model: Model) -> Snapshot:
    dss, row_of = model.loader.dss, {name: row for row, name in enumerate(model.buses.index)}
    circuit, volts, kvar = dss.ActiveCircuit, np.full(len(row_of), np.nan), np.zeros(len(row_of))
    to_neutral = np.full((len(row_of), 2), np.nan)
    try:
        dss.Text.Commands("Set maxiterations=200 maxcontroliter=200\nSolve")
        converged = circuit.Solution.Converged
    except import_dss().DSSException:  # controls that never settle
        converged = False
    for bus in circuit.Buses if converged else ():
        phases = np.asarray(bus.Voltages).view(complex)[np.asarray(bus.Nodes) <= 3]
        if bus.Name.lower() in row_of and len(phases):
            live = phases[np.abs(phases) >= _DEAD_SHARE * np.abs(phases).max()]
            across = live - np.roll(live, 1) if len(live) == 3 else live * 3**0.5
            volts[row_of[bus.Name.lower()]] = np.abs(across).mean()
            to_neutral[row_of[bus.Name.lower()]] = np.abs(phases).min(), np.abs(phases).max()
    for bank in circuit.Capacitors:
        element = circuit.ActiveCktElement
        buses = set(map(bus_of, element.BusNames))
        if bank.kV > 0 and len(buses) == 1 and (row := row_of.get(buses.pop())) is not None:
            is_to_neutral = element.NumPhases == 1 and not bank.IsDelta
            rated_v = 1e3 * bank.kV * (3**0.5 if is_to_neutral else 1)
            share = (model.nominal(model.buses.line_v.iloc[row]) / rated_v) ** 2
            kvar[row] += bank.kvar * np.mean(bank.States) * share
    return Snapshot(volts, to_neutral, kvar)
