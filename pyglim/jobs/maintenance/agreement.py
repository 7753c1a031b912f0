"""Compare the index with what the files say that it should hold."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pyglim.store.index import FROM_FILES, RAW, Index
from pyglim.store.segments import Segment
from pyglim.store.summary import RFSet, StationChange

_STATE = re.compile(r"([0-9a-f]{16})?")
_SPREAD_SLACK = 1e-6  # degrees. It is computed, so its last digits vary by machine


@dataclass(eq=False)
class Agreement:
    """Takes the complete change of one station after another, and enters each in an empty index to compare."""

    index: Index
    _fresh: Index = field(default_factory=lambda: Index(None))
    _confirmed: set[int] = field(default_factory=set)  # events that some station's files have as the index does
    _contradicted: dict[int, tuple[Any, ...]] = field(default_factory=dict)  # and the files' rows of others

    def __post_init__(self) -> None:
        self._events = {row[0]: row for row in self.index.rows("SELECT * FROM events")}

    def close(self) -> None:
        self._fresh.sql.close()

    def wrong_tables(self, change: StationChange) -> list[str]:
        """The tables whose rows of a station are wrong. That the index lags, as it does after a kill, is no fault."""
        if change.segments != self.index.segments(change.station):
            return [] if self._lags(change) else ["segments"]
        self._fresh.sql.execute("DELETE FROM events")
        self._fresh.record(change)
        wrong = [table for table in FROM_FILES if not self._agrees(table, change)]
        if not self._compare_events(change):
            wrong.append("events")
        for table in (*FROM_FILES, "descriptions", "revisions"):
            self._fresh.sql.execute(f"DELETE FROM {table}")
        return wrong

    def mend_events(self) -> None:
        """At the end: take from the files the events that no station has as the index does."""
        rows = [row for key, row in self._contradicted.items() if key not in self._confirmed]
        # Where it was the key that changed, a twin would be left for later records to be matched with.
        lost = {row[1:] for row in rows if row[0] not in self._events}
        twins = [(key,) for key, row in self._events.items() if row[1:] in lost and key not in self._confirmed]
        self.index.sql.executemany("DELETE FROM events WHERE event = ?", twins)
        self.index.sql.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?)", rows)

    def _agrees(self, table: str, change: StationChange) -> bool:
        station, query = change.station, f"SELECT * FROM {table} WHERE station = ?"
        found, right = self.index.rows(query, station), self._fresh.rows(query, station)
        if table == "tallies":
            misses = Counter(miss.reason for miss in self.index.misses(station))
            right += [(station, RAW, reason, count) for reason, count in misses.items()]
        if table == "rf_sets":
            by_recipe = {row[1]: RFSet._make(row) for row in right}
            return len(found) == len(right) and all(_same_set(RFSet._make(r), by_recipe.get(r[1])) for r in found)
        if table == "stations" and right and not right[0][-1]:  # with no records, the last to be written placed it
            places = [summary.position for summary in (change.raw, *change.rfs) if summary and summary.position]
            return found == right or any(found == [(station, *_with_nulls(place), 0)] for place in places)
        return Counter(found) == Counter(right)

    def _compare_events(self, change: StationChange) -> bool:
        """Only raw files count: an imported RF keeps its own origin. A revision may be on its way to them."""
        pending = {key for (key,) in self.index.rows("SELECT event FROM revisions WHERE station = ?", change.station)}
        agrees = True
        for row in map(_with_nulls, change.raw.events.tolist() if change.raw else ()):
            if self._events.get(row[0]) == row:
                self._confirmed.add(row[0])
            elif row[0] not in pending or row[0] not in self._events:
                self._contradicted.setdefault(row[0], row)
                agrees = False
        return agrees

    def _lags(self, change: StationChange) -> bool:
        """Whether the index lists the station's files as they once were."""
        known = self.index.segments(change.station)
        with_rows = self.index.rows(
            "SELECT recipe FROM rf_sets WHERE station = ?1 UNION SELECT '' FROM records WHERE station = ?1",
            change.station,
        )
        if {recipe for (recipe,) in with_rows} - known.keys():
            return False
        return all(all(_were_current(names, change.segments.get(recipe, []))) for recipe, names in known.items())


def _were_current(names: list[str], current: list[str]) -> Iterator[bool]:
    """A station's files hold an unbroken run of its writes, but for lost ones. Later files add to it, or merge it."""
    listed, present = [Segment.named(name) for name in names], list(filter(None, map(Segment.named, current)))
    for one in listed:
        yield bool(one) and any(
            other == one or (other.supersedes(one) and other.checksum != one.checksum) for other in present if one
        )
    newest = max((one.last for one in listed if one), default=0)
    yield all(other in listed or other.last > newest for other in present)


def _same_set(found: RFSet, right: RFSet | None) -> bool:
    if right is None or not isinstance(found.spread, float):
        return False
    # The settings may have changed since a state was stored. A hash that is one character off has another cause.
    off = sum(one != other for one, other in zip(str(found.state), right.state, strict=False))
    sound_state = isinstance(found.state, str) and _STATE.fullmatch(found.state) and off != 1
    near = math.isclose(found.spread, right.spread, abs_tol=_SPREAD_SLACK)
    return bool(sound_state) and near and found._replace(state=right.state, spread=right.spread) == right


def _with_nulls(row: tuple[Any, ...]) -> tuple[Any, ...]:
    """SQLite keeps NaN as NULL."""
    return tuple(None if math.isnan(value) else value for value in row)
