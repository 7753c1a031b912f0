"""Recognise an earthquake that comes again, under another id or with a revised origin."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Integers, Table, blank
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth, wrap
from pyglim.rf.records import EVENT
from pyglim.text import counted

SAME_SECONDS, SAME_KM = 16.0, 100.0
# One catalogue seldom lists an earthquake twice, and does list doublets: the USGS has two M6.0 off Mindanao, 7 s and
# 5 km apart, on 2023-12-02. So its entries must be closer than those of two catalogues to be taken for one.
_DUPLICATE_SECONDS, _DUPLICATE_MAGNITUDES = 4.0, 0.5
_SAME_MAGNITUDES = 1.5  # mb saturates, and lies this far under Mw for the greatest earthquakes


class Matches(NamedTuple):
    """How offered events relate to known ones."""

    keys: Integers  # of each offered event
    new: Table  # those that were not known
    revised: Table  # known ones as now offered, where that differs


def distinct_events(catalogues: Sequence[Table]) -> tuple[Table, int]:
    """The events of some EVENT tables, each once, and the number of entries that were merged into another.

    Of duplicates in one catalogue the largest counts. Of those in several the first counts, unless it is clearly
    the smaller. An entry that a second catalogue merely repeats is not counted.
    """
    events = np.concatenate([blank(EVENT, 0), *catalogues])
    sources = np.repeat(np.arange(len(catalogues)), [len(catalogue) for catalogue in catalogues])
    first_source: dict[bytes, int] = {}
    fresh = [first_source.setdefault(e.tobytes(), s) == s for e, s in zip(events, sources.tolist(), strict=True)]
    events, sources = events[np.array(fresh, bool)], sources[np.array(fresh, bool)]
    times, sizes = events["event_time"].tolist(), events["magnitude"].tolist()

    def may_be_one(a: int, b: int) -> bool:
        if sources[a] != sources[b]:
            return not abs(sizes[a] - sizes[b]) > _SAME_MAGNITUDES
        return abs(times[a] - times[b]) <= _DUPLICATE_SECONDS and not abs(sizes[a] - sizes[b]) > _DUPLICATE_MAGNITUDES

    groups = {row: [row] for row in range(len(events))}
    for one, other in _near_pairs(events, events):
        if groups[one] is not groups[other] and all(may_be_one(a, b) for a in groups[one] for b in groups[other]):
            joined = sorted(groups[one] + groups[other])
            groups.update(dict.fromkeys(joined, joined))
    ranks = np.nan_to_num(sizes, nan=-np.inf).tolist()
    kept = []
    for group in (group for row, group in groups.items() if row == group[0]):
        best = group[0]
        for row in group[1:]:
            if ranks[row] > ranks[best] + (0 if sources[row] == sources[best] else _DUPLICATE_MAGNITUDES):
                best = row
        kept.append(best)
    return events[kept], len(events) - len(kept)


def duplicate_notes(count: int) -> Iterator[str]:
    """What a summary says of merged entries."""
    if count:
        yield f"Note: merged {counted(count, 'duplicate event')} with others of nearly the same time, place and size."


def match_catalogue(known: Table, offered: Table) -> Matches:
    """For events that are all distinct: no two get one key, and the nearest pairs are made first."""
    partners: dict[int, int] = {}
    taken = set()
    for row, other in _near_pairs(offered, known):
        if row not in partners and other not in taken:
            partners[row] = other
            taken.add(other)
    rows = {row[0]: row for row in known.tolist()}
    keys, new, revised = [], [], []
    for place, values in enumerate(_values(offered)):
        if place in partners:
            key = int(known["event"][partners[place]])
            revised += _revision(rows[key], values)
        else:
            key = _add(rows, values)
            new.append(rows[key])
        keys.append(key)
    return Matches(np.array(keys, np.int64), np.array(new, EVENT), np.array(revised, EVENT))


def match_events(known: Table, offered: Table) -> Matches:
    """For origins from headers, of which one event may have many: each gets the key of the nearest, or a new key."""
    rows = {row[0]: row for row in known.tolist()}
    by_time = sorted((row[1], key) for key, row in rows.items())
    keys, new, revised, seen = [], [], [], set()
    for values in _values(offered):
        key = _nearest(rows, by_time, values)
        if key is None:
            key = _add(rows, values)
            insort(by_time, (values[0], key))
            new.append(rows[key])
        elif key not in seen:
            revised += _revision(rows[key], values)
        seen.add(key)
        keys.append(key)
    return Matches(np.array(keys, np.int64), np.array(new, EVENT), np.array(revised, EVENT))


def _values(events: Table) -> list[list[float]]:
    events = events.copy()
    events["event_longitude"] = wrap(events["event_longitude"])
    return [values for _, *values in events.tolist()]


def _add(rows: dict[int, tuple[float, ...]], values: list[float]) -> int:
    key = round(values[0] * 1000)
    while key in rows:
        key += 1
    rows[key] = (key, *values)
    return key


def _revision(old: tuple[float, ...], values: list[float]) -> list[tuple[float, ...]]:
    """The event as now offered, if that differs. A magnitude is not lost."""
    new = (old[0], *values[:4], old[5] if np.isnan(values[4]) else values[4])
    return [] if repr(new) == repr(old) else [new]  # unlike ==, this takes NaN for equal to NaN


def _near_pairs(some: Table, others: Table) -> list[tuple[int, int]]:
    """The rows of each pair that may be one earthquake, the nearest first."""
    order = np.argsort(others["event_time"], kind="stable")
    first, stop = (np.searchsorted(others["event_time"][order], some["event_time"] + s * SAME_SECONDS) for s in (-1, 1))
    counts = stop - first
    rows = np.repeat(np.arange(len(some)), counts)
    partners = order[np.arange(len(rows)) + np.repeat(first - np.cumsum(counts) + counts, counts)]
    one, other = some[rows], others[partners]
    ends = (events[f"event_{angle}"] for events in (one, other) for angle in ("latitude", "longitude"))
    km = KM_PER_DEGREE * distance_and_azimuth(*ends)[0]
    misfit = np.abs(one["event_time"] - other["event_time"]) / SAME_SECONDS + km / SAME_KM
    misfit += np.nan_to_num(np.abs(one["magnitude"] - other["magnitude"])) / _SAME_MAGNITUDES
    near = np.flatnonzero(km <= SAME_KM)
    near = near[np.argsort(misfit[near], kind="stable")]
    return list(zip(rows[near].tolist(), partners[near].tolist(), strict=True))


def _nearest(rows: dict[int, tuple[float, ...]], by_time: list[tuple[float, int]], values: list[float]) -> int | None:
    time, latitude, longitude = values[:3]
    first, stop = (bisect_left(by_time, (time + side * SAME_SECONDS,)) for side in (-1, 1))
    misfits = []
    for other_time, key in by_time[first:stop]:
        same_place = rows[key][2:4] == (latitude, longitude)
        km = 0 if same_place else KM_PER_DEGREE * distance_and_azimuth(latitude, longitude, *rows[key][2:4])[0]
        if km <= SAME_KM:
            misfits.append((abs(other_time - time) / SAME_SECONDS + km / SAME_KM, key))
    return min(misfits)[1] if misfits else None
