"""Handing out the tasks of the optimum and of each further member."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridweave.build.ensemble import tasks
from gridweave.build.layout.ground import Ground
from gridweave.build.layout.habits import Habits, draw_habits
from gridweave.build.layout.layout import Layout, own_layout
from gridweave.build.primary.borders import draw_territories
from gridweave.build.primary.problem import Territory
from gridweave.build.runner import Runner, Saved
from gridweave.inputs.settings import Sampling
from gridweave.support import progress


@dataclass
class Member:
    """All but a shared layout is on disk, so that many members take no more memory than few."""

    habits: Habits
    kept_layout: Layout | Saved
    results: list[Saved] = field(default_factory=list)  # of the substations that have homes

    def layout(self, ground: Ground) -> Layout:
        kept = self.kept_layout
        return kept if isinstance(kept, Layout) else Layout.from_arrays(kept.read(), ground)


def build_members(
    ground: Ground, layout: Layout, sampling: Sampling, runner: Runner
) -> list[Member]:
    """Member 0, whose `layout` is given, and the others."""
    stations, optimum = len(layout.tap), Member(Habits(), layout)
    with progress.stage("Optimal networks", stations) as advance:
        calls = ((None, (territory,)) for territory in draw_territories(layout, np.zeros(stations)))
        for _, saved in runner.run(tasks.optimal_network, calls):
            optimum.results.append(saved)
            advance()
    if not sampling.members:
        return [optimum]

    if sampling.spread == "full":
        others = _with_own_layouts(ground, sampling, runner)
    else:
        others = [Member(Habits(), layout) for _ in range(sampling.members)]
    optima = [saved.read()["edges"] for saved in optimum.results]

    def starts(number: int, member: Member) -> Iterator[tuple[Territory, Any]]:
        if sampling.spread == "paper" or (sampling.spread == "wide" and stations == 1):
            # Drawn again, since each holds its own shapes of demand: too much to keep for all.
            return zip(draw_territories(layout, np.zeros(stations)), optima, strict=True)
        chance = random.Random(f"{sampling.seed}/{number}/borders")
        offsets = np.array([chance.gauss(0, sampling.border_sigma_m) for _ in range(stations)])
        territories = draw_territories(member.layout(ground), offsets, member.habits.feeder_size)
        return ((territory, None) for territory in territories)

    def variations() -> Iterator[tuple[Member, tuple[Any, ...]]]:
        for number, member in enumerate(others, 1):
            for territory, start in starts(number, member):
                seed = f"{sampling.seed}/{number}/{territory.substation}"
                yield member, (territory, start, seed, sampling.temperature_m, sampling.sweeps)

    with progress.stage("Members", sampling.members) as advance:
        for member, saved in runner.run(tasks.varied_network, variations()):
            if not member.results and member is not others[0]:
                advance()
            member.results.append(saved)
    return [optimum, *others]


def _with_own_layouts(ground: Ground, sampling: Sampling, runner: Runner) -> list[Member]:
    ranges, members = ground.standard.habits, []
    drawn = [draw_habits(ranges, sampling.seed, 1 + n) for n in range(sampling.members)]
    with progress.stage("Members' layouts", sampling.members) as advance:
        calls = ((habits, (ground, habits)) for habits in drawn)
        for habits, saved in runner.run(own_layout, calls):
            members.append(Member(habits, saved))
            advance()
    return members
