"""`pyglim db verify`: check every file and the index."""

from functools import partial

from pyglim import progress
from pyglim.jobs.maintenance.stock import Findings, all_stations, logged
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.store.folder import Folder, ReadOnlyError
from pyglim.text import counted


def verify(pool: Pool, folder: Folder) -> Findings:
    """Check the index and every file. Unless the database is read-only, set aside what is damaged."""
    try:
        with Writer.open(folder, pool) as writer:
            return logged(_verify(writer, mend=True))
    except ReadOnlyError:
        with folder.index() as index:
            return _verify(Writer(folder, index, pool), mend=False)


def _verify(writer: Writer, *, mend: bool) -> Findings:
    from pyglim.jobs.repair import verify_station

    folder, index = writer.folder, writer.index
    index.check()
    names, damage, files = all_stations(folder, index), [], 0
    work, tasks = partial(verify_station, mend=mend), map(writer.task, names)
    for change, account in progress.track(writer.pool.map(work, tasks), len(names), "Verifying stations"):
        files += sum(map(len, change.segments.values()))
        if not account.damage and change.segments == index.segments(change.station) and not index.agrees_with(change):
            way_out = "Its entries are now rebuilt." if mend else "Rebuild it with `pyglim db reindex`."
            account.damage.append(f"{folder.index_file} does not agree with the files of {change.station}. {way_out}")
        if account.damage and mend:
            index.record(change)
        damage += account.damage
    if damage:
        way_out = "Run `pyglim db update`." if mend else "The database is read-only, so nothing was changed."
        return Findings(sorted(damage), f"Found {counted(len(damage), 'fault')}. {way_out}")
    return Findings([], f"The index and {counted(files, 'file')} of {counted(len(names), 'station')} are sound.")
