"""The SQLite index of a database. Only rank 0 opens it."""

import json
import sqlite3
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyglim.arrays import Table
from pyglim.config.recipe import PHASE_DEFAULTS
from pyglim.errors import PyglimError
from pyglim.rf.overlap import crowded_events, near_in_time
from pyglim.rf.records import EVENT
from pyglim.store.atomic import DiskError, NoLocksError
from pyglim.store.summary import RAW as RAW
from pyglim.store.summary import Description, Miss, RawSummary, RFSet, RFSummary, StationChange
from pyglim.store.version import FORMAT, check_format

Known = dict[str, list[str]]
"""A station's segments by recipe; the raw ones stand under RAW."""

_APPLICATION_ID = 0x50474C4D  # "PGLM"
_PATIENCE_S = 120
_COMMIT_INTERVAL_S = 1.0
FROM_FILES = ("stations", "epochs", "segments", "records", "outcomes", "tallies", "rf_sets")
_ANY_PHASE = f"phase IN {tuple(PHASE_DEFAULTS)}"  # lets SQLite look a record up by its key
_FEW_EVENTS = 100
_ADVICE = {
    "BUSY": "Another program holds it. Wait for that to end, then try again.",
    "READONLY": "Work on a writable copy.",
    "CANTOPEN": "Check who may read it.",
}


class DamagedIndexError(PyglimError):
    """SQLite cannot make sense of the index. The arguments are the file and the cause."""

    def __str__(self) -> str:
        return f"{self.args[0]} cannot be used: {self.args[1]}. Rebuild it with `pyglim db reindex`."


def _not_names(*columns: str) -> str:
    """The condition that a column holds anything but printable ASCII."""
    tests = "typeof({0}) != 'text' OR {0} GLOB '*[^ -~]*' OR length({0}) != length(CAST({0} AS BLOB))"
    return " OR ".join(map(tests.format, columns))


MALFORMED = {
    **dict.fromkeys((*FROM_FILES, "misses", "descriptions", "revisions"), _not_names("station")),
    "segments": _not_names("station", "recipe", "name"),
    "events": " OR ".join(
        f"typeof({name}) NOT IN ('real', 'null')" for name in ("time", "latitude", "longitude", "depth", "magnitude")
    ),
}
"""By table: the condition for rows that only damage makes, and that no job could work with."""


def among(query: str, stations: list[str]) -> list[str]:
    """A query and its parameters, held to some stations if any are named."""
    return [f"{query} WHERE station IN (SELECT value FROM json_each(?))", json.dumps(stations)] if stations else [query]


@cache
def _check_sqlite() -> None:
    """An old cluster's library may lack row values (3.15), or the JSON functions, which were optional before 3.38."""
    try:
        with closing(sqlite3.connect(":memory:")) as sql:
            sql.execute("SELECT (value, 1) = (1, 1) FROM json_each('[1]')")
    except sqlite3.OperationalError:
        raise PyglimError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and pyglim needs 3.15 or newer with its JSON "
            "functions. Use a Python that brings its own, such as conda's or uv's."
        ) from None


