"""The outage study: reliability in a mean year, or the effect of given failures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridweave.errors import InputError, first_few
from gridweave.flow.moments import moment
from gridweave.model.circuit import Circuit
from gridweave.model.network import Network
from gridweave.package.ensemble import Ensemble
from gridweave.studies.frame import ALL, Member, Study, listed, numbers
from gridweave.studies.outage import indices, page
from gridweave.studies.outage.interruptions import Settings, Year, hours_dark, mean_year
from gridweave.studies.outage.sections import CAUSES, Sections
from gridweave.studies.outage.transfers import Transfers
from gridweave.support.files import Source


def outage_study(
    package: Source | Ensemble,
    *,
    out: Source | None = None,
    substations: Iterable[str] | None = None,
    members: Iterable[int] | None = None,
    fail: Iterable[str] | None = None,
    switching_hours: float = 1.0,
    at: Any = "peak",
    workers: int | None = None,
) -> xr.Dataset:
    """SAIFI, SAIDI, CAIDI and energy not served, or who goes dark if given lines fail.

    Durations are given for each `restoration`: `none` waits for the repair, `switching` isolates
    the fault and recloses, and `ties` also closes ties. docs/study-outage.md has the assumptions.

    Args:
        package: An ensemble, or its folder, zip or URL. Its standard needs protection and
            failure rates.
        out: A folder for the tables, outage.png and outage.html.
        substations: The ids of those whose customers count. Unless told, all. The others still
            help through ties.
        members: Their numbers. Unless told, all.
        fail: The `edge_id` of lines, or the `node_id` of transformers, that fail at once.
        switching_hours: The time from a fault until crews have isolated it and closed ties.
        at: The load that ties must carry: `peak`, `mean`, `light` or a time.
        workers: The number of processes. Unless told, one per core.

    Returns:
        By member: `saifi`, and by restoration too `saidi_min`, `caidi_min` and `ens_kwh`. The
        same four are by feeder as `feeder_saifi` and so on, and by `node_id` as `customer_saifi`
        and so on. With `fail`, it holds the number `failed` that each member has, the customers
        `interrupted`, those `still_dark` after the switching time, `ens_kwh`, and each
        customer's `dark_min`.

    Example:
        >>> result = gridweave.outage_study("releases/demo")
        >>> result.saidi_min.median("member").to_series()
    """
    switching_hours = numbers([switching_hours], "--switching-hours").item()
    study = Study("outage", package, out, listed(substations) or ALL, members, workers)
    study.require(study.standard.protection, "has no breakers, fuses or switches to clear a fault")
    study.require(study.standard.failures, "has no failure rates")
    settings = Settings(switching_hours, at)
    if fail is None:
        result = _mean_year(study, settings)
    else:
        result = _given_failures(study, settings, list(dict.fromkeys(map(str, listed(fail)))))
    return result.assign_attrs(switching_hours=switching_hours, at=str(at))


def _mean_year(study: Study, settings: Settings) -> xr.Dataset:
    customers, causes = [], []
    for member, year in study.by_member(_year, lambda m: (m.network._circuit, settings)):
        table = indices.of_customers(_customers(member), year)
        is_chosen = table.substation.isin(study.kinds).to_numpy()
        if is_chosen.any():
            customers.append(table[is_chosen])
            causes.append(indices.by_cause(year, is_chosen).assign(member=member.number))
    tables = indices.year_tables(_joined(customers), causes)
    study.write(tables, lambda: page.year_page(study, tables, settings))
    return indices.year_dataset(tables)


def _given_failures(study: Study, settings: Settings, ids: list[str]) -> xr.Dataset:
    _check_ids(study, ids)
    failed: dict[int, int] = {}

    def arguments(member: Member) -> tuple[Circuit, Settings, np.ndarray]:
        parts = np.flatnonzero(pd.Index(_part_ids(member.network)).isin(ids))
        failed[member.number] = len(parts)
        return member.network._circuit, settings, parts

    parts = []
    for member, hours in study.by_member(_event, arguments):
        table = indices.dark_customers(_customers(member), hours)
        parts.append(table[table.substation.isin(study.kinds)])
    if not any(failed.values()):
        raise InputError(
            f"These members have no {first_few(map(repr, ids))}, though others do. "
            "Choose other members, or ids from their tables."
        )
    customers = _joined(parts)
    tables = indices.event_tables(customers, failed, settings.switching_hours)
    study.write(tables, lambda: page.event_page(study, tables["outage"], customers, ids, settings))
    return indices.event_dataset(tables["outage"], customers)


def _check_ids(study: Study, ids: list[str]) -> None:
    advice = "Give --fail the edge_id of a line, or the node_id of a transformer."
    if not ids:
        raise InputError(f"Nothing is to fail. {advice}")
    unknown = pd.Index(ids)
    for network in study.ensemble:
        unknown = unknown[~unknown.isin(_part_ids(network))]
        if unknown.empty:
            return
    raise InputError(f"There is no line or transformer {first_few(map(repr, unknown))}. {advice}")


def _part_ids(network: Network) -> np.ndarray:
    """In the order of `Parts`. A substation has no line."""
    circuit, atlas = network._circuit, network._atlas
    lines = np.where(circuit.parent >= 0, atlas.edge_id[circuit.edge], None)
    return np.append(lines, atlas.node_id[circuit.node[circuit.is_transformer]])


def _customers(member: Member) -> pd.DataFrame:
    nodes = member.network.nodes[member.network._circuit.is_customer]
    columns = {
        "member": member.number,
        "substation": nodes.substation_id,
        "feeder": nodes.feeder_id,
        "node_id": nodes.node_id,
        # A customer who exports on the whole loses no energy.
        "mean_kw": nodes.avg_load_w.clip(lower=0) / 1e3,
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    if not any(map(len, parts)):
        raise InputError("The chosen substations feed no homes in these members. Choose others.")
    return pd.concat(parts, ignore_index=True)


def _transfers(circuit: Circuit, at: Any) -> Transfers:
    station, watts = circuit.substation[circuit.is_customer], np.zeros(len(circuit.demand))
    for row in np.unique(station):
        served = np.flatnonzero(station == row)
        watts[served] = moment(circuit.demand.take(served), at).watts
    return Transfers(Sections(circuit), watts)


def _year(circuit: Circuit, settings: Settings) -> Year:
    return mean_year(_transfers(circuit, settings.at), settings.switching_hours)


def _event(circuit: Circuit, settings: Settings, failed: np.ndarray) -> np.ndarray:
    transfers = _transfers(circuit, settings.at)
    parts = transfers.sections.parts
    for cause in parts.cause[failed][np.isnan(parts.repair_hours[failed])]:
        raise InputError(
            f"The standard's failures.csv has no repair time for {CAUSES[cause]}. "
            "Add that row and build the region again, or let something else fail."
        )
    return hours_dark(transfers, settings.switching_hours, failed)
