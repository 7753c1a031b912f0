"""`pyglim rf export`: write receiver functions for other programs."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyglim import progress
from pyglim.config.recipe import PHASE_DEFAULTS, Recipe
from pyglim.errors import InputError
from pyglim.formats.dialects import WEIGHT_HEADER, WRITTEN, Dialect, dialect_named
from pyglim.formats.rf_writing import SUFFIXES, earlier_files, write_station
from pyglim.jobs.query import Query, StationReader
from pyglim.parallel import Pool
from pyglim.store.guard import check_output, check_output_folder

log = logging.getLogger(__name__)
FORMATS = ("sac", *SUFFIXES)
_SAC_CODE = 8


@dataclass(frozen=True)
class _Task:
    reader: StationReader
    folder: Path
    dialect: Dialect
    format_name: str


def export(pool: Pool, query: Query, folder: Path, dialect: str = "rf", format_name: str = "sac") -> int:
    """Write the RFs of a query into a folder, and count them."""
    chosen, format_name = dialect_named(dialect, WRITTEN), str(format_name).strip().lower()
    if format_name not in FORMATS:
        raise InputError(f"The format must be one of {', '.join(FORMATS)}, not '{format_name}'.")
    if format_name != "sac" and chosen.name != "rf":
        raise InputError(f"Only the rf dialect has {format_name.upper()} files. Leave out --format or --dialect.")
    readers = query.readers()
    _check_files(folder, readers, chosen, format_name)
    _prepare(folder, [reader.station for reader in readers], format_name)
    tasks = [_Task(reader, folder, chosen, format_name) for reader in readers]
    counts = np.array([(0, 0, 0), *progress.track(pool.map(_station, tasks), len(tasks), "Exporting stations")])
    written, guessed, weighted = counts.sum(axis=0).tolist()
    if not written:
        raise query.nothing_selected()
    if guessed:
        log.warning(
            "%s of the RFs were imported with no Gaussian, which %s's amplitudes depend on. The default of their "
            "phase is used. If they had one, import them again with --gauss.",
            f"{guessed:,}",
            chosen.name,
        )
    if weighted:
        log.warning(
            "Each RF's weight is in its header, as `%s`. Other programs ignore it, and would let noisy RFs count "
            "fully: leave those out with --select weight=0.1.. or the like.",
            WEIGHT_HEADER if format_name == "sac" else "weight",
        )
    return int(written)


def _check_files(folder: Path, readers: list[StationReader], dialect: Dialect, format_name: str) -> None:
    """Refuse before any file is written, if one of them must not be."""
    inputs = readers[0].query.inputs()
    check_output_folder(folder, inputs)
    for reader in readers:
        if format_name == "sac":
            check_output_folder(folder / reader.station, inputs)
        for path in earlier_files(folder, reader.station, reader.summary.phase, dialect, format_name):
            check_output(path, inputs, streams=False)


def _prepare(folder: Path, stations: list[str], format_name: str) -> None:
    """Make the folder, and warn of what would surprise the program that reads it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made a folder: {error.strerror}. Choose another.") from None
    if format_name != "sac":
        if earlier := [station for station in stations if (folder / f"{station}{SUFFIXES[format_name]}").exists()]:
            log.warning("%s has a file of %s already, which is replaced whatever phase it holds.", folder, earlier[0])
        return
    if earlier := [station for station in stations if (folder / station).exists()]:
        log.warning("%s has files of %s already. Those that are not written again stay.", folder, earlier[0])
    if long := [station for station in stations if max(map(len, station.split("."))) > _SAC_CODE]:
        log.warning("SAC headers cut codes such as %s to %d characters. --format h5 keeps them.", long[0], _SAC_CODE)


def _station(task: _Task) -> tuple[int, int, int]:
    """The count of RFs that were written, of those whose Gaussian was guessed, and of those with a weight."""
    rfs = task.reader.read(("rf", "transverse"))
    unknown = np.isnan(rfs.table["gauss"]) & task.dialect.unit_area
    rfs.table["gauss"][unknown] = PHASE_DEFAULTS[rfs.phase].get("gauss", Recipe.model_fields["gauss"].default)
    if len(rfs):
        write_station(task.folder, rfs, task.dialect, task.format_name)
    return len(rfs), int(unknown.sum()), int((rfs.table["weight"] < 1).sum())
