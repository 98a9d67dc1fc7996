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
    is_primary, is_main = ~circuit.is_low, _is_main(circuit)
    is_buried = circuit.is_buried

    def total(values: np.ndarray) -> pd.Series:
        return pd.Series(values).groupby(feeder).sum()[layouts.index]

    def buried_pct(lines: np.ndarray) -> pd.Series:
        metres = circuit.length_m * lines
        return 100 * (total(metres * is_buried) / total(metres))

    count, primary_m = total(circuit.is_transformer), total(circuit.length_m * is_primary)
    reach_m = pd.Series(circuit.tree.sum_above(circuit.length_m) * is_primary).groupby(feeder).max()
    return layouts.assign(
        transformers=count,
        primary_m_per_transformer=primary_m / count,
        primary_km=primary_m / 1e3,
        reach_km=reach_m / 1e3,
        underground_primary_pct=buried_pct(is_primary),
        underground_main_pct=buried_pct(is_main),
    )


def transformer_layouts(circuit: Circuit) -> pd.DataFrame:
    """By its row, each transformer that serves somebody. Services count in none of the figures."""
    rows, mains = np.unique(circuit.transformer[circuit.is_customer]), _is_main(circuit)
    reach_m = circuit.tree.sum_above(circuit.length_m)
    owner = circuit.transformer[mains]

    def by_transformer(values: np.ndarray, how: str) -> np.ndarray:
        return pd.Series(values).groupby(owner).agg(how).reindex(rows, fill_value=0).to_numpy()

    columns = (
        circuit.kva[rows],
        by_transformer(circuit.length_m[mains], "sum"),
        by_transformer(circuit.parent[mains] == owner, "sum"),
        by_transformer(reach_m[mains] - reach_m[owner], "max"),
    )
    return pd.DataFrame(dict(zip(PER_TRANSFORMER, columns, strict=True)), rows)


def _is_main(circuit: Circuit) -> np.ndarray:
    return circuit.is_low & ~circuit.is_service
