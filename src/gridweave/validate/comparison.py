"""One reference section against every member of a target."""

from typing import Any

import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.model import codes, tables
from gridweave.support import geo
from gridweave.validate import chance, distributions, levels, same_homes, structure
from gridweave.validate.calibration import (
    NEAR_M,
    Primary,
    calibrate,
    corridor,
    forks_of,
    length_and_forks,
    outline,
)
from gridweave.validate.distributions import Bins, Samples
from gridweave.validate.forecast import Forecast
from gridweave.validate.motifs import count_motifs
from gridweave.validate.section import Section
from gridweave.validate.shape import Shape
from gridweave.validate.spread import spread_of


class _Ground:
    """A reference's lines in metres, and the part of the target's area that they speak for."""

    def __init__(self, section: Section, first: Shape) -> None:
        assert section.lines is not None and section.lonlat is not None
        self.plane = geo.LocalPlane(section.lonlat)
        self.lines = self.plane.shapes_to_metres(section.lines)
        customers = self.plane.to_metres(first.lonlat[first.circuit.is_customer])
        served = outline(customers)
        self.corridor = corridor(self.lines, served)
        self.forecast = Forecast(self.lines, customers, served)
        forks = self.plane.to_metres(section.lonlat[forks_of(section.ends)])
        self.actual = length_and_forks(Primary(self.lines, forks), self.corridor)
        whole_km = max(shapely.length(self.lines).sum() / 1e3, 1e-9)
        self.outside_pct = round(100 * (1 - self.actual["primary_km"] / whole_km), 3) + 0.0


