import networkx as nx
import numpy as np
import pytest
import shapely
from ground_cases import drawn, graph_of, prepared
from towns import Town, assert_sound

HOME = [(500, -20)]


def pair(width):
    return [[(0, 0), (1000, 0)], [(1000, width), (0, width)], [(0, -50), (0, width + 50)]]


def lines_across(segments, x):
    return shapely.get_num_geometries(drawn(segments) & shapely.LineString([(x, -70), (x, 70)]))


@pytest.mark.parametrize(
    ("width", "drawing", "lines"),
    [
        (8, {}, 1),
        (30, {}, 1),
        (50, {}, 2),
        (50, {"one_way": True, "names": ["a", "a", "b"]}, 1),
        (50, {"one_way": True, "names": ["a", "c", "b"]}, 2),
        (30, {"names": ["a", "c", "b"]}, 2),
        (15, {"standard": "paper"}, 2),
        (30, {"homes": [(x, 15) for x in range(20, 1000, 90)]}, 2),
        (30, {"homes": [(x, 2) for x in range(20, 1000, 90)]}, 1),
        (30, {"buildings": [shapely.box(x, 9, x + 20, 21) for x in range(20, 990, 90)]}, 2),
        (30, {"water": [shapely.LineString([(5, 15), (1000, 15)])]}, 2),
        (15, {"water": [shapely.box(400, -300, 600, 300)]}, 1),
    ],
)
def test_two_roads_are_one_if_near_with_nothing_between(width, drawing, lines):
    segments = prepared(pair(width), **{"homes": HOME} | drawing).segments
    assert {lines_across(segments, x) for x in range(105, 1000, 100)} == {lines}


def test_side_streets_on_both_sides_stay_joined_and_turning_lanes_go():
    lens = [
        [(-200, 0), (0, 0), (1000, 0), (1200, 0)],
        [(0, 0), (40, 16), (960, 16), (1000, 0)],
        [(300, 16), (300, 200)],
        [(500, 0), (500, -200)],
        [(700, -200), (700, 200)],
        [(850, 0), (850, 16)],
    ]
    routes = prepared(lens, HOME)
    graph = graph_of(routes.segments)
    assert nx.is_tree(graph)
    tips = {point for point, degree in graph.degree if degree == 1}
    assert tips == {(-200, 0), (1200, 0), (300, 200), (500, -200), (700, -200), (700, 200)}
    assert graph.size("weight") == pytest.approx(1400 + 4 * 200, abs=3)
    assert routes.notes == ["Gave one route to 1.0 km of divided roads, and of roads side by side."]


def test_a_hairpin_and_a_fork_are_no_divided_roads():
    turn = [(300 + 12 * np.sin(a), 12 - 12 * np.cos(a)) for a in np.linspace(0, np.pi, 9)]
    roads = [[(0, 0), *turn, (0, 24)], [(0, 0), (-400, 0)], [(0, 0), (-400, -150)]]
    assert prepared(roads, [(100, -20)]).notes == []


def test_a_boulevard_that_turns_at_a_roundabout_is_one_road():
    turn = [(600 + 10 * np.sin(a), 10 - 10 * np.cos(a)) for a in np.linspace(0, np.pi, 9)]
    roads = [[(0, 0), *turn, (0, 20)], [turn[4], (800, 10)], [(0, -60), (0, 60)]]
    assert lines_across(prepared(roads, HOME).segments, 300) == 1


@pytest.mark.parametrize("seed", range(12))
def test_no_way_through_a_random_town_is_lost(seed):
    chance, roads, tips = np.random.default_rng(seed), [], []
    along = np.linspace(0, 1200, 25)
    for number in range(8):
        across = 150 + 300 * (number // 2) + 40 * np.sin(along / 200 + chance.uniform(0, 6))
        turned = slice(None, None, 1 if number % 2 else -1)
        main = np.column_stack([along, across])
        roads.append(main[:, turned])
        for side in chance.choice([-1, 1, 2], chance.integers(1, 3), replace=False):
            start, stop = chance.integers(2, 10), chance.integers(14, 23)
            other = main[start:stop] + np.array([0, side * chance.uniform(8, 22)])
            roads.append(np.vstack([main[start - 1], other, main[stop]])[:, turned])
            street = other[2] + np.array([(0, 0), (3, np.sign(side) * 90)])
            roads.append(street[:, turned])
            tips.append(tuple(street[1, turned].round(2)))
    routes = prepared(roads, [roads[0][0]])
    before = graph_of(prepared(roads, [roads[0][0]], standard="paper").segments)
    after = graph_of(routes.segments)
    assert len(routes.notes) == 1  # nothing came loose
    assert after.size("weight") < before.size("weight") - 4000
    tips = [tip for tip in tips if tip in after]
    assert len(tips) >= 6
    for tip in tips:
        old, new = (nx.single_source_dijkstra_path_length(g, tip) for g in (before, after))
        assert all(new[other] <= 1.15 * old[other] + 100 for other in tips)
    again = prepared([road[::-1] for road in roads[::-1]], [roads[0][0]])
    assert np.array_equal(again.segments, routes.segments)


def test_a_built_network_has_one_primary_on_a_divided_road(tmp_path):
    homes = [(x, y) for x in range(30, 1000, 45) for y in (-22, 40)]
    town = Town(pair(18), homes)
    ensemble = town.build(tmp_path, standard="us", members=0)
    edges = ensemble[0].edges
    assert 850 < edges.length_m[edges.label == "P"].sum() < 1100
    assert_sound(ensemble, list(town.home_table().hid), tmp_path)
