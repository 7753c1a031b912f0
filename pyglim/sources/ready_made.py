"""Receiver functions that other programs made: list them, pair their components, and load them in batches."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Table, as_stored, batches, blank
from pyglim.config.ready_made import Conventions
from pyglim.earth.sphere import wrap
from pyglim.errors import InputError
from pyglim.formats import seispy
from pyglim.formats.headers import Attributes
from pyglim.formats.rf_reading import ASSUMPTIONS, SOURCE, RFHeader, checked, converted, digest, gauss_of, rf_header
from pyglim.formats.waveforms import Reader, Stored
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import EVENT, OUTCOME, RFs
from pyglim.rf.regrid import join
from pyglim.sources.local import Listing
from pyglim.sources.matching import match_events
from pyglim.text import counted

_BATCH = 256
_FORMAT_1_BYTES = 233  # of a stored OUTCOME row
_ORIGIN = (EVENT.names or ())[1:]
_NOTES = {
    **ASSUMPTIONS,
    "repeated": "are of an event that the station has another one of. All are kept, so that event counts more than "
    "once; RFs of another Gaussian or method belong in another --recipe.",
}


class Item(NamedTuple):
    """A ready-made trace, without its samples."""

    trace: Stored
    header: RFHeader


def scan_rfs(files: Sequence[str], given: Conventions) -> Listing:
    """The receiver functions in some files, from their headers alone."""
    listing = Listing()

    def add(trace: Stored, attributes: Attributes) -> None:
        header = rf_header(trace, attributes, given)
        if header.component == SOURCE:
            listing.assumptions[SOURCE] += 1
            return
        listing.rows[trace.station].append((trace, header))
        listing.phases[header.phase] += 1
        if origin := _origin(header):
            listing.note_origin(repr(origin), origin, False)

    seispy.forget_lists()
    listing.add_files([file for file in files if not file.endswith(seispy.LIST_SUFFIX)], add)
    listing.skipped |= dict.fromkeys(listing.metadata, "it holds no receiver functions")
    return listing


def items_of(rows: Iterable[Any]) -> list[Item]:
    """The traces of a listing, again from its rows."""
    items = (Item(trace, header) for trace, header in rows)
    return sorted(items, key=lambda item: (item.trace.file, item.trace.place))


def event_keys(known: Table, listing: Listing) -> tuple[dict[str, int], Table]:
    """The key of each event that the RFs name, by its `repr`, and those of the events that are new."""
    names = sorted(listing.origins, key=lambda name: (listing.origins[name][0][0], name))
    matches = match_events(known, np.array([(0, *listing.origins[name][0]) for name in names], EVENT))
    return dict(zip(names, matches.keys.tolist(), strict=True)), matches.new


def keys_of(items: Iterable[Item], keys: dict[str, int]) -> dict[str, int]:
    """Those of the keys that some traces need."""
    return {repr(origin): keys[repr(origin)] for item in items if (origin := _origin(item.header))}


def notes(assumptions: Counter[str]) -> list[str]:
    """What the user should know of the assumptions that were made."""
    lines = [f"Note: {assumptions[name]:,} of the RFs {text}" for name, text in _NOTES.items() if assumptions[name]]
    source = f"Note: left out {counted(assumptions[SOURCE], 'trace')} of the source component, deconvolved from itself."
    return [*lines, source] if assumptions[SOURCE] else lines


def _identity(row: Table) -> bytes:
    """An OUTCOME row as bytes. With a weight of 1 they are those of format 1, whose RFs are then known again."""
    content = as_stored(row).tobytes()
    return content[:_FORMAT_1_BYTES] if row["weight"][0] == 1 else content


def _origin(header: RFHeader) -> tuple[float, float, float, float, float] | None:
    time, latitude, longitude, depth, magnitude = (header.columns[name] for name in _ORIGIN)
    return (time, latitude, longitude, depth, magnitude) if math.isfinite(time + latitude + depth) else None


@dataclass(eq=False)
class Loader:
    """Loads one station's RFs of one phase, and accounts for the traces that give none."""

    station: str
    items: Sequence[Item]
    keys: dict[str, int]
    given: Conventions
    skipped: dict[str, str] = field(default_factory=dict)
    assumptions: Counter[str] = field(default_factory=Counter)
    copies: int = 0  # RFs that came twice
    _taken: set[int] = field(default_factory=set)
    _seen: set[int] = field(default_factory=set)

    def batches(self) -> Iterator[RFs]:
        """The RFs, each with a key of its own in `event`, and a `fingerprint` of all that it holds."""
        pairs = self._pairs()
        with Reader() as read:
            for part in batches(len(pairs), _BATCH):
                if loaded := [rfs for pair in pairs[part] if (rfs := self._one(read, pair))]:
                    yield join(loaded)

    def _pairs(self) -> list[list[Item]]:
        """Each RF, followed by its transverse one if it has one."""
        groups: dict[str, dict[str, list[Item]]] = defaultdict(lambda: defaultdict(list))
        for item in self.items:
            ray = [item.header.columns[name] for name in ("event_time", "slowness", "back_azimuth", "gauss")]
            groups[repr([item.trace.location, item.trace.samples, *ray])][item.header.component].append(item)
        pairs = []
        for group in groups.values():
            pairs += [[item, *group["transverse"][at : at + 1]] for at, item in enumerate(group["rf"])]
            for item in group["transverse"][len(group["rf"]) :]:
                self.skipped[item.trace.file] = "it holds a transverse RF whose radial one is not among the files"
        return pairs

    def _one(self, read: Reader, pair: list[Item]) -> RFs | None:
        (trace, header), table, samples = pair[0], blank(OUTCOME, 1), []
        for item in pair:
            try:
                samples.append(checked(np.concatenate([piece.data for piece in read(item.trace)])))
            except InputError as error:
                self.skipped[item.trace.file] = str(error)
                if not samples:
                    return None
        gauss, assumptions = gauss_of(header, samples[0], trace.rate)
        traces = {
            item.header.component: converted(item.header, data, item.trace.rate, gauss, self.given)
            for item, data in zip(pair, samples, strict=False)
        }
        for name, value in {**header.columns, "gauss": gauss}.items():
            table[name] = wrap(value) if name.endswith("longitude") else value
        table["location"] = trace.location
        table["channel"] = trace.channel[:-1] if len(trace.channel) == 3 else ""
        table["reason"], table["imported"] = ACCEPTED, True
        table["frame"] = self.given.frame or header.frame
        # A frame that is given counts, so that it reaches RFs which were imported without it.
        axes = (repr([part.axis for part in traces.values()]) + (self.given.frame or "")).encode()
        table["fingerprint"] = content = digest(_identity(table), axes, *(t.data.tobytes() for t in traces.values()))
        if content in self._seen:
            self.copies += 1
            return None
        self._seen.add(content)
        table["event"] = self._key(header, samples[0])
        self.assumptions.update(header.assumptions + assumptions)
        return RFs(self.station, header.phase, table, traces)

    def _key(self, header: RFHeader, samples: Any) -> int:
        """Its event's key. With no event, one from what the file holds, so that it is the same at every import."""
        key = self.keys.get(repr(_origin(header)))
        self.assumptions["repeated"] += key in self._taken
        ray = repr([header.columns[name] for name in ("event_time", "slowness", "back_azimuth")]).encode()
        while key is None or key in self._taken:
            key = -digest(ray, samples.tobytes(), repr(key).encode())
        self._taken.add(key)
        return key
