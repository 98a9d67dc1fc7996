"""The frame of every study: choosing circuits, solving them in parallel, and writing results."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gridweave.errors import InputError
from gridweave.model.circuit import Circuit
from gridweave.model.network import Network, stations, urban_and_rural
from gridweave.model.tables import substation_ids
from gridweave.package.ensemble import Ensemble, as_ensemble
from gridweave.package.output import check_output, output_folder
from gridweave.studies.page import Page, write_page
from gridweave.support import progress
from gridweave.support.files import Source
from gridweave.support.plotting import drawing
from gridweave.support.text import write_csv
from gridweave.support.workers import start_workers

#: Stands for every substation, unless one has this id.
ALL = "all"
_ALWAYS_WRITTEN = "csv", "png", "html"
Item = TypeVar("Item")
Result = TypeVar("Result")


class Subject(NamedTuple):
    """One substation in one member."""

    substation: str
    member: int
    circuit: Circuit
    nodes: pd.DataFrame  # the table of nodes, with a row for each of the circuit's
    edge_ids: np.ndarray  # of the line that feeds each row; None for the substation

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, with the substation and the member as its first columns."""
        key = {"substation": self.substation, "member": self.member}
        return table.assign(**key)[[*key, *table.columns]]


class Member(NamedTuple):
    """One whole member, for a study in which substations affect each other."""

    number: int
    network: Network


class Study:
    """One run of a study, with the arguments that all studies take.

    Attributes:
        members: The chosen members' numbers.
        kinds: Each chosen substation's id, with `urban`, `rural` or `chosen` as its kind.
        covered: The members solved so far, by each chosen substation that feeds customers in them.
    """

    def __init__(
        self,
        name: str,
        package: Source | Ensemble,
        out: Source | None,
        substations: Iterable[str] | None,
        members: Iterable[int] | None,
        workers: int | None,
    ) -> None:
        self.name, self.ensemble = name, as_ensemble(package)
        self.standard = self.ensemble.standard
        self.members = _choose_members(self.ensemble, listed(members))
        self.kinds = _choose_substations(self.ensemble, self.members, listed(substations))
        self.covered: dict[str, set[int]] = defaultdict(set)
        self._out = None if out is None else Path(out)
        self._command, self._workers = f"study {name}", workers
        if self._out is not None:
            check_output(self._out, self._command, [f"{name}.{end}" for end in _ALWAYS_WRITTEN])

    def require(self, is_met: object, lack: str) -> None:
        """Refuse a standard that cannot support the study. `lack` follows "which"."""
        if not is_met:
            raise InputError(
                f"{self._command} cannot run on {self.ensemble.descriptor['name']}. It was built "
                f"to the standard {self.standard.name!r}, which {lack}. "
                "Build the region again with another --standard, such as auto."
            )

    def by_substation(
        self, task: Callable[..., Result], arguments: Callable[[Subject], tuple[Any, ...] | None]
    ) -> Iterator[tuple[Subject, Result]]:
        """Each subject with `task(*arguments(subject))`, in order. None for arguments skips it.

        `arguments` runs in this process, and `task` in a worker.
        """
        count = len(self.members) * len(self.kinds)
        for subject, result in self._solve(self._subjects(), count, task, arguments):
            self.covered[subject.substation].add(subject.member)
            yield subject, result

    def by_member(
        self, task: Callable[..., Result], arguments: Callable[[Member], tuple[Any, ...] | None]
    ) -> Iterator[tuple[Member, Result]]:
        """As `by_substation`, for whole members."""
        whole = (Member(number, self.ensemble.member(number)) for number in self.members)
        for member, result in self._solve(whole, len(self.members), task, arguments):
            for name in _feeding(member.network) & self.kinds.keys():
                self.covered[name].add(member.number)
            yield member, result

    @property
    def solved_members(self) -> list[int]:
        """The chosen members that gave a result. Others lack what was asked about."""
        return sorted(set().union(*self.covered.values()))

    def heading(self, substation: str) -> str:
        """The title of a substation's panels."""
        kind = self.kinds[substation]
        return f"Substation {substation[:30]}" + ("" if kind == "chosen" else f" ({kind})")

    def write(self, tables: dict[str, pd.DataFrame], page: Callable[[], Page]) -> None:
        """If there is an `out`, write each table as a CSV, the page, and its figure."""
        if self._out is None:
            return
        with drawing(), output_folder(self._out, self._command) as draft:
            for stem, table in tables.items():
                write_csv(table.round(5), draft / f"{stem}.csv")
            write_page(page(), self, list(tables), draft)

    def _subjects(self) -> Iterator[Subject]:
        """Each chosen substation of each member, if it feeds any customer there."""
        for member in self.members:
            network = self.ensemble.member(member)
            edge_ids = np.append(network._atlas.edge_id, [None])
            chosen = {s.id: s.circuit for s in stations(network) if s.id in self.kinds}
            for name in filter(chosen.__contains__, self.kinds):
                circuit = chosen.pop(name)
                nodes = Network(circuit, network._atlas).nodes
                yield Subject(name, member, circuit, nodes, edge_ids[circuit.edge])

    def _solve(
        self,
        items: Iterable[Item],
        count: int,
        task: Callable[..., Result],
        arguments: Callable[[Item], tuple[Any, ...] | None],
    ) -> Iterator[tuple[Item, Result]]:
        solved = 0
        with (
            start_workers(self._workers) as pool,
            progress.stage(f"Study {self.name}", count) as step,
        ):
            asked = ((item, arguments(item)) for item in items)
            jobs = ((item, pool.submit(task, *given)) for item, given in asked if given is not None)
            for item, result in pool.in_order(jobs):
                yield item, result
                solved += 1
                step()
        if not solved:
            raise InputError(
                "The chosen substations feed no homes in these members. Choose others."
            )


