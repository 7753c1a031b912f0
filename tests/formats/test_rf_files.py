"""Receiver functions to and from other programs."""

import h5py
import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from support import ARRAY, EVENTS, cli, correlation, database_of, made_rfs, pulses

import pyglim
from pyglim.demo.synthetic import inventory, recording

EXPORTS = [("rf", "sac"), ("rf", "q"), ("rf", "h5"), ("seispy", "sac"), ("zhu", "sac"), ("cps", "sac")]
KM = 111.19492664
TIMES = np.arange(-100, 500) / 10


def pulse(at, height=0.2, gauss=2.5):
    return (height * np.exp(-((gauss * (TIMES - at)) ** 2))).astype("f4")


def write(path, data=None, **header):
    """A SAC file, by ObsPy's writer."""
    header = {"delta": 0.1, "b": -10.0, "kstnm": "AAA", "stla": 1.0, "stlo": 2.0, "baz": 30.0, **header}
    SACTrace(data=pulse(4) if data is None else data, **header).write(str(path))
    return path


@pytest.fixture(scope="module")
def shear(tmp_path_factory):
    """Three S receiver functions with no events."""
    rfs = made_rfs("XX.S", 10, 20, pulses([3, 4, 5], 0.1, 1.75), [11, 12, 13], [0, 90, 200], "S", gauss=1.75)
    return database_of(tmp_path_factory.mktemp("shear"), [rfs], "S")


@pytest.mark.parametrize(("dialect", "kind"), EXPORTS)
def test_round_trip(array, tmp_path, dialect, kind):
    assert array.export_rfs(tmp_path / "out", dialect=dialect, format=kind, station="XA.*", jobs=1) == 32
    db = pyglim.Database(tmp_path / "db", create=True)
    done = db.import_rfs(tmp_path / "out", dialect="zhu" if dialect == "zhu" else None, jobs=1)
    assert (done["receiver_functions"], done["skipped"]) == ({"P": 32}, {})
    before, after = array.receiver_functions("XA.*"), db.receiver_functions()
    np.testing.assert_array_equal(after.station, before.station)
    np.testing.assert_allclose(after.time, before.time)
    for name in ("rf", "transverse"):
        np.testing.assert_allclose(after[name], before[name], atol=1e-6)
    for name in ("slowness", "back_azimuth", "distance", "event_depth", "event_longitude", "station_elevation"):
        np.testing.assert_allclose(after[name], before[name], rtol=1e-6)
    for name in ("event_time", "onset"):
        assert abs(after[name] - before[name]).max() < np.timedelta64(2, "ms")
    files = set(db.path.rglob("*.h5"))
    assert db.import_rfs(tmp_path / "out", dialect=dialect, jobs=1)["receiver_functions"] == {"P": 0}
    assert set(db.path.rglob("*.h5")) == files


@pytest.mark.parametrize(("dialect", "kind"), EXPORTS)
def test_round_trip_of_s_with_no_events(shear, tmp_path, dialect, kind):
    shear.export_rfs(tmp_path, dialect=dialect, format=kind, recipe="S", jobs=1)
    rfs = pyglim.read_rfs(tmp_path, dialect).sortby("slowness")
    assert rfs.phase == "S"
    assert rfs.event_time.isnull().all() and rfs.onset.isnull().all()
    np.testing.assert_allclose(rfs.rf, shear.receiver_functions(recipe="S").rf, atol=1e-6)


@pytest.mark.parametrize(("kind", "pattern"), [("sac", "XA.TWO/*.sac"), ("q", "*.QHD"), ("h5", "*.h5")])
def test_rf_reads_our_export(array, tmp_path, kind, pattern):
    rf = pytest.importorskip("rf")
    array.export_rfs(tmp_path, format=kind, station="XA.TWO", jobs=1)
    stream, ours = rf.read_rf(str(tmp_path / pattern)), array.receiver_functions("XA.TWO")
    assert (len(stream), stream.type, stream.method) == (32, "rf", "P")
    for trace, index in zip(stream.select(component="R").sort(["event_time"]), range(16), strict=True):
        stats, row, event = trace.stats, ours.isel(record=index), EVENTS[index]
        assert trace.id == "XA.TWO..BHR"
        assert stats.onset - stats.starttime == pytest.approx(10, abs=2e-3)
        assert stats.event_time.timestamp == pytest.approx(event["event_time"], abs=2e-3)
        assert (stats.event_depth, stats.event_magnitude) == pytest.approx((event["event_depth"], event["magnitude"]))
        assert (stats.station_latitude, stats.station_elevation) == pytest.approx((45.1, 800))
        assert (stats.slowness, stats.back_azimuth) == pytest.approx((row.slowness.item(), row.back_azimuth.item()))
        np.testing.assert_array_equal(trace.data, row.rf)


