"""One member of a foreign network, from its files to a `Network`."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError, first_few
from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.model.network import Network
from gridweave.standards import folders
from gridweave.standards.standard import Standard
from gridweave.validate.foreign.assumptions import complete_equipment
from gridweave.validate.foreign.radial import make_radial
from gridweave.validate.foreign.stated import conductor_numbers, state_devices, state_equipment
from gridweave.validate.foreign.tables import Files, read_days, read_devices, read_tables

_STANDARD_FILE = "standard.json"


def read_foreign(parts: list[Files], crs: str | None, notes: list[str]) -> Network:
    """One network from the files of its parts. What had to be assumed is added to `notes`."""
    found, folder = list[str](), parts[0].nodes.parent
    nodes, edges, day_w = _joined(parts, crs, found)
    standard = _standard(folder, nodes, edges, found)
    if standard.demand is not None:
        found.append("Tables hold only the mean day, so the year's peak is not solved.")
    if standard.regulation.off_load_steps and nodes.tap_pu.isna().all():
        found.append("No tap_pu is given, so off-load taps start at neutral.")
    atlas = atlas_of(nodes, edges)
    parent, edge = np.full((2, len(nodes)), -1)
    parent[atlas.ends[:, 1]], edge[atlas.ends[:, 1]] = atlas.ends[:, 0], np.arange(len(edges))
    circuit = Circuit.bare(
        standard,
        Demand.repeating(day_w),
        parent,
        atlas.label,
        atlas.length_m[edge],
        edge=edge,
        nominal_v=_nominal_volts(standard, nodes, parts[0].nodes),
    )
    state_equipment(circuit, nodes, edges)
    if path := beside(folder, "devices"):
        # A shapefile numbers its nodes, and keeps the ids that the devices use apart.
        ids = nodes.source_id.where(nodes.source_id != "", nodes.node_id).to_numpy()
        state_devices(circuit, ids, read_devices(path), path)
    network = Network(circuit, atlas)
    complete_equipment(network, found)
    notes += [note for note in dict.fromkeys(found) if note not in notes]
    return network


def beside(folder: Path, table: str) -> Path | None:
    """The file of a table that has no geometry, if the folder has one."""
    files = (folder / f"{table}{suffix}" for suffix in (".parquet", ".csv"))
    return next((file for file in files if file.exists()), None)


def _joined(
    parts: list[Files], crs: str | None, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    all_nodes, all_edges, days, taken = [], [], [], set[str]()
    for number, files in enumerate(parts):
        nodes, edges = read_tables(files, crs)
        days.append(read_days(files, nodes, notes))
        nodes, edges = make_radial(files, nodes, edges, notes)
        # Two substations' files may both hold a road node of their border.
        renamed = {name: f"{name}@{number}" for name in taken.intersection(nodes.node_id)}
        for table, column in (nodes, "node_id"), (edges, "from_node"), (edges, "to_node"):
            table.loc[:, column] = [renamed.get(name, name) for name in table[column]]
        taken.update(nodes.node_id)
        all_nodes.append(nodes)
        all_edges.append(edges)
    nodes, edges = (pd.concat(tables, ignore_index=True) for tables in (all_nodes, all_edges))
    return nodes, edges, np.vstack(days)


def _standard(folder: Path, nodes: pd.DataFrame, edges: pd.DataFrame, notes: list[str]) -> Standard:
    """The one beside the tables, or else the built-in one that fits voltage and conductors."""
    if (folder / _STANDARD_FILE).exists():
        return folders.read_stored(folder / _STANDARD_FILE)
    candidates = map(folders.read_standard, [folders.PUBLISHED, *folders.built_in_names()])

    def fit(standard: Standard) -> tuple[bool, int]:
        has_its_voltage = bool(np.isclose(nodes.nominal_v, standard.line_volts).any())
        return has_its_voltage, (conductor_numbers(standard, edges) >= 0).sum()

    best = max(candidates, key=fit)
    notes.append(f"There is no {_STANDARD_FILE}, so the standard {best.name} is assumed.")
    return best


def _nominal_volts(standard: Standard, nodes: pd.DataFrame, path: Path) -> np.ndarray:
    is_low, stated, units = nodes.is_low.to_numpy(), nodes.nominal_v.to_numpy(), standard.units
    offered = np.unique(units.secondary_v[units.secondary_v < codes.LOW_VOLTAGE_BELOW_V])
    fits = np.where(is_low, np.isin(stated, offered), np.isclose(stated, standard.line_volts))
    if (unfit := ~fits & ~np.isnan(stated)).any():
        raise InputError(
            f"{path}: node {first_few(nodes.node_id[unfit])} has a nominal_v that the standard "
            f"{standard.name} lacks: it has {standard.line_volts:g} V on the primary and "
            f"{', '.join(f'{volts:g}' for volts in offered)} V below. Put the network's own "
            f"{_STANDARD_FILE} beside the tables, as a parquet export has it, or remove the column."
        )
    usual = np.where(is_low, standard.service_volts, standard.line_volts)
    return np.where(np.isnan(stated), usual, stated)


def atlas_of(nodes: pd.DataFrame, edges: pd.DataFrame) -> Atlas:
    ids, label, points = nodes.node_id.to_numpy(), nodes.label.to_numpy("U1"), nodes.geometry.array
    number_of = pd.Index(ids).get_indexer
    ends = np.column_stack([number_of(edges.from_node), number_of(edges.to_node)])
    return Atlas(
        node_id=ids,
        label=label,
        points=np.asarray(points),
        substation_id=ids[label == codes.SUBSTATION],
        edge_id=_route_ids(edges, shapely.get_coordinates(points)[ends]),
        edge_label=edges.label.to_numpy("U1"),
        ends=ends,
        length_m=edges.length_m.to_numpy(),
        lines=edges.geometry.to_numpy(),
    )


def _route_ids(edges: pd.DataFrame, tips: np.ndarray) -> np.ndarray:
    """Ids by place and length, so a line matches across members whatever its nodes are called."""
    routes = zip(tips.round(6).tolist(), edges.length_m.round().tolist(), strict=True)
    texts = (repr((sorted(ends), metres)).encode() for ends, metres in routes)
    ids = edges.label + [hashlib.sha256(text).hexdigest()[:12] for text in texts]
    return (ids + "-" + ids.groupby(ids).cumcount().astype(str)).to_numpy()
