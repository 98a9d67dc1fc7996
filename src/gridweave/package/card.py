"""The data card."""

import re
from pathlib import Path
from typing import Any

from gridweave.package import paths
from gridweave.package.descriptor import Descriptor
from gridweave.package.licences import licence_words
from gridweave.standards.folders import read_stored
from gridweave.support.files import write_text
from gridweave.support.templating import environment


def write_card(folder: Path, descriptor: Descriptor) -> None:
    templates = environment("package", autoescape=False, finalize=_as_markdown_text)
    standard = read_stored(folder / paths.STANDARD)
    licence = licence_words(descriptor["licenses"][0])
    card = templates.get_template("card.md").render(descriptor, standard=standard, licence=licence)
    write_text(folder / paths.CARD, card)


def _as_markdown_text(value: Any) -> str:
    text = " ".join(str(value).split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*\[\]|]|\b_|_\b", r"\\\g<0>", text)
