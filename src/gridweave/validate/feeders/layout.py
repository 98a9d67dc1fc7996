"""What a map shows of each transformer's network and of each feeder. It needs no power flow."""

import numpy as np
import pandas as pd

from gridweave.model.circuit import Circuit

#: A network's median of these is over its transformers. That of any other is over its feeders.
PER_TRANSFORMER = (
    "transformer_kva",
    "low_voltage_main_m",
    "low_voltage_feeders",
    "longest_low_voltage_path_m",
)


def layout_medians(circuit: Circuit) -> dict[str, float]:
    """The median transformer and the median feeder of a circuit with any number of substations."""
    return feeder_layouts(circuit).median().to_dict() | median_transformer(circuit)


def median_transformer(circuit: Circuit) -> dict[str, float]:
    """Each statistic of `PER_TRANSFORMER`, over all of a circuit's transformers."""
    return transformer_layouts(circuit).median().to_dict()


def feeder_layouts(circuit: Circuit) -> pd.DataFrame:
    """By the row of its head, each feeder that has customers, with its own median transformer."""
    transformers, feeder = transformer_layouts(circuit), circuit.feeder
    layouts = transformers.groupby(feeder[transformers.index]).median()
    heads, is_primary, is_buried = layouts.index.to_numpy(), ~circuit.is_low, circuit.is_buried

    def total(values: np.ndarray) -> np.ndarray:
        return _gathered(np.add, values, feeder, heads)

    def buried_pct(lines: np.ndarray) -> np.ndarray:
        metres = circuit.length_m * lines
        with np.errstate(invalid="ignore"):
            return 100 * (total(metres * is_buried) / total(metres))

    count, primary_m = total(circuit.is_transformer), total(circuit.length_m * is_primary)
    reach_m = circuit.tree.sum_above(circuit.length_m) * is_primary
    columns = {name: values.to_numpy() for name, values in layouts.items()} | {
        "transformers": count.astype(int),
        "primary_m_per_transformer": primary_m / count,
        "primary_km": primary_m / 1e3,
        "reach_km": _gathered(np.maximum, reach_m, feeder, heads) / 1e3,
        "underground_primary_pct": buried_pct(is_primary),
        "underground_main_pct": buried_pct(_is_main(circuit)),
    }
    return pd.DataFrame(columns, heads)


def transformer_layouts(circuit: Circuit) -> pd.DataFrame:
    """By its row, each transformer that serves somebody. Services count in none of the figures."""
    rows, mains = np.unique(circuit.transformer[circuit.is_customer]), _is_main(circuit)
    reach_m = circuit.tree.sum_above(circuit.length_m)
    owner = circuit.transformer[mains]
    columns = (
        circuit.kva[rows],
        _gathered(np.add, circuit.length_m[mains], owner, rows),
        _gathered(np.add, circuit.parent[mains] == owner, owner, rows),
        _gathered(np.maximum, reach_m[mains] - reach_m[owner], owner, rows),
    )
    return pd.DataFrame(dict(zip(PER_TRANSFORMER, columns, strict=True)), rows)


def _gathered(how: np.ufunc, values: np.ndarray, owner: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each of `rows`, the sum or the largest of the values that it owns, from 0."""
    by_row = np.zeros(max(owner.max(initial=0), rows.max(initial=0)) + 2)  # the last takes -1
    how.at(by_row, owner, values.astype(float))
    return by_row[rows]


def _is_main(circuit: Circuit) -> np.ndarray:
    return circuit.is_low & ~circuit.is_service
