"""Packing a release for a data repository."""

import os
import re
import zipfile
from pathlib import Path

from gridweave.errors import InputError
from gridweave.package import paths
from gridweave.package.output import check_folder
from gridweave.package.verify import verify_package
from gridweave.support.files import (
    Source,
    scratch_folder,
    sha256,
    write_json,
    write_text,
    write_zip,
)

_CHECKSUM_LINE = rb"([0-9a-f]{64})  [^\n]+\n"


def pack_release(package: Source, out: Source) -> Path:
    """Verify a package, and zip it for a data repository.

    Args:
        package: A folder, a zip or a URL.
        out: The zip to write, or a folder for `<name>-<version>.zip`. Its SHA-256 goes beside it.

    Returns:
        The path of the zip.

    Example:
        >>> gridweave.pack_release("releases/demo", "upload/demo.zip")
    """
    out = Path(out)
    is_named = out.suffix.lower() == ".zip" and not out.is_dir()
    folder = out.parent if is_named else out
    check_folder(folder)
    ensemble = verify_package(package)
    descriptor = ensemble.descriptor
    stem = f"{descriptor['name']}-{descriptor['version']}"
    archive = out if is_named else folder / f"{stem}.zip"
    files = {r["path"]: ensemble.path / r["path"] for r in descriptor["resources"]}
    with scratch_folder(folder) as draft:
        files[paths.DESCRIPTOR] = draft / paths.DESCRIPTOR
        write_json(files[paths.DESCRIPTOR], descriptor)
        packed = draft / archive.name
        write_zip(packed, {f"{stem}/{name}": file for name, file in files.items()})
        digest = sha256(packed)
        write_text(_checksum_of(packed), f"{digest.removeprefix('sha256:')}  {archive.name}\n")
        _check_replaceable(archive, digest)
        packed.replace(archive)
        _checksum_of(packed).replace(_checksum_of(archive))
    return archive


def _checksum_of(archive: Path) -> Path:
    return archive.with_name(f"{archive.name}.sha256")


def _check_replaceable(archive: Path, new_digest: str) -> None:
    """The checksum beside an earlier zip is the record that it is ours, and unchanged."""
    checksum = _checksum_of(archive)
    stated = re.fullmatch(_CHECKSUM_LINE, checksum.read_bytes()) if checksum.is_file() else None
    if os.path.lexists(checksum) and not stated:
        raise _refusal(checksum)
    ours = {new_digest, f"sha256:{stated[1].decode()}"} if stated else {new_digest}
    if os.path.lexists(archive) and not (_holds_a_package(archive) and sha256(archive) in ours):
        raise _refusal(archive)


def _holds_a_package(archive: Path) -> bool:
    try:
        with zipfile.ZipFile(archive) as bundle:
            return any(name.endswith(f"/{paths.ARRAYS}") for name in bundle.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def _refusal(file: Path) -> InputError:
    return InputError(
        f"{file} was not written by gridweave, or has changed since, and would be lost. "
        "Move it, or choose another --out."
    )
