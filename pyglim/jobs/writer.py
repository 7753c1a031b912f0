"""The one writer of a database: it hands out stations, and commits what workers did to them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from pyglim import progress
from pyglim.formats.corrections import read_corrections
from pyglim.jobs.account import Account
from pyglim.jobs.task import NO_CORRECTIONS, StationTask, stale_stations, stations_without_records
from pyglim.parallel import Pool
from pyglim.store import journal
from pyglim.store.folder import Folder
from pyglim.store.index import RAW, Index
from pyglim.store.replaced import ReplacedSet
from pyglim.store.summary import StationChange

log = logging.getLogger(__name__)
Result = TypeVar("Result")
_METADATA_REVIEW = "gains and heights"


class Writer:
    """The one writer of a database."""

    def __init__(self, folder: Folder, index: Index, pool: Pool) -> None:
        self.folder, self.index, self.pool = folder, index, pool
        self.settings = folder.settings()
        self.corrections = read_corrections(folder.corrections_file)
        self.account = Account()
        self._replaced = ReplacedSet.next_in(folder.replaced)
        if not (folder.root / "raw").exists():
            index.mark_done(_METADATA_REVIEW)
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
                journal.log.info("\n".join([*writer.account.lines(), *writer.account.flaws_in_full()]))

    def task(self, station: str) -> StationTask:
        """The task for a station, from the index as it is now."""
        query = "SELECT state FROM rf_sets WHERE recipe = ? AND station = ?"
        states = {name: state for name in self.settings.recipes for (state,) in self.index.rows(query, name, station)}
        corrections = self.corrections.get(station, NO_CORRECTIONS)
        known, revisions = self.index.segments(station), self.index.revisions(station)
        crowded = self.index.crowded_events()
        return StationTask(
            self.folder,
            self.settings,
            station,
            known,
            states,
            corrections,
            revisions,
            self._format_1,
            crowded,
            self._replaced,
        )

    def run(
        self, work: Callable[[Any], tuple[StationChange, Account]], tasks: Iterable[Any], total: int, label: str
    ) -> None:
        """Map work over tasks, and commit each station's change."""
        for change, account in progress.track(self.map(work, tasks), total, label):
            self.commit(change, account)

    def map(self, work: Callable[[Any], Result], tasks: Iterable[Any]) -> Iterator[Result]:
        """`Pool.map`, with the workers' warnings in the database's log."""
        return self.pool.map(self.logged(work), tasks)

    def logged(self, work: Callable[[Any], Result]) -> Callable[[Any], Result]:
        """The same work, with its warnings in the database's log."""
        return partial(journal.logged, self.folder.log_file, work)

    def commit(self, change: StationChange, account: Account) -> None:
        """Take in what a worker did to a station."""
        self.index.record(change)
        self.account.add(account)

    def _review_metadata(self) -> None:
        """Once for each index. Only the stations whose metadata then read differently are written to."""
        if not self.index.is_done(_METADATA_REVIEW):
            from pyglim.jobs.earlier_records import reopen_refusals
            from pyglim.jobs.repair import review_station

            self.account.notes += reopen_refusals(self.index)
            stations = sorted(self.index.recipe_segments(RAW))
            self.run(review_station, map(self.task, stations), len(stations), "Checking metadata")
            self.index.mark_done(_METADATA_REVIEW)

    def process_stale(self) -> None:
        """Bring the RFs of every station up to date."""
        self._review_metadata()
        stale = stale_stations(self.index, self.settings, self.corrections, self.settings.recipes)
        if unknown := sorted(self.corrections.keys() - set(self.index.stations())):
            log.warning(
                "%s names stations that the database lacks: %s.", self.folder.corrections_file, ", ".join(unknown)
            )
        if stale:
            from pyglim.jobs.repair import process_station  # only now, so that an idle update starts quickly

            self.run(process_station, map(self.task, stale), len(stale), "Processing stations")
        if bare := stations_without_records(self.index):
            from pyglim.jobs.repair import check_rfs_without_records

            self.run(check_rfs_without_records, map(self.task, bare), len(bare), "Indexing stations")
