"""miniSEED files of any size, a block of whole records at a time.

A window then costs the same whether its file holds one event, a day, or years of a whole network.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from pymseed import PymseedError

from pyglim.errors import InputError
from pyglim.formats.miniseed import Span, Survey, read_pieces, survey
from pyglim.formats.miniseed_records import SHORTEST_RECORD, is_miniseed, is_padding, stations_in
from pyglim.formats.paths import read_bytes
from pyglim.rf.sampling import Piece

BLOCK_BYTES = 1 << 17
_LONGEST_RUN = 8 * BLOCK_BYTES
_LONGEST_RECORD = 1 << 24
_LONGEST_FIRST = 1 << 13
Place = tuple[int, int, int, bool]
"""An offset and a length, in bytes; the length of each record there if all are known to be regular, else 0; and
whether some of those regular records are other stations'."""
Decoded = tuple[dict[str, list[Piece]], list[Span]]
"""Samples by NET.STA, and the records that could not be decoded."""


def is_full_seed(head: bytes) -> bool:
    """Whether these bytes start a SEED volume, in which tables come before the records."""
    return re.match(rb"\d{6}V 0", head) is not None


def has_later_records(path: Path) -> bool:
    """Whether a file that does not start with a record goes on with some, as after noise records or damage."""
    with path.open("rb") as file:
        content = file.read(2 * _LONGEST_FIRST)
    starts = range(SHORTEST_RECORD, _LONGEST_FIRST + 1, SHORTEST_RECORD)
    return any(is_miniseed(content[at : at + 8]) for at in starts) and bool(survey(content).spans)


def list_spans(path: Path) -> Iterator[tuple[Span, Place]]:
    """Each run of samples and the bytes that hold it. After the last, an InputError tells of any damage."""
    held: tuple[Span, Place] | None = None
    damaged = False
    for offset, content, found in _blocks(path):
        spans, places = found.spans, _places(offset, content, found)
        damaged |= found.damaged > 0
        # The blocks of a day file are listed together, to keep an archive's list short.
        if held and len(spans) == 1 and _continues(*held, spans[0], offset):
            held = held[0]._replace(end=spans[0].end), (held[1][0], held[1][1] + found.length, 0, False)
            continue
        for span in spans:
            if held:
                yield held
            held = span, places.get(span.station, (offset, found.length, 0, False))
    if held:
        yield held
    if damaged:
        cause = "it is miniSEED that is cut short or damaged"
        raise InputError(f"{cause}; its whole records are used" if held else cause)


def _places(offset: int, content: bytes, found: Survey) -> dict[str, Place]:
    """Each station's part of a regular block. An event's file holds many stations, and each is read by itself."""
    if not (size := found.regular):
        return {}
    places: dict[str, Place] = {}
    for station, records in groupby(stations_in(content, size)):
        first = places[station][0] if station in places else offset
        offset += size * len(list(records))
        places[station] = first, offset - first, size, station in places
    return places


def _continues(span: Span, place: Place, following: Span, offset: int) -> bool:
    adjacent = place[0] + place[1] == offset and place[1] < _LONGEST_RUN
    return adjacent and span[:3] == following[:3] and 0 <= following.start - span.end <= 1


def _blocks(path: Path) -> Iterator[tuple[int, bytes, Survey]]:
    """Each block's offset, its bytes and what it holds. A block ends with a record, unless it has none."""
    with path.open("rb") as file:
        offset, tables = 0, is_full_seed(file.read(16))
        while file.seek(offset) >= 0 and (content := file.read(BLOCK_BYTES)):
            found = survey(content)
            if not found.length and is_miniseed(content):  # a record may be longer than a block
                content += file.read(_LONGEST_RECORD)
                found = survey(content)
            if not found.length:
                # The next block overlaps this one, in case a record starts near its end.
                length = len(content) if len(content) < BLOCK_BYTES else len(content) - BLOCK_BYTES // 2
                found = Survey([], length, int(not is_padding(content)), whole=False)
            yield offset, content, found._replace(damaged=0) if tables else found
            offset += found.length


class BlockReader:
    """Decodes blocks, and keeps the last few: the next window is often in the same one."""

    def __init__(self) -> None:
        self._decoded = lru_cache(12)(_decoded)

    def read(self, file: str, place: Place, station: str, window: tuple[float, float]) -> Decoded:
        """The samples in some bytes: at least those of the station in the window."""
        return self._decoded(file, place, station, window if place[1] > BLOCK_BYTES else None)


def _decoded(file: str, place: Place, station: str, window: tuple[float, float] | None) -> Decoded:
    offset, length, record_length, mixed = place
    lost: list[Span] = []
    content = read_bytes(file, offset, length)
    regular = record_length > 0 and len(content) == length  # the file may have been cut short since it was listed
    if regular and mixed:
        with suppress(PymseedError, ValueError):
            own = (row for row, name in enumerate(stations_in(content, record_length)) if name == station)
            content = b"".join(content[row * record_length : (row + 1) * record_length] for row in own)
    return read_pieces(content, window, lost, regular), lost
