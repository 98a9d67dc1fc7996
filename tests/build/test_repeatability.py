"""The same inputs and seed give the same data, hash for hash."""

import logging
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from servers import serving
from towns import COMMAND, data_hash, grid_town, run

import gridweave
from gridweave.build import pipeline

TOWN = grid_town(5, 450)
TIGHT = "spread = 'wide'\n[primary]\nfeeder_capacity_kw = 600\n"


@pytest.fixture(scope="module")
def expected(once):
    folder = once(
        "repeat",
        lambda f: gridweave.build_package(TOWN.recipe(f, TIGHT, 7), out=f / "p", workers=1),
    )
    return data_hash(folder / "p")


@pytest.fixture
def recipe(tmp_path):
    return TOWN.recipe(tmp_path / "in", TIGHT, 7)


def wait_for_tasks(count, still_running):
    while len(list(Path(".p.work").glob("tasks/*.task"))) < count:
        assert still_running()
        time.sleep(0.005)


@pytest.mark.parametrize(("workers", "hash_seed"), [(1, "1"), (2, "4242")])
def test_workers_and_hash_seed_play_no_part(workers, hash_seed, recipe, expected):
    environment = os.environ | {"PYTHONHASHSEED": hash_seed}
    assert run("build", recipe, "--out", "p", "--workers", workers, env=environment).returncode == 0
    assert data_hash("p") == expected


def test_the_order_of_rows_and_the_direction_of_roads_play_no_part(recipe, expected):
    for name in "homes.csv", "substations.csv":
        header, *rows = (recipe.parent / name).read_text().splitlines()
        rows = rows[::-1] if len(rows) == 2 else random.Random(0).sample(rows, len(rows))
        (recipe.parent / name).write_text("\n".join([header, *rows]))
    (recipe.parent / "roads.geojson").write_text(TOWN.lines().reverse()[::-1].to_json())
    assert data_hash(gridweave.build_package(recipe, out="p", workers=1).path) == expected


def test_another_seed_changes_the_members_and_not_the_optimum(recipe):
    a, b = (
        gridweave.build_package(recipe, out=f"p{s}", seed=s, members=1, workers=1) for s in (0, 1)
    )
    assert (
        a.member(0).edges.drop(columns="edge_id").equals(b.member(0).edges.drop(columns="edge_id"))
    )
    assert a.member(1).edges.length_m.sum() != b.member(1).edges.length_m.sum()


def test_a_killed_build_resumes_even_past_a_damaged_result(recipe, expected, caplog):
    process = subprocess.Popen([*COMMAND, "build", recipe, "--out", "p", "--workers", "1"])
    wait_for_tasks(6, lambda: process.poll() is None)
    process.kill()
    process.wait()
    assert not Path("p").exists()
    finished = list(Path(".p.work").glob("tasks/*.task"))
    finished[0].write_bytes(finished[0].read_bytes()[:99])
    with caplog.at_level(logging.INFO, "gridweave"):
        gridweave.build_package(recipe, out="p", workers=1)
    assert f"Resumed: {len(finished) - 1} finished tasks reused." in caplog.messages
    assert data_hash("p") == expected and not Path(".p.work").exists()


def test_results_of_other_settings_are_not_resumed(recipe, expected, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(pipeline, "Assembly", lambda *_: 1 / 0)
        gridweave.build_package(recipe, out="p", workers=1, seed=9)
    assert data_hash(gridweave.build_package(recipe, out="p", workers=1).path) == expected


def test_a_dask_cluster_that_loses_a_worker(recipe, expected):
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        local = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "cluster.json"]
        return psutil.Popen(command + local, stderr=subprocess.DEVNULL)

    from distributed import Client

    cluster = [dask("scheduler", "--port", "0")]
    cluster += [dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
    try:
        with Client(scheduler_file="cluster.json", timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            with ThreadPoolExecutor() as threads:
                building = threads.submit(
                    run, "build", recipe, "--out", "p", "--scheduler", client.scheduler.address
                )
                wait_for_tasks(4, lambda: not building.done())
                cluster[1].kill()
                assert building.result().returncode == 0
            assert len(client.nthreads()) == 1
    finally:
        for process in cluster:
            if process.poll() is None:
                process.kill()
            process.communicate()
    assert data_hash("p") == expected


def test_an_absent_scheduler_is_named(recipe):
    with serving(None) as (url, _):
        address = url.replace("http", "tcp")
    impatient = "import gridweave.cli, gridweave.support.workers as w; w._CONNECT_SECONDS = 1;"
    command = [sys.executable, "-c", impatient + "gridweave.cli.main()", "build", recipe]
    result = subprocess.run(
        [*command, "--out", "p", "--scheduler", address], capture_output=True, text=True
    )
    assert result.returncode == 2 and f"No Dask scheduler answers at {address}" in result.stderr
