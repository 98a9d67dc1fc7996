"""What every command that writes must ask: is this a package, and is this file still ours?"""

import hashlib
import json
from pathlib import Path
from typing import Any

from gridweave.errors import InputError

# Every format of package has both. A project's root has a descriptor alone.
_MARKS_OF_A_PACKAGE = "datapackage.json", "data/members.zarr.zip"
_MARK_OF_A_RELEASE = "CITATION.cff"
SEAL = "seal"


def refuse_inside_package(path: Path, flag: str = "--out") -> None:
    """Raise InputError if `path` is a package or lies inside one, by whatever links."""
    place = path.resolve()
    for folder in place, *place.parents:
        if all((folder / mark).exists() for mark in _MARKS_OF_A_PACKAGE):
            is_release = (folder / _MARK_OF_A_RELEASE).exists()
            what = "a release, and those never change" if is_release else "a package"
            raise InputError(f"{folder} is {what}. Choose a place outside it for {flag}.")


def seal_of(content: dict[str, Any]) -> str:
    """A hash of JSON content to store inside it, which shows a later edit but not a reformat."""
    text = json.dumps(_without_seal(content), sort_keys=True)
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def read_object(path: Path) -> dict[str, Any]:
    """A JSON file's top-level object. It is empty if the file is absent or anything else."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else {}
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def unused_name(path: Path) -> Path:
    """`path`, or if that is taken, the first free one with a number before its suffix."""
    candidate, number = path, 1
    while candidate.exists() or candidate.is_symlink():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


def _without_seal(content: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_seal(value) if isinstance(value, dict) else value
        for key, value in content.items()
        if key != SEAL
    }
