"""Opening a package."""

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import shapely

from gridweave.errors import InputError, PackageError
from gridweave.model import codes
from gridweave.model.demand import Demand
from gridweave.model.hours import DAY
from gridweave.model.network import Network
from gridweave.package import fetch, migrations, packing, paths, store
from gridweave.package.descriptor import VERSION_PATTERN, Descriptor, read_descriptor
from gridweave.standards.folders import read_stored
from gridweave.standards.standard import Standard
from gridweave.support import geo
from gridweave.support.files import Source, sha256
from gridweave.support.text import unguard

if TYPE_CHECKING:
    import xarray as xr


class Ensemble:
    """The networks of a package, as `gridweave.load` gives them. Member 0 is the optimum.

    Attributes:
        path: The package's folder.
        descriptor: The content of its datapackage.json.
        substations: Each substation in member 0, with its proven gap.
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
            self._demand = self._read_demand()

    def member(self, number: int) -> Network:
        """One network of the ensemble.

        Args:
            number: From 0, the optimum, to `len(ensemble) - 1`.

        Returns:
            The network, read from the package on each call.

        Example:
            >>> ensemble.member(3).edges.length_m.sum()
        """
        if not isinstance(number, int | np.integer) or not 0 <= number < len(self):
            raise InputError(f"{self.path} has members 0 to {len(self) - 1}, and no {number!r}.")
        with reading(self.path / paths.ARRAYS):
            names = self._stored(store.VARIABLES)
            arrays = store.read_arrays(self.path / paths.ARRAYS, names, int(number))
            if self._is_format_1:
                arrays = migrations.format_1_member(arrays, self._nodes, self._atlas, self.standard)
            circuit = packing.unpack(arrays, self._atlas, self._demand, self.standard)
        return Network(circuit, self._atlas)

    @cached_property
    def arrays(self) -> "xr.Dataset":
        """What varies by member, and the demand."""
        with reading(self.path / paths.ARRAYS):
            return store.read_dataset(self.path / paths.ARRAYS)

    def __len__(self) -> int:
        return self.descriptor["gridweave"]["members"]

    def __iter__(self) -> Iterator[Network]:
        return map(self.member, range(len(self)))

    def __repr__(self) -> str:
        name, version = self.descriptor["name"], self.descriptor["version"]
        return f"<Ensemble {name} {version}: {len(self)} members, {len(self._demand):,} homes>"

    def _stored(self, names: Iterable[str]) -> list[str]:
        """Those of the arrays that this package's format has."""
        return migrations.stored_arrays(self.descriptor, names)

    def _read_demand(self) -> Demand:
        """This is the first look at the store, so it checks the store too."""
        path, homes = self.path / paths.ARRAYS, int((self._atlas.label == codes.CUSTOMER).sum())
        sizes = {"node": len(self._nodes), "edge": len(self._edges), "home": homes}
        sizes |= {"member": len(self), "hour": DAY}
        store.check_store(path, sizes, self._stored([*store.VARIABLES, *store.DEMAND]))
        arrays = store.read_arrays(path, self._stored(store.DEMAND))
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
    for name in paths.FORMAT_1_FILES if migrations.is_format_1(descriptor) else paths.DATA_FILES:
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
