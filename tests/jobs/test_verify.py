"""`db verify` finds what is wrong in the index, and RFs do not outlive their raw records."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from centres import contents, maintain, sql
from support import ARRAY, EVENTS, import_synthetic

import pyglim
from pyglim.jobs import repair
from pyglim.store.index import FROM_FILES

TWO_RECIPES = "[recipes.P]\n[recipes.low]\nphase = 'P'\ngauss = 1.0\n"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    db = import_synthetic(folder, ARRAY[:2], EVENTS[:2], TWO_RECIPES)
    db.export_rfs(folder / "rfs", station="XA.ONE", jobs=1)
    db.import_rfs(folder / "rfs", recipe="theirs", jobs=1)
    return db


@pytest.fixture
def db(sound, tmp_path):
    return pyglim.Database(shutil.copytree(sound.path, tmp_path / "db"))


def tables(db):
    return {table: sorted(sql(db, f"SELECT * FROM {table}"), key=repr) for table in (*FROM_FILES, "events")}


def changed(value):
    if isinstance(value, str):
        return value[:-1] + chr(ord(value[-1]) ^ 1) if value else "x"
    return 1.0 if value is None or abs(value) > 1e300 else value + 1


@pytest.mark.parametrize("table", [*FROM_FILES, "events"])
def test_a_change_in_any_column_is_found_and_mended(db, table):
    right = tables(db)
    columns = [row[1] for row in sql(db, f"PRAGMA table_info({table})")]
    for place, column in enumerate(columns):
        row = right[table][-1]
        with closing(sqlite3.connect(db.path / "index.sqlite")) as index, index:
            where = " AND ".join(f'"{name}" IS ?' for name in columns)
            done = index.execute(f'UPDATE {table} SET "{column}" = ? WHERE {where}', (changed(row[place]), *row))
            assert done.rowcount == 1
        assert maintain(db, "verify").damage, column
        assert tables(db) == right, column
    assert not maintain(db, "verify").damage
    assert not sql(db, "SELECT * FROM revisions")


@pytest.mark.parametrize("table", [*FROM_FILES, "events"])
def test_lost_rows_are_found_and_mended(db, table):
    right = tables(db)
    sql(db, f"DELETE FROM {table}")
    assert maintain(db, "verify").damage
    assert tables(db) == right


@pytest.mark.parametrize(("old", "new"), [(b"XA.ONE", b"XA.ON\xc5"), (b"XA.ONE", b"XA.\x00NE"), (b"SQLite", b"SQLitd")])
def test_an_index_that_makes_no_sense_is_rebuilt(db, sound, old, new):
    path = db.path / "index.sqlite"
    path.write_bytes(path.read_bytes().replace(old, new))
    assert "index.sqlite was damaged" in maintain(db, "verify").damage[0]
    assert contents(db) == contents(sound)


def test_changed_settings_and_a_revision_on_its_way_are_no_faults(db):
    (db.path / "pyglim.toml").write_text("[recipes.P]\ngauss = 2.0\n")
    sql(db, "UPDATE events SET depth = depth + 5")
    sql(db, "INSERT INTO revisions SELECT station, event FROM records")
    before = tables(db)
    assert not maintain(db, "verify").damage
    assert tables(db) == before


@pytest.mark.parametrize("then", ["nothing", "update", "verify"])
def test_rfs_do_not_outlive_their_raw_records(db, sound, monkeypatch, then):
    (path,) = db.path.glob("raw/XA/ONE/*.h5")
    path.write_bytes(path.read_bytes()[:5000])
    (db.path / "pyglim.toml").write_text("[recipes.P]\n")
    with monkeypatch.context() as patch:
        if then != "nothing":  # as an earlier version left it
            patch.setattr(repair, "drop_orphans", lambda *_: None)
        assert len(maintain(db, "verify").damage) == 1
    if then != "nothing":
        (line,) = db.update(offline=True, jobs=1)["damage"] if then == "update" else maintain(db, "verify").damage
        assert "XA.ONE has lost the raw records of 4" in line
    assert db.status()["receiver_functions"] == {"P": 2, "low": 2, "theirs": 2}
    assert set(db.receiver_functions().station.values) == {"XA.TWO"}
    assert len(list(db.path.glob("damaged/rf/*/XA/ONE/*.orphaned"))) == 2
    assert not (maintain(db, "verify").damage or db.update(offline=True, jobs=1)["damage"])
    source = sound.path.parent / "input"
    db.import_files(source / "waveforms", stations=source / "stations.xml", jobs=1)
    assert db.receiver_functions().identical(sound.receiver_functions())
