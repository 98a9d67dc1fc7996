"""The compiled power flow: sweeps, and the controls that act between them.

These share a file because Numba's cache does not notice a change in a function of another file.
Everything is per unit of a wire's own nominal voltage, and of 1 VA.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from gridweave.support.compiled import compiled

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    # Nothing here makes an array, and counting references to the tables is slow to compile.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Such a function has no entry from Python, which would take long to compile.
_compiled = register_jitable(**_OPTIONS)

_MAX_SWEEPS = 60
_MAX_CONTROL_ROUNDS = 200
# With more, a tap at the edge of its band would now and then decide otherwise than in OpenDSS.
_TOLERANCE_PU = 1e-6
# A rough solution tells that a bank closes, if the reactive power is this many times its setting.
_ROUGH_PU, _BEYOND_DOUBT = 2e-3, 1.25
# Below this a load's current stops growing, so a collapsing circuit still gives finite numbers.
_COLLAPSE_PU = 0.5
_COLLAPSE_SQUARED = _COLLAPSE_PU**2
# OpenDSS's tap changers go this share of the way in one move, and at most so many steps.
_SHARE_PER_MOVE, _MOST_STEPS_PER_MOVE = 0.7, 16
_NEVER = 1 << 30
LOW, HIGH, CURRENT = range(3)


class Wires(NamedTuple):
    """An entry for each phase of each bus, with parents first. The first three are the source.

    They come in stages. A stage has ideal windings, and then the lines that lead on from them.
    """

    stages: np.ndarray  # stage by (first winding, first line, end)
    parent: np.ndarray
    other: np.ndarray  # the second end of a delta winding
    ratio: np.ndarray  # a winding's voltage is this times its parent's,
    other_ratio: np.ndarray  # less this times the other's
    series: np.ndarray  # a line's impedance, less what it shares with the other phases
    shunt: np.ndarray
    coupled: np.ndarray  # for each line of several phases: its first wire, and the one after it
    mutual: np.ndarray  # by the same
    charged: np.ndarray  # the wires of those lines, and of any with capacitance
    rise: np.ndarray  # by the same: the drop that half of the charging current does not cause
    customers: np.ndarray  # their wires


class Taps(NamedTuple):
    """An entry for each tap changer, from the source outward. It watches its first wire."""

    wires: np.ndarray  # the first, and the one after the last
    before: np.ndarray  # the tap changer upstream, or -1
    turn: np.ndarray  # of the controls that want to act, those with the lowest do
    setpoint: np.ndarray
    rounding: np.ndarray  # working space: the stepped ratio over the wanted one, and a last 1
    step: float
    most_steps: int  # to either side
    half_band: float
    stepped: bool


class Banks(NamedTuple):
    """An entry for each capacitor bank. It watches the reactive power into its feeder."""

    wires: np.ndarray  # the first, and the one after the last
    head: np.ndarray  # the same for its feeder's first line
    before: np.ndarray  # the bank that closes before it, or -1
    closing_turn: np.ndarray
    opening_turn: np.ndarray
    close_above: np.ndarray
    open_below: np.ndarray
    admittance: np.ndarray  # on each wire
    closed: np.ndarray


class State(NamedTuple):
    """By wire."""

    power: np.ndarray
    volts: np.ndarray
    amps: np.ndarray
    induced: np.ndarray  # what a line's drop has beside that of its own current


class Loads(NamedTuple):
    """In a case, each entry draws `scale[slot[case], entry] * levels[case, column[entry]]`."""

    wire: np.ndarray
    column: np.ndarray
    scale: np.ndarray
    slot: np.ndarray
    levels: np.ndarray


class Record(NamedTuple):
    """What the cases leave behind. With one page, they all share it."""

    squares: np.ndarray  # page by (LOW, HIGH, CURRENT) by wire: the extreme, squared
    case: np.ndarray  # the same: the case in which it came first
    converged: np.ndarray  # by case, as are the rest
    supplied: np.ndarray
    low: np.ndarray  # the voltage of any customer
    high: np.ndarray
    ratios: np.ndarray  # and by tap changer
    closed: np.ndarray  # and by bank


@compiled(**_OPTIONS)
def solve_cases(
    wires: Wires,
    taps: Taps,
    banks: Banks,
    state: State,
    loads: Loads,
    afresh: bool,
    record: Record,
    first_case: int,
) -> None:
    """Solve each case of `loads`: `afresh`, or with the controls where the last one left them."""
    for number in range(len(loads.slot)):
        _draw(loads, number, state.power)
        if afresh:
            converged = _settle_afresh(wires, taps, banks, state)
        else:
            converged = _settle_in_turn(wires, taps, banks, state)
        case = first_case + number
        page = min(case, len(record.squares) - 1)
        _keep_extremes(state, record.squares[page], record.case[page], case)
        record.converged[case] = converged
        record.supplied[case] = _power(wires, state, wires.stages[0, 1], wires.stages[0, 1] + 3)
        record.low[case], record.high[case] = _voltage_range(state.volts, wires.customers)
        for tap in range(len(taps.turn)):
            record.ratios[case, tap] = wires.ratio[taps.wires[tap, 0]]
        for bank in range(len(banks.closed)):
            record.closed[case, bank] = banks.closed[bank]
        if not converged:
            _unload(wires, taps, state)


@_compiled
def _draw(loads: Loads, case: int, power: np.ndarray) -> None:
    scale, levels = loads.scale[loads.slot[case]], loads.levels[case]
    wire, column = loads.wire, loads.column
    power.fill(0)
    for entry in range(len(wire)):
        power[wire[entry]] += _times(scale[entry], levels[column[entry]])


@_compiled
def _keep_extremes(state: State, squares: np.ndarray, cases: np.ndarray, case: int) -> None:
    volts, amps = state.volts, state.amps
    low, high, most = squares[LOW], squares[HIGH], squares[CURRENT]
    for wire in range(len(volts)):
        voltage, current = _squared(volts[wire]), _squared(amps[wire])
        if voltage < low[wire]:
            low[wire], cases[LOW, wire] = voltage, case
        if voltage > high[wire]:
            high[wire], cases[HIGH, wire] = voltage, case
        if current > most[wire]:
            most[wire], cases[CURRENT, wire] = current, case


@_compiled
def _voltage_range(volts: np.ndarray, wires: np.ndarray) -> tuple[float, float]:
    low, high = np.inf, 0.0
    for wire in wires:
        squared = _squared(volts[wire])
        low, high = min(low, squared), max(high, squared)
    return np.sqrt(low), np.sqrt(high)


@_compiled
def _settle_afresh(wires: Wires, taps: Taps, banks: Banks, state: State) -> bool:
    """Taps go to the middle of their band, and banks close in turn from all open."""
    for tap in range(len(taps.turn)):
        _set_ratio(wires, taps, tap, 1.0)
    for bank in range(len(banks.closed)):
        _switch(wires, banks, bank, False)
    _unload(wires, taps, state)
    if len(banks.closed):
        _sweep(wires, taps, state, len(taps.turn), _ROUGH_PU)
        while _close_next_banks(wires, banks, state, _BEYOND_DOUBT):
            _sweep(wires, taps, state, len(taps.turn), _ROUGH_PU)
    while True:
        converged = _sweep(wires, taps, state, len(taps.turn), _TOLERANCE_PU)
        if taps.stepped and len(taps.turn):
            _round_to_steps(wires, taps)
            converged = _sweep(wires, taps, state, 0, _TOLERANCE_PU)
        if not _close_next_banks(wires, banks, state, 1.0):
            return converged


@_compiled
def _round_to_steps(wires: Wires, taps: Taps) -> None:
    """Each tap changer also makes up for what the one before it rounded away."""
    for tap in range(len(taps.turn)):
        wanted = wires.ratio[taps.wires[tap, 0]] / taps.rounding[taps.before[tap]]
        ratio = _within_range(taps, 1 + taps.step * np.rint((wanted - 1) / taps.step))
        _set_ratio(wires, taps, tap, ratio)
        taps.rounding[tap] = ratio / wanted


@_compiled
def _close_next_banks(wires: Wires, banks: Banks, state: State, times: float) -> bool:
    """In each feeder, the next open bank, if it sees so many `times` its setting. Did any?"""
    closed_any = False
    for bank in range(len(banks.closed) - 1, -1, -1):
        is_next = banks.before[bank] < 0 or banks.closed[banks.before[bank]]
        is_wanted = _feeder_var(wires, banks, state, bank) > times * banks.close_above[bank]
        if is_next and is_wanted and not banks.closed[bank]:
            _switch(wires, banks, bank, True)
            closed_any = True
    return closed_any


@_compiled
def _settle_in_turn(wires: Wires, taps: Taps, banks: Banks, state: State) -> bool:
    """As OpenDSS's static controls do: solve, let those with the shortest delay act, and repeat."""
    for done in range(1, _MAX_CONTROL_ROUNDS + 1):
        if not _sweep(wires, taps, state, 0, _TOLERANCE_PU):
            return False
        first = _NEVER
        for tap in range(len(taps.turn)):
            if _steps_wanted(wires, taps, state, tap):
                first = min(first, taps.turn[tap])
        for bank in range(len(banks.closed)):
            first = min(first, _bank_turn(wires, banks, state, bank))
        if first == _NEVER or done == _MAX_CONTROL_ROUNDS:
            break
        for tap in range(len(taps.turn)):
            if taps.turn[tap] == first:
                position = _position(wires, taps, tap) + _steps_wanted(wires, taps, state, tap)
                _set_ratio(wires, taps, tap, 1 + taps.step * position)
        for bank in range(len(banks.closed)):
            if _bank_turn(wires, banks, state, bank) == first:
                _switch(wires, banks, bank, not banks.closed[bank])
    return True


