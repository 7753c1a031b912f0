"""`pyglim db calibrate`: measure sensors' orientations and surface velocities, and write corrections.csv.

Everything is measured on the raw records, on the sensor's own axes. So corrections that are already applied
cannot mislead it, and a second run finds what the first did.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Table, batches, blank
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import wrap
from pyglim.errors import DamagedFileError, InputError, no_station_matches
from pyglim.formats.calibrated import WRITTEN, refuse_workbook, replace_calibrated
from pyglim.formats.corrections import read_corrections
from pyglim.jobs.runner import over_stations
from pyglim.jobs.station import plan_station
from pyglim.jobs.task import NO_CORRECTIONS, StationTask
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.rf.pipeline import BATCH
from pyglim.rf.polarisation import OWN_AXES, POLARISATION, measure, measuring_recipe
from pyglim.station.orientation import FEWEST_RECORDS, Orientation, orientations, surface_vs, vp_from_vs
from pyglim.store.folder import Folder
from pyglim.store.guard import check_writable
from pyglim.store.index import RAW
from pyglim.store.raw import RawStation
from pyglim.text import counted, iso_time

log = logging.getLogger(__name__)

VERDICTS = {
    "corrected": "the azimuths were unknown or wrong, for some or all of the time",
    "own_rows": "your rows of corrections.csv give the azimuths",
    "unclear": "the P waves disagree, or leave 180° open, for some or all of the time",
    "sound": "the P waves agree with the stated azimuths",
    "few": f"fewer than {FEWEST_RECORDS} clear P waves on unrotated horizontals",
    "damaged": "a raw file cannot be read; run `pyglim db verify`",
}
"""A station gets the first of these that holds for any of its periods."""

_STEEPEST_HORIZONTAL = 10.0  # degrees of dip
_MOST_SKEW = 45.0  # horizontals that are said to be further from square are as good as unknown
_LARGEST_SOUND_ERROR = 15.0  # degrees; with more, a turn of 45° could go unseen
_DOUBTS_SHOWN = 15
Span = tuple[float, float]


@dataclass
class Calibration:
    """What was found, at one station or at all."""

    verdicts: dict[str, str] = field(default_factory=dict)  # by station
    rows: list[dict[str, Any]] = field(default_factory=list)  # of corrections.csv
    findings: list[str] = field(default_factory=list)  # a line for each row
    warnings: list[str] = field(default_factory=list)  # of sensors that seem wrong and got no row
    unclear: list[str] = field(default_factory=list)  # where too few P waves agree
    ending: str = ""

    def as_dict(self) -> dict[str, Any]:
        """What the Python interface returns: a verdict by station, and the rows, with None for an empty cell."""

        def plain(name: str, value: Any) -> Any:
            if not isinstance(value, str) and not np.isfinite(value):
                return None
            return iso_time(value) if name in ("start", "end") else value

        rows = [{name: plain(name, row.get(name, np.nan)) for name in WRITTEN[:-1]} for row in self.rows]
        return {"stations": self.verdicts, "corrections": rows}

    def lines(self) -> list[str]:
        """What the command prints: every row and warning, then the first of the doubts, then the counts."""
        tally, unclear = Counter(self.verdicts.values()), self.unclear[:_DOUBTS_SHOWN]
        if hidden := len(self.unclear) - len(unclear):
            unclear.append(f"{hidden:,} more such lines are left out; --station shows those of some stations.")
        blocks = [block for block in (self.findings, self.warnings, unclear) if block]
        return [
            *(line for block in blocks for line in (*block, "")),
            f"Calibrated {counted(len(self.verdicts), 'station')}:",
            *(f"  {tally[name]:>10,}  {name:<10} {meaning}" for name, meaning in VERDICTS.items() if tally[name]),
            self.ending,
        ]


class _Sensor(NamedTuple):
    """One location's P records in order of time: what is said of each, and what it shows."""

    station: str
    location: str
    times: Table
    stated: Table  # the azimuths of the two horizontals, or NaN
    measured: Table  # POLARISATION
    own_rows: Table  # the user's CORRECTION rows that apply to it


def calibrate(pool: Pool, folder: Folder, patterns: Sequence[str] = ("*",), *, dry_run: bool = False) -> Calibration:
    """Calibrate the matching stations that have raw records."""
    if not dry_run:
        check_writable(folder.corrections_file)
        refuse_workbook(folder.corrections_file)
    with Writer.open(folder, pool) as writer:
        names = sorted(writer.index.recipe_segments(RAW).keys() & writer.index.stations(patterns))
        if not names:
            everything = writer.index.stations()
            if everything and not writer.index.stations(patterns):
                raise InputError(no_station_matches(patterns, everything))
            raise InputError(f"{folder.root} has no raw records to calibrate with. Add some with `pyglim db import`.")
        writer.corrections = read_corrections(folder.corrections_file, users_only=True)
        found = over_stations(
            pool, writer.logged(_stations), ([writer.task(name)] for name in names), len(names), "Calibration"
        )
        total = Calibration()
        for one in sorted(found, key=lambda one: list(one.verdicts)):
            total.verdicts |= one.verdicts
            total.rows += one.rows
            total.findings += one.findings
            total.warnings += one.warnings
            total.unclear += one.unclear
        path, count = folder.corrections_file, counted(len(total.rows), "row")
        measured = {name for name, verdict in total.verdicts.items() if verdict != "damaged"}
        if dry_run:
            total.ending = f"This was a dry run, with {count} for {path}. Nothing was written."
        elif replace_calibrated(path, measured, total.rows):
            total.ending = f"Wrote {count} to {path}. Apply the change with `pyglim db update --offline`."
        else:
            total.ending = f"{path} is unchanged." if path.exists() else "No correction was written."
        return total


