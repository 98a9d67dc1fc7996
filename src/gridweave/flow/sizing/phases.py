"""Three-phase trunks, single-phase laterals, and the phase of each."""

import numpy as np

from gridweave.flow.peaks import primary_peak_w
from gridweave.model.circuit import Circuit

_ACCEPTED_IMBALANCE = 0.05
_SETTLED_IMBALANCE = 0.02
# The largest share of its feeder's load on one lateral; smaller ones are tried until it balances.
_LATERAL_SHARES = (1 / 3, 1 / 6, 1 / 12, 1 / 30, 0)


def assign_phases(circuit: Circuit, laterals: bool = True) -> None:
    """Balance each feeder's average load over the phases, whole laterals at a time."""
    if circuit.standard.fewest_phases == 3:
        return
    tree, day_w = circuit.tree, circuit.demand.day_w
    average = tree.sum_below(circuit.on_nodes(day_w)).mean(axis=1)
    own_average = circuit.served(day_w).mean(axis=1)
    is_single = circuit.is_transformer & ~circuit.is_three_phase_unit
    eligible = _fits_one_phase(circuit) & laterals
    for head in np.flatnonzero(circuit.is_head).tolist():
        nodes = tree.subtree(head)
        nodes = nodes[~circuit.is_low[nodes]]
        attempts = []
        for share in _LATERAL_SHARES:
            lateral = eligible & (average <= share * average[head])
            trunk = nodes[~lateral[nodes]]
            tops = nodes[lateral[nodes] & ~lateral[circuit.parent[nodes]]]
            items = np.concatenate([tops, trunk[is_single[trunk]]])
            weight = np.where(lateral[items], average[items], own_average[items])
            phase = _balance_along_trunk(circuit.parent, nodes, items, weight)
            # Three-phase customers are balanced already, and dilute what the others leave.
            imbalance = _even_out(phase, weight) * _share_of(weight.sum(), average[head])
            attempts.append((imbalance, items, phase, len(tops)))
            if imbalance <= _ACCEPTED_IMBALANCE:
                break
        _, items, phase, top_count = min(attempts, key=lambda attempt: round(attempt[0], 2))
        circuit.node_phases[items] = 1 << phase
        for top in items[:top_count]:
            inside = tree.subtree(top)
            circuit.line_phases[inside] = circuit.node_phases[inside] = circuit.node_phases[top]
    loops = circuit.is_low & is_single[circuit.transformer]
    circuit.node_phases[loops] = circuit.node_phases[circuit.transformer[loops]]
    circuit.line_phases[loops] = circuit.node_phases[loops]


def _share_of(part: float, whole: float) -> float:
    return round(part / whole, 6) if whole > 0 else 1.0


def _fits_one_phase(circuit: Circuit) -> np.ndarray:
    standard, tree = circuit.standard, circuit.tree
    rules, lines, peak_w = standard.equipment, standard.lines, primary_peak_w(circuit)
    ohm_per_m = standard.drop_per_watt(lines.own_ohm_per_m[lines.family("primary", 1)[0], 1])
    drop = circuit.length_m * peak_w * ohm_per_m / standard.phase_volts**2
    from_source = tree.sum_above(drop)
    from_here = tree.max_below(from_source) - from_source + drop
    small = (peak_w <= 1e3 * rules.lateral_kw) & (from_here <= rules.lateral_drop_pu)
    needs_three = tree.sum_below(circuit.is_three_phase_unit) > 0
    return small & ~needs_three & (circuit.parent > 0)


def _balance_along_trunk(
    parent: np.ndarray, nodes: np.ndarray, items: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """From the far ends inward, pair each branch's heaviest phase with the other's lightest.

    That balances every stretch of trunk, not only the feeder's head, which keeps drops small.
    """
    piles: dict[int, list[tuple[float, list[int]]]] = {
        node: [(0.0, []), (0.0, []), (watts, [item])]
        for item, (node, watts) in enumerate(zip(items.tolist(), weight.tolist(), strict=True))
    }
    for node, above in zip(nodes[::-1].tolist(), parent[nodes[::-1]].tolist(), strict=True):
        if node not in piles:
            continue
        mine = piles.pop(node)
        if above in piles:
            pairs = zip(piles[above], mine[::-1], strict=True)
            mine = sorted(((a[0] + b[0], a[1] + b[1]) for a, b in pairs), key=lambda p: p[0])
        piles[above] = mine
    phase = np.zeros(len(items), dtype=int)
    for number, (_, members) in enumerate(piles.get(0, [])[::-1]):
        phase[members] = number
    return phase


def _even_out(phase: np.ndarray, weight: np.ndarray) -> float:
    """Move or swap single items between phases. Returns the worst deviation from the mean."""
    mean = weight.sum() / 3
    if mean <= 0:
        return 0.0
    while True:
        totals = np.bincount(phase, weight, minlength=3)
        imbalance = float(np.abs(totals / mean - 1).max())
        if imbalance <= _SETTLED_IMBALANCE:
            return imbalance
        heavy, light = totals.argmax(), totals.argmin()
        giving, taking = np.flatnonzero(phase == heavy), np.flatnonzero(phase == light)
        shift = weight[giving, None] - np.append(weight[taking], 0)
        half = (totals[heavy] - totals[light]) / 2
        miss = np.abs(shift - half)
        give, take = np.unravel_index(miss.argmin(), miss.shape)
        if miss[give, take] >= 0.999 * half:
            return imbalance
        phase[giving[give]] = light
        phase[taking[take : take + 1]] = heavy
