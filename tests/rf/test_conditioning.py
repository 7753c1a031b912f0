"""Response removal, rotation, filters and quality control, against ObsPy and SciPy."""

import io
from dataclasses import replace

import numpy as np
import obspy
import pytest
from scipy import signal
from support import EVENTS, correlation, new_database, write_synthetic

import pyglim
from pyglim.arrays import blank
from pyglim.demo.synthetic import SyntheticStation, crust, inventory, recording
from pyglim.rf import filters, pipeline
from pyglim.rf.records import EVENT
from pyglim.store.documents import quakeml

STATION = SyntheticStation("XX.A", 45, 10, rate=10.0)


def imported(tmp_path, streams, settings="", station=STATION, stations=None):
    db = new_database(tmp_path / "db", settings)
    files = write_synthetic(tmp_path / "input", [station], EVENTS[: len(streams)])
    traces = [trace for stream in streams for trace in stream]
    for trace in traces:
        trace.data = trace.data.astype(np.float32)
    obspy.Stream(traces).write(next(files["paths"].iterdir()), "MSEED")
    if stations:
        stations.write(files["stations"], "STATIONXML")
    db.import_files(**files, jobs=1)
    return db


@pytest.mark.parametrize(("low", "high"), [(0.03, 1.5), (0.5, 0), (0, 0.2), (0.01, 0.175)])
def test_the_filter_is_a_two_corner_butterworth_run_twice(low, high):
    frequency, kind = np.linspace(0, 5, 500), "band" if low and high else "high" if low else "low"
    design = signal.butter(2, [low, high] if low and high else low or high, kind, fs=10, output="sos")
    expected = np.abs(signal.sosfreqz(design, frequency, fs=10)[1]) ** 2
    np.testing.assert_allclose(filters.butterworth(frequency, low, high, 10), expected, atol=1e-6)


@pytest.mark.parametrize(("response", "output"), [("velocity", "VEL"), ("displacement", "DISP")])
def test_response_removal_and_rotation_agree_with_obspy_at_hrv(data, tmp_path, response, output):
    event = blank(EVENT, 1)
    event[0] = (1, obspy.UTCDateTime("2021-01-10T03:54:14.48").timestamp, -24.0412, -66.5729, 217, 6.1)
    (tmp_path / "event.xml").write_bytes(quakeml(event))
    db = new_database(tmp_path / "db", f"[recipes.P]\nresponse = '{response}'\nquality = 'none'")
    raw = data / "hrv/raw"
    db.import_files(raw / "hrv10.mseed", events=tmp_path / "event.xml", stations=raw / "hrv_stat.xml", jobs=1)
    ours = db.preprocessed().isel(record=0).sel(time=slice(-15, 80))
    assert ours.response == "removed"

    stream, metadata = obspy.read(raw / "hrv10.mseed"), obspy.read_inventory(raw / "hrv_stat.xml")
    stream.remove_response(metadata, output, pre_filt=(0.005, 0.01, 4, 5), water_level=None)
    stream.rotate("->ZNE", inventory=metadata).rotate("NE->RT", back_azimuth=float(ours.back_azimuth))
    stream.filter("bandpass", freqmin=0.03, freqmax=1.5, corners=2, zerophase=True)
    start = obspy.UTCDateTime(str(ours.onset.values)) - 15
    stream.interpolate(10, "lanczos", starttime=start, npts=ours.sizes["time"], a=20)
    for component in "ZRT":
        mine, theirs = (
            ours.preprocessed.sel(component=component).values.astype(float),
            stream.select(component=component)[0].data,
        )
        assert correlation(mine, theirs) > 0.999
        assert mine.std() == pytest.approx(theirs.std(), rel=0.01)


def test_tilted_axes_unequal_gains_and_shifted_samples_change_nothing(tmp_path):
    quiet = replace(STATION, noise=0.001)
    expected = imported(tmp_path / "plain", [recording(quiet, EVENTS[0])], station=quiet).receiver_functions()
    stream, metadata = recording(quiet, EVENTS[0]), inventory([quiet])
    zne = np.array([trace.data for trace in stream], float)
    for i, (trace, channel) in enumerate(zip(stream, metadata[0][0], strict=True)):
        channel.code = trace.stats.channel = "BH" + "UVW"[i]
        channel.azimuth, channel.dip = 20 + 120 * i, -35.26
        azimuth, dip = np.radians([channel.azimuth, channel.dip])
        motion = np.array([-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)]) @ zne
        shift, gain = 0.033 * i, 1.0 + i
        trace.data = gain * np.fft.irfft(
            np.fft.rfft(motion) * np.exp(2j * np.pi * np.fft.rfftfreq(len(motion), 0.1) * shift)
        )
        trace.stats.starttime += shift
        channel.response = inventory([quiet])[0][0][0].response
        channel.response.response_stages[0].stage_gain *= gain
    found = imported(tmp_path / "odd", [stream], station=quiet, stations=metadata).receiver_functions()
    np.testing.assert_allclose(found.rf, expected.rf, atol=0.003)


@pytest.mark.parametrize(("locations", "outcome"), [(["00"], "accepted"), (["00", "10"], "no_orientation")])
def test_a_record_with_no_location_code_takes_the_only_sensor_that_fits(tmp_path, locations, outcome):
    turned = replace(STATION, azimuth=70.0)
    metadata = inventory([replace(turned, location=code) for code in locations])
    db = imported(tmp_path, [recording(turned, EVENTS[0])], station=turned, stations=metadata)
    assert db.outcomes().reason.item() == outcome


