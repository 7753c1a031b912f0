"""The stacks of what a recipe kept and of what it rejected, for a figure.

Rejected records have no stored RF, so they are processed anew. A seeded sample bounds the time and the memory.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pyglim import progress
from pyglim.api.analysis import station_stack, with_moveout
from pyglim.arrays import Floats, Table, batches
from pyglim.config.recipe import Recipe
from pyglim.errors import InputError
from pyglim.formats.corrections import read_corrections
from pyglim.jobs.query import Query
from pyglim.jobs.station import plan_station
from pyglim.jobs.task import NO_CORRECTIONS
from pyglim.rf.dataset import to_dataset
from pyglim.rf.pipeline import BATCH, process
from pyglim.rf.reasons import ACCEPTED, QUALITY_REASONS
from pyglim.rf.records import RFs
from pyglim.store.folder import Folder
from pyglim.store.index import RAW, Index, Known
from pyglim.store.raw import RawStation
from pyglim.store.rfs import RFStation, read_rfs

MOST_STATIONS = 200  # for each outcome
MOST_KEPT, MOST_REJECTED = 3000, 1000  # records of each outcome, which bounds the time to some seconds
WEIGHT_CLASSES = ("Heaviest quarter", "Second quarter", "Third quarter", "Lightest quarter")


def quality_stacks(query: Query) -> xr.Dataset:
    """The stacks after moveout, of each outcome that can have one, and of each quarter of the kept RFs by weight.

    Returns:
        Over `group` and `time`: `rf`, with its band from `rf_low` to `rf_high`. Over `group`: `n`, the RFs that were
        stacked, and `mean_weight`. A group is named by its outcome, or is one of the WEIGHT_CLASSES. Over `outcome`:
        `count`, of all records. Over `kept`: the `weight` of each kept RF that was stacked.
    """
    folder = query.folder
    with folder.index() as index:
        names = index.stations(query.patterns)
        counts = _counts(index, query.recipe, set(names))
        if not (quotas := _quotas(counts)):
            raise InputError(query.why_empty(index, names))
        stations = [_Station(folder, name, query.recipe, index.segments(name)) for name in sorted(quotas)]
        query.warn_if_stale(index, names)
    recipe, corrections = folder.settings().recipes.get(query.recipe), read_corrections(folder.corrections_file)
    found: dict[str, list[RFs]] = defaultdict(list)
    for station in progress.track(stations, len(stations), "Stacking stations"):
        for outcome, rfs in station.sample(quotas[station.name], recipe, corrections.get(station.name, NO_CORRECTIONS)):
            found[outcome].append(rfs)
    if not found:
        raise InputError(f"No record of recipe {query.recipe} gives an RF now. Run `pyglim db update --offline`.")
    totals = Counter({outcome: stations.total() for outcome, stations in counts.items()})
    outcomes = sorted(totals, key=lambda outcome: (outcome != ACCEPTED, -totals[outcome], outcome))
    stacks = _stacks({outcome: found[outcome] for outcome in outcomes if outcome in found}, query.equal_weights)
    stacks = stacks.assign(count=("outcome", [totals[outcome] for outcome in outcomes]))
    return stacks.assign_coords(outcome=outcomes, station=_stations_in(counts)).assign_attrs(recipe=query.recipe)


def _stations_in(counts: dict[str, Counter[str]]) -> list[str]:
    return sorted({name for stations in counts.values() for name in stations})


def _counts(index: Index, recipe: str, stations: set[str]) -> dict[str, Counter[str]]:
    """For each outcome, the number of records at each station."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    if recipe != RAW:
        for station, outcome, count in index.rows(
            "SELECT station, reason, count FROM tallies WHERE recipe = ?", recipe
        ):
            if station in stations and count:
                counts[outcome][station] = count
    return dict(counts)


