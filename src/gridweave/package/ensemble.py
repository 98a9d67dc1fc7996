"""Opening a package."""

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import shapely

from gridweave.errors import InputError, PackageError, first_few
from gridweave.model import codes
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY
from gridweave.model.network import Network, Origin
from gridweave.package import fetch, migrations, packing, paths, store
from gridweave.package.descriptor import VERSION_PATTERN, Descriptor, read_descriptor
from gridweave.package.habits import plain_habits, read_habits
from gridweave.package.held_store import HeldStore
from gridweave.package.member_rows import map_members
from gridweave.standards.folders import read_stored
from gridweave.standards.standard import Standard
from gridweave.support import geo
from gridweave.support.display import html_summary, printable
from gridweave.support.files import Source, sha256
from gridweave.support.text import counted, unguard

if TYPE_CHECKING:
    import xarray as xr


class NoSuchMember(InputError, IndexError):
    """An ensemble is a sequence, so this is an IndexError too."""


class Ensemble:
    """The networks of a package, as `gridweave.load` gives them. Member 0 is the optimum.

    It holds its data in memory, compressed, and keeps it if the folder is rebuilt or removed.

    Attributes:
        path: The package's folder.
        descriptor: The content of its datapackage.json.
        substations: Each substation in member 0, with its proven gap.
        habits: The design habits of each member, by its number.
        standard: The design standard that it was built with.
    """

    def __init__(self, folder: Path, descriptor: Descriptor) -> None:
        self.path = folder
        self.descriptor = descriptor
        self._is_format_1 = migrations.is_format_1(descriptor)
        with reading(folder / paths.SUBSTATIONS):
            as_text = dict.fromkeys(("substation_id", "node_id"), unguard)
            self.substations = pd.read_csv(folder / paths.SUBSTATIONS, converters=as_text)
        self._nodes = _read_geoparquet(folder / paths.NODES)
        self._edges = _read_geoparquet(folder / paths.EDGES)
        with reading(folder / paths.EDGES):
            self._atlas = packing.atlas_of(self._nodes, self._edges, self.substations)
        if self._is_format_1:
            self.standard = migrations.format_1_standard(descriptor)
        else:
            self.standard = _read_standard(folder / paths.STANDARD)
        with reading(folder / paths.ARRAYS):
            self._check_store()
            self._store = HeldStore(folder / paths.ARRAYS)
            self._demand = self._read_demand()
        habits = plain_habits(len(self))
        if paths.HABITS in migrations.stored_files(descriptor):
            with reading(folder / paths.HABITS):
                habits = read_habits(folder / paths.HABITS, len(self))
        self.habits = habits.set_index("member")

    def member(self, number: int) -> Network:
        """One network of the ensemble. `ensemble[3]` is the same.

        Args:
            number: From 0, the optimum, to `len(ensemble) - 1`.

        Returns:
            The network, unpacked anew on each call.

        Example:
            >>> ensemble.member(3).edges.length_m.sum()
        """
        number = self._member_number(number)
        with reading(self.path / paths.ARRAYS):
            arrays = self._store.arrays(self._stored(store.VARIABLES), number)
            if self._is_format_1:
                arrays = migrations.format_1_member(arrays, self._nodes, self._atlas, self.standard)
            circuit = packing.unpack(arrays, self._atlas, self._demand, self.standard)
        return Network(circuit, self._atlas, Origin(self.descriptor, number))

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
        with reading(self.path / paths.ARRAYS):
            return self._store.dataset()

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
        members, homes = counted(len(self), "member"), len(self._demand)
        return printable(f"<Ensemble {name} {version}: {members}, {homes:,} homes>")

    def _repr_html_(self) -> str:
        facts = {
            "Package": f"{self.descriptor['name']} {self.descriptor['version']}",
            "Members": f"{len(self):,}",
            "Standard": self.standard.name,
            "Customers": f"{len(self._demand):,}",
            "Substations": first_few(self.substations.substation_id, 10),
            "Folder": self.path,
        }
        return html_summary(f"Ensemble: {self.descriptor['title']}", facts)

    def _member_number(self, given: Any, lowest: int = 0) -> int:
        number = given.tolist() if isinstance(given, np.generic | np.ndarray) else given
        if type(number) is not int or not lowest <= number < len(self):
            raise NoSuchMember(f"{self.path} has members 0 to {len(self) - 1}, and no {number!r}.")
        return number % len(self)

    def _stored(self, names: Iterable[str]) -> list[str]:
        """Those of the arrays that this package's format has."""
        return migrations.stored_arrays(self.descriptor, names)

    def _check_store(self) -> None:
        path, homes = self.path / paths.ARRAYS, int((self._atlas.label == codes.CUSTOMER).sum())
        sizes = {"node": len(self._nodes), "edge": len(self._edges), "home": homes}
        sizes |= {"member": len(self), "hour": DAY}
        store.check_store(path, sizes, self._stored([*store.VARIABLES, *store.DEMAND]))

    def _read_demand(self) -> Demand:
        arrays = self._store.arrays(self._stored(store.DEMAND))
        if self._is_format_1:
            return Demand.repeating(arrays["load_w"])
        demand = Demand(**{store.DEMAND[name].field: values for name, values in arrays.items()})
        if not np.isin(demand.shape, np.arange(len(demand.shapes))).all():
            raise ValueError("a customer names a shape that is not there")
        return demand


