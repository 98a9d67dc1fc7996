"""A user's edited copy of a standard."""

import re
import shutil
from pathlib import Path

import pytest
from towns import assert_sound, dss_masters, grid_town, mixed_town, run

import gridweave


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def assert_built_at_24940_v(ensemble, town, tmp_path):
    assert gridweave.validate_target(ensemble, out="report", workers=1)["gates"]["passed"]
    assert_sound(ensemble, town.home_table().hid, tmp_path)
    assert ensemble.member(0).nodes.nominal_v.max() == 24_940
    for engine, _ in dss_masters(tmp_path / "dss0"):
        volts = engine.ActiveCircuit.AllBusVmag
        primary = volts[(volts > 1e3) & (volts < 5e4)]
        assert primary == pytest.approx(24_940 / 3**0.5, rel=0.05)


def test_paper_at_24940_v_with_one_more_conductor(tmp_path):
    assert run("standard", "paper", "--out", "mine").returncode == 0
    edit("mine/standard.toml", "primary_kv = 12.47", "primary_kv = 24.94")
    header = Path("mine/conductors.csv").read_text().splitlines()[0].split(",")
    row = {"name": "turkey", "use": "primary", "amperes": 80, "r_ohm": 0.64, "x_ohm": 0.15}
    with Path("mine/conductors.csv").open("a") as table:
        print(*((row | {"per_m": 304.8}).get(key, "") for key in header), sep=",", file=table)
    town = grid_town(2, 60)
    path = town.build(tmp_path, standard="mine").path
    shutil.rmtree("mine")  # the package holds all that it needs
    ensemble = gridweave.verify_package(path)
    assert ensemble.standard.name == "mine"
    assert "turkey" in set(ensemble.member(0).edges.conductor)
    assert_built_at_24940_v(ensemble, town, tmp_path)


def test_us_at_24940_v(tmp_path):
    gridweave.copy_standard("us", "mine")
    edit("mine/standard.toml", "primary_kv = 12.47", "primary_kv = 24.94")
    ensemble = mixed_town().build(tmp_path, standard=Path("mine"), members=0)
    assert_built_at_24940_v(ensemble, mixed_town(), tmp_path)


@pytest.mark.parametrize(
    "table", ["demand", "substation", "trunks", "underground", "capacitors", "protection"]
)
def test_an_optional_table_may_be_left_out(table, tmp_path):
    gridweave.copy_standard("us", "mine")
    rules = Path("mine/standard.toml")
    rules.write_text(re.sub(rf"\[{table}\]\n(.+\n)+", "", rules.read_text()))
    ensemble = mixed_town().build(tmp_path, standard="mine", members=0)
    assert getattr(ensemble.standard, table) is None
    assert_sound(ensemble, mixed_town().home_table().hid, tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("standard.toml", "= 12.47", "= 12470", r"standard.toml: system.primary_kv is 12470.*72"),
        ("standard.toml", "reach_m = 90", "raech_m = 90", "Did you mean secondary.reach_m"),
        ("standard.toml", '"streets"', '"mesh"', 'set layout to "chains", "streets" or "mains"'),
        ("standard.toml", "[0.95, 1.05]", "[1.05, 0.95]", r"give normal_pu as \[low, high\]"),
        ("conductors.csv", ",200,", ",lots,", "conductors.csv, line 2: amperes is 'lots'"),
        ("conductors.csv", "acsr_1_0,primary", "acsr_2,primary", "line 3: .*repeated. Give each"),
        ("conductors.csv", "240,acsr_2", "240,gold", "line 2: 'gold' is not in wires.csv. Add"),
        ("conductors.csv", "8.1", "8,1", "line 2: .*Write decimals with a point"),
        ("transformers.csv", ",2600,", ",,", "transformers.csv, line 2: cost is empty. Fill"),
        ("spacings.csv", ",phase,", ",neutral,", "line 2: .*no 'crossarm' with enough phases"),
        ("devices.csv", "fuse,10,", "fuze,10,", "devices.csv, line 2: kind is 'fuze'"),
    ],
)
def test_a_fault_is_refused_with_its_file_row_and_fix(file, old, new, message, tmp_path):
    gridweave.copy_standard("us", "mine")
    edit(Path("mine") / file, old, new)
    with pytest.raises(gridweave.InputError, match=message):
        grid_town(1, 3).build(tmp_path, standard="mine")
    assert not (tmp_path / "package").exists()


def test_a_copy_never_overwrites_edits():
    gridweave.copy_standard("us", "mine")
    with pytest.raises(gridweave.InputError, match="mine is not empty"):
        gridweave.copy_standard("paper", "mine")
    with pytest.raises(gridweave.InputError, match=r"no standard 'uk'. Use eu, paper, us"):
        gridweave.copy_standard("uk", "other")


def test_a_key_that_only_paper_has_chooses_paper(tmp_path):
    town, recipe = grid_town(1, 3), {"secondary": {"max_chain_homes": 2}}
    assert town.build(tmp_path, recipe, standard=None, members=0).standard.name == "paper"
    with pytest.raises(gridweave.InputError, match=r"us has no key secondary\.max_chain_homes"):
        town.build(tmp_path, recipe, standard="us")


@pytest.mark.parametrize("table", ["demand", "substation", "underground", "protection"])
def test_eu_at_11_kv_without_an_optional_table(table, tmp_path):
    gridweave.copy_standard("eu", "mine")
    edit("mine/standard.toml", "primary_kv = 20", "primary_kv = 11")
    rules = Path("mine/standard.toml")
    rules.write_text(re.sub(rf"\[{table}\]\n(.+\n)+", "", rules.read_text()))
    town = grid_town(2, 40)
    ensemble = town.build(tmp_path, standard="mine", members=0)
    assert getattr(ensemble.standard, table) is None
    assert set(ensemble.member(0).nodes.nominal_v) == {400, 11_000}
    assert_sound(ensemble, town.home_table().hid, tmp_path)
