"""One network: a circuit, with the names and places of its parts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gridweave.errors import InputError, first_few
from gridweave.model import added_loads, codes, hours, tables
from gridweave.model.atlas import Atlas
from gridweave.model.circuit import Circuit
from gridweave.support.display import html_summary
from gridweave.support.files import Source

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from gridweave.flow.result import Flow


class Origin(NamedTuple):
    """Where a network comes from, for its credits."""

    descriptor: dict[str, Any]
    member: int
    has_added_loads: bool = False


class Network:
    """A member of an ensemble. docs/data-dictionary.md describes the columns of its tables.

    The tables are for reading: a change to one reaches neither the power flow nor the circuits of
    an export.
    """

    def __init__(self, circuit: Circuit, atlas: Atlas, origin: Origin | None = None) -> None:
        self._circuit = circuit
        self._atlas = atlas
        self._origin = origin

    @cached_property
    def nodes(self) -> gpd.GeoDataFrame:
        """A row for each substation, junction, transformer and customer."""
        return tables.node_table(self._circuit, self._atlas)

    @cached_property
    def edges(self) -> gpd.GeoDataFrame:
        """A row for each line. They form a tree below each substation."""
        return tables.edge_table(self._circuit, self._atlas)

    @cached_property
    def loads(self) -> pd.DataFrame:
        """A row for each customer and hour of the mean day."""
        return tables.load_table(self._circuit, self._atlas)

    @cached_property
    def devices(self) -> pd.DataFrame:
        """A row for each breaker, recloser, fuse, switch, open tie, capacitor and regulator."""
        return tables.device_table(self._circuit, self._atlas)

    def demand(self, node_ids: str | Iterable[str]) -> pd.DataFrame:
        """The load of some customers through the year.

        Args:
            node_ids: One customer's id, or several.

        Returns:
            Watts, with a row for each of 8,760 hours and a column for each customer.

        Example:
            >>> network.demand(["h17", "h18"]).sum(axis=1).max()
        """
        is_several = np.iterable(node_ids) and not isinstance(node_ids, str)
        wanted = [str(name) for name in (node_ids if is_several else [node_ids])]
        year = np.arange(hours.YEAR)
        watts = self._circuit.demand.take(self._customer_numbers(wanted)).at(year)
        return pd.DataFrame(watts.T, hours.times(year), pd.Index(wanted, name="node_id"))

    def power_flow(self, at: Any = "peak") -> "Flow":
        """Solve the network with gridweave's own unbalanced power flow.

        Args:
            at: `peak` or `light` for each substation's own heaviest or lightest hour, `mean`,
                a time such as `07-21 16:00`, an hour of the year, or several of those. Or `year`,
                in which regulators and capacitors keep their state from hour to hour.

        Returns:
            The extremes over those hours, as the tables `nodes` and `edges`.

        Example:
            >>> network.power_flow(at="year").nodes.voltage_min_pu.min()
        """
        from gridweave.flow.result import solve_network

        return solve_network(self, at)

    def with_loads(self, loads: Mapping[Any, Any] | pd.Series | pd.DataFrame) -> "Network":
        """A new network in which some customers draw more, or generate. Equipment stays as it is.

        Args:
            loads: By customer's id, the watts to add, which are negative to generate: one number,
                24 for each day, 8,760 for the year, or a Series indexed by time. A DataFrame with
                a column for each customer works too.

        Returns:
            The network with those loads. Each customer's net load has the standard's power factor.

        Example:
            >>> network.with_loads({"h17": 7200}).power_flow().nodes.loading_pct.max()
        """
        ids, additions = added_loads.read_loads(loads)
        demand = added_loads.increased(self._circuit.demand, self._customer_numbers(ids), additions)
        origin = self._origin._replace(has_added_loads=True) if self._origin else None
        return Network(replace(self._circuit, demand=demand), self._atlas, origin)

    def plot(
        self,
        color: str | pd.Series = "label",
        *,
        at: Any = "peak",
        substation: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the network as a map.

        Args:
            color: `voltage` or `loading` by the power flow, a column of `edges` or `nodes` such as
                `phases` or `feeder_id`, or a Series of your own by `node_id` or `edge_id`.
            at: When to solve for `voltage` and `loading`, as in `power_flow`.
            substation: The id of one substation, to leave out the others.
            ax: Matplotlib axes to draw on. Unless told, those of a new pyplot figure.

        Returns:
            The axes.

        Example:
            >>> network.plot(color="voltage").figure.savefig("voltage.png")
        """
        from gridweave.export.drawing import draw_network

        return draw_network(self, color, at, substation, ax)

    def export(
        self, format: str, out: Source, *, substation: str | None = None, at: Any = "mean"
    ) -> list[Path]:
        """Write the network in another tool's format, with its credits and licence.

        Args:
            format: `parquet`, `gpkg`, `geojson`, `shapefile`, `opendss` or `pandapower`.
            out: The folder to write into.
            substation: The id of one substation, to leave out the others.
            at: The load that the export holds: `mean`, `peak`, `light`, a time or an hour.

        Returns:
            The files written. docs/exports.md describes them.

        Example:
            >>> network.export("opendss", "feeders", at="peak")
        """
        from gridweave.export.formats import write_network

        return write_network(self, format, Path(out), substation, at)

    def to_networkx(self) -> "nx.DiGraph":
        """A graph directed away from the substations, with every column as an attribute."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from((row.pop("node_id"), row) for row in self.nodes.to_dict("records"))
        graph.add_edges_from(
            (row.pop("from_node"), row.pop("to_node"), row) for row in self.edges.to_dict("records")
        )
        return graph

    def __repr__(self) -> str:
        km = self._circuit.length_m.sum() / 1e3
        added = ", with added loads" if self._origin and self._origin.has_added_loads else ""
        return f"<Network: {len(self._circuit.demand):,} homes, {km:,.1f} km of line{added}>"

    def _repr_html_(self) -> str:
        circuit, title = self._circuit, "Network"
        if origin := self._origin:
            title += f": member {origin.member} of {origin.descriptor['title']}"
            title += ", with added loads" * origin.has_added_loads
        low_km = circuit.length_m[circuit.is_low].sum() / 1e3
        facts = {
            "Standard": circuit.standard.name,
            "Customers": f"{len(circuit.demand):,}",
            "Mean load": f"{circuit.demand.mean_w.sum() / 1e3:,.1f} kW",
            "Substations": f"{circuit.is_substation.sum():,}",
            "Feeders": f"{circuit.is_head.sum():,}",
            "Transformers": f"{circuit.is_transformer.sum():,}",
            "Primary lines": f"{circuit.length_m.sum() / 1e3 - low_km:,.1f} km",
            "Low-voltage lines": f"{low_km:,.1f} km",
            "Tables": "nodes, edges, loads, devices",
        }
        return html_summary(title, facts)

    def _customer_numbers(self, node_ids: list[str]) -> np.ndarray:
        """Where these customers stand in the circuit's demand."""
        customers = self._atlas.node_id[self._circuit.node[self._circuit.is_customer]]
        numbers = pd.Index(customers).get_indexer(node_ids)
        if unknown := [repr(name) for name, n in zip(node_ids, numbers, strict=True) if n < 0]:
            example = f", such as {str(customers[0])!r}" if len(customers) else ""
            raise InputError(
                f"There is no customer {first_few(unknown)}. Give the node_id of a node "
                f"labelled H{example}."
            )
        return numbers


