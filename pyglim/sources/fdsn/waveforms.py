"""Ask for candidates' waveforms, sensor after sensor, until one has them whole. Only headers are read here."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from pyglim.errors import InputError
from pyglim.formats.miniseed import survey
from pyglim.sources.fdsn.candidates import FAILED, PAD_S, Candidate, Sensor
from pyglim.sources.fdsn.hosts import Failure, Reply, RequestError
from pyglim.sources.fdsn.service import Service
from pyglim.text import iso_time

NO_DATA = "no_data"
_REASONS = {Failure.DENIED: "denied", Failure.REFUSED: "refused"}
_PERHAPS_ONE_LINE = (Failure.DENIED, Failure.REFUSED, Failure.BROKEN, Failure.GARBLED, Failure.STALLED)
_EQUAL_ANSWERS, _MOST_REPEATS = 3, 10


@dataclass(frozen=True, eq=False)
class Body:
    """An answer's miniSEED, and the times that it has of each station, location and channel."""

    content: bytes = b""
    framed: bool = True
    spans: Mapping[tuple[str, str, str], list[tuple[float, float]]] = field(default_factory=dict)

    @classmethod
    def of(cls, reply: Reply) -> "Body":
        """Check a reply."""
        found = survey(reply.body)
        if not found.whole:
            raise InputError("the answer is cut short, or is no miniSEED")
        spans = defaultdict(list)
        for span in sorted(found.spans):
            spans[span.station, span.location, span.channel].append((span.start, span.end))
        return cls(reply.body, reply.framed and bool(spans), dict(spans))  # "no data" should have been a 204


class Try(NamedTuple):
    """What came of asking one sensor for a candidate."""

    sensor: Sensor
    reason: str = ""  # why there are no samples
    body: Body | None = None
    whole: bool = False


class _Line(NamedTuple):
    row: int
    candidate: Candidate
    sensor: Sensor


