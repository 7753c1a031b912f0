"""Every phase, frame and deconvolution, against closed forms, the rf package and real S waves."""

from functools import cache

import numpy as np
import obspy
import pytest
from one_layer import delay
from support import correlation, import_synthetic, new_database

from pyglim.config.recipe import PHASE_DEFAULTS
from pyglim.demo.synthetic import SyntheticStation, crust, random_events
from pyglim.rf.deconvolve import METHODS

FRAMES = ("rtz", "lqt", "psvsh")
RANGES = {"P": (40, 80), "PP": (80, 150), "S": (62, 78), "SKS": (92, 112), "ScS": (55, 72)}


@pytest.fixture(scope="module")
def all_recipes(tmp_path_factory):
    @cache
    def database(phase):
        recipe = "[recipes.{0}-{1}]\nphase = '{2}'\nrotation = '{0}'\ndeconvolution = '{1}'\nquality = 'none'\n"
        settings = "".join(recipe.format(frame, method, phase) for frame in FRAMES for method in METHODS)
        station, events = SyntheticStation("XX.A", 45, 10, noise=0.005), random_events(8, (45, 10), 5, RANGES[phase])
        return import_synthetic(tmp_path_factory.mktemp(phase), [station], events, settings, [phase])

    return database


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("phase", PHASE_DEFAULTS)
def test_the_moho_is_positive_and_on_time(all_recipes, phase, frame, method):
    rfs = all_recipes(phase).receiver_functions(recipe=f"{frame}-{method}")
    assert rfs.sizes["record"] == 8
    expected = delay(rfs.slowness.values)
    aligned = np.mean(
        [np.interp(np.arange(-1.5, 1.6, 0.1) + t, rfs.time, rf) for t, rf in zip(expected, rfs.rf.values, strict=True)],
        0,
    )
    assert np.abs(aligned).argmax() == pytest.approx(15, abs=2)
    assert aligned[15] > 0.02


def test_an_s_stack_finds_the_moho_and_a_drop_towards_the_source(tmp_path, layer):
    layers = [crust(35)[0], (55, 8.04, 4.48, 3.32), (0, 7.75, 4.15, 3.3)]
    events = random_events(60, (0, 0), 6, (64, 79))
    events = events[events["event_longitude"] > 50]
    db = import_synthetic(
        tmp_path,
        [SyntheticStation("XX.A", 0, 0, layers, noise=0.01)],
        events,
        "[recipes.S]\nmin_precursor_ratio = 0",
        ["S"],
    )
    assert db.status()["receiver_functions"]["S"] >= len(events) - 2
    volume = db.ccp(recipe="S", spacing=0.2, radius=0.4, max_depth=150, model=layer, jobs=1)
    moho, drop = volume.pick(25, 50, min_hits=4), volume.pick(65, 120, negative=True, min_hits=4)
    assert moho.depth_km.median() == pytest.approx(35, abs=2)
    drop = drop.isel(bin=drop.amplitude < drop.amplitude.min() / 2)
    np.testing.assert_allclose(drop.depth_km, 90, atol=4)
    assert drop.longitude.min() > 0.2
    assert 0.7 < drop.longitude.mean() < 1.4


RF_PACKAGE = {
    "iterative": {"method": "iterative", "itmax": 200, "minderr": 0.001},
    "waterlevel": {"method": "waterlevel", "waterlevel": 0.05, "nfft": 8192},
    "spiking": {"method": "time", "spiking": 0.1, "solve_toeplitz": "scipy"},
}


@pytest.mark.parametrize("method", RF_PACKAGE)
def test_chile_agrees_with_the_rf_package(chile, tmp_path, method):
    import rf

    lags = [-30, 140 if method == "iterative" else 110]  # those that rf allows

    matched = f"\nquality = 'none'\nsampling_rate = 5\nbands = [[0.1, 1]]\nlags = {lags}"
    db = new_database(tmp_path, f"[recipes.P]\ndeconvolution = '{method}'{matched}")
    db.import_files(
        chile / "example_data.mseed",
        events=chile / "example_events.xml",
        stations=chile / "example_inventory.xml",
        jobs=1,
    )
    ours, gauss = db.receiver_functions().sel(time=slice(-5, 40)), 2.5 / (np.pi * np.sqrt(2))
    assert ours.sizes["record"] >= 7
    recorded = obspy.read(chile / "example_data.mseed")
    for record in (ours.isel(record=i) for i in range(ours.sizes["record"])):
        onset = obspy.UTCDateTime(str(record.onset.values))
        stream = rf.RFStream(recorded.slice(onset - 120, onset + 120).copy())
        if stream[0].stats.endtime < onset + 110:
            continue
        for trace in stream:
            trace.stats.update({"onset": onset, "back_azimuth": float(record.back_azimuth), "phase": "P", "type": "rf"})
        stream.detrend("linear").taper(0.02).filter("bandpass", freqmin=0.1, freqmax=1, corners=2, zerophase=True)
        stream.trim2(-30, 110, "onset").taper(None, max_length=5).rotate("NE->RT")
        options = RF_PACKAGE[method] | ({} if method == "spiking" else {"gauss": gauss})
        stream.deconvolve(source_components="Z", winsrc=(-30, 110, 0), **options)
        theirs = stream.select(component="R")[0]
        if method == "spiking":  # that method of rf's has no Gaussian
            gain = np.exp(-((np.pi * np.fft.rfftfreq(2048, 0.2) / 2.5) ** 2))
            theirs.data = np.fft.irfft(np.fft.rfft(theirs.data, 2048) * gain)[: len(theirs)]
        lag = np.arange(len(theirs)) / 5 - np.round((theirs.stats.onset - theirs.stats.starttime) * 5) / 5
        assert correlation(record.rf.values, np.interp(record.time, lag, theirs.data)) >= 0.98


def test_short_real_s_cuts_go_through(data, tmp_path):
    chile = new_database(tmp_path, "[recipes.S]\nmin_distance = 45\nmax_distance = 85\nquality = 'none'")
    assert chile.import_files(data / "chile-pb01/S", jobs=1)["receiver_functions"] == {"S": 3}


def test_real_s_waves_have_the_sign_that_a_free_surface_gives(data, tmp_path):
    """A rising SV wave moves the ground away from the source and down. Z/R is then negative, and is stored reversed."""
    database = new_database(tmp_path, "[recipes.S]\nmin_distance = 45\nmax_distance = 85\nrotation = 'rtz'")
    (database.path / "corrections.csv").write_text("station,azimuth\nIU.BBSR,111\n")
    database.import_files(data / "bermuda/sac", jobs=1)
    rfs = database.receiver_functions(recipe="S")
    areas = rfs.rf.sel(time=slice(-2, 2)).integrate("time")  # these S waves have periods of 10 s and more
    assert rfs.sizes["record"] > 20
    assert areas.mean() > 3 * areas.std() / np.sqrt(len(areas))
