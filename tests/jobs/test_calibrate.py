import csv
import shutil
from dataclasses import replace

import numpy as np
import obspy
import pytest
from random_stations import any_site, basin_site, clean_site, raw_records
from scipy.signal import butter, sosfilt
from support import cli, new_database

import pyglim
from pyglim import parallel
from pyglim.arrays import blank
from pyglim.config.recipe import Recipe
from pyglim.demo.synthetic import MANTLE, SyntheticStation, inventory, random_events, recording
from pyglim.earth.sphere import wrap
from pyglim.formats.calibrated import replace_calibrated
from pyglim.formats.corrections import read_corrections
from pyglim.jobs.calibrate import Calibration, calibrate
from pyglim.rf.channels import Channels
from pyglim.rf.plan import make_plan
from pyglim.rf.polarisation import OWN_AXES, POLARISATION, measure, measuring_recipe
from pyglim.station.orientation import orientations
from pyglim.store.documents import quakeml
from pyglim.store.folder import Folder
from pyglim.text import to_seconds

EVENTS = random_events(16, (0, 0), seed=3)
SLOW_TOP = ((5, 4.1, 2.3, 2.4), (30, 6.3, 3.6, 2.8), MANTLE)
# What is true of each station, whose metadata all say that channel 1 points to 30°: the azimuth before and after
# the ninth event, and how the channels were wired, as the signed channel that each of Z, 1 and 2 really holds.
FAULTS = {
    "SOUND": (30, 30, (1, 2, 3)),
    "TURN": (30, 70, (1, 2, 3)),
    "UP": (30, 30, (-1, 2, 3)),
    "SWAP": (30, 30, (1, 3, 2)),
    "REV2": (30, 30, (1, 2, -3)),
    "KNOWN": (30, 70, (1, 2, 3)),  # but its metadata tell of the turn
    "ZERO": (30, 30, (1, 2, 3)),  # but its metadata give both horizontals the azimuth 0
    "SLOW": (30, 30, (1, 2, 3)),
}


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    stations = [SyntheticStation(f"XX.{code}", 0, 0, azimuth=30.0, rate=10.0) for code in FAULTS]
    stations[-1] = replace(stations[-1], layers=SLOW_TOP)
    stream = obspy.Stream()
    for station, (before, after, wiring) in zip(stations, FAULTS.values(), strict=True):
        for number, event in enumerate(EVENTS):
            traces = recording(replace(station, azimuth=before if number < 8 else after), event)
            for trace, data in zip(traces, [np.sign(i) * traces[abs(i) - 1].data for i in wiring], strict=True):
                trace.data = data.astype(np.int32)
            stream += traces
    stream.write(str(folder / "all.mseed"), "MSEED")
    (folder / "events.xml").write_bytes(quakeml(EVENTS))
    metadata = inventory(stations)
    known, zero = (next(one for one in metadata[0] if one.code == code) for code in ("KNOWN", "ZERO"))
    for channel in known.channels[1:]:
        known.channels.append(turned := channel.copy())
        channel.end_date = turned.start_date = obspy.UTCDateTime(EVENTS["event_time"][8])
        turned.azimuth = channel.azimuth + 40
    for channel in zero:
        channel.azimuth = 0
    metadata.write(str(folder / "stations.xml"), "STATIONXML")
    database = new_database(folder / "db")
    database.import_files(folder / "all.mseed", events=folder / "events.xml", stations=folder / "stations.xml", jobs=1)
    return database


@pytest.fixture
def database(faulty, tmp_path):
    return pyglim.Database(shutil.copytree(faulty.path, tmp_path / "db"))


def rows_of(database):
    return list(csv.DictReader((database.path / "corrections.csv").read_text().splitlines()))


