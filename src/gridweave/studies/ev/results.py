"""The EV study's tables and dataset."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from gridweave.model.hours import DAY, times
from gridweave.studies.ev.cases import CASE, Solved
from gridweave.studies.ev.charging import WAYS
from gridweave.studies.ev.fleet import LEAVING_HOUR, Fleet
from gridweave.studies.ev.replacements import LINE_PARTS
from gridweave.studies.frame import Subject

_KEY = ["member", *CASE]
_TIME = "%m-%d %H:%M"


class Results:
    """What the substations came to, gathered.

    Attributes:
        substations: A row per substation, member and case.
        totals: A row per member and case.
        load_kw: The same rows, with a column per solved hour.
        replacements: A row per member, case and overloaded part.
        places: A row per member and node, with the figures at the highest adoption.
    """

    def __init__(
        self, solved: Iterable[tuple[Subject, Solved]], home_ids: pd.Index, fleet: Fleet
    ) -> None:
        cases, load_kw, replacements, places = [], [], [], []
        for subject, found in solved:
            cases.append(subject.labelled(found.cases))
            load_kw.append(found.load_kw)
            replacements.append(subject.labelled(_with_ids(found.replacements, subject)))
            names = subject.nodes[["node_id", "label"]].assign(edge_id=subject.edge_ids)
            places.append(found.at_highest.join(names).assign(member=subject.member))
        self.substations, self.places = (pd.concat(p, ignore_index=True) for p in (cases, places))
        filled = [table for table in replacements if len(table)] or replacements[:1]
        self.replacements = pd.concat(filled, ignore_index=True)
        index = pd.MultiIndex.from_frame(self.substations[_KEY])
        hourly = pd.DataFrame(np.vstack(load_kw), index, times(fleet.hours.ravel()))
        self.load_kw = hourly.groupby(_KEY).sum()
        self.totals = _totals(self.substations, self.load_kw)

        self.fleet = fleet
        is_served = home_ids.isin(self.places.node_id)
        self._cars = _cars(home_ids[is_served], fleet.take(is_served))

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their files."""
        sessions = self._cars.to_dataframe(["node_id", "day"]).reset_index()
        return {
            "ev": self.totals,
            "substations": self.substations,
            "replacements": self.replacements,
            "sessions": sessions.assign(day=sessions.day.dt.strftime("%m-%d")),
        }

    def dataset(self) -> xr.Dataset:
        """Totals by member and case, a list of the replacements, and the cars."""
        totals = self.totals.set_index(_KEY).to_xarray()
        totals["load_kw"] = self.load_kw.stack(future_stack=True).to_xarray()
        described = self.replacements.drop(columns="replace_with")
        totals["replace_with"] = xr.DataArray(
            self.replacements.replace_with.to_numpy(),
            {f"item_{name}": ("item", values.to_numpy()) for name, values in described.items()},
            "item",
        )
        return totals.sel(charging=list(WAYS)).assign(self._cars)


def _with_ids(replacements: pd.DataFrame, subject: Subject) -> pd.DataFrame:
    """With the id that the network's tables have for each part, and its worst hour as a time."""
    rows, part = replacements.row.to_numpy(int), replacements.part
    on_node = part.isin(["transformer", "substation", "regulator"])
    place = np.where(on_node, subject.nodes.node_id.to_numpy()[rows], subject.edge_ids[rows])
    is_device = ~part.isin(["transformer", "substation", *LINE_PARTS])
    hours, hour = np.unique(replacements.hour.to_numpy(int), return_inverse=True)
    named = replacements.assign(
        row=np.where(is_device, part + "-" + place, place), hour=times(hours).strftime(_TIME)[hour]
    )
    return named.rename(columns={"row": "id", "hour": "time"})


def _totals(substations: pd.DataFrame, load_kw: pd.DataFrame) -> pd.DataFrame:
    summed = substations.drop(columns=["substation", "substation_pct"]).groupby(_KEY)
    totals = summed.sum().assign(
        min_voltage_pu=summed.min_voltage_pu.min(), peak_kw=load_kw.max(axis=1)
    )
    return totals.assign(peak_time=load_kw.idxmax(axis=1).dt.strftime(_TIME)).reset_index()


def _cars(home_ids: pd.Index, fleet: Fleet) -> xr.Dataset:
    """A plug-in hour counts from the midnight that begins its day, and so may pass 24."""
    plug_in_hour = np.where(fleet.kwh > 0, fleet.plug_in + LEAVING_HOUR, np.nan)
    variables = {
        "owned_from_pct": ("node_id", fleet.owned_from_pct),
        "plug_in_hour": (("node_id", "day"), plug_in_hour),
        "session_kwh": (("node_id", "day"), fleet.kwh),
    }
    return xr.Dataset(
        variables, {"node_id": home_ids, "day": times(DAY * fleet.days).rename("day")}
    )