class Index:
    """An open index. It keeps SQLite's rollback journal: a write-ahead log does not work over a network."""

    def __init__(self, path: Path | None, *, write: bool = False) -> None:
        """Open the index at a path; with no path, an empty one in memory."""
        self.path = path or Path()
        self._committed = time.monotonic()
        self._crowded: Table | None = None
        _check_sqlite()
        try:
            # A reader opens for writing too where it may, so that it can roll back a killed writer's journal.
            uri = f"{path.resolve().as_uri()}?mode={'rwc' if write else 'rw'}" if path else ":memory:"
            self.sql = sqlite3.connect(uri, uri=True, timeout=_PATIENCE_S)
            self.sql.execute("PRAGMA fullfsync = ON")  # F_FULLFSYNC on macOS, and nothing elsewhere
            version = self.value("PRAGMA user_version")
            if not version:
                schema = Path(__file__).with_name("schema.sql").read_text()
                marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
                self.sql.executescript(f"BEGIN; {schema} {marks} COMMIT;")
        except sqlite3.DatabaseError as error:
            raise self._unusable(error) from None
        check_format(version, self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        try:
            if not isinstance(error, sqlite3.Error):
                self.sql.commit()  # stations that were done before an interruption stay done
        except sqlite3.OperationalError as failure:
            error = error or failure
        finally:
            self.sql.close()
        if type(error) in (sqlite3.DatabaseError, sqlite3.OperationalError):
            raise self._unusable(error) from None

    def _unusable(self, cause: object) -> PyglimError:
        name = getattr(cause, "sqlite_errorname", "")
        if name.startswith("SQLITE_IOERR") and name.endswith("LOCK"):
            return NoLocksError(self.path)
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            return DiskError(self.path, cause)
        if advice := _ADVICE.get(name.split("_")[1] if name else ""):
            return PyglimError(f"{self.path} cannot be used: {cause}. {advice}")
        return DamagedIndexError(self.path, str(cause))

    def check(self) -> None:
        """Read the whole index, and refuse it if it is damaged."""
        if (verdict := self.value("PRAGMA integrity_check(1)")) != "ok":
            raise self._unusable(" ".join(verdict.split()))
        for table, condition in MALFORMED.items():
            if self.rows(f"SELECT 1 FROM {table} WHERE {condition} LIMIT 1"):
                raise self._unusable(f"its table {table} has a malformed row")

    def value(self, query: str, *parameters: Any) -> Any:
        """The one value that a query gives."""
        return self.sql.execute(query, parameters).fetchone()[0]

    def rows(self, query: str, *parameters: Any) -> list[Any]:
        """All the rows that a query gives."""
        return self.sql.execute(query, parameters).fetchall()

    def is_done(self, review: str) -> bool:
        """Whether all stations have had a check that earlier versions did not make."""
        exists = self.value("SELECT count(*) FROM sqlite_master WHERE name = 'reviews'")
        return bool(exists and self.rows("SELECT 1 FROM reviews WHERE name = ?", review))

    def mark_done(self, review: str) -> None:
        """Remember that they have."""
        if not self.is_done(review):
            self.sql.execute("CREATE TABLE IF NOT EXISTS reviews (name TEXT PRIMARY KEY) WITHOUT ROWID")
            self.sql.execute("INSERT INTO reviews VALUES (?)", (review,))
            self.sql.commit()

    def events(self) -> Table:
        """Every event, in the order of their keys."""
        return np.array(self.rows("SELECT * FROM events ORDER BY event"), EVENT)

    def crowded_events(self) -> Table:
        """The events that are so near another in time that one may arrive in the other's records."""
        if self._crowded is None:
            self._crowded = crowded_events(self.events())
        return self._crowded

    def stations(self, patterns: Iterable[str] = ("*",), *, empty_too: bool = False) -> list[str]:
        """The stations whose NET.STA matches any of the patterns, in any case; on request, those with only misses."""
        query = "SELECT station FROM stations WHERE station GLOB ?1"
        if empty_too:
            query += " UNION SELECT station FROM tallies WHERE station GLOB ?1"
        found = (self.rows(query, pattern.strip().upper().replace("[!", "[^")) for pattern in patterns)
        return sorted({station for rows in found for (station,) in rows})

    def segments(self, station: str) -> Known:
        """A station's current files."""
        known = defaultdict(list)
        for recipe, name in self.rows("SELECT recipe, name FROM segments WHERE station = ?", station):
            known[recipe].append(name)
        return dict(known)

    def recipe_segments(self, recipe: str) -> dict[str, list[str]]:
        """Every station's current files of one recipe. One query, since each takes a lock, perhaps over a network."""
        known = defaultdict(list)
        for station, name in self.rows("SELECT station, name FROM segments WHERE recipe = ?", recipe):
            known[station].append(name)
        return dict(known)

    def rf_sets(self, recipe: str) -> dict[str, RFSet]:
        """Each station's RFs of a recipe, in brief."""
        rows = self.rows("SELECT * FROM rf_sets WHERE recipe = ?", recipe)  # SQLite keeps NaN as NULL
        return {
            row[0]: RFSet._make(row if None not in row else (np.nan if v is None else v for v in row)) for row in rows
        }

    def revisions(self, station: str) -> Table:
        """The revised events that a station's files do not have yet."""
        query = "SELECT events.* FROM revisions JOIN events USING (event) WHERE station = ?"
        return np.array(self.rows(query, station), EVENT)

    def tally(self, *stations: str | None) -> dict[str, Counter[str]]:
        """The count of each reason by recipe, of some stations or all. Misses stand under RAW."""
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        query, *parameters = among("SELECT recipe, reason, sum(count) FROM tallies", list(filter(None, stations)))
        for recipe, reason, count in self.rows(f"{query} GROUP BY recipe, reason", *parameters):
            counts[recipe][reason] = count
        return dict(counts)

    def records(self, station: str) -> list[tuple[str, int]]:
        """The phase and event of each of a station's raw records."""
        return self.rows("SELECT phase, event FROM records WHERE station = ?", station)

    def recorded_events(self, station: str, phase: str) -> list[int]:
        """The events of a station's raw records of one phase. They come as one text, which is ten times as quick."""
        query = "SELECT json_group_array(event) FROM records WHERE station = ? AND phase = ?"
        return json.loads(self.value(query, station, phase))

    def misses(self, station: str) -> list[Miss]:
        """A station's candidates that gave no raw record."""
        return [Miss(*row[1:]) for row in self.rows("SELECT * FROM misses WHERE station = ?", station)]

    def descriptions(self, station: str) -> list[Description]:
        """The centres that a station's records came from."""
        return [Description(*row[1:]) for row in self.rows("SELECT * FROM descriptions WHERE station = ?", station)]

    def put_events(self, new: Table, revised: Table) -> None:
        """Add events, and revise others.

        Stations are marked for the next update if they recorded a revised event, or one that these may disturb.
        """
        changed = np.concatenate([new, revised])
        known = self.events() if len(changed) else changed
        former = known[np.isin(known["event"], revised["event"])]
        disturbed = known["event"][near_in_time(known, np.concatenate([changed, former]))]
        self.sql.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?)", changed.tolist())
        self._crowded = None
        marked = np.union1d(revised["event"], disturbed)
        # A few events are looked up at each station. For many, one pass over all records is quicker.
        source = f"stations CROSS JOIN records USING (station) WHERE {_ANY_PHASE} AND"
        self.sql.execute(
            "INSERT OR IGNORE INTO revisions SELECT station, event FROM "
            f"{source if len(marked) < _FEW_EVENTS else 'records WHERE'} event IN (SELECT value FROM json_each(?))",
            [json.dumps(marked.tolist())],
        )
        self.sql.commit()

    def forget_events(self, keys: Iterable[int]) -> None:
        """Remove those of some events that no station has anything of, and mark the records that they disturbed."""
        query = "SELECT * FROM events WHERE event IN (SELECT value FROM json_each(?))"
        query += "".join(f" AND event NOT IN (SELECT event FROM {table})" for table in ("records", "outcomes"))
        unused = np.array(self.rows(query, json.dumps(list(keys))), EVENT)
        self.put_events(unused, unused[:0])
        self.sql.executemany("DELETE FROM events WHERE event = ?", zip(unused["event"].tolist()))
        self.sql.execute("DELETE FROM revisions WHERE event NOT IN (SELECT event FROM events)")

    def record(self, change: StationChange) -> None:
        """Take in a station's change. Commits are grouped: after a kill, the files make up for the last ones."""
        if not self.sql.in_transaction:
            self.sql.execute("BEGIN")
        self.sql.execute("SAVEPOINT station")
        try:
            self._record(change)
        except BaseException:
            if self.sql.in_transaction:
                self.sql.execute("ROLLBACK TO station")
            raise
        self.sql.execute("RELEASE station")
        if time.monotonic() - self._committed > _COMMIT_INTERVAL_S:
            self.sql.commit()
            self._committed = time.monotonic()

    def _record(self, change: StationChange) -> None:
        station = change.station
        for table in FROM_FILES if change.complete else ():
            self.sql.execute(f"DELETE FROM {table} WHERE station = ?", (station,))
        self._for_station("REPLACE INTO descriptions VALUES (?, ?, ?, ?)", station, change.descriptions)
        if change.damaged:
            self.sql.execute("UPDATE descriptions SET fetched = 0 WHERE station = ?", (station,))
        done = [(key,) for key in change.revised.tolist()]
        self._for_station("DELETE FROM revisions WHERE station = ? AND event = ?", station, done)
        if change.raw and change.raw.segments:
            self._record_raw(station, change.raw)
        if change.misses or change.raw or change.complete:
            self.record_misses(station, change.misses)
        for summary in change.rfs:
            self._record_rfs(station, summary)
            if change.complete:
                self._add_events(summary.events)

    def _add_events(self, events: Table) -> None:
        self.sql.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?)", events.tolist())

    def record_misses(self, station: str, misses: list[Miss]) -> None:
        """Add to a station's misses, drop those that now have a record, and count the rest."""
        self._for_station("REPLACE INTO misses VALUES (?, ?, ?, ?, ?, ?, ?)", station, misses)
        for statement in (
            "DELETE FROM misses WHERE station = ? AND EXISTS (SELECT 1 FROM records r "
            "WHERE (r.station, r.phase, r.event) = (misses.station, misses.phase, misses.event))",
            "DELETE FROM tallies WHERE station = ? AND recipe = ''",
            "INSERT INTO tallies SELECT station, '', reason, count(*) FROM misses WHERE station = ? GROUP BY reason",
        ):
            self.sql.execute(statement, (station,))

    def _record_raw(self, station: str, raw: RawSummary) -> None:
        self._replace_segments(station, RAW, raw.segments)
        position = raw.position or (None,) * 3
        self.sql.execute("REPLACE INTO stations VALUES (?, ?, ?, ?, ?)", (station, *position, raw.count))
        if len(raw.records) == raw.count:  # these are all, and some may have been withdrawn
            self.sql.execute("DELETE FROM records WHERE station = ?", (station,))
        self._for_station("INSERT OR IGNORE INTO records VALUES (?, ?, ?)", station, raw.records)
        self._add_events(raw.events)
        # Files that the index learns of late may have missed a revision.
        self._for_station(
            "INSERT OR IGNORE INTO revisions SELECT ?, event FROM events "
            "WHERE event = ? AND (time, latitude, longitude, depth, magnitude) IS NOT (?, ?, ?, ?, ?)",
            station,
            raw.events.tolist(),
        )
        self._for_station("INSERT OR IGNORE INTO descriptions VALUES (?, ?, 0, 0)", station, zip(raw.centres))
        self.sql.execute("DELETE FROM epochs WHERE station = ?", (station,))
        columns = raw.epochs[["location", "channel", "start", "end", "azimuth", "dip", "sampling_rate"]]
        self._for_station("INSERT INTO epochs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", station, columns.tolist())

    def _record_rfs(self, station: str, summary: RFSummary) -> None:
        recipe = summary.rf_set.recipe
        self._replace_segments(station, recipe, summary.segments)
        self.sql.execute("INSERT OR IGNORE INTO stations (station) VALUES (?)", (station,))
        if summary.position:
            self.sql.execute(
                "UPDATE stations SET latitude = ?, longitude = ?, elevation = ? WHERE station = ? AND records = 0",
                (*summary.position, station),
            )
        self.sql.execute("REPLACE INTO rf_sets VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", summary.rf_set)
        for table in ("tallies", "outcomes") if summary.complete else ("tallies",):
            self.sql.execute(f"DELETE FROM {table} WHERE station = ? AND recipe = ?", (station, recipe))
        outcomes = "REPLACE INTO outcomes SELECT ?, ?, CAST(key AS INTEGER), value FROM json_each(?)"
        self.sql.execute(outcomes, (station, recipe, summary.outcomes))
        tallies = ((recipe, *row) for row in summary.tally.items())
        self._for_station("REPLACE INTO tallies VALUES (?, ?, ?, ?)", station, tallies)

    def _replace_segments(self, station: str, recipe: str, names: list[str]) -> None:
        self.sql.execute("DELETE FROM segments WHERE station = ? AND recipe = ?", (station, recipe))
        self._for_station("INSERT INTO segments VALUES (?, ?, ?)", station, ((recipe, name) for name in names))

    def _for_station(self, statement: str, station: str, rows: Iterable[Iterable[Any]]) -> None:
        self.sql.executemany(statement, ((station, *row) for row in rows))
