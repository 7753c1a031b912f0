"""Bearer tokens: what is sent, to whom, and what never is."""

import base64
import json
import logging

import pytest
from centres import EVENTS, ONE, database, holdings, update

import pyglim
from pyglim.demo.loopback.server import Server
from pyglim.demo.loopback.wire import Answer, status
from pyglim.sources.fdsn.credentials import find_credentials


def jwt(**claims):
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims, "made up"))
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts)


ACCESS, OLD, REFRESH = jwt(typ="Bearer"), jwt(exp=1e9), jwt(typ="Refresh")
SAVED = json.dumps({"refresh_token": REFRESH, "access_token": ACCESS, "id_token": "made-up-id"})


@pytest.fixture
def server():
    with Server(holdings([ONE], EVENTS[:1]), restricted={"XA.ONE"}, bearers={ACCESS, "opaque"}) as running:
        yield running


@pytest.fixture
def token_file(tmp_path, monkeypatch):
    monkeypatch.setenv("PYGLIM_A_TOKEN", str(tmp_path / "token"))
    return tmp_path / "token"


@pytest.mark.parametrize("in_file", [True, False])
@pytest.mark.parametrize("text", [SAVED, f"{ACCESS}\n", "Bearer opaque"], ids=["json", "jwt", "opaque"])
def test_only_the_access_token_is_sent(tmp_path, server, token_file, monkeypatch, text, in_file):
    token_file.write_text(text)
    if not in_file:
        monkeypatch.setenv("PYGLIM_A_TOKEN", text)
    assert update(database(tmp_path / "db", server)).stored == {"P": 1}
    assert [r.target for r in server.requests() if "authorization" in r.headers] == ["/fdsnws/dataselect/1/query"]
    assert REFRESH not in repr(server.requests())


@pytest.mark.parametrize(
    "text",
    [REFRESH, json.dumps({"refresh_token": REFRESH}), SAVED[:-9], f"refresh_token={REFRESH}", f"{ACCESS}\n{REFRESH}",
     json.dumps({"access_token": "two\nlines"})],
    ids=["alone", "json", "cut", "ini", "two", "stray"],
)  # fmt: skip
def test_anything_else_is_refused_unquoted(token_file, text):
    token_file.write_text(text)
    with pytest.raises(pyglim.InputError, match="PYGLIM_A_TOKEN") as raised:
        find_credentials("A", "http://127.0.0.1")
    assert "eyJ" not in str(raised.value)


@pytest.mark.parametrize("code", [401, 403])
def test_an_expired_token_is_named_and_is_no_denial(tmp_path, server, token_file, caplog, code):
    caplog.set_level(logging.DEBUG)
    token_file.write_text(OLD)
    server.tamper = lambda _, answer: Answer(code, f"Error: {OLD}".encode()) if answer.status == 401 else answer
    account = update(db := database(tmp_path / "db", server))
    assert account.misses == {"download_failed": 1}
    assert "PYGLIM_A_TOKEN has expired" in account.unfinished[0]
    assert OLD not in caplog.text + (db.path / "pyglim.log").read_text() + "".join(account.lines())


def test_a_file_that_is_refreshed_meanwhile_is_read_again(tmp_path, server, token_file):
    def refresh(_, answer):
        token_file.write_text(SAVED if answer.status == 401 else token_file.read_text())
        return answer

    token_file.write_text(OLD)
    server.tamper = refresh
    assert update(database(tmp_path / "db", server)).stored == {"P": 1}


def test_a_token_does_not_follow_a_redirect_to_another_host(tmp_path, server, token_file):
    def elsewhere(request, answer):
        return status(307, Location=server.url + request.target) if "dataselect" in request.target else answer

    token_file.write_text(SAVED)
    with Server(server.holdings, tamper=elsewhere) as home:
        update(database(tmp_path / "db", home))
    assert ["authorization" in request.headers for request in server.requests()] == [False]
