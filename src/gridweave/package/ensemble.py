"""The networks of a package."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from gridweave.errors import InputError, PackageError, first_few
from gridweave.model.atlas import Atlas
from gridweave.model.network import Network, Origin, no_such_substation, only_substation
from gridweave.package import paths
from gridweave.package.member_rows import map_members
from gridweave.package.opening import Package, open_package
from gridweave.package.reader import Reader
from gridweave.support.display import html_summary, printable
from gridweave.support.files import Source, sha256
from gridweave.support.text import counted

if TYPE_CHECKING:
    import xarray as xr


class NoSuchMember(InputError, IndexError):
    """An ensemble is a sequence, so this is an IndexError too."""


class Ensemble:
    """The networks of a package, as `gridweave.load` gives them. Member 0 is the optimum.

    It unpacks only what is asked for, and keeps its data if the folder is rebuilt or removed.

    Attributes:
        path: The package's folder.
        descriptor: The content of its datapackage.json.
        substations: Each substation in member 0, with its proven gap.
        standard: The design standard that it was built with.
    """

    def __init__(self, package: Package) -> None:
        self.path, self.descriptor = package.path, package.descriptor
        self._package, self._reader = package, Reader(package)
        self.substations, self.standard = self._reader.substations, package.standard

    def member(self, number: int, substation: str | None = None) -> Network:
        """One network of the ensemble. `ensemble[3]` is the same.

        Args:
            number: From 0, the optimum, to `len(ensemble) - 1`.
            substation: The id of one substation, to read only what it feeds in this member.

        Returns:
            The network, unpacked anew on each call.

        Example:
            >>> ensemble.member(3).edges.length_m.sum()
        """
        number, reader = self._member_number(number), self._reader
        origin = Origin(self.descriptor, number)
        if substation is None:
            return Network(reader.member(number), reader.atlas, origin)
        name, known = str(substation), reader.substation_ids.tolist()
        if name not in known:
            raise no_such_substation(name, known)
        if not reader.has_index:
            return only_substation(self.member(number), name)
        return Network(*reader.substation(number, known.index(name)), origin)

    def map(
        self,
        function: Callable[[Network], Any],
        *,
        members: Iterable[int] | None = None,
        workers: int | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Ask each member the same question, in parallel.

        Args:
            function: Takes a network. It runs in another process, so only its result comes back.
            members: Their numbers. Unless told, all.
            workers: How many processes: one for each core unless told. With 1 it runs in this one.

        Returns:
            A row for each member: a Series if the function gives one value, and a DataFrame if it
            gives a dict, a Series or a sequence. DataFrames are stacked, by member.

        Example:
            >>> ensemble.map(lambda network: {"km": network.edges.length_m.sum() / 1e3}).describe()
        """
        asked = range(len(self)) if members is None else members
        numbers = [self._member_number(n) for n in (asked if np.iterable(asked) else [asked])]
        return map_members(function, self.member, numbers, workers)

    @cached_property
    def arrays(self) -> "xr.Dataset":
        """What varies by member, and the demand."""
        return self._reader.dataset()

    @cached_property
    def habits(self) -> pd.DataFrame:
        """The design habits of each member, by its number."""
        from gridweave.package.habits import plain_habits, read_habits

        if not self._package.has(paths.HABITS):
            return plain_habits(len(self)).set_index("member")
        return read_habits(self._package.files[paths.HABITS], len(self)).set_index("member")

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what it has unpacked."""
        return Ensemble, (self._package,)

    def __len__(self) -> int:
        return self.descriptor["gridweave"]["members"]

    def __iter__(self) -> Iterator[Network]:
        return map(self.member, range(len(self)))

    @overload
    def __getitem__(self, which: int) -> Network: ...
    @overload
    def __getitem__(self, which: slice | Iterable[int]) -> list[Network]: ...
    def __getitem__(self, which: Any) -> Network | list[Network]:
        if isinstance(which, slice):
            which = range(len(self))[which]
        if np.iterable(which) and not isinstance(which, str):
            return [self.member(self._member_number(n, -len(self))) for n in which]
        return self.member(self._member_number(which, -len(self)))

    def __repr__(self) -> str:
        name, version = self.descriptor["name"], self.descriptor["version"]
        members, homes = counted(len(self), "member"), self._reader.customers
        return printable(f"<Ensemble {name} {version}: {members}, {homes:,} homes>")

    def _repr_html_(self) -> str:
        facts = {
            "Package": f"{self.descriptor['name']} {self.descriptor['version']}",
            "Members": f"{len(self):,}",
            "Standard": self.standard.name,
            "Customers": f"{self._reader.customers:,}",
            "Substations": first_few(self.substations.substation_id, 10),
            "Folder": self.path,
        }
        return html_summary(f"Ensemble: {self.descriptor['title']}", facts)

    def _member_number(self, given: Any, lowest: int = 0) -> int:
        number = given.tolist() if isinstance(given, np.generic | np.ndarray) else given
        if type(number) is not int or not lowest <= number < len(self):
            raise NoSuchMember(f"{self.path} has members 0 to {len(self) - 1}, and no {number!r}.")
        return number % len(self)

    @property
    def _atlas(self) -> Atlas:
        return self._reader.atlas

    @property
    def _nodes(self) -> pd.DataFrame:
        """The whole stored table, read anew each time."""
        return self._reader.nodes.frame()

    @property
    def _edges(self) -> pd.DataFrame:
        return self._reader.edges.frame()


def load(source: Source) -> Ensemble:
    """Open a package of any format so far. Nothing is read from it without a check of its hash.

    Args:
        source: A package's folder, descriptor, zip or URL. A folder of versions gives the newest.

    Returns:
        The ensemble. A damaged or unsafe package raises `PackageError`.

    Example:
        >>> gridweave.load("releases/demo").member(0).nodes
    """
    return Ensemble(open_package(source))


def as_ensemble(package: "Source | Ensemble") -> Ensemble:
    return package if isinstance(package, Ensemble) else load(package)


def has_full_spread(ensemble: Ensemble) -> bool:
    """Whether its members have their own transformers, and share only customers and substations."""
    return ensemble.descriptor["gridweave"]["recipe"].get("ensemble", {}).get("spread") == "full"


def listed_file(ensemble: Ensemble, name: str) -> Path:
    """The path of one of the package's files, if it is still the one that was opened."""
    file = ensemble.path / name
    hashes = {resource["path"]: resource["hash"] for resource in ensemble.descriptor["resources"]}
    if not file.is_file() or sha256(file) != hashes[name]:
        raise PackageError(
            f"{file} is gone or has changed since the package was opened, as happens when it is "
            "rebuilt. Open it again with `gridweave.load`."
        )
    return file