def test_faults_are_mended_and_sound_stations_are_left_alone(database):
    done = cli("db", "calibrate", "--db", database.path, "--jobs", 2)
    assert all(words in done.stdout for words in ("are swapped", "second horizontal is reversed", "vertical or both"))
    rows = {row["station"][3:]: row for row in rows_of(database)}
    assert len(rows_of(database)) == 5
    expected = {"TURN": (70, np.nan), "UP": (210, np.nan), "SWAP": (120, 30), "REV2": (30, 300), "ZERO": (30, np.nan)}
    for code, azimuths in expected.items():
        found = [float(rows[code][name] or "nan") for name in ("azimuth", "second_azimuth")]
        np.testing.assert_allclose(found, azimuths, atol=2)
        assert 0 < float(rows[code]["azimuth_std"]) < 5
    assert EVENTS["event_time"][7] < to_seconds(rows["TURN"]["start"]) < EVENTS["event_time"][8]

    database.update(offline=True, jobs=1)
    for code in FAULTS:
        direct = database.receiver_functions(f"XX.{code}").sel(time=0)
        assert direct.sizes["record"] >= 14
        assert direct.rf.min() > 0.1
        assert np.abs(direct.transverse).max() < 0.05

    written = (database.path / "corrections.csv").read_bytes()
    assert database.calibrate(jobs=1)["stations"]["XX.SOUND"] == "sound"
    assert (database.path / "corrections.csv").read_bytes() == written
    assert database.update(offline=True, jobs=1)["outcomes"] == {}


def test_nothing_is_written_for_a_sound_station_or_in_a_dry_run(database):
    assert database.calibrate("XX.S[OL]*", jobs=1)["corrections"] == []
    assert len(database.calibrate("XX.UP", dry_run=True, jobs=1)["corrections"]) == 1
    assert not (database.path / "corrections.csv").exists()
    with pytest.raises(pyglim.InputError, match="No station matches"):
        database.calibrate("YY.*", jobs=1)


def test_own_rows_win_and_calibration_fills_the_rest(database):
    (database.path / "corrections.csv").write_text(
        "station,start,end,azimuth\nXX.SWAP,2020-01-04,2020-01-11,77\nXX.UP,,,5\n"
    )
    done = cli("db", "calibrate", "--db", database.path, "--jobs", 1)
    assert "your row with 77° stands" in done.stdout
    corrections = read_corrections(database.path / "corrections.csv")
    assert corrections["XX.UP"]["azimuth"].tolist() == [5]
    edges = to_seconds("2020-01-04"), to_seconds("2020-01-11")
    assert corrections["XX.SWAP"][["start", "end"]].tolist() == [(-np.inf, edges[0]), (edges[1], np.inf), edges]
    before = rows_of(database)
    database.calibrate("XX.SOUND", jobs=1)
    assert rows_of(database) == before


def test_surface_velocities_are_written_for_p_sv_sh_and_take_p_off_sv(database):
    new_database(database.path, '[recipes.P]\nrotation = "psvsh"')
    leaks = []
    for _ in range(2):
        database.update(offline=True, jobs=1)
        leaks.append(abs(float(database.receiver_functions("XX.SLOW").rf.sel(time=0).mean())))
        (row,) = database.calibrate("XX.S[OL]*", jobs=1)["corrections"]
    assert (row["station"], row["azimuth"], row["vs_km_s"]) == ("XX.SLOW", None, pytest.approx(2.3, rel=0.08))
    assert leaks[1] < leaks[0] / 4


ROW = {"station": "XX.NEW", "location": "00", "start": -np.inf, "end": 1.6e9, "azimuth": 12.5, "records": 9}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("delimiter", "newline"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), (" ", "\n")])
def test_the_users_file_keeps_its_form(tmp_path, encoding, delimiter, newline):
    path, cells = tmp_path / "corrections.csv", [["Note", "Azimuth", "Station"], ['"Zürich, 5°"', "200", "XX.OWN"]]
    header, own = (delimiter.join(row) for row in cells)
    path.write_bytes(newline.join(["# my notes", header, own]).encode(encoding))
    assert replace_calibrated(path, ["XX.NEW"], [ROW])
    lines = path.read_bytes().decode(encoding).split(newline)
    assert (lines[0], lines[2].rstrip(" -"), len(lines)) == ("# my notes", own, 5)
    assert lines[1].startswith(header)
    corrections = read_corrections(path)
    assert corrections["XX.OWN"][["location", "azimuth"]].tolist() == [("*", 200)]
    assert corrections["XX.NEW"][["location", "start", "end", "azimuth"]].tolist() == [("00", -np.inf, 1.6e9, 12.5)]
    assert not replace_calibrated(path, ["XX.NEW"], [ROW])
    assert replace_calibrated(path, ["XX.NEW"], [])
    assert list(read_corrections(path)) == ["XX.OWN"]


