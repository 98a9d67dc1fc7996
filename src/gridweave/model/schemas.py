"""The pandera models. Table Schemas, descriptors and the data dictionary derive from them."""

from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
import pyarrow.compute as pc
from pandera.errors import SchemaErrors

from gridweave.errors import PackageError, first_few
from gridweave.model import codes

_PHASES = list(codes.PHASES[1:])


def _text(description: str, choices: list[str] | None = None, **options: Any) -> pa.Column:
    checks = [pa.Check.isin(choices)] if choices else []
    return pa.Column(object, checks, description=description, **options)


def _number(
    description: str, kind: type = float, low: float = 0, high: float | None = None, **options: Any
) -> pa.Column:
    checks = [pa.Check.ge(low)] + ([] if high is None else [pa.Check.le(high)])
    return pa.Column(kind, checks, description=description, **options)


def _watts(description: str) -> pa.Column:
    """Negative where a customer exports."""
    return pa.Column(float, description=description)


def _geometry(description: str) -> pa.Column:
    return pa.Column(None, description=f"{description} WGS 84, stored as WKB.")


def _table(name: str, description: str, key: list[str], **columns: pa.Column) -> pa.DataFrameSchema:
    return pa.DataFrameSchema(columns, name=name, description=description, unique=key, strict=True)


NODES = _table(
    "nodes",
    "The nodes of one network.",
    ["node_id"],
    node_id=_text("A customer keeps its input id."),
    label=_text("S substation, R junction, T transformer, H customer.", list(codes.NODE_LABELS)),
    substation_id=_text("The substation that feeds the node, by its input id."),
    feeder_id=_text("The feeder that the node is on; null for a substation.", nullable=True),
    phases=_text(
        "The phases present. A single-phase transformer and all below it have its one letter.",
        _PHASES,
    ),
    avg_load_w=_watts("A customer's mean load; 0 for other nodes."),
    peak_load_w=_watts("A customer's heaviest hour of the year; 0 for other nodes."),
    kva=_number("A service transformer's rating; null for other nodes.", nullable=True),
    setpoint_pu=_number(
        "The voltage that the tap changer of a substation, or a regulator elsewhere, holds.",
        low=0.95,
        high=1.05,
        nullable=True,
    ),
    geometry=_geometry("A point."),
    kind=_text(
        "What stands there. A meter bank feeds the flats of a block.", list(codes.NODE_KINDS)
    ),
    nominal_v=_number("The nominal voltage, line to line. A transformer has its primary's."),
    substation_mva=_number(
        "The rating of a substation's transformer; null where there is none.", nullable=True
    ),
    tap_pu=_number(
        "A service transformer's off-load tap: 1.025 raises its low side by 2.5%. Null elsewhere.",
        nullable=True,
    ),
)
EDGES = _table(
    "edges",
    "The lines of one network.",
    ["edge_id"],
    edge_id=_text("The same line has the same id in every member."),
    from_node=_text("The upstream node."),
    to_node=_text("The downstream node."),
    label=_text("E feeder, P primary, S low voltage.", list(codes.EDGE_LABELS)),
    conductor=_text("Its name in the standard."),
    cables=_number("Cables in parallel.", int, low=1),
    phases=_text("The phases that the line carries.", _PHASES),
    length_m=_number("The length on the ellipsoid, and at least 0.1 m."),
    r_ohm=_number(
        "The positive-sequence resistance, or half that of a 240 V loop, divided by `cables`."
    ),
    x_ohm=_number("The reactance, in the same way."),
    r_pu=_number("`r_ohm` on a base of 1 MVA and `nominal_v`."),
    x_pu=_number("`x_ohm` on the same base."),
    geometry=_geometry("The route, from `from_node` to `to_node`."),
    kind=_text("A service is the line into a building or flat.", list(codes.EDGE_KINDS)),
    nominal_v=_number("The line's nominal voltage, line to line."),
)
LOADS = _table(
    "loads",
    "The mean day of each customer. It is the same in every member.",
    ["node_id", "hour"],
    node_id=_text("The customer."),
    hour=_number("The hour of the day that starts at this time.", int, high=23),
    load_w=_watts("The mean real power in that hour."),
)
DEVICES = _table(
    "devices",
    "The protection, switches and voltage support of one network.",
    ["device_id"],
    device_id=_text("Its kind, and the id of the line or node that it stands on."),
    kind=_text("A tie is open; every other switch is closed.", list(codes.DEVICE_KINDS)),
    node_id=_text("Where it stands: for a device in a line, the upstream node."),
    other_node=_text("The far end of its line or tie; null for a device at a node.", nullable=True),
    rating=_number(
        "Amperes, or a capacitor's kvar; null if the standard gives none.", nullable=True
    ),
)
SUBSTATIONS = _table(
    "substations",
    "Each substation in member 0, and how near its network is to the shortest possible.",
    ["substation_id"],
    substation_id=_text("Its input id."),
    node_id=_text("Its node: the same id, unless a home has that id."),
    longitude=_number("Degrees east.", low=-180, high=180),
    latitude=_number("Degrees north.", low=-90, high=90),
    assumed=pa.Column(bool, description="True if gridweave sited it."),
    homes=_number("The customers that it feeds.", int),
    feeders=_number("Its feeder lines.", int),
    peak_load_w=_watts("Its customers' load in its heaviest hour."),
    objective_m=_number("The length of its primary and feeder lines."),
    lower_bound_m=_number("No feasible network of its territory is shorter."),
    gap_pct=_number("100 (objective - bound) / objective.", high=100),
    status=_text(
        "`optimal`: proven. `bounded`: within the gap. `limit`: the solver stopped at its limit.",
        ["optimal", "bounded", "limit"],
    ),
)
HABITS = _table(
    "habits",
    "The design habits of each member. Only under the spread `full` do they differ.",
    ["member"],
    member=_number("Its number.", int),
    behind_share=_number("The share of blocks that are served from behind.", high=1),
    longest_span_m=_number(
        "The longest span of a lateral behind a block; null if it builds none.", nullable=True
    ),
    yard_depth_m=_number("How far behind a home such a lateral should pass.", nullable=True),
    through_customers=_number(
        "A road that leads to this many customers is in no block.", nullable=True
    ),
    secondary_reach=_number("How far a secondary may reach, as a factor on the standard's figure."),
    feeder_size=_number("How large a feeder may be, as a factor on the standard's figure."),
)

