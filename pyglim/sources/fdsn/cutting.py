"""From the answers for a candidate to its raw record, on a worker."""

import logging
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyglim.config.settings import Settings
from pyglim.formats.miniseed import Span, read_pieces
from pyglim.rf.cut import UnusableError, cut_record
from pyglim.rf.plan import covered
from pyglim.rf.records import SITE, Records
from pyglim.rf.sampling import Piece
from pyglim.sources.fdsn.candidates import FAILED, PAD_S, Candidate
from pyglim.sources.fdsn.waveforms import NO_DATA, Body, Try
from pyglim.text import iso_time

log = logging.getLogger(__name__)


class Cutter:
    """Decodes each answer once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pieces: dict[Body, dict[tuple[str, str, str], list[tuple[float, float, Piece]]]] = {}

    def record(self, candidate: Candidate, tries: Sequence[Try]) -> Records:
        """The whole record if a sensor had it, else the first that covers most. Raises UnusableError if none did."""
        reasons = [tried.reason for tried in tries]
        if not tries[-1].whole and FAILED in reasons:
            raise UnusableError(FAILED)
        if not tries[-1].whole and candidate.recent and "" in reasons:
            raise UnusableError("incomplete")
        records, flaws = [], dict[str, UnusableError]()
        for tried in tries[-1:] if tries[-1].whole else tries:
            try:
                records += [self._cut(candidate, tried, tried.body)] if tried.body else []
            except UnusableError as error:
                flaws.setdefault(str(error), error)
        if not records:
            reason = next((r for r in (*reasons, *flaws) if r not in ("", NO_DATA)), NO_DATA)
            raise flaws.get(reason) or UnusableError(reason)
        return records[0] if len(records) == 1 else max(records, key=lambda record: self._usefulness(record, candidate))

    def _usefulness(self, record: Records, candidate: Candidate) -> int:
        """How many of the recipes' windows it covers."""
        (first,), (last,) = covered(record.table, np.array([candidate.onset]))
        recipes = (recipe for recipe in self._settings.recipes.values() if recipe.phase == candidate.phase)
        return sum(first <= start and end <= last for r in recipes for start, end in (r.min_window, r.window))

    def _cut(self, candidate: Candidate, tried: Try, body: Body) -> Records:
        sensor, reach = tried.sensor, self._settings.raw.half_window + PAD_S
        start, end = candidate.onset - reach, candidate.onset + reach
        runs = (self._decoded(body)[candidate.station, sensor.location, channel] for channel in sensor.channels)
        components = [[piece for first, last, piece in some if first <= end and last >= start] for some in runs]
        record = cut_record(components, candidate.onset, self._settings.raw)
        table = record.table
        table["event"], table["phase"], table["source"] = candidate.event, candidate.phase, sensor.centre
        for column in SITE:  # these count where the centre gives no StationXML
            table[column] = sensor.epochs[column][0]
        table["azimuth"], table["dip"] = sensor.epochs["azimuth"], sensor.epochs["dip"]
        return record

    def _decoded(self, body: Body) -> dict[tuple[str, str, str], list[tuple[float, float, Piece]]]:
        if body not in self._pieces:
            lost: list[Span] = []
            stations = read_pieces(body.content, lost=lost)
            for span in lost:
                name, time = ".".join(span[:3]), iso_time(span.start)
                log.warning("%s: the miniSEED record at %s cannot be decoded, and leaves a gap.", name, time)
            self._pieces[body] = defaultdict(list)
            for station, pieces in stations.items():
                for piece in pieces:
                    self._pieces[body][station, piece.location, piece.channel].append((piece.start, piece.end, piece))
        return self._pieces[body]
