"""Members with habits, laterals, transformers and secondaries of their own."""

import random
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from towns import Town, assert_sound, data_hash

import gridweave
from gridweave.build.layout import laterals
from gridweave.build.layout.clearance import Clearance
from gridweave.build.layout.habits import Habits, draw_habits
from gridweave.build.layout.links import Links
from gridweave.build.layout.obstacles import Obstacles
from gridweave.build.layout.through import find_branches
from gridweave.errors import InputError
from gridweave.standards.rules import HabitRanges
from gridweave.support.geo import LocalPlane
from gridweave.support.settings import parse

MAIN_ROAD = [(0, 0), (1500, 0)]
SIDE_STREETS = [[(x, -450), (x, 450)] for x in range(100, 1500, 260)]
MEMBERS = 4


def suburb():
    """Dead-end streets off one main road, with a row of houses on each side."""
    chance = random.Random(3)
    homes = [
        (street[0][0] + side * chance.uniform(20, 30), y + chance.uniform(-5, 5))
        for street in SIDE_STREETS
        for side in (-1, 1)
        for y in [*range(-440, -30, 45), *range(40, 450, 45)]
    ]
    return Town([MAIN_ROAD, *SIDE_STREETS], homes, [(-20, 10), (1520, 10)])


def built(once, standard="us", **flags):
    flags = {"standard": standard, "spread": "full", "members": MEMBERS} | flags
    name = "-".join(["suburb", *map(str, flags.values())])
    return gridweave.load(once(name, lambda folder: suburb().build(folder, **flags)) / "package")


@pytest.fixture(scope="module")
def full(once):
    return built(once)


@pytest.fixture(scope="module")
def in_metres():
    town = suburb()
    plane = LocalPlane(town.degrees(town.homes))
    return lambda shapes: plane.shapes_to_metres(np.asarray(shapes))


def primary(network):
    return network.edges[network.edges.label == "P"]


def off_the_road(network, in_metres):
    roads = shapely.union_all(in_metres(suburb().lines().geometry)).buffer(1)
    lines = in_metres(primary(network).geometry)
    return lines[~shapely.within(lines, roads)]


@pytest.mark.parametrize("standard", ["paper", "us", "eu"])
def test_every_member_is_sound_and_has_transformers_of_its_own(standard, once, tmp_path):
    ensemble = built(once, standard)
    assert_sound(ensemble, suburb().home_table().hid, tmp_path)
    gridweave.verify_package(ensemble.path)
    sites = {frozenset(m.nodes.node_id[m.nodes.label == "T"]) for m in ensemble}
    assert len(sites) > MEMBERS / 2


def test_the_audit_finds_no_fault(once, auditor):
    gridweave.export_network(built(once, "paper"), format="parquet", out="tables", member=1)
    assert auditor("tables")[0]["faults"] == {}


def test_two_packages_that_cut_the_roads_differently_have_the_same_lines(once, tmp_path):
    town = suburb()
    town.homes += [(300, 15)] * 400  # several transformers in one place, with lines of no length
    for spread in "wide", "full":
        town.build(tmp_path / spread, standard="us", spread=spread, members=0)
    changes = gridweave.diff_packages(tmp_path / "wide/package", tmp_path / "full/package")
    assert "line_km_only_here" not in changes["network"]


def test_member_0_is_the_shortest_network_as_under_wide(full, once):
    wide = built(once, spread="wide", members=0)
    for figure in "transformers", "secondary_km", "primary_km", "gap_pct":
        ours, theirs = (e.descriptor["gridweave"]["summary"][figure] for e in (full, wide))
        assert ours == pytest.approx(theirs, abs=0.005)
    lengths = [primary(member).length_m.sum() for member in full]
    assert lengths[0] == min(lengths)


def test_laterals_keep_clear_of_houses_and_within_the_members_span(full, in_metres):
    houses = in_metres(shapely.multipoints(suburb().degrees(suburb().homes)))
    assert not len(off_the_road(full[0], in_metres))
    for number in range(1, len(full)):
        spans = off_the_road(full[number], in_metres)
        assert len(spans) > 10
        assert shapely.length(spans).max() <= full.habits.longest_span_m[number] + 0.1
        assert shapely.distance(spans, houses).min() >= 4.9


def test_members_share_a_line_where_they_have_it_in_the_same_place(full, in_metres):
    """Or else `member_share` would be too low, and members would seem to differ more."""
    for one, other in combinations(map(primary, full), 2):
        shared_m = one.length_m[one.edge_id.isin(other.edge_id)].sum()
        beside = shapely.union_all(in_metres(other.geometry)).buffer(0.1)
        lines = in_metres(one.geometry)
        same_ground_m = shapely.length(lines[shapely.within(lines, beside)]).sum()
        assert 0.85 * same_ground_m <= shared_m <= same_ground_m + 1


