"""The paper's PV case study over an ensemble, and each feeder's hosting capacity."""

import hashlib
import random
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridweave.errors import InputError
from gridweave.model.hours import DAY
from gridweave.package.ensemble import Ensemble
from gridweave.studies.frame import Study, Subject, numbers
from gridweave.studies.hosting import hosting_capacity
from gridweave.studies.pv_cases import Cases, overvoltage
from gridweave.studies.pv_page import pv_page
from gridweave.support.files import Source

PENETRATION_PCT = 0, 30, 50, 80, 100, 150, 200


def pv_study(
    package: Source | Ensemble,
    *,
    out: Source | None = None,
    substations: Sequence[str] | None = None,
    members: Sequence[int] | None = None,
    penetration_pct: Sequence[float] | None = None,
    rooftop_share: float = 0.5,
    farm_position: float | None = None,
    hour: int = 12,
    seed: int = 0,
    workers: int | None = None,
) -> xr.Dataset:
    """Rooftop PV against one solar farm, and each feeder's hosting capacity, in every member.

    docs/studies.md has the assumptions.

    Args:
        package: An ensemble, or its folder, zip or URL.
        out: A folder for pv.csv, hosting.csv and pv.png.
        substations: Their ids. Unless told, the most urban and the most rural.
        members: Their numbers. Unless told, all.
        penetration_pct: PV outputs, in percent of the substation's load in that hour. Unless
            told, seven from 0 to 200.
        rooftop_share: The share of the houses that have PV. Flats and businesses have none.
        farm_position: The farm's site, from 0 for the nearest three-phase primary node to 1 for
            the farthest. Unless told, the members cover that range evenly.
        hour: The hour of the mean day whose load is taken, from 0 to 23.
        seed: Decides which houses have PV, and which member has which farm site.
        workers: The number of processes. Unless told, one per core.

    Returns:
        `pv_kw`, `over_range_a_pct`, `over_range_b_pct`, `max_voltage_pu` and `mean_voltage_pu` by
        substation, placement, penetration and member, with NaN where the power flow has no
        solution. `hosting_kw` is by feeder, placement and member.

    Example:
        >>> result = gridweave.pv_study("releases/demo", penetration_pct=[50, 100])
        >>> result.hosting_kw.median("member").to_pandas()
    """
    levels = numbers(
        PENETRATION_PCT if penetration_pct is None else penetration_pct, "--penetration"
    )
    if not 0 < rooftop_share <= 1 or not 0 <= (farm_position or 0) <= 1:
        raise InputError(
            "Give --rooftop-share above 0 and up to 1, and --farm-position from 0 to 1."
        )
    if hour not in range(DAY):
        raise InputError(f"--hour is {hour}. Give 0 to 23.")
    study = Study("pv", package, out, substations, members, workers)
    positions = _farm_positions(len(study.ensemble), farm_position, seed)
    voltages, capacities = [], []

    def arguments(subject: Subject) -> tuple[Any, ...]:
        roof_order = _roof_order(subject.nodes.node_id, seed)
        position = positions[subject.member]
        return Cases(subject.circuit, int(hour), roof_order, rooftop_share, position), levels

    for subject, (by_level, by_feeder) in study.by_substation(_solve, arguments):
        by_feeder.insert(0, "feeder", subject.nodes.feeder_id)
        voltages.append(subject.labelled(by_level))
        capacities.append(subject.labelled(by_feeder))
    pv, hosting = (pd.concat(parts, ignore_index=True) for parts in (voltages, capacities))
    study.write({"pv": pv, "hosting": hosting}, lambda: pv_page(study, pv, hosting))
    result = _dataset(pv, hosting, study.kinds)
    return result.assign_attrs(hour=hour, rooftop_share=rooftop_share, seed=seed)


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


def _solve(cases: Cases, penetration_pct: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    return overvoltage(cases, penetration_pct), hosting_capacity(cases)


def _dataset(pv: pd.DataFrame, hosting: pd.DataFrame, kinds: dict[str, str]) -> xr.Dataset:
    by_level = pv.set_index(["substation", "placement", "penetration_pct", "member"])
    by_feeder = hosting.set_index(["feeder", "placement", "member"])[["hosting_kw"]]
    result = xr.merge([by_level.to_xarray(), by_feeder.to_xarray()], join="outer")
    return result.assign_coords(kind=("substation", [kinds[n] for n in result.substation.values]))
