"""Writing the GeoParquet tables of all members' nodes and edges, a row group at a time."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely
from pandera.pandas import DataFrameSchema

from gridweave.model import schemas, tables
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.package import row_order
from gridweave.package.chunks import ZSTD_LEVEL
from gridweave.package.overlap import write_behind
from gridweave.package.store import Arrays
from gridweave.support import geo


class _Source(NamedTuple):
    """Where a column's values come from."""

    values: pa.Array
    rows: np.ndarray | None = None  # by number in the atlas, with -1 for null; else that number


def write_nodes(
    path: Path, atlas: Atlas, order: np.ndarray, optimum: Circuit, share: np.ndarray
) -> None:
    """`order` has the atlas's number for each row to write."""
    sources = _node_sources(atlas, optimum, share)
    _write(path, schemas.ENSEMBLE_NODES, sources, atlas.points[:], order)


def write_edges(
    path: Path, atlas: Atlas, order: np.ndarray, optimum: Circuit, share: np.ndarray
) -> None:
    """As `write_nodes`."""
    sources = _edge_sources(atlas, optimum, share)
    _write(path, schemas.ENSEMBLE_EDGES, sources, atlas.lines[:], order)


def _node_sources(atlas: Atlas, optimum: Circuit, share: np.ndarray) -> dict[str, _Source]:
    own = tables.node_columns(optimum, atlas)
    fixed = {"node_id": atlas.node_id, "label": atlas.label.astype(object)}
    for name in "avg_load_w", "peak_load_w":
        # Every customer is in member 0, so the nodes that it lacks draw nothing.
        fixed[name] = np.zeros(len(share))
        fixed[name][optimum.node] = own[name]
    return _sources(schemas.ENSEMBLE_NODES, fixed, own, optimum.node, share)


def _edge_sources(atlas: Atlas, optimum: Circuit, share: np.ndarray) -> dict[str, _Source]:
    own, numbers = tables.edge_columns(optimum, atlas), optimum.edge[tables.fed_rows(optimum)]
    del own["from_node"], own["to_node"]
    fixed = {"edge_id": atlas.edge_id, "label": atlas.edge_label.astype(object)}
    fixed["length_m"] = atlas.length_m
    node_ids = pa.array(atlas.node_id, pa.string())
    return _sources(schemas.ENSEMBLE_EDGES, fixed, own, numbers, share) | {
        "from_node": _Source(node_ids, atlas.ends[:, 0]),
        "to_node": _Source(node_ids, atlas.ends[:, 1]),
    }


def _sources(
    model: DataFrameSchema, fixed: Arrays, own: Arrays, numbers: np.ndarray, share: np.ndarray
) -> dict[str, _Source]:
    """`fixed` has a row for all of the atlas, and `own` for member 0's `numbers` in it."""
    own_row = np.full(len(share), -1)
    own_row[numbers] = np.arange(len(numbers))
    fixed = fixed | {"in_optimum": own_row >= 0, "member_share": share.round(6)}
    return {
        name: _Source(
            pa.array(values, schemas.arrow_type(model.columns[name]), from_pandas=True),
            None if name in fixed else own_row,
        )
        for name, values in (own | fixed).items()
    }


def _write(
    path: Path,
    model: DataFrameSchema,
    sources: dict[str, _Source],
    shapes: np.ndarray,
    order: np.ndarray,
) -> None:
    key, schema = next(iter(model.columns)), _schema(model, shapes)
    schemas.check(pa.table({key: sources[key].values}), model.select_columns([key]), path.name)
    distinct = key, "from_node", "to_node", "geometry", "length_m"
    repeating = [name for name in schema.names if name not in distinct]
    options = {"compression": "zstd", "compression_level": ZSTD_LEVEL, "use_dictionary": repeating}
    options["write_statistics"] = repeating
    size = row_order.GROUP_ROWS

    def group(start: int) -> pa.Table:
        numbers = order[start : start + size]
        columns = {name: _taken(source, numbers) for name, source in sources.items()}
        columns["geometry"] = pa.array(shapely.to_wkb(shapes[numbers], byte_order=1), pa.binary())
        return pa.table(columns, schema)

    def write(rows: pa.Table) -> None:
        schemas.check(rows, model, path.name)
        writer.write_table(rows)

    with pq.ParquetWriter(path, schema, **options) as writer:
        write_behind(write, map(group, range(0, len(order), size)))


def _taken(source: _Source, numbers: np.ndarray) -> pa.Array:
    rows = numbers if source.rows is None else source.rows[numbers]
    return source.values.take(pa.array(rows, mask=rows < 0))


def _schema(model: DataFrameSchema, shapes: np.ndarray) -> pa.Schema:
    """With what GIS tools need, and what lets pandas keep whole numbers that have nulls."""
    plain = pa.schema({name: schemas.arrow_type(column) for name, column in model.columns.items()})
    dtypes = {name: str(column.dtype or "object") for name, column in model.columns.items()}
    empty = pd.DataFrame(columns=plain.names).astype(dtypes)
    schema = pa.Table.from_pandas(empty, plain, preserve_index=False).schema
    geometry: dict[str, Any] = {
        "encoding": "WKB",
        "crs": pyproj.CRS(geo.WGS84).to_json_dict(),
        "geometry_types": [shapes[0].geom_type],
        "bbox": shapely.total_bounds(shapes).tolist(),
    }
    described = {
        "version": "1.1.0",
        "primary_column": "geometry",
        "columns": {"geometry": geometry},
    }
    return schema.with_metadata(schema.metadata | {b"geo": json.dumps(described)})
