"""One raw record, processed anew with each stage kept, for a figure."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyglim.api.figure_data import one_name
from pyglim.arrays import Floats, Integers, Table
from pyglim.config.recipe import Recipe
from pyglim.errors import InputError, suggestion
from pyglim.formats.corrections import read_corrections
from pyglim.jobs.station import plan_station
from pyglim.jobs.task import NO_CORRECTIONS
from pyglim.rf import filters
from pyglim.rf.condition import condition
from pyglim.rf.pipeline import process
from pyglim.rf.plan import Plan
from pyglim.rf.reasons import ACCEPTED, OTHER_EVENT
from pyglim.rf.records import Records, Traces
from pyglim.rf.rotate import to_frame
from pyglim.store.folder import Folder
from pyglim.store.index import RAW
from pyglim.store.raw import RawStation
from pyglim.store.rfs import RFStation
from pyglim.text import iso_time, to_seconds

_FRAMES = {"rtz": ["Z", "R", "T"], "lqt": ["L", "Q", "T"], "psvsh": ["P", "SV", "SH"]}
_JUDGED_AS_RFS = (ACCEPTED, "amplitude", "poor_fit")
_SAME_EVENT_S, _DAY_S = 60, 86_400


class Stage(NamedTuple):
    """Named traces, each with its own times."""

    title: str
    unit: str
    names: list[str]
    times: list[Floats]
    traces: list[Floats]

    @classmethod
    def of(cls, title: str, unit: str, names: list[str], traces: Traces) -> "Stage":
        """A stage whose (component, time) samples share one axis."""
        return cls(title, unit, names, [traces.axis.times] * len(names), list(traces.data))


@dataclass(frozen=True, eq=False)
class Stages:
    """A record's OUTCOME row, and those of the stages raw, filtered, rotated and rf that it reached."""

    station: str
    recipe: Recipe
    outcome: Any
    stages: dict[str, Stage]


def record_stages(folder: Folder, pattern: str, event: Any, recipe_name: str, reason: str | None) -> Stages:
    """Process the record of an origin time, or the first one, among those with an outcome if one is given."""
    recipes, station = folder.settings().recipes, one_name(folder, [pattern])
    with folder.index() as index:
        known, crowded = index.segments(station), index.crowded_events()
    raw = RawStation.open(station, folder.segments(station), known.get(RAW, ()))
    if not len(raw.records):
        raise InputError(f"{station} has no raw record: its RFs were imported ready-made. See `pyglim plot rfs`.")
    if recipe_name not in recipes:
        raise InputError(f"{folder.settings_file} has no recipe '{recipe_name}'. {suggestion(recipe_name, recipes)}")
    recipe = recipes[recipe_name]
    rows = np.flatnonzero(raw.records["phase"] == recipe.phase)
    if not len(rows):
        raise InputError(f"{station} has no raw record of the phase {recipe.phase}. Choose another recipe.")
    if reason:
        done = RFStation.open(station, folder.segments(station, recipe_name), known.get(recipe_name, ())).outcomes
        rows = rows[np.isin(raw.records["event"][rows], done["event"][done["reason"] == reason])]
        if not len(rows):
            had = ", ".join(np.unique(done["reason"])) or "none yet"
            raise InputError(f"No record of {station} had the outcome '{reason}'. Its outcomes are: {had}.")
    records = raw.read(rows[_choose(station, raw.events_of(raw.records[rows])["event_time"], event)])
    corrections = read_corrections(folder.corrections_file).get(station, NO_CORRECTIONS)
    plan = plan_station(folder, raw, records.table, corrections, recipe, crowded)
    outcome, stages = plan.outcomes[0], {"raw": _raw(records, plan.outcomes["onset"][0])}
    if outcome["reason"] in ("", OTHER_EVENT):
        outcomes, traces = next(process(station, records, plan, raw.channels.responses, recipe, keep_rejected=True))
        outcome = outcomes[0]
        if np.isfinite(outcome["band_low"]):
            stages["filtered"] = _filtered(records, plan, raw, recipe, outcome)
        if outcome["reason"] in _JUDGED_AS_RFS:
            stages |= _deconvolved(outcomes, traces, recipe, stages["filtered"].unit)
    return Stages(station, recipe, outcome, stages)


