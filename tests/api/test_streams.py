"""Receiver functions with no database."""

import numpy as np
import obspy
import pytest
import xarray as xr
from support import ARRAY, EVENTS, correlation

import pyglim
from pyglim.demo.synthetic import inventory, recording


@pytest.fixture(scope="module")
def stream():
    return obspy.Stream([trace for station in ARRAY[:2] for event in EVENTS[:4] for trace in recording(station, event)])


@pytest.fixture(scope="module")
def catalog(array):
    return obspy.read_events(array.path.parent / "input/events.xml")


@pytest.fixture(scope="module")
def rfs(stream, catalog):
    return pyglim.compute_rfs(stream, inventory(ARRAY), catalog)


def test_a_stream_gives_what_a_database_does(array, rfs):
    stored = array.receiver_functions(["XA.ONE", "XA.TWO"]).isel(record=[0, 1, 2, 3, 16, 17, 18, 19])
    assert rfs.sizes["rejected"] == 0
    np.testing.assert_array_equal(rfs.station, stored.station)
    np.testing.assert_array_equal(rfs.event_time, stored.event_time)
    np.testing.assert_allclose(rfs.rf, stored.rf, atol=1e-5)


def test_the_arguments_are_not_changed(stream, catalog):
    stations, before = inventory(ARRAY), stream.copy()
    pyglim.compute_rfs(stream, stations, catalog, gauss=1.0)
    assert stream == before
    assert stations.networks == inventory(ARRAY).networks


def test_every_rejected_record_has_its_reason(stream, catalog, tmp_path):
    stream = stream.select(station="ONE").copy()
    stream[1].data[:] = 7
    stream[3].data = np.random.default_rng(1).integers(-999, 999, len(stream[3]), np.int32)
    stray = stream[9:12].copy()
    for trace in stray:
        trace.stats.starttime += 86400 * 400
    result = pyglim.compute_rfs(stream[:8] + stream[9:] + stray, inventory(ARRAY), catalog)
    assert result.sizes["record"] == 1
    assert result.rejected_reason.values.tolist() == ["dead", "low_snr", "missing_component", "no_event"]
    assert result.rejected_snr_vertical[1] < 10
    result.isel(record=[0]).to_netcdf(tmp_path / "rfs.nc")
    with xr.open_dataset(tmp_path / "rfs.nc") as saved:
        assert saved.rejected_reason.values.tolist() == result.rejected_reason.values.tolist()
        np.testing.assert_array_equal(saved.rejected_event_time, result.rejected_event_time)


def test_none_rejected_and_none_accepted_can_both_be_saved(stream, catalog, rfs, tmp_path, caplog):
    nothing = pyglim.compute_rfs(stream, inventory(ARRAY), catalog, min_distance=1, max_distance=2)
    assert nothing.sizes["record"] == 0
    assert set(nothing.rejected_reason.values) == {"distance"}
    assert "8 distance" in caplog.text
    for name, dataset in (("all.nc", rfs), ("none.nc", nothing)):
        dataset.to_netcdf(tmp_path / name)
        assert xr.load_dataset(tmp_path / name).sizes == dataset.sizes


def test_missing_metadata_are_named(stream, catalog):
    with pytest.raises(pyglim.InputError, match="`events`"):
        pyglim.compute_rfs(stream, inventory(ARRAY))
    with pytest.raises(pyglim.InputError, match="`stations`"):
        pyglim.compute_rfs(stream, events=catalog)
    with pytest.raises(pyglim.InputError, match="ObsPy Stream"):
        pyglim.compute_rfs("records.mseed")
    partly = pyglim.compute_rfs(stream, inventory(ARRAY[:1]), catalog)
    assert partly.rejected_reason.values.tolist() == ["no_coordinates"] * 4


def test_a_stream_that_was_merged_across_its_gaps(stream, catalog, rfs):
    one = stream.select(station="ONE")[:3].copy()
    one.cutout(one[0].stats.starttime + 5, one[0].stats.starttime + 10).merge()
    assert np.ma.is_masked(one[0].data)
    np.testing.assert_allclose(pyglim.compute_rfs(one, inventory(ARRAY), catalog).rf[0], rfs.rf[0], atol=1e-5)


def test_a_callers_own_deconvolution(stream, catalog):
    def spike(response, source, sampling_rate, lags):
        return np.where(np.isclose(lags, 3), 0.25, 0)

    result = pyglim.compute_rfs(stream[:3], inventory(ARRAY), catalog, deconvolution=spike)
    assert result.rf[0].idxmax() == 3


def test_sac_headers_stand_in_for_both(chile):
    rf = pytest.importorskip("rf")
    raw = obspy.read(chile / "minimal_example.tar.gz")
    result = pyglim.compute_rfs(raw, quality="none")
    theirs = rf.rfstats(rf.RFStream(raw.copy())).select(component="Z").sort(["event_time"])
    np.testing.assert_allclose(result.slowness, [trace.stats.slowness for trace in theirs], atol=0.03)
    np.testing.assert_allclose(result.back_azimuth, [trace.stats.back_azimuth for trace in theirs], atol=0.3)


def test_rf_works_on_our_stream(rfs):
    rf = pytest.importorskip("rf")
    stream = rf.RFStream(pyglim.to_stream(rfs))
    assert [trace.id for trace in stream[:2]] == ["XA.ONE..BHR", "XA.ONE..BHT"]
    first, stats = rfs.isel(record=0), stream[0].stats
    assert (stats.type, stats.phase, stats.slowness) == ("rf", "P", first.slowness)
    assert stats.onset - stats.starttime == pytest.approx(10)
    assert stats.event_time.timestamp == pytest.approx(EVENTS["event_time"][0], abs=1e-4)
    stack = stream.select(station="ONE", component="R").moveout().stack()[0]
    ours = pyglim.moveout(rfs.isel(record=rfs.station == "XA.ONE")).rf.mean("record").values
    assert correlation(stack.data[:400], ours[:400]) > 0.99
