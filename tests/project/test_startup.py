"""What a command loads before it answers, and where compiled code is kept."""

import json
import os
import subprocess
import sys

import pytest
from towns import ROOT

COMPILED = {"numba", "llvmlite", "dss", "opendssdirect", "dss_python_backend"}
EVERY_HELP = """
from typer.main import get_command
def show_help(command, *names):
    app([*names, "--help"], standalone_mode=False)
    for name, below in getattr(command, "commands", {}).items():
        show_help(below, *names, name)
show_help(get_command(app))
"""
KERNEL = """
from gridweave.support.compiled import compiled

@compiled(fastmath=True)
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()))
"""


def printed_and_loaded(code, *arguments):
    code = f"import json, sys\nfrom gridweave.cli import app\n{code}\n"
    code += "print(json.dumps([*sys.modules]))"
    lines = subprocess.check_output(
        [sys.executable, "-c", code, *arguments], text=True
    ).splitlines()
    return "\n".join(lines[:-1]), set(json.loads(lines[-1]))


def test_no_help_loads_compiled_code_or_even_numpy():
    printed, loaded = printed_and_loaded(EVERY_HELP)
    assert " release [OPTIONS]" in printed and " study outage [OPTIONS]" in printed
    assert loaded & {*COMPILED, "numpy"} == set()


def test_info_loads_no_compiled_code(us_town):
    printed, loaded = printed_and_loaded(
        'app(["info", sys.argv[1]], standalone_mode=False)', us_town
    )
    assert "the optimum and 2 more" in printed
    assert loaded & COMPILED == set()


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's cache folder")
@pytest.mark.parametrize(("has_own_cache", "second_run"), [(True, "42 1"), (False, "42 0")])
def test_compiled_code_runs_from_a_read_only_place(has_own_cache, second_run, tmp_path):
    """A file stands where each folder would go, since permissions do not stop root."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()
    if not has_own_cache:
        (tmp_path / "cache").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-c", "import kernel"]
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert [text.strip() for text in printed] == ["42 0", second_run]


def test_only_our_own_compiling_is_announced_and_only_once(tmp_path):
    code = """
import logging, sys, numba
from gridweave.support.compiled import compiled
logging.basicConfig(stream=sys.stdout, format="%(message)s")
logging.getLogger("gridweave").setLevel("INFO")
print(numba.njit(lambda: 1)())
__name__ = "gridweave.example"
print(compiled(lambda: 2)(), compiled(lambda: 3)())
"""
    theirs, note, ours = subprocess.check_output(
        [sys.executable, "-c", code], text=True
    ).splitlines()
    assert (theirs, ours) == ("1", "2 3") and note.startswith("Compiling")


def test_only_the_one_decorator_asks_numba_for_a_cache():
    """Asked directly, Numba fails the import if it can write to no folder."""
    files = (ROOT / "src").rglob("*.py")
    assert [f.name for f in files if "cache=True" in f.read_text("utf-8")] == ["compiled.py"]