class Station(NamedTuple):
    """One substation's circuit, in which row 0 is the substation itself."""

    id: str
    circuit: Circuit
    rows: np.ndarray  # of each node in the whole network's circuit, and in its table of nodes


def stations(network: Network) -> Iterator[Station]:
    """The substations that feed any customer, by id."""
    circuit = network._circuit
    roots = np.flatnonzero(circuit.parent < 0)
    names = network._atlas.substation_id[network._atlas.substation_number(circuit.node[roots])]
    order = np.lexsort((circuit.parent >= 0, circuit.substation))
    groups = np.split(order, np.flatnonzero(circuit.parent[order] < 0)[1:])
    # `Circuit.take` would pass over the whole network for each substation.
    own_row, customer = np.full(len(circuit) + 1, -1), np.cumsum(circuit.is_customer) - 1
    for number in np.argsort(names, kind="stable"):
        rows = groups[number]
        if len(customers := customer[rows[circuit.is_customer[rows]]]):
            own_row[rows] = np.arange(len(rows))
            arrays: dict[str, Any] = {name: a[rows] for name, a in circuit.arrays().items()}
            arrays["parent"] = own_row[arrays["parent"]]
            part = replace(circuit, demand=circuit.demand.take(customers), **arrays)
            yield Station(str(names[number]), part, rows)


def only_substation(network: Network, substation: str) -> Network:
    """The part of a network that one substation feeds."""
    owners = tables.substation_ids(network._circuit, network._atlas)
    rows = np.flatnonzero(owners == substation)
    if not len(rows):
        raise no_such_substation(substation, set(owners))
    return Network(network._circuit.take(rows), network._atlas, network._origin)


def no_such_substation(name: str, known: Iterable[str]) -> InputError:
    choices = first_few(sorted(known), 30)
    return InputError(f"There is no substation {name!r}. Use one of {choices}.")


def totals(network: Network) -> dict[str, float]:
    """The counts and lengths that sum a network up."""
    circuit, atlas = network._circuit, network._atlas
    edges = circuit.edge[circuit.parent >= 0]
    metres, labels = atlas.length_m[edges], atlas.edge_label[edges]
    km = pd.Series({label: metres[labels == label].sum() / 1e3 for label in codes.EDGE_LABELS})
    return {
        "homes": len(circuit.demand),
        "transformers": int(circuit.is_transformer.sum()),
        "feeders": int(circuit.is_head.sum()),
        "regulators": len(circuit.regulators),
        "total_km": km.sum(),
        "feeder_km": km[codes.FEEDER],
        "primary_km": km[codes.PRIMARY],
        "secondary_km": km[codes.SECONDARY],
        "businesses": int((circuit.kind == codes.node_kind("commercial")).sum()),
        "capacitors": int(np.count_nonzero(circuit.capacitor_kvar)),
        "fuses": int((circuit.device == codes.line_device("fuse")).sum()),
        "reclosers": int((circuit.device == codes.line_device("recloser")).sum()),
        "ties": int((circuit.tie_node >= 0).sum()),
    }


def urban_and_rural(network: Network) -> tuple[str, str]:
    """The substations with the most and the fewest customers per km of line.

    Those with under a fifth of the mean number of customers are passed over as untypical.
    """
    circuit = network._circuit
    by_node = pd.DataFrame({"customers": circuit.is_customer, "metres": circuit.length_m})
    sums = by_node.groupby(tables.substation_ids(circuit, network._atlas)).sum()
    sums = sums[sums.customers > 0]
    typical = sums[sums.customers >= sums.customers.mean() / 5]
    density = typical.customers / typical.metres
    return str(density.idxmax()), str(density.idxmin())
