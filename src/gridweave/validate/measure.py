"""One pass over a target's members that gathers every metric."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridweave.model.network import Network, Station, stations, urban_and_rural
from gridweave.support import progress
from gridweave.support.workers import Workers
from gridweave.validate import distributions
from gridweave.validate.agreement import Differences, agreement_figures
from gridweave.validate.comparison import Comparison
from gridweave.validate.feeders.layout import median_transformer
from gridweave.validate.feeders.ranges import Feeder, Measured, feeder_figures, ranges_for
from gridweave.validate.motifs import MOTIFS
from gridweave.validate.operation import (
    Extremes,
    Hours,
    Operation,
    combine,
    describe_hours,
    operate,
)
from gridweave.validate.repeats import Repeats
from gridweave.validate.report.map_data import MapLayers
from gridweave.validate.shape import Shape
from gridweave.validate.spread import Usage, spread_of
from gridweave.validate.targets import Target
from gridweave.validate.thermal import Loading, loading_of, thermal_figures


@dataclass
class Member:
    """What is kept of a member once it is solved."""

    figures: dict[str, Any]
    shares: dict[str, list[float]]
    stations: list[dict[str, Any]]
    feeders: Measured
    loading: Loading
    differences: dict[str, Differences]  # by substation


@dataclass
class _Solving:
    """A member whose substations are with the workers."""

    shape: Shape
    stations: list[Station]
    operations: list[Operation] = field(default_factory=list)


class Survey:
    """The graph figures are taken here while the workers run OpenDSS."""

    def __init__(self, target: Target, comparisons: list[Comparison], hours: Hours) -> None:
        self.target, self.comparisons, self.hours = target, comparisons, hours
        self.first = Shape(target.first)
        self.standard = self.first.circuit.standard
        self.hours_covered = describe_hours(self.first.circuit.demand, hours)
        self.usage, self.members = Usage(), list[Member]()
        self.map = MapLayers(self.first, self.usage)
        self.first_extremes = Extremes.unsolved(len(self.first.circuit))
        self._first_rows: dict[str, np.ndarray] = {}  # by substation

    def run(self, workers: Workers) -> None:
        """Solve every substation of every member."""
        with progress.stage(f"OpenDSS, {self.hours} hours", self.target.count) as advance:
            for solving, operation in workers.in_order(self._jobs(workers)):
                solving.operations.append(operation)
                if len(solving.operations) == len(solving.stations):
                    self.members.append(self._sum_up(solving))
                    advance()

    def metrics(self, grid_size: int) -> dict[str, Any]:
        """Everything in metrics.json but the verdict."""
        members, standard = self.members, self.standard
        every = [member.figures for member in members]
        return {
            "name": self.target.name,
            "title": self.target.title,
            "members": len(members),
            "notes": self.target.notes,
            "standard": {"name": standard.name, "limits": standard.limits.model_dump()},
            "hours": self.hours,
            "hours_covered": self.hours_covered,
            "ansi": _worst_voltages([figures["operation"] for figures in every]),
            "thermal": thermal_figures([m.loading for m in members], standard.limits.loading_pct),
            "agreement": agreement_figures([member.differences for member in members]),
            **every[0],
            "feeders": feeder_figures([m.feeders for m in members], ranges_for(standard)),
            "distributions": {name: self._distribution(name) for name in members[0].shares},
            "ensemble": {
                **self.usage.differences(),
                "length_ratio": self._ratio("total_km"),
                "primary_length_ratio": self._ratio("primary_km", "feeder_km"),
                "spread": spread_of(every),
                "hausdorff": self.usage.pairwise_hausdorff(grid_size),
                **self._urban_and_rural(),
            },
            "references": {c.section.name: c.result() for c in self.comparisons},
            "substations": self._substations(),
            "by_member": every,
            "by_member_and_substation": [
                {"member": number, **station, **combine([station])}
                for number, member in enumerate(members)
                for station in member.stations
            ],
        }

    def _jobs(self, workers: Workers) -> Iterator[tuple[_Solving, Any]]:
        repeats = Repeats()
        for number in range(self.target.count):
            shape = Shape(self.target.member(number)) if number else self.first
            # Before the solves, so that a reference of another place is refused at once.
            for comparison in self.comparisons:
                comparison.add(shape)
            solving = _Solving(shape, list(stations(shape.network)))
            is_repeat = repeats.add(shape.circuit)
            for station in solving.stations:
                repeated = is_repeat[station.rows] if number else None
                yield solving, workers.submit(operate, station.circuit, self.hours, repeated)

    def _sum_up(self, solving: _Solving) -> Member:
        shape, network = solving.shape, solving.shape.network
        extremes, by_station, feeders = Extremes.unsolved(len(shape.circuit)), [], []
        differences = {}
        for station, operation in zip(solving.stations, solving.operations, strict=True):
            extremes.include(operation.extremes, station.rows)
            by_station.append({"substation_id": station.id, **operation.figures})
            differences[station.id] = operation.differences
            feeders += _named_feeders(network, station, operation)
        if shape is self.first:
            self.first_extremes = extremes
            self._first_rows = {station.id: np.sort(station.rows) for station in solving.stations}
        self.map.add(network, self.usage.add(network), extremes)

        everyone = np.arange(len(shape.circuit))
        motifs = shape.motifs(everyone)
        per_node = {name: count / len(everyone) for name, count in motifs.items()}
        figures = {
            "network": shape.totals(),
            "motifs": motifs | {"per_node": per_node},
            "operation": combine(by_station),
        }
        shares = _shares(shape, everyone)
        measured = Measured(feeders, median_transformer(shape.circuit))
        loading = loading_of(network, extremes)
        return Member(figures, shares, by_station, measured, loading, differences)

    def _distribution(self, name: str) -> dict[str, np.ndarray]:
        table = np.array([member.shares[name] for member in self.members])
        return {
            "bins": distributions.EDGES[name],
            "member_0": table[0],
            "min": table.min(axis=0),
            "max": table.max(axis=0),
        }

    def _ratio(self, *parts: str) -> float | None:
        km = [sum(member.figures["network"][part] for part in parts) for member in self.members]
        return float(np.mean(km[1:]) / km[0]) if len(km) > 1 else None

    def _substations(self) -> list[dict[str, Any]]:
        shape, given, proofs, found = self.first, self.target.substations, {}, []
        if given is not None:
            wanted = ["objective_m", "lower_bound_m", "gap_pct", "status", "assumed"]
            proofs = given.set_index("substation_id")[wanted].to_dict("index")
        for station in self.members[0].stations:
            name = station["substation_id"]
            rows = self._first_rows[name]
            size = {"nodes": len(rows), "total_km": shape.length_m[rows].sum() / 1e3}
            motifs = {"motifs": shape.motifs(rows)}
            found.append(station | combine([station]) | size | motifs | proofs.get(name, {}))
        return found

    def _urban_and_rural(self) -> dict[str, Any]:
        shape, result = self.first, {}
        for kind, name in zip(("urban", "rural"), urban_and_rural(shape.network), strict=True):
            rows = self._first_rows[name]
            motifs, km = shape.motifs(rows), shape.length_m[rows].sum() / 1e3
            solved = [s for m in self.members for s in m.stations if s["substation_id"] == name]
            result[kind] = {
                "substation_id": name,
                "homes_per_km": shape.circuit.is_customer[rows].sum() / km,
                "mean_hop": shape.hop[rows].mean(),
                "mean_reach_m": shape.reach_m[rows].mean(),
                **{f"{motif}_per_node": motifs[motif] / len(rows) for motif in MOTIFS},
                "losses_pct": combine(solved)["losses_pct"],
                "shares": _shares(shape, rows),
            }
        return result


def _worst_voltages(members: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "range_a_pct": min(member["range_a_pct"] for member in members),
        "range_b_pct": min(member["range_b_pct"] for member in members),
        "converged": all(member["converged"] for member in members),
        "worst_member": int(np.argmin([member["range_a_pct"] for member in members])),
        "min_pu": np.fmin.reduce([member["min_pu"] for member in members]),
        "max_pu": max(member["max_pu"] for member in members),
    }


def _named_feeders(network: Network, station: Station, operation: Operation) -> list[Feeder]:
    ids = network.nodes.feeder_id.to_numpy()[station.rows]
    return [
        {"feeder_id": ids[head], "substation_id": station.id, **statistics}
        for head, statistics in operation.feeders.items()
    ]


def _shares(shape: Shape, rows: np.ndarray) -> dict[str, list[float]]:
    return {name: distributions.shares(name, v) for name, v in shape.samples(rows).items()}
