"""The receiver functions that a stack or a figure asks for, a station at a time."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pyglim.config.selection import CIRCULAR, Selection
from pyglim.config.settings import Settings
from pyglim.errors import InputError, no_station_matches
from pyglim.formats.corrections import read_corrections
from pyglim.formats.exclusions import Periods, read_exclusions
from pyglim.jobs.account import tally_lines
from pyglim.jobs.excluded import report_excluded
from pyglim.jobs.task import stale_stations
from pyglim.rf.reasons import REMEDIES
from pyglim.rf.records import RFs
from pyglim.rf.select import select, within
from pyglim.store.folder import Folder
from pyglim.store.guard import own_files
from pyglim.store.index import Index
from pyglim.store.rfs import read_rfs
from pyglim.store.summary import RFSet
from pyglim.text import counted

log = logging.getLogger(__name__)
_AHEAD_STATIONS, _AHEAD_BYTES = 16, 8_000_000


@dataclass(frozen=True)
class Query:
    """Which RFs of a database: a recipe, patterns for NET.STA, and ranges."""

    folder: Folder
    recipe: str = "P"
    patterns: Sequence[str] = ("*",)
    selection: Selection = field(default_factory=Selection)
    equal_weights: bool = False

    @cached_property
    def settings(self) -> Settings:
        """The database's settings, read once. They go to workers with the query."""
        return self.folder.settings()

    def keeps_format_1(self) -> bool:
        """Whether the recipe was begun in format 1 and is not weighted, so that its stacks must stay as they were."""
        recipe = self.settings.recipes.get(self.recipe)
        return self.folder.history(self.recipe).format_1 and not (recipe and recipe.quality == "weighted")

    def result(self, stem: str, suffix: str = "") -> Path:
        """Where a result goes by default. Each recipe has its own: hk.csv for P, and hk_NAME.csv for any other."""
        self.folder.require()
        return self.folder.results / (f"{stem}{suffix}" if self.recipe == "P" else f"{stem}_{self.recipe}{suffix}")

    def inputs(self) -> list[Path]:
        """The files that the RFs come from, which no output may replace."""
        models = [recipe.surface_velocities for recipe in self.settings.recipes.values()]
        named = [self.folder.root / Path(model).expanduser() for model in models if isinstance(model, str)]
        return [*own_files(self.folder.root), *named]

    def readers(self) -> list["StationReader"]:
        """Those of `stations` that may have selected RFs, of which there is at least one."""
        if not (readers := [reader for reader in self.stations() if reader.may_be_selected()]):
            raise self.nothing_selected()
        return readers

    def stations(self) -> list["StationReader"]:
        """A reader for each matching station that has RFs, by name. An empty result is an error that says why."""
        with self.folder.index() as index:
            exclusions = read_exclusions(self.folder.exclusions_file, index.stations())
            rf_sets, names = index.rf_sets(self.recipe), index.stations(self.patterns)
            files = index.recipe_segments(self.recipe)
            readers = [
                StationReader(self, rf_sets[name], files.get(name, []), exclusions.get(name, []))
                for name in names
                if name in rf_sets and rf_sets[name].rfs
            ]
            if not readers:
                raise InputError(self.why_empty(index, names))
            report_excluded(self.folder, index, self.recipe, names)
            self.warn_if_stale(index, names)
        if len(phases := sorted({reader.summary.phase for reader in readers})) > 1:
            raise InputError(f"Recipe {self.recipe} holds both {' and '.join(phases)} RFs. Finish `pyglim db update`.")
        return readers

    def warn_if_stale(self, index: Index, names: list[str]) -> None:
        """Warn of those of these stations whose RFs an update would redo."""
        settings, corrections = self.settings, read_corrections(self.folder.corrections_file)
        stale = stale_stations(index, settings, corrections, {self.recipe} & settings.recipes.keys())
        if behind := set(stale) & set(names):
            log.warning(
                "The receiver functions of %s are older than the settings or corrections. "
                "Redo them with `pyglim db update --offline`.",
                counted(len(behind), "station"),
            )

    def read(self, names: Sequence[str] = ("rf",)) -> list[RFs]:
        """The selected RFs of each station that has some, all in memory."""
        if not (stations := [rfs for reader in self.readers() if len(rfs := reader.read(names))]):
            raise self.nothing_selected()
        return stations

    def nothing_selected(self) -> InputError:
        """The error for stations whose RFs all fall to the ranges or the exclusions."""
        causes = [f"the range of {name}" for name in self.selection.ranges()]
        if self.folder.exclusions_file.exists():
            causes.append(str(self.folder.exclusions_file))
        return InputError(f"No receiver function is left by {' and '.join(causes)}. Widen the selection.")

    def why_empty(self, index: Index, names: list[str]) -> str:
        """The message for the stations that match, of which none has RFs."""
        if not names:
            return why_no_station(self.folder, index, self.patterns)
        tally = index.tally(names[0] if len(names) == 1 else None)
        if self.recipe not in (known := {*self.settings.recipes, *filter(None, index.tally())}):
            return (
                f"There is no recipe '{self.recipe}'; the database has {', '.join(sorted(known))}. "
                f"Choose one with --recipe, or add it to {self.folder.settings_file} and update."
            )
        where = "" if list(self.patterns) == ["*"] else f" at {', '.join(self.patterns)}"
        lines = [f"Recipe {self.recipe} has no receiver functions{where}."]
        if self.recipe not in tally:
            return f"{lines[0]} It has processed no record: run `pyglim db update`, or import records of its phase."
        remedies = [REMEDIES[reason] for reason in tally[self.recipe] if reason in REMEDIES]
        remedies = remedies or ["Add records or loosen the recipe, then run `pyglim db update`."]
        return "\n".join([*lines, *tally_lines(tally[self.recipe]), *remedies])