@pytest.mark.parametrize("kind", ["SAC", "Q", "H5"])
@pytest.mark.parametrize("phase", ["P", "S"])
def test_what_rf_computes_and_writes_has_a_positive_moho(tmp_path, phase, kind):
    rf = pytest.importorskip("rf")
    event = EVENTS[0].copy()
    event["event_latitude"], event["event_longitude"] = -20, 10
    stream = rf.RFStream(recording(ARRAY[0], event, phase))
    known = {name: float(event[name]) for name in ("event_latitude", "event_longitude", "event_depth")}
    known |= {"station_latitude": 45, "station_longitude": 10, "event_time": obspy.UTCDateTime(event["event_time"])}
    for trace in stream:
        trace.stats.update(known)
    rf.rfstats(stream, phase=phase).rf(deconvolve="waterlevel", gauss=0.4).trim2(-20, 40, "onset")
    stream.write(str(tmp_path / "rf"), kind)
    rfs = pyglim.read_rfs(tmp_path)
    p = rfs.slowness.item() / KM
    delay = 30 * (np.sqrt((1.7 / 6.3) ** 2 - p**2) - np.sqrt(6.3**-2 - p**2))
    moho = rfs.rf[0].sel(time=slice(2, 7))
    assert (rfs.phase, rfs.sizes["record"], rfs.station.item()) == (phase, 1, "XA.ONE")
    assert abs(moho).idxmax() == pytest.approx(delay, abs=0.25)
    assert moho.max() == abs(moho).max()
    assert abs(rfs.transverse).max() < moho.max()


AREA = 2.5 / np.sqrt(np.pi)
HEADERS = {
    "rf": (1, {"kuser0": "rf", "user1": 0.06 * KM, "b": 0.0, "a": 10.0, "evdp": 33.0}),
    "pyglimer": (AREA, {"kuser0": "time", "kcmpnm": "PRF", "user1": 0.06 * KM, "b": 0.0, "a": 10.0, "evdp": 33e3}),
    "seispy": (AREA, {"kuser0": "Ray Para", "user0": 0.06, "user1": 2.5, "evdp": 33.0}),
    "ears": (AREA, {"kuser0": "% match", "user2": 0.06, "user1": 2.5, "b": 590.0, "a": 600.0, "evdp": 33e3}),
    "cps": (AREA, {"kuser0": "Rftn", "user4": 0.06, "user0": 2.5, "evdp": 33.0}),
    "zhu": (AREA, {"user0": 0.06, "user1": 2.5, "a": 700.0, "evdp": 33.0}),
}


@pytest.mark.parametrize("dialect", HEADERS)
def test_each_dialect_is_converted(tmp_path, dialect):
    scale, header = HEADERS[dialect]
    rfs = pyglim.read_rfs(write(tmp_path / "a.sac", pulse(4, 0.2 * scale), **header), "zhu").isel(record=0)
    assert (rfs.rf.idxmax(), rfs.rf.max()) == pytest.approx((4, 0.2))
    assert (rfs.slowness, rfs.event_depth) == pytest.approx((0.06 * KM, 33))


def test_pyglimer_hdf5_is_flipped_and_paired(tmp_path):
    with h5py.File(tmp_path / "IU.HRV.h5", "w") as file:
        for polarisation, height in (("v", -0.1), ("h", -0.02)):
            dataset = file.create_dataset(f"rf/IU/HRV/S/{polarisation}/2008275T123035.0450Z", data=pulse(-4, height))
            dataset.attrs.update(network="IU", station="HRV", channel="SRF", phase="S", pol=polarisation, type="time")
            dataset.attrs.update(starttime="2008275T125000.0000Z", onset="2008275T125010.0000Z", delta=0.1)
            dataset.attrs.update(event_time="2008275T123035.0450Z", event_depth=500.0, slowness=12.0, back_azimuth=3.0)
    rfs = pyglim.read_rfs(tmp_path, gauss=np.sqrt(np.pi)).isel(record=0)
    assert (rfs.rf.idxmax(), rfs.rf.max(), rfs.transverse.max()) == pytest.approx((4, 0.1, 0.02))
    assert rfs.event_depth == 0.5
    assert abs(rfs.event_time - np.datetime64("2008-10-01T12:30:35.045")) < np.timedelta64(1, "ms")


