"""The same data, wherever the tasks run."""

import pandas as pd

import gridweave
from benchmarks import harness
from benchmarks.harness import Target

_STANDARDS = "paper", "us", "eu"


def hashes(region: str = "demo", members: int = 4) -> None:
    from distributed import LocalCluster

    def column(**place: object) -> list[str]:
        return [_hash(region, standard=name, members=members, **place) for name in _STANDARDS]

    table = pd.DataFrame(index=_STANDARDS)
    table["One worker"], table["Two workers"] = column(workers=1), column(workers=2)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        table["Dask"] = column(scheduler=cluster.scheduler_address)
    harness.show(f"Hashes of {region}, with {members} `full` members", table.map(lambda h: h[:19]))
    distinct = table.nunique(axis=1).items()
    harness.show_targets(*(Target(f"{name}: distinct hashes", n, most=1) for name, n in distinct))


def _hash(region: str, **flags: object) -> str:
    out = harness.fresh("hashes") / "package"
    gridweave.build_package(harness.recipe(region), out=out, spread="full", **flags)
    return harness.facts(out)["data_hash"]
