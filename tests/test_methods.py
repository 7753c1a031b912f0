"""Every phase, frame and deconvolution; and moveout, piercing points and stacks."""

from functools import cache

import numpy as np
import obspy
import pytest
import xarray as xr
from support import correlation, database_of, import_synthetic, made_rfs, new_database, pulses

import pyglim
from pyglim.config.recipe import PHASE_DEFAULTS, Recipe
from pyglim.earth.rays import LEGS, vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.rf.dataset import to_dataset
from pyglim.rf.deconvolve import METHODS
from pyglim.sources.synthetic import SyntheticStation, crust, random_events

FRAMES = ("rtz", "lqt", "psvsh")
RANGES = {"P": (40, 80), "PP": (80, 150), "S": (62, 78), "SKS": (92, 112), "ScS": (55, 72)}


def delay(slowness, wave="Ps", thickness=35.0, vp=6.3, kappa=1.75):
    q = [vertical_slowness(speed, np.asarray(slowness) / KM_PER_DEGREE) for speed in (vp / kappa, vp)]
    return thickness * (LEGS[wave][0] * q[0] + LEGS[wave][1] * q[1])


def peak_time(trace, low, high):
    return trace.sel(time=slice(low, high)).idxmax("time").values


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


@pytest.fixture(scope="module")
def layer(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "crust.txt"
    path.write_text("thickness vp vs\n35 6.3 3.6\n0 8.04 4.47\n")
    return path


@pytest.mark.parametrize("wave", ["Ps", "PpPs", "PpSs", "PsSs", "Sp"])
def test_moveout_aligns_each_wave_at_the_reference(layer, wave):
    slowness, phase = (np.linspace(10.5, 13, 5), "S") if wave == "Sp" else (np.linspace(4.5, 8.8, 5), "P")
    times = np.column_stack([delay(slowness, wave), np.full(5, -4)])
    rfs = to_dataset([made_rfs("XX.A", 0, 0, pulses(times), slowness, 0, phase)])
    moved = pyglim.moveout(rfs, wave, model=layer)
    np.testing.assert_allclose(peak_time(moved.rf, 1, 40), delay(6.4, wave), atol=0.06)
    xr.testing.assert_allclose(
        moved.rf.sel(time=slice(-10, 0)).variable, rfs.rf.sel(time=slice(-10, 0)).variable, atol=1e-4
    )
    assert (moved.slowness == 6.4).all()
    assert (moved.incident_slowness == slowness).all()
    for refused in (pyglim.moveout, pyglim.to_depth, pyglim.hk_stack):
        with pytest.raises(pyglim.InputError, match="moveout"):
            refused(moved)


@pytest.mark.parametrize(("phase", "slowness", "speed"), [("P", 7.0, 3.6), ("S", 12.0, 6.3)])
def test_piercing_points_lie_on_the_converted_leg_towards_the_source(layer, phase, slowness, speed):
    rfs = to_dataset([made_rfs("XX.A", 60, 179.9, pulses([4, 4]), slowness, [80, 200], phase)])
    for source in (rfs, pyglim.moveout(rfs)):
        points = pyglim.piercing_points(source, 30, model=layer)
        distance, azimuth = distance_and_azimuth(
            60, 179.9, points.piercing_latitude.values, points.piercing_longitude.values
        )
        np.testing.assert_allclose(
            distance * KM_PER_DEGREE, 30 * np.tan(np.arcsin(speed * slowness / KM_PER_DEGREE)), rtol=0.02
        )
        np.testing.assert_allclose(azimuth, [80, 200], atol=0.01)


@pytest.mark.parametrize("multiples", [None, "PpPs", "PpSs", "zhu", "equal"])
def test_depth_conversion_finds_the_moho_with_each_wave(layer, multiples):
    rfs = pyglim.synthetic_rf(crust(35), [5, 6.5, 8], rotation="psvsh")
    stack = pyglim.station_stack(pyglim.to_depth(rfs, model=layer, max_depth=60, depth_step=0.25, multiples=multiples))
    assert stack.rf.sel(depth=slice(15, 60)).idxmax() == pytest.approx(35, abs=1)


def test_bins_wrap_around_north_and_keep_every_record():
    back_azimuth = np.array([350, 5, 14, 16, 100, 344])
    rfs = to_dataset([made_rfs("XX.A", 0, 0, pulses(np.zeros(6)) * np.arange(6)[:, None], 6.4, back_azimuth)])
    stack = pyglim.station_stack(rfs, "back_azimuth")
    assert stack["n"].sel(back_azimuth=[0, 30, 60, 90, 330]).values.tolist() == [3, 1, 0, 1, 1]
    np.testing.assert_allclose(stack.rf.sel(back_azimuth=[0, 30, 60], time=0), [1, 3, np.nan], atol=1e-5)
    assert pyglim.station_stack(rfs, "slowness")["n"].item() == 6


def test_records_that_no_bin_can_take_are_counted(caplog):
    rfs = to_dataset([made_rfs("XX.A", 0, 0, pulses(np.zeros(3)), 6.4, [10, np.nan, np.nan])])
    assert pyglim.station_stack(rfs, "back_azimuth")["n"].sum() == 1
    assert "2 RFs with no back_azimuth" in caplog.text


def test_the_bootstrap_band_is_the_standard_error():
    noise = np.random.default_rng(0).normal(0, 0.1, (100, 1101))
    stack = pyglim.station_stack(to_dataset([made_rfs("XX.A", 0, 0, noise, 6.4, 0)]))
    assert ((stack.rf_high - stack.rf_low) / 2).mean() == pytest.approx(0.01, rel=0.06)


def test_a_profile_stacks_by_piercing_point_and_not_by_station():
    west_and_east = made_rfs("XX.A", 0, 180, pulses([3, 3, 5]), 6.4, [270, 270, 90])
    aside = made_rfs("XX.B", 1, 180, pulses([9]), 6.4, 90)
    found = pyglim.profile(to_dataset([west_and_east, aside]), [(0, 179.7), (0, -179.7)], depth=80, width=40, step=22)
    assert found["n"].values.tolist() == [2, 0, 1]
    assert peak_time(found.rf.isel(distance=[0, 2]), 0, 20).tolist() == [3, 5]
    np.testing.assert_allclose(abs(found.box_latitude), 20 / KM_PER_DEGREE)


def test_selection_by_each_property(array):
    everything = array.receiver_functions()
    median = float(everything.snr_vertical.median())
    cases = {
        "time": (("2020-01-03", "2020-01-06"), everything.event_time.dt.day.isin([3, 4, 5])),
        "distance": ((None, 60), everything.distance <= 60),
        "back_azimuth": ((300, 60), (everything.back_azimuth > 300) | (everything.back_azimuth < 60)),
        "magnitude": ((6.5, None), everything.magnitude >= 6.5),
        "snr": ((median, None), everything.snr_vertical >= median),
        "longitude": ((10.1, -170), everything.station != "XA.ONE"),
    }
    for name, (ends, expected) in cases.items():
        assert 0 < expected.sum() < len(expected), name
        assert array.receiver_functions(select={name: ends}).identical(everything.isel(record=expected.values)), name
    with pytest.raises(pyglim.InputError, match="left by the range of magnitude"):
        array.receiver_functions(select={"magnitude": (9, None)})


def test_likeness_removes_the_odd_one(tmp_path):
    db = database_of(tmp_path, [made_rfs("XX.A", 0, 0, pulses([4, 4.1, 3.9, 12, 4]), 6.4, 0)])
    assert db.receiver_functions(select={"likeness": (0.5, None)}).event.values.tolist() == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gaus": 1}, "unknown key 'gaus'. The nearest known one is 'gauss'"),
        ({"deconvolution": "water"}, "deconvolution: should be 'iterative', 'waterlevel'"),
        ({"gauss": 10}, "needs a sampling_rate of 13.7"),
        ({"window": (5, 50)}, "window must hold the onset"),
        ({"bands": [(2, 0)]}, "above low"),
        ({"phase": "S", "back_azimuth": "measured"}, "P phases only"),
        ({"surface_velocities": (3, 6)}, "Vp the larger"),
    ],
)
def test_a_bad_recipe_is_explained_in_one_line(settings, message):
    with pytest.raises(pyglim.InputError, match=message) as raised:
        Recipe.checked(settings)
    assert "\n" not in str(raised.value)


def test_a_recipe_keeps_its_identity_when_defaults_are_spelled_out():
    assert Recipe.checked({"Phase": "s", "gauss": 1.75, "rotation": "PSVSH"}).digest() == Recipe(phase="S").digest()
    assert Recipe(phase="S", gauss=1.5).digest() != Recipe(phase="S").digest()