@pytest.mark.parametrize(
    ("data", "gauss", "height", "note"),
    [
        (pulse(4, 0.2 * AREA), None, 0.2, "iterative method"),
        (0.2 * np.sinc(3 * (TIMES - 4)), None, 0.2, "are not scaled"),
        (0.2 * np.sinc(3 * (TIMES - 4)), 2.5, 0.2 / AREA, "leave --gauss out"),
    ],
)
def test_pyglimers_method_is_told_from_the_samples(tmp_path, caplog, data, gauss, height, note):
    rfs = pyglim.read_rfs(write(tmp_path / "a", data.astype("f4"), **HEADERS["pyglimer"][1]), gauss=gauss)
    assert rfs.rf.max() == pytest.approx(height)
    assert note in caplog.text


def test_pyglimers_own_example_is_spectral(data):
    rfs = pyglim.read_rfs(data / "hrv/rf")
    assert rfs.gauss.isnull().all()
    assert rfs.rf.max() == pytest.approx(max(trace.data.max() for trace in obspy.read(data / "hrv/rf/*")), rel=0.01)


def test_pyglimers_iterative_zero_lag_is_on_a_sample(tmp_path):
    path = write(tmp_path / "a", pulse(4, 0.2 * AREA), **HEADERS["pyglimer"][1] | {"a": 10.04})
    np.testing.assert_allclose(pyglim.read_rfs(path).rf[0], pulse(4), atol=1e-6)


def test_a_transverse_rf_takes_the_gaussian_of_its_radial_one(tmp_path):
    write(tmp_path / "a.ri", pulse(4, 0.2 * AREA), user0=0.06, user1=0.25)
    write(tmp_path / "a.ti", pulse(4, 0.1 * AREA, gauss=0.5), user0=0.06, user1=0.25)
    rfs = pyglim.read_rfs(tmp_path, "zhu")
    assert (rfs.gauss.item(), rfs.transverse.max()) == pytest.approx((2.5, 0.1))


def test_s_rfs_that_name_no_phase_do_not_pass_for_p(tmp_path, caplog):
    path = write(tmp_path / "a.ri", user0=0.11, user1=2.5)
    with pytest.raises(pyglim.InputError, match="no phase in `ka`"):
        pyglim.Database(tmp_path / "db", create=True).import_rfs(path, dialect="zhu", recipe="S", jobs=1)
    pyglim.read_rfs(path, "zhu")
    assert "taken as P" in caplog.text


def test_replacing_an_exported_file_is_warned_of(shear, tmp_path, caplog):
    for warned in (False, True):
        shear.export_rfs(tmp_path, format="h5", recipe="S", jobs=1)
        assert ("is replaced" in caplog.text) == warned


def test_zero_lag_between_samples_is_interpolated(tmp_path):
    rfs = pyglim.read_rfs(write(tmp_path / "a", kuser0="rf", user1=6.0, a=0.04)).isel(record=0)
    np.testing.assert_allclose(rfs.rf, 0.2 * np.exp(-((2.5 * (rfs.time - 3.96)) ** 2)), atol=2e-4)


@pytest.mark.parametrize(("stored", "gauss"), [(0.25, 2.5), (0.5, 0.5), (0.5, 5.0), (1.0, 1.0)])
def test_zhus_gaussian_is_read_per_sample_only_where_the_pulses_say_so(tmp_path, stored, gauss):
    path = write(tmp_path / "a.ri", pulse(4, 0.2 * gauss / np.sqrt(np.pi), gauss), user0=0.06, user1=stored)
    rfs = pyglim.read_rfs(path, "zhu")
    assert (rfs.gauss.item(), rfs.rf.max()) == pytest.approx((gauss, 0.2))


