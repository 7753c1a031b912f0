"""A database through kills, signals, a full disk, other writers and damage."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

import killed
import numpy as np
import pytest
from centres import EVENTS, ONE, THREE, TWO, asked, contents, database, holdings, maintain, sql, update
from support import MPIRUN, cli, database_of, launch, made_rfs, pulses

import pyglim
from pyglim.demo.loopback.server import Server
from pyglim.demo.loopback.wire import Answer
from pyglim.store import segments
from pyglim.store.folder import Folder
from pyglim.store.raw import RawStation

RECORDS = 3 * len(EVENTS)
SMALL = {"records_per_request": 2}  # so that each station gets three segments
FORKS = multiprocessing.get_context("fork")  # such a process starts with the libraries loaded
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(pyglim.__file__).parents[1])}


@pytest.fixture(scope="module")
def centre():
    with Server(holdings([ONE, TWO, THREE])) as server:
        yield server


@pytest.fixture(scope="module")
def clean(centre, tmp_path_factory):
    update(db := database(tmp_path_factory.mktemp("clean"), centre, download=SMALL))
    return db


@pytest.fixture
def db(clean, tmp_path):
    return pyglim.Database(shutil.copytree(clean.path, tmp_path / "db"))


def assert_recovers(db, centre, clean):
    """It verifies, and an update fetches just the records that no file has, which gives the clean database."""
    folder = Folder.at(db.path)
    stored = sum(len(RawStation.open(name, folder.segments(name)).records) for name in folder.stations())
    assert maintain(db, "verify").damage == []
    centre.history, centre.tamper = [], None
    assert not update(db).unfinished
    assert asked(centre).total() == RECORDS - stored
    assert contents(db) == contents(clean)
    assert maintain(db, "verify").damage == []


@pytest.fixture(scope="module")
def victim(centre, clean, tmp_path_factory):
    """Sets up a stage's database and command, and draws the call at which it is to die."""

    def command(stage, path):
        if stage == "compaction":
            shutil.copytree(clean.path, path)
        database(path, centre, download=SMALL)
        return "storing" if stage == "compaction" else stage, ["db", "compact" if stage == "compaction" else "update"]

    @cache
    def calls(stage):
        path, count = tmp_path_factory.mktemp("counted") / "db", FORKS.Value("q")
        area, arguments = command(stage, path)
        assert forked(area, 0, [*arguments, "--db", path, "--jobs", 1], count) == 0
        return count.value

    def prepare(stage, seed, path, share):
        area, arguments = command(stage, path)
        return area, random.Random(f"{stage}{seed}").randint(1, int(share * calls(stage))), [*arguments, "--db", path]

    return prepare


def forked(*arguments):
    process = FORKS.Process(target=killed.run, args=arguments)
    process.start()
    process.join()
    return process.exitcode


