"""A plain Python Markov chain on pyhk's compiled RFs and disba's dispersion."""

import time

import numpy as np
import pyhk
from common import main
from disba import DispersionError, PhaseDispersion

STEPS = 20  # from each of the given models
_DURATION_S = 51.1  # pyhk's transform then has 256 samples, the fewest that hold the window


def _rfs(layers, given):
    thickness, vp, vs, _ = layers.T
    times, gauss = given["time"], float(given["gauss"])
    step = times[1] - times[0]
    traces = [pyhk.rfcalc(0, thickness, vs, vp / vs, p, _DURATION_S, step, gauss, -times[0]) for p in given["slowness"]]
    return np.array(traces)[:, : len(times)] * np.sqrt(np.pi) / gauss  # from unit area to unit height


def _velocities(layers, given):
    """NaN if disba loses a root."""
    try:
        found = PhaseDispersion(*layers.T)(given["period"]).velocity
    except DispersionError:
        found = ()
    return found if len(found) == len(given["period"]) else np.nan * given["period"]


def _seconds_a_step(models, log_likelihood):
    """Metropolis steps in one Vs or one thickness. They keep the number of layers, which sets the cost."""
    random, seconds = np.random.default_rng(0), 0.0
    for layers in models:
        current, start = log_likelihood(layers), time.process_time()
        for _ in range(STEPS):
            trial, row = layers.copy(), random.integers(len(layers))
            trial[row, slice(1, 3) if random.random() < 0.5 else 0] *= np.exp(0.02 * random.standard_normal())
            proposed = log_likelihood(trial)
            if np.log(random.random()) < proposed - current:
                layers, current = trial, proposed
        seconds += time.process_time() - start
    return seconds / (STEPS * len(models))


def chain(out, path):
    given = dict(np.load(path))
    models = [layers[:count] for layers, count in zip(given["layers"], given["count"], strict=True)]
    lags = given["time"][:, None] - given["time"]
    powers, vectors = np.linalg.eigh(np.exp(-((given["gauss"] * lags) ** 2) / 2))
    kept = powers > 0.01 * powers[-1]
    whitening = vectors[:, kept] / np.sqrt(powers[kept]) / given["noise"]

    def log_likelihood(layers):
        misfit = np.sum(((_rfs(layers, given) - given["observed"]) @ whitening) ** 2)
        if given["joint"]:
            misfit += np.sum(((_velocities(layers, given) - given["velocity"]) / given["error"]) ** 2)
        return -misfit / 2

    return {
        "rf": [_rfs(layers, given) for layers in models],
        "velocity": [_velocities(layers, given) for layers in models],
        "seconds": _seconds_a_step(models, log_likelihood),
    }


main({"chain": chain})
