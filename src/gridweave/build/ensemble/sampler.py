"""The Markov chain that turns a feasible network into another.

Each step closes a loop with a spare road and opens it again at one of its primary edges, drawn
with weight exp(-length / temperature). A step that breaks a limit is not taken. Feeder lines stay.
The chain is reversible, and its stationary weights are those same ones.
"""

import random

import numpy as np

from gridweave.build.primary.exchanges import walk
from gridweave.build.primary.forest import Forest


def wander(forest: Forest, temperature_m: float, sweeps: int, chance: random.Random) -> None:
    """Take `sweeps` steps for each spare road."""
    spare = forest.spare_roads()
    for _ in range(sweeps):
        draws = np.array([chance.random() for _ in range(2 * len(spare))])
        walk(forest.state, spare, draws.reshape(-1, 2), 1e3 * temperature_m)
