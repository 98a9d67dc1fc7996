"""Time per stage and peak memory."""

import pandas as pd

import gridweave as api
from benchmarks import harness
from benchmarks.harness import DATA, OUT, Target, gridweave, package, recipe, show


def full(region: str = "blacksburg", members: int = 20) -> None:
    harness.warm_up()
    runs, hashes = {}, {}
    for name, spread in ("wide", "wide"), ("full", "full"), ("full again", "full"):
        out = harness.fresh("spreads") / "package"
        flags = "--spread", spread, "--members", members, "--out", out
        runs[name] = gridweave("build", recipe(region), *flags)
        hashes[name] = harness.facts(out)["data_hash"]
    show(f"Building {region} with {members} members", harness.columns(runs))
    harness.show_targets(
        Target("full: times as long as wide", runs["full"].seconds / runs["wide"].seconds, most=3),
        Target("full, twice: distinct hashes", len({hashes["full"], hashes["full again"]}), most=1),
    )


def extracts() -> None:
    harness.warm_up()
    runs, summaries = {}, {}
    for name in "pikesville.osm.pbf", "bayreuth.osm.gz":
        out = harness.fresh("extract") / "package"
        runs[name] = gridweave("build", "--osm", DATA / "osm" / name, "--members", 5, "--out", out)
        summaries[name] = harness.facts(out)["summary"]
    figures = pd.DataFrame(summaries).loc[["homes", "gap_pct"]]
    show("From an extract alone, with 5 members", pd.concat([harness.columns(runs), figures]), 2)


def members() -> None:
    harness.warm_up()
    options = "build", recipe("blacksburg"), "--out", OUT / "p", "--members"
    table = harness.columns({str(count): gridweave(*options, count) for count in (5, 50)})
    show("Blacksburg with 5 and 50 members", table.assign(ratio=table["50"] / table["5"]), 2)


def studies() -> None:
    town = package("blacksburg")
    commands = {name: [name] for name in ("pv", "fault", "ev", "outage")}
    commands["pv-year"] = ["pv", "--year"]
    runs = {
        name: gridweave("study", *command, town, "--out", OUT / name).column()
        for name, command in commands.items()
    }
    show("Studies on Blacksburg", pd.DataFrame(runs))
    cases = pd.read_csv(OUT / "pv/pv.csv")
    for figure in "over_range_a_pct", "max_voltage_pu":
        means = cases.pivot_table(figure, "penetration_pct", ["substation", "placement"])
        show(f"{figure}, mean over members", means, 3)
    hosting = pd.read_csv(OUT / "pv/hosting.csv").groupby(["feeder", "placement"]).hosting_kw
    show("Hosting capacity (kW)", hosting.agg(["min", "median", "max"]), 0)
    for name in "pv", "pv-year":
        by_placement = pd.read_csv(OUT / name / "hosting.csv").groupby("placement")
        medians = by_placement[["hosting_voltage_kw", "hosting_thermal_kw"]].median()
        show(f"Hosting capacity by limit in {name}, median (kW)", medians, 0)
    far = api.pv_study(town, farm_position=1).over_range_a_pct.sel(placement="farm")
    show("over_range_a_pct, the farm at the far end", far.mean("member").to_pandas().T)
