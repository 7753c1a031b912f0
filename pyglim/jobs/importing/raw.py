"""`pyglim db import`: store the raw records in the user's files, then process them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyglim import progress
from pyglim.arrays import Table, batches, blank
from pyglim.errors import InputError
from pyglim.formats.archives import Unpacker
from pyglim.formats.paths import walk
from pyglim.formats.waveforms import PACKED, Reader, forget_files
from pyglim.jobs.account import Account
from pyglim.jobs.importing.header_events import HeaderEvents, withdraw_misplaced
from pyglim.jobs.importing.newcomers import Newcomers
from pyglim.jobs.importing.notes import (
    FileUse,
    empty_folder_notes,
    moved_notes,
    note_columns,
    phase_notes,
    station_notes,
    unmatched_notes,
)
from pyglim.jobs.importing.waiting import OPEN_ENDED, remember, unclaimed_files, unclaimed_reason, waiting
from pyglim.jobs.station import StationWork
from pyglim.jobs.task import StationTask
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.rf.records import EVENT
from pyglim.sources.assemble import MISSING_METADATA, Assembly, notes
from pyglim.sources.cutting import Entry, Read
from pyglim.sources.given import GivenMetadata
from pyglim.sources.identify import EventFinder, Position, StationFinder
from pyglim.sources.local import Listing, entries_of, scan
from pyglim.sources.matching import duplicate_notes, match_catalogue
from pyglim.sources.timing import are_mistimed
from pyglim.sources.trace_index import TraceIndex
from pyglim.store.folder import Folder
from pyglim.store.summary import StationChange
from pyglim.text import counted

_FILES_PER_TASK = 200


@dataclass(frozen=True, eq=False)
class _Task:
    station: StationTask
    entries: list[Entry]
    events: Table
    epochs: list[Any]
    misplaced: list[int]


def import_raw(
    pool: Pool, folder: Folder, paths: Sequence[Path], events: Any = None, stations: Any = None, **columns: Any
) -> Account:
    """Import waveform files, catalogues and station metadata, making the database if it is not there.

    `events` and `stations` are paths, or an ObsPy Catalog and Inventory. `columns` are as for `GivenMetadata.of`.
    """
    if not (paths or events or stations):
        raise InputError("There is nothing to import. Give files or folders, --events or --stations.")
    files, given = walk(folder.users_paths(paths), leave_out=folder.root), GivenMetadata.of(events, stations, **columns)
    files = [file for file in files if file not in given.files]
    folder.create()
    with Writer.open(folder, pool) as writer, closing(TraceIndex()) as trace_index:
        try:
            with Unpacker(folder.scratch) as unpacker:
                use = _import(writer, trace_index, files, given, unpacker)
                _name_members(writer.account, unpacker)
        finally:
            forget_files()
        writer.process_stale()
        writer.account.notes += empty_folder_notes(paths, [*map(unpacker.shown, (*use.used, *use.missing))])
    account = writer.account
    found = account.stored or account.already_stored or account.sensors or account.revised_events
    if paths and not (found or (given.any and not trace_index.counts)):
        lines = [*account.remarks(), *account.counts()]
        raise InputError("\n".join([f"Nothing could be imported from {counted(len(files), 'file')}.", *lines]))
    return account


def list_files(
    pool: Pool, files: Sequence[str], read: Callable[[Any], Listing], trace_index: TraceIndex, total: Listing
) -> None:
    """Read the files' headers on all workers. Their rows go in the trace index, and all else into `total`."""
    size = max(1, min(_FILES_PER_TASK, len(files) // 8))
    parts = [files[part] for part in batches(len(files), size)]
    for listing in progress.track(pool.map(read, parts), len(parts), "Reading headers"):
        trace_index.put(listing.rows)
        total.add(listing)


def put_catalogue(writer: Writer, catalogue: Table) -> Table:
    """Add a catalogue to the index, revise the events that it has already, and give it back with their keys."""
    listed = match_catalogue(writer.index.events(), catalogue)
    writer.index.put_events(listed.new, listed.revised)
    known = writer.index.events()
    return known[np.isin(known["event"], listed.keys)]


def find_events(
    writer: Writer, listing: Listing, given: GivenMetadata, stations: list[str], entries: Callable[[str], list[Entry]]
) -> tuple[EventFinder, dict[str, list[int]]]:
    """Add the events of the catalogue and of the headers to the index, and revise those that were corrected.

    Also returns, by station, the events whose records belong to another by their corrected headers.
    """
    catalogue = put_catalogue(writer, given.events)
    writer.account.notes += duplicate_notes(given.duplicates)
    headers = HeaderEvents(writer, dict(listing.origins))
    headers.revise(stations, entries, catalogue)
    finder = EventFinder(writer.index.events(), catalogue, headers.origins)
    writer.index.put_events(finder.stated, blank(EVENT, 0))
    return finder, headers.misplaced


def settle_events(writer: Writer, finder: EventFinder, use: FileUse) -> None:
    """Events with an assumed time came with their records, and false ones go with theirs. Have those near checked."""
    if use.vacated:
        writer.index.forget_events(use.vacated)
    if len(finder.guessed):
        stored = np.isin(finder.guessed["event"], writer.index.events()["event"])
        writer.index.put_events(finder.guessed[stored], blank(EVENT, 0))


def stored_positions(writer: Writer) -> dict[str, Position | None]:
    """The database's stations, and where they are if that is known."""
    rows = writer.index.rows("SELECT station, latitude, longitude FROM stations")
    return {station: None if latitude is None else (latitude, longitude) for station, latitude, longitude in rows}


def _import(
    writer: Writer, trace_index: TraceIndex, files: list[str], given: GivenMetadata, unpacker: Unpacker
) -> FileUse:
    listing, stored = Listing(), stored_positions(writer)
    list_files(writer.pool, files, scan, trace_index, listing)
    members = _unpack(listing, unpacker)
    list_files(writer.pool, members, scan, trace_index, listing)
    files = [*files, *members]
    given.add_found(listing.metadata)
    # New events, and a station that has moved, change which parts of continuous files are wanted.
    recut = not trace_index.counts and bool(len(given.events) or StationFinder(given.epochs, stored, {}).moved())
    due = _files_to_retry(writer, given, set(map(unpacker.shown, files)), continuous=recut)
    again = [file for name in due if (file := unpacker.locate(name))]
    list_files(writer.pool, again, scan, trace_index, listing)
    listing.settle_depths()
    if undescribed := trace_index.counts.keys() - stored.keys() - given.placed:
        lists = unclaimed_files(writer.index).items()
        given.add_remembered({file: names for name, names in lists if (file := unpacker.locate(name))}, undescribed)
    stations = StationFinder(given.epochs, stored, listing.positions(trace_index.counts))
    sources = stations.sources(trace_index.largest_first())

    def entries(station: str) -> list[Entry]:
        return entries_of(trace_index.get(*sources[station]))

    events, misplaced = find_events(writer, listing, given, list(sources), entries)
    sources |= {name: [] for name in stored.keys() - sources.keys() if stations.epochs(name)}
    tasks = (
        _Task(writer.task(name), *events.tie(entries(name)), stations.epochs(name), misplaced[name]) for name in sources
    )
    use = _run(writer, tasks, len(sources))
    settle_events(writer, events, use)
    reason = unclaimed_reason(given.names["stations"])
    unclaimed = {file: reason for file, names in given.station_files.items() if names - sources.keys()}
    reasons = {unpacker.shown(file): why for file, why in (use.missing | unclaimed).items()}
    remember(writer.index, map(unpacker.shown, [*files, *again]), reasons)
    account, new = writer.account, set(files)
    unused = {
        f: MISSING_METADATA[need]
        for f, need in use.missing.items()
        if f not in use.used and (f in new or need != OPEN_ENDED)
    }
    account.skipped = unused | account.skipped | listing.skipped | given.skipped
    note_columns(account, given)
    account.notes += [*notes(listing.assumptions, use.assumptions), *station_notes(use, sources), *phase_notes(writer)]
    account.notes += [*moved_notes(stations), *unmatched_notes(given, sources, use)]
    account.notes += given.response_notes()
    if given.any and not trace_index.counts:
        described = counted(len(given.epochs), "station")
        account.notes.append(f"Read {counted(len(given.events), 'event')} and the metadata of {described}.")
    return use


def _unpack(listing: Listing, unpacker: Unpacker) -> list[str]:
    """The files within those that a listing found to be packed."""
    archives = sorted(file for file, why in listing.skipped.items() if why == PACKED)
    members: set[str] = set()
    for archive in progress.track(archives, len(archives), "Unpacking") if archives else ():
        del listing.skipped[archive]
        members.update(unpacker.members(archive))
    return sorted(members)


def _name_members(account: Account, unpacker: Unpacker) -> None:
    """The user knows a member by its archive, not by where it was unpacked."""
    skipped = account.skipped | unpacker.skipped
    account.skipped = {unpacker.shown(file): unpacker.shown(why) for file, why in skipped.items()}
    account.notes, account.routine = ([*map(unpacker.shown, lines)] for lines in (account.notes, account.routine))


def _run(writer: Writer, tasks: Iterable[_Task], count: int) -> FileUse:
    use = FileUse()
    for change, account, its_use in progress.track(writer.pool.map(_station, tasks), count, "Importing stations"):
        writer.index.record(change)
        writer.account.add(account)
        use.add(its_use)
    return use


def _files_to_retry(writer: Writer, given: GivenMetadata, named: set[str], *, continuous: bool) -> list[str]:
    """The waiting files that these metadata may finish. A whole archive is read again only when that is the point."""
    reasons = [OPEN_ENDED] if continuous else []
    if given.epochs:
        reasons += ["stations", "both"]
    if len(given.events):
        reasons += ["events", "both", "disputed"]
    return sorted(set(waiting(writer.index, reasons)) - named)


def _station(task: _Task) -> tuple[StationChange, Account, FileUse]:
    with Reader() as read:
        return import_station(task.station, task.entries, task.events, task.epochs, read, task.misplaced)


def import_station(
    task: StationTask, entries: list[Entry], events: Table, epochs: list[Any], read: Read, misplaced: list[int]
) -> tuple[StationChange, Account, FileUse]:
    """Store and process one station's records and metadata."""
    work = StationWork.begin(task)
    metadata = work.raw.metadata().updated(task.station, epochs)
    assembly = Assembly(entries, read, events, metadata.channels, task.settings)
    newcomers = Newcomers(work, assembly)
    work.add(newcomers.among(assembly.records()), events, metadata)
    vacated = withdraw_misplaced(work, {*misplaced, *newcomers.redated} - newcomers.found)
    work.miss(assembly.misses)
    work.account.refusals = assembly.refusals_at(task.station)
    work.account.skipped = assembly.unreadable
    missing = {entry.trace.file: OPEN_ENDED for entry in entries if entry.event is None} | assembly.unused()
    unplaced = [task.station] if {"stations", "both"} & set(missing.values()) else []
    change, account = work.finish()
    mistimed = [task.station] if are_mistimed(assembly.arrivals) else []
    return change, account, FileUse(assembly.used, missing, assembly.assumptions, unplaced, mistimed, vacated)
