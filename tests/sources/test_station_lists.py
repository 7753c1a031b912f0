"""Which centres, stations and bands a download takes, and lists that are too heavy for one answer."""

from dataclasses import replace
from urllib.parse import parse_qsl, urlsplit

import pytest
from centres import EVENTS, ONE, THREE, TWO, asked, database, holdings, update
from faults import FAULTS

import pyglim
from pyglim.config.settings import Settings
from pyglim.demo.loopback.holdings import Holdings
from pyglim.demo.loopback.server import Server
from pyglim.demo.synthetic import inventory
from pyglim.sources.fdsn.providers import address, catalogue_of, expand


def listing_only(stations, **options):
    return Server(Holdings(EVENTS[:1], inventory(stations)), **options)


@pytest.mark.parametrize(("fault", "most"), [("502", 1), ("504", 1), ("stall", 2)])
def test_a_heavy_list_is_split(tmp_path, fault, most):
    def tamper(request, answer):
        heavy = "level=channel" in request.target and answer.body.count(b"BHZ") > most
        return FAULTS[fault](answer) if heavy else answer

    stations = [ONE, TWO, replace(THREE, longitude=10.0) if most == 1 else replace(THREE, longitude=-10.0)]
    region = {"latitude": [44, 46], "longitude": [9, 11]} if most == 1 else {}
    with listing_only(stations, tamper=tamper) as server:
        limits = {"timeout": 1 if fault == "stall" else 20}
        assert not update(database(tmp_path, server, stations=region, download=limits)).unfinished
    assert {line[0] for line in asked(server)} == {"XA.ONE", "XA.TWO", "XB.THREE"}


def test_many_splits_do_not_use_up_the_patience_with_a_centre(tmp_path):
    def tamper(request, answer):
        box = dict(parse_qsl(urlsplit(request.target).query))
        wide = float(box.get("maxlongitude", 180)) - float(box.get("minlongitude", -180)) > 10
        return FAULTS["504"](answer) if box.get("level") == "channel" and wide else answer

    with listing_only([ONE], tamper=tamper) as server:
        assert not update(database(tmp_path, server)).unfinished
    assert asked(server).total() == 1


def test_a_gateway_to_a_dead_server_gets_few_requests(tmp_path):
    with listing_only([ONE]) as a, listing_only([], tamper=lambda _, answer: FAULTS["502"](answer)) as b:
        assert "B did not list its stations: HTTP 502" in update(database(tmp_path, a, b)).unfinished[0]
    assert len(b.requests()) == 5


@pytest.mark.parametrize(
    ("without", "left"),
    [
        ({"exclude_networks": "xb"}, "XA.ONE:BHZ XA.ONE:EHZ XA.TWO:BHZ"),
        ({"exclude_stations": ["T*"]}, "XA.ONE:BHZ XA.ONE:EHZ"),
        ({"exclude_stations": ["XA.ONE", "XB.TWO"]}, "XA.TWO:BHZ XB.THREE:BHZ"),
        ({"exclude_bands": ["B?"]}, "XA.ONE:EHZ"),
    ],
)
def test_networks_stations_and_bands_are_left_out(tmp_path, without, left):
    with listing_only([ONE, replace(ONE, band="EH"), TWO, THREE]) as server:
        update(database(tmp_path, server, stations=without))
    assert sorted(f"{line[0]}:{line[2]}" for line in asked(server)) == left.split()


def test_a_centre_is_left_out(tmp_path):
    assert set(expand(["ALL"])) - set(expand(["ALL"], ["IRIS", "INGV"])) == {"EARTHSCOPE", "INGV"}
    with listing_only([ONE]) as a, listing_only([TWO]) as b:
        update(database(tmp_path, a, b, stations={"exclude_providers": "b"}))
    assert (asked(a).total(), b.requests()) == (1, [])


@pytest.mark.parametrize(
    ("without", "message"),
    [
        ({"exclude_providers": "GEOPHON"}, "nearest known one is 'GEOFON'"),
        ({"exclude_providers": "A"}, "leaves none"),
        ({"exclude_bands": "??"}, "leaves no band"),
        ({"exclude_networks": "IU.HRV"}, "not a network's code"),
    ],
)
def test_mistaken_exclusions_are_explained(tmp_path, without, message):
    with listing_only([ONE]) as server, pytest.raises(pyglim.InputError, match=message):
        update(database(tmp_path, server, stations=without))


def test_stations_on_mars_are_left_out(tmp_path):
    renamed = replace(ONE, name="XX.SEIS", latitude=4.5024, longitude=135.6234)
    with Server(holdings([THREE], EVENTS[:1])) as server:
        server.holdings.inventory = inventory([THREE, replace(ONE, name="XB.ELYSE"), renamed])
        account = update(database(tmp_path, server))
    assert "Note: left out XB.ELYSE, XX.SEIS of A, on Mars." in account.notes
    assert [line[0] for line in asked(server)] == ["XB.THREE"]


def test_retired_services_are_not_addressed():
    assert {catalogue_of(name, Settings()) for name in ("IRIS", "EARTHSCOPE", "EARTHSCOPE+USGS")} == {"USGS"}
    assert address("IRISPH5", Settings(), ["station"]) == address("EARTHSCOPE", Settings(), ["station"])
    assert catalogue_of("IRIS", Settings(providers={"IRIS": {"url": "http://127.0.0.1:9"}})) == "IRIS"


def test_a_list_gives_a_buried_sensors_height_and_a_negative_azimuth(tmp_path):
    def tamper(request, answer):
        if "level=response" in request.target:
            return FAULTS["204"](answer)
        return (
            replace(answer, body=answer.body.replace(b"|111.0|", b"|-249.0|"))
            if "station" in request.target
            else answer
        )

    with Server(holdings([TWO], EVENTS[:1]), tamper=tamper) as server:
        for channel in server.holdings.inventory[0][0]:
            channel.elevation, channel.depth = -1500, 2000
        update(db := database(tmp_path, server))
    rfs = db.receiver_functions().isel(record=0)
    assert (rfs.station_elevation, rfs.sensor_depth, rfs.orientation) == (500, 2000, "header")
    assert rfs.rf.sel(time=0) > 0.2
