"""Cut one three-component raw record out of whatever traces are at hand."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, blank
from pyglim.config.settings import Raw
from pyglim.rf.components import only
from pyglim.rf.defects import is_clipped, may_be_filled, unfilled_span
from pyglim.rf.records import RECORD, Records
from pyglim.rf.sampling import Piece, at_one_rate, resample, spliced

_MARGIN_S = 5.0  # kept outside the window while resampling, for the filter's ends


class UnusableError(Exception):
    """No record can be cut. The argument is the reason's name, and `seen` says what there was, if that helps."""

    def __init__(self, reason: str, seen: str = "") -> None:
        super().__init__(reason)
        self.seen = seen


class _Stretch(NamedTuple):
    """The gapless stretch of a channel that holds the onset."""

    piece: Piece
    recorded: Any  # its samples before any interpolation
    gap: bool  # whether a gap ends it


def cut_record(components: Sequence[Sequence[Piece]], onset: float, raw: Raw) -> Records:
    """The record about an onset, from the pieces of three channels. Raises UnusableError if there is none.

    Two channels are a vertical and a radial one, and get a transverse one of zeros.
    The caller fills in the event, the phase, the source and what headers say.
    """
    start, end = onset - raw.half_window, onset + raw.half_window
    reaching = [[p for p in pieces if p.start <= end and p.end >= start] for pieces in components]
    if not all(reaching):
        raise UnusableError("missing_component", only((p.location, p.channel) for some in reaching for p in some))
    stretches = [_stretch_through(pieces, onset, start - _MARGIN_S, end + _MARGIN_S) for pieces in components]
    pieces = [resample(stretch.piece, raw.sampling_rate, start) for stretch in stretches]
    pieces = [piece.between(start, end) for piece in at_one_rate(pieces, raw.sampling_rate)]
    if len({piece.rate for piece in pieces}) > 1:
        rates = ", ".join(f"{stretch.piece.channel} at {stretch.piece.rate:g} Hz" for stretch in stretches)
        raise UnusableError("mixed_rates", f"{rates}. Set sampling_rate in [raw] to the lowest")
    if len(pieces) == 2:
        pieces.append(replace(pieces[1], channel=f"{pieces[1].channel[:-1]}T", data=np.zeros(len(pieces[1].data))))
    counts = [len(piece.data) for piece in pieces]
    if min(counts) < 2:
        raise UnusableError("too_short")
    table = blank(RECORD, 1)
    data = np.zeros((1, 3, max(counts)), np.float32)
    for component, piece in enumerate(pieces):
        data[0, component, : len(piece.data)] = piece.data
    table["location"] = pieces[0].location
    table["channels"] = [piece.channel for piece in pieces]
    table["start"] = [piece.start for piece in pieces]
    table["samples"] = counts
    table["sampling_rate"] = pieces[0].rate
    table["original_rate"] = min(stretch.piece.rate for stretch in stretches)
    table["gap"] = any(stretch.gap for stretch in stretches)
    table["clipped"] = any(is_clipped(stretch.recorded) for stretch in stretches)
    table["checksum"] = checksum(data[0], counts)
    return Records(table, data)


def checksum(record: Floats, samples: Iterable[int]) -> int:
    """CRC-32 of a record's three traces, one after another."""
    value = 0
    for trace, count in zip(record, samples, strict=True):
        value = zlib.crc32(trace[:count], value)
    return value


def _stretch_through(pieces: Sequence[Piece], onset: float, start: float, end: float) -> _Stretch:
    inside = [part for piece in pieces for part in _finite_parts(piece.between(start, end), onset) if len(part.data)]
    if len(inside) == 1 and _is_plain(piece := inside[0], onset):
        return _Stretch(piece, piece.data, gap=False)
    runs = spliced(inside)
    holding = [run for run in runs if run.start <= onset <= run.end]
    if not holding:
        raise UnusableError("gap" if len(runs) > 1 else "too_short" if runs else "missing_component")
    run = max(holding, key=lambda run: len(run.data))
    first, stop = unfilled_span(run.data, run.place_of(onset), run.rate)
    if stop - first < 2:
        raise UnusableError("gap")
    return _Stretch(run.evenly_spaced(first, stop), run.data[first:stop], len(runs) > 1 or stop - first < len(run.data))


def _is_plain(piece: Piece, onset: float) -> bool:
    """Whether a channel's only piece needs no joining, mending or trimming, as most do not."""
    return piece.stated_rate is None and piece.start <= onset < piece.end and not may_be_filled(piece.data, piece.rate)


def _finite_parts(piece: Piece, onset: float) -> list[Piece]:
    """A piece without the gaps that were filled with NaN. One that is NaN at the onset is left to be rejected."""
    if piece.data.dtype.kind != "f" or np.count_nonzero(finite := np.isfinite(piece.data)) == len(finite):
        return [piece]
    runs = np.ma.clump_unmasked(np.ma.masked_array(piece.data, ~finite))
    parts = [piece.samples(run.start, run.stop) for run in runs]
    return parts if any(part.start <= onset <= part.end for part in parts) else [piece]
