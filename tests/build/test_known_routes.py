"""Known lines, as routes that every member prefers."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from towns import Town, assert_sound

from gridweave.support.geo import LocalPlane

STREET = [(0, 0), (800, 0)]
HOMES = [(x, 20) for x in range(200, 800, 40)]
# Behind the homes, in two strokes that miss each other and the road by a few metres.
BEHIND = [[(100, 4), (100, 55), (400, 55)], [(404, 57), (790, 55)]]
TO_NOWHERE = [(50, -3), (50, -600)]


def build(folder, town, known, **flags):
    lines = [shapely.LineString(town.degrees(line)) for line in known]
    gpd.GeoSeries(lines, crs=4326).to_file(folder / "known.geojson")
    return town.build(folder, known_lines=folder / "known.geojson", **flags)


def built_share(network, town, line):
    """The share of a line that has a primary on it."""
    plane, edges = LocalPlane(town.degrees(town.homes)), network.edges
    ours = shapely.union_all(plane.shapes_to_metres(edges.geometry[edges.label == "P"].to_numpy()))
    theirs = shapely.LineString(plane.to_metres(town.degrees(line)))
    return theirs.intersection(ours.buffer(1)).length / theirs.length


@pytest.mark.parametrize(("standard", "spread"), [("paper", "paper"), ("us", "full")])
def test_every_member_builds_them_where_they_serve_load(standard, spread, tmp_path):
    town = Town([STREET], HOMES)
    flags = {"standard": standard, "spread": spread, "members": 2}
    ensemble = build(tmp_path, town, [*BEHIND, TO_NOWHERE], **flags)
    assert_sound(ensemble, town.home_table().hid, tmp_path)
    for member in ensemble:
        assert min(built_share(member, town, line) for line in BEHIND) > 0.85
        assert built_share(member, town, TO_NOWHERE) < 0.01
        assert built_share(member, town, [(150, 0), (800, 0)]) == 0

    ours = ensemble.descriptor["gridweave"]
    assert ours["summary"]["known_km"] == pytest.approx(1.34, abs=0.02)
    assert ours["summary"]["known_used_pct"] == pytest.approx(53, abs=3)
    assert any(
        note.startswith("Of 1.3 km of known lines, member 0 uses 5") for note in ours["notes"]
    )


def test_a_longer_known_route_is_taken_and_keeps_its_true_length(tmp_path):
    town = Town([[(0, 0), (2000, 0)]], [(1900, -20), (1950, -20)])
    detour = [(100, 0), (100, 900), (1800, 900), (1800, 0)]
    ensemble = build(tmp_path, town, [detour], standard="us")
    for member in ensemble:
        assert built_share(member, town, detour) > 0.999
        lines = member.edges[member.edges.label == "P"]
        measured = lines.to_crs(lines.estimate_utm_crs()).length
        assert np.allclose(lines.length_m, measured, rtol=0.002, atol=0.2)


def test_a_known_line_on_the_road_itself_decides_which_way_round(tmp_path):
    ring = [(0, 0), (600, 0), (600, 400), (0, 400), (0, 0)]
    town, long_way = Town([ring], [(620, 60)]), [(0, 0), (0, 400), (600, 400), (600, 100)]
    assert built_share(town.build(tmp_path)[0], town, long_way) < 0.05
    assert built_share(build(tmp_path, town, [long_way])[0], town, long_way) > 0.99
