"""Tie the user's traces to the earthquakes and the stations that are known."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.formats.event_tables import Origin
from pyglim.formats.stations import Epochs
from pyglim.rf.channels import is_placed
from pyglim.rf.records import EVENT
from pyglim.sources.assemble import DISPUTED
from pyglim.sources.cutting import Entry
from pyglim.sources.matching import SAME_KM, SAME_SECONDS, match_events

NO_NETWORK = "XX."
_LATEST_ONSET_S = 3600.0
_SAME_STATION_KM = 2.0
Position = tuple[float, float]


class EventFinder:
    """The events of a database, a catalogue and the traces' headers.

    Args:
        known: The events that have keys, those of the catalogue among them.
        catalogue: Those of them that were just given. They overrule headers that have no `o`, or that disagree.
        origins: Each header's event by its `repr`, and whether its time is only assumed.
    """

    def __init__(self, known: Table, catalogue: Table, origins: Mapping[str, tuple[Origin, bool]]) -> None:
        self._catalogue = _by_time(catalogue)
        self._catalogue_times = self._catalogue["event_time"].copy()
        self._keys: dict[str, int] = {}
        self._assumed: set[str] = set()
        self.stated = self._match(known, {key: o for key, (o, assumed) in origins.items() if not assumed})
        """The new events that headers state. An assumed one may be false, so it is kept only with its records."""
        self._trusted = _by_time(np.concatenate([known, self.stated]))
        guesses = {key: origin for key, (origin, assumed) in origins.items() if assumed}
        self._assumed.update(guesses)
        self.guessed = self._match(self._trusted, guesses)
        """The new events whose time is only assumed."""
        self._all = np.sort(np.concatenate([self._trusted, self.guessed]), order="event")

    def tie(self, entries: Sequence[Entry]) -> tuple[list[Entry], Table]:
        """A station's entries with the keys of their events, and the events that they may hold."""
        origins = {id(entry.header.event): entry.header.event for entry in entries}  # a record's traces share theirs
        names = {key: repr(origin) for key, origin in origins.items()}
        named = [(entry, names[id(entry.header.event)]) for entry in entries]
        disputed = self._disputed(named)
        tied = [Entry(entry.trace, entry.header, self._key(entry, name, disputed)) for entry, name in named]
        keys = np.array(sorted({entry.event for entry in tied if entry.event is not None} - {DISPUTED}), np.int64)
        own = self._all[np.searchsorted(self._all["event"], keys)]
        spans = np.array([(e.trace.start - _LATEST_ONSET_S, e.trace.end) for e in tied if e.event is None])
        if not len(spans):
            return tied, own
        first, stop = np.searchsorted(self._trusted["event_time"], spans.T)
        rows = {row for pair in set(zip(first.tolist(), stop.tolist(), strict=True)) for row in range(*pair)}
        # With none in reach, one still goes along: the station then knows that a catalogue was given.
        others = self._trusted[sorted(rows)] if rows else self._trusted[:1]
        return tied, np.concatenate([own, others[~np.isin(others["event"], keys)]])

    def _match(self, known: Table, origins: dict[str, Origin]) -> Table:
        names = sorted(origins, key=lambda name: (origins[name][0], name))
        matches = match_events(known, np.array([(0, *origins[name]) for name in names], EVENT))
        self._keys.update(zip(names, matches.keys.tolist(), strict=True))
        return matches.new

    def _disputed(self, named: Sequence[tuple[Entry, str]]) -> set[float]:
        """The origin times that a record's components put in different places."""
        traces: dict[float, Counter[int]] = defaultdict(Counter)
        for entry, name in named:
            if origin := entry.header.event:
                traces[origin[0]][self._keys[name]] += 1
        return {time for time, by_event in traces.items() if len(by_event) > 1 and min(by_event.values()) < 3}

    def _key(self, entry: Entry, name: str, disputed: set[float]) -> int | None:
        if (origin := entry.header.event) is None:
            return None
        if origin[0] in disputed:
            near = self._listed(origin[0] - SAME_SECONDS, origin[0] + SAME_SECONDS)
            return int(near["event"][0]) if len(near) == 1 else DISPUTED
        if name in self._assumed and len(self._catalogue):
            near = self._listed(entry.trace.start - _LATEST_ONSET_S, entry.trace.end)
            if (_km(origin[1:3], (near["event_latitude"], near["event_longitude"])) <= SAME_KM).any():
                return None
        return self._keys[name]

    def _listed(self, start: float, end: float) -> Table:
        return self._catalogue[slice(*np.searchsorted(self._catalogue_times, (start, end)))]


