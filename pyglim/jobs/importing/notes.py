"""What an import of raw records tells the user about files and stations."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pyglim.jobs.account import Account
from pyglim.jobs.importing.waiting import OPEN_ENDED
from pyglim.jobs.writer import Writer
from pyglim.sources.given import GivenMetadata
from pyglim.sources.identify import NO_NETWORK, StationFinder
from pyglim.text import some_of


@dataclass(eq=False)
class FileUse:
    """What became of the files that hold some stations' traces."""

    used: set[str] = field(default_factory=set)
    missing: dict[str, str] = field(default_factory=dict)  # keys of MISSING_METADATA, for files that may yet serve
    assumptions: Counter[str] = field(default_factory=Counter)
    unplaced: list[str] = field(default_factory=list)
    mistimed: list[str] = field(default_factory=list)  # stations whose waves are not at the predicted onsets
    vacated: set[int] = field(default_factory=set)  # events that wrong headers made up, and whose records are gone

    def add(self, other: "FileUse") -> None:
        self.used |= other.used
        self.missing |= {f: need for f, need in other.missing.items() if self.missing.get(f, OPEN_ENDED) == OPEN_ENDED}
        self.assumptions += other.assumptions
        self.unplaced += other.unplaced
        self.mistimed += other.mistimed
        self.vacated |= other.vacated


def empty_folder_notes(paths: Iterable[Path], with_traces: Collection[str]) -> Iterator[str]:
    """The folders that were named, and under which no file holds a raw trace."""
    for path in paths:
        inside = tuple(f"{str(name).rstrip(os.sep)}{os.sep}" for name in (path.absolute(), path.resolve()))
        if path.is_dir() and not any(file.startswith(inside) for file in with_traces):
            yield f"No waveforms were found in {path}. Check the path, and any files that were skipped."


def note_columns(account: Account, given: GivenMetadata) -> None:
    """Say how the tables were read. Only where something was ignored is a Python caller warned."""
    account.routine += given.column_notes(ignoring=False)
    account.notes += given.column_notes(ignoring=True)


def station_notes(use: FileUse, sources: dict[str, list[str]]) -> Iterator[str]:
    """The stations that were renamed, that have no position, or whose onsets seem wrong."""
    if renamed := sorted(name for name, named in sources.items() if set(named) - {name}):
        yield f"Note: traces with no network code are taken to be of {some_of(renamed)}."
    if use.unplaced:
        yield f"No position is known for {some_of(sorted(use.unplaced))}."
    yield from timing_notes(use.mistimed)


def timing_notes(stations: list[str]) -> Iterator[str]:
    """A wrong position or time may still let a few records through, with wrong rays."""
    if stations:
        yield (
            f"Note: the records of {some_of(sorted(stations))} seldom show an arrival at the predicted onset. "
            "Check that latitude and longitude are not swapped, that west is negative and that times are UTC. "
            "`pyglim plot record` shows a record."
        )


def unmatched_notes(given: GivenMetadata, sources: dict[str, list[str]], use: FileUse) -> Iterator[str]:
    """Where positions are lacking, the metadata that found no station may show a misspelt code."""
    codes = {name.partition(".")[2] for name in sources.keys() - set(use.unplaced)}
    if use.unplaced and (unmatched := sorted(name for name in given.epochs if name.partition(".")[2] not in codes)):
        names = some_of([name.removeprefix(NO_NETWORK) for name in unmatched])
        yield f"The metadata name {names}, which no trace does."


def moved_notes(stations: StationFinder) -> Iterator[str]:
    """Metadata that contradict an earlier position either mend a mistake or make one."""
    if moved := stations.moved():
        yield (
            f"Note: the metadata move {some_of([f'{name} by {km:,.0f} km' for name, km in moved.items()])} from "
            "where the headers or the database had it. The metadata are used. "
            "Event cuts that were imported earlier must be imported again."
        )


def phase_notes(writer: Writer) -> Iterator[str]:
    """The phases that were stored with no recipe to process them."""
    for phase in sorted(writer.account.stored.keys() - {recipe.phase for recipe in writer.settings.recipes.values()}):
        yield (
            f"Note: no recipe uses the {phase} records yet. Add [recipes.{phase}] to {writer.folder.settings_file}, "
            "then run `pyglim db update --offline`."
        )
