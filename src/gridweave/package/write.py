"""Writing a package's data files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pandera.pandas as pa

from gridweave.model import schemas
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.network import Network
from gridweave.package import packing, paths
from gridweave.package.habits import plain_habits, write_habits
from gridweave.package.store import Arrays, write_store
from gridweave.package.summary import Summary
from gridweave.standards.folders import write_stored
from gridweave.support import geo, progress
from gridweave.support.text import write_csv


def write_data(
    folder: Path,
    atlas: Atlas,
    substations: pd.DataFrame,
    circuit_of: Callable[[int], Circuit],
    count: int,
    habits: pd.DataFrame | None = None,
) -> dict[str, float]:
    """Write `count` members, one at a time. Returns the headline figures."""
    (folder / paths.NODES).parent.mkdir()
    write_habits(plain_habits(count) if habits is None else habits, count, folder / paths.HABITS)
    first, label = circuit_of(0), atlas.label.copy()
    summary = Summary()
    node_uses, edge_uses = np.zeros(len(atlas.node_id)), np.zeros(len(atlas.edge_id))
    with progress.stage("Writing the package", count) as advance:

        def members() -> Iterator[Arrays]:
            for number in range(count):
                circuit = circuit_of(number) if number else first
                summary.add(circuit)
                is_new = node_uses[circuit.node] == 0
                label[circuit.node[is_new]] = circuit.label[is_new]
                node_uses[circuit.node] += 1
                edge_uses[circuit.edge[circuit.parent >= 0]] += 1
                yield packing.pack(circuit, atlas)
                advance()

        demand = first.demand.without_spare_shapes()
        write_store(folder / paths.ARRAYS, atlas, demand, first.standard, members(), count)
        optimum = Network(first, replace(atlas, label=label))
        nodes = _every_node(optimum).assign(member_share=(node_uses / count).round(6))
        edges = _every_edge(optimum).assign(member_share=(edge_uses / count).round(6))
        _write_table(nodes, schemas.ENSEMBLE_NODES, folder, paths.NODES)
        _write_table(edges, schemas.ENSEMBLE_EDGES, folder, paths.EDGES)
        schemas.check(substations, schemas.SUBSTATIONS, paths.SUBSTATIONS)
        write_csv(substations, folder / paths.SUBSTATIONS)
        write_stored(first.standard, folder / paths.STANDARD)
    return summary.figures(optimum, substations)


def _every_node(optimum: Network) -> pd.DataFrame:
    atlas = optimum._atlas
    fixed = {
        "node_id": atlas.node_id,
        "label": atlas.label.astype(object),
        "geometry": atlas.points,
    }
    table = _with_optimum(pd.DataFrame(fixed), optimum.nodes, "node_id")
    # Every customer is in member 0, so the nodes that it lacks draw nothing.
    return table.fillna({"avg_load_w": 0.0, "peak_load_w": 0.0})


def _every_edge(optimum: Network) -> pd.DataFrame:
    atlas = optimum._atlas
    fixed = {
        "edge_id": atlas.edge_id,
        "from_node": atlas.node_id[atlas.ends[:, 0]],
        "to_node": atlas.node_id[atlas.ends[:, 1]],
        "label": atlas.edge_label.astype(object),
        "length_m": atlas.length_m,
        "geometry": atlas.lines,
    }
    return _with_optimum(pd.DataFrame(fixed), optimum.edges, "edge_id").astype({"cables": "Int64"})


def _with_optimum(fixed: pd.DataFrame, member: pd.DataFrame, key: str) -> pd.DataFrame:
    varying = pd.DataFrame(member.set_index(key).drop(columns=fixed.columns.drop(key)))
    return fixed.join(varying, on=key).assign(in_optimum=fixed[key].isin(varying.index))


def _write_table(table: pd.DataFrame, model: pa.DataFrameSchema, folder: Path, name: str) -> None:
    layer = gpd.GeoDataFrame(table[list(model.columns)], crs=geo.WGS84)
    schemas.check(layer, model, name)
    layer.to_parquet(folder / name, index=False, compression="zstd", compression_level=9)