@_compiled
def _steps_wanted(wires: Wires, taps: Taps, state: State, tap: int) -> int:
    """The steps of a tap changer's next move: none within its band, or at the end of its range."""
    short = taps.setpoint[tap] - abs(state.volts[taps.wires[tap, 0]])
    needed = np.rint(abs(short) / taps.step)
    if abs(short) <= taps.half_band or not needed:
        return 0
    steps = min(max(int(_SHARE_PER_MOVE * needed), 1), _MOST_STEPS_PER_MOVE)
    position = _position(wires, taps, tap)
    if short > 0:
        return min(steps, taps.most_steps - position)
    return -min(steps, taps.most_steps + position)


@_compiled
def _bank_turn(wires: Wires, banks: Banks, state: State, bank: int) -> int:
    """When a bank would switch, or `_NEVER` if it is content."""
    var = _feeder_var(wires, banks, state, bank)
    if banks.closed[bank]:
        return banks.opening_turn[bank] if var < banks.open_below[bank] else _NEVER
    return banks.closing_turn[bank] if var > banks.close_above[bank] else _NEVER


@_compiled
def _feeder_var(wires: Wires, banks: Banks, state: State, bank: int) -> float:
    return _power(wires, state, banks.head[bank, 0], banks.head[bank, 1]).imag