def test_own_rows_override_calibrated_ones_wherever_they_stand(tmp_path):
    (tmp_path / "c.csv").write_text("station,azimuth,second_azimuth,written_by\nXX.A,10,,\nXX.A,20,290,calibrate\n")
    assert read_corrections(tmp_path / "c.csv")["XX.A"][["azimuth", "second_azimuth"]].tolist() == [
        (20, 290),
        (10, 100),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,azimuth\nXX.A,1110\n", "line 2.*degrees"),
        ("station,azimut\nXX.A,111\n", "line 2.*must name azimuth"),
        ("station,vs\nXX.A,3400\n", "line 2.*km/s"),
    ],
)
def test_bad_corrections_are_explained(tmp_path, text, words):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(pyglim.InputError, match=words):
        read_corrections(tmp_path / "c.csv")


def polarisations(back_azimuth, azimuth, scatter=5, seed=0):
    table, random = blank(POLARISATION, len(back_azimuth)), np.random.default_rng(seed)
    table["back_azimuth"], table["error"], table["lasting"], table["drift"] = back_azimuth, 3, 5, 0
    table["angle"] = back_azimuth + 180 - azimuth + random.normal(0, scatter, len(table))
    return table


@pytest.mark.parametrize("seed", range(10))
def test_a_turn_of_forty_degrees_splits_the_history_despite_outliers(seed):
    random = np.random.default_rng(seed)
    azimuth = np.where(random.random(60) < 0.1, random.uniform(0, 360, 60), np.repeat([340, 20], 30))
    (_, before), (start, after) = orientations(polarisations(random.uniform(0, 360, 60), azimuth, seed=seed), 1)
    assert abs(start - 30) <= 2
    assert np.abs(wrap(np.array([before.azimuth - 340, after.azimuth - 20]))).max() < 4


@pytest.mark.parametrize("seed", range(10))
def test_structure_and_swarms_are_not_taken_for_a_turn(seed):
    random = np.random.default_rng(seed)
    back_azimuth = np.concatenate([random.uniform(0, 360, 60), random.normal(45, 1, 200), random.uniform(0, 360, 60)])
    deflection = 10 * np.sin(2 * np.radians(back_azimuth))
    ((_, found),) = orientations(polarisations(back_azimuth, deflection, seed=seed), 1)
    assert not found.differs(0, 1)


def test_one_direction_cannot_show_a_mirrored_sensor_and_noise_shows_nothing():
    assert [found.hand for _, found in orientations(polarisations(np.linspace(40, 50, 30), 0), -1)] == [-1]
    assert not any(found.clear for _, found in orientations(polarisations(np.linspace(0, 350, 40), 0, scatter=500), 1))


def test_noisy_stations_and_basins_get_their_true_azimuths():
    recipe = measuring_recipe(Recipe())
    for site in [*map(any_site, range(5000, 5020)), *map(basin_site, range(5000, 5010))]:
        records, events = raw_records(replace(site, events=min(site.events, 20)))
        measured = measure("XX.A", records, make_plan(records.table, events, Channels(), OWN_AXES, recipe), {}, recipe)
        ((_, found),) = orientations(measured[np.isfinite(measured["angle"])], 1)
        assert not (found.clear and found.differs(site.turn, 1))


def measured_at(site, turn=0):
    """On nodes, which lack the long periods, so that the trough after the first pulse is deep."""
    records, events = raw_records(replace(site, events=20, turn=turn))
    records.data[:] = sosfilt(butter(2, 0.3, "highpass", fs=10, output="sos"), records.data)
    recipe = measuring_recipe(Recipe())
    measured = measure("XX.A", records, make_plan(records.table, events, Channels(), OWN_AXES, recipe), {}, recipe)
    ((_, found),) = orientations(measured[np.isfinite(measured["angle"])], 1)
    return found


@pytest.mark.parametrize("turn", [0, 180])
@pytest.mark.parametrize("sediment", [(0.15, 1.7, 0.3), (0.4, 1.9, 0.5), (1.5, 2.4, 0.9), (4, 3.3, 1.6)])
def test_ringing_sites_keep_their_polarity_and_reversed_sensors_on_them_are_found(sediment, turn):
    found = measured_at(replace(clean_site(1), sediment=(sediment,), quality=200), turn)
    assert found.clear
    assert abs(wrap(found.azimuth - turn)) < 8


