"""Taps, larger conductors and regulators, until every customer is within the limits."""

import numpy as np

from gridweave.flow import peaks
from gridweave.flow.sizing.budget import Budget, Verdict
from gridweave.flow.sizing.ratings import families
from gridweave.flow.sweep import PowerFlow
from gridweave.model.circuit import Circuit
from gridweave.standards.catalogue import smallest_enough

# Lines that lead to a failing customer are sized for ever smaller shares of their rating.
_LOADING_LADDER = (0.55, 0.4, 0.28, 0.2, 0.14, 0.1, 0.06)
_MIDLINE_DROP_PU = 0.035
_REGULATORS_IN_SERIES = 2
_USEFUL_BOOST_PU = 0.004
_MAX_REGULATOR_ROUNDS = 100


def control_voltage(circuit: Circuit, current: np.ndarray | None = None) -> None:
    """Equip a circuit whose lines carry this peak `current`, and store its voltages."""
    _Designer(circuit, peaks.primary_amperes(circuit) if current is None else current).run()


class _Designer:
    def __init__(self, circuit: Circuit, current: np.ndarray) -> None:
        self.circuit, self.current, self.rules = circuit, current, circuit.standard.equipment
        self.flow, self.budget = PowerFlow(circuit), Budget(circuit)
        self.regulation = circuit.standard.regulation
        self.useful_boost_pu = _USEFUL_BOOST_PU + self.regulation.stepped * self.regulation.step_pu
        # Designing for a few hours is far quicker. Any other hour that then fails joins them.
        self.hours = self.budget.heaviest_hours
        self._verdicts: dict[bytes, Verdict] = {}

    def run(self) -> None:
        circuit = self.circuit
        while True:
            circuit.setpoint_pu[0] = max(self.rules.setpoints_pu)
            if self.regulation.off_load_steps:
                self._set_off_load_taps()
            if self.rules.upsize:
                self._upsize()
            if self.rules.regulators:
                self._add_regulators()
            self._choose_setpoint()
            verdict = self._judge_all_hours()
            if np.isin(verdict.failing_hours, self.hours).all():
                break
            self.hours = np.union1d(self.hours, verdict.failing_hours)
        circuit.voltage_min_pu[:] = verdict.low_pu.round(4)
        circuit.voltage_max_pu[:] = verdict.high_pu.round(4)
        needed = self.current[circuit.regulators] / self.rules.max_line_loading
        circuit.regulator_a[circuit.regulators] = circuit.standard.rating_for("regulator", needed)

    def _judge(self, hours: np.ndarray) -> Verdict:
        """Many steps change nothing, and the same design is not solved twice."""
        circuit = self.circuit
        design = hours, circuit.conductor, circuit.cables, circuit.setpoint_pu, circuit.tap_pu
        key = b"".join(values.tobytes() for values in design)
        if key not in self._verdicts:
            self._verdicts[key] = self.budget.judge(self.flow, hours)
        return self._verdicts[key]

    def _judge_all_hours(self) -> Verdict:
        verdict, others = self._judge(self.hours), np.setdiff1d(self.budget.hours, self.hours)
        return verdict.joined(self._judge(others)) if len(others) else verdict

    def _set_off_load_taps(self) -> None:
        """Raise each transformer as far as its customers need, and the lightest hour allows."""
        circuit, budget, step_pu = self.circuit, self.budget, self.regulation.off_load_step_pu
        circuit.tap_pu[:] = 1
        verdict, unit = self._judge_all_hours(), circuit.transformer[budget.customers]
        shortfall, excess = np.full((2, len(circuit)), -np.inf)
        np.maximum.at(shortfall, unit, verdict.shortfall)
        np.maximum.at(excess, unit, verdict.excess)
        # A step gives the least at the lowest voltage, and the most at the highest.
        lowest_pu, highest_pu = circuit.standard.limits.normal_pu
        needed = np.ceil(shortfall / (step_pu * lowest_pu))
        allowed = np.floor(-excess / (step_pu * highest_pu))
        steps = np.minimum(needed, allowed).clip(0, self.regulation.off_load_steps)
        circuit.tap_pu[:] = (1 + steps * step_pu).round(6)

    def _upsize(self) -> None:
        circuit, ratings = self.circuit, self.circuit.standard.lines.amperes
        for loading in _LOADING_LADDER:
            leaves_to_regulators = loading < self.regulation.upsize_to_loading
            tolerated = leaves_to_regulators * _REGULATORS_IN_SERIES * _MIDLINE_DROP_PU
            failing = self._judge(self.hours).shortfall > tolerated
            if not failing.any():
                return
            on_the_way = (circuit.tree.sum_below(circuit.on_nodes(failing)) > 0) & ~circuit.is_low
            needed = np.maximum(self.current / circuit.cables / loading, ratings[circuit.conductor])
            for family, rows in families(circuit, "primary", on_the_way):
                wanted = smallest_enough(family, ratings, needed[rows])
                present = circuit.conductor[rows]
                is_larger = ratings[wanted] > ratings[present]
                circuit.conductor[rows] = np.where(is_larger, wanted, present)

    def _add_regulators(self) -> None:
        circuit, customers = self.circuit, self.budget.customers
        for _ in range(_MAX_REGULATOR_ROUNDS):
            verdict = self._judge(self.hours)
            shortfall = circuit.on_nodes(verdict.shortfall)
            sag = max(self.rules.setpoints_pu) - verdict.low_pu
            worst_first = customers[np.argsort(-shortfall[customers])]
            worst_first = worst_first[shortfall[worst_first] > 0]
            worst = worst_first[np.unique(circuit.feeder[worst_first], return_index=True)[1]]
            changed = [self._support(customer, sag, shortfall[customer]) for customer in worst]
            if not any(changed):
                return

    def _support(self, customer: int, sags: np.ndarray, shortfall: float) -> bool:
        """Add one remedy on the way to a customer's transformer. False if none is left."""
        circuit = self.circuit
        path = circuit.tree.path(circuit.transformer[customer])[1:]
        sag, regulated = sags[path], ~np.isnan(circuit.setpoint_pu[path])
        place = self._place(sag, regulated, shortfall)
        node = path[place]
        if sag[place] <= self.useful_boost_pu or (regulated[place] and not self.rules.upsize):
            return False
        if not regulated[place]:
            circuit.setpoint_pu[node] = max(self.rules.setpoints_pu)
            return True
        # This regulator is out of taps, so the line into it must drop less.
        family, _ = next(families(circuit, "primary", np.arange(len(circuit)) == node))
        if circuit.conductor[node] == family[-1]:
            circuit.cables[node] += 1
        circuit.conductor[node] = family[-1]
        return True

    def _place(self, sag: np.ndarray, regulated: np.ndarray, shortfall: float) -> int:
        """Where on a path the next remedy goes."""
        can_boost = sag > self.useful_boost_pu
        wanted = regulated & can_boost  # out of taps
        if self.regulation.at_feeder_end:
            wanted |= sag > _MIDLINE_DROP_PU
            wanted[0] |= can_boost[0]
        else:
            # As near the source as makes up the shortfall, so that it serves other branches too.
            enough = min(shortfall + self.useful_boost_pu, _MIDLINE_DROP_PU)
            is_past_the_last = np.cumsum(regulated) == regulated.sum()
            wanted |= is_past_the_last & (sag > enough)
        return int(wanted.argmax()) if wanted.any() else len(sag) - 1

    def _choose_setpoint(self) -> None:
        circuit, failures = self.circuit, {}
        for setpoint in sorted(self.rules.setpoints_pu):
            circuit.setpoint_pu[0] = setpoint
            verdict = self._judge(self.hours)
            failures[setpoint] = np.count_nonzero(np.maximum(verdict.shortfall, verdict.excess) > 0)
            if not failures[setpoint]:
                return
        circuit.setpoint_pu[0] = min(failures, key=lambda setpoint: failures[setpoint])
