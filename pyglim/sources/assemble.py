"""Find the raw records that a station's traces hold, whether they are event cuts or continuous."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import accumulate, chain
from typing import Any

import numpy as np

from pyglim.arrays import Table, blank, copy_columns
from pyglim.config.recipe import Recipe
from pyglim.config.settings import Settings
from pyglim.formats.headers import ASSUMPTIONS, Header, channel_of
from pyglim.rf.channels import Channels
from pyglim.rf.components import (
    Channel,
    ChannelSet,
    Directions,
    component_sets,
    directions_in,
    named,
    only,
    radial_sets,
)
from pyglim.rf.cut import UnusableError
from pyglim.rf.plan import place, predict, site_at
from pyglim.rf.records import OUTCOME, SITE, Records
from pyglim.sources.cutting import Choice, Cutter, Entry, Read, Window
from pyglim.sources.sensors import SensorChoice
from pyglim.sources.timing import Arrival, Arrivals
from pyglim.text import counted

DISPUTED = -(2**63)  # in place of an event's key, where the headers of a record's components disagree
_BANDS = "BHSEDCMGL"  # in order of preference

# Why a file gave no record, by what would mend that.
MISSING_METADATA = {
    "stations": "its station's position is unknown. Give it with `pyglim db import --stations FILE`",
    "events": "it names no event. Give a catalogue with `pyglim db import --events FILE`",
    "both": "it names no event, and its station's position is unknown. "
    "Give them with `pyglim db import --events FILE --stations FILE`",
    "disputed": "its header and those of its other components put the event in different places. "
    "Give a catalogue with `pyglim db import --events FILE`",
    "onset": "it holds no onset of a known event. Check the station's position, --events, the recipes' phases and, "
    "in SAC, `o`",
}
_ASSUMPTIONS = {
    "dip": "had a `cmpinc` that contradicts the channels' letters, and was ignored.",
    "azimuth": "had a `cmpaz` that cannot be right for its channels, and was ignored.",
    "counts": "had samples too small to be counts, so the response is taken as removed already.",
    "transverse": "had no transverse channel, and so no transverse receiver function.",
    "incidence": "had L, Q and T channels but no angle of incidence. They are taken as ObsPy rotates them, with Q "
    'toward the source, at the angle that the recipe predicts. rotation = "lqt" deconvolves them just as they are.',
}
_NO_SET = "which are not one sensor's three components. If they are, give their dips and azimuths with --stations"


Near = Sequence[tuple[str, Entry]]
"""The entries that reach into a window, each with its channel."""


@dataclass
class Assembly:
    """Cuts one station's records, and accounts for the entries and windows that give none."""

    entries: Sequence[Entry]  # in the order of their starts
    read: Read
    events: Table
    channels: Channels
    settings: Settings
    spare_phases: Sequence[str] = ("P", "S")
    misses: list[tuple[str, int, str]] = field(default_factory=list)  # phase, event and reason
    refusals: Counter[str] = field(default_factory=Counter)  # windows by the channels that gave no record
    used: set[str] = field(default_factory=set)
    unreadable: dict[str, str] = field(default_factory=dict)
    assumptions: Counter[str] = field(default_factory=Counter)  # records by key of _ASSUMPTIONS
    _arrivals: Arrivals = field(default_factory=Arrivals)
    _held: set[int] = field(default_factory=set)  # the events whose onsets were found

    @cached_property
    def sensors(self) -> SensorChoice:
        return SensorChoice(self.settings)

    @cached_property
    def _cutter(self) -> Cutter:
        has_gains = bool(np.isfinite(self.channels.table["sensitivity"]).any())
        return Cutter(self.read, self.settings.raw, has_gains, self.unreadable, self.assumptions)

    @property
    def arrivals(self) -> list[Arrival]:
        """Of the P records that can show one."""
        return self._arrivals.found()

    def records(self) -> Iterator[Records]:
        """Each record.

        A recipe's phase is cut at any distance, so that a wider range needs no second import. The spare phases are
        cut in their usual ranges, and beyond them from event cuts that hold nothing else.
        """
        recipes: dict[str, Recipe] = {recipe.phase: recipe for recipe in self.settings.recipes.values()}
        spares = [_usual_recipe(phase) for phase in self.spare_phases if phase not in recipes]
        pairs = self.pairs()
        windows = [window for recipe in recipes.values() for window in windows_of(pairs, recipe, in_range=False)]
        yield from self._cut(
            windows + [window for spare in spares for window in windows_of(pairs, spare, in_range=True)]
        )
        idle = {e.event for e in self.entries if e.event is not None and e.trace.file not in self.used}
        pairs = pairs[np.isin(pairs["event"], list(idle - self._held))]
        yield from self._cut([window for spare in spares for window in windows_of(pairs, spare, in_range=False)])
        # With wrong coordinates, most event cuts hold no onset.
        self._arrivals.add_missed(pairs["magnitude"][~np.isin(pairs["event"], list(self._held))].tolist())

    def _cut(self, windows: list[Window]) -> Iterator[Records]:
        held = [(near, window, self._sets(near, window)) for near, window in self._held_among(windows)]
        preferred = self._cutter.records(_choice(near, window, sets[0]) for near, window, sets in held if sets)
        for near, window, sets in held:
            try:
                yield self._best(near, window, sets, [next(preferred)] if sets else [])
            except UnusableError as error:
                self.miss(window, error)
            self.used.update([entry.trace.file for _, entry in near])
            self._held.add(window.event)

    def _held_among(self, windows: list[Window]) -> Iterator[tuple[Near, Window]]:
        """The windows whose onsets the entries hold, in the order of time."""
        if not windows:
            return
        entries, codes, half = self.entries, self.channel_codes(), self.settings.raw.half_window
        starts, ends = [entry.trace.start for entry in entries], [entry.trace.end for entry in entries]
        reached = list(accumulate(ends, max))
        for window in sorted(windows):
            rows = range(bisect_left(reached, window.onset - half), bisect_left(starts, window.onset + half))
            near = [r for r in rows if ends[r] >= window.onset - half and entries[r].event in (None, window.event)]
            if near and starts[near[0]] <= window.onset <= max([ends[row] for row in near]):
                yield [(codes[row], entries[row]) for row in near], window

    def unused(self) -> dict[str, str]:
        """Once the records are cut: for each file that held no onset, a key of MISSING_METADATA."""
        placed = len(self.channels.placed) or any(math.isfinite(entry.header.site[0]) for entry in self.entries)
        missing = {}
        for entry in self.entries:
            if entry.event == DISPUTED:
                missing[entry.trace.file] = "disputed"
            elif entry.trace.file not in self.used:
                dated = entry.event is not None or len(self.events)
                if placed:
                    missing[entry.trace.file] = "onset" if dated else "events"
                else:
                    missing[entry.trace.file] = "stations" if dated else "both"
        return missing

    def pairs(self) -> Table:
        """An OUTCOME row for each event, with the station's position at its time."""
        sites = {entry.event: entry.header.site for entry in self.entries if math.isfinite(entry.header.site[0])}
        rows = copy_columns(self.events, blank(OUTCOME, len(self.events)))
        anywhere = next(iter(sites.values()), Header().site)
        headers = np.array([sites.get(key, anywhere) for key in rows["event"].tolist()], [(c, float) for c in SITE])
        place(rows, [site_at(self.channels, rows["event_time"]), headers, self._nearest_site(rows["event_time"])])
        return rows

    def best_record(self, near: Near, window: Window) -> Records:
        """The record of the preferred set of channels, unless another's is clearly better."""
        return self._best(near, window, self._sets(near, window), [])

    def _sets(self, near: Near, window: Window) -> list[ChannelSet]:
        known = [pair for pair in self._directions(near, window.onset).items() if not math.isnan(pair[1][1])]
        return _preferred_sets(frozenset([(e.trace.location, code) for code, e in near]), tuple(known))

    def _best(self, near: Near, window: Window, sets: list[ChannelSet], done: list[Records | UnusableError]) -> Records:
        """`done` has the outcomes of the first sets. The others are cut only as needed."""
        if len(sets) == len(done) == 1 and isinstance(done[0], Records):
            return self._timed(done[0], window)
        seen, failures = {(e.trace.location, code) for code, e in near}, list[UnusableError]()

        def records(sets: list[ChannelSet], done: Sequence[Records | UnusableError] = ()) -> Iterator[Records]:
            others = (next(self._cutter.records([_choice(near, window, one)])) for one in sets[len(done) :])
            for outcome in chain(done, others):
                if isinstance(outcome, Records):
                    yield outcome
                else:
                    failures.append(outcome)

        record = self.sensors.best(records(sets, done), window.onset, sets)
        if record := record or next(records(radial_sets(seen)), None):
            return self._timed(record, window)
        if failures:
            raise failures[0]
        raise UnusableError("missing_component", only(seen) if len(seen) < 3 else f"{named(seen)}, {_NO_SET}")

    def refusals_at(self, station: str) -> Counter[tuple[str, str]]:
        """The refusals as an account keeps them."""
        return Counter({(seen, station): count for seen, count in self.refusals.items()})

    def miss(self, window: Window, error: UnusableError) -> None:
        """Account for a window that gave no record."""
        self.misses.append((window.phase, window.event, str(error)))
        if error.seen:
            self.refusals[error.seen] += 1

    def recipe_of(self, phase: str) -> Recipe:
        """The recipe whose model places a phase's windows."""
        recipes: dict[str, Recipe] = {recipe.phase: recipe for recipe in self.settings.recipes.values()}
        return recipes.get(phase) or _usual_recipe(phase)

    def _timed(self, record: Records, window: Window) -> Records:
        if window.phase == "P":
            count, start, rate = (record.table[name].item(0) for name in ("samples", "start", "sampling_rate"))
            self._arrivals.add(record.data[0, 0, :count], rate, window.onset - start, window.magnitude)
        return record

    def _nearest_site(self, times: Table) -> Table:
        """Outside its epochs a station is placed all the same, so that its records are kept for later metadata."""
        table = self.channels.placed
        if not len(table):
            return self.channels.rows(np.full(len(times), -1))
        return table[np.maximum(np.searchsorted(table["start"], times) - 1, 0)]

    def channel_codes(self) -> list[str]:
        """Each entry's channel. One known only by its last letter takes the band of the station's others."""
        table = self.channels.table
        listed, oriented = (
            set(table["channel"].tolist()) - {""},
            set(table["channel"][np.isfinite(table["dip"])].tolist()),
        )
        codes = [
            e.trace.channel if e.trace.channel in oriented else channel_of(e.trace.channel, e.trace.file, e.header)
            for e in self.entries
        ]
        bands = {code[:-1] for code in codes if len(code) > 1} or {code[:-1] for code in listed}
        band = bands.pop() if len(bands) == 1 else ""
        codes = [band + code if len(code) == 1 and code not in listed else code for code in codes]
        # Hi-net's U is the channel that StationXML calls Z.
        present = set(codes)
        ups = {code for code in present - listed if code.endswith("U") and f"{code[:-1]}Z" in listed - present}
        return [f"{code[:-1]}Z" if code in ups and f"{code[:-1]}N" in present else code for code in codes]

    def _directions(self, near: Near, time: float) -> Directions:
        """From the metadata, or else from the headers."""
        directions = {(e.trace.location, code): (e.header.azimuth, e.header.dip) for code, e in near}
        if all(code.endswith(("Z", "N", "E")) for _, code in directions):  # the letters are enough
            return directions
        table = self.channels.table
        active = table[(table["start"] <= time) & (time < table["end"]) & np.isfinite(table["dip"])]
        listed = directions_in(active)
        unlocated = {("", code): direction for (_, code), direction in listed.items()}  # as files often are
        return {**directions, **unlocated, **listed}


