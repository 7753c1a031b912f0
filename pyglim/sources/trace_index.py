"""Where an import keeps its list of traces."""

import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterator
from typing import Any

_HELD_ROWS = 30_000  # in memory, where they take up to 30 MB


class TraceIndex:
    """Rows by station, on disk once they are many, so that a large import takes no more memory than a small one."""

    def __init__(self) -> None:
        self._sql = sqlite3.connect("")
        self._sql.executescript("CREATE TABLE traces (station, rows); CREATE INDEX by_station ON traces (station)")
        self.counts: Counter[str] = Counter()
        self._held: dict[str, list[Any]] = {}
        self._room = _HELD_ROWS

    def close(self) -> None:
        self._sql.close()

    def put(self, rows: dict[str, list[Any]]) -> None:
        """Add some rows of each station."""
        self._room -= sum(map(len, rows.values()))
        for station, some in rows.items():
            if self._room >= 0:
                self._held.setdefault(station, []).extend(some)
            else:
                self._sql.execute("INSERT INTO traces VALUES (?, ?)", (station, pickle.dumps(some)))
        self.counts.update({station: len(some) for station, some in rows.items()})

    def largest_first(self) -> list[str]:
        """The stations, in the order that lets workers finish together."""
        return sorted(self.counts, key=lambda station: (-self.counts[station], station))

    def get(self, *stations: str) -> Iterator[Any]:
        """The rows of some stations."""
        for station in stations:
            yield from self._held.get(station, ())
            for (pickled,) in self._sql.execute("SELECT rows FROM traces WHERE station = ?", (station,)):
                yield from pickle.loads(pickled)  # this process wrote them, in a file that has no name
