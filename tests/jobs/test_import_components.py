"""Components under other names, in other frames, and with headers that contradict their letters."""

import sqlite3
from contextlib import closing

import numpy as np
import obspy
import pytest
from obspy.core.util import AttribDict
from support import EVENTS, new_database

import pyglim
from pyglim.demo.synthetic import SyntheticStation, crust, inventory, recording
from pyglim.formats.headers import Header, channel_of
from pyglim.rf import plan
from pyglim.rf.components import component_sets
from pyglim.rf.deconvolve import METHODS
from pyglim.store.raw import RawStation

STATION, EVENT = SyntheticStation("XA.ONE", 45.0, 10.0, crust(30, 1.70)), EVENTS[0]
UP, LEVEL = -90.0, 0.0


@pytest.fixture(scope="module")
def zne():
    stream = obspy.Stream([obspy.Stream(list(recording(STATION, EVENT))).select(component=c)[0] for c in "ZNE"])
    for trace, channel in zip(stream, "ZNE", strict=True):
        trace.remove_response(inventory([STATION]))
        trace.stats.update({"station_latitude": STATION.latitude, "station_longitude": STATION.longitude})
        trace.stats.update({f"event_{name}": EVENT[f"event_{name}"] for name in ("latitude", "longitude", "depth")})
        trace.stats.update({"event_time": obspy.UTCDateTime(EVENT["event_time"]), "channel": f"BH{channel}"})
    return stream


@pytest.fixture(scope="module")
def expected(zne):
    return pyglim.compute_rfs(zne)


def sensor(zne, names, directions=((0, UP), (0, LEVEL), (90, LEVEL)), in_headers=False):
    """The ground's motion as channels with these azimuths and dips record it."""
    stream, motion = zne.copy(), np.array([trace.data for trace in zne])
    for trace, name, (azimuth, dip) in zip(stream, names, directions, strict=True):
        a, d = np.radians([azimuth, dip])
        trace.data = np.array([-np.sin(d), np.cos(d) * np.cos(a), np.cos(d) * np.sin(a)]) @ motion
        trace.stats.channel = name
        if in_headers:
            trace.stats.sac = AttribDict(cmpaz=azimuth, cmpinc=dip + 90)
    return stream


def described(names, directions):
    metadata = inventory([STATION])
    for channel, name, (azimuth, dip) in zip(metadata[0][0], names, directions, strict=True):
        channel.code, channel.azimuth, channel.dip = name, azimuth, dip
    return metadata


def assert_same(rfs, expected, names=("rf", "transverse"), tolerance=2e-3):
    assert rfs.sizes["record"] == 1
    for name in names:
        np.testing.assert_allclose(rfs[name], expected[name], atol=tolerance)


def rotated(zne, expected, incidence=None):
    """As a SAC file has them afterwards: the angles that were used are not kept."""
    stream = zne.copy().rotate("ZNE->LQT" if incidence else "NE->RT", expected.back_azimuth.item(), incidence)
    for trace in stream:
        trace.stats.pop("inclination", None)
    return stream


@pytest.mark.parametrize(
    "names", ["U N E", "EHU EHN EHE", "UD NS EW", "U-D N-S E-W", "UD2 NS2 EW2", "UB NB EB", "V N E", "Up North East"]
)
def test_the_usual_other_names(zne, expected, names):
    assert_same(pyglim.compute_rfs(sensor(zne, names.split())), expected)


ODD = {
    "no names": (["", "", ""], [(0, UP), (200, LEVEL), (290, LEVEL)]),
    "no names, and one to the west": (["", "", ""], [(0, -UP), (0, LEVEL), (270, LEVEL)]),
    "the vertical last": (["CH0", "CH4", "CH8"], [(30, LEVEL), (120, LEVEL), (0, UP)]),
    "1 is the vertical": (["DP1", "DP2", "DP3"], [(0, UP), (30, LEVEL), (120, LEVEL)]),
    "oblique": (["BHA", "BHB", "BHC"], [(0, -35.26), (120, -35.26), (240, -35.26)]),
    "words": (["HOCH", "LANG", "QUER"], [(0, UP), (10, LEVEL), (100, LEVEL)]),
}


