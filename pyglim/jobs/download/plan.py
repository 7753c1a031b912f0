"""What a database's settings ask for, what the centres offer, and which of it is due."""

import random
import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pyglim.arrays import Table, as_stored, last_of_each
from pyglim.config.download import DAY_S, Events, Stations
from pyglim.config.settings import Settings
from pyglim.errors import InputError
from pyglim.jobs.account import Account
from pyglim.parallel.threads import in_background
from pyglim.sources.fdsn.candidates import (
    FAILED,
    Candidate,
    Known,
    Planner,
    digest,
    has_three_components,
    listed_channels,
)
from pyglim.sources.fdsn.catalogue import fetch_events, wanted_events
from pyglim.sources.fdsn.centres import Centres
from pyglim.sources.fdsn.disagreement import disagreements
from pyglim.sources.fdsn.hosts import RequestError
from pyglim.sources.fdsn.listing import Listed, fetch_listing, is_on_mars
from pyglim.sources.fdsn.providers import by_authority, catalogue_of, is_mirror
from pyglim.sources.matching import Matches, distinct_events, duplicate_notes, match_catalogue
from pyglim.store.folder import Folder
from pyglim.store.index import Index
from pyglim.text import counted, some_of

_EXAMPLES = 3
_DISAGREEMENTS_IN_FULL = 10


def download_sections(folder: Folder, settings: Settings) -> tuple[Events, Stations] | None:
    """[events] and [stations], if the database downloads at all."""
    if settings.events and settings.stations:
        return settings.events, settings.stations
    if settings.events or settings.stations:
        lacking = "stations" if settings.events else "events"
        raise InputError(
            f"{folder.settings_file} has no [{lacking}], which a download needs. Add it, or use --offline."
        )
    return None


@dataclass(eq=False)
class Site:
    """A station that centres list."""

    name: str
    listings: dict[str, Listed]  # by centre, in order of preference
    candidates: list[Candidate] = field(default_factory=list)
    sources: set[str] = field(default_factory=set)  # its records' centres, and those that overrule them
    described: set[str] = field(default_factory=set)  # those of them whose responses need not be fetched
    failed: set[str] = field(default_factory=set)  # those whose responses this update could not get
    trusted: list[str] = field(default_factory=list)  # centres whose metadata must replace others', most trusted first
    outranked: set[str] = field(default_factory=set)  # must not replace the metadata of a centre that is down

    def add_sources(self, centres: set[str]) -> None:
        """Take note of centres that records came from."""
        if centres:
            self.sources |= {*centres, *self.trusted}

    def listing_digest(self, centre: str) -> int:
        """This changes with a channel's dates, place, orientation, rate or sensitivity, and with who is trusted."""
        return digest(as_stored(self.listings[centre].epochs).tobytes() + " ".join(self.trusted).encode())

    @property
    def needs_responses(self) -> bool:
        return bool(self.sources & self.listings.keys() - self.described - self.failed)


