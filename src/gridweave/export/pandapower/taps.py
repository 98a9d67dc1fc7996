"""Settling the taps of a pandapower net, so that a plain `runpp` gives regulated voltages."""

from typing import Any

import numpy as np

from gridweave.model.circuit import Circuit


def settle_taps(pp: Any, net: Any, circuit: Circuit) -> None:
    """Bus n of the net is row n of the circuit. No results are left in the net."""
    if _solves(pp, net, run_control=True) and (not len(circuit.regulators) or _solves(pp, net)):
        return
    # Newton's method can fail from a flat start where regulators follow one another.
    pp.set_user_pf_options(net, init_vm_pu=_unloaded_pu(net, circuit))
    _solves(pp, net, run_control=True)
    pp.set_user_pf_options(net, init_vm_pu=_unloaded_pu(net, circuit))  # the taps have moved


def _solves(pp: Any, net: Any, run_control: bool = False) -> bool:
    try:
        pp.runpp(net, numba=False, run_control=run_control)
    except pp.ppException:
        return False
    finally:
        pp.reset_results(net)
    return True


def _unloaded_pu(net: Any, circuit: Circuit) -> list[float]:
    """Each bus's voltage with no load: the source's, times the ratios of the taps above."""
    is_service = net.trafo.lv_bus >= len(circuit)
    tapped, service = net.trafo[~is_service], net.trafo[is_service]
    ratio = np.ones(len(circuit))
    ratio[tapped.lv_bus] = 1 + tapped.tap_pos * tapped.tap_step_percent / 100
    pu = np.full(len(net.bus), net.ext_grid.vm_pu[0])
    pu[: len(circuit)] *= np.exp(circuit.tree.sum_above(np.log(ratio)))
    pu[tapped.hv_bus] = pu[tapped.lv_bus] / ratio[tapped.lv_bus]
    pu[service.lv_bus] = pu[service.hv_bus] * circuit.tap_pu[service.hv_bus]
    return pu.tolist()