@pytest.mark.parametrize(
    ("header", "dialect", "message"),
    [
        ({"user0": 0.06, "user1": 2.5}, None, "--dialect: rf, pyglimer, seispy, ears, cps, zhu"),
        ({"user0": 6.4, "user1": 2.5}, "zhu", "slowness in s/km in `user0`"),
        ({"user0": 0.06}, "zhu", "--gauss"),
        ({"kuser0": "rf", "user1": 0.06, "a": 0.0}, None, "slowness in s/deg"),
        ({"kuser0": "rf", "user1": 6.0}, None, "span `a`"),
        ({"kuser0": "profile", "user1": 6.0, "a": 0.0}, None, "stack"),
        ({"kuser0": "rf", "user1": 6.0, "a": 0.0, "kcmpnm": "BHT"}, None, "radial one is not among"),
        ({"kuser0": "rf", "user1": 6.0, "a": 0.0, "data": pulse(4) * np.nan}, None, "finite"),
        ({}, "sispy", "nearest known one is 'seispy'"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, header, dialect, message):
    with pytest.raises(pyglim.InputError, match=message):
        pyglim.read_rfs(write(tmp_path / "a.sac", **header), dialect)


def test_rfs_with_no_event_never_replace_each_other(tmp_path):
    db = pyglim.Database(tmp_path / "db", create=True)
    for at in (3, 4, 5, 4):
        db.import_rfs(write(tmp_path / "same.ri", pulse(at), user0=0.06), dialect="zhu", gauss=2, recipe="old", jobs=1)
    db.import_rfs(tmp_path / "same.ri", dialect="zhu", gauss=2.5, recipe="old", jobs=1)
    db.update(offline=True, jobs=1)
    rfs = db.receiver_functions(recipe="old")
    assert dict(zip(rfs.rf.idxmax("time").values, rfs.gauss.values, strict=True)) == {3: 2, 4: 2.5, 5: 2}


def test_a_recipe_takes_one_phase(shear, tmp_path):
    shear.export_rfs(tmp_path / "out", recipe="S", jobs=1)
    db = pyglim.Database(tmp_path / "db", create=True)
    with pytest.raises(pyglim.InputError, match="--recipe S"):
        db.import_rfs(tmp_path / "out", jobs=1)
    assert db.import_rfs(tmp_path / "out", recipe="S", jobs=1)["receiver_functions"] == {"S": 3}


def test_seispys_list_decides_what_is_kept(array, tmp_path, caplog):
    array.export_rfs(tmp_path, dialect="seispy", station="XA.ONE", jobs=1)
    listed = tmp_path / "XA.ONE/XA.ONEfinallist.dat"
    assert np.loadtxt(listed, usecols=7) == pytest.approx(array.receiver_functions("XA.ONE").slowness.values / KM)
    listed.write_text("".join(listed.read_text().splitlines(keepends=True)[:5]))
    assert pyglim.read_rfs(tmp_path).sizes["record"] == 5
    assert "22 files: its folder's finallist.dat leaves it out" in caplog.text


def test_moveout_is_marked_and_warned_of(tmp_path, caplog, array):
    rf = pytest.importorskip("rf")
    stream = obspy.Stream(recording(ARRAY[0], EVENTS[0]))
    rfs = pyglim.compute_rfs(stream, inventory(ARRAY), array.path.parent / "input/events.xml")
    rf.RFStream(pyglim.to_stream(pyglim.moveout(rfs))).write(str(tmp_path / "rf"), "SAC")
    assert pyglim.read_rfs(tmp_path).slowness == pytest.approx(6.4)
    assert "corrected for moveout" in caplog.text


def test_zhus_example(data):
    result = pyglim.hk_stack(pyglim.read_rfs(sorted(data.glob("zhu-kul/pp.*.ri")), "zhu"))
    assert result.n == 5
    assert result.h_km == pytest.approx(31.0, abs=0.5)
    assert result.kappa == pytest.approx(1.74, abs=0.02)


def test_zhus_rf_has_the_size_and_shape_of_ours_from_his_record(data):
    his = pyglim.read_rfs(data / "zhu-kul/KUL.ri", "zhu").rf[0].sel(time=slice(-2, 20))
    db_free = pyglim.compute_rfs(_named(data / "zhu-kul"), gauss=3, quality="none", lowpass=0)
    ours = db_free.rf[0].sel(time=slice(-2, 20))
    assert correlation(his.values, ours.values) > 0.9
    assert his.max() == pytest.approx(ours.max().item(), rel=0.15)


def _named(folder):
    stream = obspy.Stream([obspy.read(folder / f"KUL.{letter}")[0] for letter in "zrt"])
    for trace, letter in zip(stream, "ZRT", strict=True):
        trace.stats.channel = f"BH{letter}"
    return stream


def test_ears_from_the_command_line(data, tmp_path):
    done = cli("rf", "import", data / "ears/TA.Z16A", "--db", tmp_path, "--jobs", 1)
    assert "Stored 56 receiver functions in recipe P" in done.stdout
    result = pyglim.hk_stack(pyglim.Database(tmp_path).receiver_functions("TA.Z16A"))
    assert result.h_km == pytest.approx(26.3, abs=1)
    assert result.kappa == pytest.approx(1.75, abs=0.03)


@pytest.mark.parametrize(("name", "count"), [("hrv/rf", 7), ("netherlands/HGN_rf.h5", 51)])
def test_real_rfs_start_with_a_positive_pulse(data, name, count):
    rfs = pyglim.read_rfs(data / name)
    mean = rfs.rf.mean("record")
    assert rfs.sizes["record"] == count
    assert mean.idxmax() == pytest.approx(0, abs=0.3)
    assert mean.max() == abs(mean).max() < 1
    assert rfs.event_depth.max() < 700
