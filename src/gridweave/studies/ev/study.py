"""The EV study: home charging as adoption grows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridweave.errors import InputError
from gridweave.model import codes
from gridweave.model.hours import DAY, YEAR
from gridweave.package.ensemble import Ensemble
from gridweave.studies.ev.cases import solve_cases
from gridweave.studies.ev.charging import Chargers
from gridweave.studies.ev.days import heaviest_days
from gridweave.studies.ev.fleet import CHARGER_KW, Fleet
from gridweave.studies.ev.page import ev_page
from gridweave.studies.ev.results import Results
from gridweave.studies.frame import ALL, Study, Subject, listed, numbers
from gridweave.support.files import Source

_ADOPTION_PCT = 10, 25, 50, 100
_CHARGERS_KW = 1, 50


def ev_study(
    package: Source | Ensemble,
    *,
    out: Source | None = None,
    substations: Iterable[str] | None = None,
    members: Iterable[int] | None = None,
    adoption_pct: Iterable[float] | None = None,
    charger_kw: float = CHARGER_KW,
    off_peak_hour: float = 23,
    days: int = 7,
    seed: int = 0,
    workers: int | None = None,
) -> xr.Dataset:
    """Overloads, low voltages and the new peak, as more homes charge a car.

    Each level is solved for each way of `charging`: on `arrival`, `delayed` to the off-peak hour,
    and `managed` to level each transformer's load. docs/study-ev.md has the assumptions.

    Args:
        package: An ensemble, or its folder, zip or URL.
        out: A folder for the tables, ev.png and ev.html.
        substations: Their ids. Unless told, all.
        members: Their numbers. Unless told, all.
        adoption_pct: The shares of homes with a car. Unless told, 10, 25, 50 and 100.
            0 is always solved too.
        charger_kw: The power of a charger.
        off_peak_hour: The hour of the day at which delayed charging starts.
        days: How many of the year's heaviest days to solve, up to 365.
        seed: The seed of the owners and their sessions.
        workers: The number of processes. Unless told, one per core.

    Returns:
        By member, adoption and charging: `overloaded_transformers`, `overloaded_lines`,
        `customers_out_of_range`, `peak_kw` and the other columns of ev.csv, and `load_kw` by time
        too. `replace_with` lists each overloaded part with its new size. `owned_from_pct`,
        `plug_in_hour` and `session_kwh` describe each home's car.

    Example:
        >>> result = gridweave.ev_study("releases/demo", adoption_pct=[50], members=[0])
        >>> result.overloaded_transformers.sel(adoption_pct=50).to_pandas()
    """
    wanted = _ADOPTION_PCT if adoption_pct is None else adoption_pct
    levels = np.union1d(numbers(wanted, "--adoption", 0, 100), [0])
    chargers = Chargers(
        numbers([charger_kw], "--charger-kw", *_CHARGERS_KW).item(),
        numbers([off_peak_hour], "--off-peak-hour", 0, DAY).item(),
    )
    days, seed = _whole(days, "--days", 1, YEAR // DAY), _whole(seed, "--seed", 0, np.inf)
    study = Study("ev", package, out, listed(substations) or ALL, members, workers)
    home_ids, fleet = _region_fleet(study, chargers, days, seed)

    def arguments(subject: Subject) -> tuple[Any, ...]:
        car = home_ids.get_indexer(subject.nodes.node_id[subject.circuit.is_customer])
        homes = np.flatnonzero(car >= 0)
        return subject.circuit, fleet.take(car[homes]), homes, chargers, levels

    results = Results(study.by_substation(solve_cases, arguments), home_ids, fleet)
    study.write(results.tables(), lambda: ev_page(study, results, chargers))
    return results.dataset().assign_attrs(
        charger_kw=chargers.kw, off_peak_hour=chargers.off_peak_hour, seed=seed
    )


def _region_fleet(study: Study, chargers: Chargers, days: int, seed: int) -> tuple[pd.Index, Fleet]:
    """Drawn for the whole region, so that no choice of members or substations changes it."""
    network = study.ensemble.member(0)
    circuit = network._circuit
    is_home = circuit.is_customer & (circuit.kind != codes.node_kind("commercial"))
    if not is_home.any():
        raise InputError(
            f"study ev charges cars at homes, and {study.ensemble.descriptor['name']} has only "
            "businesses. Build it with some houses or flats."
        )
    ids = pd.Index(network._atlas.node_id[circuit.node[is_home]], name="node_id").sort_values()
    return ids, Fleet.draw(len(ids), heaviest_days(circuit.demand, len(ids), chargers, days), seed)


def _whole(value: Any, flag: str, lowest: float, highest: float) -> int:
    if not numbers([value], flag, lowest, highest).item().is_integer():
        raise InputError(f"{flag} is {value!r}. Give a whole number.")
    return int(value)