class DownloadPlan:
    """Asks all centres for their lists at once, then plans a station at a time. It writes nothing."""

    def __init__(self, settings: Settings, sections: tuple[Events, Stations], centres: Centres, index: Index) -> None:
        self.account = Account()
        self._settings, self._index = settings, index
        events, stations = sections
        self.period = events.period
        catalogue = in_background(fetch_events, centres.event, events)
        lists = {name: in_background(fetch_listing, s, stations, events.period) for name, s in centres.station.items()}
        offered, failure = catalogue.result()
        if catalogue_of(events.provider, settings) != events.provider:
            self.account.notes.append("Note: EarthScope has no event service any more, so the USGS is asked.")
        if "IRISPH5" in stations.providers:
            self.account.notes.append("Note: IRISPH5 is retired, so EarthScope's main services are asked.")
        if failure:
            self.account.unfinished.append(f"{centres.event.centre} did not give all its events: {failure}.")
        offered, duplicates = distinct_events([offered[wanted_events(offered, events)]])
        self.account.notes += duplicate_notes(duplicates)
        self.matches, self.events = _merged(index.events(), offered)
        self.listings: dict[str, dict[str, Listed]] = defaultdict(dict)
        self._centres, self._silent = list(lists), set[str]()
        for centre, future in lists.items():
            try:
                self._add_listing(centre, *future.result())
            except RequestError as error:
                self._silent.add(centre)
                self.account.unfinished.append(f"{centre} did not list its stations: {error}.")
        chosen = np.sort(self.events[wanted_events(self.events, events)], order=["event_time", "event"])
        self.planner = Planner(settings, stations, chosen, centres.request_styles, time.time())
        self._times = dict(chosen[["event", "event_time"]].tolist())
        self._sum_up(len(chosen))
        self._trusted = self._compare_centres()

    def _add_listing(self, centre: str, listed: dict[str, Listed], unusable: int) -> None:
        martian = sorted(station for station, one in listed.items() if is_on_mars(station, one))
        for station in listed.keys() - martian:
            self.listings[station][centre] = listed[station]
        if martian:
            self.account.notes.append(f"Note: left out {', '.join(martian)} of {centre}, on Mars.")
        if unusable:
            self.account.notes.append(
                f"Note: left out {counted(unusable, 'channel')} of {centre} with unusable codes, positions or dates."
            )

    def _sum_up(self, events: int) -> None:
        new, revised = len(self.matches.new), len(self.matches.revised)
        self.account.notes.append(
            f"The settings match {counted(events, 'event')} ({new:,} new, {revised:,} revised) "
            f"and {counted(len(self.listings), 'station')}."
        )
        if not self.listings and not self.account.unfinished:
            self.account.notes.append("Check the codes in [stations], and that latitude and longitude are not swapped.")
        if lacking := sorted(
            n for n, lists in self.listings.items() if not any(map(has_three_components, lists.values()))
        ):
            names = some_of([f"{name} ({listed_channels(self.listings[name])})" for name in lacking], _EXAMPLES)
            self.account.notes.append(f"Note: {counted(len(lacking), 'station')} never had three components: {names}")

    def _compare_centres(self) -> dict[str, list[str]]:
        """Name the stations that centres disagree on. Returns, for each, the centres that overrule others."""
        times, trusted, lines = np.sort(self.events["event_time"]), {}, []
        for station, listings in sorted(self.listings.items()):
            ranked = by_authority(listings, station)
            if found := disagreements({centre: listings[centre].epochs for centre in ranked}, times):
                trusted[station] = [centre for centre in ranked if any(one.trusted == centre for one in found)]
                lines.append(f"Note: centres disagree on {station}: {found[0]}.")
        self.account.notes += lines[:_DISAGREEMENTS_IN_FULL]
        if others := list(trusted)[_DISAGREEMENTS_IN_FULL:]:
            self.account.notes.append(f"They also disagree on {', '.join(others)}.")
        return trusted

    def by_centre(self) -> dict[str, list[str]]:
        """The stations under the first centre that lists each.

        Those that failed before come last, and in random order, or a few that always fail could use up a
        centre's patience at the start of every update.
        """
        failed = {name for (name,) in self._index.rows("SELECT station FROM tallies WHERE reason = ?", FAILED)}
        lanes = defaultdict(list)
        for name in sorted(self.listings, key=lambda name: (random.random() if name in failed else -1, name)):
            lanes[next(iter(self.listings[name]))].append(name)
        return dict(lanes)

    def site(self, station: str, *, recheck: bool) -> Site:
        """A station with what is due of it. With `recheck`, no earlier answer is taken for final."""
        planner, site = self.planner, Site(station, self.listings[station])
        known: dict[str, Known] = defaultdict(lambda: Known([], {}))
        for phase in planner.phases:
            known[phase].stored.extend(self._index.recorded_events(station, phase))
        for miss in [] if recheck else self._index.misses(station):
            if miss.reason != FAILED and not planner.is_recent(self._times.get(miss.event, 0), miss.asked):
                known[miss.phase].settled[miss.event] = miss.offer
        site.candidates = planner.candidates(station, site.listings, known)
        self._plan_responses(site, recheck=recheck)
        return site

    def _plan_responses(self, site: Site, *, recheck: bool) -> None:
        stored = {description.centre: description for description in self._index.descriptions(site.name)}
        ranked = by_authority(self._centres, site.name)
        site.trusted = self._trusted.get(site.name, [])
        if not site.trusted and stored.keys() - ranked:  # what a centre of earlier settings left may be stale
            site.trusted = [c for c in ranked if c in site.listings and not is_mirror(c, site.name)][:1]
        site.add_sources(set(stored))
        oldest = self.planner.now - self._settings.download.metadata_days * DAY_S
        for centre, listing, fetched in stored.values():
            unchanged = centre in site.listings and listing == site.listing_digest(centre)
            if unchanged and fetched > oldest and not recheck:
                site.described.add(centre)
        silent = [place for place, centre in enumerate(ranked) if centre in self._silent and centre in stored]
        if silent and self._index.value("SELECT count(*) FROM epochs WHERE station = ?", site.name):
            site.outranked = set(ranked[silent[0] :])
            site.described |= site.outranked


def _merged(known: Table, offered: Table) -> tuple[Matches, Table]:
    """How offered events match known ones, and all events as they then are, in the order of their keys."""
    matches = match_catalogue(known, offered)
    events = np.concatenate([known, matches.new, matches.revised])
    return matches, events[last_of_each(events["event"])]
