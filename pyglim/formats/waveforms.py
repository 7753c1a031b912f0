"""Waveform files: list their traces from the headers, and read back only the samples that are wanted."""

import json
import math
import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from pyglim.errors import InputError
from pyglim.formats import blocks, hdf5, sac
from pyglim.formats.archives import is_packed
from pyglim.formats.events import LAST_SECOND
from pyglim.formats.headers import Attributes, moment, number, reference_time, word
from pyglim.formats.miniseed_records import is_miniseed
from pyglim.formats.paths import read_bytes
from pyglim.rf.records import station_name
from pyglim.rf.sampling import Piece

FOREIGN = "it is not a waveform file"
PACKED = "it is compressed, or an archive. Unpack it first"
MAX_RATE = 100_000
_HEAD_BYTES = 1024
_NOT_THROUGH_OBSPY = {"PICKLE", "SAC", "MSEED", "H5"}  # a pickle would run code; the others have readers here
Q_NAMES = {
    **{"LAT": "event_latitude", "LON": "event_longitude", "DEPTH": "event_depth", "MAGNITUDE": "event_magnitude"},
    **{"ORIGIN": "event_time", "P-ONSET": "onset", "DISTANCE": "distance", "AZIMUTH": "back_azimuth"},
    **{"INCI": "inclination", "SLOWNESS": "slowness"},
}


class PartlyReadError(InputError):
    """Some of a trace's samples cannot be read. `pieces` has the others."""

    def __init__(self, message: str, pieces: list[Piece]) -> None:
        super().__init__(message)
        self.pieces = pieces


class Stored(NamedTuple):
    """Where a trace is, and what it covers."""

    file: str
    format: str
    place: Any  # within the file: a byte order, a range of bytes, a dataset's name or a trace's number
    station: str
    location: str
    channel: str
    start: float  # for a SAC file with no reference time, from 0
    rate: float
    samples: int

    @property
    def end(self) -> float:
        return self.start + (self.samples - 1) / self.rate


def list_traces(file: str) -> Iterator[tuple[Stored, Attributes]]:
    """Each trace of a file, with its header. An InputError says why there is none, or no more."""
    status = os.stat(file)  # noqa: PTH116  (a Path for each file would take longer than its header)
    if not (stat.S_ISREG(status.st_mode) and status.st_size):
        raise InputError("it is empty")
    head = read_bytes(file, 0, _HEAD_BYTES)
    if is_miniseed(head) or blocks.is_full_seed(head):
        yield from _miniseed_traces(file)
    elif head.startswith(b"\x89HDF"):
        with hdf5.explained(), hdf5.open_file(file) as opened_hdf5:
            for name, attributes in hdf5.list_datasets(opened_hdf5):
                yield stored(file, "HDF5", name, attributes), attributes
    elif is_packed(head):
        raise InputError(PACKED)
    elif order := sac.byte_order(head):
        attributes = _sac_attributes(sac.parse_header(head, status.st_size))
        yield stored(file, "SAC", order, attributes), attributes
    elif blocks.has_later_records(Path(file)):
        yield from _miniseed_traces(file)
    else:
        format_name = _detect(file)
        for index, trace in enumerate(_obspy_traces(file, format_name, status.st_mtime_ns)):
            attributes = attributes_of(trace.stats)
            yield stored(file, format_name, index, attributes), attributes


def _miniseed_traces(file: str) -> Iterator[tuple[Stored, Attributes]]:
    for span, place in blocks.list_spans(Path(file)):
        # Two samples that lie at its ends stand for the span, whose rate is read with its records.
        yield Stored(file, "MSEED", place, *span[:4], 1 / max(span.end - span.start, 1e-3), 2), {}


def stored(file: str, format_name: str, place: Any, attributes: Attributes) -> Stored:
    """A trace whose header has ObsPy's names."""
    if not (code := word(attributes, "station")):
        raise InputError("its header names no station (in SAC, `kstnm`)")
    rate, start = number(attributes, "sampling_rate"), attributes["starttime"]
    if not rate > 0:
        rate = sac.exact_rate(number(attributes, "delta") or math.nan)
    start = start if isinstance(start, float) else moment(attributes, "starttime")
    if not (0 < rate <= MAX_RATE and abs(start) < LAST_SECOND and attributes["npts"] > 0):
        raise InputError(f"it has a trace with no samples, no start time, or no sampling rate up to {MAX_RATE:,} Hz")
    name = station_name(word(attributes, "network"), code)
    codes = word(attributes, "location").strip("-").upper(), word(attributes, "channel").upper()
    return Stored(file, format_name, place, name, *codes, start, rate, int(attributes["npts"]))


