"""Printing to the terminal."""

import io
import re
import sys
from collections.abc import Iterable

import typer


def tolerate_any_text() -> None:
    """Show a letter that the terminal's encoding lacks as its code, instead of failing."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(*parts: str | Iterable[str], err: bool = False) -> None:
    for part in parts:
        for line in [part] if isinstance(part, str) else part:
            # Text from files must not steer the terminal.
            typer.echo(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", line), err=err)


def row(label: str, text: str) -> str:
    return f"  {label:<14} {text}"