def _quotas(counts: dict[str, Counter[str]]) -> dict[str, dict[str, int]]:
    """For each station, how many records of each outcome to stack. All records of an outcome have the same chance.

    The outcomes draw their stations in one random order, so that their stacks share as much of the Earth as they can.
    """
    quotas: dict[str, dict[str, int]] = defaultdict(dict)
    random = np.random.default_rng(0)
    order = random.permutation(_stations_in(counts)).tolist()
    for outcome in (outcome for outcome in (ACCEPTED, *QUALITY_REASONS) if outcome in counts):
        names = [name for name in order if name in counts[outcome]][:MOST_STATIONS]
        available = [counts[outcome][name] for name in names]
        wanted = min(sum(available), MOST_KEPT if outcome == ACCEPTED else MOST_REJECTED)
        for name, quota in zip(names, random.multivariate_hypergeometric(available, wanted), strict=True):
            if quota:
                quotas[name][outcome] = int(quota)
    return dict(quotas)


@dataclass(frozen=True)
class _Station:
    folder: Folder
    name: str
    recipe_name: str
    known: Known

    def sample(self, quotas: dict[str, int], recipe: Recipe | None, corrections: Table) -> Iterator[tuple[str, RFs]]:
        """So many RFs of each outcome, in one or more parts."""
        random = np.random.default_rng(list(self.name.encode()))
        place = (self.name, self.folder.segments(self.name, self.recipe_name), self.known.get(self.recipe_name, []))
        if ACCEPTED in quotas and len(kept := read_rfs(*place)):
            yield ACCEPTED, kept.take(np.sort(random.permutation(len(kept))[: quotas[ACCEPTED]]))
        rejections = [outcome for outcome in quotas if outcome != ACCEPTED]
        if recipe is None or not rejections:
            return
        stored = RFStation.open(*place).outcomes
        raw = RawStation.open(self.name, self.folder.segments(self.name), self.known.get(RAW, []))
        for outcome in rejections:
            events = random.permutation(stored["event"][stored["reason"] == outcome])[: quotas[outcome]]
            for rfs in self._processed(raw, events, recipe, corrections):
                yield outcome, rfs

    def _processed(self, raw: RawStation, events: Table, recipe: Recipe, corrections: Table) -> Iterator[RFs]:
        rows = np.flatnonzero((raw.records["phase"] == recipe.phase) & np.isin(raw.records["event"], events))
        plan = plan_station(self.folder, raw, raw.records[rows], corrections, recipe)
        sound = np.flatnonzero(plan.outcomes["reason"] == "")
        for part in batches(len(sound), BATCH):
            records, their_plan = raw.read(rows[sound[part]]), plan.take(sound[part])
            responses = raw.channels.responses
            for outcomes, traces in process(self.name, records, their_plan, responses, recipe, keep_rejected=True):
                if (made := np.isfinite(outcomes["weight"])).any():
                    yield RFs(self.name, recipe.phase, outcomes[made], {"rf": traces["rf"]})


def _stacks(found: dict[str, list[RFs]], equal_weights: bool) -> xr.Dataset:
    """Imported RFs may have other times than those made here, so all are joined before they are stacked."""
    parts = [rfs for some in found.values() for rfs in some]
    outcome = np.repeat(list(found), [sum(map(len, some)) for some in found.values()])
    everything = to_dataset(parts)
    groups = {name: with_moveout(everything.isel(record=outcome == name)) for name in found}
    weights: Floats = everything["weight"].values[outcome == ACCEPTED]
    if len(weights) >= len(WEIGHT_CLASSES) and np.ptp(weights):
        quarters = np.array_split(np.argsort(-weights, kind="stable"), len(WEIGHT_CLASSES))
        groups |= {
            name: groups[ACCEPTED].isel(record=rows) for name, rows in zip(WEIGHT_CLASSES, quarters, strict=True)
        }
    means = [station_stack(rfs.drop_vars("weight") if equal_weights else rfs) for rfs in groups.values()]
    stacks = xr.concat(means, "group").assign_coords(group=list(groups))
    mean_weights = [float(rfs["weight"].mean()) for rfs in groups.values()]
    weighted = not equal_weights and bool(np.ptp(everything["weight"].values))
    return stacks.assign(mean_weight=("group", mean_weights), weight=("kept", weights)).assign_attrs(weighted=weighted)
