"""`pyglim db restore`: put back the raw records that an import replaced."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from numbers import Integral

import numpy as np

from pyglim.arrays import Mask, Table, batches
from pyglim.errors import DamagedFileError, InputError, PyglimError
from pyglim.jobs.account import Account
from pyglim.jobs.maintenance.stock import catch_up
from pyglim.jobs.repair import Done, mending
from pyglim.jobs.station import StationWork
from pyglim.jobs.task import StationTask
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.rf.pipeline import BATCH
from pyglim.rf.records import record_keys, same_record
from pyglim.store import segments
from pyglim.store.folder import Folder
from pyglim.store.replaced import ReplacedSet
from pyglim.text import counted, some_of


def restore(pool: Pool, folder: Folder, number: int | None = None, patterns: Sequence[str] = ("*",)) -> Account:
    """Restore one set of replaced records: that of this number, else the newest that is yet to be restored."""
    with Writer.open(folder, pool) as writer:
        sets = _sets_to_try(folder, number, patterns)
        catch_up(writer)
        while sets and not writer.account.stored:  # a set changes nothing if its import was killed in time
            chosen, names = sets.pop()
            work = partial(_station, chosen, writer.index.events())
            writer.run(work, map(writer.task, names), len(names), "Restoring stations")
        writer.process_stale()
        notes = writer.account.notes
        notes.append(f"Restored {counted(writer.account.stored.total(), 'raw record')} from {chosen.path}.")
        if sets:
            notes.append(f"{counted(len(sets), 'earlier import')} replaced records too. Restore again to undo more.")
        return writer.account


def _sets_to_try(folder: Folder, number: int | None, patterns: Sequence[str]) -> list[tuple[ReplacedSet, list[str]]]:
    """Sets with their stations that are wanted, oldest first."""
    sets = ReplacedSet.all_in(folder.replaced)
    if not sets:
        raise InputError(f"There is nothing to restore: no import has replaced records in {folder.root}.")
    numbers = some_of([str(one.number) for one in reversed(sets)])
    if number is not None and not (isinstance(number, Integral) and ReplacedSet(folder.replaced, number) in sets):
        raise InputError(f"{folder.replaced} has no set {number!r}. It has {numbers}.")
    found = []
    for one in (one for one in sets if number in (None, one.number)):
        names = [name for name in one.stations() if any(fnmatchcase(name, p.strip().upper()) for p in patterns)]
        if names := [name for name in names if number is not None or not one.is_settled(name)]:
            found.append((one, names))
    if not found:
        raise InputError(
            f"No replaced records of {', '.join(patterns)} are left to restore. "
            f"To restore a set of {folder.replaced} again, give its number: {numbers}."
        )
    return found


def _station(chosen: ReplacedSet, events: Table, task: StationTask) -> Done:
    try:
        former = chosen.open(task.station)
        for segment in former.segments:
            segments.verify(former.folder / segment.name)
    except DamagedFileError as error:
        raise PyglimError(
            f"{error.path} is damaged: {error.cause}. Import the original files of {task.station} again, "
            "and restore the other stations with --station."
        ) from None

    def put_back(work: StationWork) -> Done:
        rows = np.flatnonzero(_to_put_back(former.records, work))
        if len(rows):
            task.replaced.settle(task.station)  # or the next restoration would undo this one
        # An event keeps its present origin. Only one that the database has forgotten comes back with its record.
        origins = np.concatenate([former.events, events[np.isin(events["event"], former.events["event"])]])
        metadata = None if work.raw.segments else former.metadata()
        work.add((former.read(rows[part]) for part in batches(len(rows), BATCH)), origins, metadata)
        chosen.settle(task.station)
        return work.finish()

    return mending(task, put_back)


def _to_put_back(former: Table, work: StationWork) -> Mask:
    """Those that differ from the stored ones. One that now stands under another event would count twice."""
    stored = work.raw.records
    by_key = dict(zip(record_keys(stored).tolist(), stored, strict=True))
    wanted, moved = np.zeros(len(former), bool), 0
    for row, (key, record) in enumerate(zip(record_keys(former).tolist(), former, strict=True)):
        if key in by_key:
            wanted[row] = not same_record(record, by_key[key])
        else:
            start, seconds = record["start"][0], record["samples"][0] / record["sampling_rate"]
            same_waves = (np.abs(stored["start"][:, 0] - start) < seconds) | (stored["checksum"] == record["checksum"])
            wanted[row] = not np.any(same_waves & (stored["phase"] == key[1]))
            moved += not wanted[row]
    if moved:
        work.account.notes.append(
            f"{work.raw.station}: {counted(moved, 'record')} not restored, since corrected headers gave those "
            "waves to another event. Import the earlier files to go back."
        )
    return wanted
