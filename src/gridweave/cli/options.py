"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, **more)


Package = Annotated[str, typer.Argument(help="A package: a folder, a zip or a URL.")]
Out = Annotated[Path, option("The folder to write to.")]
Workers = Annotated[int | None, option("Local processes. [default: one per core]")]
