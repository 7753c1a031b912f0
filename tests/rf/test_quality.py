"""The default checks and weights, on synthetic and on real records."""

import io
from dataclasses import replace

import numpy as np
import obspy
import pytest
import xarray as xr
from split_halves import import_array, split_half_correlation
from support import EVENTS, correlation, new_database

import pyglim
from pyglim.demo.synthetic import SyntheticStation, crust, inventory, random_events, recording
from pyglim.store.documents import quakeml

STATION = SyntheticStation("XX.A", 45, 10, rate=10.0)


def rfs_of(streams, events=EVENTS, **settings):
    catalogue = obspy.read_events(io.BytesIO(quakeml(events)))
    return pyglim.compute_rfs(sum(streams, obspy.Stream()), inventory([STATION]), catalogue, **settings)


def noisy(levels):
    return [recording(replace(STATION, noise=level), event) for level, event in zip(levels, EVENTS, strict=False)]


def misfit(rfs):
    exact = pyglim.synthetic_rf(STATION.layers, rfs.slowness.values).assign_coords(weight=rfs.weight.variable)
    measured, expected = (pyglim.station_stack(one, bootstrap=0).rf.sel(time=slice(2, 30)) for one in (rfs, exact))
    return float(((measured - expected) ** 2).mean() ** 0.5)


@pytest.mark.parametrize("deconvolution", ["iterative", "waterlevel", "multitaper"])
def test_a_weight_falls_as_its_record_gets_noisier(deconvolution):
    weights = [rfs_of(noisy([level]), deconvolution=deconvolution).weight.item() for level in (0.002, 0.03, 0.1)]
    assert 1 >= weights[0] > weights[1] > weights[2] > 0
    assert weights[0] > 0.8 and weights[2] < 0.5


def test_an_rf_and_its_weight_depend_on_no_other_record():
    streams = noisy([0.02, 0.15, 0.05, 0.005, 0.1])
    together = rfs_of(streams)
    for row, stream in enumerate(streams):
        alone = rfs_of([stream])
        assert alone.weight.item() == together.weight[row]
        np.testing.assert_array_equal(alone.rf[0], together.rf[row])


def test_weights_and_whitening_each_bring_a_stack_nearer_to_the_exact_rf():
    rfs = rfs_of(noisy([0.02, 0.15] * 8))
    assert misfit(rfs) < 0.6 * misfit(rfs.assign_coords(weight=rfs.weight**0))
    streams = noisy([0.1] * 16)
    assert misfit(rfs_of(streams)) < misfit(rfs_of(streams, prewhiten=False))


def test_the_fit_is_that_of_the_record_and_not_of_the_whitened_one():
    streams = noisy([0.02, 0.05, 0.1])
    plain, whitened = (rfs_of(streams, prewhiten=prewhiten).fit for prewhiten in (False, True))
    assert (whitened <= plain + 0.5).all(), "the plain method maximises that fit"
    np.testing.assert_allclose(whitened, plain, atol=8)


def test_a_source_that_grows_for_half_a_minute_passes_where_the_ladder_fails():
    random, streams = np.random.default_rng(1), []
    for event in EVENTS[:4]:
        stream = recording(replace(STATION, noise=0.002), event)
        source = random.normal(size=300) * np.linspace(0.02, 1, 300)
        for trace in stream:
            trace.data = np.convolve(trace.data, source)[: len(trace)]
        streams.append(stream)
    assert list(rfs_of(streams, quality="ladder").rejected_reason.values) == ["coda"] * 4
    rfs = rfs_of(streams)
    exact = pyglim.synthetic_rf(STATION.layers, rfs.slowness.values)
    assert rfs.sizes["record"] == 4
    assert min(map(correlation, rfs.rf.values, exact.rf.values)) > 0.95


def test_a_ringing_site_passes():
    basin = replace(STATION, layers=((2, 2.0, 0.6, 2.0), *crust(35)))
    assert rfs_of([recording(basin, event) for event in EVENTS[:8]]).sizes["record"] == 8


def test_noise_alone_is_mostly_rejected_and_else_weighs_little():
    rfs = rfs_of(noisy([100] * 16))
    assert (rfs.rejected_reason == "low_snr").sum() >= 10
    assert (rfs.weight < 0.2).all()


