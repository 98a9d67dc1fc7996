"""Homes and substations as people save them."""

import gzip
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from towns import grid_town

import gridweave
from gridweave.inputs import layers, points
from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region

TOWN = grid_town(2, 6, home_ids=["007", "08", "Müller 1", "NA", "1e5", "x,y"])
CLEAN = TOWN.home_table()


def read(path, **inputs):
    return points.read_homes(Path(path), read_recipe({"inputs": inputs}), [])


def text(content, encoding="utf-8", name="homes.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return name


def csv(table=CLEAN, **options):
    return table.to_csv(index=False, **options)


def named(*headers):
    return text(csv(CLEAN.set_axis(headers, axis=1)))


def layer(crs=4326):
    shapes = gpd.points_from_xy(CLEAN.longitude, CLEAN.latitude, crs=4326)
    return gpd.GeoDataFrame(CLEAN[["hid", "avg_load_w"]], geometry=shapes).to_crs(crs)


def saved(name, write):
    write(name)
    return name


def zipped_shapefile():
    Path("gis").mkdir()
    layer(2284).to_file("gis/homes.shp")
    with zipfile.ZipFile("homes.zip", "w") as archive:
        for part in Path("gis").iterdir():
            archive.write(part)
    return "homes.zip"


def workbook():
    with pd.ExcelWriter("homes.xlsx") as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Notes")
        CLEAN.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    return "homes.xlsx"


def geopackage_with_roads():
    TOWN.lines().to_file("all.gpkg", layer="streets")
    layer(3857).to_file("all.gpkg", layer="Homes")
    layer().head(1).to_file("all.gpkg", layer="substations")
    return "all.gpkg"


FORMS = {
    "byte-order mark": lambda: text(csv(), "utf-8-sig"),
    "utf-16": lambda: text(csv(sep="\t"), "utf-16", "homes.txt"),
    "utf-16 with no mark": lambda: text(csv(), "utf-16-be"),
    "windows-1252": lambda: text(csv(lineterminator="\r\n"), "cp1252"),
    "old mac line ends": lambda: text(csv(lineterminator="\r")),
    "semicolons and decimal commas": lambda: text(csv(sep=";", decimal=",")),
    "quoted decimal commas": lambda: text(csv(decimal=",")),
    "an address of two lines": lambda: text(
        csv(CLEAN.assign(address="1 Elm St\nApt 4, Town, VA 24060"))
    ),
    "pipes": lambda: text(csv(sep="|")),
    "title and blank rows": lambda: text("Homes, 2026\n\n" + csv() + ",,,\n\n"),
    "excel's sep line": lambda: text("sep=;\n" + csv(sep=";")),
    "gzip": lambda: text(gzip.compress(csv().encode()), name="homes.csv.gz"),
    "header case": lambda: named(" HID", "Longitude ", "LATITUDE", "Avg Load (W)"),
    "lng": lambda: named("id", "lng", "lat", "load"),
    "x and y": lambda: named("Home ID", "X", "Y", "demand_w"),
    "another id column": lambda: named("meter_id", "lon", "lat", "avg_load_w"),
    "shuffled": lambda: text(csv(CLEAN.iloc[::-1, ::-1])),
    "kilowatts": lambda: text(
        csv(CLEAN.assign(avg_load_kw=CLEAN.avg_load_w / 1e3).drop(columns="avg_load_w"))
    ),
    "thousands marks": lambda: text(
        csv(CLEAN.assign(avg_load_w=CLEAN.avg_load_w.map("{:,}".format)))
    ),
    "wkt": lambda: text(csv(layer().to_wkt(rounding_precision=7))),
    "excel": workbook,
    "parquet": lambda: saved("homes.parquet", CLEAN.set_index("hid").to_parquet),
    "geoparquet": lambda: saved("homes.parquet", layer(32617).to_parquet),
    "geojson": lambda: saved("homes.geojson", layer().to_file),
    "geopackage": geopackage_with_roads,
    "zipped shapefile": zipped_shapefile,
}


@pytest.mark.parametrize("form", FORMS)
def test_the_result_equals_the_clean_files(form):
    homes, clean = read(FORMS[form]()), CLEAN.sort_values("hid")
    assert homes.ids.tolist() == clean.hid.tolist()
    assert np.array_equal(homes.lonlat, clean[["longitude", "latitude"]])
    assert homes.watts.mean(axis=1) == pytest.approx(clean.avg_load_w, abs=1e-3)


@pytest.mark.parametrize("names", ["hour{1}", "H{0:02d}", "{0:02d}:00", "load_{0}_w", "{0}"])
def test_hourly_columns_keep_their_order(names):
    hours = {names.format(hour, hour + 1): 100.0 + hour for hour in range(24)}
    table = CLEAN.assign(**dict(sorted(hours.items())))
    assert read(text(csv(table))).watts[0].tolist() == list(range(100, 124))


def test_projected_numbers_are_read_with_the_stated_system():
    utm = layer(32617)
    path = text(csv(CLEAN.assign(longitude=utm.geometry.x, latitude=utm.geometry.y)))
    assert np.array_equal(read(path, crs="EPSG:32617").lonlat, read(text(csv())).lonlat)


def test_a_stated_code_page_is_used():
    assert read(text("id,x,y,load\nЩит,1,2,300\n", "cp1251"), encoding="cp1251").ids[0] == "Щит"


def test_zeros_that_excel_only_shows_are_kept():
    book = openpyxl.Workbook()
    book.active.append(["id", "x", "y", "load_w"])
    book.active.append([42, 1.5, 2.5, 300])
    book.active["A2"].number_format = "00000"
    assert read(saved("homes.xlsx", book.save)).ids[0] == "00042"


@pytest.mark.parametrize(
    ("written", "decimal", "meant"),
    [
        (["12.0", "5112.0"], ".", ["12", "5112"]),
        (["12", "5,112,102"], ".", ["12", "5112102"]),
        (["12", "5.112.102"], ",", ["12", "5112102"]),
        (["12", "5\xa0112"], ",", ["12", "5112"]),
        (["1.001", "1.002"], ".", ["1.001", "1.002"]),
        (["1.0", "1.1"], ".", ["1.0", "1.1"]),
    ],
)
def test_a_number_format_is_taken_off_ids(written, decimal, meant):
    table = CLEAN.head(2).assign(hid=written)
    assert read(text(csv(table, sep=";", decimal=decimal))).ids.tolist() == meant


def test_the_hifld_layout():
    path = text(
        "X,Y,OBJECTID,ID,NAME,TYPE,STATUS,LATITUDE,LONGITUDE,MAX_VOLT\n"
        "-8952000.1,4470000.2,1,0121,UNKNOWN,SUBSTATION,IN SERVICE,37.2,-80.4,138\n"
        "-8952100.1,4470100.2,2,0122,TAP1,TAP,IN SERVICE,37.3,-80.5,-999999\n"
    )
    notes = []
    found = points.read_substations(Path(path), read_recipe(None), notes)
    assert (found.ids.tolist(), found.lonlat.tolist()) == (["0121"], [[-80.4, 37.2]])
    assert notes == ["Left out 1 row of homes.csv whose TYPE is TAP."]


def changed(row, **values):
    table = CLEAN.astype(object)
    table.loc[row, list(values)] = list(values.values())
    return csv(table)


FAULTS = {
    "swapped file": (
        csv(CLEAN.rename(columns={"longitude": "latitude", "latitude": "longitude"})),
        "line 2.*swapped",
    ),
    "one swapped row": (
        changed(2, longitude=37.2, latitude=-80.4),
        r"line 4 \(id 'Müller 1'\).*swapped",
    ),
    "swapped beyond the pole": (changed(0, longitude=37.2, latitude=-120), "line 2.*swapped"),
    "projected": (csv(CLEAN.assign(longitude=553000, latitude=4117000)), "not degrees.*--crs"),
    "repeated id": (changed(3, hid="007"), "line 2, line 5: hid '007' is repeated"),
    "empty id": (changed(1, hid=""), "line 3: hid is empty"),
    "rounded id": (changed(1, hid="5.11E+11"), "line 3: hid was rounded"),
    "empty load": (changed(4, avg_load_w=""), "line 6: avg_load_w is empty"),
    "negative load": (changed(0, avg_load_w=-5), "line 2: avg_load_w is negative"),
    "text for a load": (changed(1, avg_load_w="n/a"), "line 3: avg_load_w is 'n/a'"),
    "infinite load": (changed(1, avg_load_w="1e999"), "line 3: avg_load_w is not a finite"),
    "huge load": (changed(1, avg_load_w=9e6), "line 3: a peak of .* Check the unit"),
    "far home": (
        changed(5, latitude=38),
        r"line 7 \(id 'x,y'\): more than 3,000 m from every road",
    ),
    "null island": (changed(0, longitude=0, latitude=0), "line 2.*from every road"),
    "no load column": (csv(CLEAN.iloc[:, :3]), "no load among.*assume_loads"),
    "two load columns": (csv(CLEAN.assign(load_kw=1)), "could each be the load"),
    "unit left open": ("id,x,y,load\n1,-80.4,37.2,1.5\n", "look like kW.*load_unit"),
    "decimal left open": ("id;x;y;load_w\n1;-80;37;1,234\n", "line 2.*inputs.decimal"),
    "a missing hour": (
        csv(CLEAN.assign(**{f"hour{h}": 1 for h in range(1, 24)})),
        "hour 24 is missing",
    ),
    "too many values": (csv() + "9,-80.4,37.2,1,500\n", "line 8: 5 values under 4 headers"),
    "an open quote": (
        csv().replace("08,", '"08,').replace('"x,y"', "z"),
        "line 3: a quote is not closed",
    ),
    "a short row that looks like a comment": (
        csv() + "#9,-80.4,37.2\n",
        "line 8: avg_load_w is empty",
    ),
    "energy with no period": ("id,x,y,load_kwh\n1,-80.4,37.2,30\n", "no load among"),
    "no header": (csv(header=False), "found no header"),
    "no rows": (csv(CLEAN.head(0)), "has no rows"),
    "nothing": ("", "is empty"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_named_before_any_work(fault, tmp_path):
    content, message = FAULTS[fault]
    files = TOWN.write(tmp_path / "inputs") | {"homes": text(content)}
    with pytest.raises(gridweave.InputError, match=f"homes.csv.*{message}"):
        gridweave.build_package(out="package", **files)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["homes.csv", "inputs"]


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls", "a.parquet", "a.gpkg", "a.zip", "a.csv.gz"])
def test_a_damaged_file_is_named(name):
    with pytest.raises(gridweave.InputError, match=f"{name}: not readable"):
        read(text(b"PK\x03\x04 cut short", name=name))


def test_a_far_substation_is_named(tmp_path):
    with pytest.raises(
        gridweave.InputError, match=r"substations.csv, line 3 \(id 'sub1'\): more than"
    ):
        grid_town(2, 6, substations=[(0, 0), (9000, 0)]).build(tmp_path)


def test_homes_outside_the_boundary_are_counted(tmp_path):
    town = grid_town(2, 3)
    town.homes = [(10, 10), (30, 10), (390, 390)]
    area = town.home_table().head(2)
    gpd.GeoSeries.from_xy(area.longitude, area.latitude).buffer(1e-4).set_crs(4326).to_file(
        "area.gpkg"
    )
    region = read_region(read_recipe(None, boundary="area.gpkg", **town.write(tmp_path)))
    assert region.homes.ids.tolist() == ["0000", "0001"]
    assert "Left out 1 home outside the boundary: line 4 (id '0002')." in region.notes


def test_too_many_rows_or_bytes_are_refused(monkeypatch):
    monkeypatch.setattr(points, "MAX_METER_ROWS", 100)
    with pytest.raises(gridweave.InputError, match="rows or more is beyond the limit of 100"):
        read(text("id,x,y,load_w\n" + "not even parsed\n" * 500))
    with Path("vast.csv").open("wb") as file:
        file.truncate(layers.MAX_FILE_BYTES + 1)
    with pytest.raises(gridweave.InputError, match=r"vast\.csv.*bytes is beyond the limit"):
        read("vast.csv")
