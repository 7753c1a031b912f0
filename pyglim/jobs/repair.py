"""A worker's tasks that look after a station's files: check them, merge them, and get past damage."""

from collections.abc import Callable
from dataclasses import replace

from pyglim.errors import DamagedFileError
from pyglim.jobs.account import Account
from pyglim.jobs.orphans import count_orphans, drop_orphans
from pyglim.jobs.station import StationWork
from pyglim.jobs.task import StationTask
from pyglim.store.damage import Damage, find_damage, set_aside
from pyglim.store.index import RAW
from pyglim.store.summary import StationChange
from pyglim.text import counted

Done = tuple[StationChange, Account]


def process_station(task: StationTask) -> Done:
    """Bring the RFs of a station that gets nothing new up to date."""
    return mending(task, StationWork.finish)


def review_station(task: StationTask) -> Done:
    """Check the metadata that an earlier version stored, and bring the RFs up to date with them."""
    return mending(task, StationWork.review)


def survey_station(task: StationTask) -> Done:
    """Sum up a station's files for the index."""
    return mending(task, StationWork.survey)


def check_rfs_without_records(task: StationTask) -> Done:
    """Keep only the imported RFs of a station that has no raw records."""
    return mending(task, _without_orphans)


def compact_station(task: StationTask) -> Done:
    """Leave one file for each of a station's stages."""
    return mending(task, lambda work: work.survey(merge=True))


def verify_station(task: StationTask, *, mend: bool) -> Done:
    """Check every byte of a station's files, and sum them up. Damaged ones are set aside if `mend` allows."""
    damage = find_damage(task.folder, task.station, task.known)
    if not damage:
        return _without_orphans(StationWork.begin(task), mend=mend)
    if mend:
        return _after_damage(task, damage, StationWork.survey)
    return StationChange(task.station), Account(damage=[f"{found.path} is damaged: {found.cause}." for found in damage])


def mending(task: StationTask, action: Callable[[StationWork], Done]) -> Done:
    """Work on a station. If that meets a damaged file, set it aside and start again."""
    try:
        return action(StationWork.begin(task))
    except DamagedFileError:
        if not (damage := find_damage(task.folder, task.station, task.known)):
            raise
        return _after_damage(task, damage, action)


def _without_orphans(work: StationWork, *, mend: bool = True) -> Done:
    """Sum up a station. Earlier versions left the RFs of lost records in place."""
    if count := count_orphans(work.task, work.raw):
        if mend:
            drop_orphans(work.task, work.raw)
        work.account.damage.append(
            f"{work.task.station} has lost the raw records of {counted(count, 'stored outcome')}. "
            + ("Their receiver functions are now left out." if mend else "Their receiver functions are still stacked.")
            + " Import those records again, or let an update download them."
        )
    return work.survey()


def _after_damage(task: StationTask, damage: list[Damage], action: Callable[[StationWork], Done]) -> Done:
    lines = [_set_aside(task, found) for found in damage]
    afresh = replace(task, known={}, states={})
    drop_orphans(afresh, StationWork.begin(afresh).raw)
    change, account = action(StationWork.begin(afresh))
    files = StationWork.begin(afresh).survey()[0]
    account.damage += lines
    if lost_raw := any(found.recipe == RAW for found in damage):
        account.unfinished.append(f"{task.station} lost raw records, which the next update will ask for.")
    return replace(change, raw=files.raw, rfs=files.rfs, complete=True, damaged=lost_raw), account


def _set_aside(task: StationTask, found: Damage) -> str:
    moved = f" It is now {set_aside(task.folder, found.path)}." if found.path.exists() else ""
    if found.recipe == RAW:
        outlook = (
            "Updates download its records again; imported ones must be imported again. "
            "Until then, their receiver functions are left out."
        )
    else:
        outlook = "Updates recompute its receiver functions, except imported ones: import those again."
    return f"{found.path} is damaged: {found.cause}.{moved} {outlook}"
