"""Runs of samples and their times: joining them, and bringing them to an even rate."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from pyglim.arrays import Floats
from pyglim.compiled import lean_kernel

# Time stamps that lie this near their samples' even times are taken as even. Some loggers round theirs to 1 ms.
TIME_TOLERANCE_S = 2e-3
SIMILAR_RATES = 0.01  # rates that differ by less than this share are one rate, measured by different clocks
_RATE_TOLERANCE = 2e-5  # a rate this near a round one moves no sample of a window by more than 3 ms
_REACH = 15  # of the anti-alias filter to each side, in samples of the new rate


@dataclass(eq=False, slots=True)  # never changed, but a frozen one takes five times as long to make
class Piece:
    """A gapless run of one channel's samples, of any numeric type."""

    location: str
    channel: str
    start: float
    rate: float
    data: Any
    stated_rate: float | None = None  # the header's, where `rate` is what the time stamps show

    @property
    def end(self) -> float:
        return self.start + (len(self.data) - 1) / self.rate

    def between(self, start: float, end: float) -> "Piece":
        """The samples from one time to another."""
        first = max(0, math.ceil((start - self.start) * self.rate - 1e-3))
        return self.samples(first, max(first, math.floor((end - self.start) * self.rate + 1e-3) + 1))

    def samples(self, first: int, stop: int) -> "Piece":
        """The samples from one place up to another."""
        if first == 0 and stop >= len(self.data):
            return self
        start = self.start + first / self.rate
        return Piece(self.location, self.channel, start, self.rate, self.data[first:stop], self.stated_rate)


class Run:
    """Pieces that follow on from each other. Each keeps its own time, so the samples may be unevenly spaced."""

    def __init__(self, piece: Piece) -> None:
        self.data, self.rate = piece.data, piece.stated_rate or piece.rate
        self._last = piece
        self._stamps = {0: piece.start, len(piece.data) - 1: piece.end}  # times, by sample

    @property
    def start(self) -> float:
        return self._stamps[0]

    @property
    def end(self) -> float:
        return self._last.end

    def place_of(self, time: float) -> int:
        """The sample that is nearest to a time within the run."""
        return round(float(np.interp(time, list(self._stamps.values()), list(self._stamps))))

    def join(self, piece: Piece) -> bool:
        """Add a later piece if it follows on from, or repeats the end of, the run. Say whether it did."""
        count = len(self.data)
        if piece.start <= self.end:
            at = self.place_of(piece.start)
        else:
            at = count - 1 + round((piece.start - self.end) * self._last.rate)
        shared = self.data[at : at + len(piece.data)]
        similar = abs((piece.stated_rate or piece.rate) / self.rate - 1) < SIMILAR_RATES
        if not (similar and at <= count and np.array_equal(shared, piece.data[: len(shared)])):
            return False
        if len(shared) < len(piece.data):
            self._last = new = piece.samples(len(shared), len(piece.data))
            self.data = np.concatenate([self.data, new.data])
            self._stamps |= {count: new.start, len(self.data) - 1: new.end}
        return True

    def evenly_spaced(self, first: int, stop: int) -> Piece:
        """The samples from one place up to another, at the stated rate. They are interpolated only if they must be."""
        piece = Piece(self._last.location, self._last.channel, self.start, self.rate, self.data).samples(first, stop)
        if all(abs(time - self.start - at / self.rate) < TIME_TOLERANCE_S for at, time in self._stamps.items()):
            return piece
        times = np.interp(np.arange(first, stop), list(self._stamps), np.array([*self._stamps.values()]) - self.start)
        return _interpolated(replace(piece, start=self.start + times[0]), times - times[0], self.rate)


def spliced(pieces: list[Piece]) -> list[Run]:
    """The gapless runs that some pieces of a channel form."""
    runs: list[Run] = []
    for piece in sorted(pieces, key=lambda piece: piece.start):
        if not any(run.join(piece) for run in runs[-2:]):  # two versions of a channel may lie side by side
            runs.append(Run(piece))
    return runs