@pytest.mark.parametrize("phase", ["S", "SKS"])
def test_clean_s_records_pass(phase):
    events = random_events(20, (45, 10), seed=2, distance=(57, 78) if phase == "S" else (92, 115))
    rfs = rfs_of([recording(STATION, event, phase) for event in events], events, phase=phase)
    assert rfs.sizes["record"] >= 18
    assert rfs.weight.median() > 0.5


@pytest.mark.parametrize("seed", range(12))
def test_any_windows_and_cuts_give_a_usable_weight(seed):
    random = np.random.default_rng(seed)
    before, after = random.choice([1.0, 6, 30]), random.choice([8.0, 40, 110])
    settings = {
        "window": (-before, after),
        "lags": (random.choice([0.0, -2, -10]), random.choice([5.0, 100])),
        "sampling_rate": random.choice([2.5, 5, 20]),
        "gauss": random.choice([0.5, 1.5]),
    }
    streams = noisy([random.choice([0.002, 0.02])] * 2)
    streams[0].trim(streams[0][0].stats.starttime + 140, streams[0][0].stats.starttime + 180)
    rfs = rfs_of(streams, **settings)
    assert rfs.sizes["record"] == 2
    assert ((rfs.weight > 0) & (rfs.weight <= 1)).all()
    assert (rfs.rf.sel(time=0) > 0.2).all()


def test_stacks_and_harmonics_take_an_rf_as_often_as_its_weight_says():
    rfs = rfs_of(noisy([0.05] * 10))
    counts = np.arange(10) % 3 + 1
    weighted = rfs.assign_coords(weight=("record", counts / 3))
    repeated = rfs.isel(record=np.repeat(np.arange(10), counts)).drop_vars("weight")
    xr.testing.assert_allclose(pyglim.station_stack(weighted).rf, pyglim.station_stack(repeated).rf, atol=1e-6)
    xr.testing.assert_allclose(pyglim.harmonics(weighted).amplitude, pyglim.harmonics(repeated).amplitude, atol=1e-6)
    with pytest.raises(pyglim.InputError, match="above 0"):
        pyglim.station_stack(rfs.assign_coords(weight=("record", counts - 1.0)))


@pytest.mark.parametrize(
    ("dialect", "kind"), [("rf", "sac"), ("rf", "h5"), ("rf", "q"), ("seispy", "sac"), ("zhu", "sac"), ("cps", "sac")]
)
def test_exported_rfs_carry_their_weights(array, tmp_path, dialect, kind, caplog):
    array.export_rfs(tmp_path, dialect=dialect, format=kind, station="XA.ONE", jobs=1)
    assert "--select weight=" in caplog.text
    np.testing.assert_allclose(
        pyglim.read_rfs(tmp_path, dialect).weight, array.receiver_functions("XA.ONE").weight, 1e-6
    )


def test_rfs_can_be_selected_by_weight(array):
    weights = array.receiver_functions().weight
    chosen = array.receiver_functions(select={"weight": (float(weights.median()), None)}).weight
    np.testing.assert_array_equal(chosen, weights[weights >= weights.median()])


@pytest.mark.parametrize(("name", "least"), [("qaidam", 0.85), ("bayan-obo-month", 0.30)])
def test_halves_of_a_real_array_agree(data, tmp_path, name, least):
    database = import_array(data, name, tmp_path)
    rfs = database.receiver_functions()
    assert split_half_correlation(rfs) > least
    outcomes = database.outcomes()
    largest = outcomes.reason[(outcomes.magnitude == outcomes.magnitude.max()) & (outcomes.reason != "dead")]
    assert (largest == "accepted").mean() > 0.95


def test_the_long_swiss_source_passes_and_shows_the_moho(data, tmp_path):
    database = new_database(tmp_path)
    assert database.import_files(data / "swiss", jobs=1)["receiver_functions"]["P"] >= 30
    stack = pyglim.station_stack(database.receiver_functions()).rf
    assert stack.sel(time=slice(2.5, 8)).idxmax() == pytest.approx(3.7, abs=0.5)


def test_bermudas_s_waves_pass(data, tmp_path):
    database = new_database(tmp_path, "[recipes.S]")
    (database.path / "corrections.csv").write_text("station,azimuth\nIU.BBSR,111\n")
    assert database.import_files(data / "bermuda/sac", jobs=1)["receiver_functions"]["S"] >= 15
