"""Iterative time-domain deconvolution (Ligorría & Ammon 1999)."""

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers
from pyglim.compiled import helper, kernel
from pyglim.config.recipe import Recipe
from pyglim.rf import filters
from pyglim.rf.problem import Problem, Solution
from pyglim.rf.whitening import whitening_gains

_PULSE_REACH = 4.5  # in units of 1/a: beyond it the pulse is under float32's resolution
_BLOCK_NUMBER_BITS = 6


def iterative(problem: Problem, recipe: Recipe, length: int = 0) -> Solution:
    """Add spikes one at a time, each where the residual is most like the source.

    Removing a spike from the residual subtracts a shifted autocorrelation of the source from the
    cross-correlation, so the traces are correlated only once. They are padded against wrap-around, unless
    a `length` is given.
    """
    source, responses, lags, bands = problem.source, problem.responses, problem.lags, problem.whitened_bands
    allowed = lags.slice(_spike_window(recipe))
    first, count = lags.first + allowed.start, allowed.stop - allowed.start
    pulse_samples = _PULSE_REACH * lags.rate / recipe.gauss
    length = length or filters.fast_length(source.shape[-1] + max(count, -first, first + count) + 2 * pulse_samples)
    gain = filters.gaussian(np.fft.rfftfreq(length, 1 / lags.rate), recipe.gauss)
    below, above = filters.spectra(source, length), filters.spectra(responses, length)
    whitening = None if bands is None else whitening_gains(problem, bands, below, length)
    below *= gain
    above *= gain
    recorded = below, above[:, :1]
    if whitening is not None:
        below, above = below * whitening, above * whitening[:, None]
    energy = _energy(above, length)
    above *= below.conj()[:, None]
    below *= below.conj()
    spikes = np.zeros((*responses.shape[:2], lags.count), np.float32)
    fit: Floats = np.zeros(responses.shape[:2])
    cross, auto = filters.signals(above, length), filters.signals(below, length)
    limits = recipe.max_spikes, recipe.min_improvement
    _find_spikes(cross, auto, energy.astype(float), first, count, *limits, allowed.start, spikes, fit)
    if whitening is not None:
        fit[:, :1], fit[:, 1:] = _fit(*recorded, spikes[:, :1], lags.first, length), np.nan  # nothing uses the others
    reach = int(pulse_samples)
    pulse = np.exp(-((recipe.gauss * np.arange(-reach, reach + 1) / lags.rate) ** 2)).astype(np.float32)
    rfs = np.zeros((*responses.shape[:2], lags.count + 2 * reach), np.float32)
    _add_pulses(spikes, pulse, rfs)
    return Solution(rfs[..., reach : reach + lags.count], fit)


def _fit(source: Complexes, responses: Complexes, spikes: Floats, first_lag: int, length: int) -> Floats:
    """The share of each response's energy that the spikes explain, in per cent, from the traces' spectra."""
    delay = np.exp(-2j * np.pi * first_lag * np.arange(source.shape[1]) / length).astype(np.complex64)
    residual = responses - filters.spectra(spikes, length) * (source * delay)[:, None]
    whole = _energy(responses, length)
    return 100 * np.maximum(whole - _energy(residual, length), 0) / np.where(whole > 0, whole, np.inf)


def _energy(spectra: Complexes, length: int) -> Floats:
    parts = spectra.view(np.float32)
    return (2 * np.einsum("rck,rck->rc", parts, parts) - parts[..., 0] ** 2) / length


def _spike_window(recipe: Recipe) -> tuple[float, float]:
    first, last = recipe.spike_lags or recipe.lags
    return (-last, -first) if recipe.shear else (first, last)


@kernel
def _find_spikes(
    cross: Floats,
    auto: Floats,
    energy: Floats,
    first_lag: int,
    count: int,
    max_spikes: int,
    min_improvement: float,
    offset: int,
    spikes: Floats,
    fit: Floats,
) -> None:
    """Search `count` lags from the first, which has place `offset` in `spikes`.

    `cross` and `auto` are circular: negative lags stand at their ends.
    """
    residual, mirrored = np.empty(count, np.float32), np.empty(2 * count - 1, np.float32)
    block_bits = max(int(np.ceil(np.log2(count))) - _BLOCK_NUMBER_BITS, 0)
    blocks = (np.arange(count) >> block_bits).astype(np.int32)
    for record in range(cross.shape[0]):
        power = auto[record, 0]
        for k in range(count):
            mirrored[count - 1 + k] = mirrored[count - 1 - k] = auto[record, k]
        for component in range(cross.shape[1]):
            if not (power > 0 and energy[record, component] > 0):
                continue
            for k in range(count):
                residual[k] = cross[record, component, first_lag + k]
            lag, height = 0, np.float32(0)
            for _ in range(max_spikes):
                lag = _subtract_and_search(residual, mirrored, count - 1 - lag, height, blocks, block_bits)
                height = residual[lag] / power
                gain = 100 * np.float64(height) * residual[lag] / energy[record, component]
                if gain < min_improvement:
                    break
                spikes[record, component, offset + lag] += height
                fit[record, component] += gain


@helper
def _subtract_and_search(
    residual: Floats, trace: Floats, shift: int, height: np.float32, blocks: Integers, block_bits: int
) -> int:
    """Take a scaled, shifted trace off the residual, and find where the largest absolute value then is.

    Without the sign bit, floats order as their bits do, and integer maxima vectorise where float ones cannot.
    The last few bits, which hold only rounding error, give way to the number of the sample's block, so that
    one pass tells which short block to search. Indices are unsigned, so that Numba tests none for a sign.
    """
    best, mask = np.int32(0), np.int32((1 << _BLOCK_NUMBER_BITS) - 1)
    for k in range(len(residual)):
        value = residual[np.uint64(k)] - height * trace[np.uint64(shift + k)]
        residual[np.uint64(k)] = value
        best = max(best, np.int32(_magnitude_bits(value) & ~mask | blocks[np.uint64(k)]))
    at = first = int(best & mask) << block_bits
    best = np.int32(0)
    for k in range(first, min(first + (1 << block_bits), len(residual))):
        bits = _magnitude_bits(residual[np.uint64(k)])
        at, best = (k, bits) if bits > best else (at, best)
    return at


@helper
def _magnitude_bits(value: np.float32) -> np.int32:
    return np.int32(np.float32(value).view(np.int32) & 0x7FFFFFFF)


@kernel
def _add_pulses(spikes: Floats, pulse: Floats, out: Floats) -> None:
    """Convolve. `out` is longer than `spikes` by the pulse's length."""
    for record in range(spikes.shape[0]):
        for component in range(spikes.shape[1]):
            trace, result = spikes[record, component], out[record, component]
            for shift, height in enumerate(pulse):
                for k in range(len(trace)):
                    result[np.uint64(shift + k)] += height * trace[k]
