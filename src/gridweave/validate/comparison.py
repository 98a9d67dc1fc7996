"""One reference section against every member of a target."""

from typing import Any

import numpy as np
import shapely

from gridweave.errors import InputError
from gridweave.model import codes
from gridweave.support import geo
from gridweave.validate import distributions, levels, same_homes, structure
from gridweave.validate.distributions import Bins, Samples
from gridweave.validate.motifs import count_motifs
from gridweave.validate.section import Section
from gridweave.validate.shape import Shape
from gridweave.validate.spread import spread_of


class Comparison:
    """Give it the members in order. The headline figures are those of member 0."""

    def __init__(self, section: Section, bins: Bins, grids: list[tuple[int, float]]) -> None:
        self.section, self._bins, self._grids = section, bins, grids
        self.homes: same_homes.SameHomes | None = None
        self._samples = section.samples()
        self._notes = section.notes + section.flaws()
        self._first: dict[str, Any] = {}
        self._scores: list[dict[str, Any]] = []
        self._levels: list[dict[str, Any]] = []
        self._traits: list[dict[str, float]] = []
        self._shares: list[dict[str, list[float]]] = []

    def add(self, shape: Shape) -> None:
        """Score one member, by its primary nodes in the section's box."""
        section, is_first = self.section, not self._scores
        rows = ~shape.circuit.is_low
        if section.bounds is not None:
            rows &= structure.inside(shape.lonlat, section.bounds)
        if not rows.any():
            raise InputError(
                f"Reference {section.name!r}: no node of the target lies in its bounding box. "
                "Check that both are of one place, and in the right coordinate system."
            )
        rows = np.flatnonzero(rows)
        distances = {} if section.lines is None else self._measure_lines(shape, rows, is_first)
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
                "member_0": self._traits[0][name],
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
        } | self._by_level()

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

    def _measure_lines(self, shape: Shape, rows: np.ndarray, is_first: bool) -> dict[str, float]:
        section, edges = self.section, shape.network.edges
        assert section.lines is not None and section.lonlat is not None
        assert section.bounds is not None
        plane = geo.LocalPlane(section.lonlat)
        theirs = plane.shapes_to_metres(section.lines)
        label = codes.PRIMARY if (edges.label == codes.PRIMARY).any() else codes.FEEDER
        ours = plane.shapes_to_metres(edges.geometry[edges.label == label].to_numpy())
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


def _traits(samples: Samples, motifs: dict[str, int]) -> dict[str, float]:
    means = {
        f"mean_{name}": float(values.mean()) for name, values in samples.items() if len(values)
    }
    return means | {f"{name}_per_node": n / len(samples["degree"]) for name, n in motifs.items()}
