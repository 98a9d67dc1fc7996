"""Units in cells and rows, totals, comments, archives and sheets."""

import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from metering import read

import gridweave


def table(*loads, header="load", above="", below="", mark=","):
    rows = [mark.join((f"h{n}", f"-9{n}", "41", load)) for n, load in enumerate(loads)]
    return "\n".join(filter(None, [mark.join(("id", "lon", "lat", header)), above, *rows, below]))


WATTS = table("1000", "1200", header="avg_load_w")
SAME = {
    "W in cells": table("1000 W", "1200W"),
    "kW in cells": table("1 kW", "1,2 kW", mark=";"),
    "mixed units": table("1000 watts", "1.2 KW", header="avg_load_w"),
    "thousands and a unit": table("1 000 W", "1\xa0200\xa0W"),
    "a unit only in cells": table("1 kW", "1.2 kW", header="Usage"),
    "energy in cells": table("8760 kWh/a", "28.8 kWh/day", header="consumption"),
    "a year's energy": table("8760", "10512", header="Annual consumption (kWh)"),
    "a day's energy": table("24", "28.8", header="kwh_per_day"),
    "a split unit": table("1", "1.2", header="load_k_w"),
    "megawatts": table("0.001", "0.0012", header="p_mw"),
    "a column of units": table("1,kW", "1200,W", header="load,unit"),
    "a column of flats": table("1000,2B", "1200,", header="load,unit"),
    "a row of units": table("1", "1.2", above=",deg,deg,kW"),
    "a row of units in brackets": table("1", "1.2", above="[-],[°],[°],[kW]"),
    "a row of dashes": table("1000", "1200", above="--,---,---,----"),
    "a total": WATTS + "\nTotal,,,2200",
    "a total further right": WATTS + "\n,,Sum:,2200",
    "a total with no label": WATTS + "\n,,,2200",
    "a total of every column": WATTS + "\nTOTAL,-181,82,2200",
    "subtotals": WATTS.replace("\nh1", "\nElm Street Total,,,1000\nh1") + "\nGrand total,,,2200",
    "a total and a mean": table("1 kW", "1.2 kW", below="Total (2 homes),,,2.2 kW\nMean,,,1.1 kW"),
    "a footer": WATTS + "\n\nSource: the utility\n(2 rows affected)",
    "comments": table("1000", "1200", above="# checked, twice, by us, in May, 2024", below="#end"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_homes_are_the_same(form):
    homes, _ = read(SAME[form])
    assert homes.ids.tolist() == ["h0", "h1"]
    assert homes.watts.mean(axis=1) == pytest.approx([1000, 1200], abs=1e-3)


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("a row of units", "Took line 2 of homes.csv for a row of units."),
        ("subtotals", "Left out 2 rows of totals or remarks in homes.csv: line 3, line 5."),
        ("comments", "Left out 2 comments in homes.csv: line 2, line 5."),
        ("a year's energy", "Turned the energy in Annual consumption (kWh)"),
    ],
)
def test_a_note_says_so(form, note):
    assert note in read(SAME[form])[1]


@pytest.mark.parametrize("name", ["Total", "#3", "# 3", "Source: A"])
def test_a_row_with_a_position_is_a_home(name):
    assert name in read(f"{WATTS}\n{name},-92,41,2200")[0].ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WATTS + "\nh2,,,900", "line 4: lon is empty"),
        (WATTS + "\n,,,900", "line 4: lon is empty"),
        (WATTS + "\n#3,,,900", "line 4: lon is empty"),
        (WATTS + "\nTotal Garage,,,900", "line 4: lon is empty"),
        (table("1 kW", "900"), "line 3: load has no unit"),
        (table("1 kW", "2 kVA"), "line 3: load is '2 kVA'"),
        (table("30 kWh", "20 kWh"), "line 2, line 3: load is an energy, and names no period"),
        (table("1", "2", header="load_w", above=",,,kW"), "W by its name, and in kW by the row"),
        (table(below="Total,,,0"), "no rows"),
        (table(above=",deg,deg,W"), "no rows"),
    ],
)
def test_what_is_unclear_is_refused(content, message):
    with pytest.raises(gridweave.InputError, match=f"homes.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "position",
    ["-98.5°;41.25°", "98.5 W;41.25 N", "W98,5°;N41,25°", "98°30'W;41°15'00\"N", "-98.5 deg;41.25"],
)
def test_units_and_hemispheres_in_a_position(position):
    assert read(f"id;lon;lat;load\nh;{position};900")[0].lonlat.tolist() == [[-98.5, 41.25]]


def test_a_unit_that_excel_only_shows():
    book = openpyxl.Workbook()
    book.active.append(["id", "x", "y", "load"])
    book.active.append(["shop", "1,5", "2,5", 75.125])
    book.active["D2"].number_format = '0.0 "kW"'
    book.save("homes.xlsx")
    assert read(Path("homes.xlsx"))[0].watts.mean() == pytest.approx(75_125)


def zipped(**members):
    with zipfile.ZipFile("town.zip", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return Path("town.zip")


def test_a_zipped_table_is_chosen_by_content_and_name():
    others = {"README.txt": "id,lon,lat", "codes.csv": "a,b\n1,2", "__MACOSX/._a.csv": b"\x81"}
    homes, notes = read(zipped(**others, **{"substations.csv": table("9"), "a/2024.csv": WATTS}))
    assert len(homes.ids) == 2 and "from 'a/2024.csv' in town.zip" in notes


def test_between_equals_the_user_names_one():
    with pd.ExcelWriter("town.xlsx") as book:
        for name in "north", "south":
            sheet = pd.DataFrame({"id": [name], "x": 1, "y": 2, "w": 900})
            sheet.to_excel(book, sheet_name=name, index=False)
    zipped(**{f"{name}.csv": f"id,x,y,w\n{name},1,2,900" for name in ("north", "south")})
    for file in "town.xlsx", "town.zip":
        with pytest.raises(gridweave.InputError, match=f"'north.*'south.*{file}:north"):
            read(Path(file))
        assert read(Path(f"{file}:south"))[0].ids.tolist() == ["south"]


def test_a_fault_in_a_zip_names_the_member():
    with pytest.raises(gridweave.InputError, match=r"town\.zip, homes\.csv line 3: load is empty"):
        read(zipped(**{"homes.csv": table("900", "")}))


def test_names_that_repeat_are_no_ids():
    homes, notes = read("id,name,x,y,w\n,Smith,2,1,900\n,Smith,1,1,800")
    assert homes.watts.mean(axis=1).round().tolist() == [800, 900] and "numbered" in notes
