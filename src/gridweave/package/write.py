"""Writing a package's data files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridweave.model import schemas
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.network import Network
from gridweave.package import paths
from gridweave.package.habits import write_habits
from gridweave.package.row_order import RowOrder
from gridweave.package.store_writer import write_store
from gridweave.package.summary import Summary
from gridweave.package.table_writer import write_edges, write_nodes
from gridweave.standards.folders import write_stored
from gridweave.support import progress
from gridweave.support.text import write_csv


def write_data(
    folder: Path,
    atlas: Atlas,
    substations: pd.DataFrame,
    circuit_of: Callable[[int], Circuit],
    count: int,
    habits: pd.DataFrame,
) -> dict[str, float]:
    """Write `count` members, asking for each once and in turn. Returns the headline figures."""
    (folder / paths.NODES).parent.mkdir()
    write_habits(habits, count, folder / paths.HABITS)
    schemas.check(substations, schemas.SUBSTATIONS, paths.SUBSTATIONS)
    write_csv(substations, folder / paths.SUBSTATIONS)
    with progress.stage("Writing the package", count) as advance:
        first, order, tally = circuit_of(0), RowOrder(atlas), _Tally(atlas)
        write_stored(first.standard, folder / paths.STANDARD)

        def members() -> Iterator[Circuit]:
            for number in range(count):
                circuit = circuit_of(number) if number else first
                tally.add(circuit)
                yield circuit
                advance()

        write_store(folder / paths.ARRAYS, atlas, order, members(), count)
        atlas = replace(atlas, label=tally.label)
        write_nodes(folder / paths.NODES, atlas, order.nodes, first, tally.node_uses / count)
        write_edges(folder / paths.EDGES, atlas, order.edges, first, tally.edge_uses / count)
    return tally.summary.figures(Network(first, atlas), substations)


class _Tally:
    """What is counted over the members as they pass."""

    def __init__(self, atlas: Atlas) -> None:
        self.summary = Summary()
        self.node_uses, self.edge_uses = np.zeros(len(atlas.node_id)), np.zeros(len(atlas.edge_id))
        self.label = atlas.label.copy()  # in the first member that has the node

    def add(self, circuit: Circuit) -> None:
        self.summary.add(circuit)
        is_new = self.node_uses[circuit.node] == 0
        self.label[circuit.node[is_new]] = circuit.label[is_new]
        self.node_uses[circuit.node] += 1
        self.edge_uses[circuit.edge[circuit.parent >= 0]] += 1
