"""GeoParquet, GeoPackage, GeoJSON, and shapefiles in the layout of Meyur et al."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from gridweave.errors import InputError
from gridweave.export.credits import write_credits
from gridweave.flow.moments import moment
from gridweave.model import tables
from gridweave.model.network import Network, only_substation, stations
from gridweave.standards.folders import write_stored
from gridweave.support.files import files_below, scratch_folder, write_zip
from gridweave.support.text import file_names, write_csv

_WHOLE_NUMBER = r"0|[1-9][0-9]{0,17}"
_SHAPEFILE_TEXT_BYTES = 254


def write_parquet(network: Network, folder: Path, at: object, credits: str) -> None:
    """A file for each table, and the standard, so that `validate` can read the network back."""
    for name, table in _all_tables(network, at).items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    write_stored(network._circuit.standard, folder / "standard.json")
    write_credits(credits, folder)


def write_geopackage(network: Network, folder: Path, at: object, credits: str) -> None:
    """One file, with a layer for each table and one for the credits."""
    layers = _all_tables(network, at) | {"credits": pd.DataFrame({"text": [credits]})}
    for name, table in layers.items():
        pyogrio.write_dataframe(table, folder / "network.gpkg", layer=name)


def write_geojson(network: Network, folder: Path, at: object, credits: str) -> None:
    """Nodes and edges as GeoJSON, and the other tables as CSV."""
    for name, layer in ("nodes", network.nodes), ("edges", network.edges):
        pyogrio.write_dataframe(layer, folder / f"{name}.geojson", RFC7946="YES")
    write_csv(network.loads, folder / "loads.csv")
    _write_beside(network, folder, at, credits)


def write_shapefiles(network: Network, folder: Path, at: object, credits: str) -> None:
    """`<substation>-nodelist.zip` and `-edgelist.zip`, with the authors' columns first."""
    ids = network.nodes.node_id
    if len(long := ids[ids.map(lambda name: len(name.encode()) > _SHAPEFILE_TEXT_BYTES)]):
        raise InputError(f"The id {long.iloc[0]!r} is too long for a shapefile. Export as gpkg.")
    numbers = _node_numbers(ids)
    for substation, name in file_names(sorted(set(network.nodes.substation_id))).items():
        part = only_substation(network, substation)
        if not part.edges.empty:
            _zipped(_node_list(part, numbers), folder / f"{name}-nodelist.zip")
            _zipped(_edge_list(part, numbers), folder / f"{name}-edgelist.zip")
    _write_beside(network, folder, at, credits)


def _write_beside(network: Network, folder: Path, at: object, credits: str) -> None:
    """What GeoJSON and shapefiles both leave to text files."""
    devices = _device_layer(network)
    places = {"longitude": devices.geometry.x, "latitude": devices.geometry.y}
    write_csv(network.devices.assign(**places), folder / "devices.csv")
    write_csv(_moment_table(network, at), folder / "moment.csv")
    write_stored(network._circuit.standard, folder / "standard.json")
    write_credits(credits, folder)


def _all_tables(network: Network, at: object) -> dict[str, pd.DataFrame]:
    return {
        "nodes": network.nodes,
        "edges": network.edges,
        "loads": network.loads,
        "devices": _device_layer(network),
        "moment": _moment_table(network, at),
    }


def _device_layer(network: Network) -> gpd.GeoDataFrame:
    """Each device at the point of its node."""
    # Typed, since a column that is empty would otherwise not be stored as text.
    text = dict.fromkeys(network.devices.select_dtypes(object), "string")
    points = network.nodes.set_index("node_id").geometry.loc[network.devices.node_id]
    return gpd.GeoDataFrame(network.devices.astype(text), geometry=points.array)


def _moment_table(network: Network, at: object) -> pd.DataFrame:
    """Each customer's load at the exported moment, which may differ by substation."""
    parts = []
    for _, circuit, _ in stations(network):
        now = moment(circuit.demand, at)
        ids = network._atlas.node_id[circuit.node[circuit.is_customer]]
        parts.append(pd.DataFrame({"node_id": ids, "load_w": now.watts, "moment": now.description}))
    return pd.concat(parts, ignore_index=True)


def _node_list(network: Network, numbers: pd.Series) -> gpd.GeoDataFrame:
    nodes = network.nodes
    columns = {
        "node": numbers[nodes.node_id].to_numpy(),
        "label": nodes.label,
        "load": nodes.avg_load_w,
        "phases": nodes.phases,
        "kva": nodes.kva,
        "setpoint": nodes.setpoint_pu,
        "source_id": nodes.node_id,
        "kind": nodes.kind,
        "nominal_v": nodes.nominal_v,
        "sub_mva": nodes.substation_mva,
        "tap_pu": nodes.tap_pu,
    }
    return gpd.GeoDataFrame(columns, geometry=nodes.geometry)


def _edge_list(network: Network, numbers: pd.Series) -> gpd.GeoDataFrame:
    circuit, edges = network._circuit, network.edges
    fed = tables.fed_rows(circuit)
    # The authors' scripts take per unit of 1 kVA, and one impedance for the whole 240 V loop.
    to_their_base = np.where(circuit.is_loop[fed], 2e-3, 1e-3)
    is_buried = circuit.is_buried[fed]
    # They look up their own spelling.
    conductor = edges.conductor.replace("pigeon", "pegion").str.title()
    columns = {
        "label": edges.label,
        "nodeA": numbers[edges.from_node].to_numpy(),
        "nodeB": numbers[edges.to_node].to_numpy(),
        "line_type": np.where(is_buried, "UG_", "OH_").astype(object) + conductor,
        "r": edges.r_pu * to_their_base,
        "x": edges.x_pu * to_their_base,
        "length": edges.length_m,
        "phases": edges.phases,
        "cables": edges.cables,
        "kind": edges.kind,
        "nominal_v": edges.nominal_v,
    }
    return gpd.GeoDataFrame(columns, geometry=edges.geometry)


def _node_numbers(ids: pd.Series) -> pd.Series:
    """The authors' ids are integers. Ours keep their value if they are one, or get a free one."""
    whole = ids.str.fullmatch(_WHOLE_NUMBER).to_numpy()
    numbers = np.zeros(len(ids), dtype=np.int64)
    numbers[whole] = [int(name) for name in ids[whole]]
    free = np.setdiff1d(np.arange(1, 2 * len(ids) + 1), numbers[whole])
    numbers[~whole] = free[: np.count_nonzero(~whole)]
    return pd.Series(numbers, index=ids)


def _zipped(table: gpd.GeoDataFrame, archive: Path) -> None:
    with scratch_folder(archive.parent) as folder:
        pyogrio.write_dataframe(table, folder / f"{archive.stem}.shp", encoding="UTF-8")
        write_zip(archive, {file.name: file for file in files_below(folder)})
