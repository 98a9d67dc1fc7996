"""The primary network of an OpenDSS model, as a reference."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.model.tree import Tree
from gridweave.support import geo
from gridweave.validate.distributions import log_kilowatts
from gridweave.validate.dss.coordinates import fill_gaps
from gridweave.validate.dss.model import Model, read_model
from gridweave.validate.section import Section, shortest_routes


def read_feeder(master: Path, name: str, root: str | None, crs: str | None) -> Section:
    """`root` is a bus; without it, the first primary bus from the source."""
    model = read_model(master, crs)
    buses, links = model.buses, model.links
    primary = _one_per_span(links[buses.is_primary.to_numpy()[model.ends].all(axis=1)])
    if not primary.is_line.any():
        raise InputError(f"{master}: it has no primary lines. Give the feeder's master file.")
    nodes, numbers = np.unique(primary[["a", "b"]].to_numpy(), return_inverse=True)
    ids = buses.index.to_numpy()[nodes]
    if root is not None and root.lower() not in ids:
        raise InputError(
            f"{master}: no primary bus is {root!r}. Its buses include {first_few(ids)}."
        )
    # Buses are in order from the source, so the first primary one is the nearest.
    start = 0 if root is None else int((ids == root.lower()).argmax())
    section = Section(name, ids, numbers.reshape(-1, 2), primary.metres.to_numpy(), start)
    section.flow = log_kilowatts(_flows_w(model)[np.delete(nodes, start)])
    section.notes += ["Only primary buses count. Flows are sums of the loads' rated kW."]
    section.notes += model.notes
    _place(section, model, nodes, crs)
    return section


def _one_per_span(links: pd.DataFrame) -> pd.DataFrame:
    """A line or regulator that is written as one object for each phase counts once."""
    spans = [np.minimum(links.a, links.b), np.maximum(links.a, links.b)]
    shares_no_phase = links.phases_a.groupby(spans).transform("sum") == (
        links.phases_a.groupby(spans).transform(np.bitwise_or.reduce)
    )
    return links[~(shares_no_phase & (links.groupby(spans).cumcount() > 0))]


def _flows_w(model: Model) -> np.ndarray:
    count, loads = len(model.buses), model.loads
    sources = np.flatnonzero(model.buses.is_source).tolist()
    parent = shortest_routes(model.ends, model.links.metres.to_numpy(), count, sources)[1]
    return Tree(parent).sum_below(np.bincount(loads.row, loads.watts.astype(float), count))


def _place(section: Section, model: Model, nodes: np.ndarray, crs: str | None) -> None:
    has_points = not np.isnan(model.xy[nodes]).all()
    if not crs or model.lonlat is None or not has_points:
        lack = "No coordinate system is known" if has_points else "No bus has coordinates"
        section.notes.append(
            f"{lack}, so only statistics are compared, with the primary nodes of the whole target."
            + (" --crs gives one." if has_points else "")
        )
        return
    lonlat = fill_gaps(model.lonlat[nodes], section.ends, section.length_m, section.notes)
    section.lonlat, section.lines = lonlat, geo.straight_lines(*lonlat[section.ends.T])
    section.bounds = np.concatenate([lonlat.min(axis=0), lonlat.max(axis=0)])
