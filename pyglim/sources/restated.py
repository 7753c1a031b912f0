"""Recognise the traces that a station's stored records were cut from, whatever event their headers now name."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Mask
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth, wrap
from pyglim.sources.cutting import Entry
from pyglim.sources.matching import SAME_KM, SAME_SECONDS
from pyglim.store.raw import RawStation

Values = tuple[float, ...]
"""An origin's time, latitude, longitude, depth and magnitude."""

ROUNDING = (0.01, 1e-4, 1e-4, 1e-3, 1e-3)  # what SAC's single precision may change in each of them
# Between the origin times of one event's traces. Real files whose `o` counts from the first sample have 0.1.
JITTER_S = 0.5


class Restated(NamedTuple):
    """A header's event, and the stored record that came from the same trace."""

    origin: str  # the `repr` of what the header says now
    event: int  # the record's
    earlier: Values | None  # what the header said before, if it has changed
    certain: bool  # the record kept that. Otherwise it is the event that the record was stored with

    def changes(self, origin: Values) -> Mask:
        """Which of the header's values are corrections."""
        return differences(origin, self.earlier or origin, ROUNDING if self.certain else (JITTER_S, *ROUNDING[1:]))


def differences(new: Sequence[float], old: Sequence[float], slack: Sequence[float] = ROUNDING) -> Mask:
    """Which of an origin's values are given, and are not the old ones."""
    change = np.subtract(new, old)
    change[2] = wrap(change[2])
    return np.isfinite(new) & ~(np.abs(change) <= slack)


def restated(raw: RawStation, entries: Sequence[Entry]) -> list[Restated]:
    """For each record that came from a trace with an event in its header, what that trace's header says now."""
    stored_with = cache(lambda place: {key: values for key, *values in raw.events_in(raw.segments[place]).tolist()})
    claims: dict[int, list[tuple[float, Values, list[Entry]]]] = defaultdict(list)
    earlier = {}
    for origin, traces, rows in _overlapping(raw, entries):
        misfits = {}
        for row in rows:
            record = raw.records[row]
            known = np.isfinite(record["header_start"])
            earlier[row] = record["header_event"] if known else stored_with(raw.segment_of[row])[record["event"]]
            misfit = _misfit(origin, earlier[row])
            if misfit <= 1 or _is_same_trace(origin, traces, record, earlier[row]):
                misfits[row] = misfit
        # Two earthquakes may share a trace. A header that fits its own record says nothing of the other's.
        for row in [row for row, misfit in misfits.items() if misfit <= 1] or misfits:
            claims[row].append((misfits[row], origin, traces))
    found = set()
    for row, rivals in claims.items():
        _, origin, traces = min(rivals, key=lambda claim: (claim[0], repr(claim[1])))
        record, segment = raw.records[row], raw.folder / raw.segments[raw.segment_of[row]].name
        certain = bool(np.isfinite(record["header_start"]))
        one = Restated(repr(origin), int(record["event"]), tuple(map(float, earlier[row])), certain)
        if one.changes(origin).any() and (certain or _edited_since(traces, segment)):
            found.add(one)
        # The components' origins may differ a little, and all are of the record's event.
        alike = (other for _, other, _ in rivals if _misfit(other, origin) <= 1)
        found.update(one._replace(origin=repr(other), earlier=None) for other in alike)
    return list(found)


def _overlapping(raw: RawStation, entries: Sequence[Entry]) -> Iterator[tuple[Values, list[Entry], list[int]]]:
    """Each origin with its traces, and the rows of the records from headers that share their sensor and some time."""
    by_origin = defaultdict(list)
    for entry in entries:
        if entry.header.event:
            by_origin[repr(entry.header.event), entry.trace.location, entry.trace.channel[:-1]].append(entry)
    records = raw.records
    # In format 1, a station's position is the only sign that a record had headers.
    had_headers = np.where(
        np.isnan(records["header_start"]), records["station_latitude"], records["header_event"][:, 0]
    )
    rows = np.flatnonzero(np.isfinite(had_headers) & (records["source"] == "import"))
    starts = records["start"][rows, 0]
    ends = starts + records["samples"][rows, 0] / records["sampling_rate"][rows]
    for (_, location, band), traces in by_origin.items():
        near = rows[(starts < max(e.trace.end for e in traces)) & (ends > min(e.trace.start for e in traces))].tolist()
        near = [row for row in near if records["location"][row] == location]
        near = [row for row in near if len(band) != 2 or records["channels"][row, 0].startswith(band)]
        yield traces[0].header.event or (), traces, near


def _misfit(origin: Sequence[float], other: Sequence[float]) -> float:
    """Up to 1 for two origins of one earthquake, and 0 only if they are the same."""
    if not differences(origin, other).any():
        return 0.0
    km = KM_PER_DEGREE * float(distance_and_azimuth(*origin[1:3], *other[1:3])[0])
    return max(abs(origin[0] - other[0]) / SAME_SECONDS, km / SAME_KM, math.ulp(1))


def _is_same_trace(origin: Values, traces: list[Entry], record: Any, earlier: Sequence[float]) -> bool:
    """Whether a record came from these traces, although their origin lies far from its own."""
    other_time, *other_place = differences(origin, earlier, (JITTER_S, *ROUNDING[1:]))[:3]
    known = np.isfinite(record["header_start"])
    start = record["header_start"] if known else record["start"][0]
    if not other_time or any(abs(entry.trace.start - start) < 1 / record["sampling_rate"] for entry in traces):
        return True
    end = start + (record["samples"][0] - 2) / record["sampling_rate"]
    return not (known or any(other_place)) and any(e.trace.start <= start and end <= e.trace.end for e in traces)


def _edited_since(traces: list[Entry], segment: Path) -> bool:
    """In format 1, only a file's age tells a corrected header from one that a catalogue overruled."""
    with suppress(OSError, ValueError):  # the traces of a Stream have no file
        return max(Path(entry.trace.file).stat().st_mtime for entry in traces) > segment.stat().st_mtime
    return False