class Comparison:
    """Give it the members in order. The headline figures are those of member 0."""

    def __init__(self, section: Section, bins: Bins, grids: list[tuple[int, float]]) -> None:
        self.section, self._bins, self._grids = section, bins, grids
        self.homes: same_homes.SameHomes | None = None
        self._samples = section.samples()
        self._notes = section.notes + section.flaws()
        self._ground: _Ground | None = None
        self._first: dict[str, Any] = {}
        self._scores: list[dict[str, Any]] = []
        self._levels: list[dict[str, Any]] = []
        self._traits: list[dict[str, float]] = []
        self._sizes: list[dict[str, float]] = []
        self._shares: list[dict[str, list[float]]] = []

    def add(self, shape: Shape) -> None:
        """Score one member, by its primary nodes in the section's box."""
        section, is_first = self.section, not self._scores
        rows = ~shape.circuit.is_low
        if section.bounds is not None:
            rows &= structure.inside(shape.lonlat, section.bounds)
        rows = np.flatnonzero(rows)
        if is_first and section.lines is not None:
            self._ground = self._find_ground(shape, has_nodes=len(rows) > 0)
        if ground := self._ground:
            lines, forks = _primary_of(shape)
            ours = ground.plane.shapes_to_metres(lines)
            ground.forecast.add(ours)
            primary = Primary(ours, ground.plane.to_metres(shape.lonlat[forks]))
            sizes = length_and_forks(primary, ground.corridor)
            distances = self._measure_lines(shape, ours, rows, is_first)
        else:
            fed = rows[shape.circuit.parent[rows] >= 0]
            ends = np.column_stack([fed, shape.circuit.parent[fed]])
            sizes, distances = _forks_per_km(ends, shape.length_m[fed]), {}
        self._sizes.append(sizes)
        if section.lower is not None:
            self._levels.append(levels.compare_levels(section, shape))
        samples = shape.samples(rows)
        self._scores.append(distributions.compare(self._samples, samples, self._bins) | distances)
        self._traits.append(_traits(samples, shape.motifs(rows)))
        self._shares.append({name: distributions.shares(name, v) for name, v in samples.items()})
        if is_first:
            self._first |= {"synthetic_nodes": len(rows), "synthetic_motifs": shape.motifs(rows)}

    def result(self) -> dict[str, Any]:
        section, motifs = self.section, count_motifs(self.section.graph)
        actual, ours = _traits(self._samples, motifs), spread_of(self._traits)
        band = {
            name: {
                "reference": value,
                "member_0": self._traits[0].get(name),
                **ours[name],
                "inside": bool(ours[name]["min"] <= value <= ours[name]["max"]),
            }
            for name, value in actual.items()
            if name in ours
        }
        histograms = {}
        for name, values in self._samples.items():
            theirs = np.array(distributions.shares(name, values))
            members = np.array([shares[name] for shares in self._shares])
            low, high = members.min(axis=0), members.max(axis=0)
            occupied = (theirs > 0) | (high > 0)
            histograms[name] = {
                "reference": theirs,
                "member_0": members[0],
                "min": low,
                "max": high,
                "bins_inside": int(((low <= theirs) & (theirs <= high) & occupied).sum()),
                "bins_occupied": int(occupied.sum()),
            }
        return {
            **self._scores[0],
            **self._first,
            "nodes": len(section.ids),
            "length_km": section.length_m.sum() / 1e3,
            "motifs": motifs,
            "band": band,
            "histograms": histograms,
            "spread": spread_of(self._scores),
            "notes": self._notes,
            "calibration": self._calibration(actual),
        } | self._by_level()

    def _find_ground(self, first: Shape, has_nodes: bool) -> _Ground:
        section = self.section
        assert section.lonlat is not None
        # On another continent, the reference's plane has no place for the target.
        is_placed = np.isfinite(geo.LocalPlane(section.lonlat).to_metres(first.lonlat)).all()
        ground = _Ground(section, first) if is_placed else None
        if ground is None or not (has_nodes or ground.actual["primary_km"]):
            raise InputError(
                f"Reference {section.name!r}: no node of the target lies in its bounding box. "
                "Check that both are of one place, and in the right coordinate system."
            )
        if not has_nodes:
            self._notes.append("Member 0 has no node in its bounding box, so it has no KL.")
        if ground.outside_pct:
            self._notes.append(
                f"{ground.outside_pct:.3g}% of its length is over {NEAR_M} m outside the outline "
                "of the target's customers. That part is left out of length, forks and skill."
            )
        return ground

    def _calibration(self, traits: dict[str, float]) -> dict[str, Any]:
        section, ground = self.section, self._ground
        if ground is None:
            sizes = _forks_per_km(section.ends, section.length_m)
        else:
            sizes = ground.actual if ground.actual["primary_km"] else {}
        members = [a | b for a, b in zip(self._sizes, self._traits, strict=True)]
        return calibrate(sizes | traits, members) | {
            "forecast": ground.forecast.result() if ground else None,
            "outside_pct": ground.outside_pct if ground else None,
        }

    def _by_level(self) -> dict[str, Any]:
        if not self._levels:
            return {}
        if not self._levels[0]:
            note = "The target's customers lie outside the reference, so levels are not compared."
            return {"notes": [*self._notes, note]}
        return {
            "levels": self._levels[0] | {"spread": spread_of(self._levels)},
            "notes": [*self._notes, levels.NOTE],
        }

    def _measure_lines(
        self, shape: Shape, ours: np.ndarray, rows: np.ndarray, is_first: bool
    ) -> dict[str, float]:
        section = self.section
        assert self._ground and section.lonlat is not None and section.bounds is not None
        plane, theirs = self._ground.plane, self._ground.lines
        their_points, their_m, _ = structure.points_along(theirs)
        outward = structure.distances_to(ours, their_points)

        box = shapely.bounds(plane.shapes_to_metres(shapely.box(*section.bounds)))
        our_points, our_m, _ = structure.points_along(
            ours[shapely.intersects(ours, shapely.box(*box))]
        )
        within = structure.inside(our_points, box)
        our_points, our_m = our_points[within], our_m[within]
        inward = structure.distances_to(theirs, our_points) if within.any() else np.array([np.nan])
        if is_first:
            sides = (
                (plane.to_metres(section.lonlat), their_points, their_m),
                (plane.to_metres(shape.lonlat[rows]), our_points, our_m),
            )
            self._first["grids"] = [
                structure.grid_comparison(structure.Grid(tuple(box), *grid), *sides, outward)
                for grid in self._grids
            ]
            self._first["shifted_mean_distance_m"] = chance.shifted_distance(their_points, ours)
            self._compare_voltages(shape, plane)
        return {
            "mean_distance_m": outward.mean(),
            "p95_distance_m": np.percentile(outward, 95),
            "hausdorff_m": outward.max(),
            "reverse_mean_distance_m": inward.mean(),
            "reverse_p95_distance_m": np.percentile(inward, 95),
            "synthetic_length_km": our_m.sum() / 1e3,
        }

    def _compare_voltages(self, shape: Shape, plane: geo.LocalPlane) -> None:
        self.homes = same_homes.attach_homes(shape, self.section, plane)
        if self.homes is None:
            self._notes.append(
                "No transformer is near the reference, so voltages are not compared."
            )
            return
        difference = self.homes.synthetic_pu - self.homes.reference_pu
        self._first["voltage"] = {
            "homes": len(difference),
            "within_band_pct": 100 * np.mean(np.abs(difference) <= same_homes.AGREEMENT_PU),
            "mean_difference_pu": difference.mean(),
            "mean_abs_difference_pu": np.abs(difference).mean(),
        }
        self._samples.setdefault("flow", self.homes.flow)
        self._notes.append(same_homes.NOTE)


def _primary_of(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The primary lines and the rows of their forks. Feeder lines count only if they are all."""
    circuit, atlas = shape.circuit, shape.network._atlas
    fed = tables.fed_rows(circuit)
    labels = atlas.edge_label[circuit.edge[fed]]
    fed = fed[labels == (codes.PRIMARY if (labels == codes.PRIMARY).any() else codes.FEEDER)]
    return atlas.lines[circuit.edge[fed]], forks_of(np.column_stack([fed, circuit.parent[fed]]))


def _forks_per_km(ends: np.ndarray, length_m: np.ndarray) -> dict[str, float]:
    """Of a whole network, for a reference that has no place."""
    km = length_m.sum() / 1e3
    return {"forks_per_km": len(forks_of(ends)) / km} if km > 0 else {}


def _traits(samples: Samples, motifs: dict[str, int]) -> dict[str, float]:
    if not len(samples["degree"]):
        return {}
    means = {
        f"mean_{name}": float(values.mean()) for name, values in samples.items() if len(values)
    }
    return means | {f"{name}_per_node": n / len(samples["degree"]) for name, n in motifs.items()}
