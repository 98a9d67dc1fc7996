"""A whole network's power flow, as tables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.flow.moments import moment
from gridweave.flow.sweep import Extremes, PowerFlow
from gridweave.model import hours, tables
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.network import Network, stations
from gridweave.support.display import html_summary, printable
from gridweave.support.progress import log

_WORDS = "mean", "peak", "light"
_NODE_COLUMNS = "voltage_min_pu", "voltage_max_pu", "loading_pct"
# The worst of a figure is the largest of it times this. They are those columns, then the lines'.
_WORSE = np.array([-1, 1, 1, 1])[:, None]


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """The extremes of a power flow over its hours.

    Attributes:
        nodes: By `node_id`: `voltage_min_pu`, `voltage_max_pu`, and a transformer's `loading_pct`.
        edges: By `edge_id`: `loading_pct`, the current on the worst phase over the rating.
        converged: False if an hour had no solution. That substation's figures are then NaN.
        node_times: The same table as `nodes`, with the time of each figure. The mean has none.
        edge_times: The same for `edges`.
    """

    nodes: pd.DataFrame
    edges: pd.DataFrame
    converged: bool
    node_times: pd.DataFrame
    edge_times: pd.DataFrame

    def __repr__(self) -> str:
        facts = (f"\n  {name}: {printable(value)}" for name, value in self._facts().items())
        return f"<Flow of {len(self.nodes):,} nodes and {len(self.edges):,} edges{''.join(facts)}>"

    def _repr_html_(self) -> str:
        return html_summary("Power flow", self._facts() | {"Tables": "nodes, edges"})

    def _facts(self) -> dict[str, str]:
        nodes, edges = (self.nodes, self.node_times), (self.edges, self.edge_times)
        facts = {
            "Lowest voltage": _worst(*nodes, "voltage_min_pu", "{:.4f} pu"),
            "Highest voltage": _worst(*nodes, "voltage_max_pu", "{:.4f} pu"),
            "Most loaded transformer": _worst(*nodes, "loading_pct", "{:.1f}%"),
            "Most loaded line": _worst(*edges, "loading_pct", "{:.1f}%"),
        }
        if not self.converged:
            unsolved = self.nodes.voltage_min_pu.isna().sum()
            facts["No solution"] = f"{unsolved:,} nodes, whose substations cannot carry the load"
        return {name: value for name, value in facts.items() if value}


def solve_network(network: Network, at: Any) -> Flow:
    """See `Network.power_flow`."""
    whole, asked, converged = network._circuit, _moments(at), True
    figures, when = np.full((2, len(_WORSE), len(whole)), np.nan)
    for name, circuit, rows in stations(network):
        runs = _solve(circuit, asked)
        if all(found.converged.all() for found in runs):
            figures[:, rows], when[:, rows] = _worst_of(runs)
        else:
            converged = False
            # A count of overloads would otherwise pass over the NaN without a word.
            log.warning(
                "Substation %r cannot carry the load: the power flow has no solution, "
                "so its figures are NaN.",
                name,
            )
    when[np.isnan(figures)] = np.nan
    times = hours.START.to_datetime64() + when.astype("timedelta64[h]")
    nodes, edges = _tables(network, figures)
    return Flow(nodes, edges, converged, *_tables(network, times))


def _moments(at: Any) -> list[str | int] | None:
    """Words and hours of the year, or None for the year."""
    if isinstance(at, str) and at.strip().lower() == "year":
        return None
    given = list(at) if np.iterable(at) and not isinstance(at, str) else [at]
    given = [time.item() if isinstance(time, np.number | np.str_) else time for time in given]
    if not given:
        raise InputError("`at` is empty. Give mean, peak, light, year, or one or more times.")
    words = (str(time).strip().lower() for time in given)
    return [w if w in _WORDS else hours.hour_of(time) for w, time in zip(words, given, strict=True)]


def _solve(circuit: Circuit, asked: list[str | int] | None) -> list[Extremes]:
    if asked is None:
        return [PowerFlow(circuit).through()]
    runs = []
    timed = [moment(circuit.demand, at).hour if at in _WORDS else at for at in asked]
    if chosen := [hour for hour in timed if hour is not None]:
        runs.append(PowerFlow(circuit).through(np.unique(chosen), afresh=True))
    if "mean" in asked:
        level = Demand.repeating(np.repeat(circuit.demand.mean_w[:, None], hours.DAY, axis=1))
        found = PowerFlow(replace(circuit, demand=level)).through(np.zeros(1), afresh=True)
        found.low_hour = found.high_hour = np.full(len(circuit), np.nan)
        found.line_hour = found.transformer_hour = found.low_hour
        runs.append(found)
    return runs


def _worst_of(runs: list[Extremes]) -> tuple[np.ndarray, np.ndarray]:
    """Each figure by row, and its hour."""
    figures = np.array([(r.low_pu, r.high_pu, r.transformer_pct, r.line_pct) for r in runs])
    when = np.array([(r.low_hour, r.high_hour, r.transformer_hour, r.line_hour) for r in runs])
    worst = (figures * _WORSE).argmax(axis=0, keepdims=True)
    return np.take_along_axis(figures, worst, 0)[0], np.take_along_axis(when, worst, 0)[0]


def _tables(network: Network, values: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    circuit, atlas, fed = network._circuit, network._atlas, tables.fed_rows(network._circuit)
    node_ids = pd.Index(atlas.node_id[circuit.node], name="node_id")
    edge_ids = pd.Index(atlas.edge_id[circuit.edge[fed]], name="edge_id")
    nodes = pd.DataFrame(dict(zip(_NODE_COLUMNS, values[:-1], strict=True)), node_ids)
    return nodes, pd.DataFrame({"loading_pct": values[-1, fed]}, edge_ids)


def _worst(table: pd.DataFrame, times: pd.DataFrame, column: str, form: str) -> str:
    """Such as `0.9612 pu, h17, 07-21 16:00`, or nothing if no row has the figure."""
    values = table[column].dropna()
    if values.empty:
        return ""
    name = values.idxmin() if column == "voltage_min_pu" else values.idxmax()
    time = times.at[name, column]
    return f"{form.format(values[name])}, {name}" + (
        "" if pd.isna(time) else f", {time:%m-%d %H:%M}"
    )
