"""The paper's PV case study over an ensemble, and each feeder's hosting capacity."""

import hashlib
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from gridweave.errors import InputError
from gridweave.model.hours import DAY
from gridweave.package.ensemble import Ensemble
from gridweave.studies import pv_periods
from gridweave.studies.frame import Study, Subject, numbers
from gridweave.studies.hosting import hosting_capacity
from gridweave.studies.penetration import by_penetration
from gridweave.studies.pv_cases import Cases
from gridweave.studies.pv_page import pv_page
from gridweave.studies.sun import Sun, year_of_sun
from gridweave.support.files import Source

PENETRATION_PCT = 0, 30, 50, 80, 100, 150, 200
_NOON = 12
_CAPACITIES = ["hosting_kw", "hosting_voltage_kw", "hosting_thermal_kw"]


def pv_study(
    package: Source | Ensemble,
    *,
    out: Source | None = None,
    substations: Sequence[str] | None = None,
    members: Sequence[int] | None = None,
    penetration_pct: Sequence[float] | None = None,
    rooftop_share: float = 0.5,
    farm_position: float | None = None,
    hour: int = _NOON,
    year: bool = False,
    weather: Source | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> xr.Dataset:
    """Rooftop PV against one solar farm, and each feeder's hosting capacity, in every member.

    docs/studies.md has the assumptions.

    Args:
        package: An ensemble, or its folder, zip or URL.
        out: A folder for pv.html, pv.png, pv.csv, hosting.csv and customers.csv.
        substations: Their ids, or "all". Unless told, the most urban and the most rural.
        members: Their numbers. Unless told, all.
        penetration_pct: PV output in percent of the substation's load in that hour. For a year,
            PV's rating in percent of the peak load. Unless told, seven from 0 to 200.
        rooftop_share: The share of the houses that have PV. Flats and businesses have none.
        farm_position: The farm's site, from 0 for the nearest three-phase primary node to 1 for
            the farthest. Unless told, the ensemble's members cover that range evenly.
        hour: The hour of the mean day whose load is taken, from 0 to 23.
        year: Take the worst of a year instead, with output from pvlib. Needs the `pv` extra.
        weather: An EPW or CSV file with that year's sunlight and temperature. It implies `year`.
            Without it, every day is cloudless.
        seed: Decides which houses have PV, and which member has which farm site.
        workers: The number of processes. Unless told, one per core.

    Returns:
        By substation, placement, penetration and member: `pv_kw`, `max_voltage_pu`,
        `mean_voltage_pu`, `overloaded_transformers`, `overloaded_lines`, and the customers above
        the standard's normal and wider range as `over_range_a_pct` and `over_range_b_pct`. They are
        NaN where the power flow has no solution. A year adds `pv_mwh`, `export_mwh` and
        `export_hours`. By feeder, placement and member: `hosting_voltage_kw`, `hosting_thermal_kw`
        and the lesser, `hosting_kw`. The attribute `assumptions` says what was assumed.

    Example:
        >>> result = gridweave.pv_study("releases/demo", penetration_pct=[50, 100])
        >>> result.hosting_kw.median("member").to_pandas()
    """
    levels = numbers(
        PENETRATION_PCT if penetration_pct is None else penetration_pct, "--penetration"
    )
    if not 0 < rooftop_share <= 1:
        raise InputError(f"--rooftop-share is {rooftop_share}. Give a share above 0 and up to 1.")
    if not 0 <= (farm_position or 0) <= 1:
        raise InputError(f"--farm-position is {farm_position}. Give a number from 0 to 1.")
    if hour not in range(DAY):
        raise InputError(f"--hour is {hour!r}. Give 0 to 23.")
    is_year = year or weather is not None
    if is_year and hour != _NOON:
        raise InputError("Give either --hour, or --year or --weather: a year has every hour.")
    study = Study("pv", package, out, substations, members, workers)
    sun = _sun(study.ensemble, weather) if is_year else None
    positions = _farm_positions(len(study.ensemble), farm_position, seed)

    def arguments(subject: Subject) -> tuple[Any, ...]:
        if sun is None:
            period = pv_periods.one_hour(subject.circuit, int(hour))
        else:
            period = pv_periods.year(subject.circuit, sun.output)
        roof_order = _roof_order(subject.nodes.node_id, seed)
        return Cases(period, roof_order, rooftop_share, positions[subject.member]), levels

    parts = [_named(subject, *found) for subject, found in study.by_substation(_solve, arguments)]
    pv, customers, hosting, lines = (
        pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)
    )
    assumptions = _assumptions(sun, hour, rooftop_share, farm_position)
    tables = {"pv": pv, "hosting": hosting, "customers": customers}
    study.write(tables, lambda: pv_page(study, tables, lines, is_year, assumptions))
    return _dataset(pv, hosting, study.kinds).assign_attrs(
        hour="year" if is_year else hour,
        rooftop_share=rooftop_share,
        seed=seed,
        limits=study.standard.limits.name,
        limit_pu=study.standard.limits.normal_pu[1],
        assumptions="\n".join(assumptions),
    )


