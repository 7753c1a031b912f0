"""Cut one three-component raw record out of whatever traces are at hand."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from pyglim.arrays import Floats, blank
from pyglim.config.settings import Raw
from pyglim.rf.defects import is_clipped, unfilled_span
from pyglim.rf.records import RECORD, Records

# Vertical, first horizontal and second horizontal. Letters only pick and order channels: metadata orient them.
COMPONENT_SETS = ("ZNE", "Z12", "ZRT", "312", "UVW", "Z23", "ZXY", "1NE", "3NE")
_RATE_TOLERANCE = 2e-5  # a rate this near a round one moves no sample of a window by more than 3 ms
_MARGIN_S = 5.0  # kept outside the window while resampling, for the filter's ends


class UnusableError(Exception):
    """No record can be cut. The argument is the reason's name."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A gapless run of one channel's samples, of any numeric type."""

    location: str
    channel: str
    start: float
    rate: float
    data: Any

    @property
    def end(self) -> float:
        return self.start + (len(self.data) - 1) / self.rate

    def between(self, start: float, end: float) -> "Piece":
        """The samples from one time to another."""
        first = max(0, math.ceil((start - self.start) * self.rate - 1e-3))
        return self.samples(first, max(first, math.floor((end - self.start) * self.rate + 1e-3) + 1))

    def samples(self, first: int, stop: int) -> "Piece":
        """The samples from one place up to another."""
        return Piece(self.location, self.channel, self.start + first / self.rate, self.rate, self.data[first:stop])


def component_sets(channels: Iterable[tuple[str, str]]) -> list[tuple[str, tuple[str, ...]]]:
    """The (location, three channels) sets that these (location, channel) pairs can form."""
    letters = defaultdict(set)
    for location, channel in channels:
        letters[location, channel[:-1]].add(channel[-1:])
    return [
        (location, tuple(band + letter for letter in trio))
        for (location, band), present in sorted(letters.items())
        for trio in COMPONENT_SETS
        if present.issuperset(trio)
    ]


def cut_record(components: Sequence[Sequence[Piece]], onset: float, raw: Raw) -> Records:
    """The record about an onset, from the pieces of three channels. Raises UnusableError if there is none.

    The caller fills in the event, the phase, the source and what headers say.
    """
    start, end = onset - raw.half_window, onset + raw.half_window
    runs = [_run_through(pieces, onset, start - _MARGIN_S, end + _MARGIN_S) for pieces in components]
    pieces = [_resample(run, raw.sampling_rate, start).between(start, end) for run, _ in runs]
    if len({piece.rate for piece in pieces}) > 1:
        raise UnusableError("mixed_rates")
    if min(len(piece.data) for piece in pieces) < 2:
        raise UnusableError("too_short")
    table = blank(RECORD, 1)
    row = table[0]
    data = np.zeros((1, 3, max(len(piece.data) for piece in pieces)), np.float32)
    for component, piece in enumerate(pieces):
        data[0, component, : len(piece.data)] = piece.data
    row["location"] = pieces[0].location
    row["channels"] = [piece.channel for piece in pieces]
    row["start"] = [piece.start for piece in pieces]
    row["samples"] = [len(piece.data) for piece in pieces]
    row["sampling_rate"] = pieces[0].rate
    row["original_rate"] = min(run.rate for run, _ in runs)
    row["gap"] = any(gap for _, gap in runs)
    row["clipped"] = any(is_clipped(run.data) for run, _ in runs)
    row["checksum"] = checksum(data[0], row["samples"])
    return Records(table, data)


def checksum(record: Floats, samples: Iterable[int]) -> int:
    """CRC-32 of a record's three traces, one after another."""
    value = 0
    for trace, count in zip(record, samples, strict=True):
        value = zlib.crc32(trace[:count], value)
    return value


def _run_through(pieces: Sequence[Piece], onset: float, start: float, end: float) -> tuple[Piece, bool]:
    """The gapless run that holds the onset, and whether a gap ends it."""
    inside = (part for piece in pieces for part in _finite_parts(piece.between(start, end), onset))
    runs = _spliced(sorted((piece for piece in inside if len(piece.data)), key=lambda piece: piece.start))
    holding = [run for run in runs if run.start <= onset <= run.end]
    if not holding:
        raise UnusableError("gap" if len(runs) > 1 else "too_short" if runs else "missing_component")
    run = max(holding, key=lambda run: len(run.data))
    first, stop = unfilled_span(run.data, round((onset - run.start) * run.rate), run.rate)
    if stop - first < 2:
        raise UnusableError("gap")
    real = run.samples(first, stop)
    return real, len(runs) > 1 or len(real.data) < len(run.data)


def _finite_parts(piece: Piece, onset: float) -> list[Piece]:
    """A piece without the gaps that were filled with NaN. One that is NaN at the onset is left to be rejected."""
    if piece.data.dtype.kind != "f" or (finite := np.isfinite(piece.data)).all():
        return [piece]
    runs = np.ma.clump_unmasked(np.ma.masked_array(piece.data, ~finite))
    parts = [piece.samples(run.start, run.stop) for run in runs]
    return parts if any(part.start <= onset <= part.end for part in parts) else [piece]


def _spliced(pieces: list[Piece]) -> list[Piece]:
    """Join the pieces that follow on from, or repeat the end of, the one before."""
    runs: list[Piece] = []
    for piece in pieces:
        last = runs[-1] if runs else None
        if last and abs(piece.rate / last.rate - 1) < _RATE_TOLERANCE:
            at = round((piece.start - last.start) * last.rate)
            shared = last.data[at : at + len(piece.data)]
            if at <= len(last.data) and np.array_equal(shared, piece.data[: len(shared)]):
                runs[-1] = replace(last, data=np.concatenate([last.data, piece.data[len(shared) :]]))
                continue
        runs.append(piece)
    return runs


def _resample(piece: Piece, target: float | None, start: float) -> Piece:
    """The piece at the target rate if it is faster, by a zero-phase polyphase filter."""
    if target is None or piece.rate <= target * (1 + _RATE_TOLERANCE):
        return piece if piece.rate == _rounded(piece.rate) else replace(piece, rate=_rounded(piece.rate))
    from scipy.signal import resample_poly

    ratio = Fraction(target / piece.rate).limit_denominator(max(1000, 2 * round(piece.rate)))
    up, down = ratio.numerator, ratio.denominator
    # The samples that are kept depend on the window alone, and not on how much was read around it.
    lead = -int(np.ceil((start - piece.start) * piece.rate - 1e-3)) % down
    level = float(piece.data[len(piece.data) // 2])
    samples = np.concatenate([np.full(lead, piece.data[0]), piece.data], dtype=float) - level
    data = resample_poly(samples, up, down, window=_anti_alias(down), padtype="edge") + level
    first, stop = -(-lead * up // down), (len(samples) - 1) * up // down + 1
    rate = piece.rate * up / down
    begin = piece.start - lead / piece.rate + first / rate
    rate = target if abs(rate / target - 1) < _RATE_TOLERANCE else rate
    return replace(piece, start=begin, rate=rate, data=data[first:stop])


def _rounded(rate: float) -> float:
    nearest = round(rate, 2)
    return nearest if abs(nearest - rate) < _RATE_TOLERANCE * rate else rate


@cache
def _anti_alias(down: int) -> Floats:
    """Flat to 0.75 of the new Nyquist frequency, and 70 dB down from 1.05 of it."""
    from scipy.signal import firwin

    return firwin(30 * down + 1, 0.9 / down, window=("kaiser", 7.0))
