"""A station's raw segments: counts in /Waveforms, with events and metadata."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from pyglim.arrays import Integers, Mask, Table, batches, blank, joined, last_of_each
from pyglim.errors import DamagedFileError
from pyglim.rf.channels import EPOCH, Channels
from pyglim.rf.cut import checksum
from pyglim.rf.gains import FREQUENCIES
from pyglim.rf.records import EVENT, RECORD, Records, record_keys
from pyglim.store import asdf, documents, segments
from pyglim.store.documents import Metadata
from pyglim.store.segments import Segment
from pyglim.store.trace_layout import TraceFile

_COPY_BATCH = 256
_GATHERED = 64
_EPOCH = datetime(1970, 1, 1)
_BUFFER_BYTES = 1 << 18


@dataclass(frozen=True, eq=False)
class RawStation:
    """The tables of a station's current raw segments. Of two rows with one key, the newer counts."""

    station: str
    folder: Path
    segments: list[Segment]
    records: Table  # RECORD, in the order of their keys
    segment_of: Integers  # for each record, its place in `segments`
    events: Table  # EVENT, in the order of their keys
    channels: Channels

    @classmethod
    def open(cls, station: str, folder: Path, known: Iterable[str] = ()) -> "RawStation":
        """Read the tables. `known` names the segments that the index lists."""
        found = segments.current(folder, known)
        records, events, channels = [], [], Channels()
        for segment in found:
            with asdf.reading(folder / segment.name) as file:
                records.append(file.main_table("Raw/Records").whole(RECORD))
                events.append(file.array("Raw/Events").whole(EVENT))
                if segment == found[-1]:
                    channels = _read_channels(file)
        segment_of = np.repeat(np.arange(len(found)), [len(table) for table in records])
        all_records, all_events = joined(RECORD, records), joined(EVENT, events)
        rows, event_rows = last_of_each(record_keys(all_records)), last_of_each(all_events["event"])
        return cls(station, folder, found, all_records.take(rows), segment_of[rows], all_events[event_rows], channels)

    def events_of(self, records: Table) -> Table:
        """The event of each record."""
        return self.events[np.searchsorted(self.events["event"], records["event"])]

    def events_in(self, segment: Segment) -> Table:
        """The events as they were when a segment was written."""
        with asdf.reading(self.folder / segment.name) as file:
            return file.array("Raw/Events").whole(EVENT)

    def metadata(self) -> Metadata:
        """The station's metadata. Every segment has them whole, as they were when it was written."""
        if not len(self.channels.table):
            return Metadata()
        with asdf.reading(self.folder / self.segments[-1].name) as file:
            xml = file.document(f"Waveforms/{documents.asdf_station(self.station)}/StationXML")
        return Metadata(xml, self.channels)

    def read(self, rows: Integers) -> Records:
        """The samples of some records, read straight from their offsets and checked."""
        table, segment_of = self.records.take(rows), self.segment_of[rows]
        data = np.zeros((len(table), 3, table["samples"].max(initial=0)), "<f4")
        offsets, counts, checksums = (table[name].tolist() for name in ("offset", "samples", "checksum"))
        for segment in np.unique(segment_of):
            path = self.folder / self.segments[segment].name
            with path.open("rb", buffering=0) as file:
                for row in np.flatnonzero(segment_of == segment).tolist():
                    traces = [data[row, component, :count] for component, count in enumerate(counts[row])]
                    for trace, offset in zip(traces, offsets[row], strict=True):
                        os.preadv(file.fileno(), [trace.data], offset)
                    if checksum(traces) != checksums[row]:
                        raise DamagedFileError(path, "a record's samples have changed")
        return Records(table, data)

    def add(
        self,
        new: Iterable[Records] = (),
        events: Table | None = None,
        metadata: Metadata | None = None,
        *,
        merge_all: bool = False,
        drop: Mask | None = None,
    ) -> "RawStation":
        """Write a segment if anything is new, and return the station as it then is.

        New records replace stored ones that have their keys. `events` must hold the event of each, and
        revises stored events that have its keys. Stored records that are marked in `drop` go.
        """
        offered = np.concatenate([self.events, blank(EVENT, 0) if events is None else events])
        events = offered[last_of_each(offered["event"])]
        fresh = events[np.searchsorted(events["event"], self.events["event"])]
        revised = fresh["event"][fresh.view(f"V{EVENT.itemsize}") != self.events.view(f"V{EVENT.itemsize}")]
        new = (batch for batch in new if len(batch.table))
        first = next(new, None)
        other_metadata = metadata is not None and metadata.channels.table.tobytes() != self.channels.table.tobytes()
        drop = np.zeros(len(self.records), bool) if drop is None else drop
        rewrite = drop.any() or (merge_all and len(self.segments) > 1)
        if first is None and not (len(revised) or other_metadata or rewrite):
            return self
        absorbed = self.segments if merge_all or rewrite else segments.to_merge(self.folder, self.segments)
        for segment in absorbed:  # or the merge would give damaged tables a new, valid checksum
            segments.verify(self.folder / segment.name)
        metadata = metadata or self.metadata()
        with segments.new_segment(self.folder, absorbed) as path:
            with path.open("xb", buffering=_BUFFER_BYTES) as stream:
                waveforms = _Waveforms(stream, self.station)
                for some in _gathered(chain([first] if first else [], new)):
                    waveforms.add(some)
                for batch in self._carried_over(absorbed, [waveforms.table(), self.records[drop]]):
                    waveforms.add([batch])
                records = waveforms.finish()
            # A merge may absorb a revision of an event whose record lies in an older segment.
            wanted = np.concatenate([records["event"], revised, self._event_keys(absorbed)])
            with asdf.create(path, has_waveforms=True) as file:
                _write_tables(file, self.station, records, events[np.isin(events["event"], wanted)], metadata)
        return RawStation.open(self.station, self.folder)

    def _carried_over(self, absorbed: Sequence[Segment], replaced: list[Table]) -> Iterator[Records]:
        rows = np.flatnonzero(self.segment_of >= len(self.segments) - len(absorbed))
        if len(rows):
            rows = rows[~np.isin(record_keys(self.records[rows]), record_keys(np.concatenate(replaced)))]
        return (self.read(rows[part]) for part in batches(len(rows), _COPY_BATCH))

    def _event_keys(self, some: Sequence[Segment]) -> Integers:
        return np.concatenate([np.empty(0, int), *(self.events_in(segment)["event"] for segment in some)])


