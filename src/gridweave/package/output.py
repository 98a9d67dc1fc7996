"""Writing a command's output into a folder, without harm to anything of the user's."""

import os
import tarfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from gridweave.errors import InputError, first_few
from gridweave.package.record import RECORD, Entry, read_record, write_record
from gridweave.package.unrecorded import unrecorded_output
from gridweave.support import progress
from gridweave.support.files import files_below, scratch_folder, sha256
from gridweave.support.guard import refuse_inside_package, unused_name
from gridweave.support.text import counted

_KEPT = ".gridweave-replaced.tgz"  # not a zip, which would pass for an exported shapefile
_LOCK = ".gridweave-lock"
_LOCK_WAIT_S = 60


def check_output(out: Path, command: str, names: Collection[str] = ()) -> None:
    """Refuse before long work what `output_folder` would refuse after it.

    `names` are files that the command is sure to write.
    """
    check_folder(out)
    _files_to_replace(out, dict.fromkeys(names, Entry("", command, "")), command, "")


@contextmanager
def output_folder(out: Path, command: str, subject: str = "") -> Iterator[Path]:
    """Give a draft folder, whose files replace the earlier output of `command` in `out`.

    Earlier files of the same `subject`, if there is one, stay unless they are written again.
    Raises InputError, and changes nothing, rather than replace a file of the user's.
    """
    check_folder(out)
    with scratch_folder(out if out.exists() else out.parent) as draft:
        yield draft
        new = {
            file.relative_to(draft).as_posix(): Entry(sha256(file), command, subject)
            for file in files_below(draft)
        }
        out.mkdir(parents=True, exist_ok=True)
        with _one_at_a_time(out):
            recorded, unrecorded = _files_to_replace(out, new, command, subject)
            _keep_a_copy(out, [name for name in unrecorded if not _is_same(out, name, new)])
            old = recorded | unrecorded
            staying = {name: entry for name, entry in read_record(out).items() if name not in old}
            write_record(draft, staying | new)
            _swap(out, draft, old, new)
    if removed := sorted(old - new.keys()):
        _remove_empty_folders(out, removed)
        progress.note(f"Removed from {out} what an earlier run left: {first_few(removed)}.")


def check_folder(out: Path, flag: str = "--out") -> None:
    """Raise InputError unless `out` is or can be a folder, outside every package."""
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give a folder for {flag}.")
    refuse_inside_package(out, flag)


def _files_to_replace(
    out: Path, new: dict[str, Entry], command: str, subject: str
) -> tuple[set[str], set[str]]:
    """The earlier files that must go: those in the record, and those known by their content."""
    record = read_record(out)
    earlier = {name for name, entry in record.items() if entry.command == command}
    outdated = {name for name in earlier if not subject or record[name].subject != subject}
    recorded = outdated | (record.keys() & new.keys())
    unrecorded = set() if earlier else unrecorded_output(out, command, new) - record.keys()

    for folder in {(out / name).parent for name in {*new, *recorded, *unrecorded}}:
        check_folder(folder)
    edited = [name for name in sorted(recorded) if not _is_same(out, name, record)]
    if edited := [name for name in edited if not _is_same(out, name, new)]:
        raise _refusal(out, edited, "changed since gridweave wrote it")
    taken = [name for name in new.keys() - recorded - unrecorded if os.path.lexists(out / name)]
    if foreign := [name for name in sorted(taken) if not _is_same(out, name, new)]:
        raise _refusal(out, foreign, "not written by gridweave")
    return recorded, unrecorded


def _is_same(out: Path, name: str, entries: dict[str, Entry]) -> bool:
    file = out / name
    is_plain = file.is_file() and not file.is_symlink()
    return name in entries and is_plain and sha256(file) == entries[name].hash


def _refusal(out: Path, names: list[str], reason: str) -> InputError:
    return InputError(
        f"{out} holds {counted(len(names), 'file')} that would be lost ({reason}): "
        f"{first_few(names)}. Move or delete what is named, or choose another --out."
    )


def _keep_a_copy(out: Path, names: list[str]) -> None:
    if names:
        archive = unused_name(out / _KEPT)
        with tarfile.open(archive, "x:gz", compresslevel=1) as kept:
            for name in sorted(names):
                kept.add(out / name, name)
        progress.note(
            f"Nothing shows whether you edited the earlier output in {out}, so {archive} keeps it."
        )


def _swap(out: Path, draft: Path, old: Iterable[str], new: Iterable[str]) -> None:
    """All old files leave before a new one comes, so that even a kill leaves no mix of the two."""
    leaving = [name for name in sorted({*old, *new, RECORD}) if (out / name).exists()]
    leaving.sort(key=lambda name: name == RECORD)
    with scratch_folder(out) as aside, ExitStack() as undo:
        moves = [(out / name, aside / name) for name in leaving]
        moves += [(draft / name, out / name) for name in (RECORD, *new)]
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            # On Windows a file that another program has open cannot be moved.
            undo.callback(target.replace, source)
        undo.pop_all()


def _remove_empty_folders(out: Path, names: list[str]) -> None:
    for folder in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (out / folder).rmdir()


@contextmanager
def _one_at_a_time(out: Path) -> Iterator[None]:
    """Commands that run side by side must not drop each other's entries from the record."""
    try:
        # Unlike the usual kind, this lock leaves no file behind.
        with filelock.SoftFileLock(out / _LOCK, timeout=_LOCK_WAIT_S):
            yield
    except filelock.Timeout:
        raise InputError(
            f"Another command is writing to {out}. If none is, delete {out / _LOCK}."
        ) from None
