"""A station's RF segments: a table of outcomes, and dense arrays with a row for each accepted one."""

import json
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Table, batches, blank, joined, last_of_each
from pyglim.errors import DamagedFileError
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import OUTCOME, Axis, RFs, Traces
from pyglim.rf.regrid import common_axis, join, on_axis
from pyglim.store import asdf, segments
from pyglim.store.segments import Segment

Part = tuple[Table, dict[str, Traces]]
"""Outcomes, and traces for the accepted ones."""

_Block = tuple[int, Axis, tuple[int, ...], Callable[[], Floats]]  # its first row, axis and shape, and its loader

TRACES = ("rf", "transverse", "variance", "preprocessed")
_GROUP = "ReceiverFunctions"
_COPY_BATCH = 512
_SPOOL_AFTER_BYTES = 64 << 20


def accepted(outcomes: Table) -> Mask:
    """Which outcomes have a receiver function."""
    return outcomes["reason"] == ACCEPTED


def read_rfs(station: str, folder: Path, known: Iterable[str], names: Sequence[str] = ("rf",)) -> RFs:
    """A station's RFs with the named traces, in the order of their events, whatever their history."""

    def read(found: list[Segment]) -> RFs:
        parts, outcomes = [], []
        settings: dict[str, Any] = {}
        for segment in found:
            with asdf.reading(folder / segment.name) as file:
                stored = file.main_table(f"{_GROUP}/Outcomes")
                table = _outcomes(stored)
                good = table if (kept := accepted(table)).all() else table[kept]
                parts.append(RFs(station, stored.text("phase"), good, _read_traces(file, names)))
                outcomes.append(table)
                if "phase" in (own := json.loads(stored.text("settings"))):  # an import's segment may have none
                    settings = own
        if not parts:
            return RFs(station, "P", blank(OUTCOME, 0), {})
        rfs, table = join(parts), outcomes[0] if len(outcomes) == 1 else np.concatenate(outcomes)
        rfs = replace(rfs, settings=settings)
        rfs.table["frame"][~rfs.table["imported"]] = settings.get("rotation", "")
        if (table["event"][1:] > table["event"][:-1]).all():
            return rfs
        newest, kept = last_of_each(table["event"]), accepted(table)
        return rfs.take((np.cumsum(kept) - 1)[newest[kept[newest]]])

    return segments.read_current(folder, known, read)


def _outcomes(stored: asdf.Stored) -> Table:
    """A file's table. The RFs of format 1 have no weights, and count equally."""
    table = stored.whole(OUTCOME)
    table["weight"][np.isnan(table["weight"]) & accepted(table)] = 1
    return table


def _read_traces(file: asdf.Reader, names: Sequence[str], rows: slice | None = None) -> dict[str, Traces]:
    traces = {}
    for name in (name for name in names if file.has(f"{_GROUP}/{name}")):
        stored = file.array(f"{_GROUP}/{name}")
        axis = Axis(int(stored.number("first_sample")), stored.shape[-1], stored.number("sampling_rate"))
        traces[name] = Traces(axis, stored.whole("<f4") if rows is None else stored.rows(rows))
        if rows is None and _word_sum(traces[name].data) != stored.number("word_sum"):
            raise DamagedFileError(file.path, "its receiver functions have changed")
    return traces


def _word_sum(data: Floats) -> int:
    """The samples' bits, added modulo 2³²: a check that costs far less than reading them, as a CRC does not."""
    return int(data.view("<u4").sum(dtype=np.uint32))


