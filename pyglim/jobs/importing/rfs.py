"""`pyglim rf import`: store receiver functions that were made elsewhere."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pyglim import progress
from pyglim.arrays import blank
from pyglim.config.ready_made import Conventions
from pyglim.config.recipe import PHASE_DEFAULTS, phase_named
from pyglim.config.settings import check_recipe_name
from pyglim.errors import DamagedFileError, InputError
from pyglim.formats.paths import walk
from pyglim.formats.rf_reading import GAUSS, given_dialect
from pyglim.formats.waveforms import forget_files
from pyglim.jobs.account import Account
from pyglim.jobs.importing.raw import list_files
from pyglim.jobs.task import StationTask
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.rf.mixture import Kind, kinds_of, mixture
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import EVENT, RFs
from pyglim.sources.local import Listing
from pyglim.sources.ready_made import Item, Loader, event_keys, items_of, keys_of, notes, scan_rfs
from pyglim.sources.trace_index import TraceIndex
from pyglim.store.folder import Folder
from pyglim.store.history import stored_settings
from pyglim.store.rfs import Part, RFStation, accepted, read_rfs
from pyglim.store.summary import RFSummary, StationChange
from pyglim.text import counted

# Of the stations that an import leaves alone. Each import compares with those before it, so a few stand for all.
_COMPARED_STATIONS = 25


@dataclass(frozen=True, eq=False)
class _Task:
    station: StationTask
    recipe: str
    phase: str
    items: list[Item]
    keys: dict[str, int]
    given: Conventions


def list_rfs(pool: Pool, files: Sequence[str], given: Conventions, trace_index: TraceIndex) -> Listing:
    """Put the RFs of some files in the trace index. Finding none is an error that says why."""
    if given.gauss is not None and not GAUSS[0] <= given.gauss <= GAUSS[1]:
        raise InputError(f"The Gaussian must be from {GAUSS[0]:g} to {GAUSS[1]:g}, not {given.gauss:g}.")
    given_dialect(given)  # a wrong name is one error, and not one for each file
    listing = Listing()
    list_files(pool, files, partial(scan_rfs, given=given), trace_index, listing)
    if not trace_index.counts:
        raise nothing_read(files, listing.skipped, notes(listing.assumptions))
    return listing


def nothing_read(files: Sequence[str], skipped: dict[str, str], lines: Sequence[str] = ()) -> InputError:
    """The error for files that gave no receiver function."""
    heading = f"No receiver function could be read from {counted(len(files), 'file')}."
    return InputError("\n".join([heading, *Account(skipped=skipped).remarks(), *lines]))


def import_rfs(pool: Pool, folder: Folder, paths: Sequence[Path], recipe: str, given: Conventions) -> Account:
    """Import ready-made RFs into a recipe, making the database if it is not there."""
    check_recipe_name(recipe)
    files = walk(paths, leave_out=folder.root)
    with closing(TraceIndex()) as trace_index:
        try:
            listing = list_rfs(pool, files, given, trace_index)
            folder.create()
            with Writer.open(folder, pool) as writer:
                _import(writer, trace_index, listing, recipe, given)
        finally:
            forget_files()
    account = writer.account
    if not (account.outcomes.total() or account.already_stored):
        raise nothing_read(files, account.skipped)
    return account


def summary(account: Account) -> list[str]:
    """What the command prints at its end."""
    already = f"; {account.already_stored:,} were already there" if account.already_stored else ""
    stored = [
        f"Stored {counted(count, 'receiver function')} in recipe {recipe}{already}."
        for (recipe, _), count in account.outcomes.items()
    ]
    return [*account.remarks(), *stored]


def _import(writer: Writer, trace_index: TraceIndex, listing: Listing, recipe: str, given: Conventions) -> None:
    account, phase = writer.account, _phase_of(writer, recipe, listing.phases)
    keys, new = event_keys(writer.index.events(), listing)

    def tasks() -> Iterator[_Task]:
        for station in trace_index.largest_first():
            items = items_of(trace_index.get(station))
            others = {item.trace.file: item.header.phase for item in items if item.header.phase != phase}
            account.skipped |= {file: _other_phase(recipe, phase, own) for file, own in others.items()}
            items = [item for item in items if item.header.phase == phase]
            yield _Task(writer.task(station), recipe, phase, items, keys_of(items, keys), given)

    if phase not in listing.phases:
        raise InputError(
            f"Nothing was imported: {_other_phase(recipe, phase, next(iter(listing.phases)))}. Files that name no "
            "phase in `ka` are taken as P, unless --phase is given."
        )
    writer.index.put_events(new, blank(EVENT, 0))
    assumptions, kinds = listing.assumptions, _kinds_elsewhere(writer, recipe, trace_index.counts)
    for change, own, its_assumptions, its_kinds in progress.track(
        writer.pool.map(_station, tasks()), len(trace_index.counts), "Importing"
    ):
        writer.index.record(change)
        account.add(own)
        assumptions += its_assumptions
        kinds |= its_kinds
    account.skipped |= listing.skipped
    account.notes += notes(assumptions)
    if replaced := assumptions["replaced"]:
        account.notes.append(f"Note: {replaced:,} of the RFs replaced those that recipe {recipe} had for their events.")
    if mixed := mixture(kinds):
        account.notes.append(f"Note: recipe {recipe} {mixed}")


def _kinds_elsewhere(writer: Writer, recipe: str, stations: Collection[str]) -> set[Kind]:
    """The Gaussians and frames that a recipe has at other stations than these."""
    files, kinds = writer.index.recipe_segments(recipe), set()
    others = sorted(name for name, found in writer.index.rf_sets(recipe).items() if found.rfs and name not in stations)
    for station in others[:: 1 + len(others) // _COMPARED_STATIONS]:
        with suppress(DamagedFileError):  # an update reports that
            kinds |= kinds_of(read_rfs(station, writer.folder.segments(station, recipe), files[station], ()).table)
    return kinds


def _phase_of(writer: Writer, recipe: str, offered: Counter[str]) -> str:
    """A recipe has one phase: that of its settings, its stored RFs or its name, else of most of the new ones."""
    known: dict[str, str] = {name: settings.phase for name, settings in writer.settings.recipes.items()}
    known = dict(writer.index.rows("SELECT DISTINCT recipe, phase FROM rf_sets WHERE phase != ''")) | known
    if twins := [name for name in known if name != recipe and name.lower() == recipe.lower()]:
        raise InputError(f"The database has a recipe {twins[0]}, which {recipe} would share a folder with. Use that.")
    named = phase_named(recipe) if phase_named(recipe) in PHASE_DEFAULTS else None
    return str(known.get(recipe) or named or max(sorted(offered), key=offered.__getitem__))


def _other_phase(recipe: str, phase: str, own: str) -> str:
    return f"recipe {recipe} is for {phase} RFs, and these are {own}. Import them with --recipe {own}"


def _station(task: _Task) -> tuple[StationChange, Account, Counter[str], set[Kind]]:
    station = task.station.station
    loader = Loader(station, task.items, task.keys, task.given)
    change, account = store_rfs(task.station, task.recipe, task.phase, loader.batches(), loader.assumptions)
    account.skipped = loader.skipped
    account.already_stored += loader.copies
    stored = read_rfs(station, task.station.folder.segments(station, task.recipe), (), ())
    return change, account, loader.assumptions, kinds_of(stored.table)


def store_rfs(
    task: StationTask, recipe: str, phase: str, batches: Iterable[RFs], assumptions: Counter[str]
) -> tuple[StationChange, Account]:
    """Store one station's RFs in a recipe. Each replaces what its event had, unless their fingerprints are equal."""
    known, account = task.known.get(recipe, ()), Account()
    stored = RFStation.open(task.station, task.folder.segments(task.station, recipe), known)
    if stored.phase not in ("", phase):
        raise InputError(f"Recipe {recipe} holds {stored.phase} RFs, and these are {phase}. Choose another --recipe.")
    old = stored.outcomes
    account.outcomes[recipe, ACCEPTED] = 0

    def parts() -> Iterator[Part]:
        for rfs in batches:
            new = rfs.take(~np.isin(rfs.table["fingerprint"], old["fingerprint"]))
            new.table["reason"], new.table["imported"] = ACCEPTED, True
            account.outcomes[recipe, ACCEPTED] += len(new)
            account.already_stored += len(rfs) - len(new)
            assumptions["replaced"] += int(np.isin(new.table["event"], old["event"][accepted(old)]).sum())
            yield new.table, new.traces

    # The settings go on describing the station's other RFs, which were made here.
    settings = stored.settings if stored.segments else stored_settings({}, recipe in task.format_1)
    stored = stored.add(parts(), phase, settings)
    summaries = [RFSummary.of(stored, recipe, task.states.get(recipe, ""), known)] if stored.segments else []
    return StationChange(task.station, rfs=summaries), account
