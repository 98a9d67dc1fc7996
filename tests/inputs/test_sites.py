import numpy as np
import pytest
from test_osm import PLACE, village
from towns import Town

from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region
from gridweave.inputs.tags import highest_volts

CABINET = {"man_made": "street_cabinet"}


@pytest.mark.parametrize(
    ("tags", "is_cabinet"),
    [
        ({"power": "transformer"}, [False]),
        ({"power": "substation"}, [False]),
        ({"power": "substation", "substation": "minor_distribution", "voltage": "20 kV"}, [False]),
        ({"power": "pole", "transformer": "distribution"}, [False]),
        ({"building": "transformer_tower"}, [False]),
        ({"power": "cable_distribution_cabinet"}, [True]),
        (CABINET | {"street_cabinet": "power"}, [True]),
        (CABINET | {"utility": "power"}, [True]),
        (CABINET | {"power": "substation", "voltage": "400"}, [True]),
        (CABINET | {"utility": "telecom"}, []),
        ({"power": "pole"}, []),
        ({"power": "transformer", "transformer": "traction"}, []),
        ({"power": "transformer", "voltage__primary": "110000"}, []),
        ({"power": "substation", "frequency": "16.7"}, []),
        ({"power": "substation", "voltage": "110000"}, []),
        ({"building": "transformer_tower", "disused": "yes"}, []),
    ],
)
def test_what_is_a_site(tags, is_cabinet):
    drawn = village()
    drawn.node((600, -20), **tags)
    assert drawn.region().sites.is_cabinet.tolist() == is_cabinet


def test_an_extract_given_for_its_roads_gives_sites_but_no_substations():
    drawn = village()
    drawn.node((300, -20), power="transformer")
    drawn.square(600, -90, 40, power="substation")
    homes = Town([], [(5, 5)]).write("own")["homes"]
    found = read_region(read_recipe(None, roads=drawn.write(), homes=homes, standard="paper"))
    assert len(found.sites.lonlat) == 1 and found.substations.assumed.all()


def test_neighbours_merge_and_those_in_a_yard_or_plant_are_left_out():
    drawn = village()
    drawn.square(298, -22, 4, power="substation", building="yes")
    drawn.node((300, -20), power="transformer")
    drawn.node((305, -20), power="cable_distribution_cabinet")
    for x, power in (600, "substation"), (800, "plant"):
        drawn.square(x, -90, 40, power=power)
        drawn.node((x + 20, -70), power="transformer")
    sites = drawn.region().sites
    assert sites.is_cabinet.tolist() == [False]
    assert np.allclose(sites.lonlat, PLACE.degrees([(300, -20)]), atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("value", "volts"),
    [
        *[("110000;20000", 110e3), ("110000,20000", 110e3), ("0.42 kV", 420), ("0,4kV", 400)],
        *[("20kV/400V", 20e3), ("20/0.4 kV", 20e3), ("400;20 kV", 20e3), ("12,470", 12_470)],
        *[("110.000", 110e3), ("110 000 V", 110e3), ("34.5 KV", 34_500), ("medium", 0)],
        *[("380/110 kV", 380e3), ("0.420 kV", 420), ("230/400", 400)],
    ],
)
def test_voltages(value, volts):
    assert highest_volts(value) == pytest.approx(volts)
