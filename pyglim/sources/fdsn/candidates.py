"""The records that one station could have and does not, each with the sensors to ask for it."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Table
from pyglim.config.download import DAY_S, Stations
from pyglim.config.settings import Settings
from pyglim.earth.sphere import distance_and_azimuth
from pyglim.earth.traveltimes import first_arrival
from pyglim.rf.components import component_sets, directions_in, named
from pyglim.sources.fdsn.listing import Listed, bands_of

FAILED = "download_failed"
PAD_S = 30.0  # asked for on each side of the window, since a server may cut inward by a whole record
_BYTES_PER_SAMPLE = 1.5  # typical of Steim-2
_USUAL_RATE = 40.0


class Sensor(NamedTuple):
    """Three channels at one centre."""

    centre: str
    network: str
    code: str
    location: str
    channels: tuple[str, ...]
    epochs: Table  # CHANNEL, a row for each

    def size(self, seconds: float) -> float:
        """About how many bytes a record of this length has."""
        rate = float(self.epochs["sampling_rate"][0])
        return 3 * seconds * (rate if 0 < rate < 1e5 else _USUAL_RATE) * _BYTES_PER_SAMPLE


class Candidate(NamedTuple):
    """A record to ask for."""

    station: str
    phase: str
    event: int
    onset: float
    sensors: list[Sensor]  # in order of preference
    offer: int  # a hash of those and of how they are asked: a miss is asked for again when it changes
    recent: bool


class Known(NamedTuple):
    """What a database has of one station and phase."""

    stored: list[int]
    settled: dict[int, int]  # the misses that need no new request, and the offer that each was made under


def digest(content: bytes) -> int:
    """A hash that fits SQLite's integers, and is never 0."""
    return int.from_bytes(hashlib.blake2b(content, digest_size=6).digest()) | 1


@dataclass(frozen=True, eq=False)
class Planner:
    """Finds candidates a station at a time, so that the pairs of a whole database are never held."""

    settings: Settings
    wanted: Stations
    events: Table  # in the order of time
    request_styles: Mapping[str, str]  # how each centre is asked
    now: float

    @property
    def phases(self) -> list[str]:
        return list(dict.fromkeys(recipe.phase for recipe in self.settings.recipes.values()))

    @property
    def reach(self) -> float:
        """The seconds that are asked for on each side of an onset."""
        return self.settings.raw.half_window + PAD_S

    def is_recent(self, event_time: float, at: float) -> bool:
        """Whether centres may still have been gathering an event's records at some time."""
        return at - event_time < self.settings.download.recent_days * DAY_S

    def candidates(self, station: str, listings: Mapping[str, Listed], known: Mapping[str, Known]) -> list[Candidate]:
        """What is due, in the order of time. `listings` are by centre, in order of preference; `known` is by phase."""
        found = []
        for events, sensors in self._eras(listings):
            offer = self._offer(sensors)
            same = {offer, self._offer(sorted(sensors, key=lambda s: s.centre))}  # "all" used to be in this order
            place = sensors[0].epochs[0]["station_latitude"], sensors[0].epochs[0]["station_longitude"]
            distance = distance_and_azimuth(*place, events["event_latitude"], events["event_longitude"])[0]
            for phase in self.phases:
                done = [*known[phase].stored, *(key for key, old in known[phase].settled.items() if old in same)]
                rows, onsets = self._onsets(events, distance, phase, ~np.isin(events["event"], done))
                found += [
                    Candidate(station, phase, key, onset, sensors, offer, self.is_recent(time, self.now))
                    for (key, time), onset in zip(
                        events[["event", "event_time"]][rows].tolist(), onsets.tolist(), strict=True
                    )
                ]
        return sorted(found, key=lambda candidate: candidate.onset)

    def _offer(self, sensors: list[Sensor]) -> int:
        return digest(repr([(*s[:5], self.request_styles[s.centre]) for s in sensors]).encode())

    def _onsets(self, events: Table, distance: Floats, phase: str, undone: Mask) -> tuple[Integers, Floats]:
        """The events that any recipe of the phase wants, and whose window has passed."""
        recipes = [recipe for recipe in self.settings.recipes.values() if recipe.phase == phase]
        depth = events["event_depth"]
        wanted = [(r.min_distance <= distance) & (distance <= r.max_distance) & (depth <= r.max_depth) for r in recipes]
        rows = np.flatnonzero(undone & np.any(wanted, axis=0))
        if not len(rows):
            return rows, np.empty(0)
        onsets = events["event_time"][rows] + first_arrival(phase, distance[rows], depth[rows], recipes[0].model)[0]
        past = onsets + self.reach < self.now
        return rows[past], onsets[past]

    def _eras(self, listings: Mapping[str, Listed]) -> Iterator[tuple[Table, list[Sensor]]]:
        """Each run of events during which no epoch starts or ends, with the sensors that were open."""
        times = np.concatenate([listed.epochs[end] for listed in listings.values() for end in ("start", "end")])
        cuts = np.unique(np.searchsorted(self.times, times)).tolist()
        for first, stop in pairwise(cuts):
            time = self.times[first]
            if sensors := [s for centre, listed in listings.items() for s in self._sensors(centre, listed, time)]:
                yield self.events[first:stop], sensors

    @cached_property
    def times(self) -> Floats:
        return self.events["event_time"].copy()

    def _sensors(self, centre: str, listed: Listed, time: float) -> list[Sensor]:
        epochs = listed.epochs[(listed.epochs["start"] <= time) & (time < listed.epochs["end"])]
        rows = {(location, channel): i for i, (location, channel, *_) in enumerate(epochs.tolist())}
        return [
            Sensor(centre, listed.network, listed.code, location, trio, epochs[[rows[location, c] for c in trio]])
            for location, trio in sorted(component_sets(rows, directions_in(epochs)), key=self._preference)
        ]

    def _preference(self, choice: tuple[str, tuple[str, ...]]) -> tuple[int, int]:
        location, channels = choice
        locations = [code.strip("-") for code in self.wanted.locations]
        return bands_of(self.wanted).index(channels[0][:2]), [*locations, location].index(location)


def has_three_components(listed: Listed) -> bool:
    """Whether a station ever lists a set of channels that a record can be made of."""
    directions = directions_in(listed.epochs)
    return bool(component_sets(directions, directions))


def listed_channels(listings: Mapping[str, Listed]) -> str:
    """The channels that centres list for a station, as a message names them."""
    return named(channel for listed in listings.values() for channel in directions_in(listed.epochs))
