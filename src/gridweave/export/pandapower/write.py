"""The files, and what each says about itself."""

from pathlib import Path

import pandas as pd

from gridweave.errors import import_extra
from gridweave.export.pandapower.net import NetBuilder
from gridweave.export.pandapower.std_types import keeps_phases
from gridweave.flow.moments import moment
from gridweave.model.network import Network, stations
from gridweave.support.text import file_names

_LIMITS_BY_PHASE = [
    "`asymmetric_load` holds each customer on its own phases. `load` holds the same again, "
    "balanced and out of service. runpp adds up the phases, so only runpp_3ph shows unbalance.",
    "Every line has three phases. Where its column `phases` names fewer, only those phases' "
    "voltages have a meaning, and of the faults only the single-phase one.",
    "There are no load shapes.",
]
_LIMITS_BALANCED = [
    "Every line and transformer is three-phase and every load is balanced, so there is no "
    "unbalance, and a single-phase lateral shows only a small part of its true drop.",
    "For the primary's unbalance, take `load` out of service, put `asymmetric_load` in service, "
    "and use runpp_3ph. That gives no voltages below the primary.",
    "A single-phase transformer and its lines are a three-phase equivalent with the same per-unit "
    "drop. There is no centre tap, and fault currents there are not those of the real circuit.",
    "On a single-phase lateral, only the single-phase fault current has a meaning.",
    "There are no load shapes. Capacitors have no controls, and a regulator's phases share a tap.",
]
_LIMITS_ALWAYS = [
    "Protective devices are plain switches. Ties to other substations are only listed, in "
    "`ties_left_out`.",
    "runpp holds the source at its voltage of this moment, whatever the load and the fault level.",
]


def write_pandapower(network: Network, folder: Path, at: object, credits: str) -> None:
    """`<substation>.json`. Its entry `gridweave` has the moment, the credits, and what it lacks."""
    pp = import_extra("pandapower", "pandapower", "--format pandapower")
    names = file_names(sorted(set(network.nodes.substation_id)))
    for station in stations(network):
        now = moment(station.circuit.demand, at)
        net = NetBuilder(pp, network, station, now).build()
        limits = _LIMITS_BY_PHASE if keeps_phases(station.circuit.standard) else _LIMITS_BALANCED
        net["gridweave"] = {
            "moment": now.description,
            "credits": credits,
            "limits": limits + _LIMITS_ALWAYS,
            "ties_left_out": _ties_leaving(network, net.bus.name),
        }
        pp.to_json(net, str(folder / f"{names[station.id]}.json"))


def _ties_leaving(network: Network, node_ids: pd.Series) -> list[dict[str, str]]:
    ties = network.devices.loc[
        network.devices.kind == "tie", ["device_id", "node_id", "other_node"]
    ]
    leaves = ties.node_id.isin(node_ids) != ties.other_node.isin(node_ids)
    return list(ties[leaves].to_dict("records"))
