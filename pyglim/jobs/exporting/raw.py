"""`pyglim db export` and `Database.waveforms`: give raw records back, with their metadata and their events."""

import io
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyglim import progress
from pyglim.arrays import Table, batches, last_of_each
from pyglim.config.recipe import Recipe
from pyglim.errors import InputError, suggestion
from pyglim.formats.corrections import read_corrections
from pyglim.formats.raw_writing import ASDF_SUFFIXES, write_asdf, write_miniseed
from pyglim.jobs.query import Query, why_no_station
from pyglim.jobs.task import NO_CORRECTIONS
from pyglim.parallel import Pool
from pyglim.rf.overlap import near_in_time
from pyglim.rf.plan import make_plan, predict
from pyglim.rf.records import RFs
from pyglim.rf.select import select
from pyglim.store.documents import event_id, quakeml
from pyglim.store.guard import check_output, check_output_folder
from pyglim.store.index import RAW
from pyglim.store.inventory import inventory_of
from pyglim.store.raw import RawStation
from pyglim.text import counted

log = logging.getLogger(__name__)
FORMATS = ("asdf", "mseed")
_SUFFIXES = {"asdf": (".h5",), "mseed": (".mseed", ".xml", ".events.xml")}  # of each station's files
_BATCH = 256
_OF_RFS_ONLY = ("snr", "fit", "weight", "likeness")


class Waveforms(NamedTuple):
    """One station's ObsPy objects."""

    stream: Any
    inventory: Any
    catalog: Any


@dataclass(frozen=True, eq=False)
class RawReader:
    """Reads one station's selected raw records. It can go to a worker."""

    query: Query
    phase: str | None
    station: str
    segments: list[str]
    corrections: Table
    crowded: Table

    def read(self) -> Waveforms | None:
        """None if no record is selected."""
        from obspy import Stream, read_events

        raw = RawStation.open(self.station, self.query.folder.segments(self.station), self.segments)
        events = raw.events_of(raw.records)
        plan = make_plan(raw.records, events, raw.channels, self.corrections, Recipe())
        phases = raw.records["phase"]
        selected = np.zeros(len(phases), bool)
        for phase in [self.phase] if self.phase else set(phases.tolist()):
            outcomes = plan.outcomes[phases == phase]
            predict(outcomes, phase, "iasp91")
            kept = select(RFs(self.station, phase, outcomes, {}), self.query.selection).table["event"]
            selected |= (phases == phase) & np.isin(events["event"], kept)
        if not len(rows := np.flatnonzero(selected)):
            return None
        # Neighbours in time go along, since they decide which records hold a stronger earthquake.
        listed = np.concatenate([self.crowded[near_in_time(self.crowded, events[rows])], events[rows]])
        catalog = read_events(io.BytesIO(quakeml(listed[last_of_each(listed["event"])])), "QUAKEML")
        return Waveforms(
            Stream(list(_traces(raw, rows))), inventory_of(raw, raw.records[rows], plan.take(rows)), catalog
        )


def raw_readers(query: Query, recipe: str | None) -> list[RawReader]:
    """A reader for each matching station that has raw records. With a recipe, they read those of its phase."""
    folder, recipes = query.folder, query.settings.recipes
    if recipe is not None and recipe not in recipes:
        raise InputError(f"{folder.settings_file} has no recipe '{recipe}'. {suggestion(recipe, recipes)}")
    for name in query.selection.ranges().keys() & _OF_RFS_ONLY:
        raise InputError(f"Raw records have no {name}. Select them by their events, their rays or their stations.")
    with folder.index() as index:
        if not (names := index.stations(query.patterns)):
            raise InputError(why_no_station(folder, index, query.patterns))
        files, crowded = index.recipe_segments(RAW), index.crowded_events()
    if not files.keys() & names:
        raise InputError(f"{names[0]} has no raw record: its RFs were imported ready-made. See `pyglim rf export`.")
    corrections, phase = read_corrections(folder.corrections_file), recipes[recipe].phase if recipe else None
    return [
        RawReader(query, phase, name, files[name], corrections.get(name, NO_CORRECTIONS), crowded)
        for name in names
        if name in files
    ]