@_compiled
def _switch(wires: Wires, banks: Banks, bank: int, closed: bool) -> None:
    if banks.closed[bank] != closed:
        banks.closed[bank] = closed
        for wire in range(banks.wires[bank, 0], banks.wires[bank, 1]):
            wires.shunt[wire] += banks.admittance[bank] if closed else -banks.admittance[bank]


@_compiled
def _position(wires: Wires, taps: Taps, tap: int) -> int:
    return int(np.rint((wires.ratio[taps.wires[tap, 0]] - 1) / taps.step))


@_compiled
def _within_range(taps: Taps, ratio: float) -> float:
    reach = taps.step * taps.most_steps
    return min(max(ratio, 1 - reach), 1 + reach)


@_compiled
def _set_ratio(wires: Wires, taps: Taps, tap: int, ratio: float) -> None:
    for wire in range(taps.wires[tap, 0], taps.wires[tap, 1]):
        wires.ratio[wire] = ratio


@_compiled
def _unload(wires: Wires, taps: Taps, state: State) -> None:
    """The voltages with no current anywhere, as a start for the sweeps."""
    state.amps.fill(0)
    _forward(wires, taps, state, 0, _TOLERANCE_PU)


@_compiled
def _sweep(wires: Wires, taps: Taps, state: State, holding: int, tolerance: float) -> bool:
    """Sweep backward and forward until the voltages rest. Returns whether they did, uncollapsed.

    The first `holding` tap changers move freely meanwhile, to hold their setpoints.
    """
    for _ in range(_MAX_SWEEPS):
        collapsed = _load_currents(state.power, wires.shunt, state.volts, state.amps)
        _backward(wires, state.amps)
        if not _forward(wires, taps, state, holding, tolerance):
            return not collapsed
    return False


