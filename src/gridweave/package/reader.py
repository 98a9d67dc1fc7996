"""A member, or one substation of it, from the rows that a package stores."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridweave.model import codes
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.package import migrations, packing, paths
from gridweave.package.held_file import reading
from gridweave.package.held_store import HeldStore
from gridweave.package.held_table import HeldTable, StoredShapes
from gridweave.package.opening import Package
from gridweave.package.row_order import inverse
from gridweave.package.store import SHARED, VARIABLES, Arrays
from gridweave.support.text import unguard

if TYPE_CHECKING:
    import xarray as xr

_NODE_COLUMNS = ["node_id", "label", "geometry"]
_EDGE_COLUMNS = ["edge_id", "from_node", "to_node", "label", "length_m", "geometry"]


class _Scope(NamedTuple):
    """An atlas of all the stored rows or of some, with the demand of its customers."""

    atlas: Atlas
    demand: Demand
    node_rows: np.ndarray  # the stored row of each of its nodes
    edge_rows: np.ndarray


class Reader:
    """Opening reads only the small table of substations, and what describes the large ones."""

    def __init__(self, package: Package) -> None:
        self._package, files = package, package.files
        with reading(files[paths.SUBSTATIONS].path):
            as_text = dict.fromkeys(("substation_id", "node_id"), unguard)
            self.substations = pd.read_csv(files[paths.SUBSTATIONS].open(), converters=as_text)
            self.substation_ids = self.substations.substation_id.to_numpy(copy=True)
        self.nodes, self.edges = HeldTable(files[paths.NODES]), HeldTable(files[paths.EDGES])
        sizes = {"node": len(self.nodes), "edge": len(self.edges)}
        sizes["member"] = package.descriptor["gridweave"]["members"]
        names = migrations.stored_arrays(package.format, [*VARIABLES, *SHARED])
        self._store_path = files[paths.ARRAYS].path
        with reading(self._store_path):
            self._store = HeldStore(files[paths.ARRAYS], sizes, names)

    @property
    def customers(self) -> int:
        return self._store.length("load_w")

    @property
    def has_index(self) -> bool:
        """Whether `substation` can find its rows. Before format 4 it cannot."""
        return "node_rank" in self._store

    @property
    def atlas(self) -> Atlas:
        """That of all members."""
        return self._whole.atlas

    def member(self, number: int) -> Circuit:
        """A whole member, numbered as in `atlas`."""
        whole, store = self._whole, self._store
        with reading(self._store_path):
            node_rank, edge_rank = self._ranks
            node_rows = store.find("substation", number, lambda station: station >= 0)
            edge_rows = store.find("in_service", number, lambda is_built: is_built)
            nodes, edges = np.sort(node_rank[node_rows]), np.sort(edge_rank[edge_rows])
            values = self._values("node", whole.node_rows[nodes], number)
            values |= self._values("edge", whole.edge_rows[edges], number)
            if self._package.format == 1:
                kva = self.nodes.take(["kva"], nodes)["kva"].to_numpy(zero_copy_only=False)
                values |= migrations.format_1_nodes(
                    whole.atlas.label[nodes], kva, self._package.standard
                )
            else:
                is_tie = values["tie_node"] >= 0
                values["tie_node"][is_tie] = node_rank[values["tie_node"][is_tie]]
            return self._circuit(packing.Packed(nodes, edges, values), whole)

    def substation(self, number: int, station: int) -> tuple[Circuit, Atlas]:
        """What a row of the table of substations feeds in a member, with an atlas of only that."""
        with reading(self._store_path):
            own_rows = self._store.find("substation", number, lambda found: found == station)
            edge_rows = self._store.find("edge_substation", number, lambda found: found == station)
            own_rows, edge_rows = self._ranked("node", own_rows), self._ranked("edge", edge_rows)
            values = self._values("node", own_rows, number)
            values |= self._values("edge", edge_rows, number)
            # A tie may end at another substation's node, which the table of devices names.
            far, is_tie = values["tie_node"], values["tie_node"] >= 0
            node_rows = self._ranked("node", np.union1d(own_rows, far[is_tie]))
            atlas = self._atlas(node_rows, edge_rows, self.substation_ids[[station]])
            number_of = pd.Index(node_rows).get_indexer
            nodes, far[is_tie] = number_of(own_rows), number_of(far[is_tie])
            homes = self._home_rows(own_rows[atlas.label[nodes] == codes.CUSTOMER])
            scope = _Scope(atlas, self._demand(homes), node_rows, edge_rows)
            for name in "substation", "edge_substation":
                values[name] -= station
            packed = packing.Packed(nodes, np.arange(len(edge_rows)), values)
            return self._circuit(packed, scope), atlas

    def dataset(self) -> "xr.Dataset":
        """The store, with its customers in the order of a member's tables."""
        with reading(self._store_path):
            found = self._store.dataset()
            if not self.has_index:
                return found
            is_home = np.diff(found.homes_before, append=self.customers) > 0
            return found.isel(home=np.argsort(self._ranks[0][is_home]))

    @cached_property
    def _ranks(self) -> tuple[np.ndarray, np.ndarray]:
        """For each stored node, and each edge, its number in the atlas."""
        nodes, edges = np.arange(len(self.nodes)), np.arange(len(self.edges))
        return self._rank("node", nodes), self._rank("edge", edges)

    @cached_property
    def _whole(self) -> _Scope:
        with reading(self._store_path):
            node_rows, edge_rows = map(inverse, self._ranks)
            atlas = self._atlas(node_rows, edge_rows, self.substation_ids)
            rows = node_rows[atlas.label == codes.CUSTOMER]
            homes = np.searchsorted(np.sort(rows), rows)
            if len(homes) != self.customers:
                raise ValueError("its customers are not those of the table")
            if self.has_index and (homes != self._home_rows(rows)).any():
                raise ValueError("homes_before does not count the table's customers")
            return _Scope(atlas, self._demand(homes), node_rows, edge_rows)

    def _rank(self, axis: str, rows: np.ndarray) -> np.ndarray:
        name = f"{axis}_rank"
        return self._store.take([name], rows)[name].astype(int) if self.has_index else rows

    def _ranked(self, axis: str, rows: np.ndarray) -> np.ndarray:
        """Stored rows, in the order in which users see them."""
        return rows[np.argsort(self._rank(axis, rows))]

    def _home_rows(self, node_rows: np.ndarray) -> np.ndarray:
        return self._store.take(["homes_before"], node_rows)["homes_before"]

    def _values(self, axis: str, rows: np.ndarray, member: int) -> Arrays:
        names = [name for name, v in VARIABLES.items() if v.axis == axis and name in self._store]
        return self._store.take(names, rows, member)

    def _circuit(self, packed: packing.Packed, scope: _Scope) -> Circuit:
        return packing.unpack(packed, scope.atlas, scope.demand, self._package.standard)

    def _atlas(self, node_rows: np.ndarray, edge_rows: np.ndarray, stations: np.ndarray) -> Atlas:
        nodes = self.nodes.take(_NODE_COLUMNS, node_rows)
        edges = self.edges.take(_EDGE_COLUMNS, edge_rows)
        with reading(self.edges.path):
            names = pa.chunked_array([edges["from_node"], edges["to_node"]])
            ends = pc.index_in(names, nodes["node_id"]).fill_null(-1).to_numpy()
            return Atlas(
                node_id=nodes["node_id"].to_numpy(zero_copy_only=False),
                label=_letters(nodes["label"]),
                points=StoredShapes(nodes["geometry"], self.nodes.path),
                substation_id=stations,
                edge_id=edges["edge_id"].to_numpy(zero_copy_only=False),
                edge_label=_letters(edges["label"]),
                ends=np.column_stack(np.split(ends.astype(int), 2)),
                length_m=edges["length_m"].to_numpy(zero_copy_only=False),
                lines=StoredShapes(edges["geometry"], self.edges.path),
            )

    def _demand(self, homes: np.ndarray) -> Demand:
        """Of these rows of the home axis, with only the shapes that they follow."""
        day_w = self._store.take(["load_w"], homes)["load_w"]
        if "shapes" not in self._store or not len(homes):
            return Demand.repeating(day_w)
        shape = self._store.take(["load_shape"], homes)["load_shape"]
        used, shape = np.unique(shape, return_inverse=True)
        return Demand(day_w, shape.astype(np.int32), self._store.take(["shapes"], used)["shapes"])


def _letters(column: pa.Array) -> np.ndarray:
    coded = column.dictionary_encode(null_encoding="encode")
    return np.array(coded.dictionary.to_pylist(), "U1")[coded.indices.to_numpy()]
