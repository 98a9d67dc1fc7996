"""Splitting a tree into feeders that keep the limits, by simulated annealing.

Exchanges are judged by length plus a price on broken limits. The price rises as the search cools,
until none is broken, so the cheapest remedies are taken first.
"""

import numpy as np

from gridweave.build.primary.exchanges import improve
from gridweave.build.primary.forest import Forest

_PASSES = 16
# A price is for breaking a limit by as much again.
_FIRST_PRICE_MM, _LAST_PRICE_MM, _HIGHEST_PRICE_MM, _PROHIBITIVE_MM = 1e6, 1e8, 1e11, 1e30
_PRICE_STEP = 2
_FIRST_TEMPERATURE_MM, _LAST_TEMPERATURE_MM = 3e5, 2e4
_NOISE_DRAWS = 1021
_NO_NOISE = np.zeros(1)
_LINES_TRIED_PER_FEEDER = 12


def anneal(forest: Forest, chance: np.random.Generator, heat: float = 1) -> None:
    """Rearrange the forest, the more the greater `heat` is. It may still break a limit."""
    trials = _Trials(forest, chance)
    prices = np.geomspace(_FIRST_PRICE_MM / heat, _LAST_PRICE_MM, _PASSES)
    temperatures = heat * np.geomspace(_FIRST_TEMPERATURE_MM, _LAST_TEMPERATURE_MM, _PASSES)
    for price, temperature in zip(prices, temperatures, strict=True):
        # With Gumbel noise, the best cut of a loop is one drawn by its Boltzmann weight.
        noise = -chance.gumbel(scale=temperature, size=_NOISE_DRAWS)
        improve(forest.state, trials.draw(), price, noise)


def settle(forest: Forest, chance: np.random.Generator) -> Forest:
    """A feasible forest, in which no exchange of roads is left that would shorten it."""
    trials, price = _Trials(forest, chance), _LAST_PRICE_MM
    while not forest.is_feasible() and price < _HIGHEST_PRICE_MM:
        improve(forest.state, trials.draw(), price, _NO_NOISE)
        price *= _PRICE_STEP
    while not forest.is_feasible():
        forest = trials.forest = _halve_a_strained_feeder(forest)
    while improve(forest.state, trials.draw(), _PROHIBITIVE_MM, _NO_NOISE):
        pass
    return forest


class _Trials:
    """The edges for a pass: a sample of feeder lines, and then every road."""

    def __init__(self, forest: Forest, chance: np.random.Generator) -> None:
        self.forest, self.chance = forest, chance
        self.by_distance = 1 + np.argsort(forest.problem.feeder_mm[1:], kind="stable")

    def draw(self) -> np.ndarray:
        loads, parents = self.forest.loads, self.forest.parents
        capacity_w, roads = self.forest.problem.capacity_w, self.forest.roads
        feeders = max(len(self.forest.heads()), int(loads[0] / capacity_w) + 1)
        shares = self.chance.random((2, _LINES_TRIED_PER_FEEDER * feeders))
        used = self.by_distance[loads[self.by_distance] > 0]
        next_to_heads = used[parents[parents[used]] == 0]
        mostly_near = self.by_distance[(len(loads) ** shares[0]).astype(int) - 1]
        carried = np.cumsum(loads[used].clip(max=capacity_w / 3))
        mostly_on_trunks = used[np.searchsorted(carried, carried[-1] * shares[1])]
        ends = np.concatenate([next_to_heads, mostly_near, mostly_on_trunks])
        return np.append(roads + ends, np.arange(roads))


def _halve_a_strained_feeder(forest: Forest) -> Forest:
    """The last resort. It must end, because one transformer alone is always feasible."""
    head = forest.strained_heads()[0]
    nodes = forest.tree().subtree(head)[1:]
    nodes = nodes[forest.loads[nodes] > 0]
    node = nodes[np.abs(forest.loads[nodes] - forest.loads[head] / 2).argmin()]
    edges = forest.used_edges()
    edges[edges == forest.edges[node]] = forest.roads + node
    return Forest(forest.problem, edges)