def _stations(tasks: list[StationTask]) -> list[Calibration]:
    return [_station(task) for task in tasks]


def _station(task: StationTask) -> Calibration:
    result, verdicts = Calibration(), {"few"}
    try:
        raw = RawStation.open(task.station, task.folder.segments(task.station), task.known[RAW])
        sensors = list(_sensors(task, raw))
    except DamagedFileError as error:
        log.warning("%s", error)
        return Calibration({task.station: "damaged"})
    # Only P-SV-SH needs the surface velocities.
    recipe = next((recipe for recipe in task.settings.recipes.values() if recipe.rotation == "psvsh"), None)
    for sensor in sensors:
        for span, stated, found in _periods(sensor):
            verdicts.add(_judge(sensor, span, stated, found, result))
        if recipe:
            plan = plan_station(task.folder, raw, raw.records[-1:], NO_CORRECTIONS, recipe)
            _add_velocities(sensor, float(plan.outcomes["surface_vs"][0]), result)
    result.verdicts[task.station] = min(verdicts, key=list(VERDICTS).index)
    return result


def _sensors(task: StationTask, raw: RawStation) -> Iterator[_Sensor]:
    like = next((recipe for recipe in task.settings.recipes.values() if recipe.phase == "P"), Recipe())
    recipe, rows = measuring_recipe(like), np.flatnonzero(raw.records["phase"] == "P")
    if not len(rows):
        return
    records = raw.records[rows]
    stated = plan_station(task.folder, raw, records, NO_CORRECTIONS, recipe).instruments
    plan = plan_station(task.folder, raw, records, OWN_AXES, recipe)
    # Traces that were rotated after recording take no correction, and oblique axes have no one azimuth.
    steepest = np.abs(stated["dip"][:, 1:]).max(axis=1)
    level = (plan.outcomes["orientation"] == "corrected") & (steepest < _STEEPEST_HORIZONTAL)
    azimuths = stated["azimuth"][:, 1:]
    azimuths[~(np.abs(np.abs(wrap(azimuths[:, 1] - azimuths[:, 0])) - 90) < _MOST_SKEW)] = np.nan
    usable, measured = np.flatnonzero(level & (plan.outcomes["reason"] == "")), blank(POLARISATION, len(rows))
    for part in batches(len(usable), BATCH):
        some = usable[part]
        measured[some] = measure(task.station, raw.read(rows[some]), plan.take(some), raw.channels.responses, recipe)
    for location in np.unique(records["location"][level]).tolist():
        its = level & (records["location"] == location)
        own_rows = task.corrections[np.isin(task.corrections["location"], ["*", location])]
        yield _Sensor(task.station, location, records["start"][its, 0], azimuths[its], measured[its], own_rows)


def _periods(sensor: _Sensor) -> Iterator[tuple[Span, Table, Orientation]]:
    """Each stretch of time with one stated and one measured orientation. It ends half-way to the next record."""

    def edge(before: int, after: int) -> float:
        if before < 0 or after == len(sensor.times):
            return -np.inf if before < 0 else np.inf
        return float(np.round(sensor.times[[before, after]].mean()))

    restated = 1 + np.flatnonzero((np.abs(np.diff(np.nan_to_num(sensor.stated % 360, nan=-9), axis=0)) > 1).any(axis=1))
    for first, stop in pairwise([0, *restated, len(sensor.times)]):
        rows, stated = first + np.flatnonzero(np.isfinite(sensor.measured["angle"][first:stop])), sensor.stated[first]
        found = orientations(sensor.measured[rows], _hand(stated)) if len(rows) else []
        turns = [edge(rows[start - 1], rows[start]) for start, _ in found[1:]]
        spans = pairwise([edge(first - 1, first), *turns, edge(stop - 1, stop)])
        yield from ((span, stated, orientation) for span, (_, orientation) in zip(spans, found, strict=False))


def _hand(azimuths: Table) -> int:
    return -1 if wrap(azimuths[1] - azimuths[0]) < 0 else 1


