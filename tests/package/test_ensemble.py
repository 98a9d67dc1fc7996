"""An ensemble as a notebook uses it."""

import os
import shutil
import threading
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from towns import grid_town

import gridweave
from gridweave import InputError, PackageError
from gridweave.package.ensemble import listed_file


@pytest.fixture(scope="module")
def ensemble(town):
    return gridweave.load(town)


def length_m(network):
    return network.edges.length_m.sum()


def test_members_are_indexed_as_in_a_list(ensemble):
    lengths = [length_m(ensemble.member(number)) for number in range(4)]
    assert len(set(lengths)) > 1
    assert [length_m(ensemble[n]) for n in (0, np.int8(1), np.array(2), -1)] == lengths
    for several in slice(1, None, 2), [1, -1], np.array([1, 3]):
        assert [*map(length_m, ensemble[several])] == lengths[1::2]


@pytest.mark.parametrize("wrong", [4, -5, 1.5, "optimum", True, None])
def test_a_wrong_member_is_named(wrong, ensemble):
    for ask in ensemble.__getitem__, ensemble.member, lambda n: ensemble.map(id, members=[0, n]):
        with pytest.raises(InputError, match=f"members 0 to 3, and no {wrong!r}") as caught:
            ask(wrong)
        assert isinstance(caught.value, IndexError)


def test_map_runs_a_lambda_in_other_processes_and_keeps_the_order(ensemble):
    found = ensemble.map(
        lambda network: {"metres": network.edges.length_m.sum(), "process": os.getpid()},
        members=np.array([3, 0, 1]),
        workers=2,
    )
    assert found.metres.to_dict() == {n: length_m(ensemble[n]) for n in (3, 0, 1)}
    assert found.index.tolist() == [3, 0, 1] and os.getpid() not in set(found.process)


def test_map_gives_a_row_for_each_member_whatever_the_function_gives(ensemble):
    class Pair(NamedTuple):
        count: int
        name: str

    def mapped(result):
        return ensemble.map(lambda _: result, members=(1, 2), workers=1)

    members = pd.Index([1, 2], name="member")
    pd.testing.assert_series_equal(mapped(np.float64(2)), pd.Series(2.0, members))
    expected = pd.DataFrame({"count": 3, "name": "x"}, members)
    for result in Pair(3, "x"), {"count": 3, "name": "x"}, expected.iloc[0]:
        pd.testing.assert_frame_equal(mapped(result), expected)
    assert mapped(np.arange(3)).to_numpy().tolist() == [[0, 1, 2]] * 2
    assert mapped(pd.DataFrame({"a": [5, 6]})).a.loc[2].tolist() == [5, 6]


def test_map_says_which_member_failed_and_what_cannot_travel(ensemble):
    with pytest.raises(KeyError) as caught:
        ensemble.map(lambda network: network.nodes["missing"], members=[2])
    assert "member 2" in caught.value.__notes__[-1]
    lock = threading.Lock()
    with pytest.raises(InputError, match="workers=1"):
        ensemble.map(lambda _: lock.locked(), workers=2)


def test_an_open_ensemble_keeps_its_data_when_its_path_is_rebuilt_or_removed(town, tmp_path):
    shutil.copytree(town, tmp_path / "package")
    opened, untouched = gridweave.load(tmp_path / "package"), gridweave.load(town)
    assert listed_file(opened, "README.md").is_file()
    rebuilt = grid_town(2, 12).build(tmp_path, members=0)
    assert rebuilt.path == opened.path and len(rebuilt) == 1
    for _ in "rebuilt", "removed":
        pd.testing.assert_frame_equal(opened[3].edges, untouched[3].edges)
        assert opened.arrays.identical(untouched.arrays)
        assert opened[2].export("opendss", "out")
        with pytest.raises(PackageError, match="gone or has changed since the package was opened"):
            listed_file(opened, "README.md")
        shutil.rmtree(opened.path, ignore_errors=True)
