"""PV output, against pvlib's own chain on the measured year that comes with it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from gridweave import InputError
from gridweave.studies.sun import year_of_sun

GREENSBORO = -79.95, 36.1
TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


@pytest.fixture(scope="module")
def measured():
    return pvlib.iotools.read_tmy3(TMY3, coerce_year=2017)[0]


@pytest.fixture(scope="module")
def output():
    return year_of_sun(*GREENSBORO, TMY3).output


def as_csv(measured, ghi, header="ghi"):
    pd.DataFrame({"temp_air": measured.temp_air.values, header: ghi}).to_csv("w.csv", index=False)
    return Path("w.csv")


def test_output_is_near_pvlibs_chain_with_the_measured_beam(measured, output):
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        module_parameters={"pdc0": 1.2, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1 / 0.96},
        temperature_model_parameters={"a": -3.56, "b": -0.075, "deltaT": 3},
    )
    place = pvlib.location.Location(*GREENSBORO[::-1])
    weather = measured[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].shift(-30, "min")
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, place).run_model(weather)
    theirs = chain.results.ac.fillna(0).to_numpy()
    assert output.sum() == pytest.approx(theirs.sum(), rel=0.05)
    assert output.max() == pytest.approx(theirs.max(), abs=0.02)
    assert np.abs(output - theirs).mean() < 0.015


def test_an_epw_file_gives_the_same_year(measured, output):
    header = ["LOCATION,Town,,,,0,36.1,-79.95,-5,273", *["COMMENTS 1,"] * 7]
    hours = zip(measured.temp_air, measured.ghi, strict=True)
    rows = [f"1999,1,1,1,60,?,{air},0,50,99000,0,0,300,{ghi},0,0" for air, ghi in hours]
    Path("w.epw").write_text("\n".join(header + rows))
    assert year_of_sun(*GREENSBORO, Path("w.epw")).output == pytest.approx(output)


def test_a_file_in_utc_is_moved_to_local_time(measured, output):
    in_utc = measured.apply(np.roll, shift=5)
    sun = year_of_sun(*GREENSBORO, as_csv(in_utc, in_utc.ghi.values, "shortwave_radiation (W/m²)"))
    assert sun.output == pytest.approx(output, abs=1e-6) and "by -5 h" in sun.assumptions[0]


def test_a_year_with_no_file_is_cloudless_and_says_so(output):
    sun = year_of_sun(*GREENSBORO, None)
    assert "cloudless" in sun.assumptions[0] and sun.output.max() >= output.max()
    assert sun.output.reshape(365, 24).max(axis=1).min() > 0.75


@pytest.mark.parametrize(("longitude", "latitude"), [(179.9, -40), (15, 78)])
def test_the_sun_peaks_at_local_noon_and_in_the_local_summer(longitude, latitude):
    days = year_of_sun(longitude, latitude, None).output.reshape(365, 24)
    assert days.sum(axis=0).argmax() in (11, 12) and 0 <= days.min() < 0.8 < days.max() <= 1
    assert (days[171].sum() > days[354].sum()) == (latitude > 0)


@pytest.mark.parametrize(
    ("header", "change", "message"),
    [
        ("clouds", lambda ghi: ghi, "line 1: found no sunlight column.* ghi"),
        ("GHI", lambda ghi: ghi / 1e3, "Give it in W/m2"),
        ("G(h)", lambda ghi: np.where(np.arange(8760) == 9, -999, ghi), "line 11: -999 W/m2"),
        ("ghi", lambda ghi: np.roll(ghi, 182 * 24), "more than the sun can give"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(header, change, message, measured):
    with pytest.raises(InputError, match=f"w.csv.*{message}"):
        year_of_sun(*GREENSBORO, as_csv(measured, change(measured.ghi.values), header))
