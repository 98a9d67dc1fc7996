"""The map's data: typed arrays, gzipped, for map_data.js to read."""

import base64
import gzip
import json
from typing import Any

import numpy as np
import shapely

from gridweave.model import codes, tables
from gridweave.model.circuit import Circuit
from gridweave.model.network import Network
from gridweave.support import geo
from gridweave.validate.operation import Extremes
from gridweave.validate.shape import Shape
from gridweave.validate.spread import KEPT_MEMBERS, Usage

Arrays = dict[str, np.ndarray]

_SIMPLIFY_M = 0.5
_UNITS_PER_M = 10
# A byte holds a voltage, so it spans a little over this many pu.
_SPAN_PU, _STEPS_PER_PU = 0.25, 1000
# Above the three bits of the phases.
_FLAGS = {"reversed": 8, "underground": 16, "service": 32}
# A line's device stands at its start, and the others at its end.
_MARKS = [*codes.LINE_DEVICES[1:], "transformer", "capacitor", "regulator"]
# By the standard's low-voltage layout, the parts that its builders know by other names.
_NAMES = {
    "mains": {
        "primary": "Medium voltage",
        "secondary": "Low-voltage main",
        "pedestal": "Cable joint",
        "meter_bank": "Meters of a block",
    }
}


class MapLayers:
    """The first members' equipment and results, by the rows of `Usage.lines`."""

    def __init__(self, first: Shape, usage: Usage) -> None:
        self._first, self._usage = first, usage
        self._plane = geo.LocalPlane(first.lonlat)
        low_pu, high_pu = first.circuit.standard.limits.normal_pu
        self._lowest_pu = round(min(low_pu - 0.05, high_pu - _SPAN_PU), 3)
        self._substation_ids = sorted(first.network._atlas.substation_id)
        self._members: list[tuple[np.ndarray, Arrays, Arrays]] = []
        self._ties: list[list[dict[str, Any]]] = []

    def add(self, network: Network, lines: np.ndarray, extremes: Extremes) -> None:
        """`lines` has the row in `Usage.lines` of each of the network's edges."""
        if len(self._members) < KEPT_MEMBERS:
            marks = _marks(network._circuit, lines, extremes)
            self._members.append((lines, self._by_line(network, lines, extremes), marks))
            self._ties.append(self._open_ties(network))

    def packed(self, references: list[np.ndarray]) -> str:
        """Base64 of gzip of: the length of a JSON header, the header, and the arrays it lists."""
        arrays = self._routes(references)
        for number, (lines, by_line, marks) in enumerate(self._members):
            for name, values in by_line.items():
                arrays[f"{name}{number}"] = np.zeros(len(self._usage.lines), values.dtype)
                arrays[f"{name}{number}"][lines] = values
            arrays |= {f"{name}{number}": values for name, values in marks.items()}
        text = json.dumps(self._header(arrays), separators=(",", ":")).encode()
        parts = [len(text).to_bytes(4, "little"), text, *(a.tobytes() for a in arrays.values())]
        return base64.b64encode(gzip.compress(b"".join(parts), 6, mtime=0)).decode()

    def _by_line(self, network: Network, lines: np.ndarray, extremes: Extremes) -> Arrays:
        circuit, edges = network._circuit, network.edges
        fed = tables.fed_rows(circuit)
        flags = {
            "reversed": edges.to_node.to_numpy() == self._usage.lines.from_node.to_numpy()[lines],
            "underground": circuit.is_buried[fed],
            "service": edges.kind.to_numpy() == "service",
        }
        state = circuit.line_phases[fed] + sum(bit * flags[name] for name, bit in _FLAGS.items())
        # Rounded down, so that the map never shows a failing home as compliant. 0 means not solved.
        above_pu = extremes.low_pu[fed] - self._lowest_pu
        steps = np.floor(above_pu * _STEPS_PER_PU + 1e-3).clip(1, 255)
        owners = tables.substation_ids(circuit, network._atlas)[fed]
        return {
            "state": state.astype("u1"),
            "conductor": circuit.conductor[fed].astype("u1"),
            "cables": circuit.cables[fed].astype("<u2"),
            "volts": np.nan_to_num(steps).astype("u1"),
            "loading": _tenths(extremes.line_pct[fed]),
            "substation": codes.positions(self._substation_ids, owners).clip(0).astype("<u2"),
            "endKind": circuit.kind[fed].astype("u1"),
        }

    def _open_ties(self, network: Network) -> list[dict[str, Any]]:
        circuit, atlas, ties = network._circuit, network._atlas, []
        for row in np.flatnonzero(circuit.tie_node >= 0):
            ends = [circuit.node[row], circuit.tie_node[row]]
            xy = self._plane.to_metres(shapely.get_coordinates(atlas.points[ends]))
            ties.append({"ids": atlas.node_id[ends].tolist(), "xy": xy.round(1).tolist()})
        return ties

    def _routes(self, references: list[np.ndarray]) -> Arrays:
        lines = self._usage.lines
        degrees = np.concatenate([lines.geometry.to_numpy(), *references])
        shapes = shapely.simplify(self._plane.shapes_to_metres(degrees), _SIMPLIFY_M)
        xy = (shapely.get_coordinates(shapes) * _UNITS_PER_M).round().astype(np.int64)
        levels = codes.FEEDER, codes.PRIMARY, codes.SECONDARY
        return {
            "steps": np.diff(xy, axis=0, prepend=0).astype("<i4"),
            "points": shapely.get_num_coordinates(shapes).astype("<i4"),
            "level": codes.positions(levels, lines.label).astype("u1"),
            "metres": lines.length_m.to_numpy().round().astype("<i4"),
            "uses": self._usage.uses.astype("<u2"),
        }

    def _header(self, arrays: Arrays) -> dict[str, Any]:
        lines, circuit = self._usage.lines, self._first.circuit
        sources = circuit.is_substation
        names = tables.substation_ids(circuit, self._first.network._atlas)[sources]
        places = self._plane.to_metres(self._first.lonlat[sources]).round(1).tolist()
        _, by_line, marks = self._members[0]
        primary_m = circuit.length_m[~circuit.is_low].sum()
        return {
            "arrays": [[name, values.dtype.name, values.nbytes] for name, values in arrays.items()],
            "memberArrays": [*by_line, *marks],
            "unitsPerMetre": _UNITS_PER_M,
            "lowestPu": self._lowest_pu,
            "stepsPerPu": _STEPS_PER_PU,
            "flags": _FLAGS,
            "limits": circuit.standard.limits.model_dump(),
            "names": _NAMES.get(circuit.standard.secondary.layout, {}),
            "metresPerTransformer": float(primary_m / max(circuit.is_transformer.sum(), 1)),
            "members": len(self._members),
            "ensembleSize": self._usage.members,
            "ids": lines.index.tolist(),
            "from": lines.from_node.tolist(),
            "to": lines.to_node.tolist(),
            "conductors": circuit.standard.lines.names.tolist(),
            "phases": codes.PHASES.tolist(),
            "nodeKinds": codes.NODE_KINDS.tolist(),
            "markKinds": _MARKS,
            "ties": self._ties,
            "substationIds": self._substation_ids,
            "substations": [[name, *xy] for name, xy in zip(names, places, strict=True)],
        }