def _judge(sensor: _Sensor, span: Span, stated: Table, found: Orientation, result: Calibration) -> str:
    """The verdict on a period. Its rows and lines go into the result."""
    own = sensor.own_rows[np.isfinite(sensor.own_rows["azimuth"]) | np.isfinite(sensor.own_rows["second_azimuth"])]
    spans = _outside(span, own, sensor.times)
    if not found.clear:
        doubted = found.records >= FEWEST_RECORDS or (found.agreeing > 2 and found.differs(stated[0], _hand(stated)))
        if spans and found.aligned:
            result.warnings.append(
                f"{_label(sensor, span)}: the first horizontal points to {found.azimuth:.0f}° or to "
                f"{(found.azimuth + 180) % 360:.0f}°. The P waves do not settle which ({found.agreeing:,} against "
                f"{found.opposed:,}), so nothing is corrected. Compare its RFs with its neighbours'."
            )
        elif spans and doubted:
            result.unclear.append(
                f"{_label(sensor, span)}: {found.agreeing:,} of {found.records:,} P waves agree on "
                f"{found.azimuth:.0f}° for the first horizontal, which is too few to correct it."
            )
        return "own_rows" if not spans else "unclear" if doubted else "few"
    says = f"the first horizontal points to {found.azimuth:.0f}° ± {found.error:.0f}° ({found.agreeing:,} P waves)"
    for row in own:
        hand = _hand(np.array([row["azimuth"], row["second_azimuth"]]))
        inside = (
            np.isfinite(sensor.measured["angle"])
            & _within(sensor.times, span)
            & _within(sensor.times, row[["start", "end"]])
        )
        if inside.sum() >= FEWEST_RECORDS and np.isfinite(row["azimuth"]) and found.differs(row["azimuth"], hand):
            result.warnings.append(f"{_label(sensor, span)}: {says}, but your row with {row['azimuth']:g}° stands.")
    if not spans:
        return "own_rows"
    if not found.differs(stated[0], _hand(stated)):
        if found.error <= _LARGEST_SOUND_ERROR:
            return "sound"
        result.unclear.append(f"{_label(sensor, span)}: {says}, which neither confirms nor rules out {stated[0]:g}°.")
        return "unclear"
    azimuth = round(found.azimuth, 1) % 360
    second = round((azimuth - 90) % 360, 1) if found.hand < 0 else np.nan
    cells = {"azimuth": azimuth, "second_azimuth": second, "azimuth_std": round(found.error, 1)}
    result.rows += [_row(sensor, part, found.agreeing, cells) for part in spans]
    result.findings += [f"{_label(sensor, part)}: {says}; {_fault(stated, found)}." for part in spans]
    return "corrected"


def _fault(stated: Table, found: Orientation) -> str:
    turn = abs(wrap(found.azimuth - stated[0]))
    if np.isnan(turn):
        mirrored = ", and the second lies anticlockwise of it" if found.hand < 0 else ""
        return f"no usable azimuths were stated{mirrored}"
    if found.hand != _hand(stated):
        kinds = {0: "the second horizontal is reversed", 2: "it is reversed"}
        return kinds.get(round(turn / 90), "the horizontals are swapped") + f", or the like: {stated[0]:g}° was stated"
    reversal = ", so the vertical or both horizontals may be reversed" if turn > 160 else ""
    return f"{stated[0]:g}° was stated{reversal}"


def _add_velocities(sensor: _Sensor, assumed: float, result: Calibration) -> None:
    measured = sensor.measured[np.isfinite(sensor.measured["vs_km_s"])]
    own = sensor.own_rows[np.isfinite(sensor.own_rows["vp_km_s"]) | np.isfinite(sensor.own_rows["vs_km_s"])]
    if found := surface_vs(measured, assumed):
        vs, error = found
        cells = {"vp_km_s": round(vp_from_vs(vs), 2), "vs_km_s": round(vs, 2), "vs_std_km_s": round(error, 3)}
        for span in _outside((-np.inf, np.inf), own, sensor.times):
            result.rows.append(_row(sensor, span, len(measured), cells))
            result.findings.append(
                f"{_label(sensor, span)}: surface Vs is {vs:.2f} ± {error:.2f} km/s, not {assumed:.2f}."
            )


def _within(times: Table, span: Any) -> Table:
    return (span[0] <= times) & (times < span[1])


def _outside(span: Span, rows: Table, times: Table) -> list[Span]:
    """The parts of a span that hold records and that no row covers. Rows that overlapped would mix their cells."""
    spans = [span]
    for start, end in rows[["start", "end"]].tolist():
        spans = [part for first, last in spans for part in ((first, min(last, start)), (max(first, end), last))]
        spans = [part for part in spans if _within(times, part).any()]
    return spans


def _row(sensor: _Sensor, span: Span, records: int, cells: dict[str, float]) -> dict[str, Any]:
    # The location is always named, so that the row cannot reach a sensor that is added later.
    where = {"station": sensor.station, "location": sensor.location or "--"}
    return {**where, "start": span[0], "end": span[1], "records": records, **cells}


def _label(sensor: _Sensor, span: Span) -> str:
    ends = (
        f" {word} {iso_time(time)[:10]}"
        for word, time in zip(("from", "until"), span, strict=True)
        if np.isfinite(time)
    )
    return ".".join(filter(None, [sensor.station, sensor.location])) + "".join(ends)
