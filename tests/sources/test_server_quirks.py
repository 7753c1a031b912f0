"""What real centres, launchers and shared file systems do beyond the plain case."""

import errno
import os
import pty
import sqlite3
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import obspy
import pytest
from centres import EVENTS, ONE, TWO, database, holdings, sql, update
from support import launch

from pyglim import PyglimError
from pyglim.demo.loopback.holdings import Holdings
from pyglim.demo.loopback.server import Server, parse_request
from pyglim.demo.loopback.wire import Answer
from pyglim.demo.synthetic import random_events
from pyglim.store.folder import Folder

COUNT = len(EVENTS)
RECORDED = Path(obspy.__file__).parent / "clients/fdsn/tests/data/channel_level_fdsn.txt"


@pytest.fixture(scope="module")
def held():
    return holdings([ONE, TWO])


def rewriting(word, change):
    """Change the lines of the answers to requests that have this word in their target."""

    def tamper(request, answer):
        if word not in request.target:
            return answer
        return replace(answer, body=b"".join(change(answer.body.splitlines(True))))

    return tamper


def with_cells(line, **cells):
    return b"|".join(cells.get(f"at{column}", cell) for column, cell in enumerate(line.split(b"|")))


@pytest.mark.parametrize("word", ["event", "level=channel"])
def test_an_answer_that_says_it_was_interrupted_is_a_failure(tmp_path, held, word):
    with Server(held, tamper=rewriting(word, lambda lines: [*lines[:4], b"#STREAMERROR##STREAMERROR\n"])) as server:
        assert "interrupted" in update(database(tmp_path, server)).unfinished[0]


@pytest.mark.parametrize(("blocked", "reason"), [("dataselect", "download_failed"), ("dataselect/1/query", "denied")])
def test_a_ban_is_not_remembered_as_a_denial(tmp_path, held, blocked, reason):
    page = Answer(403, b"<html><body>Forbidden</body></html>")
    with Server(held, tamper=lambda request, answer: page if blocked in request.target else answer) as server:
        account = update(database(tmp_path, server))
    assert account.misses == {reason: 2 * COUNT}
    assert ("blocked" in "".join(account.unfinished)) == (reason == "download_failed")


def test_a_cap_is_noticed_although_an_event_has_no_depth(tmp_path):
    def capped(lines):
        return [lines[0], with_cells(lines[1], at4=b""), *lines[2:101]] if len(lines) > 100 else lines

    with Server(Holdings(random_events(130, (0, 0), seed=1)), tamper=rewriting("event", capped)) as server:
        update(db := database(tmp_path, server))
    assert sql(db, "SELECT count(*) FROM events") == [(130,)]


def test_decades_of_events_are_never_asked_for_at_once(tmp_path):
    with Server(Holdings(EVENTS)) as server:
        update(db := database(tmp_path, server, events={"start": "2000-01-01"}))
    periods = [parse_request(request)[0][0] for request in server.requests("event")]
    assert max(end - start for _, start, end in periods) <= 400 * 86400
    assert sql(db, "SELECT count(*) FROM events") == [(COUNT,)]


def test_a_listing_that_takes_too_long_is_asked_for_in_halves(tmp_path, held):
    def tamper(request, answer):
        whole_world = "level=channel" in request.target and "longitude" not in request.target
        return Answer(mishap="stall") if whole_world else answer

    with Server(held, tamper=tamper) as server:
        account = update(database(tmp_path, server, download={"timeout": 2, "attempts": 2}))
    assert (account.stored, account.unfinished) == ({"P": 2 * COUNT}, [])


def test_a_channel_needs_a_position_but_no_other_number(tmp_path, held):
    def spoil(lines):
        nowhere, unknown = {"at4": b"0.0", "at5": b"0.0"}, {"at7": b"None", "at11": b"null"}
        return [lines[0], *(with_cells(line, **(nowhere if b"TWO" in line else unknown)) for line in lines[1:])]

    with Server(held, tamper=rewriting("level=channel", spoil)) as server:
        account = update(database(tmp_path, server))
    assert (account.stored, account.misses) == ({"P": COUNT}, {})
    assert "left out 3 channels" in "".join(account.notes)


@pytest.mark.skipif(not RECORDED.exists(), reason="this ObsPy came without its tests' data")
def test_a_recorded_listing_of_a_virtual_network_is_read(tmp_path):
    listing = Answer(200, RECORDED.read_bytes())
    stations = {tuple(line.split(b"|")[:2]) for line in listing.body.splitlines()[1:]}
    with Server(Holdings(EVENTS), tamper=lambda r, answer: listing if "_US-ALL" in r.target else answer) as server:
        account = update(database(tmp_path, server, stations={"networks": "_US-ALL", "bands": "LH"}))
    assert f"and {len(stations)} stations" in account.notes[0]


@pytest.mark.parametrize(("start", "ranks"), [("typed", "1"), ("srun from the shell", "8"), ("srun --pty", "8")])
def test_a_command_in_an_interactive_slurm_shell_is_no_rank(start, ranks):
    step = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "44263", "SLURM_TASK_PID": "1"}
    own = "import os; os.environ['SLURM_TASK_PID'] = str(os.getpid()); " * (start != "typed")
    script = f"{own}from pyglim.parallel.launcher import launched_ranks; print(launched_ranks(), end='')"
    ends = os.pipe()[::-1] if start == "srun from the shell" else pty.openpty()
    try:
        assert launch("-c", script, env=step, stdin=ends[1]).stdout == ranks
    finally:
        for end in ends:
            os.close(end)


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "No locks available"), NotImplementedError()])
def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch, error):
    def acquire(**_):
        raise error

    monkeypatch.setattr("filelock.FileLock", lambda _: SimpleNamespace(acquire=acquire))
    with pytest.raises(PyglimError, match="no working locks"), Folder.at(tmp_path).lock():
        pass


def test_a_lock_that_sqlite_cannot_take_is_no_full_disk(tmp_path):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorname = "SQLITE_IOERR_LOCK"
    (folder := Folder.at(tmp_path)).create()
    with pytest.raises(PyglimError, match="no working locks"), folder.writing():
        raise error