@dataclass(frozen=True, eq=False)
class RFStation:
    """The outcomes in a station's current segments of one recipe. Of two for one event, the newer counts."""

    station: str
    folder: Path
    segments: list[Segment]
    phase: str  # empty while there are no segments
    settings: str  # the recipe of the newest segment, as JSON
    outcomes: Table  # in the order of their events
    segment_of: Integers
    row_in_segment: Integers

    @classmethod
    def open(cls, station: str, folder: Path, known: Iterable[str] = ()) -> "RFStation":
        """Read the tables. `known` names the segments that the index lists."""

        def read(found: list[Segment]) -> RFStation:
            tables, phase, settings = [], "", "{}"
            for segment in found:
                with asdf.reading(folder / segment.name) as file:
                    stored = file.main_table(f"{_GROUP}/Outcomes")
                    tables.append(_outcomes(stored))
                    phase, settings = stored.text("phase"), stored.text("settings")
            lengths, outcomes = np.array([len(table) for table in tables], int), joined(OUTCOME, tables)
            rows = last_of_each(outcomes["event"])
            segment_of = np.repeat(np.arange(len(found)), lengths)[rows]
            row_in_segment = rows - (np.cumsum(lengths) - lengths)[segment_of]
            return cls(station, folder, found, phase, settings, outcomes.take(rows), segment_of, row_in_segment)

        return segments.read_current(folder, known, read)

    def add(
        self, new: Iterable[Part], phase: str, settings: str, *, drop: Mask | None = None, merge_all: bool = False
    ) -> "RFStation":
        """Write a segment if anything changes, and return the station as it then is.

        New outcomes replace stored ones of their events, and stored ones marked in `drop` go.
        `settings` is the recipe as JSON, kept as a record of how the RFs were made.
        """
        with ExitStack() as stack:
            spool = _Spool(stack, self.folder)
            for part in new:
                spool.add(*part)
            gone = np.isin(self.outcomes["event"], spool.table()["event"]) | (False if drop is None else drop)
            if not (len(spool.table()) or gone.any() or (merge_all and len(self.segments) > 1)):
                return self
            absorbed = self.segments if merge_all or gone.any() else segments.to_merge(self.folder, self.segments)
            for index in range(len(self.segments) - len(absorbed), len(self.segments)):
                for part in self._parts(index, self.row_in_segment[(self.segment_of == index) & ~gone]):
                    spool.add(*part)
            with segments.new_segment(self.folder, absorbed) as path, asdf.create(path) as file:
                attributes = {"station": self.station, "phase": phase, "settings": settings}
                asdf.write_main_table(file, f"{_GROUP}/Outcomes", spool.table(), **attributes)
                spool.write_traces(file)
        return RFStation.open(self.station, self.folder)

    def _parts(self, index: int, rows: Integers) -> Iterator[Part]:
        if not len(rows):
            return
        path = self.folder / self.segments[index].name
        segments.verify(path)  # or a merge would give damaged samples a new, valid checksum
        with asdf.reading(path) as file:
            table = file.array(f"{_GROUP}/Outcomes").whole(OUTCOME)
            wanted, has_traces = np.isin(np.arange(len(table)), rows), accepted(table)
            for part in batches(len(table), _COPY_BATCH):
                traces = _read_traces(
                    file, TRACES, slice(has_traces[: part.start].sum(), has_traces[: part.stop].sum())
                )
                keep = wanted[part][has_traces[part]]
                yield (table[part][wanted[part]], {name: Traces(t.axis, t.data[keep]) for name, t in traces.items()})


class _Spool:
    """Collects parts until their number is known, on disk once they are many, so that arrays can be contiguous."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack, self._folder = stack, folder
        self._tables: list[Table] = []
        self._blocks: dict[str, list[_Block]] = {}
        self._rows = self._bytes = 0
        self._file: IO[bytes] | None = None

    def table(self) -> Table:
        return joined(OUTCOME, self._tables)

    def add(self, outcomes: Table, traces: dict[str, Traces]) -> None:
        self._tables.append(outcomes)
        for name, part in traces.items():
            if len(part.data):
                self._blocks.setdefault(name, []).append(
                    (self._rows, part.axis, part.data.shape, self._keep(part.data))
                )
        self._rows += int(accepted(outcomes).sum())

    def _keep(self, data: Floats) -> Callable[[], Floats]:
        self._bytes += data.nbytes
        if self._bytes < _SPOOL_AFTER_BYTES:
            return lambda: data
        with segments.writing_in(self._folder):
            if self._file is None:
                self._file = self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
            file, position = self._file, self._file.tell()
            np.save(file, data)

        def load() -> Any:
            file.seek(position)
            return np.load(file)

        return load

    def write_traces(self, file: h5py.File) -> None:
        for name, blocks in self._blocks.items():
            axis = common_axis([axis for _, axis, _, _ in blocks])
            shape = (self._rows, *blocks[0][2][1:-1], axis.count)
            dataset = asdf.new_dataset(file, f"AuxiliaryData/{_GROUP}/{name}", np.dtype("<f4"), shape)
            words = row = 0
            for data in self._filled(blocks, axis, shape[1:]):
                asdf.write_rows(dataset, row, data)
                words, row = (words + _word_sum(data)) % 2**32, row + len(data)
            asdf.annotate(dataset, first_sample=axis.first, sampling_rate=axis.rate, word_sum=words)

    def _filled(self, blocks: list[_Block], axis: Axis, shape: tuple[int, ...]) -> Iterator[Floats]:
        """All the rows of one kind of trace, in order; NaN for the RFs that lack it."""
        done = 0
        for row, own_axis, own_shape, load in blocks:
            yield from _missing(row - done, shape)
            yield np.ascontiguousarray(on_axis(Traces(own_axis, load()), axis), "<f4")
            done = row + own_shape[0]
        yield from _missing(self._rows - done, shape)


def _missing(rows: int, shape: tuple[int, ...]) -> Iterator[Floats]:
    return (np.full((part.stop - part.start, *shape), np.nan, "<f4") for part in batches(rows, _COPY_BATCH))