def test_the_package_records_the_habits_within_the_standards_ranges(full):
    habits = full.habits
    assert habits.loc[0, ["behind_share", "secondary_reach", "feeder_size"]].tolist() == [0, 1, 1]
    for name, (low, high) in full.standard.habits:
        assert habits[name][1:].between(low, high).all() and habits[name][1:].is_unique


def test_a_member_does_not_depend_on_how_many_there_are(full, once):
    fewer = built(once, members=1)
    for number in 0, 1:
        pd.testing.assert_frame_equal(fewer[number].edges, full[number].edges)


def test_it_repeats_on_two_workers(full, tmp_path):
    again = suburb().build(tmp_path, standard="us", spread="full", members=MEMBERS, workers=2)
    assert data_hash(again.path) == data_hash(full.path)


def test_a_member_keeps_its_own_feeder_size_and_reach(tmp_path):
    gridweave.copy_standard("us", out="tight")
    with (tmp_path / "tight/standard.toml").open("a") as file:
        file.write("[habits]\nfeeder_size = [0.5, 0.5]\nsecondary_reach = [0.1, 0.1]\n")
    recipe = {"primary": {"feeder_customers": 120}}
    first, other = suburb().build(tmp_path, recipe, standard="tight", spread="full")
    largest = [m.nodes.query("label == 'H'").feeder_id.value_counts().max() for m in (first, other)]
    assert 60 < largest[0] <= 120 and largest[1] <= 60
    spans = [m.edges.query("label == 'S' and kind != 'service'").length_m for m in (first, other)]
    assert (spans[0] > 9).any() and (spans[1] <= 9).all()


def test_a_range_must_run_upward():
    with pytest.raises(InputError, match=r"give feeder_size as \[low, high\]"):
        parse(HabitRanges, {"feeder_size": [1, 0.5]}, "standard.toml")


@given(st.integers(0, 10**6))
def test_twenty_members_leave_no_fifth_of_any_range_empty(seed):
    ranges = HabitRanges()
    drawn = pd.DataFrame([draw_habits(ranges, seed, member) for member in range(1, 21)])
    assert list(drawn) == list(Habits._fields)
    for name, limits in ranges:
        assert np.histogram(drawn[name], 5, limits)[0].min() > 0


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=1, max_size=120))
def test_rows_of_poles_are_unbranched_and_use_only_given_spans(pairs):
    spans = np.array([pair for pair in pairs if pair[0] != pair[1]] or [(0, 1)])
    rows = laterals._take_in_strays(laterals._string(spans), spans)
    poles = [pole for row in rows for pole in row]
    assert rows and len(poles) == len(set(poles)) and min(map(len, rows)) > 1
    given_spans = set(map(frozenset, spans.tolist()))
    assert all(
        frozenset(row[n : n + 2]) in given_spans for row in rows for n in range(len(row) - 1)
    )


def test_a_through_road_is_one_that_leads_to_many_customers():
    corners = [[0, 0], [100, 0], [200, 0], [300, 0], [100, 80], [200, 80]]
    links = Links(np.array(corners, float)[[[0, 1], [1, 2], [2, 3], [1, 4], [2, 5]]])
    middles = np.array([[50, 0], [150, 0], [250, 0], [100, 40], [200, 40]], float)
    places = links.locate(middles)[0]
    fronts = np.repeat(places[2:], [6, 1, 6])
    for many, expected in (12, [True, True, False, False, False]), (13, [True] + [False] * 4):
        branches = find_branches(links, fronts, places[:1], many)
        assert branches.is_through[links.link_at(places)].tolist() == expected
    assert branches.lead_m[links.link_at(places)].tolist() == [0, 50, 150, 40, 140]


def test_a_line_behind_the_homes_crosses_no_building_water_or_through_road():
    through, side = np.array([[[0, 0], [500, 0]], [[400, 0], [400, 300]]], float)[:, None]
    pond = Obstacles(np.array([shapely.box(200, 100, 260, 160)]))
    clearance = Clearance(np.vstack([through, side]), through, np.array([[100.0, 50]]), pond)
    lines = {
        ((50, 52), (150, 52)): False,  # through a house
        ((50, 60), (150, 60)): True,
        ((150, 130), (300, 130)): False,  # over the pond
        ((50, 60), (50, -60)): False,
        ((50, 60), (50, 0)): True,  # a tap
        ((350, 60), (450, 60)): True,  # over a side street
    }
    ends = np.array(list(lines), float)
    assert clearance.is_clear(ends[:, 0], ends[:, 1]).tolist() == list(lines.values())
