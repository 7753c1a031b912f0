"""Iterative time-domain deconvolution (Ligorría & Ammon 1999)."""

import math

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers
from pyglim.compiled import lean_kernel
from pyglim.config.recipe import Recipe
from pyglim.rf import filters
from pyglim.rf.problem import Problem, Solution
from pyglim.rf.whitening import whitening_gains

_PULSE_REACH = 4.5  # in units of 1/a: beyond it the pulse is under float32's resolution
_BLOCK_NUMBER_BITS = 6
_BLOCK_NUMBER = (1 << _BLOCK_NUMBER_BITS) - 1
_SIZE_BITS = 0x7FFFFFFF & ~_BLOCK_NUMBER  # of a float32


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
    # The correlations are circular: negative lags stand at their ends.
    cross = _around(filters.signals(above, length), first, count)
    auto = filters.signals(below, length)[:, :count]
    auto = np.concatenate([auto[:, :0:-1], auto], axis=1)
    reach = int(pulse_samples)
    pulse = np.exp(-((recipe.gauss * np.arange(-reach, reach + 1) / lags.rate) ** 2)).astype(np.float32)
    spikes, rfs = (np.zeros((*responses.shape[:2], lags.count + more), np.float32) for more in (0, 2 * reach))
    fit: Floats = np.zeros(responses.shape[:2])
    block = 1 << max(math.ceil(math.log2(count)) - _BLOCK_NUMBER_BITS, 0)
    blocks, limits = np.arange(count, dtype=np.int32) // block, (recipe.max_spikes, recipe.min_improvement)
    _find_spikes(cross, auto, energy.astype(float), blocks, block, *limits, allowed.start, pulse, spikes, rfs, fit)
    if whitening is not None:
        fit[:, :1], fit[:, 1:] = _fit(*recorded, spikes[:, :1], lags.first, length), np.nan  # nothing uses the others
    return Solution(rfs[..., reach : reach + lags.count], fit)


def _around(traces: Floats, first: int, count: int) -> Floats:
    """A copy of some lags, of which the first may be negative."""
    negative = min(max(-first, 0), count)
    return np.concatenate(
        [traces[..., first:][..., :negative], traces[..., max(first, 0) :][..., : count - negative]], -1
    )


def _fit(source: Complexes, responses: Complexes, spikes: Floats, first_lag: int, length: int) -> Floats:
    """The share of each response's energy that the spikes explain, in per cent, from the traces' spectra."""
    delay = np.exp(-2j * np.pi * first_lag * np.arange(source.shape[1]) / length).astype(np.complex64)
    residual = responses - filters.spectra(spikes, length) * (source * delay)[:, None]
    whole = _energy(responses, length)
    return 100 * np.maximum(whole - _energy(residual, length), 0) / np.where(whole > 0, whole, np.inf)


def _energy(spectra: Complexes, length: int) -> Floats:
    parts = spectra.view(np.float32)
    return (2 * np.vecdot(parts, parts) - parts[..., 0] ** 2) / length


def _spike_window(recipe: Recipe) -> tuple[float, float]:
    first, last = recipe.spike_lags or recipe.lags
    return (-last, -first) if recipe.shear else (first, last)


@lean_kernel
def _find_spikes(
    cross: Floats,
    auto: Floats,
    energy: Floats,
    blocks: Integers,
    block: int,
    max_spikes: int,
    min_improvement: float,
    offset: int,
    pulse: Floats,
    spikes: Floats,
    rfs: Floats,
    fit: Floats,
) -> None:
    """Search the lags of `cross`, which is used up. Its first has place `offset` in `spikes`.

    `auto` has lag 0 in its middle, and `rfs` is longer than `spikes` by the pulse's length. `blocks` numbers the lags
    in blocks of `block`. Slices, new arrays and calls would take Numba seconds to compile, so there are none.

    Without the sign bit, floats order as their bits do, and integer maxima vectorise where float ones cannot.
    The last few bits, which hold only rounding error, give way to the number of the lag's block, so that
    one pass tells which short block to search. Indices are unsigned, so that Numba tests none for a sign.
    """
    count = cross.shape[2]
    for record in range(cross.shape[0]):
        power = auto[record, count - 1]
        for component in range(cross.shape[1]):
            if not (power > 0 and energy[record, component] > 0):
                continue
            lag, height = 0, np.float32(0)
            for _ in range(max_spikes):
                # Take the last spike off, and find the block that then has the largest absolute value.
                best, shift = np.int32(0), count - 1 - lag
                for k in range(count):
                    value = cross[record, component, np.uint64(k)] - height * auto[record, np.uint64(shift + k)]
                    cross[record, component, np.uint64(k)] = value
                    bits = np.int32(np.float32(value).view(np.int32) & _SIZE_BITS | blocks[np.uint64(k)])
                    best = bits if bits > best else best
                lag = first = int(best & _BLOCK_NUMBER) * block
                largest = np.float32(0)
                for k in range(first, first + block if first + block < count else count):
                    size = abs(cross[record, component, np.uint64(k)])
                    if size > largest:
                        lag, largest = k, size
                height = cross[record, component, lag] / power
                gain = 100 * np.float64(height) * cross[record, component, lag] / energy[record, component]
                if gain < min_improvement:
                    break
                spikes[record, component, offset + lag] += height
                fit[record, component] += gain
                for k in range(pulse.shape[0]):
                    rfs[record, component, np.uint64(offset + lag + k)] += height * pulse[k]
