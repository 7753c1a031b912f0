"""`db update` against loopback centres that fail, guard their data, or send what they should not."""

import random
import time
from dataclasses import replace
from email.utils import formatdate

import pytest
from centres import EVENTS, ONE, THREE, TWO, asked, contents, database, holdings, sql, update
from faults import FAULTS, at_random
from support import cli

from pyglim.demo.loopback.server import Server
from pyglim.demo.loopback.wire import status
from pyglim.sources.fdsn import service

COUNT = len(EVENTS)
SMALL = {"records_per_request": 4}
# These are statements, which the database remembers and asks about again only when it is told to.
FINAL = {"204": "no_data", "400": "refused", "401": "denied", "403": "denied"}


@pytest.fixture(scope="module")
def held():
    """Two centres' holdings. One record exists nowhere, and one only at a second location."""
    spare = replace(ONE, location="10")
    lacking = [(TWO, 3), (ONE, 1), *((spare, row) for row in range(COUNT) if row != 1)]
    return holdings([ONE, spare, TWO], without=lacking), holdings([THREE])


@pytest.fixture(scope="module")
def clean(held, tmp_path_factory):
    with Server(held[0]) as a, Server(held[1]) as b:
        update(db := database(tmp_path_factory.mktemp("clean"), a, b))
    assert db.status()["outcomes"] == {"accepted": 3 * COUNT - 1, "no_data": 1}
    return contents(db)


@pytest.fixture
def server():
    with Server(holdings([ONE, TWO])) as running:
        yield running


def on(word, change):
    """Tamper only with the requests whose target or body has this word."""
    return lambda request, answer: change(answer) if word in request.target + request.body.decode() else answer


@pytest.mark.parametrize("fault", [*FAULTS, "all that pass"])
def test_updates_converge_through_faults_on_a_third_of_requests(tmp_path, held, clean, fault):
    names = [fault] if fault in FAULTS else [name for name in FAULTS if name not in FINAL]
    limits = {**SMALL, "attempts": 2, "timeout": 0.25 if "stall" in "".join(names) else 20}
    with Server(held[0], tamper=at_random(names, seed=1)) as a, Server(held[1], tamper=at_random(names, seed=2)) as b:
        db = database(tmp_path, a, b, download=limits)
        for _ in range(60):
            update(db, recheck=fault in FINAL)
            untrue = {
                row[3]
                for row in sql(db, "SELECT station, phase, event, reason FROM misses")
                if row not in clean["misses"]
            }
            assert untrue <= {"download_failed", FINAL.get(fault)}
            if contents(db) == clean:
                break
        assert contents(db) == clean
    assert max(a.wire.most_connections, b.wire.most_connections) <= 2


def test_a_centre_that_is_down_costs_status_3_and_the_others_finish(tmp_path, held, clean):
    with Server(held[0]) as a, Server(held[1], tamper=lambda *_: status(500)) as b:
        db = database(tmp_path, a, b)
        assert (
            "B did not list its stations: HTTP 500"
            in cli("db", "update", "--db", tmp_path, "--jobs", 1, status=3).stdout
        )
        assert (db.stations(), len(b.requests())) == (["XA.ONE", "XA.TWO"], 4)
        b.tamper = None
        assert not update(db).unfinished
    assert contents(db) == clean


@pytest.mark.parametrize("fault", ["500", "404", "503", "reset", "stall", "html"])
def test_a_service_that_keeps_failing_gets_few_requests(tmp_path, fault):
    stations = [replace(THREE, name=f"XA.S{i}") for i in range(30)]
    with Server(holdings(stations, without=[(s, row) for s in stations for row in range(COUNT)])) as server:
        server.tamper = on("dataselect", FAULTS[fault])
        account = update(database(tmp_path, server, download={**SMALL, "timeout": 0.5 if fault == "stall" else 20}))
    assert account.misses == {"download_failed": 30 * COUNT}
    assert len(account.unfinished) == 1
    assert len(server.requests("dataselect")) <= 27


def test_a_service_that_had_been_working_gets_a_rest_first(tmp_path, server, monkeypatch):
    monkeypatch.setattr(service, "_SHORTEST_REST_S", 0)
    server.tamper = on("dataselect", lambda a: status(404) if 1 <= len(server.requests("dataselect")) <= 4 else a)
    account = update(database(tmp_path, server, download={"method": "get"}))
    assert (account.stored.total(), account.misses) == (2 * COUNT - 4, {"download_failed": 4})


