"""What a worker needs to change one station, and which stations are out of date."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from pyglim.arrays import Table, as_stored, blank
from pyglim.config.settings import Settings
from pyglim.rf.records import CORRECTION
from pyglim.store.folder import Folder
from pyglim.store.index import RAW, Index, Known
from pyglim.store.replaced import ReplacedSet

NO_CORRECTIONS = blank(CORRECTION, 0)
ALL_IMPORTED = "0" * 16  # the state of RFs at a station with no raw records, once it is known that none needs one


@dataclass(frozen=True, eq=False)
class StationTask:
    """All that a worker needs to change one station. No two workers hold the same station at once."""

    folder: Folder
    settings: Settings
    station: str
    known: Known
    states: dict[str, str]  # by recipe: the inputs that its RFs are up to date with
    corrections: Table
    revisions: Table
    format_1: frozenset[str]  # the recipes that were begun under the defaults of format 1
    crowded: Table  # the catalogue's events that are near another in time
    replaced: ReplacedSet  # where this job keeps the raw records that it replaces


def recipe_state(digest: bytes, raw_segments: Iterable[str], corrections: Table) -> str:
    """A hash of all that a station's RFs depend on. While it is unchanged, the station is not even opened."""
    inputs = digest + " ".join(sorted(raw_segments)).encode() + as_stored(corrections).tobytes()
    return hashlib.sha256(inputs).hexdigest()[:16]


def stations_without_records(index: Index) -> list[str]:
    """Those that have RFs but no raw records, unless all those RFs are known to be imported."""
    query = "SELECT station FROM rf_sets WHERE state != ? EXCEPT SELECT station FROM segments WHERE recipe = ?"
    return [station for (station,) in index.rows(query, ALL_IMPORTED, RAW)]


def stale_stations(
    index: Index, settings: Settings, corrections: dict[str, Table], recipes: Iterable[str]
) -> list[str]:
    """The stations whose RFs are not up to date, the largest first, so that workers finish together."""
    raw = index.recipe_segments(RAW)
    stale = {station for (station,) in index.rows("SELECT DISTINCT station FROM revisions")}
    for name in recipes:
        digest = settings.recipes[name].digest()
        done = dict(index.rows("SELECT station, state FROM rf_sets WHERE recipe = ?", name))
        for station, segments in raw.items():
            if done.get(station) != recipe_state(digest, segments, corrections.get(station, NO_CORRECTIONS)):
                stale.add(station)
    stale &= raw.keys()
    return [name for (name,) in index.rows("SELECT station FROM stations ORDER BY records DESC") if name in stale]
