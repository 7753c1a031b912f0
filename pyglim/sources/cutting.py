"""Read the samples of chosen channels, cut records from them, and note what their headers say."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyglim.config.settings import Raw
from pyglim.errors import InputError
from pyglim.formats.headers import Header
from pyglim.formats.waveforms import PartlyReadError, Stored
from pyglim.rf.cut import Cut, UnusableError, cut_out, records_of
from pyglim.rf.records import SITE, Records
from pyglim.rf.sampling import Piece
from pyglim.sources.header_directions import believed

READ_MARGIN_S = 10.0
# Each step is done for many records in turn, which halves its time. Some formats give whole files, however long.
_BATCH, _MOST_SAMPLES = 64, 1 << 21
_NO_EVENT = (math.nan,) * 5


class Entry(NamedTuple):
    """A raw trace, without its samples."""

    trace: Stored
    header: Header
    event: int | None = None  # the key of the event that its header ties it to


Read = Callable[[Stored, float, float], list[Piece]]
"""Gives a trace's samples, at least those between two times."""


class Window(NamedTuple):
    """An onset that a record may be cut around."""

    onset: float
    phase: str
    event: int
    back_azimuth: float
    magnitude: float


class Choice(NamedTuple):
    """A window, and the entries of each channel that its record is to be cut from."""

    window: Window
    channels: tuple[str, ...]
    entries: list[list[Entry]]


@dataclass(frozen=True, eq=False)
class Cutter:
    """Cuts one station's records, and adds to the accounts that it is given."""

    read: Read
    raw: Raw
    has_gains: bool  # in its metadata
    unreadable: dict[str, str]  # files, and why
    assumptions: Counter[str]

    def records(self, choices: Iterable[Choice]) -> Iterator[Records | UnusableError]:
        """For each choice its record, or why there is none."""
        waiting, held = [], 0
        for choice in choices:
            pairs = zip(choice.entries, choice.channels, strict=True)
            components = [self._pieces(entries, channel, choice.window.onset) for entries, channel in pairs]
            waiting.append((choice, components))
            held += sum(len(piece.data) for pieces in components for piece in pieces)
            if len(waiting) >= _BATCH or held > _MOST_SAMPLES:
                yield from self._batch(waiting)
                waiting, held = [], 0
        yield from self._batch(waiting)

    def _pieces(self, entries: list[Entry], channel: str, onset: float) -> list[Piece]:
        reach = self.raw.half_window + READ_MARGIN_S
        pieces = []
        for entry in entries:
            try:
                pieces += self.read(entry.trace, onset - reach, onset + reach)
            except InputError as error:
                self.unreadable[entry.trace.file] = str(error)
                if isinstance(error, PartlyReadError):
                    pieces += error.pieces
        return [piece if piece.channel == channel else replace(piece, channel=channel) for piece in pieces]

    def _batch(self, read: list[tuple[Choice, list[list[Piece]]]]) -> list[Records | UnusableError]:
        cuts = [self._cut(components, choice.window.onset) for choice, components in read]
        sound = [(choice, cut) for (choice, _), cut in zip(read, cuts, strict=True) if isinstance(cut, Cut)]
        records = self._records(*zip(*sound, strict=True)) if sound else iter(())
        return [next(records) if isinstance(cut, Cut) else cut for cut in cuts]

    def _cut(self, components: list[list[Piece]], onset: float) -> Cut | UnusableError:
        try:
            return cut_out(components, onset, self.raw)
        except UnusableError as error:
            return error.with_traceback(None)

    def _records(self, choices: Sequence[Choice], cuts: Sequence[Cut]) -> Iterator[Records]:
        records, verticals = records_of(cuts), [choice.entries[0][0] for choice in choices]
        table = records.table
        table["event"] = [choice.window.event for choice in choices]
        table["phase"] = [choice.window.phase for choice in choices]
        table["source"] = "import"
        table["header_event"] = [entry.header.event or _NO_EVENT for entry in verticals]
        table["header_start"] = [entry.trace.start for entry in verticals]
        self._note_headers(records, choices, cuts)
        for row, length in enumerate(table["samples"].max(axis=1).tolist()):
            yield Records(table[row : row + 1], records.data[row : row + 1, :, :length])

    def _note_headers(self, records: Records, choices: Sequence[Choice], cuts: Sequence[Cut]) -> None:
        table, sites, azimuths, dips, corrected = records.table, [], [], [], []
        for choice, cut in zip(choices, cuts, strict=True):
            headers = [entries[0].header for entries in choice.entries]
            letters = "".join([piece.channel[-1:] for piece in cut.pieces])
            azimuth, dip, doubts = believed(letters, headers, choice.window.back_azimuth)
            for doubt in [*doubts, "transverse"] if len(headers) == 2 else doubts:
                self.assumptions[doubt] += 1
            sites.append([header.site for header in (*headers, headers[0])[:3]])
            azimuths.append(azimuth)
            dips.append(dip)
            corrected.append(all(header.corrected for header in headers))
        table["azimuth"], table["dip"] = azimuths, dips
        for column, stated in zip(SITE, np.array(sites).T, strict=True):
            table[column] = stated[np.isfinite(stated).argmax(axis=0), np.arange(len(table))]  # the first that has it
        peak = np.abs(records.data).max(axis=(1, 2))
        too_small = (peak > 0) & (peak < 1)
        table["corrected"] = too_small | corrected
        if self.has_gains and too_small.any():
            self.assumptions["counts"] += int(too_small.sum())