def test_stored_events_serve_while_the_event_service_is_down(tmp_path, server):
    update(database(tmp_path, server, stations={"stations": "ONE"}))
    server.tamper = on("event", FAULTS["410"])
    account = update(database(tmp_path, server))
    assert account.stored == {"P": COUNT}
    assert "did not give all its events: HTTP 410" in account.unfinished[0]


def test_a_fault_falls_back_to_another_centre_but_never_to_another_sensor(tmp_path):
    sensors = [ONE, replace(ONE, location="10"), TWO, replace(TWO, location="10")]
    with Server(holdings(sensors), tamper=on(" -- ", FAULTS["500"])) as a, Server(holdings([ONE])) as b:
        account = update(database(tmp_path, a, b, download={"attempts": 1}))
    assert (account.stored, account.misses) == ({"P": COUNT}, {"download_failed": COUNT})
    assert {line[1] for line in asked(a, b)} == {""}


@pytest.mark.parametrize(("fault", "reason"), [("400", "refused"), ("403", "denied"), ("500", "download_failed")])
def test_one_bad_line_costs_one_record(tmp_path, server, fault, reason):
    server.tamper = on("TWO -- BHZ 2020-01-03", FAULTS[fault])
    db = database(tmp_path, server)
    assert update(db).misses == {reason: 1}
    if fault != "500":
        bodies = [request.body for request in server.requests("dataselect")]
        assert len(set(bodies)) == len(bodies)
    server.history = []
    update(db)
    assert bool(asked(server)) == (fault == "500")


@pytest.mark.parametrize("limit", ["413", "max_answer_mb"])
def test_requests_that_are_too_large_are_halved(tmp_path, server, limit):
    server.most_lines = 7 if limit == "413" else 100
    db = database(tmp_path, server, download={"max_answer_mb": 100 if limit == "413" else 0.06})
    assert update(db).stored == {"P": 2 * COUNT}
    assert len(server.requests("dataselect")) > 4


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_retry_after_pauses_the_whole_host(tmp_path, server, form):
    def tamper(request, answer):
        if "dataselect" in request.target and not paused:
            paused.append(time.monotonic())
            return status(429, Retry_After="1" if form == "seconds" else formatdate(time.time() + 2, usegmt=True))
        return answer

    paused, server.tamper = [], tamper
    assert not update(database(tmp_path, server, download={**SMALL, "connections": 1})).unfinished
    assert not [request for request in server.requests() if paused[0] < request.time < paused[0] + 1]


def test_a_long_pause_is_left_to_the_next_update(tmp_path, server):
    server.tamper = on("dataselect", lambda _: status(503, Retry_After="10800"))
    account = update(database(tmp_path, server, download={**SMALL, "connections": 1}))
    assert "10800 s of pause" in account.unfinished[0]
    assert len(server.requests("dataselect")) == 1


def test_records_wait_for_their_responses(tmp_path, server):
    server.tamper = on("level=response", FAULTS["502"])
    account = update(database(tmp_path, server, download={"records_per_request": 2}))
    assert (account.stored, account.misses) == ({}, {"download_failed": 2 * COUNT})
    assert asked(server).total() == 4  # each station's first round, and no more in vain


def test_a_flaw_in_stationxml_costs_only_its_element(tmp_path, server, caplog):
    server.tamper = on("level=response", lambda a: replace(a, body=a.body.replace(b">111.0<", b">1111<")))
    db = database(tmp_path, server)
    assert update(db).outcomes == {("P", "accepted"): 2 * COUNT}
    assert set(db.receiver_functions().response.values) == {"removed"}
    assert "XA.TWO..BH1: Azimuth cannot be '1111'" in caplog.text
    assert "XA.TWO..BH1: Azimuth cannot be '1111'" in (tmp_path / "pyglim.log").read_text()


def test_the_lists_scale_stands_in_for_stationxml_that_lacks_the_station(tmp_path, server, caplog):
    server.tamper = on("level=response", lambda a: replace(a, body=a.body.replace(b'"TWO"', b'"OTHER"')))
    db = database(tmp_path, server)
    assert update(db).outcomes == {("P", "accepted"): 2 * COUNT}
    used = [set(db.receiver_functions(name).response.values) for name in db.stations()]
    assert used == [{"removed"}, {"sensitivity"}]
    assert "no StationXML for XA.TWO" in caplog.text
    server.tamper = None
    account = update(db)
    assert (account.outcomes, account.flaws) == ({("P", "accepted"): COUNT}, {})
    assert set(db.receiver_functions().response.values) == {"removed"}


