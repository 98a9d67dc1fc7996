"""All that a model may say to OpenDSS. Nothing here names a file, a program or a library."""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

from gridweave.flow.dss_library import import_dss
from gridweave.flow.opendss import engine

_IMPEDANCE = "r1 x1 r0 x0 c1 c0 b1 b0 rmatrix xmatrix cmatrix rg xg rho basefreq normamps units"
_WIRE = "rdc rac runits gmrac gmrunits radius radunits normamps diam capradius"
_CABLE = f"{_WIRE} epsr inslayer diains diacable"
_WINDINGS = (
    "phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps %rs xhl xht xlt x12 "
    "x13 x23 xscarray %loadloss %noloadloss %imag maxtap mintap numtaps ppm_antifloat"
)
_BRANCH = "bus1 bus2 phases kvar kv conn normamps basefreq enabled"
_PROPERTIES = {
    "vsource": "bus1 bus2 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 "
    "r0 x0 z1 z0 z2 puz1 puz0 puz2 basemva basefreq enabled",
    "linecode": f"{_IMPEDANCE} nphases kron neutral",
    "wiredata": _WIRE,
    "cndata": f"{_CABLE} k diastrand gmrstrand rstrand",
    "tsdata": f"{_CABLE} diashield tapelayer tapelap",
    "linespacing": "nconds nphases x h units",
    "linegeometry": "nconds nphases cond wire x h units normamps reduce spacing wires cncable "
    "tscable cncables tscables",
    "line": f"{_IMPEDANCE} bus1 bus2 linecode length phases switch geometry spacing wires "
    "earthmodel cncables tscables enabled",
    "xfmrcode": _WINDINGS,
    "transformer": f"{_WINDINGS} bus buses xfmrcode leadlag basefreq enabled",
    "autotrans": f"{_WINDINGS} bus buses xhx xxt basefreq enabled",
    "reactor": f"{_BRANCH} rmatrix xmatrix parallel r x rp z1 z2 z0 z lmh",
    "capacitor": f"{_BRANCH} cmatrix cuf r xl numsteps states",
    "load": "phases bus1 kv kw pf model conn kvar status vminpu vmaxpu vlowpu xfkva kva kwh "
    "kwhdays allocationfactor cfactor cvrwatts cvrvars zipv basefreq enabled",
    "regcontrol": "transformer winding vreg band ptratio ctprim r x bus delay tapdelay "
    "maxtapchange tapwinding vlimit ptphase tapnum enabled",
    "capcontrol": "element terminal capacitor type ptratio ctratio onsetting offsetting delay "
    "voltoverride vmax vmin delayoff ctphase ptphase enabled",
}
#: By class, the properties that are passed on.
PROPERTIES = {kind: {*names.split(), "like"} for kind, names in _PROPERTIES.items()}
#: The options of `Set` that are passed on.
OPTIONS = {
    *("defaultbasefrequency", "basefrequency", "earthmodel", "voltagebases", "loadmult"),
    *("allocationfactors", "cfactors", "controlmode"),
}
#: Classes that are read only for whether they hold a line open.
SWITCHES = "swtcontrol", "fuse", "recloser", "relay"
#: Properties that size a matrix, and their range. OpenDSS crashes outside it.
COUNTS = dict.fromkeys(("phases", "nphases", "nconds", "numsteps"), (1, 50)) | {"windings": (2, 50)}
_NEWER_CLASSES = "windgen", "generic5", "fmonitor"


class Vocabulary(NamedTuple):
    """OpenDSS's names in its own order, which decides what an abbreviation or a position means."""

    commands: list[str]
    options: list[str]
    classes: set[str]
    properties: dict[str, list[str]]


@cache
def vocabulary() -> Vocabulary:
    """This clears the engine."""
    dss, properties = engine(), {}
    dss.Text.Commands("Clear\nNew Circuit.names")
    for kind in *PROPERTIES, *SWITCHES:
        with suppress(import_dss().DSSException):  # a control complains that it controls nothing
            dss.Text.Command = f"New {kind}.names"
        properties[kind] = [n.lower() for n in dss.ActiveCircuit.ActiveDSSElement.AllPropertyNames]
    known = dss.Executive
    return Vocabulary(
        [known.Command(number + 1).lower() for number in range(known.NumCommands)],
        [known.Option(number + 1).lower() for number in range(known.NumOptions)],
        {*map(str.lower, dss.Classes), *_NEWER_CLASSES},
        properties,
    )
