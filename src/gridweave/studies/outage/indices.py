"""The outage study's tables and datasets.

A table of customers has a row per member and customer, and a column of minutes per restoration.
"""

import numpy as np
import pandas as pd
import xarray as xr

from gridweave.studies.outage.interruptions import RESTORATIONS, Year
from gridweave.studies.outage.sections import CAUSES

MINUTES = {restoration: f"{restoration}_min" for restoration in RESTORATIONS}


def dark_customers(customers: pd.DataFrame, hours: np.ndarray) -> pd.DataFrame:
    """The customers, with their `hours` by restoration as minutes."""
    return customers.assign(**dict(zip(MINUTES.values(), 60 * hours, strict=True)))


def of_customers(customers: pd.DataFrame, year: Year) -> pd.DataFrame:
    """The customers, with their interruptions and minutes from all causes."""
    counted = customers.assign(interruptions=year.interruptions.sum(axis=1))
    return dark_customers(counted, year.hours.sum(axis=2))


def by_cause(year: Year, is_chosen: np.ndarray) -> pd.DataFrame:
    """What each cause adds to the indices of the chosen customers."""
    index = pd.MultiIndex.from_product([RESTORATIONS, CAUSES], names=["restoration", "cause"])
    columns = {
        "saifi": np.tile(year.interruptions[is_chosen].mean(axis=0), len(RESTORATIONS)),
        "saidi_min": 60 * year.hours[:, is_chosen].mean(axis=1).ravel(),
    }
    return pd.DataFrame(columns, index).reset_index()


def indices(customers: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The indices of IEEE 1366, and energy not served, for each group and restoration."""
    parts = []
    for restoration, minutes in MINUTES.items():
        groups = customers.assign(kwh=_unserved_kwh(customers, minutes)).groupby(by)
        part = groups.agg(
            customers=("kwh", "size"),
            saifi=("interruptions", "mean"),
            saidi_min=(minutes, "mean"),
            ens_kwh=("kwh", "sum"),
        )
        part.insert(0, "restoration", restoration)
        part.insert(4, "caidi_min", part.saidi_min / part.saifi)
        parts.append(part)
    return pd.concat(parts).sort_index(kind="stable").reset_index()


def year_tables(customers: pd.DataFrame, causes: list[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """By the name of their files."""
    return {
        "outage": indices(customers, ["member"]),
        "feeders": indices(customers, ["member", "substation", "feeder"]),
        "causes": pd.concat(causes).set_index("member").reset_index(),
        "customers": customers,
    }


def year_dataset(tables: dict[str, pd.DataFrame]) -> xr.Dataset:
    """The indices of the whole, of each feeder and of each customer."""
    feeders = _by_restoration(tables["feeders"], ["member", "feeder"], ["customers", "saifi"])
    minutes, figures = _of_each_customer(tables["customers"], ["interruptions", "mean_kw"])
    customers = {
        "customer_saifi": figures.interruptions,
        "customer_saidi_min": minutes,
        "customer_caidi_min": minutes / figures.interruptions.where(figures.interruptions > 0),
        "customer_ens_kwh": minutes / 60 * figures.mean_kw,
    }
    whole = _by_restoration(tables["outage"], ["member"], ["customers", "saifi"])
    return whole.assign({f"feeder_{name}": values for name, values in feeders.items()} | customers)


def event_tables(
    customers: pd.DataFrame, failed: dict[int, int], switching_hours: float
) -> dict[str, pd.DataFrame]:
    """The totals of given failures, and a row for each customer who goes dark."""
    is_dark, parts = customers[MINUTES["none"]] > 0, []
    for restoration, minutes in MINUTES.items():
        columns = {
            "interrupted": is_dark,
            "still_dark": customers[minutes] > 60 * switching_hours,
            "ens_kwh": _unserved_kwh(customers, minutes),
        }
        part = pd.DataFrame(columns).groupby(customers.member).sum()
        part.insert(0, "failed", part.index.map(failed))
        part.insert(0, "restoration", restoration)
        parts.append(part)
    totals = pd.concat(parts).sort_index(kind="stable").reset_index()
    return {"outage": totals, "customers": customers[is_dark]}


def event_dataset(totals: pd.DataFrame, customers: pd.DataFrame) -> xr.Dataset:
    """The totals, and every customer's minutes."""
    minutes, _ = _of_each_customer(customers, [])
    return _by_restoration(totals, ["member"], ["failed", "interrupted"]).assign(dark_min=minutes)


def _unserved_kwh(customers: pd.DataFrame, minutes: str) -> pd.Series:
    return customers.mean_kw * customers[minutes] / 60


def _by_restoration(table: pd.DataFrame, axes: list[str], alike: list[str]) -> xr.Dataset:
    """The table's figures. Those that are `alike` under every restoration lose that axis."""
    figures = table.set_index([axes[0], "restoration", *axes[1:]]).select_dtypes("number")
    found = figures.to_xarray().sel(restoration=list(RESTORATIONS))
    return found.assign(found[alike].isel(restoration=0, drop=True))


def _of_each_customer(customers: pd.DataFrame, more: list[str]) -> tuple[xr.DataArray, xr.Dataset]:
    """The minutes by member, restoration and customer, and some `more` columns."""
    found = customers.set_index(["member", "node_id"])[[*MINUTES.values(), *more]].to_xarray()
    minutes = found[list(MINUTES.values())].to_dataarray("restoration")
    minutes = minutes.assign_coords(restoration=list(RESTORATIONS))
    return minutes.transpose("member", ...), found[more]
