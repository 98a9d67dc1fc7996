"""The hidden record, in a folder of output, of the files that gridweave wrote there."""

from pathlib import Path
from typing import NamedTuple

from gridweave.support.files import write_json
from gridweave.support.guard import read_object

# JSON, but without the suffix, which a user's `*.json` would match.
RECORD = ".gridweave-files"


class Entry(NamedTuple):
    hash: str
    command: str
    subject: str  # what the file shows, if files of several runs can belong together


def read_record(folder: Path) -> dict[str, Entry]:
    """The entries of the files that are still there. A damaged entry vouches for nothing."""
    return {
        name: Entry(**fields)
        for name, fields in read_object(folder / RECORD).items()
        if isinstance(fields, dict)
        and fields.keys() == set(Entry._fields)
        and is_plain_file(folder, name)
    }


def write_record(folder: Path, entries: dict[str, Entry]) -> None:
    write_json(folder / RECORD, {name: entries[name]._asdict() for name in sorted(entries)})


def is_plain_file(folder: Path, name: str) -> bool:
    """Whether `name` is a file below `folder`, reached through no link and no `..`."""
    path = folder.resolve() / name
    return path.is_file() and path.resolve() == path and path.is_relative_to(folder.resolve())
