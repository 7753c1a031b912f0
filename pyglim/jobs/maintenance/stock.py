"""Take stock of a database's files, as updates and every job of maintenance do."""

from collections import defaultdict
from typing import NamedTuple

from pyglim.jobs.writer import Writer
from pyglim.store import journal, segments
from pyglim.store.folder import Folder
from pyglim.store.index import FROM_FILES, Index


class Findings(NamedTuple):
    """What a job of maintenance has to say."""

    damage: list[str]
    summary: str


def catch_up(writer: Writer) -> None:
    """Make the index list the files that there are. It lags if a writer was killed, or files were removed."""
    if behind := _out_of_step(writer.folder, writer.index):
        from pyglim.jobs.repair import survey_station

        writer.run(survey_station, map(writer.task, behind), len(behind), "Indexing stations")


def all_stations(folder: Folder, index: Index) -> list[str]:
    query = " UNION ".join(f"SELECT DISTINCT station FROM {table}" for table in FROM_FILES)
    listed = {station for (station,) in index.rows(query)}
    return sorted(listed.union(*map(folder.stations, folder.recipes())))


def _out_of_step(folder: Folder, index: Index) -> list[str]:
    known = defaultdict(set)
    for station, recipe, name in index.rows("SELECT * FROM segments"):
        known[station, recipe].add(name)
    places = {*known, *((station, recipe) for recipe in folder.recipes() for station in folder.stations(recipe))}
    behind = (p for p in places if {segment.name for segment in segments.current(folder.segments(*p))} != known[p])
    return sorted({station for station, _ in behind})


def logged(findings: Findings) -> Findings:
    journal.log.info("\n".join([*findings.damage, findings.summary]))
    return findings
