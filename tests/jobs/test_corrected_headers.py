"""Event headers that are corrected after an import revise the event, and no others do."""

import os
import shutil

import numpy as np
import obspy
import pytest
from centres import maintain
from obspy.io.sac import SACTrace
from support import ARRAY, EVENTS, new_database

from pyglim.demo.synthetic import recording
from pyglim.sources.assemble import Assembly
from pyglim.store.documents import quakeml

EVENT, ONE, TWO = EVENTS[0], ARRAY[0], ARRAY[1]
TRUE = {"o": 0.0, "evla": EVENT["event_latitude"], "evlo": EVENT["event_longitude"], "evdp": EVENT["event_depth"]}
TRUE["mag"] = 6.5
ERRORS = {
    "small time": {"o": 3.0},
    "large time": {"o": -40.0},
    "small place": {"evla": 0.3},
    "large place": {"evla": 2.0, "evlo": -2.0},
    "depth": {"evdp": 60.0},
    "magnitude": {"mag": -0.7},
    "all": {"o": 30.0, "evla": -2.0, "evdp": 20.0, "mag": 0.2},
}


@pytest.fixture
def db(tmp_path):
    return new_database(tmp_path / "db")


@pytest.fixture
def files(tmp_path):
    def write(station, errors=None, clock=0.0, name=""):
        folder = tmp_path / (name or station.name)
        folder.mkdir(exist_ok=True)
        turn = station.azimuth or 0
        for trace, azimuth in zip(recording(station, EVENT), (0, turn, turn + 90), strict=True):
            trace.stats.starttime += clock
            sac = SACTrace.from_obspy_trace(trace)
            sac.reftime = obspy.UTCDateTime(round(EVENT["event_time"], 3) + clock)
            sac.stla, sac.stlo, sac.cmpaz = station.latitude, station.longitude, azimuth
            for key, value in TRUE.items():
                setattr(sac, key, float(value + (errors or {}).get(key, 0)))
            sac.o += azimuth / 4000  # real components' origins differ a little
            sac.write(str(folder / f"{trace.stats.channel}.sac"))
        return folder

    return write


@pytest.fixture
def catalogue(tmp_path):
    events = EVENTS[:1].copy()
    events["magnitude"] = TRUE["mag"]
    (tmp_path / "events.xml").write_bytes(quakeml(events))
    return tmp_path / "events.xml"


def assert_true_origin(db, records):
    outcomes = db.outcomes()
    assert (db.status()["events"], db.status()["records"]) == (1, records)
    assert outcomes.reason.values.tolist() == ["accepted"] * records
    np.testing.assert_allclose(outcomes.event_time.values.astype(float) / 1e9 - EVENT["event_time"], 0, atol=0.06)
    for column, key in (("event_latitude", "evla"), ("event_longitude", "evlo"), ("event_depth", "evdp")):
        np.testing.assert_allclose(outcomes[column], TRUE[key], atol=1e-3)
    np.testing.assert_allclose(outcomes.magnitude, TRUE["mag"])
    assert not maintain(db, "verify").damage


def as_format_1(monkeypatch):
    """Records are then stored without what their headers said."""
    records = Assembly.records

    def forgetful(assembly):
        for record in records(assembly):
            record.table["header_event"] = record.table["header_start"] = np.nan
            yield record

    monkeypatch.setattr(Assembly, "records", forgetful)


@pytest.mark.parametrize(
    ("error", "old"),
    [*((name, False) for name in ERRORS), ("depth", True), ("large time", True), ("large place", True)],
)
def test_a_correction_revises_the_event_and_uncorrected_files_do_not_undo_it(
    db, files, caplog, monkeypatch, error, old
):
    with monkeypatch.context() as patch:
        if old:
            as_format_1(patch)
        db.import_files([files(ONE, ERRORS[error]), uncorrected := files(TWO, ERRORS[error])], jobs=1)
    db.import_files(corrected := files(ONE), jobs=1)
    assert "Corrected headers revised 1 event" in caplog.text
    caplog.clear()
    db.import_files(uncorrected, jobs=1)
    assert db.import_files([corrected, uncorrected], jobs=1)["records"] == 0
    assert "some headers differ from 1 stored event" in caplog.text and "Corrected" not in caplog.text
    assert_true_origin(db, 2)


def test_a_correction_can_be_corrected_back(db, files):
    for errors in (None, ERRORS["all"], None):
        db.import_files(files(ONE, errors), jobs=1)
    assert_true_origin(db, 1)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("later", [False, True])
def test_headers_that_a_catalogue_overruled_stay_overruled(db, files, catalogue, monkeypatch, later, old):
    wrong = files(ONE, {"o": 2.0, "evdp": 30.0})
    with monkeypatch.context() as patch:
        if old:
            as_format_1(patch)
        db.import_files(wrong, events=None if later else catalogue, jobs=1)
    db.import_files(events=catalogue, jobs=1)
    if later or not old:  # a fresh copy of the files. Format 1 cannot tell that from a correction of the catalogue
        for path in wrong.iterdir():
            os.utime(path)
    db.import_files(wrong, jobs=1)
    assert_true_origin(db, 1)


def test_a_catalogue_overrules_a_correction_that_comes_with_it(db, files, catalogue):
    db.import_files(files(ONE), jobs=1)
    db.import_files(files(ONE, ERRORS["depth"]), events=catalogue, jobs=1)
    assert_true_origin(db, 1)


def test_a_correction_leaves_what_else_a_catalogue_mended(db, files, catalogue):
    db.import_files(files(ONE, {"evdp": 30.0, "mag": -1.0}), events=catalogue, jobs=1)
    db.import_files(files(ONE, {"evdp": 30.0}), jobs=1)
    assert_true_origin(db, 1)


def test_a_new_stations_headers_revise_nothing(db, files):
    db.import_files(files(ONE), jobs=1)
    db.import_files(files(TWO, ERRORS["depth"]), jobs=1)
    assert_true_origin(db, 2)


@pytest.mark.parametrize("fault", [{"errors": ERRORS["all"]}, {"clock": 8 * 3600.0}])
def test_a_record_moves_to_the_event_that_its_header_now_names(db, files, caplog, fault):
    db.import_files([files(ONE, **fault), files(TWO)], jobs=1)
    assert db.status()["events"] == 2
    assert db.import_files(files(ONE), jobs=1)["replaced"] == 1
    assert "XA.ONE: corrected headers moved 1 record" in caplog.text
    assert_true_origin(db, 2)
    assert db.restore(jobs=1)["records"] == 0  # or its waves would count twice


def test_two_earthquakes_that_share_their_traces_stay_two(db, files, tmp_path):
    both = [files(ONE), files(ONE, {"o": 40.0, "evla": 1.0}, name="aftershock")]
    db.import_files(both, jobs=1)
    for folder in both:
        assert db.import_files(shutil.copytree(folder, tmp_path / f"copy of {folder.name}"), jobs=1)["records"] == 0
    assert (db.status()["events"], db.status()["records"]) == (2, 2)