def nothing_selected() -> InputError:
    """The error for stations that have no record of the phase, or none in the ranges."""
    return InputError("No raw record has the recipe's phase and lies in the selected ranges. Widen the selection.")


def export_raw(pool: Pool, readers: list[RawReader], path: Path, format_name: str) -> int:
    """Write a file or three for each station into a folder, or all into one ASDF file. Count the records."""
    format_name = str(format_name).strip().lower().replace("miniseed", "mseed")
    if format_name not in FORMATS:
        raise InputError(f"The format must be {' or '.join(FORMATS)}, not '{format_name}'.")
    inputs = readers[0].query.inputs()
    if path.suffix.lower() not in ASDF_SUFFIXES:
        check_output_folder(path, inputs)
        for reader, suffix in product(readers, _SUFFIXES[format_name]):
            check_output(path / f"{reader.station}{suffix}", inputs)
        results = pool.map(partial(_to_folder, path, format_name), readers)
        counts = list(progress.track(results, len(readers), "Exporting stations"))
    elif format_name == "asdf":
        check_output(path, inputs)
        counts = []
        write_asdf(path, _counting(readers, counts))
    else:
        raise InputError(f"{path} names an ASDF file, and miniSEED goes into a folder. Give a folder.")
    written, clipped = np.sum(counts, axis=0).tolist()
    if not written + clipped:
        raise nothing_selected()
    if clipped:
        log.warning(
            "Left out %s. Resampling has hidden the clipping, so they would pass for sound. "
            "`Database.waveforms` gives them, marked.",
            counted(clipped, "clipped record"),
        )
    return int(written)


def _to_folder(folder: Path, format_name: str, reader: RawReader) -> tuple[int, int]:
    waveforms, counts = _exportable(reader)
    if waveforms and format_name == "asdf":
        write_asdf(folder / f"{reader.station}.h5", [waveforms])
    elif waveforms:
        write_miniseed(folder, reader.station, *waveforms)
    return counts


def _counting(readers: list[RawReader], counts: list[tuple[int, int]]) -> Iterator[Waveforms]:
    for reader in progress.track(readers, len(readers), "Exporting stations"):
        waveforms, its_counts = _exportable(reader)
        counts.append(its_counts)
        if waveforms:
            yield waveforms
    if not np.any(counts):
        raise nothing_selected()  # before the file gets its name


def _exportable(reader: RawReader) -> tuple[Waveforms | None, tuple[int, int]]:
    """The records that a later import can judge for itself; their number, and that of the others."""
    if (waveforms := reader.read()) is None:
        return None, (0, 0)
    stream, total = waveforms.stream, len(waveforms.stream) // 3
    stream.traces = [t for t in stream if not (t.stats.clipped and t.stats.original_rate > t.stats.sampling_rate)]
    return waveforms if len(stream) else None, (len(stream) // 3, total - len(stream) // 3)


def _traces(raw: RawStation, rows: Table) -> Iterator[Any]:
    from obspy import Trace, UTCDateTime

    network, station = raw.station.split(".")
    for part in batches(len(rows), _BATCH):
        records = raw.read(rows[part])
        for row, data in zip(records.table, records.data, strict=True):
            header = {
                **{"network": network, "station": station, "location": row["location"]},
                **{"sampling_rate": float(row["sampling_rate"]), "original_rate": float(row["original_rate"])},
                **{"event_id": event_id(row["event"]), "phase": row["phase"], "clipped": bool(row["clipped"])},
            }
            for channel, start, count, samples in zip(row["channels"], row["start"], row["samples"], data, strict=True):
                own = {"channel": channel, "starttime": UTCDateTime(start)}
                yield Trace(samples[:count].copy(), header | own)