STAGES = ["download", "storing", "processing", "compaction"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("stage", STAGES)
def test_a_kill_loses_nothing_that_was_stored(tmp_path, victim, centre, clean, stage, seed):
    area, fatal, arguments = victim(stage, seed, tmp_path / "db", 0.97)
    assert forked(area, fatal, [*arguments, "--jobs", 1]) == -signal.SIGKILL
    assert_recovers(pyglim.Database(tmp_path / "db"), centre, clean)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PYGLIM_TEST_MPI_KILLS", 1))))
@pytest.mark.parametrize("stage", STAGES)
def test_a_kill_under_mpi_loses_nothing_that_was_stored(tmp_path, victim, centre, clean, stage, seed):
    # Rank 0 does all the asking. Of the other work, one of the two ranks does half or more.
    area, fatal, arguments = victim(stage, f"mpi {seed}", tmp_path / "db", 0.45)
    command = [MPIRUN, "-n", 2, sys.executable, killed.__file__, area, fatal, *arguments]
    done = subprocess.run(list(map(str, command)), env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
    assert "BAD TERMINATION" in done.stdout
    assert_recovers(pyglim.Database(tmp_path / "db"), centre, clean)


@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_signal_ends_an_update_that_waits_for_a_server(tmp_path, centre, clean, number, jobs):
    def stall_late(request, answer):
        if b"THREE 00 BHZ 2020-01-05" in request.body:
            stalled.set()
            return Answer(mishap="stall")
        return answer

    stalled, centre.tamper = threading.Event(), stall_late
    db = database(tmp_path, centre, download={**SMALL, "timeout": 3000})
    command = [sys.executable, "-m", "pyglim", "db", "update", "--db", tmp_path, "--jobs", str(jobs)]
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "start_new_session": True}
    with subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            assert stalled.wait(200)
            with pytest.raises(pyglim.PyglimError, match="Another pyglim is changing"):
                update(db)
            assert db.status()["records"] <= RECORDS - 2  # readers are not kept out
            os.killpg(process.pid, number)
            errors = process.communicate(timeout=200)[1]
        finally:
            process.kill()
    assert (process.returncode, "Interrupted" in errors, "Traceback" in errors) == (128 + number, True, False), errors
    assert_recovers(db, centre, clean)


@pytest.mark.parametrize("room", [20_000, 150_000])
def test_a_full_disk_ends_cleanly(tmp_path, centre, clean, room):
    """A limit on the size of files stands in for the disk: the index meets the smaller, and segments the larger."""
    db = database(tmp_path, centre)
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))}
    errors = cli("db", "update", "--db", tmp_path, "--jobs", 1, status=1, **full).stderr
    assert "Is the disk full?" in errors.splitlines()[-1]
    assert not list(tmp_path.rglob("*.partial"))
    assert_recovers(db, centre, clean)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize("harm", [flip, truncate, Path.unlink])
@pytest.mark.parametrize("stage", ["raw", "rf/P"])
def test_damage_is_named_set_aside_and_replaced(db, centre, clean, stage, harm):
    path = max(db.path.glob(f"{stage}/XA/TWO/*.h5"))
    harm(path)
    content = path.read_bytes() if path.exists() else None
    (line,) = maintain(db, "verify").damage
    assert line.startswith(f"{path} is damaged")
    assert [aside.read_bytes() for aside in db.path.glob("damaged/**/*.h5")] == [content] * (content is not None)
    assert_recovers(db, centre, clean)
    assert asked(centre).total() == (2 if stage == "raw" else 0)


def test_an_update_replaces_a_missing_file_by_itself(db, centre, clean):
    shutil.rmtree(db.path / "raw/XA/ONE")
    shutil.rmtree(db.path / "rf/P/XB")
    account = update(db)
    assert (len(account.damage), account.unfinished) == (6, [])
    assert contents(db) == contents(clean)


def test_an_update_that_meets_damage_finishes_the_other_stations(db, centre, clean):
    truncate(min(db.path.glob("raw/XA/ONE/*.h5")))
    account = update(database(db.path, centre, more="[recipes.P]\ngauss = 1.0"), offline=True)
    assert (account.outcomes.total(), len(account.damage), len(account.unfinished)) == (RECORDS - 2, 1, 1)
    assert_recovers(database(db.path, centre), centre, clean)


def test_a_changed_table_is_never_read(db):
    path = min(db.path.glob("rf/P/XA/ONE/*.h5"))
    path.write_bytes(path.read_bytes().replace(EVENTS["event_depth"][0].tobytes(), np.float64(600).tobytes()))
    with pytest.raises(pyglim.PyglimError, match="is damaged"):
        db.receiver_functions("XA.ONE")


def test_verify_says_that_imported_rfs_cannot_be_recomputed(tmp_path):
    database_of(tmp_path, [made_rfs("XX.A", 0, 0, pulses([[0], [0]]), 6.4, 0)])
    flip(next(tmp_path.rglob("*.h5")))
    assert "except imported ones: import those again" in cli("db", "verify", "--db", tmp_path, status=1).stdout


def test_verify_mends_an_index_that_disagrees_with_the_files(db, clean):
    sql(db, "DELETE FROM records WHERE station = 'XA.ONE'")
    sql(db, "UPDATE outcomes SET reason = 'coda' WHERE station = 'XA.TWO'")
    assert ["does not agree" in line for line in maintain(db, "verify").damage] == [True, True]
    assert contents(db) == contents(clean)


