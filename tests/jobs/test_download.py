"""`db update` against loopback centres that behave."""

import json
import os
import socket
import sqlite3
import subprocess
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np
import obspy
import pyasdf
import pytest
from centres import EVENTS, ONE, THREE, TWO, asked, contents, database, holdings, sql, update
from obspy.clients.fdsn import Client
from obspy.geodetics import locations2degrees
from support import cli, import_synthetic, new_database

import pyglim
from pyglim.config.download import Stations
from pyglim.config.settings import read_settings
from pyglim.demo.loopback.holdings import Holdings
from pyglim.demo.loopback.server import Server
from pyglim.demo.loopback.wire import status
from pyglim.demo.synthetic import inventory, random_events, recording
from pyglim.earth.sphere import destination
from pyglim.formats.events import parse_events
from pyglim.jobs.update import dry_run
from pyglim.sources.fdsn.listing import boxes_of
from pyglim.sources.fdsn.providers import address, expand
from pyglim.store.folder import Folder
from pyglim.store.raw import RawStation
from pyglim.text import iso_time

ROOT = Path(__file__).parents[2]
COUNT = len(EVENTS)


@pytest.fixture
def server():
    with Server(holdings([ONE, TWO])) as running:
        yield running


def raw_records(db, station):
    return RawStation.open(station, Folder.at(db.path).segments(station)).records


def test_obspy_reads_the_server(server):
    client, original = Client(server.url), recording(TWO, EVENTS[2])
    start, end = original[0].stats.starttime + 50, original[0].stats.endtime - 50
    catalogue = client.get_events(starttime="2020-01-02", endtime="2020-01-05", minmagnitude=5)
    assert sorted(event.origins[0].time.timestamp for event in catalogue) == pytest.approx(EVENTS["event_time"][1:4])
    for options in ({"level": "response"}, {"level": "channel", "format": "text"}):
        (station,) = client.get_stations(network="XA", station="T*", channel="BH1", **options)[0]
        assert (station.latitude, station[0].azimuth) == (TWO.latitude, 111)
        assert station[0].response.instrument_sensitivity.value == pytest.approx(6e8, rel=1e-3)
    single = client.get_waveforms("XA", "TWO", "", "BH?", start, end)
    bulk = client.get_waveforms_bulk([("XA", "TWO", "", trace.stats.channel, start, end) for trace in original])
    for stream in (single, bulk):
        for got, sent in zip(stream.slice(start, end).sort(), original.slice(start, end).sort(), strict=True):
            np.testing.assert_array_equal(got.data, sent.data)
    server.restricted, server.users = {"XA.TWO"}, {"ada": "secret"}
    assert len(Client(server.url, user="ada", password="secret").get_waveforms("XA", "TWO", "", "BH?", start, end)) == 3


@pytest.mark.parametrize(("method", "version"), [("post", 2), ("post", 3), ("get", 2)])
def test_a_download_gives_what_an_import_gives(tmp_path, method, version):
    with Server(holdings([ONE, TWO], version=version)) as server:
        db = database(tmp_path / "fetched", server, download={"method": method})
        assert update(db).stored == {"P": 2 * COUNT}
    sent = server.requests("dataselect")
    assert [request.method for request in sent] == (["POST"] if method == "post" else ["GET"] * 2 * COUNT)
    assert db.receiver_functions().identical(import_synthetic(tmp_path, [ONE, TWO], EVENTS).receiver_functions())
    with pyasdf.ASDFDataSet(next(db.path.glob("raw/XA/TWO/*.h5")), mode="r", mpi=False) as file:
        assert len(file.waveforms.XA_TWO.StationXML[0][0][0].response.response_stages) == 1


def test_a_second_update_asks_only_for_the_lists(tmp_path):
    empty = [(THREE, row) for row in range(COUNT)]
    with Server(holdings([ONE, THREE], without=[(ONE, 1), *empty])) as server:
        db = database(tmp_path, server)
        assert update(db).misses == {"no_data": COUNT + 1}
        assert not any("THREE" in request.target for request in server.requests("station"))
        files, server.history = set(db.path.rglob("*.h5")), []
        assert not update(db).outcomes
        assert (len(server.requests()), set(db.path.rglob("*.h5"))) == (2, files)
        server.holdings = holdings([ONE, THREE])
        assert update(db, recheck=True).stored.total() == asked(server).total() == COUNT + 1
    assert db.status()["outcomes"] == {"accepted": 2 * COUNT}


