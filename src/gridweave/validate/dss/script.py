"""The text of an OpenDSS script as commands, and the files that it names."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from gridweave.errors import InputError, first_few
from gridweave.inputs.layers import check_file
from gridweave.support.decoding import decode

_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_BARE = r"(?:[^\s,=!/]|/(?!/))+"
_TOKEN = re.compile(rf"(?P<comment>!|//)|(?P<quoted>{_QUOTED})|(?P<bare>{_BARE})|(?P<sign>[=,])")
_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_NEEDS_NO_QUOTES = re.compile(r"[\w.%+-]+")


class Word(NamedTuple):
    """`name=value`, or a value alone with an empty name. The name is in lower case."""

    name: str
    value: str


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines of a file, without block comments."""
    if not path.stat().st_size:
        return
    check_file(path)
    raw = path.read_bytes()
    try:
        text = decode(raw, path)[0]
    except InputError:  # another code page, which matters only in comments and names
        text = raw.decode("latin-1")
    in_comment = False
    for number, line in enumerate(text.replace("\0", " ").split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        else:
            yield number, line


def split_words(line: str) -> list[Word]:
    """Split a line as OpenDSS does. Two commas in a row stand for an empty value."""
    words: list[Word] = []
    name, previous = "", ""
    for token in _TOKEN.finditer(line):
        text = token.group()
        if token.lastgroup == "comment":
            break
        if text == "=":
            name = words.pop().value.lower() if words else ""
        elif text != ",":
            if token.lastgroup == "quoted":
                text = text[1:].removesuffix(_CLOSERS[text[0]])
            words.append(Word(name, text.strip()))
            name = ""
        elif previous in (",", "="):
            words.append(Word(name, ""))
            name = ""
        previous = token.group()
    return words


def quoted(value: str) -> str:
    """A value in a form that OpenDSS can only take as one value."""
    if _NEEDS_NO_QUOTES.fullmatch(value):
        return value
    value = " ".join(value.split())
    pairs = [pair for pair in _CLOSERS.items() if pair[1] not in value]
    # An array may be given as `(file=...)`, which OpenDSS would open.
    if "=" in value or not value.isprintable() or not pairs:
        raise InputError(f"{value[:40]!r} is not a plain value. Write the number or name itself.")
    return pairs[0][0] + value + pairs[0][1]


def spelled_out(short: str, names: Iterable[str]) -> str | None:
    """The name that OpenDSS takes an abbreviation for: itself, or else the first that begins so."""
    fitting = [name for name in names if short and name.startswith(short)]
    return short if short in fitting else next(iter(fitting), None)


def find_file(name: str, folder: Path) -> Path | None:
    """The file that a script means, though it was written on Windows or on another machine."""
    parts = [part for part in re.split(r"[\\/]", name) if part]
    if not parts or not name.isprintable():
        return None
    is_absolute = name[0] in "\\/" or parts[0].endswith(":")
    # The folders of an absolute path are its author's, so its tail is looked for here first.
    tails = [parts[start:] for start in range(len(parts))] if is_absolute else [parts]
    for suffix in "", ".dss":
        for tail in tails:
            path = in_any_case(folder, [*tail[:-1], tail[-1] + suffix])
            if path is not None and path.is_file():
                return path
    is_local = is_absolute and not name.startswith(("\\\\", "//"))
    return Path(name) if is_local and Path(name).is_file() else None


def in_any_case(path: Path, parts: list[str]) -> Path | None:
    """`path` joined with the parts, whatever the letter case of each."""
    for part in parts:
        if not path.is_dir():
            return None
        fitting = sorted(
            entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()
        )
        if part in (".", "..", *fitting):
            path /= part
        elif len(fitting) == 1:
            path /= fitting[0]
        elif fitting:
            raise InputError(f"{part} could be {first_few(fitting)}. Write it as the one is spelt.")
        else:
            return None
    return path
