"""Finding a package and opening its files. This reads no table, and imports nothing that does."""

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Container
from pathlib import Path

from gridweave.errors import InputError, PackageError
from gridweave.package import fetch, paths
from gridweave.package.descriptor import VERSION_PATTERN, Descriptor, read_descriptor
from gridweave.package.held_file import HeldFile, hold, reading
from gridweave.standards.folders import PUBLISHED, read_standard, read_stored
from gridweave.standards.standard import Standard
from gridweave.support.files import Source


class Package:
    """A package's descriptor and standard, and its files by their names in it.

    With `only`, no other file is looked at.
    """

    def __init__(self, descriptor_file: Path, only: Container[str] | None = None) -> None:
        self.descriptor = descriptor = read_descriptor(descriptor_file)
        self.format: int = descriptor["gridweave"]["format_version"]
        root, prefix = descriptor_file.parent, self._prefix(descriptor_file)
        self.path = root / prefix
        self.files: dict[str, HeldFile] = {}
        for resource in descriptor["resources"]:
            name = resource["path"].removeprefix(prefix)
            if only is None or name in only:
                held = _held(root, resource)
                if resource["path"].startswith(prefix):
                    self.files[name] = held
        descriptor["resources"] = [
            resource | {"path": resource["path"].removeprefix(prefix)}
            for resource in descriptor["resources"]
            if resource["path"].startswith(prefix)
        ]
        self.standard = self._read_standard()

    def has(self, name: str) -> bool:
        """Whether its format has this data file."""
        return paths.DATA_FILES[name] <= self.format

    def check_hashes(self) -> None:
        """Check what opening left for later: the large files."""
        for file in self.files.values():
            with reading(file.path):
                file.check()

    def _prefix(self, descriptor_file: Path) -> str:
        """A descriptor at a project's root lists the same files below a folder."""
        listed = [resource["path"] for resource in self.descriptor["resources"]]
        nodes = next((name for name in listed if name.endswith(paths.NODES)), "")
        prefix = nodes.removesuffix(paths.NODES)
        for name in filter(self.has, paths.DATA_FILES):
            if prefix + name not in listed or prefix[-1:] not in ("", "/"):
                raise PackageError(
                    f"{descriptor_file} does not list {name}. Fetch the package again."
                )
        return prefix

    def _read_standard(self) -> Standard:
        if not self.has(paths.STANDARD):
            return _published_standard(self.descriptor)
        try:
            return read_stored(self.path / paths.STANDARD)
        except InputError as error:
            raise PackageError(str(error)) from None


def open_package(source: Source, only: Container[str] | None = None) -> Package:
    """Open a folder, a descriptor, a zip or a URL. The last two go into a temporary folder."""
    name = os.fspath(source)
    is_remote = fetch.is_url(name)
    if not (is_remote or (Path(name).is_file() and Path(name).suffix.lower() == ".zip")):
        return Package(descriptor_path(Path(name)), only)
    scratch = Path(tempfile.mkdtemp(prefix="gridweave-"))
    try:
        path = (
            fetch.download(name, scratch) if is_remote else fetch.unzip(Path(name), scratch, name)
        )
        package = Package(path, only)
    except BaseException as error:
        shutil.rmtree(scratch, ignore_errors=True)
        if isinstance(error, PackageError):
            raise PackageError(str(error).replace(str(scratch), name)) from error
        raise
    weakref.finalize(package, shutil.rmtree, scratch, ignore_errors=True)
    return package


def open_description(source: Source) -> Package:
    """Only the descriptor and the standard, which are enough to say what a package holds."""
    return open_package(source, only=[paths.STANDARD])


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


def _held(root: Path, resource: dict[str, str]) -> HeldFile:
    file = root / resource["path"]
    with reading(file):
        if not file.resolve().is_relative_to(root.resolve()):
            raise PackageError(f"{file} links to outside the package. Do not trust it.")
        if not file.is_file():
            raise PackageError(f"{file} is missing. Fetch the package again.")
        return hold(file, resource)


def _published_standard(descriptor: Descriptor) -> Standard:
    """Format 1 stores no standard: it is the published one, with the recipe's rules."""
    try:
        return read_standard(PUBLISHED).adjusted(descriptor["gridweave"]["recipe"], "its recipe")
    except (InputError, TypeError, ValueError) as error:
        raise PackageError(f"The package is damaged: {error} Fetch it again.") from None
