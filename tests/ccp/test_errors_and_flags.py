"""Errors and flags of the CCP in noise that RFs share. benchmarks/ccp_reliability.py has the long runs."""

import numpy as np
import pytest
import xarray as xr
from noisy_arrays import Array, delays, stations_of
from support import database_of, made_rfs, pulses

import pyglim
from pyglim.ccp.pick_summary import summary
from pyglim.earth.lattice import lattice_points, lattice_size
from pyglim.formats.results import read_picks, write_picks

CASES = {
    "nothing": (Array(30, 1, 0, 40), {"spacing": 0.16}),
    "sector": (Array(30, 1, 0, 40), {"spacing": 0.16}),
    "station": (Array(5, 3, 0.1, 20), {"spacing": 0.08, "radius": 0.12}),
    "event": (Array(10, 2, 0.04, 16), {"spacing": 0.1, "radius": 0.15}),
}


@pytest.fixture(scope="module", params=CASES)
def noisy(request, tmp_path_factory):
    """A Moho at 30 km, and only noise below it."""
    array, bins = CASES[request.param]
    stations = stations_of(array, request.param, 0, heights={30: 0.25}, until=45)
    database = database_of(tmp_path_factory.mktemp("noisy"), stations)
    return request.param, database.ccp(max_depth=300, plane_wave=True, bootstrap=30, jobs=1, **bins)


def test_errors_hold_the_truth_68_percent_of_the_time(noisy):
    shared, volume = noisy
    empty = volume.dataset.sel(depth=slice(50, 300))
    size, enough = abs(empty.amplitude.values), empty.hits.values >= 8
    assert 0.6 < np.mean((size <= empty.standard_error.values)[enough]) < 0.76
    assert (np.mean((size <= empty.independent_error.values)[enough]) < 0.6) == (shared != "nothing")
    spread = empty.bootstrap.std("draw").values[enough] / empty.standard_error.values[enough]
    assert 0.97 < np.sqrt(np.mean(spread**2)) < 1.2, (
        "draws are as wide as the error, or a little wider for few clusters"
    )


@pytest.mark.parametrize("follow", [False, True])
def test_noise_is_flagged_and_gets_no_median_while_the_moho_does(noisy, follow):
    volume = pyglim.Volume(noisy[1].dataset.drop_vars("bootstrap").load())
    noise = [volume.pick(top, top + 40, follow=follow) for top in range(50, 250, 40)]
    assert np.mean(np.concatenate([picks["flags"] == "" for picks in noise])) < 0.05
    noise.append(volume.thickness((60, 100), (120, 160), follow=follow))
    assert not any("median" in line for picks in noise for line in summary(picks, 1))
    moho = volume.pick(20, 45, min_hits=10, follow=follow)
    assert (moho["flags"] == "").mean() > 0.9
    assert float(summary(moho, 1)[1].split("median depth is ")[1].split()[0]) == pytest.approx(30, abs=0.3)


def test_the_error_of_many_equal_stations_is_the_scatter_of_their_means(tmp_path):
    means = np.random.default_rng(0).normal(size=(40, 1, 1)) + np.zeros((8, 1101))
    stations = [made_rfs(f"XX.S{i}", 0, i / 1e3, data, 6, np.arange(8) * 45) for i, data in enumerate(means)]
    column = database_of(tmp_path, stations).ccp(spacing=1, radius=3, max_depth=60, jobs=1).column(0, 0)
    np.testing.assert_allclose(column.standard_error, means[:, 0, 0].std(ddof=1) / np.sqrt(40), rtol=0.03)


def test_a_weak_410_under_one_station_is_kept(tmp_path):
    array, bins = Array(20, 1, 0, 71), {"spacing": 2, "radius": 3.5, "lowpass": 0.2, "depth_step": 2, "jobs": 1}
    stations = stations_of(array, "nothing", 0, heights={410: 0.049}, until=80)
    picks = database_of(tmp_path, stations).ccp(plane_wave=True, **bins)
    found = picks.pick(380, 450, min_hits=71)
    at_410 = picks.dataset.isel(bin=found.bin).sel(depth=410)
    assert 4.3 < (at_410.amplitude / at_410.independent_error).mean() < 5.5
    assert (found["flags"] == "").mean() >= 0.85


def test_one_or_two_rfs_are_too_few(tmp_path):
    rfs = made_rfs("XX.A", 0, 0, pulses(delays(np.full(2, 6.0), [35])), 6, 0)
    picks = database_of(tmp_path, [rfs]).ccp(spacing=1, max_depth=60, jobs=1).pick(25, 45)
    assert set(picks["flags"].values) == {"few"}


def layered_volume():
    """A dipping Moho, and under a patch a stronger pulse above it. One bin has only that pulse."""
    latitude, longitude = lattice_points(np.arange(lattice_size(0.5)), lattice_size(0.5))
    inside = (abs(latitude) < 5) & (abs(longitude) < 5)
    latitude, longitude, depth = latitude[inside], longitude[inside], np.arange(70.0)
    moho, away = 45 + 1.5 * longitude, np.hypot(latitude, longitude)
    lower, upper = (np.exp(-(((depth - z) / 3) ** 2)) for z in (moho[:, None], 25))
    amplitude = lower * (away > away.min())[:, None] + 1.5 * upper * (away < 1.3)[:, None]
    fields = {"amplitude": amplitude, "hits": np.full(amplitude.shape, 30)}
    fields |= dict.fromkeys(("standard_error", "independent_error"), np.full(amplitude.shape, 0.1))
    dataset = xr.Dataset(
        {name: (("bin", "depth"), values) for name, values in fields.items()},
        {"latitude": ("bin", latitude), "longitude": ("bin", longitude), "depth": depth},
        {"spacing": 0.5},
    )
    return pyglim.Volume(dataset), moho, away


def test_following_stays_on_the_horizon_and_flags_a_jump():
    volume, moho, away = layered_volume()
    plain, followed = volume.pick(15, 60), volume.pick(15, 60, follow=True)
    np.testing.assert_allclose(plain.depth_km[away < 1.3], 25, atol=0.1)
    np.testing.assert_allclose(followed.depth_km[away > away.min()], moho[away > away.min()], atol=0.1)
    assert followed["flags"].values.tolist() == ["jump" if bin == away.min() else "" for bin in away]


def test_flags_survive_the_table(tmp_path):
    picks = layered_volume()[0].pick(15, 60, follow=True)
    write_picks(tmp_path / "picks.csv", picks)
    np.testing.assert_array_equal(read_picks(tmp_path / "picks.csv")["flags"], picks["flags"])


def test_an_older_volume_is_picked_with_a_warning(caplog):
    older = pyglim.Volume(layered_volume()[0].dataset.drop_vars("independent_error"))
    assert (older.pick(15, 60)["flags"] == "").all()
    assert "treat its RFs as independent" in caplog.text
