"""Telling an OpenDSS model from other files, and finding the master among its scripts."""

import re
from pathlib import Path

from gridweave.errors import InputError, first_few
from gridweave.validate.dss.script import find_file, read_lines, split_words

_SUFFIXES = ".dss", ".txt"
_NEW_CIRCUIT = re.compile(r"""\s*n\w*[\s,]+(\w+\s*=\s*)?["']?circuit\.""", re.IGNORECASE)
_INCLUDE = re.compile(r"\s*(red|com?)\w*\b", re.IGNORECASE)


def is_script(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.is_dir()


def find_master(path: Path) -> Path | None:
    """A script itself, or the one master in a folder. None if `path` is no OpenDSS model."""
    if not path.is_dir():
        return path if is_script(path) else None
    scripts = _scripts(path, "*") or _scripts(path, "*/*")
    if not scripts:
        return None
    reached = {script: _reached_from(script) for script in scripts}
    whole = [script for script in scripts if any(reached[script].values())]
    # A script that runs a study on the master is no second master.
    whole = [script for script in whole if "master" in script.stem.lower()] or whole
    masters = [
        script
        for script in whole
        if not any(script.resolve() in reached[other] for other in whole if other != script)
    ]
    if not masters:
        raise InputError(f"{path}: no script here has `New Circuit`. Give the model's master file.")
    if len(masters) > 1:
        names = first_few((master.relative_to(path).as_posix() for master in masters), 10)
        raise InputError(f"{path}: it has several masters: {names}. Which one? Give that file.")
    return masters[0]


def _scripts(folder: Path, pattern: str) -> list[Path]:
    files = (file for file in folder.glob(pattern) if not file.name.startswith("."))
    return sorted(file for file in files if file.suffix.lower() == ".dss" and file.is_file())


def _reached_from(script: Path) -> dict[Path, bool]:
    """The script and those that it includes, and whether each begins a circuit."""
    begins_circuit: dict[Path, bool] = {}
    waiting = [script.resolve()]
    while waiting:
        if (path := waiting.pop()) in begins_circuit:
            continue
        lines = [line for _, line in read_lines(path)]
        begins_circuit[path] = any(map(_NEW_CIRCUIT.match, lines))
        for words in map(split_words, filter(_INCLUDE.match, lines)):
            if len(words) > 1 and (included := find_file(words[1].value, path.parent)):
                waiting.append(included.resolve())
    return begins_circuit
