"""Rank 0's side of a job that changes the database: hand out stations, and commit what comes back."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pyglim import progress
from pyglim.arrays import Table, as_stored, blank
from pyglim.config.settings import Settings
from pyglim.formats.corrections import read_corrections
from pyglim.parallel import Pool
from pyglim.rf.records import CORRECTION
from pyglim.store import journal
from pyglim.store.folder import Folder
from pyglim.store.index import RAW, Index, Known
from pyglim.store.summary import StationChange
from pyglim.workflows.account import Account

log = logging.getLogger(__name__)
Result = TypeVar("Result")
NO_CORRECTIONS = blank(CORRECTION, 0)


@dataclass(frozen=True, eq=False)
class StationTask:
    """All that a worker needs to change one station. No two workers hold the same station at once."""

    folder: Folder
    settings: Settings
    station: str
    known: Known
    states: dict[str, str]  # by recipe: the inputs that its RFs are up to date with
    corrections: Table
    revisions: Table
    format_1: frozenset[str]  # the recipes that were begun under the defaults of format 1
    crowded: Table  # the catalogue's events that are near another in time


def recipe_state(digest: bytes, raw_segments: Iterable[str], corrections: Table) -> str:
    """A hash of all that a station's RFs depend on. While it is unchanged, the station is not even opened."""
    inputs = digest + " ".join(sorted(raw_segments)).encode() + as_stored(corrections).tobytes()
    return hashlib.sha256(inputs).hexdigest()[:16]


class Writer:
    """The one writer of a database."""

    def __init__(self, folder: Folder, index: Index, pool: Pool) -> None:
        self.folder, self.index, self.pool = folder, index, pool
        self.settings = folder.settings()
        self.corrections = read_corrections(folder.corrections_file)
        self.account = Account()
        stored_under = {name: name for name in folder.recipes() if name != RAW} | self.settings.kept_ladders
        self._format_1 = frozenset(name for name, other in stored_under.items() if folder.history(other).format_1)

    @classmethod
    @contextmanager
    def open(cls, folder: Folder, pool: Pool) -> Iterator["Writer"]:
        """Hold the database's lock and its index."""
        with folder.writing() as index, journal.job(folder.log_file):
            writer = cls(folder, index, pool)
            yield writer
            if writer.account != Account():
                journal.log.info("\n".join(writer.account.lines()))

    def task(self, station: str) -> StationTask:
        """The task for a station, from the index as it is now."""
        query = "SELECT state FROM rf_sets WHERE recipe = ? AND station = ?"
        states = {name: state for name in self.settings.recipes for (state,) in self.index.rows(query, name, station)}
        corrections = self.corrections.get(station, NO_CORRECTIONS)
        known, revisions = self.index.segments(station), self.index.revisions(station)
        crowded = self.index.crowded_events()
        return StationTask(
            self.folder, self.settings, station, known, states, corrections, revisions, self._format_1, crowded
        )

    def run(
        self, work: Callable[[Any], tuple[StationChange, Account]], tasks: Iterable[Any], total: int, label: str
    ) -> None:
        """Map work over tasks, and commit each station's change."""
        for change, account in progress.track(self.map(work, tasks), total, label):
            self.commit(change, account)

    def map(self, work: Callable[[Any], Result], tasks: Iterable[Any]) -> Iterator[Result]:
        """`Pool.map`, with the workers' warnings in the database's log."""
        return self.pool.map(partial(journal.logged, self.folder.log_file, work), tasks)

    def commit(self, change: StationChange, account: Account) -> None:
        """Take in what a worker did to a station."""
        self.index.record(change)
        self.account.add(account)

    def process_stale(self) -> None:
        """Bring the RFs of every station up to date."""
        stale = stale_stations(self.index, self.settings, self.corrections, self.settings.recipes)
        if unknown := sorted(self.corrections.keys() - set(self.index.stations())):
            log.warning(
                "%s names stations that the database lacks: %s.", self.folder.corrections_file, ", ".join(unknown)
            )
        if stale:
            from pyglim.workflows.repair import process_station

            self.run(process_station, map(self.task, stale), len(stale), "Processing stations")


def stale_stations(
    index: Index, settings: Settings, corrections: dict[str, Table], recipes: Iterable[str]
) -> list[str]:
    """The stations whose RFs are not up to date, the largest first, so that workers finish together."""
    raw = index.recipe_segments(RAW)
    stale = {station for (station,) in index.rows("SELECT DISTINCT station FROM revisions")}
    for name in recipes:
        digest = settings.recipes[name].digest()
        done = dict(index.rows("SELECT station, state FROM rf_sets WHERE recipe = ?", name))
        for station, segments in raw.items():
            if done.get(station) != recipe_state(digest, segments, corrections.get(station, NO_CORRECTIONS)):
                stale.add(station)
    stale &= raw.keys()
    return [name for (name,) in index.rows("SELECT station FROM stations ORDER BY records DESC") if name in stale]
