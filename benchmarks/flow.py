"""A year in our power flow, against OpenDSS's yearly mode on the export."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import gridweave
from benchmarks.harness import OUT, package, show
from gridweave.flow.opendss import engine
from gridweave.model.hours import YEAR
from gridweave.model.network import only_substation


def flow() -> None:
    """Both run on one core, and are timed by CPU. Neither's loading or compiling counts."""
    town = gridweave.load(package("blacksburg"))[0]
    largest = town.nodes.query("label == 'H'").substation_id.value_counts().idxmax()
    network = only_substation(town, largest)
    network.power_flow(at="peak")
    ours, our_seconds = _timed_year(network)
    network.export("opendss", OUT / "flow")
    theirs, their_seconds = _lowest_in_opendss(next((OUT / "flow").glob("*/Master.dss")))
    difference = (ours.voltage_min_pu[theirs.index] - theirs).abs()
    figures = {
        "Customers": len(theirs),
        "OpenDSS (s)": their_seconds,
        "power_flow (s)": our_seconds,
        "Times as fast": their_seconds / our_seconds,
        "A customer's lowest voltage: largest difference (pu)": difference.max(skipna=False),
        "The same: median (pu)": difference.median(),
        "power_flow on the whole town (s)": _timed_year(town)[1],
    }
    show(f"A year of Blacksburg's substation {largest}", pd.Series(figures).to_frame("Value"), 6)


def _timed_year(network: gridweave.Network) -> tuple[pd.DataFrame, float]:
    started = time.process_time()
    nodes = network.power_flow(at="year").nodes
    return nodes, time.process_time() - started


def _lowest_in_opendss(master: Path) -> tuple[pd.Series, float]:
    """Each customer's lowest voltage, and the seconds spent solving, without those of reading."""
    dss = engine()
    dss.Text.Commands(f'Compile "{master}"\nSet mode=yearly stepsize=1h number=1')
    circuit = dss.ActiveCircuit
    lowest, seconds = np.full(circuit.NumNodes, np.inf), 0.0
    for hour in range(YEAR):
        started = time.process_time()
        circuit.Solution.Solve()
        seconds += time.process_time() - started
        if not circuit.Solution.Converged:
            raise RuntimeError(f"OpenDSS found no solution in hour {hour}")
        np.minimum(lowest, circuit.AllBusVmagPu, out=lowest)
    buses = [name.split(".")[0] for name in circuit.AllNodeNames]
    by_load = pd.Series(lowest).groupby(buses).min()[circuit.Loads.AllNames]
    node_of = pd.read_csv(master.parent / "buses.csv", dtype=str).set_index("bus").node_id
    return by_load.rename(node_of), seconds
