"""A filter for each record that makes its errors about white, for a least-squares deconvolution.

The misfit of a true RF is the noise before the onset, and scattered waves whose spectrum is the source's. Filtering
the source and the responses alike leaves their ratio as it is, but lets each frequency count by what it knows.
"""

import numpy as np

from pyglim.arrays import Complexes, Floats
from pyglim.rf import filters
from pyglim.rf.problem import Problem

_BIN_HZ = 0.05  # resolves the microseisms' peak, and keeps the filter's response in time to a few seconds
_SCATTERED = 0.05  # of the source's power. From 0.03 to 0.1, real stacks differ little
_LEAST_SIGNAL = 0.1  # the share of the source that is taken as signal where its noise seems as large as itself
_DYNAMIC_RANGE = 1e-6  # of power: below it lie the rounding errors of single precision
_TAPERED_SHARE = 0.15  # of the noise window, at each end


def whitening_gains(problem: Problem, bands: Floats, source: Complexes, length: int) -> Floats:
    """The gains, as (record, frequency). `source` holds spectra from a transform of this length."""
    step = max(round(_BIN_HZ * length / problem.axis.rate), 1)
    frequency = np.fft.rfftfreq(length, 1 / problem.axis.rate)
    centres = frequency[: len(frequency) // step * step].reshape(-1, step).mean(axis=1)
    power = _smoothed(_power(source[:, : len(centres) * step]).reshape(len(source), -1, step).mean(axis=2))
    source_noise, response_noise = np.moveaxis(_noise_power(problem, centres), 1, 0)
    floor = _DYNAMIC_RANGE * power.max(axis=1, keepdims=True) + np.float32(1e-30)
    # Noise in the source is no signal either, and would shrink the RF.
    signal_share = np.maximum(1 - source_noise / (power + floor), _LEAST_SIGNAL)
    gains = np.sqrt(signal_share / (response_noise + _SCATTERED * power + floor))
    gains = _interpolated(gains / gains.max(axis=1, keepdims=True), centres, frequency)
    for low, high in set(map(tuple, bands.tolist())):  # or the whitening would undo the band
        gains[(bands == (low, high)).all(axis=1)] *= filters.band_pass(length, low, high, problem.axis.rate)
    return gains


def _power(spectra: Complexes) -> Floats:
    return spectra.real**2 + spectra.imag**2


def _smoothed(power: Floats) -> Floats:
    padded = np.concatenate([power[..., :1], power, power[..., -1:]], axis=-1)
    return (padded[..., :-2] + 2 * padded[..., 1:-1] + padded[..., 2:]) / 4


def _noise_power(problem: Problem, frequency: Floats) -> Floats:
    """What the noise adds to the power spectra of the whole source and response, as (record, 2, frequency)."""
    count, rate = problem.noise.shape[-1], problem.axis.rate
    place = (np.arange(count) + 0.5) / max(count, 1)
    taper = filters.ramp(np.minimum(place, 1 - place), 0, _TAPERED_SHARE).astype(np.float32)
    step = 2 * int(np.ceil(max(count, 1) * _BIN_HZ / rate / 2))
    bins = int(np.ceil(rate / 2 / _BIN_HZ))
    spectra = filters.spectra(problem.noise * taper, 2 * bins * step)[..., :-1]
    power = _smoothed(_power(spectra).reshape(len(spectra), 2, bins, step).mean(axis=3))
    # Missing time is 0, and so holds no noise.
    measured = np.maximum(((problem.noise != 0) * taper**2).sum(axis=2, keepdims=True), 1)
    used = np.stack([np.count_nonzero(part, axis=1) for part in (problem.source, problem.responses[:, 0])], axis=1)
    centres = (np.arange(bins) + 0.5) * rate / (2 * bins)
    return _interpolated(power * (used[..., None] / measured).astype(np.float32), centres, frequency)


def _interpolated(values: Floats, known: Floats, wanted: Floats) -> Floats:
    """Linear along the last axis, and level beyond its ends."""
    position = np.interp(wanted, known, np.arange(len(known)))
    left = position.astype(int)
    below, above = values[..., left], values[..., np.minimum(left + 1, len(known) - 1)]
    return below + (above - below) * (position - left).astype(np.float32)
