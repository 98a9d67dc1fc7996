"""A licence as the user words it, in the forms that a Data Package and a citation file allow."""

import re
from functools import cache
from pathlib import Path

NOT_STATED = "notspecified"
_OTHER = "other"
_DATA_PACKAGE_NAME = r"[-a-zA-Z0-9._]+"
_ADDRESS = r"https?://[-A-Za-z0-9._~:/?#@!$&'()*+,;=%]+"

Licence = dict[str, str]


def licence_entry(words: str) -> Licence:
    """An entry of a descriptor's `licenses`, whose `name` can hold only an identifier."""
    words = " ".join(words.split()) or NOT_STATED
    if name := _spdx_name(words):
        return {"name": name}
    if re.fullmatch(_DATA_PACKAGE_NAME, words):
        return {"name": words}
    address = re.search(_ADDRESS, words)
    link = {"path": address[0].rstrip(".,;)")} if address else {}
    return {"name": _OTHER, "title": words, **link}


def licence_words(licence: Licence) -> str:
    """What to show a reader. It is empty if no licence is stated."""
    words = licence.get("title") or licence.get("name", NOT_STATED)
    return "" if words == NOT_STATED else words


def citation_fields(licence: Licence) -> dict[str, str]:
    """CFF's `license` takes only the names on its list, so any other goes into the abstract."""
    words = licence_words(licence)
    if name := _spdx_name(words):
        return {"license": name}
    link = {"license-url": licence["path"]} if "path" in licence else {}
    return {"abstract": f"Licence: {words}", **link} if words else {}


def _spdx_name(words: str) -> str | None:
    return _names_in_cff().get(words.lower().replace(" ", "-"))


@cache
def _names_in_cff() -> dict[str, str]:
    lines = Path(__file__).with_name("spdx_names.txt").read_text(encoding="utf-8").splitlines()
    names = [name for line in lines if not line.startswith("#") for name in line.split()]
    return {name.lower(): name for name in names}
