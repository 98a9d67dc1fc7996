"""What the commands under `gridweave study` share."""

from pathlib import Path
from typing import Annotated

from gridweave.cli.options import option

Substations = Annotated[
    list[str] | None, option("Repeatable, or `all`. [default: the most urban and the most rural]")
]
EverySubstation = Annotated[list[str] | None, option("Repeatable. [default: all]")]
MemberList = Annotated[list[int] | None, option("Repeatable. [default: all]")]


def written(out: Path, name: str) -> str:
    return f"Tables and figure: {out}. Open {out / name}.html"
