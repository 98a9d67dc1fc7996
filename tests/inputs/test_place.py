import json
import socket
import time
from email.utils import formatdate
from pathlib import Path

import pytest
import requests
import shapely
from servers import serving

import gridweave
from gridweave.inputs.recipe import read_recipe
from gridweave.inputs.region import read_region

AREA = shapely.box(-80.41, 37.19, -80.39, 37.21).__geo_interface__
POINT = {"type": "Point", "coordinates": [-80.4, 37.2]}


NO_PAGE = 404, b""
EMPTY = 200, b'{"elements": []}'


def candidate(shape, **changes):
    place = {"place_id": 1, "osm_type": "relation", "osm_id": 1, "lat": "37.2", "lon": "-80.4"}
    place |= {"boundingbox": ["37.19", "37.21", "-80.41", "-80.39"], "display_name": "Town"}
    return place | {"importance": 0.5, "geojson": shape} | changes


def match(shape, *others):
    return 200, json.dumps([candidate(shape), *others]).encode()


def village():
    spots = [(0, 0), (50, 0), (10, 2), (11, 2), (11, 3), (10, 3)]
    nodes = [
        {"type": "node", "id": n, "lon": -80.4 + x * 1e-4, "lat": 37.2 + y * 1e-4}
        for n, (x, y) in enumerate(spots, 1)
    ]
    road = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "residential"}}
    house = {"type": "way", "id": 2, "nodes": [3, 4, 5, 6, 3], "tags": {"building": "yes"}}
    return 200, json.dumps({"elements": [*nodes, road, house]}).encode()


