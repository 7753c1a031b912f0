"""Waveforms that a Python caller holds: an ObsPy Stream, or a function that returns one."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyglim.errors import InputError
from pyglim.formats.headers import Header
from pyglim.formats.waveforms import Stored, attributes_of, pieces_of, stored
from pyglim.rf.components import component_sets, directions_in
from pyglim.rf.cut import UnusableError
from pyglim.rf.records import Records
from pyglim.rf.sampling import Piece
from pyglim.sources.assemble import Assembly, preference, windows_of
from pyglim.sources.cutting import READ_MARGIN_S, Entry, Window
from pyglim.sources.identify import NO_NETWORK
from pyglim.sources.local import Listing

log = logging.getLogger(__name__)
_GIVE_UP_AFTER = 10  # failures in a row


class StreamTraces:
    """ObsPy traces, listed and read as those of files are. They are never changed."""

    def __init__(self, stream: Any) -> None:
        from obspy import Trace

        try:
            self._traces = [stream] if isinstance(stream, Trace) else list(stream)
        except TypeError:
            self._traces = [stream]
        if not all(isinstance(trace, Trace) for trace in self._traces):
            raise InputError(f"Expected an ObsPy Stream, not {type(stream).__name__}. Read files with obspy.read.")

    def listing(self) -> Listing:
        """The traces by station. Each stands as a file of its own, named after its codes and its start."""
        listing = Listing()
        for index, trace in enumerate(self._traces):
            name, attributes = f"{trace.id} {trace.stats.starttime}", attributes_of(trace.stats)
            try:
                listing.add_raw(stored(name, "Stream", index, attributes), attributes)
            except InputError as error:
                listing.skipped[name] = str(error)
        listing.settle_depths()
        return listing

    def __call__(self, trace: Stored, _start: float, _end: float) -> list[Piece]:
        return pieces_of(self._traces[trace.place].data, trace)


@dataclass(eq=False)
class Requests:
    """Asks a function for each of a station's windows that a recipe wants."""

    function: Callable[..., Any]
    station: str
    assembly: Assembly
    failures: Counter[str] = field(default_factory=Counter)  # windows by what the function raised

    def records(self, leave_out: Collection[tuple[int, str]]) -> Iterator[Records]:
        """Each record, except those with these events and phases."""
        assembly, pairs, in_a_row = self.assembly, self.assembly.pairs(), 0
        wanted = {
            (window.event, window.phase): window
            for recipe in assembly.settings.recipes.values()
            for window in windows_of(pairs[pairs["event_depth"] <= recipe.max_depth], recipe, in_range=True)
        }
        for window in sorted(wanted[key] for key in wanted.keys() - set(leave_out)):
            if in_a_row >= _GIVE_UP_AFTER:
                self.failures[f"was not called again after {_GIVE_UP_AFTER} failures in a row"] += 1
                continue
            try:
                record = self._record(window)
            except UnusableError as error:
                assembly.miss(window, error)
            except _FunctionError as error:
                self.failures[str(error)] += 1
                in_a_row += 1
                continue
            else:
                if record:
                    yield record
            in_a_row = 0

    def _record(self, window: Window) -> Records | None:
        """From the first set of channels that gives one; None if the station was not running."""
        failure = None
        for location, channel in self._choices(window.onset):
            traces = StreamTraces(self._call(location, channel, window.onset))
            rows = [row for name, some in traces.listing().rows.items() if self._is_mine(name) for row in some]
            entries = [Entry(trace, header or Header()) for trace, header in rows]
            near = list(zip(replace(self.assembly, entries=entries).channel_codes(), entries, strict=True))
            try:
                if near:
                    return replace(self.assembly, read=traces).best_record(near, window)
                failure = failure or UnusableError("no_data")
            except UnusableError as error:
                failure = error
        if failure:
            raise failure
        return None

    def _is_mine(self, station: str) -> bool:
        same_code = station.partition(".")[2] == self.station.partition(".")[2]
        return station == self.station or (same_code and NO_NETWORK in (station[:3], self.station[:3]))

    def _choices(self, time: float) -> Iterable[tuple[str, str]]:
        """Patterns for the location and the channels, best first. Metadata that list no channels ask for all."""
        table = self.assembly.channels.table
        active = table[(table["start"] <= time) & (time < table["end"])]
        if not np.any(table["channel"] != ""):
            return [("*", "*")] if len(active) else []
        directions = directions_in(active)
        sets = component_sets(directions, directions)
        return dict.fromkeys((str(location), _pattern(trio)) for location, trio in sorted(sets, key=preference))

    def _call(self, location: str, channel: str, onset: float) -> Any:
        from obspy import UTCDateTime

        network, code = self.station.split(".")
        reach = self.assembly.settings.raw.half_window + READ_MARGIN_S
        start, end = UTCDateTime(onset - reach), UTCDateTime(onset + reach)
        try:
            return self.function(network, code, location, channel, start, end) or ()
        except Exception as error:  # the caller's function may raise anything
            if "NoData" in type(error).__name__:
                return ()
            log.debug("%s at %s", self.station, start, exc_info=True)
            raise _FunctionError(f"raised {type(error).__name__}: {str(error)[:200]}") from None


def _pattern(trio: tuple[str, ...]) -> str:
    return f"{trio[0][:-1]}?" if len({code[:-1] for code in trio}) == 1 else "*"


class _FunctionError(Exception):
    """The caller's function failed."""