def test_an_interrupted_commit_is_no_damage(db, centre, clean):
    maintain(db, "compact")
    shutil.copytree(clean.path, db.path, dirs_exist_ok=True)  # the old index, and the files that were merged
    (db.path / "raw/XA/ONE/.segment.0000.partial").write_bytes(b"half a file")
    assert maintain(db, "verify").damage == []
    assert db.receiver_functions().identical(clean.receiver_functions())
    assert_recovers(db, centre, clean)
    maintain(db, "compact")
    assert len([path for path in db.path.glob("r[af]*/**/*") if path.is_file()]) == 6


@pytest.mark.parametrize("harm", [lambda _: None, Path.unlink, truncate, lambda path: path.write_text("garbage" * 999)])
def test_reindex_restores_the_index(db, centre, clean, harm, caplog):
    harm(db.path / "index.sqlite")
    harmed = not db.path.joinpath("index.sqlite").exists() or db.path.joinpath("index.sqlite").stat().st_size < 9000
    if harmed:
        with pytest.raises(pyglim.PyglimError, match="pyglim db reindex"):
            update(db)
    assert maintain(db, "reindex").damage == []
    assert (db.path / "damaged/index.sqlite").exists() == (harmed and harm is not Path.unlink)
    assert contents(db) == contents(clean)
    db.receiver_functions()
    assert "older than" not in caplog.text
    centre.history = []
    assert not (update(db).outcomes or asked(centre))


def test_reindex_does_not_rename_an_index_that_a_reader_has_open(db):
    with Folder.at(db.path).index() as reader:
        with reader.sql:
            reader.sql.execute("DELETE FROM records")
        maintain(db, "reindex")
        assert reader.value("SELECT count(*) FROM records") == db.status()["records"] > 0


def test_reindex_keeps_empty_answers(tmp_path):
    with Server(holdings([ONE, THREE], without=[(THREE, row) for row in range(len(EVENTS))])) as server:
        update(db := database(tmp_path, server))
        before, server.history = db.status(), []
        maintain(db, "reindex")
        update(db)
    assert (db.status(), asked(server)) == (before, {})


def test_compaction_keeps_everything_and_redoes_nothing(db, clean):
    assert "18 files" in cli("db", "compact", "--db", db.path, "--jobs", 1).stdout
    assert len(list(db.path.rglob("*.h5"))) == 6
    assert contents(db) == contents(clean)
    assert not update(db).outcomes


def test_compaction_does_not_hide_damage(db):
    flip(min(db.path.glob("raw/XA/ONE/*.h5")))
    assert len(maintain(db, "compact").damage) == 1


def test_many_rounds_leave_a_station_few_files(tmp_path, centre, clean):
    update(db := database(tmp_path, centre, download={"records_per_request": 1}))
    assert max(len(segments.present(place)) for place in db.path.glob("r*/**/")) <= segments.MOST_SEGMENTS
    assert contents(db) == contents(clean)


AS_NOBODY = """
import os, sys
import pyglim
from pyglim import parallel
from pyglim.store.folder import Folder
from pyglim.jobs import update
from pyglim.jobs.maintenance.verify import verify

def read(path):
    db = pyglim.Database(path)
    db.ccp(sys.argv[3] + f"/{os.getuid()}{len(path)}.nc", max_depth=60, spacing=0.2, jobs=1)
    return db.hk(jobs=1).h_km.values.tolist(), db.status(), parallel.run(lambda pool: verify(pool, Folder.at(path)), 1)

expected = read(sys.argv[1])
if os.getuid() == 0:  # no file is read-only to root
    os.setuid(65534)
assert read(sys.argv[2]) == expected
pyglim.Database(sys.argv[2]).update(offline=True, jobs=1)
"""


def test_a_moved_read_only_database_reads_stacks_and_verifies(db):
    with tempfile.TemporaryDirectory() as name:
        trace_index = Path(name)
        trace_index.chmod(0o777)
        moved = shutil.copytree(db.path, trace_index / "a name with % ? and #")
        for path in (moved, *moved.rglob("*")):
            path.chmod(0o555)
        errors = launch("-c", AS_NOBODY, db.path, moved, trace_index, status=1).stderr
    assert errors.endswith("Work on a writable copy.\n"), errors
