"""A circuit as the tables that users read. schemas.py describes their columns."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.hours import DAY
from gridweave.support import geo

BASE_VA = 1e6


def node_table(circuit: Circuit, atlas: Atlas) -> gpd.GeoDataFrame:
    """A row for each row of the circuit."""
    return _layer(node_columns(circuit, atlas), atlas.points[circuit.node])


def node_columns(circuit: Circuit, atlas: Atlas) -> dict[str, np.ndarray]:
    """Those of the table of nodes, but for the geometry."""
    substation_id = substation_ids(circuit, atlas)
    return {
        "node_id": atlas.node_id[circuit.node],
        "label": circuit.label.astype(object),
        "substation_id": substation_id,
        "feeder_id": _feeder_ids(substation_id, circuit.feeder),
        "phases": codes.PHASES[circuit.node_phases],
        "avg_load_w": circuit.on_nodes(circuit.demand.mean_w.round(3)),
        "peak_load_w": circuit.on_nodes(circuit.demand.peak_w.round(3)),
        "kva": np.where(circuit.is_transformer, circuit.kva, np.nan),
        "setpoint_pu": circuit.setpoint_pu,
        "kind": codes.NODE_KINDS[circuit.kind],
        "nominal_v": circuit.nominal_v,
        "substation_mva": np.where(circuit.is_substation, circuit.kva / 1e3, np.nan),
        "tap_pu": np.where(circuit.is_transformer, circuit.tap_pu, np.nan),
    }


def fed_rows(circuit: Circuit) -> np.ndarray:
    """The circuit's row for each row of the table of edges: that of the node which it feeds."""
    fed = np.flatnonzero(circuit.parent >= 0)
    return fed[np.argsort(circuit.edge[fed], kind="stable")]


def edge_table(circuit: Circuit, atlas: Atlas) -> gpd.GeoDataFrame:
    """A row for each line, in the atlas's order, directed away from the substation."""
    fed = fed_rows(circuit)
    edge = circuit.edge[fed]
    lines, backward = atlas.lines[edge], atlas.ends[edge, 1] != circuit.node[fed]
    lines[backward] = shapely.reverse(lines[backward])
    return _layer(edge_columns(circuit, atlas), lines)


def edge_columns(circuit: Circuit, atlas: Atlas) -> dict[str, np.ndarray]:
    """Those of the table of edges, but for the geometry."""
    fed, catalogue = fed_rows(circuit), circuit.standard.lines
    edge, conductor = circuit.edge[fed], circuit.conductor[fed]
    kinds = np.append(catalogue.kinds.astype(object), "service")
    ohm = circuit.line_ohm[fed]
    per_unit = ohm / (circuit.nominal_v[fed] ** 2 / BASE_VA)
    return {
        "edge_id": atlas.edge_id[edge],
        "from_node": atlas.node_id[circuit.node[circuit.parent[fed]]],
        "to_node": atlas.node_id[circuit.node[fed]],
        "label": atlas.edge_label[edge].astype(object),
        "conductor": catalogue.names[conductor],
        "cables": circuit.cables[fed].astype(np.int64),
        "phases": codes.PHASES[circuit.line_phases[fed]],
        "length_m": atlas.length_m[edge],
        "r_ohm": ohm.real,
        "x_ohm": ohm.imag,
        "r_pu": per_unit.real,
        "x_pu": per_unit.imag,
        "kind": kinds[np.where(circuit.is_service[fed], -1, conductor)],
        "nominal_v": circuit.nominal_v[fed],
    }


def load_table(circuit: Circuit, atlas: Atlas) -> pd.DataFrame:
    """A row for each customer and hour of the mean day."""
    customers = atlas.node_id[circuit.node[circuit.is_customer]]
    return pd.DataFrame(
        {
            "node_id": np.repeat(customers, DAY),
            "hour": np.tile(np.arange(DAY), len(customers)),
            "load_w": circuit.demand.day_w.ravel(),
        }
    )


def device_table(circuit: Circuit, atlas: Atlas) -> pd.DataFrame:
    """A row for each device. Its id is its kind and the line or node that it stands on."""
    ids = atlas.node_id[circuit.node]
    on_lines, ties = np.flatnonzero(circuit.device), np.flatnonzero(circuit.tie_node >= 0)
    banks, regulators = np.flatnonzero(circuit.capacitor_kvar), circuit.regulators

    def part(
        kind: object, place: np.ndarray, node: np.ndarray, other: object, rating: np.ndarray
    ) -> dict[str, np.ndarray]:
        kinds, others = (np.full(len(node), value, dtype=object) for value in (kind, other))
        return {
            "device_id": kinds + "-" + place,
            "kind": kinds,
            "node_id": node,
            "other_node": others,
            "rating": rating,
        }

    parts = [
        part(
            codes.LINE_DEVICES[circuit.device[on_lines]],
            atlas.edge_id[circuit.edge[on_lines]],
            ids[circuit.parent[on_lines]],
            ids[on_lines],
            circuit.device_a[on_lines],
        ),
        part(
            "tie", ids[ties], ids[ties], atlas.node_id[circuit.tie_node[ties]], circuit.tie_a[ties]
        ),
        part("capacitor", ids[banks], ids[banks], None, circuit.capacitor_kvar[banks]),
        part("regulator", ids[regulators], ids[regulators], None, circuit.regulator_a[regulators]),
    ]
    return pd.DataFrame({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})


def substation_ids(circuit: Circuit, atlas: Atlas) -> np.ndarray:
    """For each node, the input id of the substation that feeds it."""
    return atlas.substation_id[atlas.substation_number(circuit.node[circuit.substation])]


def _layer(columns: dict[str, np.ndarray], shapes: np.ndarray) -> gpd.GeoDataFrame:
    """The geometry stands before the columns that came after the first release."""
    names = list(columns)
    names.insert(names.index("kind"), "geometry")
    columns = columns | {"geometry": gpd.array.GeometryArray(shapes, geo.WGS84)}
    return gpd.GeoDataFrame({name: columns[name] for name in names})


def _feeder_ids(substation_id: np.ndarray, head: np.ndarray) -> np.ndarray:
    """`<substation>-F1` and so on, from each node's feeder head, which is -1 for substations."""
    heads = np.unique(head[head >= 0])
    owners = pd.Series(substation_id[heads], dtype=object)
    numbers = owners.groupby(owners).cumcount() + 1
    names = np.full(len(head) + 1, None, dtype=object)
    names[heads] = owners + "-F" + numbers.astype(str)
    return names[head]