def at_one_rate(pieces: list[Piece], target: float | None) -> list[Piece]:
    """Pieces whose rates are similar, at the roundest of them, or at the target if that is similar too."""
    rates = [piece.rate for piece in pieces]
    if min(rates) == max(rates) or max(rates) / min(rates) - 1 >= SIMILAR_RATES:
        return pieces
    rate = min(rates, key=lambda rate: abs(rate - round(rate, 1)))
    if target and abs(rate / target - 1) < SIMILAR_RATES:
        rate = target
    return [p if p.rate == rate else _interpolated(p, np.arange(len(p.data)) / p.rate, rate) for p in pieces]


def _interpolated(piece: Piece, times: Floats, rate: float) -> Piece:
    """A piece whose samples lie at these seconds from its start, at an even rate near its own, by quintic splines."""
    from scipy.ndimage import map_coordinates

    if len(times) < 2:
        return replace(piece, rate=rate)
    places = np.interp(np.arange(math.floor(times[-1] * rate + 1e-3) + 1) / rate, times, np.arange(len(times)))
    level = float(piece.data[0])  # taken off, so that a dead channel stays exactly constant
    data = map_coordinates(piece.data.astype(float) - level, [places], order=5, mode="mirror") + level
    return replace(piece, rate=rate, data=data)


def resample(piece: Piece, target: float | None, start: float) -> Piece:
    """The piece at the target rate if it is faster, by a zero-phase polyphase filter."""
    if target is None or piece.rate <= target * (1 + _RATE_TOLERANCE):
        return piece if piece.rate == _rounded(piece.rate) else replace(piece, rate=_rounded(piece.rate))
    ratio = Fraction(target / piece.rate).limit_denominator(max(1000, 2 * round(piece.rate)))
    up, down = ratio.numerator, ratio.denominator
    # The samples that are kept depend on the window alone, and not on how much was read around it.
    lead = -int(np.ceil((start - piece.start) * piece.rate - 1e-3)) % down
    level = float(piece.data[len(piece.data) // 2])
    samples = np.concatenate([np.full(lead, piece.data[0]), piece.data], dtype=float) - level
    data = _resampled(samples, up, down) + level
    first, stop = -(-lead * up // down), (len(samples) - 1) * up // down + 1
    rate = piece.rate * up / down
    begin = piece.start - lead / piece.rate + first / rate
    rate = target if abs(rate / target - 1) < _RATE_TOLERANCE else rate
    return replace(piece, start=begin, rate=rate, data=data[first:stop])


@lru_cache(64)
def _rounded(rate: float) -> float:
    nearest = round(rate, 2)
    return nearest if abs(nearest - rate) < _RATE_TOLERANCE * rate else rate


def _resampled(samples: Floats, up: int, down: int) -> Floats:
    """At up/down times the rate, with the first and last samples held beyond the ends."""
    taps, resampled = _anti_alias(up, down), np.empty(-(-len(samples) * up // down))
    margin = taps.shape[1]
    padded = np.concatenate([np.full(margin, samples[0]), samples, np.full(margin, samples[-1])])
    _filter(padded, taps, margin * up - _REACH * down, down, resampled)
    return resampled


@lru_cache(16)
def _anti_alias(up: int, down: int) -> Floats:
    """As (phase, tap). It is flat to 0.75 of the new Nyquist frequency, and 70 dB down from 1.05 of it."""
    places = np.arange(-_REACH * down, _REACH * down + 1)
    taps = np.sinc(0.9 * places / down) * np.kaiser(len(places), 7.0)
    # Zeros fill each phase up to whole vectors of the processor.
    return np.pad(up * taps / taps.sum(), (0, -len(taps) % (16 * up))).reshape(-1, up).T.copy()


@lean_kernel
def _filter(samples: Floats, taps: Floats, first: int, down: int, out: Floats) -> None:
    """`first` is where the first output's taps begin, in samples of the upsampled trace. SciPy's is much slower."""
    up = taps.shape[0]
    for row in range(out.shape[0]):
        begin = first + row * down
        start = (begin + up - 1) // up
        phase, total = start * up - begin, 0.0
        for k in range(taps.shape[1]):
            total += taps[np.uint64(phase), np.uint64(k)] * samples[np.uint64(start + k)]
        out[row] = total
