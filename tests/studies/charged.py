"""The EV study's cars on the OpenDSS export, by code that shares nothing with the study."""

import numpy as np
import pandas as pd
from towns import dss_masters, shared_engine

import gridweave


def hourly_kw(result, adoption_pct):
    """Charging on arrival, from the sessions alone: by hour of the year and home."""
    cars = result.sel(node_id=result.owned_from_pct <= adoption_pct)
    start = cars.plug_in_hour.fillna(0).to_numpy()
    end = start + cars.session_kwh.to_numpy() / result.charger_kw
    found = {}
    for number, day in enumerate(cars.indexes["day"].dayofyear - 1):
        for hour in range(7, 31):
            overlaps = (
                np.minimum(end[:, number], begin + 1) - np.maximum(start[:, number], begin)
                for begin in (hour, hour + 24)
            )
            found[24 * day + hour] = result.charger_kw * sum(part.clip(0) for part in overlaps)
    return pd.DataFrame(found, cars.node_id.to_numpy()).T


def in_opendss(package, member, kw):
    """The worst loading of each line and transformer, each customer's voltage, and the load."""
    network = gridweave.load(package).member(member)
    nodes, edge_of = network.nodes.set_index("node_id"), network.edges.set_index("to_node").edge_id
    gridweave.export_network(package, format="opendss", out="dss", member=member)
    loading, volts, supplied_kw = {}, {}, 0
    for engine, node_of in dss_masters("dss", shared_engine()):
        circuit = engine.ActiveCircuit
        customers = circuit.Loads.AllNames
        _add_cars(engine, {bus: kw[node_of[bus]] for bus in customers if node_of[bus] in kw})
        percent, lowest, supplied = _worst(engine, kw.index)
        supplied_kw += supplied
        for name, value in percent.items():
            kind, bus = name.lower().split(".")
            if bus in node_of and kind == "line":
                loading[edge_of[node_of[bus]]] = value
            elif bus in node_of and kind == "transformer" and nodes.label[node_of[bus]] == "T":
                loading[node_of[bus]] = value
        volts |= {node_of[bus]: lowest[bus] for bus in customers}
    return pd.Series(loading), pd.Series(volts), supplied_kw


def _add_cars(engine, kw_by_bus):
    # Protection would turn an overload into an outage.
    commands = [f"BatchEdit {kind}..* enabled=no" for kind in ("Fuse", "Relay", "Recloser")]
    for bus, kw in kw_by_bus.items():
        engine.ActiveCircuit.SetActiveElement(f"Load.{bus}")
        held = engine.ActiveCircuit.ActiveCktElement.Properties
        wiring = " ".join(f"{key}={held(key).Val}" for key in ("phases", "bus1", "conn", "kv"))
        hours, values = (" ".join(map(str, column)) for column in (kw.index + 1, kw.round(5)))
        commands += [
            f"New LoadShape.car_{bus} npts={len(kw)} interval=0 hour=[{hours}] mult=[{values}]",
            f"New Load.car_{bus} {wiring} kw=1 pf=1 vminpu=0.5 vmaxpu=1.4 yearly=car_{bus}",
        ]
    engine.Text.Commands("\n".join([*commands, "Set mode=yearly stepsize=1h number=1"]))


def _worst(engine, hours):
    circuit, percent, pu, supplied = engine.ActiveCircuit, 0, np.inf, []
    names, deltas = circuit.PDElements.AllNames, []
    for unit in circuit.Transformers:
        unit.Wdg = 1
        deltas += [unit.Name] * unit.IsDelta
    for hour in hours:
        circuit.Solution.dblHour = hour
        circuit.Solution.Solve()
        assert circuit.Solution.Converged
        now = pd.Series(circuit.PDElements.AllPctNorm(False), names)
        now.update(_delta_windings_pct(circuit, deltas))
        percent = np.maximum(percent, now)
        pu = np.minimum(pu, circuit.AllBusVmagPu)
        supplied.append(-circuit.TotalPower[0])
    lowest = pd.Series(pu, [name.split(".")[0] for name in circuit.AllNodeNames])
    return percent, lowest.groupby(level=0).min(), np.array(supplied)


def _delta_windings_pct(circuit, names):
    """The worst winding of each. The currents in a delta's lines would blur its unbalance."""
    found, unit, element = {}, circuit.Transformers, circuit.ActiveCktElement
    for name in names:
        unit.Name, unit.Wdg = name, 2
        volts, amperes = (
            np.asarray(values).view(complex)[4:7] for values in (element.Voltages, element.Currents)
        )
        rated_v, rated_a = 1e3 * unit.kV / 3**0.5, unit.kVA / unit.kV / 3**0.5
        loss, magnetising = (float(element.Properties(key).Val) for key in ("%noloadloss", "%imag"))
        core = (loss - 1j * magnetising) * volts / rated_v / unit.Tap**2
        found[f"Transformer.{name}"] = np.abs(core - 100 * amperes / rated_a).max() * unit.Tap
    return found
