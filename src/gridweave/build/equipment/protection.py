"""A breaker for each feeder, a fuse for each lateral, and reclosers and switches on the trunks."""

import numpy as np

from gridweave.flow.sizing.ratings import trunk_lines
from gridweave.model import codes
from gridweave.model.circuit import Circuit
from gridweave.standards.rules import Protection

_BREAKER, _RECLOSER, _FUSE, _SWITCH = map(
    codes.line_device, ("breaker", "recloser", "fuse", "switch")
)
# A fuse of twice the rating outlasts the one below it, so only the nearest to a fault melts.
_FUSE_RATIO = 2


def protect(circuit: Circuit, current: np.ndarray) -> None:
    """Place and rate the devices of a circuit whose primary lines carry this peak `current`."""
    standard, rules = circuit.standard, circuit.standard.protection
    if rules is None:
        return
    is_trunk, needed = trunk_lines(circuit, current), rules.margin * current
    circuit.device[circuit.is_head] = _BREAKER
    if rules.ring_main_units:
        is_kiosk = circuit.is_transformer & circuit.is_buried
        circuit.device[is_trunk & is_kiosk[circuit.parent]] = _SWITCH
    _section_trunks(circuit, is_trunk, rules)
    _fuse_laterals(circuit, is_trunk, needed)
    for device in {_BREAKER, _RECLOSER, _SWITCH}.intersection(circuit.device.tolist()):
        rows, name = circuit.device == device, codes.LINE_DEVICES[device]
        # On a trunk, a device should pass whatever the line may carry for a neighbour.
        backing_up = np.minimum(is_trunk * circuit.rated_amperes, standard.sizes(name)[-1])
        circuit.device_a[rows] = standard.rating_for(name, np.maximum(needed, backing_up)[rows])


def _fuse_laterals(circuit: Circuit, is_trunk: np.ndarray, needed: np.ndarray) -> None:
    """Wherever a line leaves a trunk, or one phase leaves three."""
    standard, parent = circuit.standard, circuit.parent
    is_branch = (circuit.feeder >= 0) & ~circuit.is_low & ~is_trunk & ~circuit.is_head
    loses_phases = circuit.line_phases != circuit.line_phases[parent]
    is_tap = is_branch & (is_trunk[parent] | loses_phases)
    if not is_tap.any():
        return
    single_phase = is_tap & loses_phases
    for rows in single_phase, is_tap & ~single_phase:
        largest_below = circuit.tree.max_below(np.nan_to_num(circuit.device_a))
        amperes = np.maximum(needed, _FUSE_RATIO * largest_below)
        fits = rows & (amperes <= standard.sizes("fuse")[-1])
        circuit.device[rows] = np.where(fits[rows], _FUSE, _RECLOSER)
        circuit.device_a[fits] = standard.rating_for("fuse", amperes[fits])


def _section_trunks(circuit: Circuit, is_trunk: np.ndarray, rules: Protection) -> None:
    """From the far ends inward, close a section once it holds enough customers or line."""
    tree, parent = circuit.tree, circuit.parent
    beyond = tree.sum_below(circuit.is_customer)
    km = circuit.length_m / 1e3
    # A device just outside the substation would part next to nothing from the rest.
    leaves_enough = beyond[circuit.feeder] - beyond >= rules.switch_customers
    leaves_enough |= tree.sum_above(km) - km >= rules.switch_km
    is_site = is_trunk & ~circuit.is_head & leaves_enough

    on_trunk_below = np.bincount(parent[is_trunk], beyond[is_trunk], len(circuit))
    own = np.column_stack([beyond - on_trunk_below, km])
    inward = tree.order[is_trunk[tree.order]][::-1]
    for device, limits in (
        (_RECLOSER, (rules.recloser_customers or np.inf, rules.recloser_km or np.inf)),
        (_SWITCH, (rules.switch_customers, rules.switch_km)),
    ):
        _close_sections(circuit, inward, is_site, own, device, limits)


def _close_sections(
    circuit: Circuit,
    inward: np.ndarray,
    is_site: np.ndarray,
    own: np.ndarray,
    device: int,
    limits: tuple[float, float],
) -> None:
    """`own` and `limits` hold customers and km. A device that is there already ends a section."""
    sections = dict(zip(inward.tolist(), own[inward].tolist(), strict=True))
    rows = inward[circuit.device[inward] == 0]
    for row, above in zip(rows.tolist(), circuit.parent[rows].tolist(), strict=True):
        customers, km = sections[row]
        if (customers >= limits[0] or km >= limits[1]) and is_site[row]:
            circuit.device[row] = device
        elif above in sections:
            sections[above][0] += customers
            sections[above][1] += km
