"""What an import does to records that are stored already, and how `db restore` undoes that."""

import shutil

import numpy as np
import obspy
import pytest
from centres import maintain
from support import ARRAY, EVENTS, cli, new_database

import pyglim
from pyglim.demo.synthetic import inventory, recording
from pyglim.store import segments
from pyglim.store.documents import quakeml

STATION, SOME = ARRAY[0], EVENTS[:2]


@pytest.fixture(scope="module")
def stream():
    return obspy.Stream([trace for event in SOME for trace in recording(STATION, event)])


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    (folder / "events.xml").write_bytes(quakeml(SOME))
    return new_database(folder / "db"), {"events": folder / "events.xml", "stations": inventory([STATION])}


@pytest.fixture
def db(empty, tmp_path):
    return pyglim.Database(shutil.copytree(empty[0].path, tmp_path / "db"))


@pytest.fixture
def put(db, empty):
    return lambda stream: db.import_waveforms(stream, **empty[1])


def samples(db, station=STATION.name):
    return [trace.data.tobytes() for trace in db.waveforms(station)[0]]


def filtered(stream, corner=1.0):
    return stream.copy().filter("lowpass", freq=corner)


def test_replaced_records_are_counted_and_outlast_merging_and_compaction(db, put, stream, caplog):
    assert put(stream)["replaced"] == put(stream)["replaced"] == 0
    assert not (db.path / "replaced").exists()
    versions, rfs = [samples(db)], db.receiver_functions()
    for corner in (2.0, 1.5, 1.0, 0.8, 0.6):
        assert put(filtered(stream, corner))["replaced"] == 2
        versions.append(samples(db))
    assert "Replaced 2 stored raw records" in caplog.text and "`pyglim db restore 5`" in caplog.text
    assert not maintain(db, "compact").damage
    for version in reversed(versions[:-1]):
        assert db.restore(jobs=1)["records"] == 2
        assert samples(db) == version
    assert db.receiver_functions().identical(rfs)
    with pytest.raises(pyglim.InputError, match="left to restore"):
        db.restore(jobs=1)
    db.restore(6, jobs=1)  # what the first restoration set aside
    assert samples(db) == versions[-1]
    assert not maintain(db, "verify").damage


def test_the_command_restores_only_the_stations_that_are_named(db, put, empty, stream):
    other = obspy.Stream(recording(ARRAY[1], SOME[0]))
    db.import_waveforms(stream + other, events=empty[1]["events"], stations=inventory(ARRAY[:2]))
    before = {name: samples(db, name) for name in db.stations()}
    put(filtered(stream + other))
    said = cli("db", "restore", "--station", "xa.two", "--db", db.path, "--jobs", 1).stdout
    assert "Restored 1 raw record " in said
    assert [samples(db, name) == old for name, old in before.items()] == [False, True]
    db.restore(jobs=1)
    assert all(samples(db, name) == old for name, old in before.items())


@pytest.mark.parametrize("fatal", ["replaced", "raw", "rf"])
def test_an_import_that_dies_half_way_loses_no_samples(db, put, stream, monkeypatch, fatal):
    def publish(temporary, path):
        if path.relative_to(db.path).parts[0] == fatal:
            raise KeyboardInterrupt
        real(temporary, path)

    put(stream)
    before, real = samples(db), segments.publish
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(segments, "publish", publish)
        put(filtered(stream))
    put(filtered(stream))
    maintain(db, "compact")
    assert samples(db) != before
    db.restore(jobs=1)
    assert samples(db) == before


def test_restore_says_why_it_cannot(db, put, stream):
    put(stream)
    with pytest.raises(pyglim.InputError, match="no import has replaced"):
        db.restore(jobs=1)
    put(filtered(stream))
    with pytest.raises(pyglim.InputError, match=r"no set 7\. It has 1"):
        db.restore(7, jobs=1)
    (path,) = db.path.glob("replaced/1/XA/ONE/*.h5")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(pyglim.PyglimError, match="is damaged"):
        db.restore(jobs=1)


