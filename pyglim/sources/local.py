"""List the traces in the user's own files, by station."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pyglim.errors import InputError
from pyglim.formats.event_tables import Origin
from pyglim.formats.headers import (
    ASSUMED_TIME,
    Attributes,
    Header,
    marked_dialect,
    raw_header,
    reference_time,
    sac_raw_header,
)
from pyglim.formats.markup import root_name
from pyglim.formats.responses import response_format
from pyglim.formats.waveforms import FOREIGN, Stored, list_traces
from pyglim.sources.cutting import Entry
from pyglim.text import decode

_TABLES = (".csv", ".tsv", ".xlsx")
_NO_HEADER = Header()


def metadata_kind(file: str) -> str:
    """What a file says it holds: "events", "stations", "responses" or, for any other, nothing."""
    with Path(file).open("rb") as opened:
        text = decode(opened.read(8192))
    if response_format(text):
        return "responses"
    start = text[:40].lower().replace(" ", "")
    kinds = {"quakeml": "events", "#eventid": "events", "fdsnstationxml": "stations", "#network": "stations"}
    return kinds.get(root_name(text) or start.partition("|")[0], "")


@dataclass
class Listing:
    """What some files hold, from their headers alone."""

    rows: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))  # a trace and its header, by station
    skipped: dict[str, str] = field(default_factory=dict)  # files, and why
    metadata: dict[str, str] = field(default_factory=dict)  # files that hold "events", "stations" or "both"
    origins: dict[str, tuple[Origin, bool]] = field(default_factory=dict)  # by `repr`; is the time only assumed?
    sites: dict[str, tuple[float, float]] = field(default_factory=dict)
    assumptions: Counter[str] = field(default_factory=Counter)  # traces by what was assumed
    phases: Counter[str] = field(default_factory=Counter)  # of ready-made traces
    _in_metres: Counter[str] = field(default_factory=Counter)  # by station: traces whose depth can only be metres
    _undecided: Counter[tuple[str, str]] = field(default_factory=Counter)  # by station and origin: all others

    def add(self, other: "Listing") -> None:
        """Take in all of another listing but its rows."""
        for name in ("skipped", "metadata", "sites", "assumptions", "phases", "_in_metres", "_undecided"):
            getattr(self, name).update(getattr(other, name))
        for key, (origin, assumed) in other.origins.items():
            self.note_origin(key, origin, assumed)

    def note_origin(self, key: str, origin: Origin, assumed: bool) -> None:
        """An origin is assumed only if no header states it."""
        self.origins[key] = origin, assumed and self.origins.get(key, (origin, True))[1]

    def add_raw(self, trace: Stored, attributes: Attributes) -> None:
        """List a raw trace."""
        if attributes and marked_dialect(attributes):
            raise InputError("it holds receiver functions. Import them with `pyglim rf import`")
        if trace.format != "SAC":
            header = raw_header(attributes) if attributes else None
        elif math.isfinite(reference_time(attributes["sac"])):
            header = sac_raw_header(attributes["sac"])
        else:
            raise InputError("it has no reference time (`nzyear` to `nzmsec`), so no onset can be found in it")
        self.rows[trace.station].append((trace, header))
        if trace.format == "HDF5":
            self.metadata[trace.file] = "both"
        if header:
            for assumption in header.assumptions:
                self.assumptions[assumption] += 1
            if header.event:
                key = repr(header.event)
                self.note_origin(key, header.event, not ASSUMED_TIME.isdisjoint(header.assumptions))
                self._in_metres[trace.station] += "metres" in header.assumptions
                if "kilometres" in header.assumptions and "sac" in attributes:
                    self._undecided[trace.station, key] += 1
            if math.isfinite(header.site[0]):
                self.sites[trace.station] = header.site[:2]

    def positions(self, stations: Iterable[str]) -> dict[str, tuple[float, float] | None]:
        """Where the headers put each of some stations, if anywhere."""
        return {station: self.sites.get(station) for station in stations}

    def settle_depths(self) -> None:
        """Where nearly all of a station's depths are in metres, its few small ones are metres too."""
        small: Counter[str] = Counter()
        for (station, _), count in self._undecided.items():
            small[station] += count
        settled = {key for station, key in self._undecided if self._in_metres[station] >= 4 * small[station]}
        for key in settled:
            (time, latitude, longitude, depth, magnitude), assumed = self.origins[key]
            self.origins[key] = (time, latitude, longitude, depth / 1000, magnitude), assumed
        self.assumptions["shallow"] = sum(count for (_, key), count in self._undecided.items() if key in settled)
        self.assumptions["kilometres"] -= self.assumptions["shallow"]

    def add_files(self, files: Sequence[str], add: Callable[[Stored, Attributes], None]) -> Self:
        """Hand every trace of the files to `add`, and note why any file or trace is of no use."""
        for file in files:
            try:
                self._add_file(file, add)
            except InputError as error:
                self.skipped[file] = str(error)
            except OSError as error:
                self.skipped[file] = f"it cannot be read: {error.strerror}"
        return self

    def _add_file(self, file: str, add: Callable[[Stored, Attributes], None]) -> None:
        count = 0
        try:
            for count, (trace, attributes) in enumerate(list_traces(file), 1):  # noqa: B007
                try:
                    add(trace, attributes)
                except InputError as error:
                    self.skipped[file] = str(error)
        except InputError as error:
            if str(error) != FOREIGN:
                raise
            if kind := metadata_kind(file):
                self.metadata[file] = kind
                return
            if file.lower().endswith(_TABLES):
                raise InputError("it is a table. If it is meant, name it with --events or --stations") from None
            raise
        if not count:
            raise InputError("it holds no traces")


def scan(files: Sequence[str]) -> Listing:
    """The raw traces and the metadata in some files."""
    listing = Listing()
    return listing.add_files(files, listing.add_raw)


def entries_of(rows: Iterable[Any]) -> list[Entry]:
    """The raw traces of a listing's rows, in the order of their starts."""
    entries = [Entry(trace, header or _NO_HEADER) for trace, header in rows]
    return sorted(entries, key=lambda entry: (entry.trace.start, entry.trace.file, entry.trace.channel))
