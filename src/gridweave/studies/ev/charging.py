"""When the cars draw their energy. Schedules are mean kW, by car, day and hour of the charging day.

Every way of charging gives each car the same energy, and no schedule depends on a car that is
bought later. So one schedule serves every level of adoption.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridweave.model.circuit import Circuit
from gridweave.model.hours import DAY
from gridweave.studies.ev.fleet import LEAVING_HOUR, Fleet

WAYS = "arrival", "delayed", "managed"


class Chargers(NamedTuple):
    """The chargers that all homes have."""

    kw: float
    off_peak_hour: float  # when delayed charging starts


def on_arrival(fleet: Fleet, chargers: Chargers) -> np.ndarray:
    """At full power, from the moment of plugging in."""
    return _at_full_power(fleet.plug_in, fleet.kwh, chargers.kw)


def delayed(fleet: Fleet, chargers: Chargers) -> np.ndarray:
    """From the off-peak hour, or as much earlier as a car needs to be full when it leaves."""
    timer = np.minimum((chargers.off_peak_hour - LEAVING_HOUR) % DAY, DAY - fleet.kwh / chargers.kw)
    return _at_full_power(np.maximum(fleet.plug_in, timer), fleet.kwh, chargers.kw)


def managed(fleet: Fleet, chargers: Chargers, circuit: Circuit, homes: np.ndarray) -> np.ndarray:
    """Each car in turn fills the valleys of its transformer's load, on its own phases.

    `homes` has each car's place among the circuit's customers.
    """
    shares = circuit.phase_shares()
    _, transformer = np.unique(circuit.transformer[circuit.is_customer], return_inverse=True)
    load_kw = np.zeros((transformer.max() + 1, 3, *fleet.hours.shape))
    for day, hours in enumerate(fleet.hours):
        by_phase = shares[:, :, None] * circuit.demand.at(hours)[:, None] / 1e3
        np.add.at(load_kw[:, :, day], transformer, by_phase)

    schedule = on_arrival(fleet, chargers)
    can_wait = fleet.plug_in + fleet.kwh / chargers.kw < DAY
    turn = pd.Series(fleet.owned_from_pct).groupby(transformer[homes]).rank()
    for cars in turn.groupby(turn).indices.values():  # at most one of each transformer
        at, share = transformer[homes[cars]], shares[homes[cars], :, None, None]
        # In kW of the car's own, which has less effect on each phase if it draws on several.
        floor = np.where(share > 0, load_kw[at], -np.inf).max(axis=1) / share.max(axis=1)
        room = chargers.kw * _share_of_hours(fleet.plug_in[cars], np.array(DAY))
        filled = _fill(floor, room, fleet.kwh[cars])
        schedule[cars] = np.where(can_wait[cars, :, None], filled, schedule[cars])
        load_kw[at] += share * schedule[cars, None]
    return schedule


def _at_full_power(start: np.ndarray, kwh: np.ndarray, kw: float) -> np.ndarray:
    """What runs past the day's end comes at its start, as the night before would have left it."""
    end = start + np.minimum(kwh / kw, DAY)
    return kw * (_share_of_hours(start, end) + _share_of_hours(start - DAY, end - DAY))


def _share_of_hours(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """How much of each hour of the day lies between two times."""
    hour = np.arange(DAY)
    return (end[..., None] - hour).clip(0, 1) - (start[..., None] - hour).clip(0, 1)


def _fill(floor: np.ndarray, room: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """Pour `amount` over the last axis, to one level, with at most `room` above each `floor`."""
    edges = np.concatenate([floor, floor + room], axis=-1)
    order = edges.argsort(axis=-1, kind="stable")
    edges = np.take_along_axis(edges, order, axis=-1)
    # Between two edges, the level rises over a fixed number of hours.
    hours = np.where(order < DAY, 1, -1).cumsum(axis=-1)[..., :-1]
    rise = np.diff(edges)
    poured_below = (hours * rise).cumsum(axis=-1) - hours * rise
    left = amount[..., None] - poured_below
    risen = np.where(hours > 0, (left / np.maximum(hours, 1)).clip(0, rise), rise * (left > 0))
    level = edges[..., :1] + risen.sum(axis=-1, keepdims=True)
    return (level - floor).clip(0, room)