def _sun(ensemble: Ensemble, weather: Source | None) -> Sun:
    # A quantile that is one of the points also holds across the antimeridian.
    lonlat = shapely.get_coordinates(ensemble._atlas.points)
    longitude, latitude = np.quantile(lonlat, 0.5, axis=0, method="nearest").tolist()
    return year_of_sun(longitude, latitude, None if weather is None else Path(weather))


def _assumptions(
    sun: Sun | None, hour: int, rooftop_share: float, farm_position: float | None
) -> list[str]:
    if sun is None:
        when = [
            f"The load is that of {int(hour)}:00 on the mean day, and PV counts by its output. "
            "A mild day has less load, and would host less."
        ]
    else:
        when = [
            *sun.assumptions,
            "A kW of PV is a kW of inverter. Voltages and loadings are the worst of the year's "
            "critical hours, with every tap changer at the top of its dead band.",
        ]
    site = "a site that differs by member, from the nearest to the farthest"
    if farm_position is not None:
        site = f"position {farm_position:g}, where 0 is the nearest site and 1 the farthest"
    return [
        *when,
        f"Rooftop PV is shared equally by {rooftop_share:.0%} of the houses. "
        f"A farm stands on the primary, at {site}. Both have unity power factor.",
        "Hosting capacity is each feeder's with no PV on the others, so it does not add up.",
    ]


def _farm_positions(count: int, given: float | None, seed: int) -> dict[int, float]:
    """For all the ensemble's members, so that a member's does not depend on which are studied."""
    if given is not None:
        return dict.fromkeys(range(count), given)
    shuffled = random.Random(seed).sample(range(count), count)
    return {member: (place + 0.5) / count for place, member in enumerate(shuffled)}


def _roof_order(node_ids: pd.Series, seed: int) -> np.ndarray:
    """Ranks by a hash of the id, so the same houses have PV in every member."""
    draws = [hashlib.sha256(f"{seed}:{name}".encode()).hexdigest() for name in node_ids]
    return np.argsort(np.argsort(draws))


def _solve(cases: Cases, penetration_pct: np.ndarray) -> tuple[pd.DataFrame, ...]:
    return *by_penetration(cases, penetration_pct), hosting_capacity(cases)


def _named(
    subject: Subject, by_level: pd.DataFrame, by_customer: pd.DataFrame, by_feeder: pd.DataFrame
) -> list[pd.DataFrame]:
    """The tables with ids in place of the circuit's rows, and each primary line's feeder."""
    nodes, circuit = subject.nodes, subject.circuit
    by_customer.insert(0, "node_id", nodes.node_id)
    by_feeder.insert(0, "feeder", nodes.feeder_id)
    lines = pd.DataFrame({"edge_id": subject.edge_ids, "feeder": nodes.feeder_id})
    primary = lines[~circuit.is_low & ~circuit.is_substation]
    return [subject.labelled(table) for table in (by_level, by_customer, by_feeder, primary)]


def _dataset(pv: pd.DataFrame, hosting: pd.DataFrame, kinds: dict[str, str]) -> xr.Dataset:
    by_level = pv.set_index(["substation", "placement", "penetration_pct", "member"])
    by_feeder = hosting.set_index(["feeder", "placement", "member"])[_CAPACITIES]
    result = xr.merge([by_level.to_xarray(), by_feeder.to_xarray()], join="outer")
    return result.assign_coords(kind=("substation", [kinds[n] for n in result.substation.values]))
