"""Cut one three-component raw record out of whatever traces are at hand."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import blank
from pyglim.config.settings import Raw
from pyglim.rf.components import only
from pyglim.rf.defects import has_flats, is_clipped, may_be_filled, unfilled_span
from pyglim.rf.records import RECORD, Records
from pyglim.rf.sampling import Piece, at_one_rate, resample, spliced

_MARGIN_S = 5.0  # kept outside the window while resampling, for the filter's ends


class UnusableError(Exception):
    """No record can be cut. The argument is the reason's name, and `seen` says what there was, if that helps."""

    def __init__(self, reason: str, seen: str = "") -> None:
        super().__init__(reason)
        self.seen = seen


class Cut(NamedTuple):
    """Three channels about an onset, at one rate."""

    pieces: list[Piece]
    original_rate: float
    gap: bool
    clipped: bool


class _Stretch(NamedTuple):
    """The gapless stretch of a channel that holds the onset."""

    piece: Piece
    gap: bool  # whether a gap ends it
    clipped: bool


def cut_record(components: Sequence[Sequence[Piece]], onset: float, raw: Raw) -> Records:
    """The record about an onset, from the pieces of its channels. Raises UnusableError if there is none."""
    return records_of([cut_out(components, onset, raw)])


def cut_out(components: Sequence[Sequence[Piece]], onset: float, raw: Raw) -> Cut:
    """The window about an onset, from the pieces of three channels. Raises UnusableError if they do not hold it.

    Two channels are a vertical and a radial one, and get a transverse one of zeros.
    """
    start, end, target = onset - raw.half_window, onset + raw.half_window, raw.sampling_rate
    reaching = [[p for p in pieces if p.start <= end and p.end >= start] for pieces in components]
    if not all(reaching):
        raise UnusableError("missing_component", only((p.location, p.channel) for some in reaching for p in some))
    stretches = [_stretch_through(pieces, onset, start - _MARGIN_S, end + _MARGIN_S) for pieces in components]
    recorded, gaps, clipped = zip(*stretches, strict=True)
    pieces = [p.between(start, end) for p in at_one_rate([resample(p, target, start) for p in recorded], target)]
    if len({piece.rate for piece in pieces}) > 1:
        rates = ", ".join(f"{piece.channel} at {piece.rate:g} Hz" for piece in recorded)
        raise UnusableError("mixed_rates", f"{rates}. Set sampling_rate in [raw] to the lowest")
    if len(pieces) == 2:
        pieces.append(replace(pieces[1], channel=f"{pieces[1].channel[:-1]}T", data=np.zeros(len(pieces[1].data))))
    if min([len(piece.data) for piece in pieces]) < 2:
        raise UnusableError("too_short")
    return Cut(pieces, min([piece.rate for piece in recorded]), any(gaps), any(clipped))


def records_of(cuts: Sequence[Cut]) -> Records:
    """Cuts as a batch. The caller fills in the events, the phases, the source and what headers say."""
    table, pieces = blank(RECORD, len(cuts)), [cut.pieces for cut in cuts]
    counts = [[len(piece.data) for piece in three] for three in pieces]
    data = np.zeros((len(cuts), 3, max(map(max, counts))), np.float32)
    checksums = []
    for row, three in enumerate(pieces):
        traces = [data[row, component, :count] for component, count in enumerate(counts[row])]
        for trace, piece in zip(traces, three, strict=True):
            trace[:] = piece.data
        checksums.append(checksum(traces))
    table["location"] = [three[0].location for three in pieces]
    table["channels"] = [[piece.channel for piece in three] for three in pieces]
    table["start"] = [[piece.start for piece in three] for three in pieces]
    table["samples"] = counts
    table["sampling_rate"] = [three[0].rate for three in pieces]
    _, table["original_rate"], table["gap"], table["clipped"] = zip(*cuts, strict=True)
    table["checksum"] = checksums
    return Records(table, data)


def checksum(traces: Iterable[Any]) -> int:
    """CRC-32 of a record's three traces, one after another."""
    value = 0
    for trace in traces:
        value = zlib.crc32(trace, value)
    return value


def _stretch_through(pieces: Sequence[Piece], onset: float, start: float, end: float) -> _Stretch:
    inside = [part for piece in pieces for part in _finite_parts(piece.between(start, end), onset) if len(part.data)]
    if len(inside) == 1 and (piece := inside[0]).stated_rate is None and piece.start <= onset < piece.end:
        # Most channels need no joining, mending or trimming.
        flat = has_flats(piece.data)
        if not (flat and may_be_filled(piece.data, piece.rate)):
            return _Stretch(piece, False, flat and is_clipped(piece.data))
    runs = spliced(inside)
    holding = [run for run in runs if run.start <= onset <= run.end]
    if not holding:
        raise UnusableError("gap" if len(runs) > 1 else "too_short" if runs else "missing_component")
    run = max(holding, key=lambda run: len(run.data))
    first, stop = unfilled_span(run.data, run.place_of(onset), run.rate)
    if stop - first < 2:
        raise UnusableError("gap")
    gap = len(runs) > 1 or stop - first < len(run.data)
    return _Stretch(run.evenly_spaced(first, stop), gap, is_clipped(run.data[first:stop]))


def _finite_parts(piece: Piece, onset: float) -> list[Piece]:
    """A piece without the gaps that were filled with NaN. One that is NaN at the onset is left to be rejected."""
    if piece.data.dtype.kind != "f" or np.count_nonzero(finite := np.isfinite(piece.data)) == len(finite):
        return [piece]
    runs = np.ma.clump_unmasked(np.ma.masked_array(piece.data, ~finite))
    parts = [piece.samples(run.start, run.stop) for run in runs]
    return parts if any(part.start <= onset <= part.end for part in parts) else [piece]