def _marks(circuit: Circuit, lines: np.ndarray, extremes: Extremes) -> Arrays:
    """A row for each piece of equipment, with the line that it stands on or at the end of."""
    line_of = np.full(len(circuit), -1)
    line_of[tables.fed_rows(circuit)] = lines
    in_lines = {
        name: (np.flatnonzero(circuit.device == codes.line_device(name)), circuit.device_a)
        for name in codes.LINE_DEVICES[1:]
    }
    by_kind = in_lines | {
        "transformer": (np.flatnonzero(circuit.is_transformer), circuit.kva),
        "capacitor": (np.flatnonzero(circuit.capacitor_kvar), circuit.capacitor_kvar),
        "regulator": (circuit.regulators, circuit.regulator_a),
    }
    parts = [by_kind[name] for name in _MARKS]
    rows = np.concatenate([rows for rows, _ in parts])
    return {
        "markLine": line_of[rows].astype("<i4"),
        "markKind": np.repeat(np.arange(len(parts), dtype="u1"), [len(rows) for rows, _ in parts]),
        "markRating": np.concatenate([ratings[rows] for rows, ratings in parts]).astype("<f4"),
        "markTap": circuit.tap_pu[rows].astype("<f4"),
        "markLoading": _tenths(extremes.transformer_pct[rows]),
    }


def _tenths(percent: np.ndarray) -> np.ndarray:
    """Rounded up, so that the map never shows an overload as within the limit."""
    return np.ceil(10 * np.nan_to_num(percent)).clip(0, 2**16 - 1).astype("<u2")
