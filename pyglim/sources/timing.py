"""Notice when a station's P waves do not come at their predicted onsets: its position or the times are then wrong."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Complexes, Floats
from pyglim.rf import filters

_BATCH = 64
_BAND_HZ = (0.5, 2.0)  # above the microseisms, and below most local noise
_BLOCK_S, _BLOCKS_BEFORE, _BLOCKS_AFTER = 2.5, 6, 3
_ON_TIME_S = (-10.0, 12.5)  # allows for a block's length, the model's error and an emergent source
_RISE = 4.0  # in energy, that shows a P wave where one is expected
_JUMP = 20.0  # and that shows an arrival anywhere else
_SAME_DELAY_S = 7.5
_FEWEST = 3  # fewer jumps may be glitches or other earthquakes

# How often a record rises at its onset. Real noise does so in about one of ten. At real nodes and broadband stations,
# P waves do so in 58% of records from M5, 80% from M5.5, and 50 to 97% from M6; the shares here allow for poor sites.
_BY_CHANCE = 0.1
_MAGNITUDES, _BY_P_WAVE = (5.0, 5.5, 6.0), np.array([_BY_CHANCE, 0.25, 0.4, 0.6])
_USUAL_MAGNITUDE = 5.5  # of an event that has none
_JUMP_ODDS = 1.3  # a jump elsewhere tells only a little more than silence, since local noise makes many
_SIGNIFICANT = 3.0  # standard deviations
_ODDS = 50.0  # for noise against P waves, before the user is told: five records from M6 or above that show nothing


class Arrival(NamedTuple):
    """What the vertical trace of one P record shows."""

    rise: float  # in energy, at the predicted onset
    jump_delay: float  # seconds from the onset to a far larger jump; NaN if there is none
    magnitude: float
    steepest: bool = False  # the trace's largest rise is the one at the onset
    chance: float = 0.0  # of that, in noise


class Arrivals:
    """Collects what a station's vertical traces show. They are looked at in batches, which is ten times as quick."""

    def __init__(self) -> None:
        self._found: list[Arrival] = []
        self._waiting: list[tuple[Floats, float, float, float]] = []

    def add(self, samples: Floats, sampling_rate: float, onset: float, magnitude: float) -> None:
        """Take in a trace, with its onset in seconds from its start."""
        self._waiting.append((samples, sampling_rate, onset, magnitude))
        if len(self._waiting) >= _BATCH:
            self.found()

    def add_missed(self, magnitudes: Iterable[float]) -> None:
        """Count events whose traces hold no onset as showing no wave, if any trace could tell."""
        if self.found():
            self._found += [Arrival(0, math.nan, magnitude) for magnitude in magnitudes]

    def found(self) -> list[Arrival]:
        """One for each trace that can tell: not for those that are constant, or too short."""
        alike = defaultdict(list)
        for samples, rate, onset, magnitude in self._waiting:
            alike[len(samples), rate].append((samples, onset, magnitude))
        self._waiting = []
        for (_, rate), traces in alike.items():
            samples, onsets, magnitudes = map(np.array, zip(*traces, strict=True))
            self._found += _arrivals(samples, rate, onsets, magnitudes)
        return self._found


def _arrivals(samples: Floats, sampling_rate: float, onsets: Floats, magnitudes: Floats) -> list[Arrival]:
    """Whether each trace's energy rises at its onset, or jumps far more at another time."""
    times, rises = _rises(samples, sampling_rate)
    if not len(times):
        return []
    delays, steepest = times - onsets[:, None], (np.arange(len(rises)), rises.argmax(axis=1))
    near = (_ON_TIME_S[0] <= delays) & (delays <= _ON_TIME_S[1])
    at_onset = rises.max(axis=1, where=near, initial=0)
    jumps = rises[steepest] > np.maximum(_JUMP, _RISE * at_onset)
    columns = (
        at_onset,
        np.where(jumps, delays[steepest], np.nan),
        magnitudes,
        near[steepest] & ~jumps,
        near.mean(axis=1),
    )
    telling = rises.any(axis=1) & (jumps | near.any(axis=1))
    return [Arrival(*row) for row in zip(*(column[telling].tolist() for column in columns), strict=True)]


