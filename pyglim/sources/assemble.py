"""Find the raw records that a station's traces hold, whether they are event cuts or continuous."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Table, blank, copy_columns
from pyglim.config.recipe import Recipe
from pyglim.config.settings import Settings
from pyglim.errors import InputError
from pyglim.formats.headers import ASSUMPTIONS, Header, channel_of
from pyglim.formats.waveforms import PartlyReadError, Stored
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
from pyglim.rf.cut import UnusableError, cut_record
from pyglim.rf.plan import place, predict, site_at
from pyglim.rf.records import OUTCOME, SITE, Records
from pyglim.rf.sampling import Piece
from pyglim.sources.header_directions import believed
from pyglim.sources.sensors import SensorChoice
from pyglim.sources.timing import Arrival, Arrivals
from pyglim.text import counted

READ_MARGIN_S = 10.0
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
        if not windows:
            return
        entries, codes, half = self.entries, self.channel_codes(), self.settings.raw.half_window
        starts, ends = [entry.trace.start for entry in entries], [entry.trace.end for entry in entries]
        reached = list(accumulate(ends, max))
        for window in sorted(windows):
            rows = range(bisect_left(reached, window.onset - half), bisect_left(starts, window.onset + half))
            near = [r for r in rows if ends[r] >= window.onset - half and entries[r].event in (None, window.event)]
            if not (near and starts[near[0]] <= window.onset <= max(ends[row] for row in near)):
                continue
            try:
                yield self.best_record([(codes[row], entries[row]) for row in near], window)
            except UnusableError as error:
                self.miss(window, error)
            self.used.update(entries[row].trace.file for row in near)
            self._held.add(window.event)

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

    def best_record(self, near: Sequence[tuple[str, Entry]], window: Window) -> Records:
        """From entries and their channels: the record of the preferred set, unless another's is clearly better."""
        seen = {(e.trace.location, code) for code, e in near}
        sets = _preferred_sets(frozenset(seen), tuple(self._directions(near, window.onset).items()))
        failures: list[UnusableError] = []
        records = self._records_of(sets, near, window, failures)
        record = self.sensors.best(records, window.onset, sets)
        if record := record or next(self._records_of(radial_sets(seen), near, window, failures), None):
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

    def _records_of(
        self,
        sets: list[tuple[str, tuple[str, ...]]],
        near: Sequence[tuple[str, Entry]],
        window: Window,
        failures: list[UnusableError],
    ) -> Iterator[Records]:
        """The record of each set of channels that gives one. Why the others give none is added to `failures`."""
        for location, channels in sets:
            parts = [[e for code, e in near if (e.trace.location, code) == (location, one)] for one in channels]
            pieces = [self._pieces(some, code, window.onset) for some, code in zip(parts, channels, strict=True)]
            try:
                record = cut_record(pieces, window.onset, self.settings.raw)
            except UnusableError as error:
                failures.append(error)
                continue
            table, vertical = record.table, parts[0][0]
            table["event"], table["phase"], table["source"] = window.event, window.phase, "import"
            table["header_event"], table["header_start"] = vertical.header.event or math.nan, vertical.trace.start
            self._note_headers(record, [some[0].header for some in parts], window.back_azimuth)
            yield record

    def _timed(self, record: Records, window: Window) -> Records:
        if window.phase == "P":
            row = record.table[0]
            vertical, onset = record.data[0, 0, : row["samples"][0]], window.onset - row["start"][0]
            self._arrivals.add(vertical, row["sampling_rate"], onset, window.magnitude)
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

    def _directions(self, near: Sequence[tuple[str, Entry]], time: float) -> Directions:
        """From the metadata, or else from the headers."""
        directions = {(e.trace.location, code): (e.header.azimuth, e.header.dip) for code, e in near}
        if all(code.endswith(("Z", "N", "E")) for _, code in directions):  # the letters are enough
            return directions
        table = self.channels.table
        active = table[(table["start"] <= time) & (time < table["end"]) & np.isfinite(table["dip"])]
        listed = directions_in(active)
        unlocated = {("", code): direction for (_, code), direction in listed.items()}  # as files often are
        return {**directions, **unlocated, **listed}

    def _pieces(self, entries: list[Entry], channel: str, onset: float) -> list[Piece]:
        reach = self.settings.raw.half_window + READ_MARGIN_S
        pieces = []
        for entry in entries:
            try:
                pieces += self.read(entry.trace, onset - reach, onset + reach)
            except InputError as error:
                self.unreadable[entry.trace.file] = str(error)
                if isinstance(error, PartlyReadError):
                    pieces += error.pieces
        return [piece if piece.channel == channel else replace(piece, channel=channel) for piece in pieces]

    def _note_headers(self, record: Records, headers: list[Header], back_azimuth: float) -> None:
        table = record.table
        for column, values in zip(SITE, zip(*(header.site for header in headers), strict=True), strict=True):
            table[column] = next(filter(math.isfinite, values), math.nan)
        letters = "".join(code[-1:] for code in table["channels"][0].tolist())
        table["azimuth"], table["dip"], doubts = believed(letters, headers, back_azimuth)
        if doubts:
            self.assumptions.update(doubts)
        if len(headers) == 2:
            self.assumptions["transverse"] += 1
        too_small = 0 < np.abs(record.data).max() < 1
        table["corrected"] = too_small or all(header.corrected for header in headers)
        if too_small and np.isfinite(self.channels.table["sensitivity"]).any():
            self.assumptions["counts"] += 1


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
    """Most of a station's windows have the same channels."""
    return sorted(component_sets(seen, dict(directions)), key=preference)


def preference(candidate: tuple[str, tuple[str, ...]]) -> tuple[bool, int, str]:
    """Sorts sets of channels: seismometers before accelerometers, then by band, then by location."""
    location, (channel, *_) = candidate
    return len(channel) > 2 and channel[1] == "N", (_BANDS + channel[:1]).index(channel[:1]), location
