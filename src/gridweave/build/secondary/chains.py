"""The paper's low-voltage lines: which home feeds which, and from which transformer."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gridweave.build.runner import Runs
from gridweave.build.secondary import chain_search
from gridweave.build.secondary.plan import Plan, Survey
from gridweave.flow.sizing import ratings
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.tree import Tree
from gridweave.standards.rules import Chains
from gridweave.standards.standard import Standard
from gridweave.support.text import counted

_NEIGHBOURS = 16
_HOMES_PER_TASK = 1500
# On one phase, a site this many times the typical one would outweigh a third of a modest feeder.
_HEAVY_SITE_RATIO = 20
_LIGHT_SITE_W = 25_000


def plan_chains(survey: Survey, standard: Standard, runner: Runs) -> Plan:
    links, points, kind, demand = survey.links, survey.points, survey.kind, survey.demand
    rules = standard.secondary
    assert isinstance(rules, Chains)
    places, left = survey.places, survey.is_left
    sites, on_link = links.sites(rules.site_spacing_m), links.set_apart(points, places)
    drop_m, site = links.nearest_site(on_link, sites)
    fed_by, proven = connect_homes(on_link, left, drop_m, demand.peak_w, standard, runner)

    tree, heads = Tree(fed_by), np.flatnonzero(fed_by < 0)
    unit_w = rules.largest_usual_kva * 1e3 * standard.system.power_factor
    unit_w *= standard.equipment.max_transformer_loading
    chain_watts = tree.sum_below(demand.at(demand.design_hours()))[heads]
    unit = _share_among_units(site[heads], chain_watts, unit_w)
    used, transformer = np.unique(np.column_stack([site[heads], unit]), axis=0, return_inverse=True)

    parent = len(used) + fed_by
    parent[heads] = transformer
    parent = np.append(np.full(len(used), -1), parent)
    one_phase = np.ones(len(parent), dtype=int)
    known = {"node_phases": one_phase, "line_phases": one_phase}
    known["kind"] = np.append(np.full(len(used), codes.node_kind("transformer")), kind)
    return Plan(sites[used[:, 0]], np.zeros((0, 2)), parent, known, _size, _notes(proven))


def _size(circuit: Circuit) -> None:
    ratings.size_transformers(circuit)
    ratings.size_low_voltage(circuit)
    ratings.size_chains_for_drop(circuit)


def _notes(proven: np.ndarray) -> list[str]:
    if proven.all():
        return []
    return [
        f"In dense blocks ({counted(int((~proven).sum()), 'home')}) the secondary lines come from "
        "a bounded search, not a proven optimum."
    ]


def connect_homes(
    points: np.ndarray,
    left: np.ndarray,
    drop_m: np.ndarray,
    peak_w: np.ndarray,
    standard: Standard,
    runner: Runs,
) -> tuple[np.ndarray, np.ndarray]:
    """Each home's feeding home or -1, and whether that choice is proven best."""
    rules, lines, units = standard.secondary, standard.lines, standard.units
    assert isinstance(rules, Chains)
    loop_ohm_per_m = 2 * standard.drop_per_watt(lines.ohm_per_m[lines.family("service", 1)[-1]])
    service_volts = units.secondary_v[units.family(1)[0]]
    limits = chain_search.Limits(
        rules.max_chain_homes,
        1e3 * rules.max_chain_kw,
        float(rules.max_drop_pu * service_volts**2 / loop_ohm_per_m),
    )
    fed_by, stacked = _chain_stacks(points, drop_m, peak_w, limits)
    rest = np.flatnonzero(~stacked)
    groups, complete = _groups(points[rest], left[rest], drop_m[rest], peak_w[rest], rules)
    proven = ~stacked
    proven[rest] = complete

    batches: dict[int, list[dict[int, chain_search.Home]]] = {}
    for group, done in zip(groups, np.cumsum([len(group) for group in groups]), strict=True):
        batches.setdefault(done // _HOMES_PER_TASK, []).append(group)
    tasks = ((None, (batch, limits)) for batch in batches.values())
    for _, saved in runner.run(chain_search.solve_groups, tasks):
        result = saved.read()
        home, front = rest[result["home"]], result["fed_by"]
        fed_by[home] = np.where(front < 0, -1, rest[front])
        proven[home] &= result["exact"].astype(bool)
    return fed_by, proven


def _chain_stacks(
    points: np.ndarray, drop_m: np.ndarray, peak_w: np.ndarray, limits: chain_search.Limits
) -> tuple[np.ndarray, np.ndarray]:
    """Fill chains in turn where more homes share a point than one chain holds: a block of flats."""
    _, stack, size = np.unique(points.round(1), axis=0, return_inverse=True, return_counts=True)
    stacked = size[stack] > limits.homes
    fed_by = np.full(len(points), -1)
    homes = np.flatnonzero(stacked)
    last, count, watts = -1, limits.homes, 0.0
    for home in homes[np.argsort(stack[homes], kind="stable")].tolist():
        count, watts = count + 1, watts + peak_w[home]
        fits = watts <= limits.watts and watts * drop_m[home] <= limits.watt_metres
        if fits and count <= limits.homes and stack[home] == stack[last]:
            fed_by[home] = last
        else:
            count, watts = 1, peak_w[home]
        last = home
    return fed_by, stacked


def _groups(
    points: np.ndarray, left: np.ndarray, drop_m: np.ndarray, peak_w: np.ndarray, rules: Chains
) -> tuple[list[dict[int, chain_search.Home]], np.ndarray]:
    """Split homes into groups that share no useful line, and flag those with all lines listed.

    A line into a home is useful only if it is cheaper than that home's own drop.
    """
    count = len(points)
    if not count:
        return [], np.zeros(0, dtype=bool)
    metres, other = KDTree(points).query(
        points, _NEIGHBOURS, distance_upper_bound=np.nextafter(rules.max_span_m, np.inf)
    )
    drop_cost = drop_m + rules.crossing_penalty_m
    cost = metres + 2 * rules.crossing_penalty_m * (left.take(other, mode="clip") != left[:, None])
    home, rank = np.nonzero((cost < drop_cost[:, None]) & (other != np.arange(count)[:, None]))
    order = np.lexsort((cost[home, rank], home))
    home, rank = home[order], rank[order]
    feeders: list[list[tuple[int, float, float]]] = [[] for _ in range(count)]
    lines = zip(*(values[home, rank].tolist() for values in (other, metres, cost)), strict=True)
    for fed, line in zip(home.tolist(), lines, strict=True):
        feeders[fed].append(line)

    graph = coo_array((np.ones(len(home)), (home, other[home, rank])), shape=(count, count))
    label = connected_components(graph, directed=False)[1]
    groups: list[dict[int, chain_search.Home]] = [{} for _ in range(label.max() + 1)]
    figures = np.column_stack([points[:, :2], peak_w, drop_m, drop_cost]).tolist()
    for number, (x, y, peak, drop, own_cost) in enumerate(figures):
        member = chain_search.Home(x, y, peak, drop, own_cost, tuple(feeders[number]))
        groups[label[number]][number] = member
    return groups, ~np.isin(label, label[metres[:, -1] < drop_cost])


def _share_among_units(site: np.ndarray, chain_watts: np.ndarray, unit_w: float) -> np.ndarray:
    """Spread the chains of a heavy site over transformers in threes, so phases can balance."""
    site_watts = np.zeros((site.max() + 1, chain_watts.shape[1]))
    np.add.at(site_watts, site, chain_watts)
    unit = np.zeros(len(site), dtype=int)
    peak = site_watts.max(axis=1)
    outweighs = max(_HEAVY_SITE_RATIO * np.median(peak[np.unique(site)]), _LIGHT_SITE_W)
    for heavy in np.flatnonzero(peak > min(unit_w, outweighs)):
        here = np.flatnonzero(site == heavy)
        loads = np.zeros((3 * int(np.ceil(peak[heavy] / unit_w / 3)), chain_watts.shape[1]))
        for chain in here[np.argsort(-chain_watts[here].max(axis=1), kind="stable")]:
            after = (loads + chain_watts[chain]).max(axis=1)
            unit[chain] = after.argmin()
            if after.min() > unit_w and loads[unit[chain]].any():
                unit[chain] = len(loads)
                loads = np.vstack([loads, np.zeros(loads.shape[1])])
            loads[unit[chain]] += chain_watts[chain]
    return unit