def test_a_polarity_that_is_not_settled_is_told_and_not_written(database, monkeypatch):
    split = polarisations(np.linspace(0, 340, 18), np.tile([210, 210, 30], 6))
    ((_, found),) = orientations(split, 1)
    assert (found.aligned, found.clear, found.agreeing, found.opposed) == (True, False, 12, 6)
    monkeypatch.setattr("pyglim.jobs.calibrate.orientations", lambda *_: [(0, found)])
    result = parallel.run(lambda pool: calibrate(pool, Folder.at(database.path), ["XX.SOUND"]), 1)
    assert (result.rows, result.verdicts) == ([], {"XX.SOUND": "unclear"})
    assert f"{found.azimuth:.0f}° or to {found.azimuth - 180:.0f}°" in result.lines()[0]


def test_a_first_motion_that_the_later_motion_contradicts_is_not_trusted():
    measured = polarisations(np.linspace(0, 340, 18), 180)
    assert orientations(measured, 1)[0][1].clear
    measured["lasting"] = -1
    assert not orientations(measured, 1)[0][1].clear


def test_a_dipping_interface_seen_from_one_side_is_not_taken_for_a_turn():
    back_azimuth = np.linspace(45, 135, 100)
    ((_, found),) = orientations(polarisations(back_azimuth, 15 * np.sin(np.radians(back_azimuth))), 1)
    assert not found.differs(0, 1)
    ((_, found),) = orientations(polarisations(np.linspace(0, 360, 100), 13), 1)
    assert found.differs(0, 1)


def test_every_row_is_listed_before_the_doubts_which_are_cut_short():
    rows, unclear = [f"row {n}" for n in range(100)], [f"doubt {n}" for n in range(100)]
    lines = Calibration(findings=rows, unclear=unclear).lines()
    assert lines[:102] == [*rows, "", "doubt 0"]
    assert "doubt 99" not in lines
    assert any(line.startswith("85 more") for line in lines)


def test_real_nodes_that_ring_are_left_alone_and_turned_ones_are_corrected(data, tmp_path):
    """The turns are those that make each node's transverse RFs least."""
    turns, ringing, folder = {"BY109": 94, "BY047": 40, "BY128": -40}, ["BY031", "BY106", "BY113"], "bayan-obo-month"
    stream = obspy.Stream()
    for file in sorted((data / folder / "waveforms").iterdir()):
        stream.extend([trace for trace in obspy.read(file) if trace.stats.station in [*turns, *ringing]])
    database = new_database(tmp_path / "as_found")
    tables = {"events": data / folder / "events.csv", "stations": data / folder / "stations.csv"}
    database.import_waveforms(stream, **tables)
    found = {row["station"][3:]: row["azimuth"] for row in database.calibrate(jobs=1)["corrections"]}
    assert found.keys() == turns.keys()
    assert all(abs(wrap(found[code] - turn)) < 10 for code, turn in turns.items())

    stream = obspy.Stream([trace for trace in stream if trace.stats.station in ringing])
    for trace in stream.select(component="[NE]"):
        trace.data *= -1
    database = new_database(tmp_path / "reversed")
    database.import_waveforms(stream, **tables)
    azimuths = [row["azimuth"] for row in database.calibrate(jobs=1)["corrections"]]
    np.testing.assert_allclose(azimuths, [180] * 3, atol=20)


def test_bermuda_is_oriented_with_no_metadata_and_then_flagged(data, tmp_path):
    database = pyglim.Database(tmp_path, create=True)
    assert "accepted" not in database.import_files(data / "bermuda/sac", jobs=1)["outcomes"]
    (row,) = database.calibrate(jobs=1)["corrections"]
    assert row["azimuth"] == pytest.approx(111, abs=6)
    assert database.update(offline=True, jobs=1)["receiver_functions"]["P"] >= 10
    assert database.hk(jobs=1).flags.item() != ""


def test_chile_is_left_alone(chile, tmp_path):
    database = pyglim.Database(tmp_path, create=True)
    documents = {"events": chile / "example_events.xml", "stations": chile / "example_inventory.xml"}
    database.import_files(chile / "example_data.mseed", **documents, jobs=1)
    assert database.calibrate(jobs=1) == {"stations": {"CX.PB01": "sound"}, "corrections": []}
