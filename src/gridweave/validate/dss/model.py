"""An OpenDSS model as tables, with true lengths, voltage levels and places."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.flow.dss_library import import_dss
from gridweave.model import codes
from gridweave.support.text import counted
from gridweave.validate.dss import coordinates, equipment, lengths
from gridweave.validate.dss.loading import Loader, refusal

_HIGHEST_PRIMARY_V = 25_000 * 3**0.5
# A transformer that changes the voltage by less is a regulator or a booster.
_SAME_LEVEL = 1.25
_RATED_OFF_BASE = 0.06
_SCALE_TOLERANCE = 1.5


@dataclass
class Model:
    """Only what a source feeds. `loader` holds the circuit until the next use of OpenDSS."""

    loader: Loader
    buses: pd.DataFrame  # by name, the sources first: line_v, is_source, is_low, is_primary
    links: pd.DataFrame  # the fields of `Link`, and `metres`, and `a` and `b` as rows of `buses`
    loads: pd.DataFrame  # as `read_loads` gives them, and `row`
    xy: np.ndarray  # NaN for a bus with no point
    lonlat: np.ndarray | None  # the same, or None if they have no place on Earth
    notes: list[str]
    frequency_hz: float
    bases_v: list[float]  # the voltage bases that the model sets, if any

    def nominal(self, rated_v: float) -> float:
        """The voltage base that a winding is made for, as 12.47 kV for 13.09 kV."""
        nearest = min(self.bases_v, key=lambda base: abs(base - rated_v), default=rated_v)
        return nearest if abs(nearest - rated_v) <= _RATED_OFF_BASE * rated_v else rated_v

    @property
    def ends(self) -> np.ndarray:
        return self.links[["a", "b"]].to_numpy(int)


def read_model(master: Path, crs: str | None) -> Model:
    """`crs` is the system of the model's coordinates."""
    loader = Loader(master)
    circuit, notes = loader.dss.ActiveCircuit, list[str]()
    try:
        loader.build()
        links, loads = equipment.read_links(loader), equipment.read_loads(circuit)
    except import_dss().DSSException as error:
        raise InputError(f"{master}: {refusal(error)}. Correct the model.") from error
    _check_numbers(master, links, loads)
    buses = _levels(links, equipment.read_sources(circuit))
    row_of = buses.index.get_indexer
    links = links.assign(a=row_of(links.bus_a), b=row_of(links.bus_b))
    loads = loads.assign(row=row_of(loads.bus))
    if not (links.a >= 0).any():
        raise InputError(
            f"{master}: nothing is connected to its source, at the bus {first_few(buses.index)}. "
            "Give the model's master file, and check the circuit's bus1."
        )
    for noun, names in ("line", links.name[links.a < 0]), ("load", loads.bus[loads.row < 0]):
        if len(names):
            notes.append(
                f"Left out {counted(len(names), noun)} that no source feeds: {first_few(names, 3)}."
            )
    links, loads = links[links.a >= 0].reset_index(drop=True), loads[loads.row >= 0]
    xy = loader.points.of(buses.index)
    lonlat = coordinates.in_degrees(xy, crs, master)
    notes = loader.notes() + notes
    frequency_hz = circuit.Solution.Frequency
    bases_kv = circuit.Settings.VoltageBases if "voltagebases" in loader.options_set else ()
    bases_v = [round(1e3 * kv, 3) for kv in bases_kv]
    model = Model(loader, buses, links, loads, xy, lonlat, notes, frequency_hz, bases_v)
    _measure(model)
    return model


def _check_numbers(master: Path, links: pd.DataFrame, loads: pd.DataFrame) -> None:
    ratings = links[["rated_a_v", "rated_b_v", "kva"]].astype(float)
    problems = (
        (links.name[~links.length.between(0, np.inf, "left")], "length"),
        (links.name[(ratings <= 0).any(axis=1)], "kV or kVA"),
        ("the load at " + loads.bus[~np.isfinite(loads.watts.astype(float))], "kW"),
    )
    for names, quantity in problems:
        if len(names):
            raise InputError(f"{master}: {first_few(names)} has no valid {quantity}. Correct it.")


def _levels(links: pd.DataFrame, sources: dict[str, float]) -> pd.DataFrame:
    """By the ratings of the transformers on the way from a source. Voltage bases may be absent."""
    onward = defaultdict(list)
    for link in links.itertuples():
        ratio = link.rated_a_v / link.rated_b_v
        steps = ratio > _SAME_LEVEL or ratio < 1 / _SAME_LEVEL
        onward[link.bus_a].append((link.bus_b, steps, link.line_b_v, link.rated_b_v))
        onward[link.bus_b].append((link.bus_a, steps, link.line_a_v, link.rated_a_v))
    found = {bus: (volts, volts) for bus, volts in sources.items()}
    order = list(found)
    for bus in order:
        for other, steps, line_v, rated_v in onward[bus]:
            if other not in found:
                found[other] = (line_v, rated_v) if steps else found[bus]
                order.append(other)
    buses = pd.DataFrame(list(found.values()), order, ["line_v", "rated_v"])
    buses["is_source"] = buses.index.isin(list(sources))
    buses["is_low"] = buses.rated_v <= codes.LOW_VOLTAGE_BELOW_V
    # A model that leaves its source at OpenDSS's 115 kV has that as its primary.
    highest_v = np.fmax(_HIGHEST_PRIMARY_V, buses.line_v[~buses.is_low].min())
    buses["is_primary"] = ~buses.is_low & (buses.line_v <= highest_v)
    return buses


def _measure(model: Model) -> None:
    links, is_line = model.links, model.links.is_line.to_numpy(bool)
    lines, ends = links[is_line], model.ends[is_line]
    span_xy = np.linalg.norm(model.xy[ends[:, 0]] - model.xy[ends[:, 1]], axis=1)
    span_m = span_xy * np.nan if model.lonlat is None else coordinates.spans_m(model.lonlat, ends)
    lines = lines.assign(is_low=model.buses.is_low.to_numpy()[lines.a])
    metres = lengths.true_metres(lines, span_m, span_xy, model.notes)
    links["metres"] = metres.reindex(links.index, fill_value=0.0)
    scale = lengths.metres_per_step(metres.to_numpy(), span_m)
    if scale > _SCALE_TOLERANCE or scale < 1 / _SCALE_TOLERANCE:
        model.notes.append(
            f"The lines are {scale:.3g} times as long as the distances between their buses. "
            "Check their units, and --crs."
        )
