"""Store the raw records of an ObsPy Stream, or of a function that returns waveforms, then process them."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from pyglim.errors import InputError
from pyglim.jobs.account import Account
from pyglim.jobs.importing.notes import FileUse, moved_notes, note_columns, phase_notes, station_notes
from pyglim.jobs.importing.raw import find_events, import_station, put_catalogue, settle_events, stored_positions
from pyglim.jobs.station import StationWork
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.rf.records import record_keys
from pyglim.sources.assemble import MISSING_METADATA, Assembly, notes
from pyglim.sources.given import GivenMetadata
from pyglim.sources.identify import NO_NETWORK, StationFinder
from pyglim.sources.local import entries_of
from pyglim.sources.matching import duplicate_notes
from pyglim.sources.memory import Requests, StreamTraces
from pyglim.sources.timing import are_mistimed
from pyglim.store.folder import Folder
from pyglim.text import counted


def import_waveforms(pool: Pool, folder: Folder, waveforms: Any, events: Any, stations: Any, **columns: Any) -> Account:
    """Import on this process alone: a caller's function need be neither picklable nor safe in threads."""
    given = GivenMetadata.of(events, stations, **columns)
    with Writer.open(folder, pool) as writer:
        if callable(waveforms):
            _from_function(writer, waveforms, given)
        else:
            _from_stream(writer, StreamTraces(waveforms), given)
        writer.process_stale()
        note_columns(writer.account, given)
        writer.account.notes += phase_notes(writer)
        writer.account.skipped |= given.skipped
        return writer.account


def _from_stream(writer: Writer, held: StreamTraces, given: GivenMetadata) -> None:
    listing = held.listing()
    stations = StationFinder(given.epochs, stored_positions(writer), listing.positions(listing.rows))
    writer.account.skipped |= listing.skipped
    sources, use = stations.sources(sorted(listing.rows)), FileUse()
    entries = {name: entries_of(row for one in named for row in listing.rows[one]) for name, named in sources.items()}
    events, misplaced = find_events(writer, listing, given, list(entries), entries.__getitem__)
    for name in sources:
        task, (tied, near) = writer.task(name), events.tie(entries[name])
        change, account, its_use = import_station(task, tied, near, stations.epochs(name), held, misplaced[name])
        writer.index.record(change)
        writer.account.add(account)
        use.add(its_use)
    settle_events(writer, events, use)
    writer.account.notes += [
        *notes(listing.assumptions, use.assumptions),
        *station_notes(use, sources),
        *moved_notes(stations),
    ]
    writer.account.skipped |= {
        trace: MISSING_METADATA[need] for trace, need in use.missing.items() if trace not in use.used
    }


def _from_function(writer: Writer, function: Callable[..., Any], given: GivenMetadata) -> None:
    events = put_catalogue(writer, given.events)
    writer.account.notes += duplicate_notes(given.duplicates)
    if not (len(events) and given.epochs):
        raise InputError("A function is asked for each event at each station. Give both `events` and `stations`.")
    use = FileUse()
    for name in sorted(given.epochs):
        work = StationWork.begin(writer.task(name))
        metadata = work.raw.metadata().updated(name, given.epochs[name])
        requests = Requests(function, name, Assembly([], StreamTraces(()), events, metadata.channels, writer.settings))
        work.add(requests.records(record_keys(work.raw.records).tolist()), events, metadata)
        work.miss(requests.assembly.misses)
        work.account.refusals = requests.assembly.refusals_at(name)
        change, account = work.finish()
        writer.index.record(change)
        writer.account.add(account)
        for cause, count in requests.failures.items():
            writer.account.unfinished.append(f"{name}: for {counted(count, 'window')}, the function {cause}.")
        mistimed = [name] if are_mistimed(requests.assembly.arrivals) else []
        use.add(FileUse(assumptions=requests.assembly.assumptions, mistimed=mistimed))
    writer.account.notes += [*notes(Counter(), use.assumptions), *station_notes(use, {})]
    if not writer.account.stored and all(name.startswith(NO_NETWORK) for name in given.epochs):
        writer.account.notes.append(
            "Note: the function was asked for network XX. If that is not it, add it to `stations`."
        )
