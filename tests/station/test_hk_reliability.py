"""Smaller runs of benchmarks/hk_reliability.py, on seeds of their own, and the sediment's physics."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from random_stations import any_site, basin_site, clean_site, outcome, site_rfs, slow_layer_site, underplated_site
from support import IASP91, new_database

import pyglim
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.forward.resonance import resonance_filter
from pyglim.rf.dataset import to_dataset
from pyglim.rf.records import Axis
from pyglim.station.hk.estimate import predicted_times
from pyglim.station.hk.sediment import Basin, responses


def test_unflagged_results_are_right_and_clean_stations_are_unflagged():
    results = [outcome(any_site(seed)) for seed in range(3000, 3210)]
    unflagged, clean = [result for result in results if not result.flags], results[::3]
    assert np.mean([result.right for result in unflagged]) >= 0.95
    assert np.mean([not result.flags for result in clean]) >= 0.9
    assert np.mean([result.right for result in results]) < 0.8, "the stations must include hopeless ones"


@pytest.mark.parametrize("make", [underplated_site, slow_layer_site])
def test_layered_crusts_are_right_or_flagged(make):
    results = [outcome(replace(make(seed), events=25)) for seed in range(5000, 5020)]
    assert sum(not result.right for result in results) >= 4, "these crusts must mislead the stack"
    assert all(result.right or result.flags for result in results)


def test_a_faint_moho_under_an_underplate_is_noticed():
    layers = [(30, 6.3, 3.6, 2.75), (8, 7.4, 4.25, 3.1), (0, 8.0, 4.45, 3.3)]
    result = pyglim.hk_stack(pyglim.synthetic_rf(layers, np.linspace(5, 8.5, 12)))
    assert (result.h_km, result.flags) == (pytest.approx(30, abs=1), "layered")
    assert np.isnan(result.h_ps_km)


def test_the_moho_is_found_under_sediment_or_flagged():
    sites = [basin_site(seed, layers=1 + seed % 3) for seed in range(4000, 4024)]
    results = [outcome(site, sediment=True) for site in sites]
    assert np.mean([result.right and not result.flags for result in results]) >= 0.8
    assert all(result.right or result.flags for result in results)
    errors = [result.row["sediment_km"] - (site.h - site.crust) for site, result in zip(sites, results, strict=True)]
    assert np.median(np.abs(errors)) < 0.2


@pytest.mark.parametrize("seed", range(5))
def test_with_no_sediment_the_option_changes_nothing(seed):
    rfs = to_dataset([site_rfs(replace(clean_site(seed), events=15))])
    xr.testing.assert_identical(pyglim.hk_stack(rfs, sediment=True), pyglim.hk_stack(rfs))


@pytest.mark.parametrize("rotation", ["lqt", "psvsh"])
def test_frames_with_no_direct_p_are_not_taken_for_sediment(rotation):
    for seed in range(3):
        site = replace(clean_site(seed), events=15)
        result = pyglim.hk_stack(to_dataset([site_rfs(site, rotation=rotation)]), vp=site.vp)
        assert (result.flags, result.h_km) == ("", pytest.approx(site.h, abs=1.5))


def test_a_mid_crustal_step_is_not_taken_for_a_deeper_moho():
    result = pyglim.hk_stack(pyglim.synthetic_rf(IASP91, np.linspace(5, 8.5, 12)), vp=6.1)
    assert (result.flags, result.h_km) == ("", pytest.approx(35, abs=0.5))


@pytest.mark.parametrize("rate", [5, 40])
def test_a_known_basin_is_measured(rate):
    layers = [(1.5, 2.2, 0.8, 2.1), (34, 6.3, 3.6, 2.75), (0, 8.0, 4.5, 3.3)]
    result = pyglim.hk_stack(pyglim.synthetic_rf(layers, np.linspace(5, 8.5, 12), sampling_rate=rate), sediment=True)
    assert result.flags == ""
    assert (result.h_km, result.kappa) == (pytest.approx(35.5, abs=0.6), pytest.approx(1.75, abs=0.04))
    assert (result.sediment_km, result.sediment_vs_km_s) == pytest.approx((1.5, 0.8), rel=0.1)
    assert (result.sediment_two_way_s, result.sediment_delay_s) == pytest.approx((3.75, 1.2), abs=0.05)
    legs = [sum(layer[0] * np.sqrt(layer[i] ** -2 - 0.06**2) for layer in layers) for i in (1, 2)]
    expected = legs[1] - legs[0], legs[1] + legs[0], 2 * legs[1]
    np.testing.assert_allclose(list(predicted_times(result, 0.06 * KM_PER_DEGREE).values()), expected, atol=0.2)


def test_the_quick_forward_model_agrees_with_the_propagator():
    basin = Basin(two_way=3.0, stiffness=0.5, vs=0.7, rise=0.6, loss=0, crust=31, kappa=1.8, jump=0.25)
    layers = [(h, vp, vs, 1.74 * vp**0.25) for h, vp, vs in [*zip(*basin.beds(), strict=True), (31, 6.3, 3.5)]]
    layers.append((0, 6.3 * 1.25, 3.5 * 1.25, layers[-1][3] * 1.25**0.7))
    expected = pyglim.synthetic_rf(layers, [5.0, 8.0], lags=(-1, 45))["rf"]
    quick = responses(np.array([basin]), 6.3, np.array([5.0, 8.0]) / KM_PER_DEGREE, Axis.spanning((-1, 45), 10))
    np.testing.assert_allclose(quick[0], expected, atol=2e-3)


def test_uniform_beds_have_the_resonance_filter_of_yu():
    omega = np.linspace(0, 10, 50)
    beds = resonance_filter(np.full(4, 0.5), np.array([1.0, 1, 1, 1, 4]), 0, omega)
    np.testing.assert_allclose(beds, 1 + 0.6 * np.exp(-2j * omega))


def test_a_real_basin_is_measured_and_stays_flagged(data):
    result = pyglim.hk_stack(pyglim.read_rfs(data / "netherlands/OPLO_rf_highfreq.h5"), sediment=True)
    assert result.sediment_km > 1
    assert result.flags != ""  # other work finds its Moho weakly constrained too


def test_sediment_needs_radial_rfs(array_copy):
    new_database(array_copy.path, '[recipes.P]\nrotation = "lqt"')
    array_copy.update(offline=True, jobs=1)
    with pytest.raises(pyglim.InputError, match="rtz"):
        array_copy.hk(sediment=True, jobs=1)
