"""miniSEED a record at a time, so that an odd one costs no other. Slower than reading them all at once."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import pymseed
from pymseed import DataEncoding, MS3Record, PymseedError

from pyglim.errors import InputError
from pyglim.rf.records import station_name

Codes = tuple[str, str, str]
"""NET.STA, location and channel."""

SHORTEST_RECORD = 128
TICKS_PER_SECOND = 10_000  # of miniSEED 2's times
_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}(?:[\x07\x08].|.[\x07\x08])|MS\x03", re.DOTALL)
_FIXED_HEADER = 48
_STEIM = (DataEncoding.STEIM1, DataEncoding.STEIM2)
_stations: dict[bytes, str] = {}  # by the bytes that name them in a header


class Record(NamedTuple):
    """A record's bytes, and what its header says."""

    content: bytes
    codes: Codes
    start: float
    rate: float  # 0 for logs and other text
    samples: int
    encoding: int

    @property
    def end(self) -> float:
        return self.start + (self.samples - 1) / self.rate


def is_miniseed(head: bytes) -> bool:
    """Whether the first eight bytes or more are those of a record."""
    if head.startswith(b"MS\x03"):
        return True
    return len(head) >= 8 and not head[:6].strip(b"0123456789 \0") and head[6] in b"DRQM" and head[7] in b" \0"


def is_padding(content: bytes) -> bool:
    """Whether bytes that are no data record are blank, or a noise record: a sequence number, then spaces."""
    return content[6:32] == b" " * 26 or not content[6:].strip(b" \0")


@lru_cache(4096)
def codes_of(source_id: str) -> Codes:
    """The codes in a record's source identifier."""
    network, station, location, channel = pymseed.sourceid2nslc(source_id)
    return station_name(network, station), location.strip(" -").upper(), channel.upper()


def stations_in(content: bytes, length: int) -> list[str]:
    """The NET.STA of each of some sound miniSEED 2 records of one length."""
    stations = []
    for at in range(0, len(content), length):
        codes = content[at + 8 : at + 13] + content[at + 18 : at + 20]
        if codes not in _stations:
            _stations[codes] = codes_of(MS3Record.parse(content[at : at + length]).sourceid)[0]
        stations.append(_stations[codes])
    return stations


def byte_order(record: bytes) -> Literal["big", "little"]:
    """That of a miniSEED 2 header, which shows only in whether its date makes sense."""
    year, day = int.from_bytes(record[20:22]), int.from_bytes(record[22:24])
    return "big" if 1900 <= year <= 2100 and 1 <= day <= 366 else "little"


def blockette_1000(record: bytes) -> int:
    """Where a miniSEED 2 record states its encoding and its length; 0 if it does not."""
    order = byte_order(record)
    previous, at = _FIXED_HEADER - 1, int.from_bytes(record[46:48], order)
    while previous < at <= len(record) - 8:
        if int.from_bytes(record[at : at + 2], order) == 1000:
            return at
        previous, at = at, int.from_bytes(record[at + 2 : at + 4], order)
    return 0


def split(content: bytes) -> Iterator[Record | bytes]:
    """Each record in turn, and each stretch of bytes that is none."""
    at = 0
    while at < len(content):
        for record in _consecutive(memoryview(content)[at:]):
            at += len(record.content)
            yield record
        if at < len(content):
            following = _START.search(content, at + 8)
            odd = content[at : following.start() if following else len(content)]
            at += len(odd)
            if mended := _mended(odd):
                yield mended
                odd = odd[len(mended.content) :]
            if odd:
                yield odd


def _consecutive(content: memoryview | bytes) -> Iterator[Record]:
    """The records up to the first that cannot be read, or whose stated length takes in the next."""
    length = 0
    with suppress(PymseedError, ValueError, InputError):
        for parsed in MS3Record.from_buffer(content, validate_crc=False):
            own = bytes(parsed.record)
            if len(own) != length and parsed.formatversion == 2 and _hides_a_record(own):
                return
            length, rate = len(own), 0 if parsed.encoding == DataEncoding.TEXT else parsed.samprate
            yield Record(
                own, codes_of(parsed.sourceid), parsed.starttime_seconds, rate, parsed.samplecnt, parsed.encoding
            )


def _hides_a_record(content: bytes) -> bool:
    return any(
        content[at + 6 : at + 13] == content[6:13] for at in range(SHORTEST_RECORD, len(content), SHORTEST_RECORD)
    )


def _mended(content: bytes) -> Record | None:
    """Some loggers round a time up to a fraction of 10000 and do not carry it, which libmseed refuses."""
    ticks = int.from_bytes(content[28:30], byte_order(content))
    if ticks != TICKS_PER_SECOND or content.startswith(b"MS\x03"):
        return None
    record = next(_consecutive(content[:28] + bytes(2) + content[30:]), None)
    return record and record._replace(start=record.start + 1)


def decode(records: list[Record]) -> list[Any]:
    """The samples of each of a channel's records; None for one that is damaged or in an unknown encoding."""
    stated = [record.content.startswith(b"MS\x03") or blockette_1000(record.content) > 0 for record in records]
    usual = next((record.encoding for record, known in zip(records, stated, strict=True) if known), None)
    decoded = [
        _decoded(record, record.encoding) if known else _guessed(record, usual)
        for record, known in zip(records, stated, strict=True)
    ]
    # A logger that never writes Steim's check value fails the check in every record, with sound samples.
    checked = any(sound for _, sound in decoded)
    return [samples if sound or not checked else None for samples, sound in decoded]


def _guessed(record: Record, usual: int | None) -> tuple[Any, bool]:
    """With no blockette 1000: the Steim encoding that passes its check, else that of the channel's other records."""
    for encoding in _STEIM if usual is None or usual in _STEIM else (*_STEIM, usual):
        samples, sound = _decoded(record, encoding)
        if sound:
            return samples, True
    return None, False


def _decoded(record: Record, encoding: int) -> tuple[Any, bool]:
    """The samples or None, and whether libmseed found no fault in them."""
    with suppress(PymseedError, ValueError):
        for parsed in MS3Record.from_buffer(record.content):
            parsed.encoding = encoding
            if parsed.unpack_data() == record.samples:
                return parsed.np_datasamples.copy(), not failed_check()
    return None, False


def failed_check() -> bool:
    """Whether libmseed's last call decoded a Steim record that does not end on the value that it states."""
    return any("integrity check" in message for message in pymseed.get_error_messages())
