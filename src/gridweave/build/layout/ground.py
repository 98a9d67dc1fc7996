"""What every member is laid out on: the roads, the customers and the substations."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gridweave.build.layout import known as known_lines
from gridweave.build.layout.links import Links
from gridweave.build.layout.obstacles import Obstacles
from gridweave.build.layout.roads import prepare_roads
from gridweave.build.secondary.plan import Survey
from gridweave.inputs.region import Region
from gridweave.standards.standard import Standard
from gridweave.support import geo, progress

_TAP_SPACING_M = 100
_TAP_NEAR_HOME_M = 150


@dataclass
class Ground:
    standard: Standard
    plane: geo.LocalPlane
    survey: Survey  # with every customer served from the street
    home_lonlat: np.ndarray
    substation_lonlat: np.ndarray
    taps: np.ndarray  # per substation: its place on the links
    longest_service_m: float
    streets: np.ndarray  # the segments of the links that are no spurs
    obstacles: Obstacles
    known: np.ndarray  # the segments of known lines
    is_on_known: np.ndarray  # per customer: whether one of those serves it
    #: Places where every member cuts the roads, so that all have the same lines between them.
    #: Laterals tap the roads only there.
    stops: np.ndarray
    notes: list[str]


def survey_ground(region: Region) -> Ground:
    recipe, plane = region.recipe, geo.LocalPlane(region.homes.lonlat)
    standard, homes = recipe.design, plane.to_metres(region.homes.lonlat)
    with progress.stage("Roads and spurs"):
        known = known_lines.segments_of(plane.shapes_to_metres(region.known_lines), recipe.roads)
        roads = prepare_roads(region, recipe, plane, known)
        links = Links(roads.segments)
        seen_at, is_on_known = known_lines.draw_in(homes, known, roads.segments, recipe.roads)
        mapped, is_cabinet = plane.to_metres(region.sites.lonlat), region.sites.is_cabinet
        survey = Survey(
            links,
            homes,
            *links.locate(seen_at),
            region.home_kinds,
            region.demand,
            mapped[~is_cabinet],
            mapped[is_cabinet],
        )
        taps = links.locate(plane.to_metres(region.substations.lonlat))[0]
    is_full = recipe.ensemble.spread == "full"
    return Ground(
        standard=standard,
        plane=plane,
        survey=survey,
        home_lonlat=region.homes.lonlat,
        substation_lonlat=region.substations.lonlat,
        taps=taps,
        longest_service_m=recipe.roads.spur_reach_m,
        streets=roads.streets,
        obstacles=roads.obstacles,
        known=known,
        is_on_known=is_on_known,
        stops=_stops(survey, standard.secondary.site_spacing_m) if is_full else np.zeros(0),
        notes=roads.notes,
    )


def _stops(survey: Survey, spacing_m: float) -> np.ndarray:
    """The site in front of each customer, and enough others that a block finds one to tap."""
    links = survey.links
    sites = links.sites(spacing_m)
    fronts = sites[links.nearest_site(links.set_apart(survey.points, survey.places), sites)[1]]
    link = links.link_at(sites)
    along = np.arange(len(sites)) - np.searchsorted(link, link)
    others = sites[along % max(round(_TAP_SPACING_M / spacing_m), 1) == 0]
    near_m = KDTree(survey.points).query(links.point_at(others))[0]
    return np.union1d(fronts, others[near_m <= _TAP_NEAR_HOME_M])
