"""What was stored or written for a released gridweave keeps working. Never edit the fixtures."""

import inspect
import json

import numpy as np
import pytest
from towns import ROOT, assert_sound

import gridweave
from gridweave.inputs.recipe import portable, read_recipe
from gridweave.package.paths import FORMAT_VERSION
from gridweave.support.text import flatten

FORMATS = sorted(ROOT.glob("tests/fixtures/format-*"))
each_format = pytest.mark.parametrize("fixture", FORMATS, ids=lambda path: path.name)

RELEASED_ARGUMENTS = {
    "accept_baseline": "metrics out gates",
    "build_package": "recipe out workers scheduler",
    "diff_packages": "old new",
    "export_network": "package format out member substation",
    "fault_study": "package out substations members node source_mva source_xr sag_pu workers",
    "load": "source",
    "pack_release": "package out",
    "publish_release": "recipe version releases gates baseline workers scheduler",
    "pv_study": "package out substations members penetration_pct rooftop_share "
    "farm_position hour seed workers",
    "run_demo": "out members",
    "validate_target": "target out references bins baseline gates grids grid_shift crs workers",
    "verify_package": "package",
}


def test_every_format_has_a_fixture():
    assert [path.name for path in FORMATS] == [f"format-{n + 1}" for n in range(FORMAT_VERSION)]


@each_format
def test_a_stored_package_opens_whole(fixture, tmp_path):
    ensemble = gridweave.verify_package(fixture / "package")
    expected = json.loads((fixture / "expected.json").read_text())
    assert len(ensemble) == len(expected["members"]) == ensemble.arrays.sizes["member"]
    for network, stored in zip(ensemble, expected["members"], strict=True):
        for name, columns in stored.items():
            table = getattr(network, name)
            for column, summary in columns.items():
                values = table[column]
                found = (
                    values.sum() if values.dtype.kind in "fi" else values.value_counts().to_dict()
                )
                assert found == pytest.approx(summary), (name, column)
    if "yearly_peak_w" in expected:
        year = ensemble.member(0).demand(expected["homes"]).sum(axis=1)
        assert year.max() == pytest.approx(expected["yearly_peak_w"])
    if "habits" in expected:
        np.testing.assert_allclose(ensemble.habits, np.array(expected["habits"], dtype=float))
    for name, homes in ensemble.substations.set_index("substation_id").homes.items():
        assert (ensemble.member(0, substation=name).nodes.label == "H").sum() == homes
    assert_sound(ensemble, expected["homes"], tmp_path)


@each_format
def test_a_stored_recipe_keeps_its_meaning_and_builds(fixture):
    stored = json.loads((fixture / "package/datapackage.json").read_text())["gridweave"]["recipe"]
    for source in fixture / "recipe.toml", stored:
        assert flatten(stored).items() <= flatten(portable(read_recipe(source))).items()
    homes = gridweave.build_package(fixture / "recipe.toml", out="p", workers=1).arrays.home
    assert homes.values.tolist() == json.loads((fixture / "expected.json").read_text())["homes"]


@pytest.mark.parametrize(
    "release", sorted(ROOT.glob("releases/demo/*")), ids=lambda path: path.name
)
def test_every_committed_release_opens(release):
    assert len(gridweave.verify_package(release)) == 21


@pytest.mark.parametrize("name", RELEASED_ARGUMENTS)
def test_public_functions_keep_their_arguments(name):
    released = RELEASED_ARGUMENTS[name].split()
    now = inspect.signature(getattr(gridweave, name)).parameters
    assert [argument for argument in now if argument in released] == released
    assert all(now[added].default is not inspect.Parameter.empty for added in now.keys() - released)
