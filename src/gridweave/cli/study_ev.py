"""`gridweave study ev`, and what it prints."""

from collections.abc import Iterator
from typing import Annotated, Any

import gridweave
from gridweave.cli.options import Out, Package, Workers, option
from gridweave.cli.study_options import EverySubstation, MemberList, written
from gridweave.cli.terminal import row, say
from gridweave.support.progress import showing_progress
from gridweave.support.text import counted


def ev(
    package: Package,
    out: Out,
    substation: EverySubstation = None,
    member: MemberList = None,
    adoption: Annotated[
        list[float] | None, option("Homes with a car, in %. Repeatable. [default: 0 to 100]")
    ] = None,
    charger_kw: Annotated[float, option("The power of a charger.")] = 7.36,
    off_peak_hour: Annotated[float, option("When delayed charging starts.")] = 23,
    days: Annotated[int, option("How many of the heaviest days to solve, up to 365.")] = 7,
    seed: Annotated[int, option("The seed of the owners and their sessions.")] = 0,
    workers: Workers = None,
) -> None:
    """Cars charged on arrival, delayed or managed: overloads, voltages and the new peak."""
    with showing_progress():
        result = gridweave.ev_study(
            package,
            out=out,
            substations=substation,
            members=member,
            adoption_pct=adoption or None,
            charger_kw=charger_kw,
            off_peak_hour=off_peak_hour,
            days=days,
            seed=seed,
            workers=workers,
        )
    say(_summary(result), written(out, "ev"))


def _summary(result: Any) -> Iterator[str]:
    from gridweave.studies.ev.page import NAMES
    from gridweave.studies.spread import in_words

    top = result.isel(adoption_pct=-1)
    cases = {"no cars": result.isel(adoption_pct=0, charging=0)}
    cases |= {name.lower(): top.sel(charging=way) for way, name in NAMES.items()}
    yield f"A car at {float(top.adoption_pct):g}% of homes: the median member (lowest to highest)"
    for name, found in cases.items():
        peak, outside = in_words(found.peak_kw / 1e3, "MW", 2), found.customers_out_of_range
        yield row(name, f"peak {peak}; customers out of range {in_words(outside)}")
        transformers, lines = found.overloaded_transformers, found.overloaded_lines
        yield row("", f"overloaded transformers {in_words(transformers)}, lines {in_words(lines)}")
    if unsolved := int((result.unsolved_hours > 0).sum()):
        yield f"  In {counted(unsolved, 'case')} the voltage collapsed, so those figures are rough."