def test_repeated_and_shuffled_records_change_nothing(tmp_path, held, clean):
    def jumble(answer):
        records = [answer.body[first : first + 512] for first in range(0, len(answer.body), 512)]
        return replace(
            answer, body=b"".join(random.Random(0).sample(records + records[::3], len(records + records[::3])))
        )

    with Server(held[0], tamper=on("dataselect", jumble)) as a, Server(held[1]) as b:
        update(db := database(tmp_path, a, b))
    assert contents(db) == clean


def test_an_empty_answer_that_passes_is_not_taken_for_no_data(tmp_path, server):
    server.tamper = on("dataselect", lambda a: a if server.requests("dataselect") else replace(a, body=b""))
    assert update(database(tmp_path, server)).stored == {"P": 2 * COUNT}


@pytest.mark.parametrize("version", [2, 3])
def test_a_record_that_cannot_be_decoded_is_a_gap(tmp_path, version):
    with Server(holdings([ONE], version=version)) as server:
        records = server.holdings.records["XA", "ONE", "", "BHZ"]
        row = max(i for i, record in enumerate(records) if record[0] < records[0][0] + 150)
        start, end, content = records[row]
        records[row] = start, end, content[:128] + bytes(len(content) - 128)
        update(db := database(tmp_path, server))
    assert db.status()["outcomes"] == {"accepted": COUNT - 1, "gap": 1}


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content + b"000001".ljust(512),
        lambda content: content[:52] + b"\x13" + content[53:],
        lambda content: content[:28] + (10000).to_bytes(2) + content[30:],
        lambda content: content[:39] + b"\0" + content[40:46] + bytes(18) + content[64:],
    ],
    ids=["noise record", "unknown encoding", "fraction of 10000", "no blockette 1000"],
)
def test_an_odd_record_at_the_end_of_a_window_never_fails_a_download(tmp_path, change):
    with Server(holdings([ONE])) as server:
        for records in server.holdings.records.values():
            row = max(i for i, record in enumerate(records) if record[0] < records[0][0] + 280)
            records[row:] = [(start, end, change(content)) for start, end, content in records[row : row + 1]] + records[
                row + 1 :
            ]
        assert not update(db := database(tmp_path, server)).unfinished
    assert db.status()["outcomes"] == {"accepted": COUNT}


def test_a_download_names_the_channels_that_were_too_few(tmp_path):
    with Server(holdings([ONE])) as server:
        server.holdings.records["XA", "ONE", "", "BHE"].clear()
        assert f"XA.ONE: {COUNT} records had only BHN, BHZ." in update(database(tmp_path, server)).lines()


def secrets_in(db, *secrets):
    return [
        (path, s) for path in db.path.rglob("*") if path.is_file() for s in secrets if s.encode() in path.read_bytes()
    ]


@pytest.mark.parametrize("way", ["environment", "netrc", "token"])
def test_restricted_data_come_when_credentials_appear(tmp_path, server, monkeypatch, way):
    token = "-----BEGIN PGP MESSAGE-----\nmade-up-token\n"
    server.restricted, server.users, server.tokens = {"XA.TWO"}, {"lovelace": "open-sesame"}, {token.encode()}
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    (tmp_path / "netrc").write_text("default login lovelace password open-sesame\n")
    db = database(tmp_path / "db", server, download={"records_per_request": COUNT})
    account = update(db)
    assert (account.misses, account.unfinished) == ({"denied": COUNT}, [])
    assert "set PYGLIM_A_TOKEN" in "".join(account.notes)
    if way == "environment":
        monkeypatch.setenv("PYGLIM_A_USER", "lovelace")
        monkeypatch.setenv("PYGLIM_A_PASSWORD", "open-sesame")
    elif way == "netrc":
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login lovelace password open-sesame\n")
    else:
        (tmp_path / "token").write_text(token)
        monkeypatch.setenv("PYGLIM_A_TOKEN", str(tmp_path / "token"))
    assert update(db).stored == {"P": COUNT}
    assert not secrets_in(db, "made-up-token", *server.users, *server.users.values())
    assert all("queryauth" in r.target for r in server.requests() if "authorization" in r.headers)


