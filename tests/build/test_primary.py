import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from towns import grid_town

import gridweave
from gridweave.build.ensemble.sampler import wander
from gridweave.build.primary import exchanges, fast, feeders
from gridweave.build.primary.forest import Forest
from gridweave.build.primary.milp import improve_by_milp, solve_milp
from gridweave.build.primary.problem import PrimaryProblem
from gridweave.build.primary.steiner import steiner_tree
from gridweave.standards.rules import Solving


def random_territory(seed, nodes=6, loops=2, tight=True):
    chance = random.Random(seed)
    graph = nx.Graph((n, chance.randint(max(1, n - 4), n - 1)) for n in range(2, nodes + 1))
    while graph.number_of_edges() < nodes - 1 + loops:
        graph.add_edge(*chance.sample(range(1, nodes + 1), 2))
    for *_, data in graph.edges(data=True):
        data["weight"] = chance.randint(20_000, 400_000)
    reach = nx.single_source_dijkstra_path_length(graph, 1)
    load = np.array([0, *(chance.choice([0, 1, 1]) * chance.randint(5, 60) * 1000 for _ in graph)])
    load[-1] = 30_000
    slack = chance.choice([0.4, 0.7, 2]) if tight else 100
    road_mm = np.array([data["weight"] for *_, data in graph.edges(data=True)])
    return PrimaryProblem(
        np.array(graph.edges),
        road_mm,
        np.array([0, *(50_000 + reach[n] for n in range(1, nodes + 1))]),
        load,
        max(load.max(), slack * load.sum()),
        (chance.choice([0.15, 0.4, 9]) if tight else 100) * load.sum() * max(reach.values()),
        series_mm=road_mm,
    )


def length_if_feasible(territory, edges):
    graph = nx.Graph()
    graph.add_node(0)
    for edge in edges:
        graph.add_edge(*territory.all_ends[edge].tolist(), mm=territory.all_mm[edge])
    series = dict(zip(map(frozenset, territory.ends.tolist()), territory.series_mm, strict=True))
    if not nx.is_tree(graph) or not set(np.flatnonzero(territory.load_w)) <= set(graph):
        return math.inf
    tree, drop = nx.bfs_tree(graph, 0), {}
    for above, node in nx.bfs_edges(tree, 0):
        flow = territory.load_w[[node, *nx.descendants(tree, node)]].sum()
        drop[node] = drop[above] + flow * series[frozenset((above, node))] if above else 0
        if flow > territory.capacity_w or drop[node] > territory.max_watt_mm:
            return math.inf
    return graph.size("mm")


def brute_force(territory):
    roads, nodes = len(territory.ends), len(territory.load_w) - 1
    edges = [*range(roads), *range(roads + 1, roads + 1 + nodes)]
    sets = (s for size in range(1, nodes + 1) for s in itertools.combinations(edges, size))
    by_length = sorted(sets, key=lambda chosen: territory.all_mm[list(chosen)].sum())
    return next(n for s in by_length if (n := length_if_feasible(territory, s)) < math.inf)


@pytest.mark.parametrize("seed", range(25))
def test_milp_equals_brute_force(seed):
    territory = random_territory(seed)
    edges, bound, proven = solve_milp(territory, Solving())
    assert proven
    assert bound <= length_if_feasible(territory, edges) == brute_force(territory)


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
def test_another_solver_gives_the_same_optimum():
    territory = random_territory(3)
    edges, _, proven = solve_milp(territory, Solving(solver="PULP_CBC_CMD"))
    assert proven and length_if_feasible(territory, edges) == brute_force(territory)


@pytest.mark.parametrize("seed", range(25))
def test_local_search_is_feasible_and_its_bound_holds(seed, monkeypatch):
    monkeypatch.setattr(fast, "_NODES_FOR_MILP", 0)
    territory = random_territory(seed)
    found = fast.solve_fast(territory)
    assert length_if_feasible(territory, found.edges) == found.length_mm
    assert found.bound_mm <= brute_force(territory) <= found.length_mm