def _choice(near: Near, window: Window, chosen: ChannelSet) -> Choice:
    location, channels = chosen
    entries = [[e for code, e in near if code == one and e.trace.location == location] for one in channels]
    return Choice(window, channels, entries)


def windows_of(pairs: Table, recipe: Recipe, *, in_range: bool) -> list[Window]:
    """The windows of a recipe's phase for some OUTCOME rows: all that it arrives in, or those in its range."""
    if not len(pairs):
        return []
    predict(pairs, recipe.phase, recipe.model)
    wanted = np.isfinite(pairs["onset"])
    if in_range:
        wanted &= (recipe.min_distance <= pairs["distance"]) & (pairs["distance"] <= recipe.max_distance)
    rows = pairs[["onset", "event", "back_azimuth", "magnitude"]][wanted].tolist()
    return [Window(onset, recipe.phase, *others) for onset, *others in rows]


def notes(of_traces: Counter[str], of_records: Counter[str]) -> list[str]:
    """What the user should know of the assumptions that were made about headers."""
    shown = [name for name in ASSUMPTIONS if of_traces[name] and (name != "kilometres" or of_traces["metres"])]
    return [
        *(f"Note: {counted(of_traces[name], 'trace')} {ASSUMPTIONS[name]}" for name in shown),
        *(f"Note: {counted(count, 'record')} {_ASSUMPTIONS[name]}" for name, count in sorted(of_records.items())),
    ]


@cache
def _usual_recipe(phase: str) -> Recipe:
    return Recipe.checked({"phase": phase})


@lru_cache(64)
def _preferred_sets(seen: frozenset[Channel], directions: tuple[Any, ...]) -> list[ChannelSet]:
    """Most of a station's windows have the same channels. A direction with no dip tells nothing, and is left out."""
    return sorted(component_sets(seen, dict(directions)), key=preference)


def preference(candidate: tuple[str, tuple[str, ...]]) -> tuple[bool, int, str]:
    """Sorts sets of channels: seismometers before accelerometers, then by band, then by location."""
    location, (channel, *_) = candidate
    return len(channel) > 2 and channel[1] == "N", (_BANDS + channel[:1]).index(channel[:1]), location