def are_mistimed(arrivals: Sequence[Arrival]) -> bool:
    """Whether a station's waves mostly come at other times, or it has only noise where they should have been seen."""
    rises, delays, magnitudes, steepest, chance = np.array(arrivals, float).reshape(-1, len(Arrival._fields)).T
    if _come_at_other_times(rises, delays):
        return True
    # At a very noisy site no one wave is clear, but the onsets still hold more than their share of the largest rises.
    faint_waves = (steepest - chance).sum() > _SIGNIFICANT * np.sqrt((chance * (1 - chance)).sum())
    return not faint_waves and _seldom_on_time(rises, delays, magnitudes)


def _come_at_other_times(rises: Floats, delays: Floats) -> bool:
    """Local noise jumps too. So the jumps must outnumber the waves on time, or share one delay, as a clock's do."""
    jumps, unrivalled = np.sort(delays[np.isfinite(delays)]), rises[np.isnan(delays)]
    together = (np.searchsorted(jumps, jumps + _SAME_DELAY_S, "right") - np.arange(len(jumps))).max(initial=0)
    scattered = len(jumps) >= _FEWEST and len(jumps) > (unrivalled > _RISE).sum()
    return bool(scattered or together >= _FEWEST * max(1, (unrivalled > _JUMP).sum()))


def _seldom_on_time(rises: Floats, delays: Floats, magnitudes: Floats) -> bool:
    """Small earthquakes often show nothing at a sound station, so it takes many more of them."""
    expected = _BY_P_WAVE[np.digitize(np.nan_to_num(magnitudes, nan=_USUAL_MAGNITUDE), _MAGNITUDES)]
    jumps = np.isfinite(delays)
    odds = np.where((rises > _RISE) & ~jumps, _BY_CHANCE / expected, (1 - _BY_CHANCE) / (1 - expected))
    odds[jumps] *= _JUMP_ODDS
    return bool(np.log(odds).sum() > math.log(_ODDS))


def _rises(samples: Floats, sampling_rate: float) -> tuple[Floats, Floats]:
    """Times from the traces' start, and at each the energy of the next blocks over that of the blocks before."""
    size, span = max(1, round(_BLOCK_S * sampling_rate)), _BLOCKS_BEFORE + _BLOCKS_AFTER
    count, length = samples.shape[1], filters.fast_length(samples.shape[1] + size)
    if count < span * size:
        return np.zeros(0), np.zeros(0)
    if not np.isfinite(samples).all():
        samples = np.nan_to_num(samples)
    steps = np.diff(samples.astype(float), prepend=samples[:, :1])  # they have no offset, which would ring at the ends
    steps /= np.abs(steps).max(axis=1, keepdims=True) + np.finfo(float).tiny  # for single precision
    spectra = filters.spectra(steps.astype(np.float32), length)
    spectra *= _causal_gain(length, sampling_rate)
    blocks = filters.signals(spectra, length)[:, : count // size * size].reshape(len(samples), -1, size)
    energy, places = np.einsum("rbt,rbt->rb", blocks, blocks).astype(float) / size, count // size - span + 1
    windows = np.stack([energy[:, first : first + places] for first in range(span)])
    before, after = windows[:_BLOCKS_BEFORE].mean(axis=0), windows[_BLOCKS_BEFORE:].mean(axis=0)
    times = (np.arange(places) + _BLOCKS_BEFORE) * size / sampling_rate
    return times, after / np.maximum(before, np.finfo(float).tiny + 1e-12 * after)


@lru_cache(16)
def _causal_gain(length: int, sampling_rate: float) -> Complexes:
    """For a trace's steps. With them, the filter is of second order at each corner."""
    low, high = (1j * np.fft.rfftfreq(length, 1 / sampling_rate) / corner for corner in _BAND_HZ)
    return (low / (1 + math.sqrt(2) * low + low**2) / (1 + math.sqrt(2) * high + high**2)).astype(np.complex64)
