"""Cut one three-component raw record out of whatever traces are at hand."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, blank
from pyglim.config.settings import Raw
from pyglim.rf.defects import is_clipped, unfilled_span
from pyglim.rf.records import RECORD, Records
from pyglim.rf.sampling import Piece, at_one_rate, resample, spliced

# Vertical, first horizontal and second horizontal. Letters only pick and order channels: metadata orient them.
COMPONENT_SETS = ("ZNE", "Z12", "ZRT", "312", "UVW", "Z23", "ZXY", "1NE", "3NE")
_MARGIN_S = 5.0  # kept outside the window while resampling, for the filter's ends


class UnusableError(Exception):
    """No record can be cut. The argument is the reason's name."""


class _Stretch(NamedTuple):
    """The gapless stretch of a channel that holds the onset."""

    piece: Piece
    recorded: Any  # its samples before any interpolation
    gap: bool  # whether a gap ends it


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
    stretches = [_stretch_through(pieces, onset, start - _MARGIN_S, end + _MARGIN_S) for pieces in components]
    pieces = [resample(stretch.piece, raw.sampling_rate, start) for stretch in stretches]
    pieces = [piece.between(start, end) for piece in at_one_rate(pieces, raw.sampling_rate)]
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
    row["original_rate"] = min(stretch.piece.rate for stretch in stretches)
    row["gap"] = any(stretch.gap for stretch in stretches)
    row["clipped"] = any(is_clipped(stretch.recorded) for stretch in stretches)
    row["checksum"] = checksum(data[0], row["samples"])
    return Records(table, data)


def checksum(record: Floats, samples: Iterable[int]) -> int:
    """CRC-32 of a record's three traces, one after another."""
    value = 0
    for trace, count in zip(record, samples, strict=True):
        value = zlib.crc32(trace[:count], value)
    return value


def _stretch_through(pieces: Sequence[Piece], onset: float, start: float, end: float) -> _Stretch:
    inside = (part for piece in pieces for part in _finite_parts(piece.between(start, end), onset))
    runs = spliced([piece for piece in inside if len(piece.data)])
    holding = [run for run in runs if run.start <= onset <= run.end]
    if not holding:
        raise UnusableError("gap" if len(runs) > 1 else "too_short" if runs else "missing_component")
    run = max(holding, key=lambda run: len(run.data))
    first, stop = unfilled_span(run.data, run.place_of(onset), run.rate)
    if stop - first < 2:
        raise UnusableError("gap")
    return _Stretch(run.evenly_spaced(first, stop), run.data[first:stop], len(runs) > 1 or stop - first < len(run.data))


def _finite_parts(piece: Piece, onset: float) -> list[Piece]:
    """A piece without the gaps that were filled with NaN. One that is NaN at the onset is left to be rejected."""
    if piece.data.dtype.kind != "f" or (finite := np.isfinite(piece.data)).all():
        return [piece]
    runs = np.ma.clump_unmasked(np.ma.masked_array(piece.data, ~finite))
    parts = [piece.samples(run.start, run.stop) for run in runs]
    return parts if any(part.start <= onset <= part.end for part in parts) else [piece]
