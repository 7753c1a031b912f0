"""The catalogues and station metadata that come with the user's waveforms."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pyglim.arrays import Table
from pyglim.errors import InputError
from pyglim.formats import hdf5
from pyglim.formats.events import from_catalog, parse_events
from pyglim.formats.markup import root_name
from pyglim.formats.paths import as_paths, walk
from pyglim.formats.responses import responses_alone
from pyglim.formats.stations import Epochs, from_inventory, parse_stations, read_stations
from pyglim.formats.table_headers import Header
from pyglim.formats.tables import TableOptions, column_names
from pyglim.rf.channels import is_placed
from pyglim.sources.matching import distinct_events
from pyglim.text import counted, decode, read_bytes

log = logging.getLogger(__name__)

_NO_HEADER = {
    "events": "If it has none, name its columns in their order, as in --event-columns time,lat,lon,depth,mag.",
    "stations": "If it has none, name its columns in their order, as in --station-columns net,sta,lat,lon,elev.",
}


@dataclass(eq=False)
class GivenMetadata:
    """Events and stations. What is named on purpose wins over what lies among the waveforms."""

    epochs: Epochs = field(default_factory=lambda: defaultdict(list))
    station_files: dict[str, set[str]] = field(default_factory=dict)  # the stations that each describes
    skipped: dict[str, str] = field(default_factory=dict)
    files: set[str] = field(default_factory=set)  # that were read
    names: dict[str, Sequence[str]] = field(default_factory=dict)  # of the columns of "events" and "stations"
    _headers: dict[str, Header] = field(default_factory=dict)  # of the files that are tables
    _catalogues: list[Table] = field(default_factory=list)
    _distinct: tuple[Table, int] | None = None
    _found_responses: int = 0  # files of them among the waveforms

    @classmethod
    def of(cls, events: Any, stations: Any, event_columns: Any = None, station_columns: Any = None) -> "GivenMetadata":
        """From files or folders, or from an ObsPy Catalog and Inventory. Either may be None.

        The other two name the columns of tables that have no header.
        """
        from obspy.core.event import Catalog, Event
        from obspy.core.inventory import Inventory

        if isinstance(events, Inventory) or isinstance(stations, Catalog | Event):
            raise InputError("The events and the stations are swapped. Give both by keyword.")
        for kind, files, columns in (("event", events, event_columns), ("station", stations, station_columns)):
            if columns and not files:
                raise InputError(f"The columns of a list of {kind}s are named, but no list. Give it with --{kind}s.")
        given = cls(names={"events": column_names(event_columns), "stations": column_names(station_columns)})
        if isinstance(events, Catalog | Event):
            given._catalogues.append(from_catalog([events] if isinstance(events, Event) else events, "The catalogue"))
        else:
            given._add_named(as_paths(events), "events")
        if isinstance(stations, Inventory):
            given.epochs.update(from_inventory(stations.copy()))  # storing them changes them
        else:
            given._add_named(as_paths(stations), "stations")
        return given

    @property
    def events(self) -> Table:
        """An EVENT table whose keys are still 0, with each earthquake once."""
        return self._merged()[0]

    @property
    def duplicates(self) -> int:
        """How many of the catalogues' entries were merged into others."""
        return self._merged()[1]

    @property
    def placed(self) -> set[str]:
        """The stations of which more is given than responses."""
        return {station for station, epochs in self.epochs.items() if any(map(is_placed, epochs))}

    def response_notes(self) -> Iterator[str]:
        """Nobody named these files, and samples do not always show whether they are still counts."""
        if self._found_responses:
            yield (
                f"Note: read responses from {counted(self._found_responses, 'pole-zero or RESP file')} among the "
                "waveforms. If the responses were removed already, and SAC's `idep` does not say so, set "
                'response = "none" in the recipe.'
            )

    def _merged(self) -> tuple[Table, int]:
        self._distinct = self._distinct or distinct_events(self._catalogues)
        return self._distinct

    @property
    def any(self) -> bool:
        return bool(len(self.events) or self.epochs)

    def column_notes(self, *, ignoring: bool) -> list[str]:
        """Which columns were used: of the tables that have others too, or of those that have no others."""
        files = defaultdict(list)
        for file, header in self._headers.items():
            if file in self.files and bool(header.ignored or header.remark) == ignoring:
                files[header.describe()].append(file)
        return [
            f"{first} and {counted(len(more), 'more file')}: {text}" if more else f"{first}: {text}"
            for text, (first, *more) in files.items()
        ]

    def add_found(self, kinds: Mapping[str, str]) -> None:
        """Add the files found among the waveforms: of "events", "stations" or "responses", or HDF5 with "both"."""
        named = self.placed
        named_responses = {station for station, epochs in self.epochs.items() if not all(map(is_placed, epochs))}
        for file, kind in sorted(kinds.items()):
            try:
                if kind == "responses":
                    self._add_responses(file, named_responses)
                    continue
                if kind != "both":
                    self._add(read_bytes(Path(file)), file, kind, named)
                    continue
                for content in hdf5.documents(file):
                    is_catalogue = root_name(decode(content[:8192])) == "quakeml"
                    self._add(content, file, "events" if is_catalogue else "stations", named)
                self.station_files.pop(file, None)
            except InputError as error:
                self.skipped[file] = str(error).replace(file, "it")

    def add_remembered(self, files: Mapping[str, Sequence[str]], stations: Collection[str]) -> None:
        """Add what the files of earlier imports, each with its columns' names, say about these stations' codes."""
        codes, known = {station.partition(".")[2] for station in stations}, self.placed
        for file, names in files.items():
            with suppress(InputError):  # it has changed since
                found = read_stations(Path(file), TableOptions(names))
                for station in (s for s in found.keys() - known if s.partition(".")[2] in codes):
                    responses = [epoch for epoch in self.epochs.get(station, ()) if not is_placed(epoch)]
                    self.epochs[station] = responses + found[station]

    def _add_responses(self, file: str, leave_out: Collection[str]) -> None:
        """The waveforms' own headers go on placing and orienting them, as they do with no such file."""
        for station, epochs in read_stations(Path(file)).items():
            for epoch in map(responses_alone, epochs):
                if station not in leave_out and epoch not in self.epochs[station]:
                    self.epochs[station].append(epoch)
        self._found_responses += 1
        self.files.add(file)

    def _add_named(self, paths: list[Path], kind: str) -> None:
        """A file that is named must be readable. A folder needs one that is."""
        for path in map(Path.absolute, paths):
            if not path.is_dir():
                self._add(read_bytes(path), str(path), kind)
                if not (len(self._catalogues[-1]) if kind == "events" else self.station_files[str(path)]):
                    log.warning("%s holds no %s.", path, kind)
                continue
            files = walk([path])
            for file in files:
                try:
                    self._add(read_bytes(Path(file)), file, kind)
                except InputError as error:
                    if file not in self.files:
                        self.skipped[file] = str(error).replace(file, "it")
            if all(file in self.skipped for file in files):
                causes = [f"{file}: {self.skipped[file]}" for file in files[:3]]
                raise InputError("\n".join([f"{path} holds no file of {kind} that can be read.", *causes]))

    def _note_header(self, file: str, header: Header) -> None:
        self._headers[file] = header
        log.info("%s: %s", file, header.describe())

    def _add(self, content: bytes, file: str, kind: str, leave_out: Collection[str] = ()) -> None:
        options = TableOptions(self.names.get(kind, ()), partial(self._note_header, file), _NO_HEADER[kind])
        if kind == "events":
            self._catalogues.append(parse_events(content, file, options))
            self._distinct = None
        else:
            found = parse_stations(content, file, options)
            self.station_files[file] = set(found)
            for station in (station for station in found if station not in leave_out):
                # Each of a station's files may bring the same epochs again.
                self.epochs[station] += [epoch for epoch in found[station] if epoch not in self.epochs[station]]
        self.files.add(file)
        self.skipped.pop(file, None)