FIXED_NODE_COLUMNS = ["node_id", "label", "avg_load_w", "peak_load_w", "geometry"]
FIXED_EDGE_COLUMNS = ["edge_id", "from_node", "to_node", "label", "length_m", "geometry"]


def _stored(model: pa.DataFrameSchema, fixed: list[str], things: str) -> pa.DataFrameSchema:
    varying: dict[str, dict[str, Any]] = {
        name: {"nullable": True} for name in model.columns if name not in fixed
    }
    if "cables" in varying:
        varying["cables"]["dtype"] = "Int64"
    return _table(
        f"ensemble_{things}",
        f"The {things} of all members, once each, with their values in member 0. "
        "What varies by member is null where `in_optimum` is false, "
        "but `label` is then that of the first member to have the row.",
        list(model.unique or []),
        **model.update_columns(varying).columns,
        in_optimum=pa.Column(bool, description="True if member 0 has it."),
        member_share=_number("The share of members that have it, member 0 included.", high=1),
    )


ENSEMBLE_NODES = _stored(NODES, FIXED_NODE_COLUMNS, "nodes")
ENSEMBLE_EDGES = _stored(EDGES, FIXED_EDGE_COLUMNS, "edges")
ALL = NODES, EDGES, LOADS, DEVICES, ENSEMBLE_NODES, ENSEMBLE_EDGES, SUBSTATIONS, HABITS


_ARROW_TYPES = {"object": "string", "none": "binary"}


def arrow_type(column: pa.Column) -> pyarrow.DataType:
    """How Parquet stores a column. Geometry, which has no type here, is bytes."""
    name = str(column.dtype).lower()
    return pyarrow.type_for_alias(_ARROW_TYPES.get(name, name))


def check(table: pd.DataFrame | pyarrow.Table, model: pa.DataFrameSchema, origin: object) -> None:
    """Check every row, and name the field and the ids of those that fail."""
    if _surely_holds(table, model):
        return
    if isinstance(table, pyarrow.Table):
        table = table.to_pandas()
    try:
        model.validate(pd.DataFrame(table), lazy=True)
    except SchemaErrors as error:
        problems, key = [], (model.unique or [""])[0]
        cases = error.failure_cases.astype({"column": str, "check": str})
        for (column, rule), group in cases.groupby(["column", "check"]):
            rows = group["index"].dropna()
            named = table.loc[rows, key] if len(rows) and key in table else group["failure_case"]
            problems.append(f"{column} fails {rule} at {first_few(named)}")
        raise PackageError(
            f"{origin}, table {model.name}: {first_few(problems)}. Fetch the package again."
        ) from None


def _surely_holds(table: pd.DataFrame | pyarrow.Table, model: pa.DataFrameSchema) -> bool:
    """Pandera takes ten times as long, so it only gets the tables that leave any doubt here."""
    names = table.column_names if isinstance(table, pyarrow.Table) else list(table.columns)
    if names != list(model.columns):
        return False
    key = np.zeros(len(table), dtype=np.int64)
    for name, column in model.columns.items():
        values = _as_arrow(table[name], column)
        if values is None or not _meets(values, column):
            return False
        if name in (model.unique or []):
            coded = values.dictionary_encode()
            key = key * len(coded.dictionary) + coded.indices.to_numpy()
    return pd.Index(key).is_unique


def _as_arrow(values: pd.Series | pyarrow.ChunkedArray, column: pa.Column) -> pyarrow.Array | None:
    """None if the values are not of the column's type."""
    if isinstance(values, pyarrow.ChunkedArray):
        return values.combine_chunks() if values.type == arrow_type(column) else None
    if column.dtype is None:
        return pyarrow.array(np.zeros(len(values), bool), mask=values.isna().to_numpy())
    if str(values.dtype) != str(column.dtype):
        return None
    try:
        return pyarrow.array(values, arrow_type(column))
    except (pyarrow.ArrowException, UnicodeError):
        return None


def _meets(values: pyarrow.Array, column: pa.Column) -> bool:
    if not column.nullable and pc.any(values.is_null(nan_is_null=True)).as_py():
        return False
    for rule in column.checks:
        match rule.statistics:
            case {"allowed_values": allowed}:
                holds = set(values.unique().to_pylist()) <= {*allowed, None}
            case {"min_value": lowest} if rule.name == "greater_than_or_equal_to":
                holds = not pc.any(pc.less(values, lowest)).as_py()
            case {"max_value": highest} if rule.name == "less_than_or_equal_to":
                holds = not pc.any(pc.greater(values, highest)).as_py()
            case _:
                holds = False
        if not holds:
            return False
    return True
