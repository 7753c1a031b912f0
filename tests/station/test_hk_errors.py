"""Weights, errors that hold when RFs share their noise, and the thickness from Ps alone."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from support import database_of
from test_hk import TIMES, changed, plain_stacks, stacked, station

import pyglim
from pyglim.config.hk import HKSettings
from pyglim.rf.bootstrap import Sample, draw_counts
from pyglim.station.hk.estimate import estimate
from pyglim.station.pooling import Pooled

H, KAPPA = 38.3, 1.774
NARROW = HKSettings(h_range=(30, 46), bootstrap=100)


def smooth(random, count):
    noise = gaussian_filter1d(random.normal(size=(count, len(TIMES))), 3)
    return noise / noise.std()


def shared(seed, sectors, noise, spread=360, **options):
    """A station whose RFs share noise within each of some equal sectors."""
    random, rfs = np.random.default_rng([seed, 1]), station(seed=seed, noise=0.03, count=40, **options)
    back_azimuth = rfs.table["back_azimuth"] = random.uniform(0, spread, len(rfs))
    return changed(rfs, lambda data: data + noise * smooth(random, sectors)[(back_azimuth * sectors / 360).astype(int)])


def pool(seed):
    """Eight stations and twelve events, each of which has noise of its own."""
    random = np.random.default_rng([seed, 2])
    members, of_events = [station(seed=8 * seed + i, noise=0.04, count=12) for i in range(8)], smooth(random, 12)
    for rfs in members:
        rfs.table["back_azimuth"] = members[0].table["back_azimuth"]
        rfs.traces["rf"].data[:] += 0.025 * (of_events + smooth(random, 1))
    return Pooled.of(members)


NOISES = {
    "by sector": lambda seed: shared(seed, 8, 0.03),
    "common to all": lambda seed: shared(seed, 1, 0.015),
    "events from one side": lambda seed: shared(seed, 8, 0.015, spread=50),
    "by event and by station": pool,
}


@pytest.mark.parametrize("noise", NOISES)
def test_one_standard_deviation_holds_the_truth_two_times_in_three(noise):
    rows = [estimate(NOISES[noise](seed), NARROW).row for seed in range(150)]
    assert 0.6 <= np.mean([abs(row["h_km"] - H) <= row["h_std_km"] for row in rows]) <= 0.76
    assert 0.6 <= np.mean([abs(row["kappa"] - KAPPA) <= row["kappa_std"] for row in rows]) <= 0.76


def test_draws_of_a_pool_scatter_as_its_mean_does():
    pooled = pool(0)
    coda = pooled.rfs.traces["rf"].data[:, TIMES > 25]
    counts = draw_counts(pooled.rfs, 1000, Sample.of(pooled.rfs, pooled.stations))
    means = counts @ coda / counts.sum(axis=1, keepdims=True)
    assert means.var(axis=0).mean() == pytest.approx(0.025**2 / 12 + 0.025**2 / 8 + 0.04**2 / 96, rel=0.2)


def test_copies_of_an_event_do_not_shrink_the_errors():
    rfs = station(count=6, noise=0.04)
    once, often = stacked(rfs), stacked(rfs.take(np.repeat(np.arange(6), 9)))
    assert often.effective_events == pytest.approx(6)
    assert float(often.h_std_km) == pytest.approx(float(once.h_std_km), rel=0.25)


def test_rfs_with_no_event_and_no_direction_count_as_independent():
    rfs = station(noise=0.04)
    known = stacked(rfs)
    rfs.table["event"], rfs.table["back_azimuth"] = 0, np.nan
    unknown = stacked(rfs)
    assert (unknown.effective_events, unknown.flags) == (pytest.approx(30), "")
    assert float(unknown.h_std_km) == pytest.approx(float(known.h_std_km), rel=0.4)


@pytest.mark.parametrize("coherence", [0, 2])
def test_the_weighted_surface_is_the_plain_weighted_stack(coherence):
    weights = np.random.default_rng(0).uniform(0.01, 1, 12)
    rfs = station(count=12, noise=0.03, weight=weights)
    rfs.table["slowness"] = np.linspace(4.6, 8.6, 12)
    result = stacked(rfs, coherence=coherence)
    expected = plain_stacks(rfs, weights[None], result.grid_h.values, result.grid_kappa.values, coherence=coherence)[0]
    np.testing.assert_allclose(result["amplitude"], expected, atol=2e-3 * expected.max())


def test_light_rfs_hardly_count_unless_the_weights_are_turned_off(tmp_path):
    def mixed(weight):
        rfs = station(weight=weight)
        rfs.traces["rf"].data[6:] = station(h=50).traces["rf"].data[6:]
        return rfs

    rfs = mixed(np.where(np.arange(30) < 6, 1, 0.005))
    result = stacked(rfs)
    assert (result.h_km, result.flags) == (pytest.approx(H, abs=0.5), "few")
    equal = stacked(rfs, equal_weights=True)
    xr.testing.assert_identical(equal, stacked(mixed(1)))
    assert equal.h_km == pytest.approx(50, abs=0.5)
    database = database_of(tmp_path / "db", [rfs])
    assert [database.hk(equal_weights=off, jobs=1).h_km for off in (False, True)] == [result.h_km, equal.h_km]


def test_the_sediment_fit_is_weighted():
    def basin(thickness):
        layers = [(thickness, 2.2, 0.8, 2.1), (34, 6.3, 3.6, 2.75), (0, 8.0, 4.5, 3.3)]
        return pyglim.synthetic_rf(layers, np.linspace(5, 8.5, 12))

    rfs = xr.concat([basin(1.5), basin(0.7)], "record").assign_coords(weight=("record", np.repeat([1, 0.01], 12)))
    assert pyglim.hk_stack(rfs, sediment=True).sediment_km == pytest.approx(1.5, rel=0.1)


def test_the_total_error_adds_what_another_vp_would_change():
    rfs = station(noise=0.03)
    result, faster = stacked(rfs, vp_std=0.3), stacked(rfs, vp=6.6)
    expected = float(np.hypot(result.h_std_km, faster.h_km - result.h_km))
    assert result.h_total_std_km == pytest.approx(expected, rel=0.05)
    assert stacked(rfs, vp_std=0).h_total_std_km == result.h_std_km


def test_ps_alone_gives_the_thickness_where_the_multiples_are_missing():
    rfs = station(noise=0.03, heights=(0.13, 0, 0))
    result, lower = (stacked(rfs, assumed_kappa=kappa, vp_std=0) for kappa in (KAPPA, KAPPA - 0.06))
    assert "weak" in result.flags.item()
    assert result.h_ps_km == pytest.approx(H, abs=0.3)
    assert float(result.h_ps_std_km) == pytest.approx(float(lower.h_ps_km - result.h_ps_km), rel=0.12)


@pytest.mark.parametrize("delay", [2, 6])
def test_ps_gives_no_thickness_under_cover_that_delays_it(delay):
    assert np.isnan(stacked(changed(station(), lambda data: np.roll(data, delay, axis=1))).h_ps_km)


@pytest.mark.parametrize(("sectors", "noise"), [(1, 0), (8, 0.03), (1, 0.02)])
def test_noise_is_flagged_and_has_no_ps(sectors, noise):
    rows = [
        estimate(shared(seed, sectors, noise, heights=(0, 0, 0)), HKSettings(bootstrap=50)).row for seed in range(80)
    ]
    assert np.mean([not row["flags"] for row in rows]) <= 0.05
    assert np.mean([np.isfinite(row["h_ps_km"]) for row in rows]) <= 0.05


def test_faint_multiples_that_repeat_are_not_weak():
    """As at real stations, they stand about 5 standard errors high, and about twice the coda."""
    results = [stacked(shared(seed, 1, 0.012, heights=(0.075, 0.025, -0.01))) for seed in range(20)]
    assert np.mean(["weak" in result.flags.item() for result in results]) <= 0.3