@pytest.fixture(autouse=True)
def own_cache_and_no_other_host(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDWEAVE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(socket, "getaddrinfo", socket.getaddrinfo)  # OSMnx replaces it


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses asked for, other than OSMnx's own of up to a second. None is really taken."""
    asked = []
    monkeypatch.setattr(time, "sleep", lambda seconds: seconds > 1 and asked.append(seconds))
    return asked


def servers_at(url):
    return {"download": {"nominatim_url": url, "overpass_url": url}}


def fetch(url, **flags):
    return read_region(read_recipe(servers_at(url), place="Blacksburg, Virginia", **flags))


def stand_in(geocoder, map_server, status=NO_PAGE):
    """Each is a reply, or a list of replies to give in turn, of which the last is repeated."""
    replies = {"/search": geocoder, "/interpreter": map_server, "/status": status}

    def reply(path):
        queue = replies[path] if isinstance(replies[path], list) else [replies[path]]
        return queue.pop(0) if len(queue) > 1 else queue[0]

    return serving(reply)


def status_page(*lines):
    return 200, "\n".join(
        ["Connected as: 1", "Rate limit: 2", *lines, "Currently running:"]
    ).encode()


def test_a_place_alone_is_enough_and_is_cached():
    with stand_in(match(AREA), village()) as (url, asked):
        assert fetch(url).homes.ids.tolist() == ["w2"]
        assert asked == ["/search", "/status", "/interpreter"]
    region = fetch(url)  # the server is gone
    assert region.substations.assumed.all() and region.sources[0]["licence"] == "ODbL-1.0"


def test_a_place_comes_with_its_water_and_its_power_lines(monkeypatch):
    queries, post = [], requests.post

    def recording(url, **options):
        queries.append(options["data"]["data"])
        return post(url, **options)

    monkeypatch.setattr(requests, "post", recording)
    spots = [(0, 9), (30, 9), (20, 20), (30, 20), (30, 30), (0, 40), (30, 40)]
    elements = json.loads(village()[1])["elements"] + [
        {"type": "node", "id": n, "lon": -80.4 + x * 1e-4, "lat": 37.2 + y * 1e-4}
        for n, (x, y) in enumerate(spots, 11)
    ]
    shore = [{"type": "way", "ref": 4, "role": "outer"}]
    lake = {"type": "multipolygon", "natural": "water"}
    elements += [
        {"type": "way", "id": 3, "nodes": [11, 12], "tags": {"power": "minor_line"}},
        {"type": "way", "id": 4, "nodes": [13, 14, 15, 13]},
        {"type": "way", "id": 5, "nodes": [16, 17], "tags": {"waterway": "river"}},
        {"type": "relation", "id": 1, "members": shore, "tags": lake},
    ]
    with stand_in(match(AREA), (200, json.dumps({"elements": elements}).encode())) as (url, _):
        region = fetch(url)
    assert all(word in queries[0] for word in ("'minor_line'", "'water'", "'river'", "'landuse'"))
    assert len(region.known_lines) == region.building_count == 1
    assert sorted(shapely.get_dimensions(region.obstacles)) == [1, 2, 2]


def test_the_real_replies_give_the_roads_of_the_extract(data):
    folder = data / "blacksburg"
    replies = [(200, (folder / f"{n}_reply.json").read_bytes()) for n in ("nominatim", "overpass")]
    own = {name: folder / f"{name}.csv" for name in ("homes", "substations")}
    with stand_in(*replies) as (url, _):
        region = fetch(url, **own)
    from_file = read_region(read_recipe(None, roads=folder / "roads.osm.pbf", **own))
    assert len(region.homes.ids) == 11_585
    lengths = [shapely.length(r.roads.lines).sum() for r in (region, from_file)]
    assert 0.7 * lengths[1] < lengths[0] <= lengths[1] * 1.0001


@pytest.mark.parametrize(
    ("geocoder", "map_server", "message"),
    [
        ((200, b"[]"), None, "no place of that name"),
        (match(POINT), None, "only a point"),
        (match(AREA), (200, b'{"elements": []}'), "an empty reply"),
        (match(AREA), (200, b""), "empty, or not JSON"),
        (match(AREA), (429, b"slow down"), "rate limiting"),
        ((429, b"slow down"), None, "rate limiting"),
        (match(AREA), (500, b"oops"), "HTTP 500"),
        (match(AREA), (200, b'{"remark": "runtime error: timed out", "elements": [1]}'), "gave up"),
        (match(shapely.box(-90, 30, -75, 42).__geo_interface__), None, "km2 is beyond the limit"),
    ],
)
def test_each_failure_has_its_own_message(geocoder, map_server, message):
    with (
        stand_in(geocoder, map_server) as (url, asked),
        pytest.raises(gridweave.InputError, match=message),
    ):
        fetch(url)
    assert max(asked.count("/search"), asked.count("/interpreter")) <= 4


def test_an_empty_reply_is_not_cached():
    with stand_in(match(AREA), [EMPTY, village()]) as (url, _):
        with pytest.raises(gridweave.InputError):
            fetch(url)
        assert len(fetch(url).homes.ids) == 1


def test_empty_tiles_of_a_large_place_are_no_error_and_are_cached():
    county = shapely.box(-80.8, 36.9, -80.0, 37.5).__geo_interface__
    with stand_in(match(county), [EMPTY, village(), EMPTY]) as (url, asked):
        assert fetch(url).homes.ids.tolist() == ["w2"]
    assert asked.count("/interpreter") > 2
    assert fetch(url).homes.ids.tolist() == ["w2"]  # the server is gone


@pytest.mark.parametrize(
    ("pages", "waited"),
    [
        ([status_page("1 slots available now.", "Slot available after: Z, in 9 seconds.")], []),
        ([status_page(*(f"Slot available after: Z, in {s} seconds." for s in (40, 12)))], [12]),
        ([status_page(), status_page(), status_page("2 slots available now.")], [5, 5]),
        ([(200, b"Rate limit: 0")], []),
    ],
)
def test_a_query_waits_for_a_slot(pages, waited, waits):
    with stand_in(match(AREA), village(), list(pages)) as (url, asked):
        fetch(url)
    assert waits == waited and asked.count("/interpreter") == 1


def test_retry_after_is_respected(waits):
    geocoder = [(503, b"", {"Retry-After": "7"}), match(AREA)]
    in_a_minute = {"Retry-After": formatdate(time.time() + 60, usegmt=True)}
    with stand_in(geocoder, [(429, b"", in_a_minute), (504, b""), village()]) as (url, _):
        assert len(fetch(url).homes.ids) == 1
    assert waits[0] == 7 and 10 < waits[1] <= 60 and waits[2:] == [4]


@pytest.mark.parametrize(
    ("map_server", "status"),
    [((429, b"", {"Retry-After": "3600"}), NO_PAGE), (village(), status_page())],
)
def test_no_wait_is_longer_than_the_timeout(map_server, status, waits):
    with (
        stand_in(match(AREA), map_server, status) as (url, asked),
        pytest.raises(gridweave.InputError, match=r"beyond download\.timeout_s"),
    ):
        fetch(url)
    assert sum(waits) <= 180 and asked.count("/interpreter") <= 1


def test_the_match_and_its_namesakes_are_shown_and_recorded():
    far = {"lon": "-81.5", "lat": "35.1"}
    others = (
        candidate(POINT, display_name="Town, South Carolina", importance=0.9, **far),
        candidate(AREA, display_name="Town, Ohio", importance=0.2, **far),
        candidate(POINT, display_name="The same town's centre", importance=0.4),
    )
    with stand_in(match(AREA, *others), village()) as (url, _):
        built = gridweave.build_package(
            servers_at(url), place="Twon", out="p", members=0, workers=1, standard="paper"
        )
    assert built.descriptor["sources"][0]["match"] == "Town (relation 1)"
    card = Path("p/README.md").read_text()
    assert "to be Town (relation 1)" in card and "The best match, Town, South Carolina" in card
    assert "Town, Ohio" in card and "same town" not in card


def test_a_fault_in_the_users_homes_shows_before_any_download():
    Path("homes.csv").write_text("id,lon,lat,load_w\na,-80.4,,1000\n")
    with stand_in(match(AREA), village()) as (url, asked), pytest.raises(gridweave.InputError):
        fetch(url, homes="homes.csv")
    assert not asked


def test_no_network():
    with serving(None) as (url, _):
        pass
    with pytest.raises(gridweave.InputError, match=r"cannot reach.*Check the network"):
        fetch(url)
