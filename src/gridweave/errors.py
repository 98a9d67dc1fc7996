"""The errors that a user is meant to read."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file or setting cannot be used. The message names the place and the fix."""


class PackageError(InputError):
    """A package is damaged, unsafe or of a newer format."""


class GateError(RuntimeError):
    """A network failed a gate, so nothing was published."""


def first_few(items: Iterable[object], limit: int = 5) -> str:
    """Name the first offenders and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. "
            f'Install it from a checkout of gridweave: pip install ".[{extra}]"'
        ) from error
