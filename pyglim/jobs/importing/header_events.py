"""Revise the events whose headers were corrected since they were imported, and only those."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyglim.arrays import Table, blank
from pyglim.earth.sphere import wrap
from pyglim.jobs.station import StationWork
from pyglim.jobs.task import StationTask
from pyglim.jobs.writer import Writer
from pyglim.rf.records import EVENT
from pyglim.sources.cutting import Entry
from pyglim.sources.matching import SAME_SECONDS, match_events
from pyglim.sources.restated import JITTER_S, Restated, Values, differences, restated
from pyglim.text import counted, iso_time, some_of

_NAMES = ("time", "latitude", "longitude", "depth", "magnitude")
_WORTH_A_NOTE = (JITTER_S, 0.05, 0.05, 1.0, 0.1)  # in s, degrees, km and units: more than rounding in a catalogue
_EXAMPLES = 5


@dataclass(eq=False)
class HeaderEvents:
    """The origins in an import's headers, set against what the same traces said when they were stored.

    An origin that has not changed never revises an event: a catalogue, or another station's corrected file, may
    have overruled it since.
    """

    writer: Writer
    origins: dict[str, Any]
    """As a `Listing` has them. Those that are of a stored event get its values, so that they are matched with it."""
    misplaced: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """By station: the events whose records, by their corrected headers, belong to another known one."""

    def revise(self, stations: list[str], entries: Callable[[str], list[Entry]], catalogue: Table) -> None:
        """Compare the headers of these stations. The catalogue that came with them overrules them all."""
        index = self.writer.index
        if not self.origins or not len(table := index.events()):
            return
        known = {key: tuple(values) for key, *values in table.tolist()}
        stations_of = self._compare([name for name in stations if index.segments(name)], entries)
        event_of, listed = self._matched(table), set(catalogue["event"].tolist())
        revised: dict[int, Values] = {}
        # Corrections come first, and of those that disagree, the one that most stations have.
        for one in sorted(stations_of, key=lambda one: (not one.earlier, -len(stations_of[one]), one[:2])):
            key = event_of.setdefault(one.origin, one.event)
            if one.earlier and key != one.event:
                for station in stations_of[one]:
                    self.misplaced[station].append(one.event)
            elif one.earlier and key in known and key not in listed and key not in revised:
                values = _corrected(known[key], one, *self.origins[one.origin])
                if differences(values, known[key]).any():
                    revised[key] = values
        index.put_events(blank(EVENT, 0), np.array([(key, *values) for key, values in revised.items()], EVENT))
        self.writer.account.revised_events += len(revised)
        self.writer.account.notes += _revision_notes(known, revised)
        self._tie({name: key for name, key in event_of.items() if key in known}, known | revised, listed)

    def _compare(self, stations: list[str], entries: Callable[[str], list[Entry]]) -> dict[Restated, list[str]]:
        stations_of = defaultdict(list)
        for station, found in self.writer.map(_restated, ((self.writer.task(s), entries(s)) for s in stations)):
            for one in found:
                stations_of[one].append(station)
        return stations_of

    def _matched(self, known: Table) -> dict[str, int]:
        """The known event of each origin that has one: near it now, or first seen at its very time."""
        names = list(self.origins)
        offered = np.array([(0, *self.origins[name][0]) for name in names], EVENT)
        keys = match_events(known, offered).keys
        found = {
            name: int(key) for name, key, old in zip(names, keys, np.isin(keys, known["event"]), strict=True) if old
        }
        for key in known["event"][np.abs(known["event"] / 1000 - known["event_time"]) > SAME_SECONDS].tolist():
            for row in np.flatnonzero(np.abs(offered["event_time"] - key / 1000) <= JITTER_S):
                found.setdefault(names[row], key)
        return found

    def _tie(self, event_of: Mapping[str, int], events: Mapping[int, Values], listed: set[int]) -> None:
        overruled = set()
        for name, key in event_of.items():
            origin, assumed = self.origins[name]
            if key not in listed and differences(origin, events[key], _WORTH_A_NOTE).any():
                overruled.add(key)
            self.origins[name] = events[key], assumed
        if overruled:
            times = some_of([iso_time(events[key][0])[:19] for key in sorted(overruled)], _EXAMPLES)
            self.writer.account.notes.append(
                f"Note: some headers differ from {counted(len(overruled), 'stored event')} ({times}). The stored "
                "origins are used, since those headers are not known to be corrections. --events revises an origin."
            )


def _restated(task: tuple[StationTask, list[Entry]]) -> tuple[str, list[Restated]]:
    return task[0].station, restated(StationWork.begin(task[0]).raw, task[1])


def _corrected(stored: Values, one: Restated, origin: Values, time_is_assumed: bool) -> Values:
    """An event with the values that a header has changed. What else a catalogue has mended stays."""
    assert one.earlier
    changed = one.changes(origin)
    if time_is_assumed and abs(origin[0] - stored[0]) > SAME_SECONDS:
        # The reference time may be anything, unless it served as the origin before.
        changed[0] &= one.certain and not differences(one.earlier, stored)[0]
    values = np.where(changed, origin, stored)
    values[2] = wrap(values[2])
    return tuple(values.tolist())


def _revision_notes(old: Mapping[int, Values], revised: Mapping[int, Values]) -> Iterator[str]:
    if revised:
        yield f"Corrected headers revised {counted(len(revised), 'event')}, at every station. --events overrules them."
    for key in sorted(revised)[:_EXAMPLES]:
        changes = [
            f"{name} {before:g} to {after:g}" if name != "time" else f"time by {after - before:+.2f} s"
            for name, before, after, differs in zip(
                _NAMES, old[key], revised[key], differences(revised[key], old[key]), strict=True
            )
            if differs
        ]
        yield f"  {iso_time(old[key][0])[:19]}: {', '.join(changes)}"
    if len(revised) > _EXAMPLES:
        yield f"  and {len(revised) - _EXAMPLES:,} more"


def withdraw_misplaced(work: StationWork, events: Collection[int]) -> set[int]:
    """Set aside the records that wrong headers gave to these events. Returns those that only the headers had named."""
    records = work.raw.records[np.isin(work.raw.records["event"], list(events))]
    if not len(records):
        return set()
    pairs = zip(records["header_event"], work.raw.events_of(records).tolist(), strict=True)
    made_up = {key for header, (key, *values) in pairs if not differences(header, values).any()}
    work.withdraw(list(events))
    work.account.notes.append(
        f"{work.raw.station}: corrected headers moved {counted(len(records), 'record')} to another event."
    )
    return made_up