@dataclass
class Dataselect:
    """A centre's waveform service."""

    service: Service
    half_window: float
    most: int = field(init=False)  # records in a request: it halves at a 413, and creeps back

    def __post_init__(self) -> None:
        self.most = self._allowed

    @property
    def _allowed(self) -> int:
        return 1 if self.service.limits.method == "get" else self.service.limits.records_per_request

    def ask(self, lines: Sequence[_Line]) -> Iterator[tuple[_Line, Try]]:
        """One try for each line, in as few requests as the centre takes."""
        while lines:
            most = self.most
            yield from self._batch(lines[:most])
            lines = lines[most:]

    def _batch(self, lines: Sequence[_Line]) -> list[tuple[_Line, Try]]:
        try:
            return self._confirmed(lines)
        except RequestError as error:
            reason = _REASONS.get(error.failure, FAILED)
            if len(lines) > 1 and error.failure is Failure.TOO_LARGE:
                self.most = min(self.most, (len(lines) + 1) // 2)
                return self._halves(lines)
            if len(lines) > 1 and error.failure in _PERHAPS_ONE_LINE:
                return self._isolated(lines, reason)
            return [(line, Try(line.sensor, reason)) for line in lines]

    def _halves(self, lines: Sequence[_Line]) -> list[tuple[_Line, Try]]:
        middle = len(lines) // 2
        return [*self.ask(lines[:middle]), *self.ask(lines[middle:])]

    def _isolated(self, lines: Sequence[_Line], reason: str) -> list[tuple[_Line, Try]]:
        """One line can spoil a request. If a station's first and last fail alone, so would those between."""
        if lines[0].candidate.station != lines[-1].candidate.station:
            stations = list(dict.fromkeys(line.candidate.station for line in lines))
            first = set(stations[: len(stations) // 2])
            parts = ([line for line in lines if (line.candidate.station in first) == side] for side in (True, False))
            return [tried for part in parts for tried in self.ask(part)]
        ends = [*self._batch(lines[:1]), *self._batch(lines[-1:])]
        if all(tried.reason == reason for _, tried in ends):
            return [*ends, *((line, Try(line.sensor, reason)) for line in lines[1:-1])]
        return [*ends, *self._halves(lines[1:-1])]

    def _confirmed(self, lines: Sequence[_Line]) -> list[tuple[_Line, Try]]:
        """Where HTTP cannot show a cut between records, what is lacking is asked for until the answers agree."""
        done: list[tuple[_Line, Try]] = []
        sizes: list[int] = []
        while lines:
            body = self._request(lines)
            tries = [(line, self._try(line, body)) for line in lines]
            lacking = [line for line, tried in tries if not tried.whole]
            sizes = [*sizes, len(body.content)] if len(lacking) == len(lines) else []
            if body.framed or (sizes and sizes.count(max(sizes)) >= _EQUAL_ANSWERS and sizes[-1] == max(sizes)):
                return done + tries
            if len(sizes) >= _MOST_REPEATS:
                self.service.last_failure = "its answers keep changing in length"
                return done + [(line, Try(line.sensor, FAILED)) for line in lines]
            done += [(line, tried) for line, tried in tries if tried.whole]
            lines = lacking
        return done

    def _request(self, lines: Sequence[_Line]) -> Body:
        reach = self.half_window + PAD_S
        rows = [
            (
                s.network,
                s.code,
                s.location or "--",
                s.channels,
                *(iso_time(round(c.onset + t)) for t in (-reach, reach)),
            )
            for _, c, s in lines
        ]
        if self.service.limits.method == "get":
            *codes, channels, start, end = rows[0]
            names = ("network", "station", "location", "channel", "starttime", "endtime")
            body = self.service.query(dict(zip(names, (*codes, ",".join(channels), start, end), strict=True)), Body.of)
        else:
            text = "".join(
                f"{n} {s} {at} {code} {start} {end}\n" for n, s, at, trio, start, end in rows for code in trio
            )
            body = self.service.query(text, Body.of)
        self.most = min(self.most + (len(lines) >= self.most), self._allowed)
        return body or Body()

    def _try(self, line: _Line, body: Body) -> Try:
        _, candidate, sensor = line
        start, end = candidate.onset - self.half_window, candidate.onset + self.half_window
        reached = []
        for channel in sensor.channels:
            spans = body.spans.get((candidate.station, sensor.location, channel), ())
            if near := [span for span in spans if span[0] <= end and span[1] >= start]:
                reached.append(reduce(lambda time, span: max(time, span[1]) if span[0] <= time else time, near, start))
        if not reached:
            return Try(sensor, NO_DATA)
        return Try(sensor, "", body, len(reached) == len(sensor.channels) and min(reached) >= end)


def fetch_waveforms(
    centres: Mapping[str, Dataselect], candidates: Sequence[Candidate], barred: Collection[tuple[str, str]]
) -> list[list[Try]]:
    """For each candidate, the tries that were made, in order. Barred pairs of station and centre fail unasked."""
    tries: list[list[Try]] = [[] for _ in candidates]
    while True:
        lines = defaultdict(list)
        for row, candidate in enumerate(candidates):
            while (sensor := _next_sensor(candidate, tries[row])) and (candidate.station, sensor.centre) in barred:
                tries[row].append(Try(sensor, FAILED))
            if sensor:
                lines[sensor.centre].append(_Line(row, candidate, sensor))
        if not lines:
            return tries
        for centre, theirs in lines.items():
            for line, tried in centres[centre].ask(theirs):
                tries[line.row].append(tried)


def _next_sensor(candidate: Candidate, tries: list[Try]) -> Sensor | None:
    """A fault must not change which sensor's record is kept, so after one only its copies at other centres count."""
    if not tries:
        return candidate.sensors[0]
    if tries[-1].whole:
        return None
    last = next(i for i, sensor in enumerate(candidate.sensors) if sensor is tries[-1].sensor)
    failed = {(tried.sensor.location, tried.sensor.channels) for tried in tries if tried.reason == FAILED}
    return next((s for s in candidate.sensors[last + 1 :] if not failed or (s.location, s.channels) in failed), None)
