"""OpenDSS models through `validate`, as references and as targets."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from towns import ROOT
from validating import validate

import gridweave
from gridweave.flow.opendss import engine
from gridweave.validate.targets import open_target

CASES = ROOT / "tests/fixtures/cases"
UTM = "EPSG:32614"


@pytest.fixture(scope="module")
def alder(once):
    def build(folder):
        town = CASES / "town"
        inputs = {name: town / f"{name}.csv" for name in ("homes", "substations")}
        gridweave.build_package(
            out=folder / "package", roads=town / "roads.geojson", members=0, workers=1, **inputs
        )

    return once("dss_alder", build) / "package"


def compare(target, *masters, **options):
    return validate(target, references=[(CASES / m, None) for m in masters], **options).references


@pytest.mark.parametrize(
    ("case", "crs", "nodes", "note"),
    [
        ("units-then-r1", None, 4, ""),
        ("units-in-linecode", None, 4, ""),
        ("no-units", UTM, 4, "read as m, as the coordinates show"),
        ("jumpers", None, 6, "2 lines with next to no impedance"),
        ("no-voltage-bases", None, 4, ""),
        ("no-coordinates-file", None, 4, "coords.csv is missing"),
        ("letter-case", None, 4, ""),
        ("cp1252", None, 4, ""),
    ],
)
def test_each_way_to_write_the_feeder_gives_its_length(alder, case, crs, nodes, note):
    result = compare(alder, f"dss-{case}/Master.dss", crs=crs)["Master"]
    assert (result["length_km"], result["nodes"]) == (pytest.approx(0.9), nodes)
    assert note in " ".join(result["notes"]) and ("mean_distance_m" in result) == bool(crs)


@pytest.mark.parametrize("case", ["zero", "blank"])
def test_a_bus_with_no_true_point_is_as_if_it_had_no_row(alder, case):
    result = compare(alder, f"dss-{case}-coordinates/Master.dss", crs=UTM)["Master"]
    assert result["mean_distance_m"] == pytest.approx(24, abs=1)
    assert "Buses with no point (1)" in " ".join(result["notes"])


def test_of_two_masters_the_user_is_asked_which(alder):
    with pytest.raises(gridweave.InputError, match=r"Master_summer.dss, Master_winter.dss. Which"):
        compare(alder, "dss-two-masters")


def test_masters_of_one_name_are_told_apart_by_their_folders(alder):
    found = compare(
        alder, *(f"dss-same-master-name/{side}/Master.dss" for side in ("east", "west"))
    )
    lengths = {name: result["length_km"] for name, result in found.items()}
    assert lengths == {"east/Master": 0.9, "west/Master": 0.7}


def test_export_show_and_save_write_nothing(alder):
    master = Path(shutil.copy(CASES / "dss-export-commands/Master.dss", "."))
    before = master.read_bytes()
    assert validate(alder, references=[(master, None)]).references["Master"]["length_km"] == 0.9
    assert master.read_bytes() == before
    assert {path.name for path in Path().iterdir()} == {"Master.dss", "report"}


def test_a_model_is_a_target(blank_figures):
    master = CASES / "dss-as-target/Master.dss"
    metrics = gridweave.validate_target(master, out="report", crs=UTM, workers=1)
    sizes = [metrics.network[key] for key in ("homes", "primary_km", "feeder_km", "secondary_km")]
    assert sizes == pytest.approx([3, 0.9, 0, 0.09]) and metrics.gates.passed
    assert "dss-as-target" in Path("report/index.html").read_text()
    assert "line.drop2" in set(open_target(master, UTM).first.edges.edge_id)
    point = open_target(master, UTM).first.nodes.geometry[0]
    assert (point.x, point.y) == pytest.approx((-99, 41), abs=1e-3)


EUROPEAN = """
Set DefaultBaseFrequency=50
New Circuit.a bus1=grid basekv=20 pu=1.02
New Transformer.t buses=[grid box] conns=[delta wye] kvs=[20 0.41] kvas=[100 100] xhl=4
New Linecode.al r1=0.32 x1=0.08 r0=1.28 x0=0.32 units=km normamps=200
New Line.main bus1=box bus2=a linecode=al length=0.3
New Line.drop bus1=a bus2=b linecode=al length=0.1
New Load.a bus1=a kv=0.4 kw=30 pf=0.95 vminpu=0.7
New Load.b bus1=b.2 phases=1 kv=0.23 kw=9 pf=0.95 vminpu=0.7
Set voltagebases=[20 0.4]
Calcv
"""
STEPPED = """
New Circuit.a bus1=grid basekv=115
New Transformer.sub buses=[grid b1] conns=[delta wye] kvs=[115 12.47] kvas=[5000 5000] xhl=7
New Linecode.acsr r1=0.6 x1=0.4 r0=1.8 x0=1.2 units=km
New Line.l1 bus1=b1 bus2=b2 linecode=acsr length=9
New Capacitor.c bus1=b2 kv=12.47 kvar=300
New Transformer.step buses=[b2 b3] kvs=[12.47 4.16] kvas=[1e6 1e6] xhl=1
New Line.l2 bus1=b3 bus2=b4 linecode=acsr length=1
New Load.works bus1=b4 kv=4.16 kw=900 pf=0.95 vminpu=0.7
New Transformer.t1 buses=[b1 x1] kvs=[12.47 0.48] kvas=[150 150] xhl=4
New Transformer.t2 buses=[b1 x2] kvs=[12.47 0.208] kvas=[75 75] xhl=4 taps=[1 1.025]
New Load.x1 bus1=x1 kv=0.48 kw=90 pf=0.95
New Load.x2 bus1=x2 kv=0.208 kw=20 pf=0.95
Set voltagebases=[115 12.47 4.16 0.48 0.208]
Calcv
"""


@pytest.mark.parametrize(("script", "frequency"), [(EUROPEAN, 50), (STEPPED, 60)], ids=["eu", "us"])
def test_a_target_has_the_voltages_that_opendss_finds_in_its_script(script, frequency):
    Path("model.dss").write_text(script)
    metrics, dss = validate("model.dss"), engine()
    dss.Text.Commands(f"Clear\nSet DefaultBaseFrequency=60\n{script}\nSolve")
    circuit, at_loads = dss.ActiveCircuit, []
    for _ in circuit.Loads:
        nodes = [node - 1 for node in circuit.ActiveCktElement.NodeOrder if node]
        circuit.SetActiveBus(circuit.ActiveCktElement.BusNames[0])
        at_loads += circuit.ActiveBus.puVmagAngle[::2][nodes].tolist()
    assert metrics.ansi.min_pu == pytest.approx(min(at_loads), abs=0.002)
    assert metrics.ansi.max_pu >= max(at_loads) - 0.002
    assert metrics.standard.limits.normal_pu[0] == (0.9 if frequency == 50 else 0.95)


def test_an_exported_member_reads_back(us_valley):
    gridweave.export_network(us_valley, format="opendss", out="dss")
    ours, theirs = gridweave.load(us_valley).member(0), open_target("dss").first
    for network in ours, theirs:
        assert network.edges.length_m.sum() == pytest.approx(ours.edges.length_m.sum(), rel=1e-4)
    homes = [network.nodes[network.nodes.label == "H"] for network in (ours, theirs)]
    assert np.sort(homes[1].avg_load_w) == pytest.approx(np.sort(homes[0].avg_load_w), rel=1e-4)
    assert theirs.nodes.total_bounds == pytest.approx(ours.nodes.total_bounds, abs=1e-6)


def test_a_target_of_unknown_length_is_refused():
    with pytest.raises(gridweave.InputError, match="nothing shows the unit of length of line"):
        open_target(CASES / "dss-no-units")


def test_an_actual_feeder_as_the_target_is_close_to_its_own_solution(data):
    metrics = validate(data / "feeders/ckt5")
    assert metrics.network["homes"] == 1372
    assert metrics.network["primary_km"] == pytest.approx(47.565, abs=1e-3)
    assert metrics.ansi.min_pu == pytest.approx(0.943, abs=0.005)
    assert metrics.operation["losses_pct"] == pytest.approx(3.124, abs=0.15)