def test_new_events_stations_and_recipes_only_add(tmp_path):
    events = random_events(COUNT, (45, 10), seed=4, distance=(60, 90))
    in_range = sum(
        np.sum(locations2degrees(s.latitude, s.longitude, events["event_latitude"], events["event_longitude"]) <= 80)
        for s in (ONE, TWO)
    )
    assert 0 < in_range < 2 * COUNT
    with Server(holdings([ONE, TWO], events, ("P", "S"))) as server:
        recipes = "[recipes.P]\n[recipes.S]\n[recipes.smooth]\ngauss = 1.0"
        db = database(tmp_path / "grown", server, events={"end": "2020-01-03"}, stations={"stations": "one"})
        assert update(db).stored == {"P": 3}
        assert update(database(db.path, server, stations={"stations": "one"})).stored == {"P": COUNT - 3}
        assert update(database(db.path, server)).stored == {"P": COUNT}
        assert update(database(db.path, server, more=recipes)).stored == {"S": in_range}
        assert set(asked(server).values()) == {1}
        update(at_once := database(tmp_path / "at once", server, more=recipes))
    assert contents(db) == contents(at_once)


def test_a_revised_event_is_redone_without_a_download(tmp_path, server):
    update(db := database(tmp_path, server))
    events, server.history = server.holdings.events, []
    events[2]["event_time"] += 1.5
    events[2]["event_latitude"] += 0.2
    events[2]["event"] += 1500
    duplicate = events[4:5].copy()
    duplicate["event_time"] += 3
    server.holdings.events = np.concatenate([events, duplicate])
    assert update(db).outcomes == {("P", "accepted"): 2}
    assert (db.status()["events"], asked(server).total()) == (COUNT, 0)
    assert db.receiver_functions("XA.ONE").event_latitude[2] == events[2]["event_latitude"]
    assert not update(db).outcomes


@pytest.mark.parametrize("hindrance", ["400", "413", "silent cap", "no text"])
def test_events_are_found_past_a_limit(tmp_path, hindrance):
    def tamper(request, answer):
        if hindrance == "silent cap":
            return replace(answer, body=b"".join(answer.body.splitlines(True)[:101]))
        refused = answer.status == 400 or (hindrance == "no text" and "format=text" in request.target)
        return status(413 if hindrance == "413" else 400) if refused else answer

    events = random_events(230, (0, 0), seed=1)
    with Server(Holdings(events), tamper=tamper, most_events=1000 if hindrance == "silent cap" else 40) as server:
        db = database(tmp_path, server, events={"min_depth": 25, "max_depth": 90, "max_magnitude": 7.1})
        assert not update(db).unfinished
    wanted = events[(events["event_depth"] >= 25) & (events["event_depth"] <= 90) & (events["magnitude"] <= 7.1)]
    assert sql(db, "SELECT * FROM events") == wanted.tolist()


def test_corrected_metadata_redo_what_they_touch(tmp_path, server):
    server.holdings.inventory = inventory([ONE, replace(TWO, azimuth=21.0)])
    update(db := database(tmp_path / "corrected", server))
    server.holdings.inventory, server.history = inventory([ONE, TWO]), []
    assert update(db).outcomes == {("P", "accepted"): COUNT}
    assert not asked(server)
    update(clean := database(tmp_path / "clean", server))
    assert db.receiver_functions().identical(clean.receiver_functions())


def test_responses_that_change_unlisted_are_fetched_when_old(tmp_path, server):
    update(db := database(tmp_path, server))
    server.holdings.inventory[0][0][0].response.response_stages[0].poles = [-0.1 + 0.1j, -0.1 - 0.1j]
    assert not update(db).outcomes
    sql(db, "UPDATE descriptions SET fetched = fetched - 31 * 86400")
    assert update(db).outcomes == {("P", "accepted"): COUNT}