def test_a_shorter_copy_leaves_the_stored_record_and_says_so(db, put, stream, caplog):
    put(stream)
    before, short = samples(db), filtered(stream)
    for trace in short:
        trace.trim(endtime=trace.stats.endtime - 80)
    assert put(short)["replaced"] == 0
    assert samples(db) == before
    assert "2 records held less than the stored ones" in caplog.text


def sensor(stream, location, noise_in="", band="BH"):
    """A copy at another location code, with only noise in some components."""
    copy, random = stream.copy(), np.random.default_rng(1)
    for trace in copy:
        trace.stats.location, trace.stats.channel = location, band + trace.stats.channel[-1]
        if trace.stats.channel[-1] in noise_in:
            trace.data = random.normal(0, trace.data.std(), len(trace)).astype(trace.data.dtype)
    return copy


@pytest.mark.parametrize("noise_in", ["ZNE", "NE", "Z"])
@pytest.mark.parametrize("order", ["together", "noise first", "noise last"])
def test_the_better_of_two_sensors_is_kept(db, put, stream, caplog, order, noise_in):
    noisy, good = sensor(stream, "00", noise_in), sensor(stream, "10")
    for part in {"together": [noisy + good], "noise first": [noisy, good], "noise last": [good, noisy]}[order]:
        done = put(part)
    assert db.receiver_functions().location.values.tolist() == ["10", "10"]
    assert "2 records came from more than one sensor" in caplog.text and "XA.ONE.10.BH (2)." in caplog.text
    assert done["replaced"] == (2 if order == "noise first" else 0)
    assert put(noisy + good)["records"] == 0
    if order == "noise first":
        db.restore(jobs=1)
        assert {trace.stats.location for trace in db.waveforms(STATION.name)[0]} == {"00"}


def test_each_event_has_its_own_better_sensor(db, put, stream):
    first, second = stream[:3], stream[3:]
    put(sensor(first, "00") + sensor(second, "00", "ZNE") + sensor(first, "10", "ZNE") + sensor(second, "10"))
    assert db.receiver_functions().location.values.tolist() == ["00", "10"]


def test_of_equal_sensors_the_stored_one_stays_unless_it_is_too_slow(db, put, stream):
    put(sensor(stream, "20", band="LH").resample(1.0))
    assert put(sensor(stream, "10"))["replaced"] == 2
    assert put(sensor(stream, "00"))["records"] == 0
    assert db.receiver_functions().location.values.tolist() == ["10", "10"]


@pytest.mark.parametrize("begun", [False, True])
def test_a_folder_of_the_users_named_raw_is_named_as_the_cause(tmp_path, stream, begun):
    (tmp_path / "raw").mkdir()
    stream.write(tmp_path / "raw/records.mseed", "MSEED")
    if begun:
        (tmp_path / "pyglim.toml").touch()
    with pytest.raises(pyglim.InputError, match="needs raw/ for its own files"):
        pyglim.Database(tmp_path, create=True).import_files(tmp_path / "raw", jobs=1)
    assert (tmp_path / "pyglim.toml").exists() == begun


def test_files_in_the_databases_own_folder_are_imported(db, empty, stream):
    stream.write(db.path / "records.mseed", "MSEED")
    for stored in (2, 0):
        done = db.import_files(db.path, **empty[1], jobs=1)
        assert (done["records"], done["skipped"]) == (stored, {})


def test_a_folder_with_no_waveforms_is_reported_beside_a_catalogue(db, empty, stream, tmp_path, caplog):
    for name in ("wave", "waves"):
        (tmp_path / name).mkdir()
    stream.write(tmp_path / "waves/records.mseed", "MSEED")
    for names in (["wave"], ["wave", "waves"]):
        caplog.clear()
        db.import_files([tmp_path / name for name in names], **empty[1], jobs=1)
        (warning,) = (record.message for record in caplog.records if record.levelname == "WARNING")
        assert warning.count("No waveforms") == 1 and f"No waveforms were found in {tmp_path / 'wave'}." in warning
