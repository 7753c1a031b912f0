"""What an import says of its tables, and lists whose columns the user names."""

import logging

import numpy as np
import obspy
import pytest
from support import ARRAY, EVENTS, cli, new_database

import pyglim
from pyglim.demo.synthetic import recording
from pyglim.text import iso_time

STATION, EVENT = ARRAY[0], EVENTS[0]
NAMES = {"event_columns": "time,lat,lon,depth,-", "station_columns": ["lon", "lat", "station"]}


@pytest.fixture
def stream():
    return obspy.Stream(recording(STATION, EVENT))


@pytest.fixture
def lists(tmp_path):
    place = " ".join(str(EVENT[f"event_{name}"]) for name in ("latitude", "longitude", "depth"))
    (tmp_path / "events.txt").write_text(f"{iso_time(EVENT['event_time'])} {place} ISC\n")
    (tmp_path / "stations.txt").write_text(f"{STATION.longitude} {STATION.latitude} {STATION.name}\n")
    return {"events": tmp_path / "events.txt", "stations": tmp_path / "stations.txt"}


def test_the_command_asks_for_names_and_says_what_it_used(tmp_path, lists):
    arguments = "db", "import", "--db", tmp_path / "db", "--jobs", "1", "--stations", lists["stations"]
    assert "--station-columns" in cli(*arguments, status=2).stderr
    done = cli(*arguments, "--station-columns", "lon,lat,station")
    assert "stations.txt: used the columns lon as longitude, lat as latitude, station.\n" in done.stdout


def test_named_columns_are_remembered_until_the_waveforms_come(tmp_path, lists, stream, caplog):
    caplog.set_level(logging.INFO, "pyglim")
    db = new_database(tmp_path / "db")
    db.import_files(**lists, **NAMES, jobs=1)
    warnings = "".join(record.getMessage() for record in caplog.records if record.levelno == logging.WARNING)
    assert "ignored column 5" in warnings
    assert "lon as longitude" in caplog.text
    assert "lon as longitude, lat as latitude, station" not in warnings
    stream.write(str(tmp_path / "record.mseed"), "MSEED")
    assert db.import_files(tmp_path / "record.mseed", jobs=1)["records"] == 1
    np.testing.assert_allclose(db.receiver_functions().station_longitude, STATION.longitude)


def test_streams_take_the_names_too(tmp_path, lists, stream, caplog):
    assert pyglim.compute_rfs(stream, **lists, **NAMES).sizes["record"] == 1
    assert "ignored column 5" in caplog.text
    assert new_database(tmp_path / "db").import_waveforms(stream, **lists, **NAMES)["records"] == 1


def test_names_need_a_list(tmp_path, lists):
    with pytest.raises(pyglim.InputError, match="--stations"):
        new_database(tmp_path / "db").import_files(events=lists["events"], **NAMES)