def _gathered(small: Iterable[Records]) -> Iterator[list[Records]]:
    """Batches, many at a time. Making them and storing them in turn takes twice as long."""
    small = iter(small)
    while some := list(islice(small, _GATHERED)):
        yield some


def _read_channels(file: asdf.Reader) -> Channels:
    table = file.array("Raw/Channels").whole(EPOCH)
    keys = np.unique(table["response"][table["response"] != 0]).tolist()
    values = list(file.array("Raw/Responses").whole(np.complex64)) if keys else []
    return Channels(table, dict(zip(keys, values, strict=True)))


def _write_tables(file: h5py.File, station: str, records: Table, events: Table, metadata: Metadata) -> None:
    asdf.write_document(file, "QuakeML", documents.quakeml(events))
    if xml := metadata.xml or documents.stationxml_from_headers(station, records):
        asdf.write_document(file, f"Waveforms/{documents.asdf_station(station)}/StationXML", xml)
    asdf.write_main_table(file, "Raw/Records", records, station=station)
    asdf.write_array(file, "Raw/Events", events)
    asdf.write_array(file, "Raw/Channels", metadata.channels.table)
    if responses := metadata.channels.responses:
        asdf.write_array(file, "Raw/Responses", np.array([responses[key] for key in sorted(responses)]))
        asdf.write_array(file, "Raw/Frequencies", FREQUENCIES)


class _Waveforms:
    """Writes records' traces under ASDF's names, and collects their rows."""

    def __init__(self, stream: BinaryIO, station: str) -> None:
        self._file, self._station = TraceFile(stream), documents.asdf_station(station)
        self._tables: list[Table] = []
        self._offsets: list[int] = []

    def table(self) -> Table:
        table = joined(RECORD, self._tables)
        table["offset"] = np.reshape(self._offsets, (-1, 3))
        return table

    def finish(self) -> Table:
        self._file.finish(self._station)
        return self.table()

    def add(self, some: Sequence[Records]) -> None:
        self._tables.append(table := joined(RECORD, [batch.table for batch in some]))
        names = ("event", "location", "channels", "start", "samples", "sampling_rate")
        records = [batch.data[row] for batch in some for row in range(len(batch.table))]
        for data, *row in zip(records, *(table[name].tolist() for name in names), strict=True):
            event, location, channels, starts, counts, rate = row
            event_id = documents.event_id(event).encode()
            for component, start in enumerate(starts):
                samples = data[component, : counts[component]]
                name = self._name(location, channels[component], _span(start, start + (len(samples) - 1) / rate))
                self._offsets.append(self._file.add(name, samples, round(start * 1e6) * 1000, rate, event_id))

    def _name(self, location: str, channel: str, span: str) -> bytes:
        name = plain = f"{self._station}.{_codes(location, channel)}__{span}__raw_recording".encode()
        copies = 1
        while name in self._file.traces:  # two windows that one short file both fills
            copies += 1
            name = b"%s_%d" % (plain, copies)
        return name


@lru_cache(1)  # a record's traces mostly start and end together
def _span(start: float, end: float) -> str:
    first, last = (_EPOCH + timedelta(seconds=math.floor(time)) for time in (start, end))
    return f"{first.isoformat()}__{last.isoformat()}"


@cache
def _codes(location: str, channel: str) -> str:
    return ".".join(documents.asdf_channel(location, channel))
