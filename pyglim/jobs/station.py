"""The work on one station that every job ends with: bring its RFs up to date with its raw records."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pyglim.arrays import Integers, Mask, Table, batches
from pyglim.config.recipe import Recipe
from pyglim.errors import InputError
from pyglim.formats.surface import at_station
from pyglim.jobs.account import Account
from pyglim.jobs.earlier_records import SLIPPED, may_have_slipped
from pyglim.jobs.task import ALL_IMPORTED, StationTask, recipe_state
from pyglim.rf.directions import left_behind
from pyglim.rf.metadata_notes import metadata_notes, unmatched
from pyglim.rf.pipeline import BATCH, process
from pyglim.rf.plan import Plan, make_plan, reject_overlapped
from pyglim.rf.reasons import OTHER_EVENT, REMEDIES
from pyglim.rf.records import Records
from pyglim.store.documents import Metadata
from pyglim.store.folder import Folder
from pyglim.store.history import stored_settings
from pyglim.store.index import RAW
from pyglim.store.raw import RawStation
from pyglim.store.replaced import displaced
from pyglim.store.rfs import Part, RFStation, accepted
from pyglim.store.summary import Miss, RawSummary, RFSummary, StationChange, position_of

_OUT_OF_RANGE = ("distance", "source_depth")
_LACKING = ("no_coordinates", "no_orientation")
_LETTERS = "had no azimuths, so the channels' letters were taken at their word."
_MISFIT_LETTERS = "had metadata that do not fit, so the channels' letters were taken at their word."
_UNORIENTED = "with no metadata that fit, the azimuths are unknown. `pyglim db calibrate` can estimate them"
_CHANNELS_LOST = (
    "the stored metadata list no channels. If they came from StationXML that does, give that again with --stations: "
    "an earlier pyglim dropped channels that have no Depth or Elevation"
)
_CAVEATS = {
    ("orientation", "assumed"): _LETTERS,
    ("response", "none"): "had no response removed; the three channels are taken to have equal gains.",
    ("response", "sensitivity"): "had no full response, and were corrected by sensitivity alone.",
}


@dataclass(eq=False)
class StationWork:
    """One worker's hold on a station: store what is new with `add`, then call `finish`."""

    task: StationTask
    raw: RawStation
    change: StationChange
    account: Account
    _noted: set[int] = field(default_factory=set)  # the rows of the raw records whose metadata were looked at

    @classmethod
    def begin(cls, task: StationTask) -> "StationWork":
        """Open the station's raw segments."""
        raw = RawStation.open(task.station, task.folder.segments(task.station), task.known.get(RAW, ()))
        return cls(task, raw, StationChange(task.station), Account())

    def add(self, records: Iterable[Records], events: Table, metadata: Metadata | None = None) -> None:
        """Store records and metadata. `events` holds the records' events, as the index has them.

        The stored records that they replace are set aside, before the new segment appears.
        """

        def counting() -> Iterator[Records]:
            tables: list[Table] = []
            for batch in records:
                for phase in batch.table["phase"].tolist():
                    self.account.stored[phase] += 1
                if len(self.raw.records):
                    tables.append(batch.table)
                yield batch
            self._set_aside(displaced(self.raw.records, tables))

        self.raw = self.raw.add(counting(), np.concatenate([self.task.revisions, events]), metadata)

    def withdraw(self, events: Sequence[int]) -> None:
        """Set aside the records of some events, and go on without them."""
        gone = np.isin(self.raw.records["event"], events)
        if gone.any():
            self._set_aside(np.flatnonzero(gone))
            self.raw = self.raw.add(drop=gone)

    def _set_aside(self, rows: Integers) -> None:
        if len(rows):
            self.task.replaced.keep(self.raw, rows)
            self.account.replaced[self.task.replaced.path] += len(rows)

    def miss(self, misses: Iterable[tuple[str, int, str] | Miss]) -> None:
        """Remember the phase, event and reason of candidates that gave no raw record."""
        for miss in misses:
            self.change.misses.append(Miss(*miss))
            self.account.misses[miss[2]] += 1

    def finish(self) -> tuple[StationChange, Account]:
        """Process what is new or stale, and sum the station up for the index."""
        task = self.task
        self.raw = self.raw.add(events=task.revisions)
        self.change.revised = task.revisions["event"]
        names = [segment.name for segment in self.raw.segments]
        if set(names) != set(task.known.get(RAW, ())):
            self.change.raw = RawSummary.of(self.raw, task.known.get(RAW, ()))
        for name, recipe in task.settings.recipes.items():
            state = self._state(recipe)
            if names and (state != task.states.get(name) or len(task.revisions)):
                stored = self._process(name, recipe)
                self.change.rfs.append(RFSummary.of(stored, name, state, task.known.get(name, ())))
        return self.change, self.account

    def review(self) -> tuple[StationChange, Account]:
        """Check metadata that an earlier version stored as those of today are checked, and redo what that changes."""
        if len(self.raw.channels.table):
            self.raw = self.raw.add(metadata=self.raw.metadata().read_again(self.task.station))
        if left_behind(self.raw.records, self.raw.channels).any():
            self.task = replace(self.task, states={})
        done = self.finish()
        if slipped := int(may_have_slipped(self.raw.records).sum()):
            self.account.flaws[SLIPPED, self.task.station] = slipped
        self._note_flaws(np.arange(len(self.raw.records)))
        table = self.raw.channels.table
        dated = np.isfinite(table["start"]).any()  # as StationXML is, and a plain list of stations is not
        if dated and not (table["channel"] != "").any() and np.isnan(self.raw.records["azimuth"]).any():
            self.account.flaws[_CHANNELS_LOST, self.task.station] = len(self.raw.records)
        return done

    def survey(self, *, merge: bool = False) -> tuple[StationChange, Account]:
        """Sum up all the station's files, and process nothing. On request, first merge those of each stage."""
        self.raw = self.raw.add(merge_all=merge)
        self.change.raw, self.change.complete = RawSummary.of(self.raw, ()), True
        for name in sorted({*self.task.folder.recipes(), *self.task.known} - {RAW}):
            stored = self._stored(name)
            stored = stored.add([], stored.phase, stored.settings, merge_all=merge)
            if stored.segments:
                self.change.rfs.append(RFSummary.of(stored, name, self._state_if_done(name, stored), ()))
        return self.change, self.account

    def _stored(self, name: str) -> RFStation:
        task = self.task
        return RFStation.open(task.station, task.folder.segments(task.station, name), task.known.get(name, ()))

    def _state(self, recipe: Recipe) -> str:
        return recipe_state(recipe.digest(), [segment.name for segment in self.raw.segments], self.task.corrections)

    def _state_if_done(self, name: str, stored: RFStation) -> str:
        if not self.raw.segments:
            return ALL_IMPORTED if stored.outcomes["imported"].all() else ""
        recipe = self.task.settings.recipes.get(name)
        if recipe is None or stored.phase != recipe.phase:
            return ""
        # While an index is rebuilt its catalogue is not yet whole, so a stored rejection stands.
        overlapped = stored.outcomes["event"][stored.outcomes["reason"] == OTHER_EVENT]
        rows, _, stale = self._due(stored, recipe, overlapped)
        return "" if len(rows) or stale.any() else self._state(recipe)

    def _process(self, name: str, recipe: Recipe) -> RFStation:
        task, stored = self.task, self._stored(name)
        if stored.outcomes["imported"].any() and stored.phase != recipe.phase:
            raise InputError(
                f"{task.station} has imported {stored.phase} receiver functions in recipe {name}, which "
                f"{task.folder.settings_file} gives the phase {recipe.phase}. Use another name for that recipe."
            )
        rows, plan, stale = self._due(stored, recipe)
        self._note_flaws(rows[~np.isin(plan.outcomes["reason"], _OUT_OF_RANGE)])
        records = self.raw.records[rows]
        explained = records["event"][unmatched(records, self.raw.channels)]
        parts = self._counted(name, self._parts(rows, plan, recipe), explained)
        settings = stored_settings(recipe.model_dump(mode="json"), name in task.format_1)
        return stored.add(parts, recipe.phase, settings, drop=stale)

    def _due(
        self, stored: RFStation, recipe: Recipe, overlapped: Integers | None = None
    ) -> tuple[Integers, Plan, Mask]:
        """The raw records that have no outcome yet, their plan, and which stored outcomes no longer hold.

        `overlapped` names events whose records are taken to hold a stronger one, whatever the catalogue says.
        """
        raw, old, imported = self.raw, stored.outcomes, stored.outcomes["imported"]
        wanted = (raw.records["phase"] == recipe.phase) & ~np.isin(raw.records["event"], old["event"][imported])
        rows = np.flatnonzero(wanted)
        plan = plan_station(self.task.folder, raw, raw.records[rows], self.task.corrections, recipe, self.task.crowded)
        if overlapped is not None:
            reject_overlapped(plan.outcomes, np.isin(plan.outcomes["event"], overlapped))
        due = ~np.isin(plan.outcomes["fingerprint"], old["fingerprint"])
        stale = ~imported & ~np.isin(old["fingerprint"], plan.outcomes["fingerprint"])
        return rows[due], plan.take(due), stale

    def _parts(self, rows: Table, plan: Plan, recipe: Recipe) -> Iterator[Part]:
        undecided = plan.outcomes["reason"] == ""
        yield plan.outcomes[~undecided], {}
        rows, plan = rows[undecided], plan.take(undecided)
        for part in batches(len(rows), BATCH):
            records = self.raw.read(rows[part])
            yield from process(self.task.station, records, plan.take(part), self.raw.channels.responses, recipe)

    def _note_flaws(self, rows: Integers) -> None:
        """Each raw record is counted once, however many recipes use it."""
        fresh = sorted(set(rows.tolist()) - self._noted)
        self._noted.update(fresh)
        for flaw, count in metadata_notes(self.raw.records[fresh], self.raw.channels).items():
            self.account.flaws[flaw, self.task.station] += count

    def _counted(self, name: str, parts: Iterable[Part], mismatched: Integers) -> Iterator[Part]:
        """`mismatched` has the events whose metadata do not fit. No note may say that these have none."""
        for outcomes, traces in parts:
            misfit = np.isin(outcomes["event"], mismatched)
            for reason, count in Counter(outcomes["reason"].tolist()).items():
                self.account.outcomes[name, reason] += count
            for reason in outcomes["reason"][~(misfit & np.isin(outcomes["reason"], _LACKING))].tolist():
                if reason in REMEDIES:
                    self.account.mendable[reason, self.task.station] += 1
            if unoriented := int((misfit & (outcomes["reason"] == "no_orientation")).sum()):
                self.account.flaws[_UNORIENTED, self.task.station] += unoriented
            good = accepted(outcomes)
            caveats = {text: outcomes[column] == value for (column, value), text in _CAVEATS.items()}
            caveats[_MISFIT_LETTERS] = caveats[_LETTERS] & misfit
            caveats[_LETTERS] &= ~misfit
            caveats["have no station elevation, so sea level is used."] = np.isnan(outcomes["station_elevation"])
            self.account.caveats += Counter({text: int((good & rows).sum()) for text, rows in caveats.items()})
            yield outcomes, traces


def plan_station(
    folder: Folder, raw: RawStation, records: Table, corrections: Table, recipe: Recipe, catalogue: Table | None = None
) -> Plan:
    """The plan for some of a station's raw records. `catalogue` has the events that may disturb them."""
    if position := position_of(raw):
        recipe = at_station(recipe, folder.root, *position[:2])
    return make_plan(records, raw.events_of(records), raw.channels, corrections, recipe, catalogue)