def load(source: Source) -> Ensemble:
    """Open a package of any format so far, and check every hash.

    Args:
        source: A package's folder, descriptor, zip or URL. A folder of versions gives the newest.

    Returns:
        The ensemble. A damaged or unsafe package raises `PackageError`.

    Example:
        >>> gridweave.load("releases/demo").member(0).nodes
    """
    name = os.fspath(source)
    if not (fetch.is_url(name) or (Path(name).is_file() and Path(name).suffix.lower() == ".zip")):
        return _open(descriptor_path(Path(name)))
    scratch = Path(tempfile.mkdtemp(prefix="gridweave-"))
    try:
        is_remote = fetch.is_url(name)
        path = (
            fetch.download(name, scratch) if is_remote else fetch.unzip(Path(name), scratch, name)
        )
        ensemble = _open(path)
    except BaseException as error:
        shutil.rmtree(scratch, ignore_errors=True)
        if isinstance(error, PackageError):
            raise PackageError(str(error).replace(str(scratch), name)) from error
        raise
    weakref.finalize(ensemble, shutil.rmtree, scratch, ignore_errors=True)
    return ensemble


def as_ensemble(package: "Source | Ensemble") -> Ensemble:
    return package if isinstance(package, Ensemble) else load(package)


def listed_file(ensemble: Ensemble, name: str) -> Path:
    """A file that the ensemble does not hold in memory, if it is still the one that was opened."""
    file = ensemble.path / name
    hashes = {resource["path"]: resource["hash"] for resource in ensemble.descriptor["resources"]}
    if not file.is_file() or sha256(file) != hashes[name]:
        raise PackageError(
            f"{file} is gone or has changed since the package was opened, as happens when it is "
            "rebuilt. Open it again with `gridweave.load`."
        )
    return file


def descriptor_path(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / paths.DESCRIPTOR).exists() and (found := versions_in(path)):
        path = found[-1]
    return path / paths.DESCRIPTOR


def versions_in(folder: Path) -> list[Path]:
    """The version folders of a region, oldest first."""
    found = [p for p in folder.glob("*.*.*") if re.match(VERSION_PATTERN, p.name)]
    found = [path for path in found if path.is_dir() and not path.is_symlink()]
    return sorted(found, key=lambda path: [int(part) for part in path.name.split(".")])


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A damaged file can make its reader raise anything. To the user it is all one fault."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise PackageError(f"{path} is damaged ({error}). Fetch the package again.") from error


def _open(path: Path) -> Ensemble:
    descriptor, root = read_descriptor(path), path.parent
    listed = {resource["path"]: resource["hash"] for resource in descriptor["resources"]}
    for name, expected in listed.items():
        file = root / name
        with reading(file):
            if not file.resolve().is_relative_to(root.resolve()):
                raise PackageError(f"{file} links to outside the package. Do not trust it.")
            if not file.is_file():
                raise PackageError(f"{file} is missing. Fetch the package again.")
            if sha256(file) != expected:
                raise PackageError(
                    f"{file} does not match its hash, so it is damaged or was changed. "
                    "Fetch the package again."
                )
    # A descriptor at a project's root lists the same files below a prefix.
    prefix = next(
        (name.removesuffix(paths.NODES) for name in listed if name.endswith(paths.NODES)), ""
    )
    for name in migrations.stored_files(descriptor):
        if prefix + name not in listed or prefix[-1:] not in ("", "/"):
            raise PackageError(f"{path} does not list {name}. Fetch the package again.")
    descriptor["resources"] = [
        resource | {"path": resource["path"].removeprefix(prefix)}
        for resource in descriptor["resources"]
        if resource["path"].startswith(prefix)
    ]
    return Ensemble(root / prefix, descriptor)


def _read_standard(path: Path) -> Standard:
    try:
        return read_stored(path)
    except InputError as error:
        raise PackageError(str(error)) from None


def _read_geoparquet(path: Path) -> gpd.GeoDataFrame:
    """Ignores the file's own metadata, which could name a coordinate grid elsewhere on disk."""
    with reading(path), path.open("rb") as stream:
        table = pq.ParquetFile(stream).read().to_pandas(ignore_metadata=True)
        table["geometry"] = shapely.from_wkb(table["geometry"].to_numpy())
        return gpd.GeoDataFrame(table, crs=geo.WGS84)
