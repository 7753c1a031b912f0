"""Count what exclusions.csv keeps out, from the index alone."""

import logging
import math
from collections.abc import Collection

from pyglim.formats.exclusions import Exclusion, read_lines
from pyglim.rf.reasons import ACCEPTED
from pyglim.store.folder import Folder
from pyglim.store.index import Index
from pyglim.text import counted, some_of

log = logging.getLogger(__name__)
_RFS = "SELECT event, time FROM outcomes LEFT JOIN events USING (event) WHERE station = ? AND recipe = ? AND reason = ?"
_ANY_RECORD = (
    "SELECT count(*) FROM outcomes LEFT JOIN events USING (event) "
    "WHERE station = ? AND coalesce(time, -9e999) >= ? AND coalesce(time, -9e999) < ?"
)


def count_excluded(folder: Folder, index: Index, recipe: str, stations: Collection[str] | None = None) -> int:
    """How many of a recipe's RFs are excluded, at some stations or at all."""
    by_station: dict[str, list[Exclusion]] = {}
    for exclusion in read_lines(folder.exclusions_file, index.stations()):
        for station in exclusion.stations:
            by_station.setdefault(station, []).append(exclusion)
    return sum(
        any(line.start <= (-math.inf if time is None else time) < line.end for line in by_station[station])
        for station in by_station.keys() & (by_station if stations is None else stations)
        for _, time in index.rows(_RFS, station, recipe, ACCEPTED)
    )


def report_excluded(folder: Folder, index: Index, recipe: str, stations: Collection[str]) -> None:
    """Tell the user how many of these stations' RFs are left out, and which lines of the file match nothing."""
    if not (lines := read_lines(folder.exclusions_file, index.stations())):
        return
    idle = [
        str(exclusion.line)
        for exclusion in lines
        if not any(index.value(_ANY_RECORD, name, exclusion.start, exclusion.end) for name in exclusion.stations)
    ]
    if idle:
        shown = some_of(idle, 20)
        log.warning(
            "%s: no record matches line %s. Check the station and the origin time.", folder.exclusions_file, shown
        )
    if count := count_excluded(folder, index, recipe, stations):
        log.warning("%s leaves out %s.", folder.exclusions_file, counted(count, "receiver function"))