def test_a_token_is_redeemed_again_when_its_password_expires(tmp_path, server, monkeypatch):
    def expire(request, answer):
        if "queryauth" in request.target and answer.status == 200:
            server.users.clear()
        return answer

    server.restricted, server.tokens, server.tamper = {"XA.ONE", "XA.TWO"}, {b"BEGIN PGP"}, expire
    monkeypatch.setenv("PYGLIM_A_TOKEN", "BEGIN PGP")
    assert update(database(tmp_path, server, download={"method": "get"})).stored == {"P": 2 * COUNT}


def test_a_wrong_password_is_no_denial_and_is_never_logged(tmp_path, server, monkeypatch):
    monkeypatch.setenv("PYGLIM_A_USER", "lovelace")
    monkeypatch.setenv("PYGLIM_A_PASSWORD", "open-sesame")
    server.tamper = on("dataselect", lambda answer: replace(answer, body=b"lovelace gave open-sesame"))
    account = update(db := database(tmp_path, server))
    assert account.misses == {"download_failed": 2 * COUNT}
    assert "credentials are not accepted" in account.unfinished[0]
    assert not secrets_in(db, "lovelace", "open-sesame")


@pytest.mark.parametrize("code", [301, 307, 308])
def test_redirects_are_followed(tmp_path, server, code):
    with Server(server.holdings, tamper=lambda request, _: status(code, Location=server.url + request.target)) as old:
        assert update(database(tmp_path, old)).stored == {"P": 2 * COUNT}


@pytest.mark.parametrize("variables", [{"USER": "lovelace", "PASSWORD": "open-sesame"}, {"TOKEN": "BEGIN PGP"}])
def test_credentials_never_follow_a_redirect_to_another_host(tmp_path, server, monkeypatch, variables):
    def elsewhere(request, answer):
        moved = "dataselect" in request.target and answer.status != 401
        return status(307, Location=server.url + request.target) if moved else answer

    for name, value in variables.items():
        monkeypatch.setenv(f"PYGLIM_A_{name}", value)
    with Server(server.holdings, tamper=elsewhere, users={"lovelace": "open-sesame"}) as home:
        assert update(database(tmp_path, home)).unfinished
    assert bool(server.requests()) == ("USER" in variables)
    assert not any("authorization" in request.headers or b"PGP" in request.body for request in server.requests())


def test_codes_never_leave_the_database(tmp_path, server):
    def rename(answer):
        lines = answer.body.splitlines(True)
        codes = [b"..|..", b"XA|../../../out", b"/tmp|x", b"XA|A B", b"XA|*", b"XA|" + b"L" * 300, b"XA|\xff\x00"]
        return replace(answer, body=b"".join([*lines, *(x.replace(b"XA|ONE", c) for c in codes for x in lines[1:4])]))

    server.tamper = on("level=channel", rename)
    account = update(database(tmp_path / "inner" / "db", server))
    assert "left out 21 channels" in "".join(account.notes)
    assert {line[0] for line in asked(server)} == {"XA.ONE", "XA.TWO"}
    assert [path.name for path in (*tmp_path.iterdir(), *(tmp_path / "inner").iterdir())] == ["inner", "db"]


@pytest.mark.parametrize("word", ["event", "level=response"])
def test_xml_entities_are_not_expanded(tmp_path, server, word):
    def with_entity(request, answer):
        if word not in request.target:
            return answer
        if "format=text" in request.target:
            return status(400)
        declaration, _, rest = answer.body.partition(b"?>")
        root = b"q:quakeml" if word == "event" else b"FDSNStationXML"
        doctype = b'?><!DOCTYPE %b [<!ENTITY e SYSTEM "%b">]>' % (root, (tmp_path / "private").as_uri().encode())
        return replace(answer, body=declaration + doctype + rest.replace(b"<Name>", b"<Name>&e;"))

    (tmp_path / "private").write_text("not-for-the-database")
    server.tamper = with_entity
    account = update(db := database(tmp_path / "db", server))
    assert "DOCTYPE" in account.unfinished[0]
    assert not (account.stored or secrets_in(db, "not-for-the-database"))


def test_a_servers_words_cannot_steer_the_terminal(tmp_path, server):
    server.tamper = on("station", lambda answer: replace(answer, status=500, body=b"\x1b[2J<b>sorry</b>\n" * 999))
    (line,) = update(database(tmp_path, server)).unfinished
    assert "sorry" in line and line.isprintable() and len(line) < 250
