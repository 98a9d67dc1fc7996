"""`gridweave study outage`, and what it prints."""

from collections.abc import Iterator
from typing import Annotated, Any

import gridweave
from gridweave.cli.options import Out, Package, Workers, option
from gridweave.cli.study_options import EverySubstation, MemberList, written
from gridweave.cli.terminal import row, say
from gridweave.support.progress import showing_progress


def outage(
    package: Package,
    out: Out,
    substation: EverySubstation = None,
    member: MemberList = None,
    fail: Annotated[
        list[str] | None, option("A line or transformer that fails, by its id. Repeatable.")
    ] = None,
    switching_hours: Annotated[float, option("The time to isolate a fault and close ties.")] = 1.0,
    at: Annotated[
        str, option("The load that ties must carry: peak, mean, light or a time.")
    ] = "peak",
    workers: Workers = None,
) -> None:
    """SAIFI, SAIDI and energy not served, or who goes dark if given lines fail."""
    with showing_progress():
        result = gridweave.outage_study(
            package,
            out=out,
            substations=substation,
            members=member,
            fail=fail or None,
            switching_hours=switching_hours,
            at=at,
            workers=workers,
        )
    say(_summary(result), written(out, "outage"))


def _summary(result: Any) -> Iterator[str]:
    from gridweave.studies.outage.page import NAMES
    from gridweave.studies.spread import among, in_words

    is_event = "dark_min" in result
    yield f"{'The failure' if is_event else 'A mean year'}: the median member (lowest to highest)"
    if is_event:
        yield row("failed", f"{in_words(result.failed)} of the lines and transformers named")
        yield row("go dark", f"{in_words(result.interrupted)} customers")
        struck = result.interrupted[result.failed > 0]
        if some := among(struck.size, result.member.size):
            yield row("", f"{in_words(struck)} where anything fails, which is{some}")
    else:
        yield row("SAIFI", f"{in_words(result.saifi, digits=2)} interruptions")
    for restoration, name in NAMES.items():
        found = result.sel(restoration=restoration)
        if is_event:
            text = f"{in_words(found.still_dark)} still dark after {result.switching_hours:g} h"
        else:
            text = f"SAIDI {in_words(found.saidi_min, 'min')}, CAIDI {in_words(found.caidi_min)}"
        yield row(name.lower(), f"{text}, {in_words(found.ens_kwh, 'kWh')} not served")
