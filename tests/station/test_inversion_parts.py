"""The inversion's forward step, noise and chain, each against something that does not share its code."""

import numpy as np
import pytest
from inversions import MANTLE, ONE_LAYER, filtered, from_prior, noise, noisy, problem_of, rock
from scipy.stats import ks_2samp

import pyglim
from pyglim.config.invert import InvertSettings
from pyglim.forward.curves import Curves
from pyglim.forward.dispersion import dispersion
from pyglim.rf.filters import butterworth
from pyglim.station.inversion.chain import Run
from pyglim.station.inversion.dispersion_fit import dispersion_model
from pyglim.station.inversion.noise import Noise, log_likelihood
from pyglim.station.inversion.predictions import apparent_vs, predicted_rfs
from pyglim.station.inversion.prior import Prior, layers_of
from pyglim.station.inversion.profiles import at_depths, moho_of
from pyglim.station.inversion.rf_fit import rf_residuals
from pyglim.station.inversion.sampling import r_hat

LAYERED = [rock(2, 2.4), rock(15, 3.5), rock(5, 3.1), rock(16, 3.9), MANTLE]


def error_of(rfs, layers, **settings):
    """The largest difference between the mean RFs and the chain's prediction of them."""
    problem = problem_of(rfs, **settings)
    predicted = predicted_rfs(problem.rfs, np.array(layers, float), np.zeros(4), np.zeros(2))
    return np.abs(predicted - problem.means.data).max()


@pytest.mark.parametrize("rotation", ["rtz", "lqt", "psvsh"])
@pytest.mark.parametrize(("gauss", "most"), [(1.0, 2.5), (2.5, 2.5), (5.0, 2.0), (6.0, 8.0)])
def test_the_fast_rf_is_the_exact_one_in_any_frame_and_gaussian(rotation, gauss, most):
    rfs = pyglim.synthetic_rf(LAYERED, [4.8, 8.5], rotation=rotation, gauss=gauss, sampling_rate=20)
    assert error_of(rfs, LAYERED, max_gauss=most) < 0.002


def test_so_it_is_for_models_of_the_prior_and_under_ice():
    prior = Prior.of(InvertSettings(interfaces=(1, 8), sediment_vs=1.5))
    for model, ice in zip(from_prior(prior, 6, np.random.default_rng(1)), (0, 0, 0, 0, 1, 3), strict=True):
        layers = layers_of(prior._replace(ice_km=ice), model)
        assert error_of(pyglim.synthetic_rf(layers, 6.5, gauss=1.5), layers) < 0.01  # 2% of the ringing wraps around


def test_the_spread_of_slowness_within_a_group_is_modelled():
    rfs = pyglim.synthetic_rf(ONE_LAYER, np.linspace(4.6, 8.8, 30))
    one = pyglim.synthetic_rf(ONE_LAYER, 6.7).rf.sel(time=slice(2, 30))
    assert np.abs(rfs.rf.mean("record") - one).max() > 0.025
    assert error_of(rfs, ONE_LAYER) < 0.01


def test_a_mixture_of_gaussians_is_modelled():
    import xarray as xr

    rfs = xr.concat([pyglim.synthetic_rf(LAYERED, [5, 8], gauss=gauss) for gauss in (1.0, 2.5)], "record")
    assert error_of(rfs, LAYERED) < 0.001


@pytest.mark.parametrize("low", [0.05, 0.2])
def test_a_pass_band_goes_into_the_synthetics_only_if_it_shows(low):
    rfs = pyglim.synthetic_rf(LAYERED, [5, 8], lags=(-60, 100))
    rfs["band_low"][:], rfs["band_high"][:] = low, 1.5
    assert error_of(rfs, LAYERED) < 0.001  # as iterative deconvolution leaves them
    rfs["rf"][:] = filtered(rfs.rf.values, lambda f: butterworth(f, low, 1.5, 10))
    assert error_of(rfs, LAYERED) < 0.003


def test_an_unstated_band_and_gaussian_are_found():
    rfs = noisy(LAYERED, 0.02, gauss=1.8).drop_vars("gauss")
    assert problem_of(rfs).means.pulse.gauss == pytest.approx(1.8, rel=0.1)
    rfs = noisy(LAYERED, 0.02)
    rfs["rf"][:] = filtered(rfs.rf.values, lambda f: butterworth(f, 0.1, 0, 10))
    assert problem_of(rfs).means.pulse.corner_hz == 0.1