@pytest.mark.parametrize("case", ODD)
def test_components_are_known_by_their_directions(zne, expected, case):
    names, directions = ODD[case]
    assert_same(pyglim.compute_rfs(sensor(zne, names, directions, in_headers=True)), expected)
    if all(names):
        assert_same(pyglim.compute_rfs(sensor(zne, names, directions), described(names, directions)), expected)


def test_directions_put_the_vertical_first_and_never_mix_sensors():
    numbered = {("", "DP1"): (0, UP), ("", "DP2"): (0, LEVEL), ("", "DP3"): (90, LEVEL)}
    assert component_sets(numbered, numbered) == [("", ("DP1", "DP2", "DP3"))]
    mixed = {("", "BHZ"): (0, UP), ("", "HHN"): (0, LEVEL), ("", "HHE"): (90, LEVEL)}
    flat = {("", "CH0"): (0, LEVEL), ("", "CH4"): (45, LEVEL), ("", "CH8"): (90, LEVEL)}
    assert component_sets(mixed, mixed) == component_sets(flat, flat) == []


def test_hi_nets_file_names_and_metadata(zne, expected):
    assert [channel_of("", f"N.AAAH.{letter}.SAC", Header()) for letter in "UNE"] == ["U", "N", "E"]
    turned = [(0, UP), (40, LEVEL), (130, LEVEL)]
    assert_same(pyglim.compute_rfs(sensor(zne, "UNE", turned), described(["EHZ", "EHN", "EHE"], turned)), expected)


@pytest.mark.parametrize("method", METHODS)
def test_z_and_r_alone_give_the_radial_rf(zne, expected, caplog, method):
    rfs = pyglim.compute_rfs(rotated(zne, expected)[:2], deconvolution=method)
    assert_same(rfs, pyglim.compute_rfs(zne, deconvolution=method), ["rf"])
    assert rfs.transverse.isnull().all() and 0 < rfs.weight.item() <= 1
    assert "no transverse channel" in caplog.text


def test_z_and_r_are_stored_and_exported_and_never_replace_three_components(tmp_path, zne, expected):
    db, three = new_database(tmp_path / "db"), rotated(zne, expected)
    db.import_waveforms(three[:2])
    db.export_waveforms(tmp_path / "copy", jobs=1)
    (copy := new_database(tmp_path / "other")).import_files(tmp_path / "copy", jobs=1)
    for rfs in (db.receiver_functions(), copy.receiver_functions()):
        assert_same(rfs, expected, ["rf"])
        assert rfs.transverse.isnull().all()
    assert db.import_waveforms(three)["records"] == 1
    assert db.import_waveforms(three[:2])["records"] == 0
    assert_same(db.receiver_functions(), expected)


def test_l_q_and_t_give_their_own_rfs_and_the_radial_one(zne, expected, caplog):
    along_ray = pyglim.compute_rfs(zne, rotation="lqt")
    stream = rotated(zne, expected, along_ray.incidence.item())
    assert_same(pyglim.compute_rfs(stream, rotation="lqt"), along_ray)
    assert_same(pyglim.compute_rfs(stream[:2], rotation="lqt"), along_ray, ["rf"])
    assert_same(pyglim.compute_rfs(stream), expected)
    assert "no angle of incidence" in caplog.text


def test_a_stated_incidence_is_used(zne, expected, caplog):
    back = expected.back_azimuth.item()
    assert_same(pyglim.compute_rfs(zne.copy().rotate("ZNE->LQT", back, 35.0)), expected)
    q_away = [((back + 180) % 360, -55.0), ((back + 180) % 360, 35.0), ((back + 270) % 360, LEVEL)]
    assert_same(pyglim.compute_rfs(sensor(zne, ["BHL", "BHQ", "BHT"], q_away, in_headers=True)), expected)
    assert "incidence" not in caplog.text


