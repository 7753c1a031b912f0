"""miniSEED 2 and 3, through libmseed. A file or an answer may mix the two."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pymseed
from pymseed import DataEncoding, MS3TraceList, PymseedError

from pyglim.errors import InputError
from pyglim.formats.miniseed_records import (
    SHORTEST_RECORD,
    Codes,
    Record,
    codes_of,
    decode,
    failed_check,
    is_padding,
    split,
)
from pyglim.formats.miniseed_times import regular_length, runs_of
from pyglim.rf.sampling import TIME_TOLERANCE_S, Piece
from pyglim.text import iso_time

_ENCODINGS = {"i": DataEncoding.STEIM2, "f": DataEncoding.FLOAT32, "d": DataEncoding.FLOAT64}
Window = tuple[float, float]


class Span(NamedTuple):
    """A gapless run of one channel, without its samples."""

    station: str
    location: str
    channel: str
    start: float
    end: float


class Survey(NamedTuple):
    """What the headers in some bytes say."""

    spans: list[Span]
    length: int  # up to the end of the last record that can be read
    damaged: int  # stretches before that which are neither a record nor padding
    whole: bool  # they end where a record does, if only an odd one. Those of a broken transfer seldom do
    regular: int = 0  # the length of each record, if all are regular


def survey(content: bytes) -> Survey:
    """Read the headers."""
    if length := regular_length(content):
        with suppress(PymseedError, ValueError, InputError), MS3TraceList.from_buffer(content) as traces:
            spans = [Span(*codes, run.starttime_seconds, run.endtime_seconds) for codes, run, _ in _runs(traces)]
            return Survey(spans, len(content), 0, whole=True, regular=length)
    parts, tail = list(split(content)), []
    while parts and isinstance(last := parts[-1], bytes):
        tail.append(last)
        parts.pop()
    records = [part for part in parts if isinstance(part, Record)]
    spans = [
        Span(*codes, own[rows][0].start, own[rows][-1].end)
        for codes, own in _by_channel(sorted(records, key=lambda record: record.start)).items()
        for rows, _ in runs_of(own)
    ]
    damaged = sum(isinstance(part, bytes) and not is_padding(part) for part in parts)
    whole = not tail or _ends_a_record(tail[0], len(content), {len(record.content) for record in records})
    return Survey(spans, len(content) - sum(map(len, tail)), damaged, whole)


def _ends_a_record(content: bytes, total: int, lengths: set[int]) -> bool:
    """Whether the unreadable last bytes of a total are an odd record, and not a cut one or a server's error text."""
    if is_padding(content) and content[:6].isdigit():
        return len(content) % SHORTEST_RECORD == 0
    longest = max(lengths, default=0)
    return b"\0" in content and (len(content) == longest or (len(content) < longest and total % longest == 0))


def is_whole(content: bytes) -> bool:
    """Whether these bytes end where a record does."""
    return survey(content).whole


def read_spans(source: bytes | Path) -> list[Span]:
    """The runs of samples in bytes or a file, from the headers alone."""
    return survey(source.read_bytes() if isinstance(source, Path) else source).spans


def read_pieces(
    source: bytes | Path, window: Window | None = None, lost: list[Span] | None = None, regular: bool = False
) -> dict[str, list[Piece]]:
    """The samples in bytes or a file, by NET.STA. With a window, only records that reach into it are decoded.

    Records whose samples cannot be decoded are left out, and added to `lost`. Bytes that are no record are passed
    over; `survey` tells of those, and of whether the records are known to be `regular`.
    """
    content = source.read_bytes() if isinstance(source, Path) else source
    pieces = defaultdict(list)
    found = _all_at_once(content, window) if regular or regular_length(content) else None
    if found is None:
        found = list(_one_by_one(content, window, [] if lost is None else lost))
    for station, piece in found:
        pieces[station].append(piece)
    return dict(pieces)