@pytest.mark.parametrize("rotation", ["rtz", "lqt"])
def test_the_chain_fits_what_the_results_show(rotation):
    problem = problem_of(noisy(LAYERED, 0.05, rotation=rotation).drop_vars(["incidence", "surface_vs"]))
    fit, layers = problem.rfs.fit, np.array(ONE_LAYER, float)
    gains, losses = np.array([-0.2, -0.5, -0.3, 0.2]), np.array([0.02, 0.5])
    rf_residuals(fit, layers, 2, gains, losses)
    shown = (problem.means.data - predicted_rfs(problem.rfs, layers, gains, losses)) @ problem.rfs.whitening.T
    shown -= np.outer(shown @ fit.free, fit.free)
    assert fit.free.any() == (rotation == "lqt")
    assert np.linalg.norm(fit.residuals - (fit.mixing @ shown).ravel()) < 0.05 * np.linalg.norm(shown)


def test_apparent_vs_is_that_of_a_half_space():
    means = problem_of(pyglim.synthetic_rf([rock(200, 3.2), MANTLE], [5, 8], lags=(-10, 40))).means
    assert apparent_vs(means, means.data) == pytest.approx(3.2, abs=0.01)


@pytest.mark.parametrize("gauss", [1.0, 2.5])
@pytest.mark.parametrize("hidden", [0.0, 3.0])
def test_correlated_noise_is_whitened_and_its_level_found(gauss, hidden):
    """Counting samples, and not independent numbers, would give about half of the level."""
    random, levels = np.random.default_rng(3), []
    for seed in range(3):
        rfs = noisy(ONE_LAYER, 0.05, seed, count=100, gauss=gauss)
        rfs["rf"] += hidden * 0.005 * noise(random, rfs.rf.shape[1:], gauss)
        fit = problem_of(rfs, rf_error=0).rfs.fit
        rf_residuals(fit, np.array(ONE_LAYER, float), 2, np.zeros(4), np.zeros(2))
        levels.append(fit.noise.draw_levels(np.tile(fit.residuals, (20, 1)), random))
    by_part = np.exp(np.log(levels).mean(axis=(0, 1)))
    assert by_part[:3].mean() == pytest.approx(np.hypot(1, hidden), rel=0.25)
    assert by_part[3:].mean() < 1.3  # what the groups share is not in their difference


def test_the_likelihood_is_the_mean_over_noise_levels():
    from scipy.integrate import quad

    def expected(squares):
        return np.log(quad(lambda level: level**-13 * np.exp(-squares / 2 / level**2), 1, 100, epsabs=0)[0])

    found = [log_likelihood(Noise.of([12]), np.full(12, size)) - expected(12 * size**2) for size in (0.1, 1, 3, 20)]
    assert np.ptp(found) < 0.005


def test_dense_curves_are_interpolated_and_too_small_errors_raised():
    periods = np.geomspace(3, 55, 150)
    group = np.arange(150) % 2 == 1
    exact = dispersion(LAYERED, periods, False, group)
    curves = Curves(np.zeros(150, bool), group, periods, exact, np.full(150, 0.001))
    model = dispersion_model(curves, InvertSettings())
    assert len(model.fit.observed) < 60
    velocities = np.linalg.solve(model.fit.whitening, model.fit.observed)
    assert np.abs(model.interpolation @ velocities - exact).max() < 0.001
    rough = exact + np.random.default_rng(0).normal(0, 0.04, 150)
    fit = dispersion_model(Curves(curves.love, group, periods, rough, curves.error_km_s), InvertSettings()).fit
    assert np.std(fit.observed - fit.whitening @ velocities) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("settings", [{}, {"interfaces": (3, 3), "sediment_depth": 0, "crust_vs_std": 0.4}])
def test_with_a_constant_likelihood_the_chain_returns_its_prior(settings):
    target = problem_of(noisy(ONE_LAYER, 0.05), window=(0, 5), max_gauss=0.5, groups=1, **settings).target
    target.rfs.noise.tables[:] = 0
    random, prior = np.random.default_rng(5), target.prior
    chain, drawn = Run.start(target, 1, random).advance(target, 1500, 2000, random), from_prior(prior, 1500, random)

    def features(models):
        vs = at_depths(models["top"], models["count"], models["vs"], np.array([0, 3, 15, 40, 90]))
        nuisances = models["gains"], models["losses"]
        return np.column_stack(
            [models["count"], moho_of(prior, models), models["kappa"], models["top"][:, 1], vs, *nuisances]
        )

    distances = ks_2samp(features(chain), features(drawn)).statistic
    assert distances.max() < 0.08, distances.round(3)


def test_r_hat_tells_runs_that_differ_or_drift():
    values = np.random.default_rng(0).normal(size=(4, 500, 3))
    values[0, :, 1] += 2
    values[:, 250:, 2] += 2
    alike, apart, drifting = r_hat(values)
    assert alike < 1.01
    assert min(apart, drifting) > 1.2