def listed(values: Any) -> list[Any]:
    """Any sequence, array or single value as a list of plain values. None gives an empty one."""
    if values is None:
        return []
    if hasattr(values, "__array__"):
        return np.asarray(values).ravel().tolist()
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def numbers(values: Any, flag: str, lowest: float = 0, highest: float = np.inf) -> np.ndarray:
    """One or more finite numbers within these bounds, sorted and each once."""
    span = f"of {lowest:g} or more" if np.isinf(highest) else f"from {lowest:g} to {highest:g}"
    if not (found := listed(values)):
        raise InputError(f"{flag} is empty. Give one or more numbers {span}.")
    for value in found:
        if not (isinstance(value, int | float) and lowest <= value <= highest and value < np.inf):
            raise InputError(f"{flag} is {value!r}. Give a number {span}.")
    return np.unique(np.array(found, dtype=float))


def _choose_members(ensemble: Ensemble, wanted: list[Any]) -> list[int]:
    """The members asked for, each once, or else all."""
    for number in wanted:
        if not isinstance(number, int) or not 0 <= number < len(ensemble):
            raise InputError(
                f"There is no member {number!r}. Give a whole number from 0 to {len(ensemble) - 1}."
            )
    return list(dict.fromkeys(map(int, wanted or range(len(ensemble)))))


def _choose_substations(
    ensemble: Ensemble, members: list[int], wanted: list[Any]
) -> dict[str, str]:
    first = ensemble.member(0)
    if not wanted:
        urban, rural = urban_and_rural(first)
        return {urban: "urban", rural: "rural"} if urban != rural else {urban: "chosen"}
    names, known = [str(name) for name in wanted], first._atlas.substation_id.tolist()
    if ALL in names and ALL not in known:
        return dict.fromkeys(sorted(known), "chosen")
    for name in names:
        # Territories vary, so one that member 0 leaves idle may feed homes in another.
        if not any(_feeding(ensemble.member(number, name)) for number in (0, *members)):
            raise InputError(f"Substation {name!r} feeds no homes. Choose another.")
    return dict.fromkeys(names, "chosen")


def _feeding(network: Network) -> set[str]:
    """The substations that feed any customer."""
    circuit = network._circuit
    return set(substation_ids(circuit, network._atlas)[circuit.is_customer])