def why_no_station(folder: Folder, index: Index, patterns: Sequence[str]) -> str:
    """The message for patterns that match no station."""
    if not (everything := index.stations()):
        return f"{folder.root} holds no records. Fill it with `pyglim db import` or `pyglim db update`."
    return no_station_matches(patterns, everything)


@dataclass(frozen=True)
class StationReader:
    """Reads one station's part of a query. It can go to a worker."""

    query: Query
    summary: RFSet
    segments: list[str]
    excluded: Periods

    @property
    def station(self) -> str:
        return self.summary.station

    def may_be_selected(self) -> bool:
        """False if the index alone shows that none of the station's RFs is selected."""
        if (-np.inf, np.inf) in self.excluded:
            return False
        ranges = self.query.selection.ranges()
        inside = (
            within(np.array(getattr(self.summary, name)), ranges[name], name in CIRCULAR)
            for name in ranges.keys() & {"latitude", "longitude"}
        )
        return not ranges or bool(self.summary.spread > 1e-6 or all(inside))

    def read(self, names: Sequence[str] = ("rf",)) -> RFs:
        """The selected RFs, of which there may be none, with those of the named traces that they have."""
        rfs = read_rfs(
            self.station,
            self.query.folder.segments(self.station, self.query.recipe),
            self.segments,
            ["rf", *names] if "likeness" in self.query.selection.ranges() else names,
        )
        for start, end in self.excluded:
            time = np.nan_to_num(rfs.table["event_time"], nan=-np.inf)
            rfs = rfs.take((time < start) | (time >= end))
        rfs = select(rfs, self.query.selection)
        if self.query.equal_weights:
            rfs.table["weight"] = 1
        return replace(rfs, traces={name: rfs.traces[name] for name in names if name in rfs.traces})


def read_in_turn(readers: Iterable[StationReader], names: Sequence[str] = ("rf",)) -> Iterator[RFs]:
    """What each reads. Several are read in a row, since HDF5 and a stack push each other's code out of the
    processor's cache, which costs a tenth of their time."""
    waiting: deque[RFs] = deque()
    size = 0
    for reader in readers:
        waiting.append(reader.read(names))
        size += sum(traces.data.nbytes for traces in waiting[-1].traces.values())
        if len(waiting) == _AHEAD_STATIONS or size > _AHEAD_BYTES:
            size = 0
            yield from _emptied(waiting)
    yield from _emptied(waiting)


def _emptied(waiting: deque[RFs]) -> Iterator[RFs]:
    while waiting:
        yield waiting.popleft()
