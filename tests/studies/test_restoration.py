"""The outage engine against a search of every position of every switch, on small random grids."""

import itertools

import numpy as np
import pytest

from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.model.demand import Demand
from gridweave.standards.folders import read_standard
from gridweave.studies.outage.interruptions import hours_dark, mean_year
from gridweave.studies.outage.sections import Sections
from gridweave.studies.outage.transfers import Transfers

US = read_standard("us")
SWITCHING_HOURS = 4  # between the repair times


def random_grid(seed):
    """Two substations, three feeders, and ties that cannot always carry what is asked of them."""
    chance = np.random.default_rng(seed)
    parent, label = [-1, -1, 0, 0, 1], ["S", "S", "T", "T", "T"]
    device = ["", "", "breaker", "breaker", "breaker"]
    for _ in range(7):
        parent.append(chance.integers(2, len(parent))), label.append("T")
        device.append(chance.choice(["", "switch", "switch", "switch", "recloser", "fuse"]))
    trunk = np.arange(2, len(parent))
    phases = [7] * len(parent)
    for host in chance.choice(trunk, 3):
        parent.append(host), label.append("T"), device.append(chance.choice(["", "fuse"]))
        phases.append(chance.choice([1, 2, 4]))
    primary = len(parent)
    for host in range(2, primary):
        for _ in range(chance.integers(1, 4)):
            parent.append(host), label.append("H"), device.append(""), phases.append(phases[host])
    count, ends = len(parent), chance.choice(trunk, (3, 2), replace=False)
    names = [
        *chance.choice(["acsr_2", "urd_1_0", "acsr_4_0"], primary),
        *["triplex_2"] * (count - primary),
    ]
    circuit = Circuit.bare(
        US,
        Demand.repeating(chance.uniform(50e3, 400e3, (count - primary, 1)).repeat(24, axis=1)),
        np.array(parent),
        np.array(label),
        chance.uniform(50, 2000, count),
        conductor=US.lines.numbers(names),
        device=codes.positions(codes.LINE_DEVICES, device),
        line_phases=phases,
        node_phases=phases,
    )
    circuit.kva[:2] = chance.uniform(5000, 12000, 2)
    circuit.device_a[circuit.device > 0] = chance.uniform(150, 500, (circuit.device > 0).sum())
    circuit.tie_node[ends[:, 0]], circuit.tie_a[ends[:, 0]] = ends[:, 1], chance.uniform(30, 300, 3)
    return circuit


class BruteForce:
    """Knows nothing of sections or routes. It walks the grid from the substations."""

    def __init__(self, circuit):
        self.parent, self.kind = circuit.parent.tolist(), codes.LINE_DEVICES[circuit.device]
        self.rows = np.flatnonzero(~circuit.is_customer).tolist()
        self.hosts = circuit.parent[circuit.is_customer].tolist()
        self.amperes = np.zeros((len(self.rows), 3))
        for host, watts in zip(self.hosts, circuit.demand.mean_w, strict=True):
            on = np.array([circuit.node_phases[host] >> phase & 1 for phase in range(3)])
            self.amperes[host] += on / on.sum() * watts / 0.95 / (12470 / 3**0.5)
        emergency = US.lines.emergency_amperes[circuit.conductor]
        self.limit = {row: np.fmin(emergency[row], circuit.device_a[row]) for row in self.rows}
        self.limit |= {row: circuit.kva[row] / 12.47 / 3**0.5 for row in (0, 1)}
        self.ends = {row: (self.parent[row], row) for row in self.rows[2:]}
        self.ties = [("tie", row) for row in np.flatnonzero(circuit.tie_node >= 0).tolist()]
        for tie in self.ties:
            self.ends[tie] = tie[1], int(circuit.tie_node[tie[1]])
            self.limit[tie] = min(circuit.tie_a[tie[1]], emergency[tie[1]])
        self.way_to_ties = {row for t in self.ties for end in self.ends[t] for row in self.up(end)}

    def up(self, row):
        return [row, *self.up(self.parent[row])] if row >= 0 else []

    def first_device(self, row, kinds=("breaker", "recloser", "fuse", "switch")):
        return next(above for above in self.up(row) if self.kind[above] in kinds)

    def supply(self, closed):
        """Each live node's lines back to its substation, or None if there is a loop."""
        ways, waiting = {0: [0], 1: [1]}, [0, 1]
        while waiting:
            node = waiting.pop()
            for line in closed:
                if node in self.ends[line] and line != ways[node][-1]:
                    other = sum(self.ends[line]) - node
                    if other in ways:
                        return None
                    ways[other] = [*ways[node], line]
                    waiting.append(other)
        return ways

    def currents(self, ways):
        found = {line: np.zeros(3) for line in self.limit}
        for node, way in ways.items():
            for line in way:
                found[line] += self.amperes[node]
        return found

    def outcomes(self, failed):
        """Every set of live nodes that switching can reach, with these lines broken."""
        isolating = {self.first_device(row) for row in failed}
        faulted = {row for row in self.rows[2:] if self.first_device(row) in isolating}
        usable = [line for line, ends in self.ends.items() if not faulted & set(ends)]
        before = self.supply([line for line in usable if line not in self.ties])
        already = self.currents(before)

        def is_free(line):
            if line in self.ties:
                return True
            is_switch = self.kind[line] and (self.kind[line] != "fuse" or line in self.way_to_ties)
            return is_switch and line not in before

        free = [line for line in usable if is_free(line)]
        fixed, found = [line for line in usable if line not in free], set()
        for positions in itertools.product((False, True), repeat=len(free)):
            ways = self.supply([*fixed, *itertools.compress(free, positions)])
            if ways is None or any(len(set(way) & set(self.ties)) > 2 for way in ways.values()):
                continue
            if frozenset(ways) not in found and all(
                (amperes <= np.maximum(self.limit[line], already[line]) + 1e-6).all()
                for line, amperes in self.currents(ways).items()
            ):
                found.add(frozenset(ways))
        return frozenset(before), found

    def served(self, live):
        return tuple(host in live for host in self.hosts)


