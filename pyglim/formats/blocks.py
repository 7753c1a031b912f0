"""miniSEED files of any size, a block of whole records at a time.

A window then costs the same whether its file holds one event, a day, or years of a whole network.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from pyglim.errors import InputError
from pyglim.formats.miniseed import Span, Survey, read_pieces, survey
from pyglim.formats.miniseed_records import SHORTEST_RECORD, is_miniseed, is_padding
from pyglim.rf.sampling import Piece

BLOCK_BYTES = 1 << 17
_LONGEST_RUN = 8 * BLOCK_BYTES
_LONGEST_RECORD = 1 << 24
_LONGEST_FIRST = 1 << 13
Place = tuple[int, int]
"""An offset and a length, in bytes."""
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
    for offset, (spans, length, flaws, _) in _blocks(path):
        damaged |= flaws > 0
        # The blocks of a day file are listed together, to keep an archive's list short.
        if held and len(spans) == 1 and _continues(*held, spans[0], offset):
            held = held[0]._replace(end=spans[0].end), (held[1][0], held[1][1] + length)
            continue
        for span in spans:
            if held:
                yield held
            held = span, (offset, length)
    if held:
        yield held
    if damaged:
        cause = "it is miniSEED that is cut short or damaged"
        raise InputError(f"{cause}; its whole records are used" if held else cause)


def _continues(span: Span, place: Place, following: Span, offset: int) -> bool:
    adjacent = sum(place) == offset and place[1] < _LONGEST_RUN
    return adjacent and span[:3] == following[:3] and 0 <= following.start - span.end <= 1


def _blocks(path: Path) -> Iterator[tuple[int, Survey]]:
    """Each block's offset, and what it holds. A block ends with a record, unless it has none."""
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
            yield offset, found._replace(damaged=0) if tables else found
            offset += found.length


class BlockReader:
    """Decodes blocks, and keeps the last few: the next window is often in the same one."""

    def __init__(self) -> None:
        self._decoded = lru_cache(12)(_decoded)

    def read(self, file: str, place: Place, window: tuple[float, float]) -> Decoded:
        """The samples in some bytes, at least those in the window."""
        offset, length = place
        return self._decoded(file, offset, length, window if length > BLOCK_BYTES else None)


def _decoded(file: str, offset: int, length: int, window: tuple[float, float] | None) -> Decoded:
    lost: list[Span] = []
    with Path(file).open("rb") as opened:
        opened.seek(offset)
        return read_pieces(opened.read(length), window, lost), lost