def test_each_event_falls_back_to_the_next_location_band_and_centre(tmp_path):
    first, second, third = ONE, replace(ONE, location="10"), replace(ONE, band="EH")
    lacking = [(first, row) for row in (1, 2, 3, 4)] + [(second, 2), (second, 3), (second, 4), (third, 3), (third, 4)]
    here = holdings([third, second, first], without=lacking)
    gappy = here.records["XA", "ONE", "", "BHN"]
    del gappy[-6]
    with Server(here) as a, Server(holdings([ONE], without=[(ONE, 4)])) as b:
        db = database(tmp_path, a, b)
        assert update(db).misses == {"no_data": 1}
    kept = [(r["source"], r["location"], r["channels"][0]) for r in raw_records(db, "XA.ONE")]
    assert [".".join(codes) for codes in kept] == ["A..BHZ", "A.10.BHZ", "A..EHZ", "B..BHZ", "A.10.BHZ"]
    assert asked(b).total() == 2
    assert set(db.receiver_functions().response.values) == {"removed"}


def test_preferences_choose_the_sensor(tmp_path):
    with Server(holdings([ONE, replace(ONE, band="HH"), replace(ONE, band="HH", location="10")], EVENTS[:1])) as server:
        update(database(tmp_path, server, stations={"bands": ["hh"], "locations": ["10", "--"]}))
    assert [line[1:3] for line in asked(server)] == [("10", "HHZ")]


def test_a_new_centre_is_asked_for_what_was_lacking(tmp_path):
    with Server(holdings([ONE], without=[(ONE, 0)])) as a, Server(holdings([ONE])) as b:
        update(database(tmp_path, a))
        assert update(database(tmp_path, a, b)).stored.total() == asked(b).total() == 1


def test_only_open_epochs_make_candidates(tmp_path, server):
    for channel in server.holdings.inventory[0][0]:
        channel.start_date, channel.end_date = obspy.UTCDateTime(2020, 1, 2), obspy.UTCDateTime(2020, 1, 4)
    del server.holdings.inventory[0][1].channels[1:]
    account = update(database(tmp_path, server))
    assert account.stored.total() == asked(server).total() == 2
    assert "1 station never had three components: XA.TWO" in "".join(account.notes)


def test_records_of_a_recent_event_are_asked_for_until_they_are_whole(tmp_path):
    events = EVENTS[:3].copy()
    events["event_time"] = round(time.time()) - np.array([90000, 7200, 100])
    late = holdings([ONE], events, without=[(ONE, 0)])
    late.records["XA", "ONE", "", "BHZ"] = [r for r in late.records["XA", "ONE", "", "BHZ"] if r[0] < time.time()][:8]
    with Server(late) as server:
        db = database(tmp_path, server, events={"start": iso_time(time.time() - 2e5), "end": None})
        assert update(db).misses == {"no_data": 1, "incomplete": 1}
        server.holdings = holdings([ONE], events)
        assert update(db).stored == {"P": 2}
    assert db.status()["outcomes"] == {"accepted": 2}


PLACES = {"FIJI": (-17, 178), "TONGA": (-20, -175), "EDGE": (-18, 180), "PERU": (-15, -75), "POLE": (-89, 20)}
REGIONS = [
    ({"longitude": [170, -170]}, "EDGE FIJI TONGA"),
    ({"longitude": [179, 190], "latitude": [-25, 0]}, "EDGE TONGA"),
    ({"longitude": [-80, 30], "latitude": [-20, 0]}, "PERU"),
    ({"around": [-18, 179], "radius": 6.2}, "EDGE FIJI TONGA"),
    ({"around": [-18, 179], "radius": 5.9}, "EDGE FIJI"),
    ({"around": [-85, -160], "radius": 7}, "POLE"),
    ({"networks": "X?, IU", "stations": ["p*"]}, "PERU POLE"),
    ({"networks": ["IU"]}, ""),
]


@pytest.mark.parametrize(("region", "expected"), REGIONS)
def test_stations_are_chosen_by_code_box_and_circle(tmp_path, region, expected):
    stations = [replace(ONE, name=f"XA.{code}", latitude=y, longitude=x) for code, (y, x) in PLACES.items()]
    with Server(Holdings(random_events(20, (-20, -130), 1, (1, 50)), inventory(stations))) as server:
        update(database(tmp_path, server, stations=region))
    assert sorted({line[0][3:] for line in asked(server)}) == expected.split()


