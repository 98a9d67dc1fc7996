"""The credits and the licence that go with every export."""

from pathlib import Path

from gridweave.package.descriptor import Descriptor
from gridweave.package.licences import licence_words
from gridweave.support.display import printable
from gridweave.support.files import write_text

_CREDITS_FILE = "CREDITS.txt"
_METHOD = (
    "The method follows Meyur et al., Ensembles of realistic power distribution networks, "
    "PNAS 119(42), 2022."
)


def credits_text(descriptor: Descriptor, member: int) -> str:
    """Says what the files come from, who made it, and on what terms."""
    ours = descriptor["gridweave"]
    stated = ", ".join(filter(None, map(licence_words, descriptor["licenses"])))
    authors = ours["recipe"].get("authors") or None
    lines = [
        descriptor["title"],
        f"Member {member} of {descriptor['name']} {descriptor['version']}, "
        f"built by gridweave {ours['tool_version']}.",
        "This network is synthetic. It stands in for an actual one and does not describe it.",
        "",
        *([f"Authors: {'; '.join(map(str, authors))}"] if isinstance(authors, list) else []),
        f"Licence: {stated or 'not stated; the terms of the inputs apply'}",
        f"Data hash: {ours['data_hash']}",
        "",
        "Inputs:",
        *(_credit(source) for source in descriptor["sources"]),
        "",
        _METHOD,
    ]
    return "".join(f"{printable(line)}\n" for line in lines)


def write_credits(credits: str, folder: Path) -> None:
    """For the formats whose files cannot all hold the text themselves."""
    write_text(folder / _CREDITS_FILE, credits)


def _credit(source: dict[str, str]) -> str:
    address = f" ({source['path']})" if "path" in source else ""
    return (
        f"- {source.get('layer', 'input')}: {source.get('title', 'untitled')}{address}. "
        f"Licence: {source.get('licence', 'not stated')}"
    )
