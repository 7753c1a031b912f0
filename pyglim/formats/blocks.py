"""miniSEED files of any size, a block of whole records at a time.

A window then costs the same whether its file holds one event, a day, or years of a whole network.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from pymseed import MS3Record, PymseedError

from pyglim.errors import InputError
from pyglim.formats.miniseed import Span, is_miniseed, is_whole, read_pieces, read_spans
from pyglim.rf.cut import Piece

BLOCK_BYTES = 1 << 17
_LONGEST_RUN = 8 * BLOCK_BYTES
_LONGEST_RECORD = 1 << 24
_SHORTEST_RECORD = 128
Place = tuple[int, int]
"""An offset and a length, in bytes."""


def is_full_seed(head: bytes) -> bool:
    """Whether these bytes start a SEED volume, in which tables come before the records."""
    return re.match(rb"\d{6}V 0", head) is not None


def list_spans(path: Path) -> Iterator[tuple[Span, Place]]:
    """Each run of samples and the bytes that hold it. After the last, an InputError tells of any damage."""
    held: tuple[Span, Place] | None = None
    damaged = False
    for offset, content in _blocks(path):
        try:
            spans = read_spans(content) if content else None
        except InputError:
            spans = None
        damaged |= spans is None
        # The blocks of a day file are listed together, to keep an archive's list short.
        if held and spans and len(spans) == 1 and _continues(*held, spans[0], offset):
            held = held[0]._replace(end=spans[0].end), (held[1][0], held[1][1] + len(content))
            continue
        for span in spans or ():
            if held:
                yield held
            held = span, (offset, len(content))
    if held:
        yield held
    if damaged:
        cause = "it is miniSEED that is cut short or damaged"
        raise InputError(f"{cause}; its whole records are used" if held else cause)


def _continues(span: Span, place: Place, following: Span, offset: int) -> bool:
    adjacent = sum(place) == offset and place[1] < _LONGEST_RUN
    return adjacent and span[:3] == following[:3] and 0 <= following.start - span.end <= 1


def _blocks(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each block's offset and bytes. An empty block stands for bytes that are no record."""
    with path.open("rb") as file:
        offset, tables = 0, is_full_seed(file.read(16))
        while file.seek(offset) >= 0 and (content := file.read(BLOCK_BYTES)):
            length = _whole_length(content)
            if not length and is_miniseed(content):  # a record may be longer than a block
                content += file.read(_LONGEST_RECORD)
                length = _whole_length(content, most=1)
            if length:
                yield offset, content[:length]
            else:
                starts = range(_SHORTEST_RECORD, len(content), _SHORTEST_RECORD)
                length = next((at for at in starts if is_miniseed(content[at : at + 8])), len(content))
                if not tables and content[6:length].strip(b" \0"):
                    yield offset, b""
            offset += length


def _whole_length(content: bytes, most: int = BLOCK_BYTES) -> int:
    """The bytes that the whole records at the start take up."""
    if not is_miniseed(content):
        return 0
    length = 0
    with suppress(PymseedError):
        if most > 1 and is_whole(content) and _evenly_spaced(content):
            return len(content)
        for _, record in zip(range(most), MS3Record.from_buffer(content), strict=False):
            length += record.reclen
    return length


def _evenly_spaced(content: bytes) -> bool:
    """Whether every record has the first one's length, so that no damage lies between them."""
    return not content[6 :: MS3Record.parse(content).reclen].strip(b"DRQM")


class BlockReader:
    """Decodes blocks, and keeps the last few: the next window is often in the same one."""

    def __init__(self) -> None:
        self._decoded = lru_cache(12)(_decoded)

    def read(self, file: str, place: Place, window: tuple[float, float]) -> dict[str, list[Piece]]:
        """The samples in some bytes, by NET.STA; at least those in the window."""
        offset, length = place
        return self._decoded(file, offset, length, window if length > BLOCK_BYTES else None)


def _decoded(file: str, offset: int, length: int, window: tuple[float, float] | None) -> dict[str, list[Piece]]:
    with Path(file).open("rb") as opened:
        opened.seek(offset)
        return read_pieces(opened.read(length), window)