@pytest.mark.parametrize(
    ("names", "said"),
    [("BHZ BHN", "only BHN, BHZ"), ("BHZ HHN HHE", "BHZ, HHE, HHN, which are not one sensor's three components")],
)
def test_a_refusal_lists_the_channels(tmp_path, zne, caplog, names, said):
    stream = zne.copy()[: len(names.split())]
    for trace, name in zip(stream, names.split(), strict=True):
        trace.stats.channel = name
    assert new_database(tmp_path).import_waveforms(stream)["outcomes"] == {"missing_component": 1}
    pyglim.compute_rfs(stream)
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert sum(f"XA.ONE: 1 record had {said}" in warning for warning in warnings) == 2


TURNED = [(0, UP), (60, LEVEL), (150, LEVEL)]


@pytest.fixture(scope="module")
def stale(zne):
    """Rotated to north and east by ObsPy, which leaves the headers as they were."""
    stream = sensor(zne, ["BHZ", "BH1", "BH2"], TURNED, in_headers=True)
    return stream.rotate("->ZNE", inventory=described(["BHZ", "BH1", "BH2"], TURNED))


def test_a_cmpaz_that_contradicts_its_letter_is_reported(zne, stale, expected, caplog):
    metadata = described(["BHZ", "BH1", "BH2"], TURNED)
    assert_same(pyglim.compute_rfs(stale, metadata), expected)
    assert "BHN has 150° and BHE 60°, as ObsPy leaves them" in caplog.text
    pyglim.compute_rfs(stale)
    assert "`cmpaz` contradicts the letters: BHN has 150° and BHE 60°. `cmpaz` is used" in caplog.text
    renamed = sensor(zne, ["BHZ", "BHN", "BHE"], TURNED, in_headers=True)
    assert_same(pyglim.compute_rfs(renamed, metadata), expected)
    caplog.clear()
    pyglim.compute_rfs(sensor(zne, ["BHZ", "BHN", "BHE"], [(0, UP), (357, LEVEL), (87, LEVEL)], in_headers=True))
    assert "cmpaz" not in caplog.text


def as_if_earlier(db):
    with closing(sqlite3.connect(db.path / "index.sqlite")) as sql:
        sql.execute("DROP TABLE reviews")


def test_an_update_redoes_what_an_earlier_version_turned_by_a_stale_cmpaz(tmp_path, monkeypatch, stale, expected):
    db = new_database(tmp_path)
    with monkeypatch.context() as earlier:
        earlier.setattr(plan, "header_azimuths", lambda records, _: records["azimuth"])
        db.import_waveforms(stale, stations=described(["BHZ", "BH1", "BH2"], TURNED))
    as_if_earlier(db)
    assert db.update(offline=True, jobs=1)["outcomes"] == {"accepted": 1}
    assert_same(db.receiver_functions(), expected)


def test_an_update_names_the_files_to_import_again(tmp_path, monkeypatch, zne, caplog):
    db, slipped, two = new_database(tmp_path), zne.copy(), zne.copy()[:2]
    slipped[1].stats.starttime += 0.015
    for trace in two:
        trace.stats.station = "TWO"
    add = RawStation.add

    def without_header_start(self, new=(), *others, **options):
        batches = list(new)
        for batch in batches:
            batch.table["header_start"] = batch.table["station_latitude"] = np.nan
        return add(self, batches, *others, **options)

    monkeypatch.setattr(RawStation, "add", without_header_start)
    db.import_waveforms(slipped + two, stations=inventory([STATION]))
    as_if_earlier(db)
    db.update(offline=True, jobs=1)
    assert "XA.ONE, 1 record: the components' samples lie between each other's" in caplog.text
    assert "1 record of XA.TWO lacked a component" in caplog.text