def test_the_boxes_that_are_asked_for_hold_the_whole_circle():
    random = np.random.default_rng(0)
    for latitude, longitude, radius in random.uniform([-90, -180, 0.1], [90, 360, 100], (300, 3)):
        boxes = boxes_of(Stations(around=(latitude, longitude), radius=radius))
        y, x = destination(latitude, longitude, np.arange(0, 360.0), radius * random.uniform(0.9, 1, 360))
        assert all(-180 <= west <= east <= 180 for _, _, west, east in boxes)
        assert np.any([(s <= y) & (y <= n) & (w <= x) & (x <= e) for s, n, w, e in boxes], axis=0).all()


def test_a_station_service_without_text_is_read(tmp_path, server):
    server.tamper = lambda request, answer: status(400) if "format=text" in request.target else answer
    assert update(database(tmp_path, server)).stored == {"P": 2 * COUNT}


def test_a_dry_run_counts_and_changes_nothing(tmp_path):
    events = random_events(40, (45, 10), seed=2)
    with Server(holdings([ONE], events)) as a, Server(Holdings(None, inventory([ONE, THREE]))) as b:
        db = database(tmp_path, a, b)
        table = {line.split()[0]: line.split()[1:] for line in dry_run(Folder.at(tmp_path)).notes}
        assert ([path.name for path in tmp_path.iterdir()], asked(a, b)) == (["pyglim.toml"], {})
        update(db)
    assert [table[name][:2] for name in ("A", "B", "total")] == [["1", "40"], ["1", "40"], ["2", "80"]]
    sent = sum(len(record[2]) for records in a.holdings.records.values() for record in records)
    assert float(table["A"][2]) == pytest.approx(sent / 1e9, abs=0.001)


def test_limits_hold_across_ranks_and_for_centres_that_share_a_host(tmp_path):
    stations = [replace(THREE, name=f"XA.S{i}") for i in range(5)]
    with Server(holdings(stations), latency=0.1) as server:
        more = f"[providers.B]\nurl = '{server.url}/fdsnws/'\nconnections = 3\nrequests_per_second = 25"
        limits = {"connections": 8, "records_per_request": 2}
        db = database(tmp_path, server, stations={"providers": ["A", "B"]}, download=limits, more=more)
        done = cli("db", "update", "--db", tmp_path, ranks=2)
    assert db.status()["receiver_functions"] == {"P": 5 * COUNT}
    assert "A: 5 of 5 stations" in done.stderr
    assert server.wire.most_connections == 3
    assert server.wire.connections < len(server.requests()) / 2
    times = sorted(request.time for request in server.requests())
    assert times[-1] - times[0] >= (len(times) - 2) / 25


def test_requests_keep_to_their_rate(tmp_path, server):
    update(database(tmp_path, server, download={"method": "get", "requests_per_second": 20}))
    times = sorted(request.time for request in server.requests("dataselect"))
    assert times[-1] - times[0] >= (len(times) - 3) / 20


def test_status_explains_every_candidate_of_a_station(tmp_path):
    noisy = replace(TWO, noise=5.0)
    with Server(holdings([ONE, noisy, THREE], without=[(noisy, 0)]), restricted={"XB.THREE"}) as server:
        update(database(tmp_path, server, download={"records_per_request": COUNT}))
    counts = json.loads(cli("db", "status", "--db", tmp_path, "--station", "xa.two", "--json").stdout)
    assert (counts["records"], counts["outcomes"]) == (COUNT - 1, {"no_data": 1, "low_snr": COUNT - 1})
    assert [one["event_time"] for one in counts["candidates"]] == [iso_time(t) for t in EVENTS["event_time"]]
    assert cli("db", "status", "--db", tmp_path, "--station", "XB.*").stdout.count("denied (A, asked") == COUNT
    assert "'XA.TWO'" in cli("db", "status", "--db", tmp_path, "--station", "XA.TOW", status=2).stderr
    assert "Stored 11 raw records" in (tmp_path / "pyglim.log").read_text()


def test_a_database_of_own_files_only_processes(array_copy):
    assert "nothing to download" in update(array_copy).lines()[0]


