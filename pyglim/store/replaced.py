"""Raw records that others took the place of. They lie under replaced/, where nothing ever deletes them.

Each job that replaces any has a numbered folder there, with a raw segment for each station.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyglim.arrays import Integers, Table, batches
from pyglim.rf.records import record_keys, same_record
from pyglim.store import segments

if TYPE_CHECKING:
    from pyglim.store.raw import RawStation

_COPY_BATCH = 256
_SETTLED = "settled"  # an empty file beside records that `db restore` takes only when their number is given


def displaced(stored: Table, new: Iterable[Table]) -> Integers:
    """The rows of a RECORD table whose place new records take, unless those are the same."""
    rows = {key: row for row, key in enumerate(record_keys(stored).tolist())}
    found = [
        rows[key]
        for table in new
        for key, record in zip(record_keys(table).tolist(), table, strict=True)
        if key in rows and not same_record(record, stored[rows[key]])
    ]
    return np.unique(np.array(found, int))


@dataclass(frozen=True)
class ReplacedSet:
    """The records that one job replaced."""

    root: Path
    number: int

    @classmethod
    def all_in(cls, root: Path) -> list["ReplacedSet"]:
        """The sets under a database's replaced/, oldest first."""
        numbers = (int(path.name) for path in root.glob("[0-9]*") if path.name.isdecimal())
        return [cls(root, number) for number in sorted(numbers)]

    @classmethod
    def next_in(cls, root: Path) -> "ReplacedSet":
        """A set that has no folder yet. It gets one only if something is put in it."""
        return cls(root, max((one.number for one in cls.all_in(root)), default=0) + 1)

    @property
    def path(self) -> Path:
        return self.root / str(self.number)

    def stations(self) -> list[str]:
        """The stations that it has records of."""
        return sorted({f"{file.parent.parent.name}.{file.parent.name}" for file in self.files()})

    def files(self) -> Iterator[Path]:
        """Its segments."""
        return (path for path in self.path.glob("*/*/*.h5") if segments.Segment.named(path.name))

    def open(self, station: str) -> "RawStation":
        """A station's records."""
        from pyglim.store.raw import RawStation  # only now, so that an idle update loads no HDF5

        return RawStation.open(station, self._folder(station))

    def keep(self, raw: "RawStation", rows: Integers) -> None:
        """Copy some of a station's records here, with their events and metadata. They are on disk when it returns."""
        records = (raw.read(rows[part]) for part in batches(len(rows), _COPY_BATCH))
        self.open(raw.station).add(records, raw.events, raw.metadata())

    def is_settled(self, station: str) -> bool:
        """Whether a station's records were restored already, or were set aside by a restoration."""
        return (self._folder(station) / _SETTLED).exists()

    def settle(self, station: str) -> None:
        """Mark them so."""
        with segments.writing_in(self._folder(station)):
            (self._folder(station) / _SETTLED).touch()

    def _folder(self, station: str) -> Path:
        return self.path.joinpath(*station.split("."))
