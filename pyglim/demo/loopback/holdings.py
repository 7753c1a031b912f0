"""What a loopback centre has, and the bodies of its answers."""

import io
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from fnmatch import fnmatchcase
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from pymseed import MS3Record, sourceid2nslc

from pyglim.arrays import Table, blank
from pyglim.earth.sphere import distance_and_azimuth
from pyglim.formats.miniseed import encode
from pyglim.rf.records import EVENT
from pyglim.rf.sampling import Piece
from pyglim.store.documents import quakeml
from pyglim.text import iso_time, to_seconds

_EVENT_HEADER = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|"
    "EventLocationName\n"
)
_CHANNEL_HEADER = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|"
    "ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime\n"
)
_EVENT_RANGES = {"magnitude": "magnitude", **{name: f"event_{name}" for name in ("depth", "latitude", "longitude")}}
Parameters = Mapping[str, str]


class Selection(NamedTuple):
    """Lists of patterns for network, station, location and channel, and a period."""

    codes: tuple[str, ...]
    start: float
    end: float

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Selection":
        """From the six cells of a bulk request's line. A time may be `*`."""
        network, station, location, channel, start, end = cells
        times = (side * np.inf if text == "*" else to_seconds(text) for side, text in ((-1, start), (1, end)))
        return cls((network, station, location.replace("--", ""), channel), *times)

    def matches(self, level: int, code: str) -> bool:
        """Whether a code matches: a network's at level 0, down to a channel's at 3."""
        return any(fnmatchcase(code, pattern) for pattern in self.codes[level].split(","))


class Holdings:
    """An EVENT table, an ObsPy Inventory and miniSEED records. Each may change while a server runs."""

    def __init__(self, events: Table | None = None, inventory: Any = ()) -> None:
        self.events = blank(EVENT, 0) if events is None else events.copy()
        self.inventory = inventory
        self.records: dict[tuple[str, ...], list[tuple[float, float, bytes]]] = defaultdict(list)

    def add_miniseed(self, content: bytes) -> None:
        """Serve these records as they are."""
        named = defaultdict(list)
        for record in MS3Record.from_buffer(content):
            named[record.sourceid].append((record.starttime_seconds, record.endtime_seconds, bytes(record.record)))
        for name, records in named.items():
            codes = sourceid2nslc(name)
            self.records[codes] = sorted(self.records[codes] + records)

    def add_stream(self, stream: Any, version: int = 2) -> None:
        """Serve ObsPy traces, as miniSEED 2 or 3."""
        records = []
        for trace in stream:
            s = trace.stats
            piece = Piece(s.location, s.channel, s.starttime.timestamp, s.sampling_rate, trace.data)
            records += encode(f"{s.network}.{s.station}", [piece], version)
        self.add_miniseed(b"".join(records))

    def waveforms(self, selection: Selection) -> Iterator[tuple[str, bytes]]:
        """NET.STA and the records that reach into the period, for each channel that has some."""
        exact = not re.search("[*?,]", "".join(selection.codes))
        for codes in [selection.codes] if exact else list(self.records):
            if exact or all(selection.matches(*pair) for pair in enumerate(codes)):
                records = self.records.get(codes, [])
                first = bisect_left(records, selection.start, key=itemgetter(1))
                if found := records[first : bisect_right(records, selection.end, key=itemgetter(0))]:
                    yield f"{codes[0]}.{codes[1]}", b"".join(record[2] for record in found)

    def matching_events(self, selection: Selection, parameters: Parameters) -> Table:
        """The events that a query asks for, the newest first."""
        events = np.sort(self.events, order="event_time")[::-1]
        keep = (selection.start <= events["event_time"]) & (events["event_time"] <= selection.end)
        for name, column in _EVENT_RANGES.items():
            keep &= _in_range(events[column], name, parameters)
        return events[keep]

    def matching_networks(self, selections: Sequence[Selection], parameters: Parameters) -> list[Any]:
        """Copies of the ObsPy networks, with only the stations and channels that a query asks for."""
        networks = []
        for network in map(copy, self.inventory):
            stations = []
            for station in network:
                ours = [s for s in selections if s.matches(0, network.code) and s.matches(1, station.code)]
                if ours and _is_inside(station, parameters):
                    stations.append(copy(station))
                    stations[-1].channels = [c for c in station if any(_is_selected(c, s) for s in ours)]
            network.stations = [station for station in stations if station.channels]
            if network.stations:
                networks.append(network)
        return networks


def _in_range(values: Any, name: str, parameters: Parameters) -> Any:
    low, high = (float(parameters.get(f"{end}{name}", limit)) for end, limit in (("min", "-inf"), ("max", "inf")))
    return (low <= values) & (values <= high)


def _is_inside(station: Any, parameters: Parameters) -> bool:
    middle = (float(parameters.get(name, 0)) for name in ("latitude", "longitude"))
    radius = distance_and_azimuth(station.latitude, station.longitude, *middle)[0]
    values = {"latitude": station.latitude, "longitude": station.longitude, "radius": radius}
    return all(_in_range(float(value), name, parameters) for name, value in values.items())


def _is_selected(channel: Any, selection: Selection) -> bool:
    return (
        selection.matches(2, channel.location_code)
        and selection.matches(3, channel.code)
        and (channel.start_date is None or channel.start_date.timestamp <= selection.end)
        and (channel.end_date is None or channel.end_date.timestamp >= selection.start)
    )


def events_body(events: Table, text: bool) -> bytes:
    """FDSN text or QuakeML."""
    if not text:
        return quakeml(events)
    lines = (f"{key}|{iso_time(time)}|{y}|{x}|{z}|||||Mw|{size}||\n" for key, time, y, x, z, size in events.tolist())
    return (_EVENT_HEADER + "".join(lines)).encode()


def stations_body(networks: list[Any], level: str, text: bool) -> bytes:
    """FDSN text or StationXML."""
    from obspy import Inventory

    if text and level == "channel":
        lines = (_channel_line(network, station, c) for network in networks for station in network for c in station)
        return (_CHANNEL_HEADER + "".join(lines)).encode()
    file = io.StringIO() if text else io.BytesIO()
    Inventory(networks, source="pyglim, loopback").write(file, "STATIONTXT" if text else "STATIONXML", level=level)
    body = file.getvalue()
    return body.encode() if isinstance(body, str) else body


def _channel_line(network: Any, station: Any, channel: Any) -> str:
    gain = getattr(channel.response, "instrument_sensitivity", None)
    cells = (
        *(network.code, station.code, channel.location_code, channel.code),
        *(getattr(channel, name) for name in ("latitude", "longitude", "elevation", "depth", "azimuth", "dip")),
        None,
        *(getattr(gain, name, None) for name in ("value", "frequency", "input_units")),
        channel.sample_rate,
        *(date and date.isoformat() for date in (channel.start_date, channel.end_date)),
    )
    return "|".join("" if cell is None else str(cell) for cell in cells) + "\n"
