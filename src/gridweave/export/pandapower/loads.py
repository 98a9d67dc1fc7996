"""Each customer's load twice: balanced in `load`, and by phase in `asymmetric_load`."""

from typing import Any

import numpy as np
import pandas as pd

from gridweave.export.pandapower.primary_load import drawn_from_primary
from gridweave.export.pandapower.std_types import keeps_phases
from gridweave.model.circuit import Circuit


def add_loads(pp: Any, net: Any, circuit: Circuit, ids: np.ndarray, va: np.ndarray) -> None:
    """Bus n is row n, with the node id `ids[n]`. Only one of the two tables is in service."""
    rows, by_phase = np.flatnonzero(circuit.is_customer), keeps_phases(circuit.standard)
    pp.create_loads(
        net, rows, va.real / 1e6, va.imag / 1e6, name=ids[rows], in_service=not by_phase
    )
    if by_phase:
        drawn = va[:, None] * circuit.phase_shares()
    else:
        # Below a single-phase transformer the net is balanced, so the phases end above it.
        rows, drawn = np.flatnonzero(circuit.is_transformer), drawn_from_primary(circuit, va)
    columns = {"name": ids[rows], "bus": rows, "scaling": 1.0, "type": "wye"}
    for letter, mva in zip("abc", drawn.T / 1e6, strict=True):
        columns |= {f"p_{letter}_mw": mva.real, f"q_{letter}_mvar": mva.imag}
    # pandapower's own function adds one row at a time, which is slow.
    empty = net.asymmetric_load
    table = pd.DataFrame(columns | {"in_service": by_phase}).reindex(columns=empty.columns)
    net["asymmetric_load"] = table.astype(empty.dtypes)