def _by_time(events: Table) -> Table:
    return events[np.argsort(events["event_time"], kind="stable")]


def _km(one: Sequence[Any], other: Sequence[Any]) -> Any:
    return KM_PER_DEGREE * distance_and_azimuth(one[0], one[1], other[0], other[1])[0]


class StationFinder:
    """Settles whose traces and metadata belong together where one or the other leaves the network out.

    Args:
        epochs: The metadata that were given.
        stored: The database's stations, with their positions where known.
        sites: The stations that traces name, with their positions where headers have them.
    """

    def __init__(
        self, epochs: Epochs, stored: Mapping[str, Position | None], sites: Mapping[str, Position | None]
    ) -> None:
        self._responses = {n: some for n, found in epochs.items() if (some := [e for e in found if not is_placed(e)])}
        self._responses_by_code = _by_code(self._responses)
        epochs = {n: some for n, found in epochs.items() if (some := [e for e in found if is_placed(e)])}
        self._epochs, self._positions = epochs, {**stored, **{name: site for name, site in sites.items() if site}}
        described = {name: (found[0].latitude, found[0].longitude) for name, found in epochs.items() if found}
        self._described = _by_code(described)
        self._known = _by_code({**stored, **described})
        self._positions = {**self._positions, **{n: p for n, p in described.items() if not self._positions.get(n)}}
        self._earlier = {**sites, **{name: site for name, site in stored.items() if site or name not in sites}}
        self._earlier_by_code = _by_code(self._earlier)
        self._exact = stored.keys() | described.keys()

    def sources(self, stations: Iterable[str]) -> dict[str, list[str]]:
        """The names that traces give, by the name that they are stored under."""
        sources = defaultdict(list)
        for station in stations:
            sources[self._name(station)].append(station)
        return dict(sources)

    def _name(self, station: str) -> str:
        """With no network, the name of the one station that has its code."""
        if not station.startswith(NO_NETWORK) or station in self._exact:
            return station
        return self._only(station, self._known) or station

    def epochs(self, station: str) -> list[Any]:
        """A station's metadata: its own, else those of the one station with its code, if either has no network."""
        other = self._only(station, self._responses_by_code) or station
        owner = other if station not in self._responses and NO_NETWORK in (station[:3], other[:3]) else station
        return [*self._placed_epochs(station), *self._responses.get(owner, ())]

    def _placed_epochs(self, station: str) -> list[Any]:
        if station in self._epochs:
            return self._epochs[station]
        code = station.partition(".")[2]
        if NO_NETWORK + code in self._epochs and self._earlier_by_code.get(code) == [station]:
            return self._epochs[NO_NETWORK + code]  # however far away: the list may be there to correct the position
        other = self._only(station, self._described)
        return self._epochs[other] if other and NO_NETWORK in (station[:3], other[:3]) else []

    def moved(self) -> dict[str, float]:
        """The stations whose metadata lie far from where the database or the headers had them, and by how many km."""
        distances = {
            station: min(float(_km(here, (epoch.latitude, epoch.longitude))) for epoch in epochs)
            for station, here in sorted(self._earlier.items())
            if here and (epochs := self._placed_epochs(station))
        }
        return {station: km for station, km in distances.items() if km > _SAME_STATION_KM}

    def _only(self, station: str, by_code: dict[str, list[str]]) -> str | None:
        here = self._positions.get(station)
        others = [
            other
            for other in by_code.get(station.partition(".")[2], ())
            if not (here and (there := self._positions.get(other)) and _km(here, there) > _SAME_STATION_KM)
        ]
        return others[0] if len(others) == 1 else None


def _by_code(stations: Iterable[str]) -> dict[str, list[str]]:
    by_code = defaultdict(list)
    for station in stations:
        by_code[station.partition(".")[2]].append(station)
    return by_code
