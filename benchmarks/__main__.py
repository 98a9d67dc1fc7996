import os
import platform
import sys

from benchmarks import demand, flow, hashes, quality, release, scale, speed
from benchmarks.harness import DATA, Failed

ALL = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(release.release, scale.scale, speed.full, hashes.hashes),
        *(speed.extracts, speed.members, speed.studies),
        *(quality.milp, quality.mixing, quality.spread, quality.realism, quality.calibration),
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
    failed = []
    for name in sys.argv[1:] or ALL:
        try:
            ALL[name]()
        except Failed as failure:
            print(failure, file=sys.stderr, flush=True)
            failed.append(name)
    sys.exit(f"These did not run to their end: {' '.join(failed)}" if failed else 0)