def with_known_lines(territory, seed):
    is_known = np.random.default_rng(seed).random(len(territory.ends)) < 0.4
    return replace(
        territory, road_mm=np.where(is_known, territory.road_mm // 20, territory.road_mm)
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_known_line_costs_less_and_drops_as_much(seed, monkeypatch):
    monkeypatch.setattr(fast, "_NODES_FOR_MILP", 0)
    territory = with_known_lines(random_territory(seed), seed)
    found, optimum = fast.solve_fast(territory), brute_force(territory)
    assert length_if_feasible(territory, solve_milp(territory, Solving())[0]) == optimum
    assert (
        found.bound_mm <= optimum <= length_if_feasible(territory, found.edges) == found.length_mm
    )


def crowded_territory(seed, nodes=12, loops=3):
    """Most nodes are transformers, and only capacity limits the feeders."""
    territory = random_territory(seed, nodes, loops, tight=False)
    load = np.append(0, np.random.default_rng(seed).choice([0, *[10_000] * 7], nodes))
    return replace(territory, load_w=load, capacity_w=10_000 * (2 + seed % 3))


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_where_capacity_forces_many_feeders(seed, monkeypatch):
    monkeypatch.setattr(fast, "_NODES_FOR_MILP", 0)
    territory = crowded_territory(seed)
    if seed % 2:
        territory = with_known_lines(territory, seed)
    edges, _, proven = solve_milp(territory, Solving(node_limit=100_000))
    assert proven and fast.solve_fast(territory).bound_mm <= length_if_feasible(territory, edges)


def test_the_bound_sees_that_a_ring_has_only_two_ways_in():
    """Four of six feeders must begin far out, which doubles the length of a Steiner tree."""
    nodes = np.arange(1, 61)
    road_mm = np.full(60, 100_000)
    feeder_mm = np.append(0, 1 + 100_000 * np.minimum(nodes - 1, 61 - nodes))
    ends, load = np.column_stack([nodes, np.roll(nodes, -1)]), np.append(0, np.full(60, 1000))
    ring = PrimaryProblem(ends, road_mm, feeder_mm, load, 10_000, 1e18, road_mm)
    found = fast.solve_fast(ring)
    assert 0.9 * found.length_mm < found.bound_mm <= found.length_mm


@pytest.mark.parametrize("seed", range(12))
def test_exchanges_keep_loads_and_drops_as_a_fresh_count_gives_them(seed):
    territory = with_known_lines(random_territory(seed, nodes=80, loops=25), seed)
    forest, chance = Forest(territory, [len(territory.ends) + 1]), np.random.default_rng(seed)
    feeders.anneal(forest, chance)
    forest = feeders.settle(forest, chance)
    wander(forest, 300, 8, random.Random(seed))
    assert length_if_feasible(territory, forest.used_edges()) == forest.length_mm()
    assert np.array_equal(forest.state.nodes, Forest(territory, forest.edges[1:]).state.nodes)


@pytest.mark.parametrize("seed", range(4))
def test_halving_alone_makes_any_forest_feasible(seed, monkeypatch):
    monkeypatch.setattr(feeders, "improve", lambda *_: 0)
    territory = replace(crowded_territory(seed, nodes=40), max_watt_mm=1e9)
    forest = feeders.settle(Forest(territory, [len(territory.ends) + 1]), np.random.default_rng(0))
    assert length_if_feasible(territory, forest.used_edges()) < math.inf


def test_a_seed_keeps_giving_the_same_walk():
    """A stored recipe must give its members again."""
    territory = random_territory(1, nodes=40, loops=8, tight=False)
    forest = Forest(territory, [len(territory.ends) + 1])
    wander(forest, 100, 8, random.Random("0/1/0"))
    assert forest.spare_roads().tolist() == [6, 15, 22, 23, 26, 28, 35, 45]


def test_fast_is_mostly_optimal_and_always_within_its_stated_gap():
    """Only the gap is proven. Seeds 30, 31 and 44 defeat a greedy search."""
    excess = []
    for seed in [*range(8), 30, 31, 44]:
        territory = random_territory(seed, nodes=20 + 3 * (seed % 8), loops=4)
        edges, _, proven = solve_milp(territory, Solving(node_limit=100_000))
        found, optimum = fast.solve_fast(territory), length_if_feasible(territory, edges)
        assert proven and found.bound_mm <= optimum <= found.length_mm
        excess.append(found.length_mm / optimum - 1)
    assert max(excess) <= 0.02 and excess.count(0) >= 9


@pytest.mark.parametrize("seed", range(40))
def test_the_steiner_bound_and_tree_enclose_the_optimum(seed):
    territory = random_territory(seed, nodes=11, loops=9)
    terminals = set(random.Random(seed).sample(range(1, 12), 4))
    graph = nx.Graph()
    graph.add_weighted_edges_from(np.column_stack([territory.ends, territory.road_mm]).tolist())
    others = sorted(set(graph) - terminals)
    parts = (
        graph.subgraph(terminals | set(s))
        for n in range(8)
        for s in itertools.combinations(others, n)
    )
    optimum = min(nx.minimum_spanning_tree(g).size("weight") for g in parts if nx.is_connected(g))
    edges, bound = steiner_tree(territory.ends, territory.road_mm, terminals)
    tree = nx.Graph(territory.ends[edges].tolist())
    assert nx.is_tree(tree) and terminals <= set(tree)
    assert 0.9 * optimum <= bound <= optimum <= territory.road_mm[edges].sum() <= 1.1 * optimum


def test_at_its_limit_milp_returns_a_feasible_network_and_says_so():
    territory = random_territory(4, nodes=70, loops=25)
    found = improve_by_milp(territory, fast.solve_fast(territory), Solving(node_limit=1))
    assert found.status == "limit"
    assert found.bound_mm < found.length_mm == length_if_feasible(territory, found.edges)


def test_the_chain_visits_networks_with_their_boltzmann_weights():
    territory, temperature = random_territory(5, nodes=7, loops=3, tight=False), 150_000
    start = fast.solve_fast(territory).edges
    forest = Forest(territory, start)
    worst = forest.state.nodes["deepest"].max()
    territory = PrimaryProblem(**vars(territory) | {"max_watt_mm": 1.5 * worst})
    roads, expected, refused = len(territory.ends), Counter(), 0
    for chosen in itertools.combinations(range(roads), 6):
        edges = [*chosen, start[-1]]
        graph = nx.Graph(territory.all_ends[edges].tolist())
        if len(graph) < 8 or not nx.is_tree(graph):
            continue
        while idle := [n for n, d in graph.degree if d == 1 and n and not territory.load_w[n]]:
            graph.remove_nodes_from(idle)
        used = tuple(e for e in edges if graph.has_edge(*territory.all_ends[e]))
        expected[used] += math.exp(-length_if_feasible(territory, used) / temperature)
        refused += not expected[used]
    assert refused and len(+expected) > 4

    forest, chance, seen = Forest(territory, start), np.random.default_rng(0), Counter()
    spare = forest.spare_roads()
    for _ in range(20_000):
        exchanges.walk(forest.state, spare, chance.random((1, 2)), float(temperature))
        seen[tuple(forest.used_edges().tolist())] += 1
    assert set(seen) <= set(+expected)
    assert sum(abs(seen[s] / 20_000 - w / expected.total()) for s, w in expected.items()) < 0.06


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_milp_method_builds_a_package_with_its_proof(seed, tmp_path):
    town = grid_town(blocks=2, homes=25, seed=seed)
    exact = town.build(tmp_path / "milp", method="milp").substations
    quick = town.build(tmp_path / "fast").substations
    assert (exact.status == "optimal").all() and (exact.gap_pct == 0).all()
    assert (quick.lower_bound_m <= exact.objective_m).all()
    assert (quick.objective_m <= 1.02 * exact.objective_m).all()


def test_the_stated_objective_is_the_length_of_the_lines(town):
    ensemble = gridweave.load(town)
    edges = ensemble.member(0).edges
    total = edges.length_m[edges.label != "S"].sum()
    assert ensemble.substations.objective_m.sum() == pytest.approx(total, abs=1e-3)


def test_feeder_capacity_holds_in_every_member(tmp_path):
    ensemble = grid_town().build(tmp_path, {"primary": {"feeder_capacity_kw": 200}}, members=3)
    for network in ensemble:
        assert network.nodes.groupby("feeder_id").peak_load_w.sum().max() <= 200_100


def test_an_unknown_solver_is_named(tmp_path):
    with pytest.raises(gridweave.InputError, match=r"'abacus' is not available.*HiGHS"):
        grid_town().build(tmp_path, method="milp", solver="abacus")
