"""The catalogues and station metadata that come with the user's waveforms."""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.arrays import Table, blank
from pyglim.errors import InputError
from pyglim.formats import hdf5
from pyglim.formats.events import from_catalog, parse_events
from pyglim.formats.markup import root_name
from pyglim.formats.paths import as_paths, walk
from pyglim.formats.stations import Epochs, from_inventory, parse_stations, read_stations
from pyglim.formats.table_headers import Header
from pyglim.formats.tables import TableOptions, column_names
from pyglim.rf.records import EVENT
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
    _catalogues: list[Table] = field(default_factory=lambda: [blank(EVENT, 0)])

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
        """An EVENT table whose keys are still 0."""
        self._catalogues = [np.concatenate(self._catalogues)]
        return self._catalogues[0]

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
        """Add the files that were found among the waveforms: of "events", of "stations", or HDF5 with "both"."""
        named = set(self.epochs)
        for file, kind in sorted(kinds.items()):
            try:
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
        codes, known = {station.partition(".")[2] for station in stations}, set(self.epochs)
        for file, names in files.items():
            with suppress(InputError):  # it has changed since
                found = read_stations(Path(file), TableOptions(names))
                self.epochs |= {s: found[s] for s in found.keys() - known if s.partition(".")[2] in codes}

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
        else:
            found = parse_stations(content, file, options)
            self.station_files[file] = set(found)
            for station in (station for station in found if station not in leave_out):
                # Each of a station's files may bring the same epochs again.
                self.epochs[station] += [epoch for epoch in found[station] if epoch not in self.epochs[station]]
        self.files.add(file)
        self.skipped.pop(file, None)
