"""A secondary along the street, and a service to each building from a pole or pedestal."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gridweave.build.layout.density import is_dense
from gridweave.build.layout.links import Links
from gridweave.build.runner import Runs
from gridweave.build.secondary import street_search
from gridweave.build.secondary.buildings import Buildings, find_buildings
from gridweave.build.secondary.plan import Plan, Survey
from gridweave.build.secondary.wiring import Poles, Wiring
from gridweave.flow.peaks import peak_of_groups
from gridweave.model.demand import Demand
from gridweave.standards.rules import Streets
from gridweave.standards.standard import Standard

_POLES_PER_TASK = 1500


def plan_streets(survey: Survey, standard: Standard, runner: Runs) -> Plan:
    links, points, kind, demand = survey.links, survey.points, survey.kind, survey.demand
    rules = standard.secondary
    assert isinstance(rules, Streets)
    choices = street_search.Choices.of(standard, rules)
    buildings = find_buildings(points, kind, demand, rules, choices.largest_w)
    sites = links.sites(rules.site_spacing_m)
    on_link = links.set_apart(buildings.points, survey.places_of(buildings))
    place = sites[links.nearest_site(on_link, sites)[1]]
    pole, pole_place = _hang_on_poles(buildings, place, demand, choices.largest_w)
    dense = is_dense(links.point_at(pole_place), points, demand.mean_w, standard.underground)
    poles = _design(links, pole_place, dense, pole[buildings.of_customer], demand, choices, runner)
    return Wiring(links, standard, buildings, place, pole, poles, kind).plan()


def _hang_on_poles(
    buildings: Buildings, place: np.ndarray, demand: Demand, largest_w: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each building's pole, or -1 if it has a transformer of its own; and each pole's place.

    A site that is too heavy for one transformer gets several poles.
    """
    single = np.flatnonzero(~buildings.is_three_phase)
    site = np.full(len(place), -1)
    site[single] = np.unique(place[single], return_inverse=True)[1]
    part = np.zeros(len(place), dtype=int)
    customer_site = site[buildings.of_customer]
    heavy = np.flatnonzero(peak_of_groups(customer_site, demand) > largest_w)
    customers = np.flatnonzero(np.isin(customer_site, heavy))
    owners = pd.DataFrame({"site": customer_site, "building": buildings.of_customer}).take(
        customers
    )
    last_site, number, load_w = -1, 0, 0.0
    for (its_site, building), rows in sorted(owners.groupby(["site", "building"]).indices.items()):
        if its_site != last_site:
            last_site, number, load_w = its_site, 0, 0.0
        own_w = demand.take(customers[rows]).total()
        if np.max(load_w + own_w) > largest_w:
            number, load_w = number + 1, 0.0
        part[building], load_w = number, load_w + own_w
    pole = np.full(len(place), -1)
    distinct, pole[single] = np.unique((place + 1j * part)[single], return_inverse=True)
    return pole, distinct.real


def _design(
    links: Links,
    place: np.ndarray,
    dense: np.ndarray,
    customer_pole: np.ndarray,
    demand: Demand,
    choices: street_search.Choices,
    runner: Runs,
) -> Poles:
    """Hand out the streets, a few whole ones to each task."""
    street = links.link_at(place)
    street_starts = np.flatnonzero(np.diff(street, prepend=-1))
    starts = street_starts[np.diff(street_starts // _POLES_PER_TASK, prepend=-1) > 0]
    batches = [slice(*pair) for pair in pairwise([*starts.tolist(), len(place)])]
    by_pole = np.argsort(customer_pole, kind="stable")

    def arguments(batch: slice) -> tuple[object, ...]:
        first, stop = np.searchsorted(customer_pole[by_pole], [batch.start, batch.stop])
        served = by_pole[first:stop]
        poles = street[batch], place[batch], dense[batch]
        own_demand = demand.take(served).without_spare_shapes()
        return *poles, customer_pole[served] - batch.start, own_demand, choices

    poles = Poles(place, dense, *np.full((3, len(place)), -1))
    calls = ((batch, arguments(batch)) for batch in batches)
    for batch, saved in runner.run(street_search.design_poles, calls):
        result = saved.read()
        poles.host[batch] = batch.start + result["host"]
        poles.unit[batch], poles.conductor[batch] = result["unit"], result["conductor"]
    return poles
