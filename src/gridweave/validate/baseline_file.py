"""Writing a baseline over an earlier one."""

import os
import shutil
from pathlib import Path

from gridweave.errors import InputError
from gridweave.package.output import check_folder
from gridweave.support import progress
from gridweave.support.files import write_json
from gridweave.support.guard import SEAL, read_object, seal_of, unused_name


def write_baseline(path: Path, name: str, figures: dict[str, float]) -> None:
    """Replace nothing but a baseline, and keep a copy of one whose figures may be the user's."""
    check_folder(path.parent)
    content, earlier = {"name": name, "figures": figures}, read_object(path)
    if os.path.lexists(path) and earlier.keys() - {SEAL} != content.keys():
        raise InputError(
            f"{path} is not a baseline as gridweave writes it, and would be lost. "
            "Move it, or give another file as --out."
        )
    if earlier and seal_of(earlier) not in (earlier.get(SEAL), seal_of(content)):
        copy = shutil.copyfile(path, unused_name(path.with_name(f"{path.name}.bak")))
        progress.note(f"{path} may have been edited by hand, so {copy} keeps it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_json(path, content | {SEAL: seal_of(content)})
