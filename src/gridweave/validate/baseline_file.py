"""Writing a baseline over an earlier one."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from gridweave.errors import InputError
from gridweave.package.output import check_folder
from gridweave.support import progress
from gridweave.support.files import write_json
from gridweave.support.guard import SEAL, read_object, seal_of, unused_name
from gridweave.support.text import counted, flatten


def write_baseline(path: Path, name: str, figures: dict[str, float]) -> dict[str, float]:
    """Replace nothing but a baseline, and drop none of its figures. Returns those written."""
    check_folder(path.parent)
    earlier = read_object(path)
    is_baseline = earlier.keys() - {SEAL} == {"name", "figures"}
    if os.path.lexists(path) and not (is_baseline and isinstance(earlier["figures"], dict)):
        raise InputError(
            f"{path} is not a baseline as gridweave writes it, and would be lost. "
            "Move it, or give another file as --out."
        )
    kept = {
        figure: value
        for figure, value in flatten(earlier.get("figures", {})).items()
        if figure not in figures
    }
    content = {"name": name, "figures": figures | kept}
    if earlier and seal_of(earlier) not in (earlier.get(SEAL), seal_of(content)):
        copy = shutil.copyfile(path, unused_name(path.with_name(f"{path.name}.bak")))
        progress.note(f"{path} may have been edited by hand, so {copy} keeps it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_json(path, content | {SEAL: seal_of(content)})
    if kept:
        progress.note(
            f"Kept from the earlier baseline, since this report gives no gate for them: "
            f"{describe_figures(kept)}. To renew them, validate with the same references, members "
            f"and hours as before. To stop gating them, delete them from {path}."
        )
    return figures | kept


def describe_figures(names: Iterable[str]) -> str:
    """Dotted keys by their group, as `5 figures of references.north and 1 figure of ensemble`."""
    groups = Counter(
        ".".join(name.split(".")[: 2 if name.startswith("references.") else 1]) for name in names
    )
    parts = [f"{counted(count, 'figure')} of {group}" for group, count in groups.items()]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