@_compiled
def _load_currents(
    power: np.ndarray, shunt: np.ndarray, volts: np.ndarray, amps: np.ndarray
) -> int:
    """What each wire draws by itself. Returns how many have collapsed."""
    collapsed = 0
    for wire in range(len(volts)):
        squared = _squared(volts[wire])
        is_sound = squared > _COLLAPSE_SQUARED
        collapsed += not is_sound
        admittance = _times(1 / (squared if is_sound else _COLLAPSE_SQUARED), np.conj(power[wire]))
        amps[wire] = (admittance + shunt[wire]) * volts[wire]
    return collapsed


@_compiled
def _backward(wires: Wires, amps: np.ndarray) -> None:
    """Add each wire's current to that of its parent."""
    parent, stages = wires.parent, wires.stages
    for stage in range(len(stages) - 1, -1, -1):
        for signed in range(stages[stage, 2] - 1, stages[stage, 1] - 1, -1):
            wire = np.uint64(signed)  # which spares Numba's check for a negative index
            amps[parent[wire]] += amps[wire]
        for winding in range(stages[stage, 0], stages[stage, 1]):
            amps[parent[winding]] += _times(wires.ratio[winding], amps[winding])
            amps[wires.other[winding]] -= _times(wires.other_ratio[winding], amps[winding])


@_compiled
def _forward(wires: Wires, taps: Taps, state: State, holding: int, tolerance: float) -> int:
    """Work out each voltage from that of the parent. Returns how many still moved."""
    parent, series, stages = wires.parent, wires.series, wires.stages
    volts, amps, induced = state.volts, state.amps, state.induced
    _induce(wires, state)
    moved, tap = 0, 0
    for stage in range(len(stages)):
        while tap < holding and taps.wires[tap, 0] < stages[stage, 1]:
            supply = max(abs(volts[parent[taps.wires[tap, 0]]]), 1e-9)
            _set_ratio(wires, taps, tap, _within_range(taps, taps.setpoint[tap] / supply))
            tap += 1
        for winding in range(stages[stage, 0], stages[stage, 1]):
            here = _times(wires.ratio[winding], volts[parent[winding]])
            here -= _times(wires.other_ratio[winding], volts[wires.other[winding]])
            moved += _squared(here - volts[winding]) > tolerance * tolerance
            volts[winding] = here
        for wire in range(np.uint64(stages[stage, 1]), np.uint64(stages[stage, 2])):
            here = volts[parent[wire]] - (series[wire] * amps[wire] + induced[wire])
            moved += _squared(here - volts[wire]) > tolerance * tolerance
            volts[wire] = here
    return moved


@_compiled
def _induce(wires: Wires, state: State) -> None:
    coupled, mutual, charged, rise = wires.coupled, wires.mutual, wires.charged, wires.rise
    volts, amps, induced = state.volts, state.amps, state.induced
    for number in range(len(charged)):
        induced[charged[number]] = -rise[number] * volts[charged[number]]
    for line in range(len(mutual)):
        phases, neutral = range(np.uint64(coupled[line, 0]), np.uint64(coupled[line, 1])), 0j
        for wire in phases:
            neutral += amps[wire]
        for wire in phases:
            induced[wire] += mutual[line] * neutral


@_compiled
def _power(wires: Wires, state: State, first: int, end: int) -> complex:
    """What enters these wires."""
    total = 0j
    for wire in range(first, end):
        total += state.volts[wires.parent[wire]] * np.conj(state.amps[wire])
    return total


@_compiled
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@_compiled
def _times(factor: float, value: complex) -> complex:
    """Numba would make the factor complex first, at twice the cost."""
    return complex(factor * value.real, factor * value.imag)