def attributes_of(stats: Any) -> dict[str, Any]:
    """The header of an ObsPy trace, with what the rf package keeps in a Q file under its own names."""
    attributes = {**stats, "starttime": round(stats.starttime.timestamp, 6)}
    if (q := stats.get("sh")) is not None:
        attributes = {name: q[key] for key, name in Q_NAMES.items() if key in q} | attributes
        with suppress(ValueError, TypeError):
            attributes = json.loads(q.get("COMMENT", "{}")) | attributes
        if len(codes := stats.station.split(".")) == 4:
            attributes |= dict(zip(("network", "station", "location", "channel"), codes, strict=True))
    return attributes


def pieces_of(data: Any, trace: Stored) -> list[Piece]:
    """The gapless runs of an ObsPy trace's samples, which are masked where it was merged across a gap."""
    runs = np.ma.clump_unmasked(data) if np.ma.isMaskedArray(data) else [slice(0, len(data))]
    return [_piece(trace, run.start, np.asarray(data[run])) for run in runs]


class Reader:
    """Reads samples, and keeps the last few files or blocks at hand."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._open: dict[str, Any] = {}
        self._blocks = blocks.BlockReader()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __call__(self, trace: Stored, start: float = -1e11, end: float = 1e11) -> list[Piece]:
        """A trace's samples, at least those between two times."""
        try:
            return self._pieces(trace, start, end)
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}") from None

    def _pieces(self, trace: Stored, start: float, end: float) -> list[Piece]:
        if trace.format == "MSEED":
            return self._miniseed(trace, start, end)
        first = min(max(math.floor((start - trace.start) * trace.rate), 0), trace.samples)
        rows = slice(first, min(max(math.ceil((end - trace.start) * trace.rate) + 1, first), trace.samples))
        if trace.format == "SAC":
            return [_piece(trace, first, sac.read_samples(trace.file, trace.place, rows))]
        if trace.format == "HDF5":
            with hdf5.explained():
                return [_piece(trace, first, self._hdf5(trace.file)[trace.place][rows])]
        traces = _obspy_traces(trace.file, trace.format, Path(trace.file).stat().st_mtime_ns)
        return pieces_of(traces[trace.place].data, trace)

    def _miniseed(self, trace: Stored, start: float, end: float) -> list[Piece]:
        stations, lost = self._blocks.read(trace.file, trace.place, trace.station, (start, end))
        first, last, codes = max(start, trace.start - 1e-3), min(end, trace.end + 1e-3), (trace.location, trace.channel)
        pieces = [
            piece
            for piece in stations.get(trace.station, ())
            if (piece.location, piece.channel) == codes and piece.start <= last and piece.end >= first
        ]
        if lost and any(one[:3] == (trace.station, *codes) and one.start <= last and one.end >= first for one in lost):
            raise PartlyReadError("it has damaged records, or some in an unknown encoding; the others are used", pieces)
        return pieces

    def _hdf5(self, file: str) -> Any:
        if file not in self._open:
            self._stack.close()
            self._open = {file: self._stack.enter_context(hdf5.open_file(file))}
        return self._open[file]


def forget_files() -> None:
    """Free the files that were read whole."""
    _obspy_traces.cache_clear()


def _piece(trace: Stored, first: int, data: Any) -> Piece:
    return Piece(trace.location, trace.channel, trace.start + first / trace.rate, trace.rate, data)


def _sac_attributes(header: dict[str, Any]) -> dict[str, Any]:
    reference = reference_time(header)
    start = (0.0 if math.isnan(reference) else reference) + number(header, "b")
    codes = {"network": "knetwk", "station": "kstnm", "location": "khole", "channel": "kcmpnm"}
    sizes = {"starttime": start, "delta": header["delta"], "npts": header.get("npts", 0)}
    return {**{name: header[key] for name, key in codes.items()}, **sizes, "sac": header}


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@cache
def _plugin(format_name: str, function: str) -> Any:
    # `obspy.read` is not used: it takes a name for a URL or a pattern, and would unpickle a file.
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    package = ENTRY_POINTS["waveform"][format_name].dist.name
    return buffered_load_entry_point(package, f"obspy.plugin.waveform.{format_name}", function)


def _detect(file: str) -> str:
    from obspy.core.util.base import ENTRY_POINTS

    for name in ENTRY_POINTS["waveform"]:
        with _quietly(), suppress(Exception):  # some fail on a file that is not theirs
            if name not in _NOT_THROUGH_OBSPY and _plugin(name, "isFormat")(file):
                return str(name)
    raise InputError(FOREIGN)


@lru_cache(3)
def _obspy_traces(file: str, format_name: str, _modified: int) -> list[Any]:
    """These formats can only be read whole. The cache outlasts a task, since one file may hold many stations."""
    try:
        with _quietly():
            return list(_plugin(format_name, "readFormat")(file))
    except Exception as error:  # each reader has its own
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        raise InputError(f"it cannot be read as {format_name}: {cause[:200]}") from None
