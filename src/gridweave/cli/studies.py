"""The commands under `gridweave study`, and what they print."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import gridweave
from gridweave.cli.options import Out, Package, Workers, option
from gridweave.cli.study_ev import ev
from gridweave.cli.study_options import MemberList, Substations, written
from gridweave.cli.study_outage import outage
from gridweave.cli.terminal import row, say
from gridweave.support.progress import showing_progress
from gridweave.support.text import counted

study = typer.Typer(help="Run a study over an ensemble.", no_args_is_help=True)


@study.command()
def pv(
    package: Package,
    out: Out,
    substation: Substations = None,
    member: MemberList = None,
    penetration: Annotated[
        list[float] | None,
        option("PV in % of the hour's or the peak load. Repeatable. [default: 0 to 200]"),
    ] = None,
    rooftop_share: Annotated[float, option("The share of homes with PV.")] = 0.5,
    farm_position: Annotated[
        float | None, option("0 nearest to 1 farthest. [default: spread over the members]")
    ] = None,
    hour: Annotated[int, option("The hour whose load is taken.")] = 12,
    year: Annotated[
        bool, option("Take the worst of a year: cloudless, unless --weather is given.", "--year")
    ] = False,
    weather: Annotated[
        Path | None, option("An EPW or CSV file of sunlight and temperature. Implies --year.")
    ] = None,
    seed: Annotated[int, option("The seed of the rooftops and farms.")] = 0,
    workers: Workers = None,
) -> None:
    """Rooftop PV against a solar farm, and each feeder's hosting capacity."""
    with showing_progress():
        result = gridweave.pv_study(
            package,
            out=out,
            substations=substation,
            members=member,
            penetration_pct=penetration,
            rooftop_share=rooftop_share,
            farm_position=farm_position,
            hour=hour,
            year=year,
            weather=weather,
            seed=seed,
            workers=workers,
        )
    say(pv_summary(result), written(out, "pv"))


@study.command()
def fault(
    package: Package,
    out: Out,
    substation: Substations = None,
    member: MemberList = None,
    node: Annotated[str | None, option("Fault this node only, and give every voltage.")] = None,
    source_mva: Annotated[
        float | None, option("The fault level at the bus. [default: the substation's, or 250]")
    ] = None,
    source_xr: Annotated[
        float | None, option("The source's X/R ratio. [default: the substation's, or 10]")
    ] = None,
    sag_pu: Annotated[float, option("Homes below this voltage are counted.")] = 0.9,
    workers: Workers = None,
) -> None:
    """Fault currents, and voltages during the fault."""
    with showing_progress():
        result = gridweave.fault_study(
            package,
            out=out,
            substations=substation,
            members=member,
            node=node,
            source_mva=source_mva,
            source_xr=source_xr,
            sag_pu=sag_pu,
            workers=workers,
        )
    say(fault_summary(result), written(out, "fault"))


def pv_summary(result: Any) -> Iterator[str]:
    # Imported here, so that the other commands start quickly.
    from gridweave.studies.hosting import MAX_HOSTING_W
    from gridweave.studies.spread import among, in_words

    def in_members(values: Any) -> str:
        return among(int(values.count()), result.member.size)

    top = result.isel(penetration_pct=-1)
    yield result.assumptions.splitlines()[0]
    yield "Each figure is the median of the members, with the lowest and the highest."
    yield (
        f"Customers above {result.limit_pu:g} pu ({result.limits}) "
        f"at {float(top.penetration_pct):g}% penetration"
    )
    for name, kind in zip(result.substation.values, result.kind.values, strict=True):
        share = top.over_range_a_pct.sel(substation=name)
        rooftop, farm = (in_words(share.sel(placement=p), "%", 1) for p in ("rooftop", "farm"))
        some = in_members(top.pv_kw.sel(substation=name, placement="farm"))
        text = f"rooftops {rooftop}, farm {farm}{some}"
        yield row(name, text + f", {kind}" * (kind != "chosen"))
    if unsolved := int((result.max_voltage_pu.isnull() & result.pv_kw.notnull()).sum()):
        yield f"  {counted(unsolved, 'case')} had no power flow solution and stand empty."
    for placement in "rooftop", "farm":
        yield f"Hosting capacity, {placement}"
        for feeder in result.feeder.values:
            found = result.sel(feeder=feeder, placement=placement)
            voltage, thermal = (
                in_words(kw, "kW", cap=MAX_HOSTING_W / 1e3)
                for kw in (found.hosting_voltage_kw, found.hosting_thermal_kw)
            )
            some = in_members(found.hosting_kw)
            yield row(feeder, f"{voltage} by voltage, {thermal} by thermal limit{some}")


def fault_summary(result: Any) -> Iterator[str]:
    yield f"Fault currents. {result.source}"
    for volts in sorted(result.nominal_v.to_series().dropna().unique(), reverse=True):
        at_level = result.current_a.where(result.nominal_v == volts)
        for fault in result.fault.values:
            amperes = at_level.sel(fault=fault)
            if amperes.notnull().any():
                span = f"{float(amperes.min()):,.0f} to {float(amperes.max()):,.0f} A"
                yield row(fault, f"{span} at {volts:,.0f} V")


study.command()(ev)
study.command()(outage)
