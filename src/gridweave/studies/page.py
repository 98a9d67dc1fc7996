"""A study's page: one file with its headlines, map, plots, tables and assumptions."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from gridweave import __version__
from gridweave.package.ensemble import has_full_spread
from gridweave.studies.page_map import Layer, at_customers, map_data
from gridweave.studies.spread import among
from gridweave.support.files import write_text
from gridweave.support.templating import environment

if TYPE_CHECKING:
    from gridweave.studies.frame import Study

_MOST_ROWS = 200


@dataclass
class Page:
    """What a study has to show. All text is escaped."""

    title: str
    headlines: dict[str, str]  # by label; see `spread.in_words`
    layers: Sequence[Layer]
    figure: Figure
    caption: str
    assumptions: Sequence[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by heading


def write_page(page: Page, study: "Study", stems: Sequence[str], folder: Path) -> None:
    """Write the figure, and the page that holds it. `stems` names the CSVs beside them."""
    picture = folder / f"{study.name}.png"
    page.figure.savefig(picture, dpi=130)
    ensemble, members, layers = study.ensemble, study.solved_members, page.layers
    drawn = members[0]
    if has_full_spread(ensemble) and len(members) > 1:
        layers = at_customers(layers, ensemble, members)
    template = environment("studies", autoescape=True).get_template("study.html")
    text = template.render(
        page=page,
        study=study,
        package=ensemble.descriptor,
        picture=base64.b64encode(picture.read_bytes()).decode(),
        map=map_data(ensemble.member(drawn), list(study.kinds), layers),
        drawn=drawn,
        count=len(members),
        among=among,
        stems=stems,
        most_rows=_MOST_ROWS,
        tool_version=__version__,
    )
    write_text(folder / f"{study.name}.html", text)
