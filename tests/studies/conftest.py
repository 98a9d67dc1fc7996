import pytest
from towns import Town


@pytest.fixture(scope="session")
def eu_rings(once):
    """An `eu` village along a ring road, which gets switches and an open point."""
    corners = [(0, 0), (1500, 0), (1500, 1500), (0, 1500), (0, 0)]
    along = range(20, 1500, 10)
    homes = [p for n in along for p in ((n, 15), (n, 1485), (15, n), (1485, n))]
    roads = [corners[:3], corners[2:], [(0, -400), (0, 0)]]
    town = Town(roads, homes + [(700, -20)] * 12 + [(1520, 700)], [(0, -430)], load_w=900)
    town.kinds = ["house"] * len(homes) + ["flat"] * 12 + ["shop"]
    return once("eu_rings", lambda folder: town.build(folder, standard="eu")) / "package"
