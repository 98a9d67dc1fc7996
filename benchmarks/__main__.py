import os
import platform
import sys

from benchmarks import demand, flow, quality, speed
from benchmarks.harness import DATA

ALL = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(speed.regions, speed.scale, speed.members, speed.studies),
        *(quality.milp, quality.mixing, quality.spread, quality.realism),
        demand.demand,
        flow.flow,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(ALL):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose among: {' '.join(ALL)}")
    if not (DATA / "montgomery").is_dir():
        sys.exit("The benchmarks need the real data. Name its folder in GRIDWEAVE_DATA.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or ALL:
        ALL[name]()
