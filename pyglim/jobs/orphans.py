"""RFs whose raw records are lost. No recipe could ever redo them, so they must not stay in stacks."""

import shutil
from collections.abc import Iterator

import numpy as np

from pyglim.arrays import Mask
from pyglim.jobs.task import StationTask
from pyglim.store.damage import place_aside
from pyglim.store.index import RAW
from pyglim.store.raw import RawStation
from pyglim.store.rfs import RFStation


def count_orphans(task: StationTask, raw: RawStation) -> int:
    """The outcomes of a station, in all recipes, that were made of records which it no longer has."""
    return sum(int(orphaned.sum()) for _, orphaned in _with_orphans(task, raw))


def drop_orphans(task: StationTask, raw: RawStation) -> None:
    """Write the station's RFs again without them. Copies of the old files go to damaged/, as they may be the last."""
    for stored, orphaned in _with_orphans(task, raw):
        for segment in stored.segments:
            path = stored.folder / segment.name
            shutil.copyfile(path, place_aside(task.folder, path.with_name(f"{path.name}.orphaned")))
        stored.add([], stored.phase, stored.settings, drop=orphaned)


def _with_orphans(task: StationTask, raw: RawStation) -> Iterator[tuple[RFStation, Mask]]:
    for recipe in (name for name in task.folder.recipes() if name != RAW):
        stored = RFStation.open(task.station, task.folder.segments(task.station, recipe), task.known.get(recipe, ()))
        recorded = np.isin(stored.outcomes["event"], raw.records["event"][raw.records["phase"] == stored.phase])
        if (orphaned := ~recorded & ~stored.outcomes["imported"]).any():
            yield stored, orphaned