def _choose(station: str, times: Floats, event: Any) -> Integers:
    if event is None:
        return times.argsort()[:1]
    event = getattr(event, "values", event)
    wanted = to_seconds(str(np.datetime64(event, "ms")) if np.asarray(event).dtype.kind == "M" else event)
    gaps = np.abs(times - wanted)
    same_day = np.flatnonzero(times // _DAY_S == wanted / _DAY_S)
    if len(same_day) == 1:
        return same_day
    if gaps.min() <= _SAME_EVENT_S:
        return gaps.argsort()[:1]
    listed = ", ".join(
        iso_time(time)[:19] for time in np.sort(times[same_day if len(same_day) else gaps.argsort()[:3]])
    )
    raise InputError(f"No one record of {station} has the origin time {iso_time(wanted)[:19]}. Choose from {listed}.")


def _raw(records: Records, onset: float) -> Stage:
    row = records.table[0]
    zero = onset if np.isfinite(onset) else row["start"].min()
    traces = [trace[:count].astype(float) for trace, count in zip(records.data[0], row["samples"], strict=True)]
    times = [
        start - zero + np.arange(count) / row["sampling_rate"]
        for start, count in zip(row["start"], row["samples"], strict=True)
    ]
    level = [np.mean(trace, where=np.isfinite(trace)) if np.isfinite(trace).any() else 0 for trace in traces]
    unit = _raw_unit(records)
    names = row["channels"].tolist()
    return Stage("As recorded, less the mean", unit, names, times, [t - m for t, m in zip(traces, level, strict=True)])


def _raw_unit(records: Records) -> str:
    """Files do not always say that their response was removed, but counts are never all under 1."""
    return "Counts" if (np.abs(records.data) >= 1).any() and not records.table["corrected"][0] else "As imported"


def _filtered(records: Records, plan: Plan, raw: RawStation, recipe: Recipe, outcome: Any) -> Stage:
    """The motion in the band that passed, or else came closest."""
    spectra = condition(records, plan.take(slice(None)), raw.channels.responses, recipe)
    low, high, axis = float(outcome["band_low"]), float(outcome["band_high"]), spectra.axis
    motion = filters.signals(
        spectra.values[0] * filters.butterworth(spectra.frequencies, low, high, axis.rate), axis.count
    )
    covered = axis.slice((spectra.first[0], spectra.last[0]))
    units = {"removed": "m" if recipe.response == "displacement" else "m/s", "sensitivity": "Counts / sensitivity"}
    unit = units.get(outcome["response"], _raw_unit(records))
    band = f"{low:.3g} to {high:.3g} Hz" if high else f"above {low:.3g} Hz"
    return Stage(f"Rotated, {band}", unit, _FRAMES["rtz"], [axis.times[covered]] * 3, list(motion[:, covered]))


def _deconvolved(outcomes: Table, traces: dict[str, Traces], recipe: Recipe, unit: str) -> dict[str, Stage]:
    stages, names, motion = {}, _FRAMES[recipe.rotation], traces["preprocessed"]
    if recipe.rotation != "rtz":
        frame = np.where(np.isnan(motion.data), np.nan, to_frame(np.nan_to_num(motion.data), outcomes.copy(), recipe))
        stages["rotated"] = Stage.of("In the frame of the deconvolution", unit, names, Traces(motion.axis, frame[0]))
    both = Traces(traces["rf"].axis, np.concatenate([traces["rf"].data, traces["transverse"].data]))
    fit = f", fit {outcomes['fit'][0]:.0f}%" if np.isfinite(outcomes["fit"][0]) else ""
    title = f"Receiver functions: {recipe.deconvolution}, a = {recipe.gauss:g}{fit}"
    return {**stages, "rf": Stage.of(title, "Amplitude", [names[0 if recipe.shear else 1], names[2]], both)}
