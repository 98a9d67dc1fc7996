import os
import shutil
from pathlib import Path

import filelock
import pytest
from hypothesis import HealthCheck, settings
from towns import ROOT, grid_town, long_valley, mixed_town

import gridweave

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
if "PYTEST_XDIST_WORKER" in os.environ:
    # The cores are busy with other tests, so only a test that asks for workers starts any.
    os.environ |= {"LOKY_MAX_CPU_COUNT": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def needed(found, reason, switch):
    if not found:
        (pytest.fail if os.environ.get(switch) == "1" else pytest.skip)(reason)
    return found


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("GRIDWEAVE_DATA") or ROOT.parent / "shared" / "data")
    reason = "the real data is absent: name its folder in GRIDWEAVE_DATA"
    needed((folder / "montgomery").is_dir(), reason, "GRIDWEAVE_REQUIRE_DATA")
    return folder


@pytest.fixture(scope="session")
def auditor(data):
    """The independent audit that comes with the real data."""
    script = data.parent / "tools" / "check_network.py"
    needed(
        script.exists(), "tools/check_network.py is not beside the data", "GRIDWEAVE_REQUIRE_DATA"
    )
    module = {"__name__": "check_network"}
    exec(compile(script.read_text(), str(script), "exec"), module)
    return module["audit"]


@pytest.fixture(scope="session")
def chromium():
    found = filter(None, map(shutil.which, ("google-chrome", "chromium", "chromium-browser")))
    return needed(next(found, None), "Chromium is not on PATH", "GRIDWEAVE_REQUIRE_BROWSER")


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Make something in a folder once, for all test processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def made(name, make):
        folder = base / name
        with filelock.FileLock(base / f"{name}.lock"):
            if not (folder / "done").exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                (folder / "done").touch()
        return folder

    return made


@pytest.fixture(scope="session")
def town(once):
    """A package of a small grid town with two substations and three further members."""
    folder = once("town", lambda folder: grid_town().build(folder, members=3, spread="wide"))
    return folder / "package"


@pytest.fixture(scope="session")
def valley(once):
    """A package of one long, loaded road, which needs regulators."""
    return once("valley", lambda folder: long_valley().build(folder)) / "package"


@pytest.fixture(scope="session")
def us_town(once):
    """A `us` package with every kind of customer, several feeders, and two further members."""
    recipe = {"primary": {"feeder_customers": 120}, "equipment": {"lateral_kw": 150}}

    def build(folder):
        mixed_town().build(folder, recipe, members=2, spread="wide", standard="us")

    return once("us_town", build) / "package"


@pytest.fixture(scope="session")
def us_valley(once):
    """The long valley under `us`: regulators, capacitors and reclosers."""
    return once("us_valley", lambda folder: long_valley().build(folder, standard="us")) / "package"


@pytest.fixture(scope="session")
def eu_town(once):
    """The mixed town under `eu`, on several feeders, with two further members."""

    def build(folder):
        recipe = {"primary": {"feeder_customers": 120}}
        mixed_town().build(folder, recipe, members=2, spread="wide", standard="eu")

    return once("eu_town", build) / "package"


@pytest.fixture(scope="session")
def paper_blacksburg(data, once):
    """Blacksburg under `paper`, with two further members."""

    def build(folder):
        recipe = ROOT / "build/blacksburg.toml"
        flags = {"standard": "paper", "spread": "wide", "members": 2}
        gridweave.build_package(recipe, out=folder / "package", **flags)

    return once("paper_blacksburg", build) / "package"


@pytest.fixture(scope="session")
def blacksburg(data, once):
    """Blacksburg's release, gated by the committed limits and baseline."""
    if gated := os.environ.get("GRIDWEAVE_GATED"):
        return Path(gated) / "blacksburg/1.0.0"

    def publish(folder):
        gridweave.publish_release(
            ROOT / "build/blacksburg.toml",
            releases=folder / "releases",
            workers=2,
            gates=ROOT / "validate/gates.toml",
            baseline=ROOT / "validate/baselines/blacksburg.json",
        )

    return once("blacksburg", publish) / "releases/blacksburg/1.0.0"


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures are composed but not painted, which would take most of a small report's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
