"""`pyglim db verify`: check every file and the index."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

from pyglim import progress
from pyglim.errors import DamagedFileError
from pyglim.jobs.maintenance.agreement import Agreement
from pyglim.jobs.maintenance.reindex import reindex
from pyglim.jobs.maintenance.stock import Findings, all_stations, logged
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.store import segments
from pyglim.store.folder import Folder, ReadOnlyError
from pyglim.store.index import DamagedIndexError
from pyglim.store.replaced import ReplacedSet
from pyglim.store.summary import StationChange
from pyglim.text import counted


def verify(pool: Pool, folder: Folder) -> Findings:
    """Check the index and every file. Unless the database is read-only, mend the one and set aside the others."""
    try:
        return _mend(pool, folder)
    except ReadOnlyError:
        with folder.index() as index:
            return _verify(Writer(folder, index, pool), mend=False)
    except DamagedIndexError as error:
        rebuilt = reindex(pool, folder)
        damage = [f"{folder.index_file} was damaged: {error.args[1]}. {rebuilt.summary}", *rebuilt.damage]
        return _faults([*damage, *_mend(pool, folder).damage], mend=True)


def _mend(pool: Pool, folder: Folder) -> Findings:
    with Writer.open(folder, pool) as writer:
        return logged(_verify(writer, mend=True))


def _verify(writer: Writer, *, mend: bool) -> Findings:
    from pyglim.jobs.repair import verify_station

    folder, index = writer.folder, writer.index
    index.check()
    names, damage, files = all_stations(folder, index), list(_damaged_copies(folder)), 0
    work, tasks = partial(verify_station, mend=mend), map(writer.task, names)
    changes: list[StationChange] = []
    with closing(Agreement(index)) as agreement:
        for change, account in progress.track(writer.pool.map(work, tasks), len(names), "Verifying stations"):
            files += sum(map(len, change.segments.values()))
            if not account.damage and (tables := agreement.wrong_tables(change)):
                way_out = "Its entries are now rebuilt." if mend else "Verify a writable copy to rebuild its entries."
                account.damage.append(
                    f"{folder.index_file} does not agree with the files of {change.station}, "
                    f"in {' and '.join(tables)}. {way_out}"
                )
            if mend and (account.damage or change.segments != index.segments(change.station)):
                changes.append(change)
            damage += account.damage
    if mend:  # the events first, or a wrong one would be taken for a revision that the files have yet to get
        agreement.mend_events()
        for change in changes:
            index.record(change)
    if damage:
        return _faults(damage, mend=mend)
    return Findings(
        [], f"The index and {counted(files, 'file')} of {counted(len(index.stations()), 'station')} are sound."
    )


def _faults(damage: list[str], *, mend: bool) -> Findings:
    way_out = "Run `pyglim db update`." if mend else "The database is read-only, so nothing was changed."
    return Findings(sorted(damage), f"Found {counted(len(damage), 'fault')}. {way_out}")


def _damaged_copies(folder: Folder) -> Iterator[str]:
    for replaced in ReplacedSet.all_in(folder.replaced):
        for path in replaced.files():
            try:
                segments.verify(path)
            except DamagedFileError as error:
                yield f"{path} is damaged: {error.cause}. Its records cannot be restored. It is left for you to delete."
