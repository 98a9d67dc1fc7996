"""The paper's short-circuit analysis over an ensemble."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridweave.errors import InputError
from gridweave.model.circuit import Circuit
from gridweave.package.ensemble import Ensemble
from gridweave.studies import fault_source
from gridweave.studies.fault_page import fault_page
from gridweave.studies.fault_source import FaultSource
from gridweave.studies.frame import Study, Subject, listed
from gridweave.studies.short_circuit import FAULTS, ShortCircuits
from gridweave.support.files import Source


def fault_study(
    package: Source | Ensemble,
    *,
    out: Source | None = None,
    substations: Sequence[str] | None = None,
    members: Sequence[int] | None = None,
    node: str | None = None,
    source_mva: float | None = None,
    source_xr: float | None = None,
    sag_pu: float = 0.9,
    workers: int | None = None,
) -> xr.Dataset:
    """Bolted three-phase, line-to-ground and line-to-line faults at every node, or at one.

    Below a single-phase transformer the one fault is a short across both legs, at 240 V. It is
    listed as `line_to_ground`, which it is to the primary. docs/studies.md has the assumptions.

    Args:
        package: An ensemble, or its folder, zip or URL.
        out: A folder for fault.html, fault.png, fault.csv and, with `node`, voltages.csv.
        substations: Their ids, or "all". Unless told, the most urban and the most rural.
        members: Their numbers. Unless told, all.
        node: Fault only this node, and give every node's voltage during the fault.
        source_mva: The three-phase fault level at the substation's bus. Unless told, that of its
            own transformer and grid, or 250 where the standard's source is stiff.
        source_xr: The source's X/R ratio. Unless told, the substation's own, or 10. Giving this
            or `source_mva` makes Z0 equal to Z1.
        sag_pu: Customers with a phase below this voltage count as sagging.
        workers: The number of processes. Unless told, one per core.

    Returns:
        `current_a` at `nominal_v`, `sagging_homes_pct` and `reach_m`, by member, fault and faulted
        node, with NaN for a fault that a node cannot have. With `node` they are by member and
        fault, and `voltage_pu` is by node too. The attribute `source` describes the sources in a
        sentence; `source_mva` and `source_xr` are those of the strongest.

    Example:
        >>> result = gridweave.fault_study("releases/demo", members=[0])
        >>> result.current_a.max("node_id").to_pandas()
    """
    given = [value for value in (source_mva, source_xr) if value is not None]
    if not all(0 < value < math.inf for value in (*given, sag_pu)):
        raise InputError("Give --source-mva, --source-xr and --sag-pu as numbers above 0.")
    if node is not None and listed(substations):
        raise InputError("Give either --node or --substation: a node decides its substation.")
    study = Study("fault", package, out, substations, members, workers)
    if node is not None:
        study.kinds = _feeding_substations(study, str(node))
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    sources: list[FaultSource] = []

    def arguments(subject: Subject) -> tuple[Any, ...] | None:
        faulted = None if node is None else np.flatnonzero(subject.nodes.node_id == str(node))
        if faulted is not None and not len(faulted):
            return None
        sources.append(fault_source.choose_source(subject.circuit, source_mva, source_xr))
        return subject.circuit, faulted, sources[-1], sag_pu

    for subject, results in study.by_substation(_faults, arguments):
        for name, rows in results.items():
            parts[name].append(_with_node_columns(subject, rows))
    tables = {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}
    described = fault_source.describe(sources)
    study.write(tables, lambda: fault_page(study, tables, sag_pu, described["source"]))
    return _dataset(tables).assign_attrs(**described, sag_pu=sag_pu)


def _feeding_substations(study: Study, node: str) -> dict[str, str]:
    found: list[str] = []
    for member in study.members:
        nodes = study.ensemble.member(member).nodes
        found += nodes.substation_id[nodes.node_id == node].tolist()
    if not found:
        raise InputError(f"These members have no node {node!r}. Give a node_id of the nodes table.")
    return dict.fromkeys(found, "chosen")


def _faults(
    circuit: Circuit, faulted: np.ndarray | None, source: FaultSource, sag_pu: float
) -> dict[str, pd.DataFrame]:
    """Tables indexed by the circuit's rows. Faults that a node cannot have are left out."""
    study = ShortCircuits(circuit, source)
    reach_m = circuit.tree.sum_above(circuit.length_m)
    currents, voltages = [], []
    for fault in FAULTS:
        nodes = study.possible(np.arange(len(circuit)) if faulted is None else faulted, fault)
        if not len(nodes):
            continue
        columns = {
            "reach_m": reach_m[nodes],
            "current_a": study.amperes(nodes, fault),
            "sagging_homes_pct": study.sagging_pct(nodes, fault, sag_pu),
        }
        currents.append(pd.DataFrame({"fault": fault, **columns}, index=nodes))
        if faulted is not None:
            during = study.voltages(nodes[0], fault)
            voltages.append(
                pd.DataFrame({"fault": fault, "reach_m": reach_m, "voltage_pu": during})
            )
    return {"fault": pd.concat(currents)} | ({"voltages": pd.concat(voltages)} if voltages else {})


def _with_node_columns(subject: Subject, rows: pd.DataFrame) -> pd.DataFrame:
    named = subject.nodes[["node_id", "label"]].join(rows, how="inner")
    return subject.labelled(named.join(subject.nodes[["kind", "nominal_v"]]))


def _dataset(tables: dict[str, pd.DataFrame]) -> xr.Dataset:
    axes = ["member", "fault", "node_id"]
    figures = ["current_a", "sagging_homes_pct", "reach_m", "nominal_v"]
    faults = tables["fault"].set_index(axes)[figures]
    if "voltages" not in tables:
        return faults.to_xarray()
    voltages = tables["voltages"].set_index(axes).voltage_pu.to_xarray()
    return xr.merge([faults.to_xarray().squeeze("node_id", drop=True), voltages], join="outer")