def test_ties_restore_as_many_customers_as_any_position_of_the_switches():
    seen = set()
    for seed in range(40):
        circuit = random_grid(seed)
        brute, transfers = BruteForce(circuit), Transfers(Sections(circuit), circuit.demand.mean_w)
        lines = brute.rows[2:]
        pairs = np.random.default_rng(seed).choice(lines, (4, 2)).tolist()
        for failed in [*([row] for row in lines), *pairs]:
            _, switched, tied = hours_dark(transfers, 1, np.array(failed)) <= 1
            before, outcomes = brute.outcomes(failed)
            assert tuple(switched) == brute.served(before), (seed, failed)
            possible = set(map(brute.served, outcomes))
            assert tuple(tied) in possible, (seed, failed)
            assert tied.sum() == max(map(sum, possible)), (seed, failed)
            unloaded = Transfers(transfers.sections, 0 * circuit.demand.mean_w)
            reachable = (hours_dark(unloaded, 1, np.array(failed))[2] <= 1).sum()
            seen.add((tied.sum() > switched.sum(), tied.sum() < reachable))
    # Faults with nothing to restore, and with all, some and none of it within the limits.
    assert len(seen) == 4


@pytest.mark.parametrize("seed", range(4))
def test_the_year_is_the_sum_of_its_faults(seed):
    circuit = random_grid(seed)
    brute, transfers = BruteForce(circuit), Transfers(Sections(circuit), circuit.demand.mean_w)
    rates = {row.part: row for row in US.failures}
    interruptions, hours = 0, 0
    for part, row in enumerate([*range(len(circuit)), *brute.rows[2:]]):
        is_transformer, is_low = part >= len(circuit), circuit.is_customer[row]
        if circuit.is_substation[row]:
            continue
        kind = "low_voltage" if is_low else US.lines.kinds[circuit.conductor[row]]
        rate = rates["transformer" if is_transformer else kind]
        per_year = rate.failures_per_year * (1 if is_transformer else circuit.length_m[row] / 1e3)
        if is_transformer or is_low:
            goes_dark = np.equal(brute.hosts, circuit.parent[row] if is_low else row)
        else:
            opens = brute.first_device(row, ("breaker", "recloser", "fuse"))
            goes_dark = np.array([opens in brute.up(host) for host in brute.hosts])
        dark = hours_dark(transfers, SWITCHING_HOURS, np.array([part]))
        assert dark[0].tolist() == (goes_dark * rate.repair_hours).tolist()
        assert ((dark > 0) == goes_dark).all()
        interruptions, hours = interruptions + per_year * goes_dark, hours + per_year * dark

    year = mean_year(transfers, SWITCHING_HOURS)
    assert year.interruptions.sum(axis=1) == pytest.approx(interruptions)
    assert year.hours.sum(axis=2) == pytest.approx(hours)
