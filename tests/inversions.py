"""Stations for the inversion, whose truth is known. Their RFs come from the exact solver, not from the chain's."""

import numpy as np

import pyglim
from pyglim.config.invert import InvertSettings
from pyglim.rf.dataset import one_station
from pyglim.station.inversion.estimate import Problem
from pyglim.station.inversion.prior import Prior, layers_of, log_crust_weight
from pyglim.station.inversion.profiles import moho_of
from pyglim.station.pooling import Pooled

MANTLE = (0, 8.1, 4.5, 3.36)
ONE_LAYER = [(35, 6.3, 3.6, 2.79), MANTLE]
CALIBRATION = {"interfaces": (1, 8), "sediment_vs": 1.5, "rf_error": 0, "chains": 2, "max_steps": 600_000}
DEPTHS_KM = (2, 10, 20, 40, 70)


def rock(thickness, vs, kappa=1.75):
    return thickness, kappa * vs, vs, 0.77 + 0.32 * kappa * vs


def problem_of(rfs, **settings):
    return Problem.of(Pooled.of([one_station(rfs)]), InvertSettings(**settings))


def filtered(traces, gain):
    """Traces at 10 Hz, with a gain that is a function of the frequency."""
    return np.fft.irfft(np.fft.rfft(traces, 4096) * gain(np.fft.rfftfreq(4096, 0.1)))[..., : traces.shape[-1]]


def noise(random, shape, gauss):
    """White noise under the Gaussian, with a standard deviation of 1."""
    white = random.normal(size=(*shape[:-1], shape[-1] + 100))
    smooth = filtered(white, lambda f: np.exp(-((np.pi * f / gauss) ** 2)))[..., 50:-50]
    return smooth / np.sqrt(gauss / np.sqrt(2 * np.pi) / 10)


def noisy(layers, level, seed=0, count=20, gauss=2.5, **options):
    """RFs at two slownesses, each with noise of this standard deviation."""
    exact = pyglim.synthetic_rf(layers, [5.0, 8.0], gauss=gauss, lags=(-10, 40), **options)
    rfs = exact.isel(record=np.arange(count) % 2)
    return rfs.assign(rf=rfs.rf + level * noise(np.random.default_rng(seed), rfs.rf.shape, gauss))


def from_prior(prior, count, random):
    kept = []
    while len(kept) < count:
        kept += [m for m in prior.draw(2 * count, random) if np.log(random.random()) < log_crust_weight(prior, m)]
    return np.array(kept[:count])


def calibration_trial(seed, **settings):
    """Whether the 90% intervals of the Moho, of κ and of Vs at DEPTHS_KM hold a model from the prior; and its flags."""
    random, settings = np.random.default_rng([seed, 17]), {**CALIBRATION, **settings}
    prior = Prior.of(InvertSettings(**settings))
    models = from_prior(prior, 1, random)
    layers, gains, losses = layers_of(prior, models[0]), models[0]["gains"], models[0]["losses"]
    rfs = noisy(layers, 0, gauss=1.0)

    def gain(f):
        shapes = 1 / (1 + (f / 0.03) ** 2), 1 / (1 + (f / 0.3) ** 4), (f / 0.48) ** 2
        return np.exp(gains[0]) * (1 + gains[1:] @ np.array(shapes))

    after = np.maximum(rfs.time.values, 0)
    faded = rfs.rf.values * np.exp(-losses[0] * after) * (1 - losses[1] * after**4 / (after**4 + 9**4))
    # Each RF has noise of its own, and each group some that the scatter cannot show.
    level = random.uniform(0.02, 0.08)
    shared = np.tile(noise(random, (2, len(after)), 1.0), (10, 1)) * random.uniform(0, 0.5)
    rfs["rf"][:] = filtered(faded, gain) + level * (noise(random, faded.shape, 1.0) + shared)
    found = pyglim.invert_rfs(rfs, seed=seed, **settings)
    vs = layers[np.searchsorted(np.cumsum(layers[:-1, 0]), DEPTHS_KM), 2]
    truth = np.array([moho_of(prior, models)[0], models[0]["kappa"], *vs])
    at = found.sel(depth=list(DEPTHS_KM))
    low, high = (np.array([at[f"moho_{end}_km"], at[f"kappa_{end}"], *at[f"vs_{end}"]]) for end in ("low", "high"))
    return (low <= truth) & (truth <= high), found["flags"].item()


def write_curves(path, layers, station="", periods=None, error=0.01, seed=0):
    """A table of Rayleigh and Love phase velocities on a flat Earth, from disba, with noise."""
    from disba import PhaseDispersion

    periods = np.geomspace(3, 50, 16) if periods is None else periods
    random, lines = np.random.default_rng(seed), ["station,wave,kind,period_s,velocity_km_s,error_km_s"]
    for wave in ("rayleigh", "love"):
        velocities = PhaseDispersion(*np.array(layers, float).T)(periods, wave=wave).velocity
        for period, velocity in zip(periods, velocities + random.normal(0, error, len(periods)), strict=True):
            lines.append(f"{station},{wave},phase,{period},{velocity},{error}")
    path.write_text("\n".join(line if station else line.partition(",")[2] for line in lines))
    return path
