"""A release's CITATION.cff."""

import json
from pathlib import Path

from gridweave.package import paths
from gridweave.package.descriptor import Descriptor
from gridweave.package.licences import citation_fields
from gridweave.support.files import write_text

_PAPER = {
    "type": "article",
    "title": "Ensembles of realistic power distribution networks",
    "authors": [{"family-names": "Meyur", "given-names": "Rounak"}, {"name": "et al."}],
    "journal": "Proceedings of the National Academy of Sciences",
    "volume": 119,
    "issue": 42,
    "year": 2022,
}


def write_citation(folder: Path, descriptor: Descriptor) -> None:
    # The format allows no author twice, and none without a name.
    authors = dict.fromkeys(filter(str.strip, descriptor["gridweave"]["recipe"]["authors"]))
    fields = {
        "cff-version": "1.2.0",
        "message": "Please cite this dataset and the paper whose method it follows.",
        "type": "dataset",
        "title": descriptor["title"],
        "version": descriptor["version"],
        "date-released": descriptor["created"][:10],
        "authors": [{"name": name} for name in authors or ["anonymous"]],
        "references": [_PAPER],
        **citation_fields(descriptor["licenses"][0]),
    }
    # JSON values are valid YAML, and keep any text as text.
    lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in fields.items()]
    write_text(folder / paths.CITATION, "".join(lines))