def _all_at_once(content: bytes, window: Window | None) -> list[tuple[str, Piece]] | None:
    """Each piece with its station; None if any record needs a closer look."""
    start, end = (f"{iso_time(window[0])}Z", f"{iso_time(window[1])}Z") if window else (None, None)
    with suppress(PymseedError, ValueError, InputError), MS3TraceList() as traces:
        traces.add_buffer(content, unpack_data=True, starttime=start, endtime=end)
        if failed_check():
            return None
        found = []
        for (station, location, channel), run, rate in _runs(traces):
            if (samples := run.datasamples).format in "ifd":  # and not text
                piece = Piece(location, channel, run.starttime_seconds, rate, np.array(samples))
                if abs(piece.end - run.endtime_seconds) >= TIME_TOLERANCE_S:  # blockette 100 has another rate
                    return None
                found.append((station, piece))
        return found
    return None


def _one_by_one(content: bytes, window: Window | None, lost: list[Span]) -> Iterator[tuple[str, Piece]]:
    """A piece for each run that keeps time, and for each record of one that does not."""
    records = [part for part in split(content) if isinstance(part, Record)]
    if content and not records:
        raise InputError("it cannot be read as miniSEED")
    start, end = window or (-np.inf, np.inf)
    for (station, _, _), own in _by_channel(records).items():
        wanted = [row for row, record in enumerate(own) if record.start <= end and record.end >= start]
        samples: list[Any] = [None] * len(own)
        for row, data in zip(wanted, decode([own[row] for row in wanted]), strict=True):
            samples[row] = data
            if data is None:
                lost.append(Span(*own[row].codes, own[row].start, own[row].end))
        for rows, rates in runs_of(own):
            yield from ((station, piece) for piece in _pieces(own[rows], samples[rows], rates))


def _pieces(run: list[Record], samples: list[Any], rates: list[float] | None) -> Iterator[Piece]:
    _, location, channel = run[0].codes
    if rates:
        for record, data, rate in zip(run, samples, rates, strict=True):
            if data is not None:
                yield Piece(location, channel, record.start, rate, data, record.rate)
        return
    for decoded, group in groupby(zip(run, samples, strict=True), lambda pair: pair[1] is not None):
        if decoded:
            records, parts = zip(*group, strict=True)
            yield Piece(location, channel, records[0].start, run[0].rate, np.concatenate(parts))


def _by_channel(records: Iterable[Record]) -> dict[Codes, list[Record]]:
    """Each channel's records, in the order of time unless they overlap. Logs and other text are left out."""
    channels = defaultdict(list)
    for record in records:
        if 0 < record.rate < np.inf and record.samples:
            channels[record.codes].append(record)
    for codes, own in channels.items():
        in_order = sorted(own, key=lambda record: record.start)
        if all(one.end < following.start for one, following in pairwise(in_order)):  # or two versions would mingle
            channels[codes] = in_order
    return channels


def encode(station: str, pieces: Iterable[Piece], version: int = 2) -> list[bytes]:
    """A station's int32, float32 or float64 pieces as records of at most 512 bytes."""
    network, code = station.split(".")
    records: list[bytes] = []
    for piece in pieces:
        kind = piece.data.dtype.char
        with MS3TraceList() as traces:
            name = pymseed.nslc2sourceid(network, code, piece.location, piece.channel)
            traces.add_data(name, piece.data, kind, piece.rate, starttime=round(piece.start * 1e6) * 1000)
            records += traces.generate(max_record_length=512, encoding=_ENCODINGS[kind], format_version=version)
    return records


def _runs(traces: MS3TraceList) -> list[tuple[Codes, Any, float]]:
    """Each run of samples that libmseed has joined, and its rate."""
    return [
        (codes_of(trace.sourceid), run, rate)
        for trace in traces
        for run in trace
        if (rate := run.samprate) > 0 and run.samplecnt
    ]
