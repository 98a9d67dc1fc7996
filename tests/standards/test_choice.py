"""The standard `auto`, and the tables of `eu`."""

import pytest
from towns import grid_town

import gridweave
from gridweave.inputs.recipe import read_recipe
from gridweave.standards.folders import read_standard

KOTKA, BLACKSBURG = (26.9, 60.5), (-80.4, 37.2)
PLACES = {
    "us": "Blacksburg -80.4 37.2, Honolulu -157.9 21.3, Recife -34.9 -8.1, Ushuaia -68.3 -54.8, "
    "Adak -176.6 51.9, Attu 173.2 52.9, Nome -165.4 64.5, StJohns -52.7 47.6",
    "eu": "Kotka 26.9 60.5, Flores -31.2 39.4, Reykjavik -21.9 64.1, Papeete -149.6 -17.5, "
    "Uelen -169.8 66.2, Sydney 151.2 -33.9, Praia -23.5 14.9, Apia -171.8 -13.8",
}


def settled(place, **recipe):
    notes = []
    return read_recipe(recipe).at(*place, notes), notes


@pytest.mark.parametrize(
    ("name", "place"), [(name, p) for name, places in PLACES.items() for p in places.split(", ")]
)
def test_auto_is_us_in_the_americas_and_eu_elsewhere(name, place):
    for asked in {}, {"standard": "auto"}:
        recipe, (note,) = settled(map(float, place.split()[1:]), **asked)
        assert recipe.design.name == name and f"auto chose {name}" in note


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {"secondary": {"max_chain_homes": 3}}),
        ("us", {"secondary": {"reach_m": 60}}),
        ("eu", {"primary": {"feeder_capacity_kw": 3000}}),
    ],
)
def test_a_recipe_with_one_standards_own_key_gets_that_standard(name, keys):
    assert settled(KOTKA, **keys)[0].design.name == name


def test_a_named_standard_holds_anywhere_and_refuses_anothers_key():
    recipe, notes = settled(BLACKSBURG, standard="eu")
    assert recipe.design.name == "eu" and not notes
    with pytest.raises(gridweave.InputError, match=r"eu has no key secondary.reach_m.*standard us"):
        read_recipe({"standard": "eu", "secondary": {"reach_m": 60}})


def test_households_are_the_standards_unless_the_recipe_says():
    assert settled(BLACKSBURG)[0].homes.house_load_w == 1300
    homes = settled(KOTKA, homes={"flat_load_w": 700})[0].homes
    assert (homes.house_load_w, homes.flat_load_w) == (500, 700)


def test_a_package_records_what_auto_chose(tmp_path):
    ensemble = grid_town(1, 12, centre=KOTKA).build(tmp_path, standard=None, members=0)
    assert ensemble.standard.name == ensemble.descriptor["gridweave"]["recipe"]["standard"] == "eu"


@pytest.mark.parametrize(
    ("ours", "theirs"),
    {
        "nayy_50": "NAYY 4x50 SE",
        "nayy_150": "NAYY 4x150 SE",
        "na2xs2y_150": "NA2XS2Y 1x150 RM/25 12/20 kV",
        "na2xs2y_240": "NA2XS2Y 1x240 RM/25 12/20 kV",
        "al1_48": "48-AL1/8-ST1A 20.0",
        "al1_94": "94-AL1/15-ST1A 20.0",
        "al1_149": "149-AL1/24-ST1A 20.0",
        "al1_243": "243-AL1/39-ST1A 20.0",
    }.items(),
)
def test_impedance_from_wires_and_spacing_is_near_pandapowers_types(ours, theirs):
    from pandapower.std_types import basic_line_std_types

    lines, known = read_standard("eu").lines, basic_line_std_types()[theirs]
    expected = complex(known["r_ohm_per_km"], known["x_ohm_per_km"])
    assert 1e3 * lines.ohm_per_m[lines.numbers([ours])[0]] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("standard", "old", "new", "message"),
    [
        ("us", "centre_tap", "primary_wires = 3\ncentre_tap", "need a neutral"),
        ("eu", "primary_wires = 3", "primary_wires = 4", "line 2: this line needs a neutral"),
    ],
)
def test_wires_that_do_not_fit_the_primary_are_refused(standard, old, new, message, tmp_path):
    gridweave.copy_standard(standard, "mine")
    rules = tmp_path / "mine/standard.toml"
    rules.write_text(rules.read_text().replace(old, new))
    with pytest.raises(gridweave.InputError, match=message):
        read_standard("mine")