def spoil(stream, fault):
    time = stream[0].times() - 150
    if fault == "dead":
        stream[1].data[:] = 7
    elif fault == "non_finite":
        stream[2].data = np.where(abs(time) < 3, np.nan, stream[2].data)
    elif fault == "clipped":
        stream[0].data = stream[0].data.clip(max=stream[0].data.max() // 3)
    elif fault == "too_short":
        stream.trim(stream[0].stats.starttime + 146)
    elif fault == "gap":
        stream.cutout(stream[0].stats.starttime + 160, stream[0].stats.starttime + 163)
    elif fault == "low_snr":
        stream[0].data += np.random.default_rng(0).normal(0, 5000, len(time)).astype(np.int32)
    elif fault == "coda":
        for trace in stream[1:]:
            trace.data += 3 * np.roll(trace.data, 160)
    elif fault == "amplitude":
        for trace in stream[1:]:
            trace.data *= 20
    return stream


def test_each_fault_has_its_own_reason_and_spoils_no_other_record(tmp_path):
    faults = ["dead", "non_finite", "clipped", "accepted", "too_short", "gap", "low_snr", "coda", "amplitude"]
    streams = [spoil(recording(STATION, event), fault) for event, fault in zip(EVENTS, faults, strict=False)]
    db = imported(tmp_path, streams, "[recipes.P]\nquality = 'ladder'")
    outcomes = db.outcomes()
    assert list(outcomes.reason.values) == faults
    assert outcomes.snr_vertical[faults.index("low_snr")] < 10 < outcomes.snr_vertical[faults.index("accepted")]
    assert db.status()["outcomes"] == dict.fromkeys(faults, 1)


def test_a_record_that_breaks_the_code_is_counted_and_the_rest_go_on(tmp_path, monkeypatch):
    def fragile(records, plan, *others):
        if EVENTS["event"][1] in plan.outcomes["event"]:
            raise FloatingPointError
        return condition(records, plan, *others)

    condition = pipeline.condition
    monkeypatch.setattr(pipeline, "condition", fragile)
    db = imported(tmp_path, [recording(STATION, event) for event in EVENTS[:3]])
    assert list(db.outcomes().reason.values) == ["accepted", "error", "accepted"]


@pytest.mark.parametrize(
    ("quality", "outcome", "band"),
    [("weighted", "accepted", 0.5), ("ladder", "accepted", 0.5), ("vertical", "low_snr", 0.03)],
)
def test_the_band_climbs_above_long_period_noise(tmp_path, quality, outcome, band):
    stream = recording(STATION, EVENTS[0])
    for trace in stream:
        trace.data += (3000 * np.sin(2 * np.pi * 0.12 * trace.times())).astype(np.int32)
    found = imported(tmp_path, [stream], f"[recipes.P]\nquality = '{quality}'").outcomes()
    assert (found.reason.item(), found.band_low.item()) == (outcome, pytest.approx(band))


def test_time_that_a_short_cut_lacks_is_missing_and_stays_out_of_stacks(tmp_path):
    streams = [recording(STATION, event) for event in EVENTS[:12]]
    for stream in streams[:6]:
        stream.trim(stream[0].stats.starttime + 140, stream[0].stats.starttime + 180)
    rfs = imported(tmp_path, streams).receiver_functions()
    assert list(rfs.rf.sel(time=[24, 26]).count("record")) == [12, 6]
    assert list(pyglim.station_stack(rfs).hits.sel(time=[10, 50])) == [12, 6]
    assert pyglim.hk_stack(rfs).h_km == pytest.approx(35, abs=1)


def test_the_tapered_end_of_a_cut_is_not_taken_for_data(tmp_path):
    station = replace(STATION, noise=0.002, layers=crust(45))
    streams = [recording(station, EVENTS[0]) for _ in range(2)]
    streams[1].trim(endtime=streams[1][0].stats.starttime + 178)
    whole, cut = (
        pyglim.compute_rfs(s, inventory([station]), obspy.read_events(io.BytesIO(quakeml(EVENTS[:1])))).rf[0]
        for s in streams
    )
    assert whole.sel(time=slice(23, 27)).min() < -0.08, "PpSs lies under the cut's taper"
    assert 22 < cut.dropna("time").time.max() < 23.1
    assert abs(cut - whole).max() < 0.04


def test_measured_angles_find_a_turned_sensor_and_the_apparent_incidence(tmp_path):
    turned = replace(STATION, azimuth=40.0, noise=0.005, layers=[(0, 6.0, 3.5, 2.7)])
    settings = "[recipes.P]\nrotation = 'lqt'\nincidence = 'measured'\nback_azimuth = 'measured'"
    streams = [recording(turned, event) for event in EVENTS[:4]]
    rfs = imported(tmp_path, streams, settings, turned, inventory([replace(turned, azimuth=10.0)])).receiver_functions()
    np.testing.assert_allclose((rfs.back_azimuth - rfs.rotation_azimuth) % 360, 30, atol=1)
    np.testing.assert_allclose(rfs.incidence, 2 * np.degrees(np.arcsin(3.5 * rfs.slowness / 111.195)), atol=0.5)
    assert max(abs(rfs.rf).max(), abs(rfs.transverse).max()) < 0.02
