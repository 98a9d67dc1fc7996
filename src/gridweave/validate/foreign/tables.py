"""Reading and checking the files of one part of a foreign network."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridweave.errors import InputError, first_few
from gridweave.inputs.formats import columns, gis
from gridweave.inputs.formats.cells import as_id
from gridweave.inputs.loads import spread_over_day
from gridweave.inputs.settings import Homes
from gridweave.model import codes
from gridweave.model.hours import DAY
from gridweave.support.text import unguard
from gridweave.validate.references import END_COLUMNS, NODE_COLUMNS

_NODE_NAMES = {
    "node_id": NODE_COLUMNS,
    "label": ("label",),
    "avg_load_w": ("avgloadw", "load"),
    "phases": ("phases", "phase"),
    "kva": ("kva",),
    "setpoint_pu": ("setpointpu", "setpoint"),
    "tap_pu": ("tappu",),
    "kind": ("kind",),
    "nominal_v": ("nominalv",),
    "substation_mva": ("substationmva", "submva"),
    "source_id": ("sourceid",),
}
_EDGE_NAMES = {
    "from_node": tuple(pair[0] for pair in END_COLUMNS),
    "to_node": tuple(pair[1] for pair in END_COLUMNS),
    "conductor": ("conductor", "linetype"),
    "cables": ("cables",),
    "phases": ("phases", "phase"),
}
_REQUIRED = "node_id", "label", "from_node", "to_node"
_RATINGS = "kva", "setpoint_pu", "tap_pu", "nominal_v", "substation_mva"
_NUMBERS = "avg_load_w", "cables", *_RATINGS
_DEVICE_COLUMNS = ["kind", "node_id", "other_node", "rating"]


class Files(NamedTuple):
    """Those of a whole network, or of one substation."""

    nodes: Path
    edges: Path
    loads: Path | None = None


def read_tables(files: Files, crs: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Nodes and edges under our column names. A column that the file lacks is empty."""
    nodes = _read_layer(files.nodes, "Point", _NODE_NAMES, crs)
    edges = _read_layer(files.edges, "Line", _EDGE_NAMES, crs)
    _check(files, nodes, edges)
    # The authors prefix their conductors, and spell one in their own way.
    names = edges.conductor.str.lower().str.replace(r"^(oh|ug)_", "", regex=True)
    return nodes, edges.assign(plain_conductor=names.replace("pegion", "pigeon"))


def read_days(files: Files, nodes: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """Watts, by customer in the order of `nodes` and by hour of the day."""
    homes = nodes[nodes.label == codes.CUSTOMER]
    if files.loads is None:
        notes.append("Loads are averages; each home follows the default daily shape.")
        day_w = spread_over_day(homes.avg_load_w.to_numpy(float), Homes())
    else:
        try:
            rows = _read_plain(files.loads).astype({"node_id": str, "hour": int, "load_w": float})
            by_hour = rows.pivot(index="node_id", columns="hour", values="load_w")
        except (KeyError, TypeError, ValueError, OSError) as error:
            raise InputError(
                f"{files.loads}: not readable ({error}). Give node_id, hour and load_w, once each."
            ) from error
        day_w = by_hour.reindex(index=homes.node_id, columns=range(DAY)).to_numpy()
    if (bad := ~(np.isfinite(day_w) & (day_w >= 0)).all(axis=1)).any():
        raise InputError(
            f"{files.loads or files.nodes}: home {first_few(homes.node_id[bad])} has an empty or "
            "negative load. Give watts, as avg_load_w or for hours 0 to 23 in loads.parquet."
        )
    return day_w


def read_devices(path: Path) -> pd.DataFrame:
    """A table like `Network.devices`."""
    try:
        devices = _read_plain(path)[_DEVICE_COLUMNS]
        rating = pd.to_numeric(devices.rating).astype(float)
    except (KeyError, TypeError, ValueError, OSError) as error:
        raise InputError(
            f"{path}: not readable ({error}). Give the columns {', '.join(_DEVICE_COLUMNS)}."
        ) from error
    text = devices[_DEVICE_COLUMNS[:3]].astype("string").fillna("").astype(object)
    if unknown := sorted(set(text.kind) - set(codes.DEVICE_KINDS)):
        raise InputError(
            f"{path}: {first_few(unknown)} is no kind of device. "
            f"Use {', '.join(codes.DEVICE_KINDS)}."
        )
    if (unrated := (rating <= 0) | (rating.isna() & (text.kind == "capacitor"))).any():
        raise InputError(
            f"{path}: the device at node {first_few(text.node_id[unrated])} needs a rating "
            "above 0. Give amperes, or a capacitor's kvar."
        )
    return text.assign(rating=rating)


def _read_plain(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype=str, keep_default_na=False).map(unguard)


def _read_layer(
    path: Path, kind: str, names: dict[str, tuple[str, ...]], crs: str | None
) -> pd.DataFrame:
    frame = gis.read_layer(path, kind, "node" if kind == "Point" else "edge")
    keys = [columns.key(name) for name in frame.columns]
    table = pd.DataFrame({"geometry": gis.shapes_in_degrees(frame, crs, path)})
    for name, aliases in names.items():
        column = columns.find(keys, aliases)
        if column is None and name in _REQUIRED:
            raise InputError(f"{path}: it has no column {name}. Add one, or rename yours.")
        values = pd.Series([None] * len(frame)) if column is None else frame.iloc[:, column]
        values = values.reset_index(drop=True).astype(object)
        table[name] = (
            pd.to_numeric(values, errors="coerce") if name in _NUMBERS else values.map(as_id)
        )
    return table


def _check(files: Files, nodes: pd.DataFrame, edges: pd.DataFrame) -> None:
    problems = (
        (nodes.node_id.duplicated(), "is repeated. Give each node an id of its own."),
        (~nodes.label.isin(codes.NODE_LABELS), "has a label other than S, R, T or H. Correct it."),
        (shapely.get_type_id(nodes.geometry.to_numpy()) != 0, "has no point. Add its position."),
        *((nodes[name] <= 0, f"has a {name} of 0 or less. Leave it empty.") for name in _RATINGS),
    )
    for rows, problem in problems:
        if rows.any():
            raise InputError(f"{files.nodes}: node {first_few(nodes.node_id[rows])} {problem}")
    if not {codes.SUBSTATION, codes.CUSTOMER} <= set(nodes.label):
        raise InputError(
            f"{files.nodes}: a target needs a substation (label S) and homes (label H). "
            "Give a network without them as a --reference."
        )
    if unknown := {*edges.from_node, *edges.to_node} - set(nodes.node_id):
        raise InputError(
            f"{files.edges}: node {first_few(sorted(unknown))} is not in "
            f"{files.nodes.name}. Add it."
        )
