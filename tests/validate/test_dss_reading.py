"""OpenDSS scripts as data: true lengths, levels and places, and nothing run."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from towns import ROOT

from gridweave import InputError
from gridweave.flow.opendss import engine
from gridweave.validate.dss import allowed
from gridweave.validate.dss.lengths import METRES
from gridweave.validate.dss.loading import Loader
from gridweave.validate.references import read_reference

CASES = ROOT / "tests/fixtures/cases"
FEEDER = (CASES / "town/feeder.dss").read_text()
POINTS = (CASES / "dss-no-units/coords.csv").read_text()
UTM = "EPSG:32614"


def read(text, crs=None, **files):
    for name, content in ({"Master_dss": text} | files).items():
        path = Path(".".join(name.replace("__", "/").rsplit("_", 1)))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content)
    return read_reference(Path("Master.dss"), None, None, crs)


def said(section):
    return " ".join(section.notes)


def files_here():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


SPUR = "New Line.spur bus1=b4 bus2=b5 linecode=acsr length=100 units=m\n"
JUMPER = "New Line.j bus1=b4 bus2=b5 "


@pytest.mark.parametrize(
    ("more", "metres"),
    [
        ("n line.x b4 b5 acsr 0.1", 1000),
        ("new object=Line.x bus1 = b4, bus2 = 'b5'\n~len=(50 2 *) un=m ! length=9", 1000),
        ("New Line.x bus1=b4 bus2=b5\n! a remark\nmore r1=0.3 length=100 units=meters", 1000),
        ("New Line.x like=l3 bus1=b4 bus2=b5", 1100),
        ("New Line.x bus1=b4 bus2=b5 r1=0.0003 x1=0.0004 length=100", 1000),
        ("Line.l1.length=550", 1000),
        ("Edit Line.l1 r1=0.001", 900),
        ("Select Line.l1\nlength=550", 1000),
        ("BatchEdit Line.l[12] length=100", 400),
        ("var @long=550\nEdit Line.l1 length=@long", 1000),
        (f"/* not yet\n{SPUR}*/\n// {SPUR}", 900),
        (f"{SPUR}Disable Line.spur", 900),
        (f"{SPUR}Disable Line.spur\nEnable Line.*", 1000),
        (f"{SPUR}Open Line.spur term=2", 900),
        (f"{SPUR}Open Line.spur 1 2", 1000),
        (f"{SPUR}Open Line.spur 1\nClose Line.spur 1", 1000),
        (f"{SPUR}New SwtControl.s switchedobj=Line.spur action=open", 900),
        (f"{SPUR}New Fuse.f monitoredobj=Line.spur", 1000),
        (SPUR.replace("b4", "island"), 900),
        (JUMPER, 900),
        (JUMPER + "linecode=acsr length=0", 900),
        (JUMPER + "switch=yes length=1 units=km", 900),
        (JUMPER + "r1=1e-4 x1=0 r0=1e-4 x0=0 length=1 units=km", 900),
        (JUMPER + "r1=1 x1=1 length=0.001", 900),
        (JUMPER + "linecode=acsr length=1", 1900),
        (
            "\n".join(
                f"New Line.p{n} phases=1 bus1=b4.{n} bus2=b5.{n} length=100 units=m"
                for n in (1, 2, 3)
            ),
            1000,
        ),
        ("New Loadshape.gone npts=3 mult=(file=gone.csv)\nEdit Load.d2 yearly=gone", 900),
    ],
)
def test_lengths_are_true_however_they_are_written(more, metres):
    assert read(FEEDER + more).length_m.sum() == pytest.approx(metres)


@settings(max_examples=25)
@given(st.data())
def test_any_unit_in_any_place_gives_the_same_feeder(data):
    script = ["Clear", "New Circuit.a bus1=b1 basekv=20"]
    for number, metres in enumerate([450, 250, 200], 1):
        unit = data.draw(st.sampled_from(list(METRES)))
        ohms = f"r1={3e-4 * METRES[unit]} x1={4e-4 * METRES[unit]}"
        words = [f"bus1=b{number}", f"Bus2=B{number + 1}", f"length={metres / METRES[unit]}"]
        if data.draw(st.booleans()):
            script.append(f"New Linecode.c{number} {ohms} units={unit}")
            words.append(f"linecode=c{number}")
        else:
            words += [ohms, f"units={unit}"]
        gap = data.draw(st.sampled_from([" ", "\t", ", ", "\n~ ", "\r\nMore "]))
        script.append(f"New Line.l{number} " + gap.join(data.draw(st.permutations(words))))
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "shift_jis"]))
    Path("any.dss").write_text("\n".join(["! 20 °C", *script]), encoding)
    assert read_reference(Path("any.dss"), None, None, None).length_m == pytest.approx(
        [450, 250, 200]
    )


@pytest.mark.parametrize("unit", ["m", "ft", "km", "kft", "mi"])
def test_coordinates_show_a_missing_unit(unit):
    lines = (
        f"New Line.l{n} bus1=b{n} bus2=b{n + 1} length={metres / METRES[unit]}\n"
        for n, metres in enumerate([450, 250, 200], 1)
    )
    script = f"New Circuit.a bus1=b1 basekv=12.47\n{''.join(lines)}BusCoords xy.csv"
    section = read(script, UTM, xy_csv=POINTS)
    assert section.length_m.sum() == pytest.approx(900) and f"read as {unit}," in said(section)


def test_lines_given_by_their_ohms_alone_are_measured_or_of_unknown_length():
    lines = "".join(f"New Line.l{n} bus1=b{n} bus2=b{n + 1} r1=0.2 x1=0.1\n" for n in (1, 2, 3))
    script = f"New Circuit.a bus1=b1 basekv=12.47\n{lines}BusCoords xy.csv"
    assert read(script, UTM, xy_csv=POINTS).length_m.sum() == pytest.approx(900, abs=0.5)
    unknown = read(script)
    assert np.isnan(unknown.length_m).all() and "length is unknown" in said(unknown)
    assert "reach" not in unknown.samples()


@pytest.mark.parametrize(
    "bases", ["", "Set voltagebases=[12.47]\nCalcv", "Set voltagebases=[115]\nCalcv"]
)
def test_levels_follow_the_transformers_whatever_the_bases(bases):
    section = read(
        "New Circuit.a bus1=grid basekv=115\n"
        "New Line.high bus1=grid bus2=yard length=9 units=km\n"
        "New Transformer.sub buses=[b1 yard] kvs=[12.47 115]\n"
        "New Line.l1 bus1=b1 bus2=b2 length=500 units=m\n"
        "New Transformer.step buses=[b2 b3] kvs=[12.47 4.16]\n"
        "New Line.l2 bus1=b3 bus2=b4 length=400 units=m\n"
        "New XfmrCode.ct phases=1 windings=3 kvs=[2.4 0.12 0.12]\n"
        "New Transformer.t xfmrcode=ct buses=[b4.1 x.1.0 x.0.2]\n"
        f"New Line.drop phases=2 bus1=x.1.2 bus2=h.1.2 length=30 units=m\n{bases}"
    )
    assert section.ids.tolist() == ["b1", "b2", "b3", "b4"] and section.length_m.sum() == 900


@pytest.mark.parametrize("row", ["0, 0", "0.0 0.0", "-9999,-9999", "500694.8, 0", "nan, nan", ""])
def test_a_placeholder_is_no_point(row):
    points = POINTS.replace("500694.8, 4538752.1", row)
    section = read(FEEDER + "BusCoords xy.csv", UTM, xy_csv="bus, x, y\n" + points)
    assert section.lonlat[2].tolist() == section.lonlat[3].tolist()


def test_every_way_to_give_points_gives_the_same_places():
    expected = read(FEEDER + "BusCoords xy.csv", UTM, xy_csv=POINTS).lonlat
    rows = [(f"B{n}", *point) for n, point in enumerate(expected.tolist(), 1)]
    files = {
        "ll_csv": "".join(f"{bus} {lat} {lon}\n" for bus, lon, lat in rows),
        "eu_csv": POINTS.replace(",", ";").replace(".", ","),
    }
    one_by_one = "".join(f"SetBusXY bus={bus} y={lat} x={lon}\n" for bus, lon, lat in rows)
    for more in "LatLongCoords ll.csv", "busc eu.csv", one_by_one:
        assert read(FEEDER + more, UTM, **files).lonlat == pytest.approx(expected)


def test_a_coordinate_system_in_another_unit_is_pointed_out():
    assert "3.36 times as long" in said(
        read(FEEDER + "BusCoords xy.csv", "EPSG:2263", xy_csv=POINTS)
    )


@pytest.mark.parametrize(
    "include",
    [
        "Redirect PARTS\\first.DSS",
        "red (parts/First)",
        'Compile "C:\\Users\\Ann Lee\\study\\parts\\First.dss"',
        "cd parts\nRedirect First.dss",
        "Set datapath=parts\nRedirect First.dss",
    ],
)
def test_scripts_are_found_as_on_windows(include):
    parts = {"parts__First_dss": "Redirect ..\\Spur.txt", "spur_txt": SPUR}
    assert read(FEEDER + include, **parts).length_m.sum() == 1000


def test_a_folder_stands_for_its_one_master():
    read(FEEDER, Run_dss="Compile Master.dss\nSolve", Plots_dss="Compile Master.dss\nPlot")
    assert read_reference(Path(), None, None, None).length_m.sum() == 900


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("Redirect gone.dss", "Master.dss, line 12: gone.dss is not in"),
        ("Redirect master.dss", "line 12: Master.dss is included again"),
        ("Nwe Line.x", "line 12: 'Nwe' is no OpenDSS command"),
        ("New Lien.x", "'lien' is no class"),
        ("Edit Line.l1 lenght=3", "no property 'lenght'"),
        ("Edit Line.l9 length=3", "there is no line.l9"),
        ("Edit Line.l1 linecode=none", "line 12: OpenDSS refuses it"),
        ("Edit Line.l1 length=long", "line 12: OpenDSS refuses it"),
        ("Edit Line.l1 length=-3", "line.l1 has no valid length"),
        ("Edit Line.l1 phases=99999999", "from 1 to 50"),
        ("Edit Line.l1 rmatrix=(file=Master.dss)", "not a plain value"),
        ("New LineGeometry.g nconds=2\nNew Line.g b4 b5 geometry=g", "OpenDSS refuses it"),
        ("New Transformer.t buses=[b4 x] kvs=[12.47 0]", "no valid kV|OpenDSS refuses it"),
        ("Edit Load.d2 kw=nan", "the load at b2 has no valid kW"),
        ("New LineSpacing.s nconds=3\nNew Line.g b4 b5 spacing=s", "a spacing but no wires"),
        ("New Transformer.t windings=1", "from 2 to 50"),
        ("New LineGeometry.g cond=1 x=0", "Give nconds first"),
        ("Remove Line.l2", "Remove is not read"),
        ("Edit Vsource.source bus1=elsewhere", "nothing is connected to its source"),
        ("Clear", "no `New Circuit`"),
    ],
)
def test_a_fault_is_named_with_its_place(more, message):
    with pytest.raises(InputError, match=message):
        read(FEEDER + more)


WRITERS = """
New EnergyMeter.m Line.l1 1 action=save
New Monitor.m Line.l1 1 action=save
New LoadShape.s npts=2 mult=[1 2] action=dblsave
New Transformer.t buses=[b4 b5] kvs=[12.47 12.47]
New RegControl.r transformer=t winding=2 debugtrace=yes
New Capacitor.c bus1=b3
New CapControl.c capacitor=c element=Line.l1 usermodel=./mine.so
New Generator.g bus1=b3 kv=12.47 debug=y userm=./mine.so
Set recorder=yes tracecontrol=yes demandinterval=yes log=yes querylog=yes editor=true
Set datapath=made
var @do=Export
@do voltages
Solve mode=daily
exp currents kept.txt
sh voltages
sa circuit
Dump
AlignFile Master.dss
Distribute kw=10
CloseDI
"""


def test_no_command_writes_or_moves_anything():
    Path("kept.txt").write_text("mine")
    read(FEEDER + "Compile deep/a.dss", deep__a_dss="Redirect ../b.dss", b_dss="")
    Path("b.dss").write_text(WRITERS)
    before, folder = files_here(), Path.cwd()
    section = read_reference(Path("Master.dss"), None, None, None)
    assert Path.cwd() == folder and files_here() == before
    assert section.length_m.sum() == 900 and "Export, Save, Show" in said(section)


def test_opendss_hears_only_what_defines_equipment(monkeypatch):
    names, heard, send = allowed.vocabulary(), [], Loader._send
    read_by_us = "new edit more m ~ select batchedit enable disable open close clear clearall //"
    others = {*read_by_us.split(), "redirect", "compile", "remove", "rephase", "reconductor"}
    commands = [f"{name} kept.txt" for name in names.commands if name not in others]
    harmless = {*allowed.OPTIONS, "object", "element"}
    options = [f"Set {name}=yes" for name in names.options if name not in harmless]
    monkeypatch.setattr(Loader, "_send", lambda self, text: heard.append(text) or send(self, text))
    read(FEEDER + WRITERS + "\n".join(commands + options))
    assert {text.split()[0] for text in heard} == {
        "Clear",
        "New",
        "Edit",
        "Set",
        "CalcVoltageBases",
    }
    for word in "kept", "mine", "debug", "action", "=yes":
        assert word not in " ".join(heard)
    assert {path.name for path in files_here()} == {"Master.dss"}


def test_the_allowed_properties_are_known_to_opendss():
    known = allowed.vocabulary().properties
    for kind, names in allowed.PROPERTIES.items():
        # These lists are shared between classes.
        assert names - set(known[kind]) <= {"rneut", "xneut", "xhl", "xlt", "x12", "x13", "x23"}


FEEDERS = "ckt5", "ckt7", "j1", "ieee8500"


@pytest.mark.parametrize("name", FEEDERS)
def test_actual_feeders_have_their_measured_lengths(name, data):
    actual = pd.read_csv(data / "feeders/actual.csv", index_col="model").loc[name]
    section = read_reference(data / "feeders" / name, None, None, None)
    km = section.length_m.sum() / 1e3, section.routes[0].max() / 1e3
    assert km == pytest.approx((actual.primary_km, actual.reach_km), abs=0.0005)


def test_the_circuit_solves_as_if_opendss_had_run_the_scripts(data):
    def solved(dss):
        dss.Text.Commands("Set maxiterations=200 maxcontroliter=200\nSolve")
        volts = zip(dss.ActiveCircuit.AllNodeNames, dss.ActiveCircuit.AllBusVmag, strict=True)
        return dict(volts)

    master = shutil.copytree(data / "feeders/j1", "j1", copy_function=shutil.copyfile)
    master = Path(master, "Master_noPV.dss").resolve()
    ours = solved(Loader(master).dss)
    engine().Text.Command = f'Redirect "{master}"'
    assert ours == pytest.approx(solved(engine()), rel=1e-3)