PERIOD = "[events]\nstart = 2020-01-01\nprovider = 'http://127.0.0.1:9'\n"
MISTAKES = [
    (PERIOD, r"has no \[stations\]"),
    (PERIOD + "end = 2019-01-01\n[stations]\nproviders = 'A'", "end lies before start"),
    (PERIOD + "[stations]\nproviders = ['GEOPHON']", "nearest known one is 'GEOFON'"),
    (PERIOD + "[stations]\nproviders = ['http://ada:secret@127.0.0.1:9']", "must hold no user or password"),
    (PERIOD + "[stations]\nproviders = 'A'\nradius = 5", "around and radius go together"),
    (PERIOD + "[stations]\nproviders = 'A'\nnetworks = ['IU.HRV']", "'IU.HRV' is not a code"),
    (PERIOD + "[stations]\nproviders = 'A'\n[providers.A]\nstation_url = 'http://127.0.0.1:9'", "dataselect service"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES)
def test_mistakes_in_the_settings_are_explained(tmp_path, text, message):
    with pytest.raises(pyglim.InputError, match=message) as raised:
        update(new_database(tmp_path, text))
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("name", ["database/pyglim.toml", "examples/whole-earth.toml", "examples/region.toml"])
def test_shipped_settings_name_known_centres_once_each(name):
    settings = read_settings(ROOT / name)
    urls = [address(one, settings, ["dataselect"]).urls["dataselect"] for one in expand(settings.stations.providers)]
    assert len(set(urls)) == len(urls) >= 3
    assert not any("raspberry" in url or "federator" in url for url in urls)
    assert address(settings.events.provider, settings, ["event"]).urls["event"].endswith("usgs.gov/fdsnws/event/1")


def test_aliases_are_one_centre():
    assert expand(["IRIS", "GFZ", "EARTHSCOPE", "GEOFON", "RESIF"]) == ["EARTHSCOPE", "GEOFON", "EPOSFR"]


@pytest.fixture
def portable_dataselect(tmp_path, chile):
    """The URL of EarthScope's portable dataselect server, on loopback, with the Chile records."""
    if not os.environ.get("PYGLIM_TEST_DATASELECT"):
        pytest.skip("PYGLIM_TEST_DATASELECT does not name a venv with portable-fdsnws-dataselect and mseedindex")
    tools, index = Path(os.environ["PYGLIM_TEST_DATASELECT"]) / "bin", tmp_path / "ts.sqlite"
    subprocess.run([tools / "mseedindex", "-sqlite", index, chile / "example_data.mseed"], check=True)
    with closing(sqlite3.connect(index)) as connection, connection:
        connection.execute("UPDATE tsindex SET timeindex = NULL")  # with it, version 2.0.2 returns wrong windows
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "server.ini").write_text(
        f"[index_db]\npath = {index}\ntable = tsindex\nsummary_table = tsindex_summary\n"
        f"[server]\ninterface = 127.0.0.1\nport = {port}\nmaxsectiondays = 400\n[logging]\npath = {tmp_path}/log\n"
    )
    command = [tools / "portable-fdsnws-dataselect", tmp_path / "server.ini"]
    subprocess.run([command[0], "-i", command[1]], check=True)
    with subprocess.Popen(command) as process:
        try:
            while process.poll() is None:
                try:
                    httpx.get(f"http://127.0.0.1:{port}/fdsnws/dataselect/1/version", trust_env=False)
                    break
                except httpx.ConnectError:
                    time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


def test_real_records_from_another_server_give_the_imported_rfs(tmp_path, chile, portable_dataselect):
    events, stations = chile / "example_events.xml", chile / "example_inventory.xml"
    recipe = "[recipes.P]\nquality = 'none'\n"
    with Server(Holdings(parse_events(events.read_bytes(), "events"), obspy.read_inventory(stations))) as server:
        more = f"dataselect_url = '{portable_dataselect}'\n{recipe}"
        db = database(tmp_path / "fetched", server, events={"start": "2011-01-01", "end": "2011-12-31"}, more=more)
        assert not update(db).unfinished
    imported = new_database(tmp_path / "imported", recipe)
    imported.import_files(chile / "example_data.mseed", events=events, stations=stations, jobs=1)
    ours, theirs = db.receiver_functions(), imported.receiver_functions()
    assert ours.sizes["record"] >= 7
    np.testing.assert_array_equal(ours.event_time, theirs.event_time)
    np.testing.assert_allclose(ours.rf, theirs.rf, atol=1e-6)
