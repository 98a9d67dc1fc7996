import itertools

import networkx as nx
import numpy as np
import pytest
import shapely
from ground_cases import drawn, graph_of, prepared
from towns import Town, assert_sound

from gridweave.build.layout.detours import Detours
from gridweave.build.layout.obstacles import Obstacles

ROAD = [[(-1000, 0), (1000, 0)]]


def spurs_of(routes):
    assert nx.is_tree(graph_of(routes.segments))
    return drawn(routes.segments[routes.segments[:, :, 1].any(axis=1)])


def crossing_notes(routes):
    return [note for note in routes.notes if "no short way" in note]


@pytest.mark.parametrize(
    ("buildings", "water", "longest_m"),
    [
        ([shapely.box(-10, 100, 10, 120)], [], 265),
        ([shapely.box(-60, 240, 60, 360)], [], 245),
        ([], [shapely.Point(0, 140).buffer(100)], 330),
        ([], [shapely.LineString([(-900, 100), (120, 100)])], 340),
        ([shapely.box(-120, 200, 120, 400) - shapely.box(-110, 210, 110, 400)], [], 620),
    ],
    ids=["a shed", "its own hall", "a pond", "a canal's end", "a yard that opens to the back"],
)
def test_a_spur_goes_round(buildings, water, longest_m):
    routes = prepared(ROAD, [(0, 300)], buildings, water)
    spurs = spurs_of(routes)
    assert shapely.distance(spurs, buildings + water).min() > 1
    assert spurs.distance(shapely.Point(0, 300)) <= 90 and spurs.length < longest_m
    assert not crossing_notes(routes)


def test_a_spur_comes_from_the_road_on_its_own_bank():
    river = shapely.LineString([(-2000, 60), (2000, 60)])
    routes = prepared([[(-900, 0), (900, 0), (900, 500), (-900, 500)]], [(0, 200)], water=[river])
    assert drawn(routes.segments).distance(shapely.Point(0, 240)) < 0.1


def test_an_island_is_reached_once_over_the_water_and_clear_of_buildings():
    lake = shapely.box(-900, 100, 900, 900) - shapely.box(-250, 300, 250, 600)
    shed = shapely.box(-30, 40, 30, 60)
    homes = [(0, 380), (-200, 400), (200, 400)]
    routes = prepared(ROAD, homes, [shed], [lake])
    spurs = spurs_of(routes)
    assert (spurs & lake).length < 215 and not spurs.intersects(shed)
    assert shapely.distance(spurs, shapely.points(homes)).max() <= 90
    assert [note.split(" for ")[0] for note in crossing_notes(routes)] == [
        "Found no short way round water"
    ]


def test_a_walled_in_home_is_still_reached_and_the_note_says_so():
    walls = shapely.box(-150, 150, 150, 450) - shapely.box(-130, 170, 130, 430)
    routes = prepared(ROAD, [(0, 300)], [walls])
    assert spurs_of(routes).distance(shapely.Point(0, 300)) <= 90
    assert "round a building" in crossing_notes(routes)[0]


@pytest.mark.parametrize(("wall_y", "spur_m"), [(100, 90), (5, 0)])
def test_a_spur_stops_outside_a_building_wider_than_its_reach(wall_y, spur_m):
    works = shapely.box(-200, wall_y, 200, wall_y + 240)
    spurs = spurs_of(prepared(ROAD, [(0, wall_y + 120)] * 2, [works]))
    assert not spurs.intersects(works) and spurs.length == pytest.approx(spur_m, abs=10)


def test_a_link_to_a_loose_road_goes_round_a_building():
    hall = shapely.box(-30, 30, 20, 60)
    routes = prepared([*ROAD, [(0, 100), (0, 200)], [(60, 50), (300, 50)]], [(5, 9)], [hall])
    assert not spurs_of(routes).intersects(hall)


@pytest.mark.parametrize("seed", range(5))
def test_every_home_of_a_random_countryside_is_reached_by_clear_spurs(seed):
    chance = np.random.default_rng(seed)
    homes = chance.uniform((-800, 40), (800, 900), (120, 2))
    halves = chance.uniform(4, 22, homes.shape)
    houses = list(shapely.box(*(homes - halves).T, *(homes + halves).T))
    ponds = list(shapely.buffer(shapely.points(chance.uniform(100, 700, (4, 2))), 35))
    routes = prepared(ROAD, homes, houses, ponds)
    assert shapely.distance(spurs_of(routes), houses + ponds).min() > 1
    assert shapely.distance(drawn(routes.segments), shapely.points(homes)).max() <= 90.01
    assert np.array_equal(routes.segments, prepared(ROAD, homes, houses[::-1], ponds).segments)


@pytest.mark.parametrize("seed", range(3))
def test_the_widening_search_builds_what_measuring_every_home_would(seed):
    chance = np.random.default_rng(seed)
    hamlets = chance.uniform((-1000, 0), (1000, 2900), (8, 1, 2))
    homes = (hamlets + chance.normal(0, 150, (8, 12, 2))).reshape(-1, 2)
    points, lines = shapely.points(homes), [shapely.LineString(ROAD[0])]
    while (far := (metres := shapely.distance(shapely.MultiLineString(lines), points)) > 90).any():
        home = points[np.where(far, metres, np.inf).argmin()]
        whole = shapely.shortest_line(shapely.MultiLineString(lines), home)
        lines.append(shapely.LineString([whole.coords[0], whole.interpolate(whole.length - 40)]))
    built = drawn(prepared(ROAD, homes).segments)
    assert built.hausdorff_distance(shapely.MultiLineString(lines)) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_way_round_is_nearly_as_short_as_a_taut_string(seed):
    chance = np.random.default_rng(seed)
    corners = chance.uniform((40, -100), (340, 60), (8, 2))
    blocks = shapely.box(*corners.T, *(corners + chance.uniform(20, 70, corners.shape)).T)
    blocks = np.append(blocks, shapely.box(190, -40, 200, 40))
    ends, solid = (
        np.array([(0.0, 0), (450, 0)]),
        shapely.union_all(shapely.buffer(blocks, 4, quad_segs=1)),
    )
    graph, inside = nx.Graph(), solid.buffer(-0.01)
    points = map(tuple, np.vstack([ends, shapely.get_coordinates(solid)]))
    for both in itertools.combinations(points, 2):
        if not (line := shapely.LineString(both)).intersects(inside):
            graph.add_edge(*both, weight=line.length)
    way = Detours(Obstacles(blocks)).way(ends[:1], np.zeros(1), ends[1:], 900)
    assert shapely.distance(shapely.LineString(way), blocks).min() >= 1.5
    taut_m = nx.dijkstra_path_length(graph, *map(tuple, ends))
    assert shapely.LineString(way).length < taut_m + 30


@pytest.mark.parametrize("standard", ["us", "eu"])
def test_a_network_built_from_footprints_crosses_none(standard, tmp_path):
    outlines = [shapely.box(x, 15, x + 14, 27) for x in range(100, 400, 20)]
    outlines += [shapely.box(190, 200, 204, 212), shapely.box(500, 30, 690, 220)]
    footprints = Town(outlines, [], road_tags={"avg_load_w": [1500] * len(outlines)}).lines()
    footprints.assign(id=footprints.index).to_file("homes.gpkg")
    town = Town(ROAD, [(0, 0)])
    ensemble = town.build(tmp_path, homes="homes.gpkg", standard=standard, members=0)
    edges = ensemble[0].edges
    assert not edges[edges.label == "P"].intersects(footprints.union_all()).any()
    assert_sound(ensemble, list(map(str, footprints.index)), tmp_path)
