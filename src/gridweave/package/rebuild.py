"""Putting a built package in the place of an earlier one."""

import shutil
from pathlib import Path

from gridweave.errors import InputError, PackageError, first_few
from gridweave.package import paths
from gridweave.package.descriptor import is_as_written, read_descriptor
from gridweave.package.record import is_plain_file
from gridweave.support.files import sha256
from gridweave.support.guard import refuse_inside_package


def check_replaceable(target: Path) -> None:
    """Only an empty folder, or a package just as a build left it, may be replaced."""
    refuse_inside_package(target.resolve().parent)
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    try:
        descriptor = read_descriptor(target / paths.DESCRIPTOR)
    except PackageError:
        raise InputError(f"{target} exists and is not a package. Choose another --out.") from None
    hashes = {resource["path"]: resource["hash"] for resource in descriptor["resources"]}
    if paths.CITATION in hashes:
        raise InputError(f"{target} is a release, and those never change. Choose another --out.")

    entries = [path for path in target.rglob("*") if path.is_symlink() or not path.is_dir()]
    present = sorted(path.relative_to(target).as_posix() for path in entries)
    if others := [name for name in present if name not in {paths.DESCRIPTOR, *hashes}]:
        raise InputError(
            f"{target} also holds {first_few(others)}, which a build would remove. "
            "Move them, or choose another --out."
        )
    edited = [] if is_as_written(descriptor) else [paths.DESCRIPTOR]
    edited += [
        name
        for name in present
        if name in hashes
        and not (is_plain_file(target, name) and sha256(target / name) == hashes[name])
    ]
    if edited:
        raise InputError(
            f"{target}: {first_few(edited)} changed since gridweave wrote it, and a build would "
            "lose that. Move the folder away, or choose another --out."
        )


def replace_package(draft: Path, target: Path) -> None:
    """Move `draft` to `target`. An earlier package goes beside the draft, to be removed with it."""
    check_replaceable(target)
    aside = draft.with_name("replaced")
    shutil.rmtree(aside, ignore_errors=True)
    if target.exists() and target.samefile(Path.cwd()):
        # Renaming the current folder would leave the user's shell in a deleted one.
        aside.mkdir()
        for source, destination in (target, aside), (draft, target):
            for entry in list(source.iterdir()):
                entry.rename(destination / entry.name)
        return
    if target.exists():
        target.rename(aside)
    draft.rename(target)
