"""The channel epochs that a station service lists, which are enough to plan with."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from fnmatch import fnmatchcase, translate
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Mask, Table, conform
from pyglim.config.download import Stations
from pyglim.earth.sphere import distance_and_azimuth, wrap
from pyglim.errors import InputError
from pyglim.formats.markup import root_name
from pyglim.formats.stations import parse_stations
from pyglim.rf.channels import CHANNEL, Channels
from pyglim.rf.heights import known_height
from pyglim.rf.records import station_name
from pyglim.rf.select import within
from pyglim.sources.fdsn.hosts import Failure, Reply, RequestError
from pyglim.sources.fdsn.service import Service
from pyglim.text import decode, iso_time, to_number

# Seismometers and geophones at 10 Hz or more. Accelerometers and slow channels count only where the settings name them.
USUAL_BANDS = ("BH", "HH", "SH", "EH", "DH", "CH", "SP", "EP", "DP", "GP")
_CODES = re.compile(r"\w{1,8}\|[\w-]{1,16}\|[A-Za-z0-9]{0,8}\|[A-Za-z0-9]{3}", re.ASCII)  # these go into requests
_NARROWEST_STRIP_DEG = 2.0  # a box is halved in longitude down to this, and then across its longer side
_SMALLEST_BOX_DEG = 0.05
# InSight's seismometer is listed like any other, with its coordinates on Mars.
_INSIGHT_CODES = re.compile(r"(XB|7I)\.(ELY(SE|S0|HK|H0)|CRUI\d)")
_INSIGHT_PLACE, _SAME_PLACE_DEG = (4.502384, 135.623447), 0.001

Box = tuple[float, float, float, float]
"""South, north, west and east."""
_Rows = dict[tuple[str, str], set[tuple[Any, ...]]]


class Listed(NamedTuple):
    """A station as one centre lists it."""

    network: str  # as the centre spells them
    code: str
    epochs: Table  # CHANNEL


def bands_of(wanted: Stations) -> list[str]:
    """The bands that are asked for, in order of preference."""
    bands = dict.fromkeys([*wanted.bands, *USUAL_BANDS])
    if kept := [band for band in bands if not _matches(band, wanted.exclude_bands)]:
        return kept
    raise InputError("exclude_bands in pyglim.toml leaves no band. Name fewer there, or add others to bands.")


def is_on_mars(station: str, listed: Listed) -> bool:
    """Whether a NET.STA is one of InSight's."""
    offsets = np.abs(np.array(listed.epochs[["station_latitude", "station_longitude"]].tolist()) - _INSIGHT_PLACE)
    return bool(_INSIGHT_CODES.fullmatch(station) or (offsets < _SAME_PLACE_DEG).all())


def shared_parameters(wanted: Stations, period: tuple[float, float]) -> dict[str, str]:
    """What the list of channels and the requests for their responses have in common."""
    times = {name: iso_time(t) for name, t in zip(("starttime", "endtime"), period, strict=True) if math.isfinite(t)}
    return {"channel": ",".join(f"{band}?" for band in bands_of(wanted)), **times}


def fetch_listing(service: Service, wanted: Stations, period: tuple[float, float]) -> tuple[dict[str, Listed], int]:
    """The wanted stations by NET.STA, and the number of lines that could not be used. Raises RequestError."""
    search = _Search(service, wanted, period)
    for box in boxes_of(wanted):
        search.fetch(box)
    # Only the server knows which networks a virtual one, such as _GSN, draws on.
    networks = ["*" if code.startswith("_") else code for code in wanted.networks]
    patterns = [re.compile("|".join(map(translate, codes)), re.I) for codes in (networks, wanted.stations)]
    bands, listed = list(bands_of(wanted)), {}
    # A server may ignore a condition, and none is asked for a circle, which is optional in the standard.
    for codes, rows in search.rows.items():
        chosen = all(pattern.match(code) for pattern, code in zip(patterns, codes, strict=True))
        if chosen and not _is_excluded(codes[0].upper(), codes[1].upper(), wanted):
            epochs = np.array(sorted(rows, key=lambda row: (row[2], repr(row))), CHANNEL)
            epochs = epochs[np.isin(epochs["channel"].astype("U2"), bands) & _in_region(epochs, wanted)]
            if len(epochs):
                listed[station_name(*codes)] = Listed(*codes, epochs)
    return listed, search.unusable


def _is_excluded(network: str, code: str, wanted: Stations) -> bool:
    stations = (pattern if "." in pattern else f"*.{pattern}" for pattern in wanted.exclude_stations)
    return _matches(network, wanted.exclude_networks) or _matches(f"{network}.{code}", stations)


def _matches(code: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(code, pattern) for pattern in patterns)


def _in_region(epochs: Table, wanted: Stations) -> Mask:
    latitude, longitude = epochs["station_latitude"], epochs["station_longitude"]
    inside = within(latitude, wanted.latitude) & within(longitude, wanted.longitude, circular=True)
    if wanted.around and wanted.radius:
        inside &= distance_and_azimuth(*wanted.around, latitude, longitude)[0] <= wanted.radius
    return inside


def boxes_of(wanted: Stations) -> list[Box]:
    """Boxes that hold the region. None crosses 180°, where servers differ."""
    (south, north), (west, east) = wanted.latitude, wanted.longitude
    if wanted.around and wanted.radius:
        (latitude, longitude), radius = wanted.around, wanted.radius + 0.001
        south, north = max(south, latitude - radius), min(north, latitude + radius)
        if abs(latitude) + radius < 90 and east - west >= 360:
            reach = math.degrees(math.asin(math.sin(math.radians(radius)) / math.cos(math.radians(latitude))))
            west, east = longitude - reach, longitude + reach
    if south > north:
        return []
    if east - west >= 360:
        return [(south, north, -180, 180)]
    west, east = float(wrap(west)), -float(wrap(-east))
    return [(south, north, *ends) for ends in ([(west, east)] if west <= east else [(west, 180), (-180, east)])]


def _halves(box: Box) -> list[Box]:
    """None of a box that is too small."""
    south, north, west, east = box
    if max(east - west, north - south) <= _SMALLEST_BOX_DEG:
        return []
    if east - west > min(_NARROWEST_STRIP_DEG, north - south):
        return [(south, north, west, (west + east) / 2), (south, north, (west + east) / 2, east)]
    return [(south, (south + north) / 2, west, east), ((south + north) / 2, north, west, east)]


class _Search:
    def __init__(self, service: Service, wanted: Stations, period: tuple[float, float]) -> None:
        self.rows: _Rows = defaultdict(set)
        self.unusable = 0
        self._service, self._text = service, True
        codes = {"network": ",".join(wanted.networks), "station": ",".join(wanted.stations)}
        self._parameters = {**codes, **shared_parameters(wanted, period), "level": "channel"}

    def fetch(self, box: Box) -> None:
        halves = _halves(box)
        try:
            self._ask(box, divisible=bool(halves))
        except RequestError as error:
            if not (halves and (error.overloaded or error.failure is Failure.TOO_LARGE)):
                raise
            if error.overloaded:  # a server that is down looks the same, but fails for a mere corner too
                south, north, west, east = box
                self._ask((south, min(south + _SMALLEST_BOX_DEG, north), west, min(west + _SMALLEST_BOX_DEG, east)))
            for half in halves:
                self.fetch(half)

    def _ask(self, box: Box, *, divisible: bool = False) -> None:
        sides = zip(
            ("minlatitude", "maxlatitude", "minlongitude", "maxlongitude"), box, (-90, 90, -180, 180), strict=True
        )
        parameters = self._parameters | {name: f"{side:.6f}" for name, side, widest in sides if side != widest}
        if self._text:
            parameters["format"] = "text"
        try:
            self._service.query(parameters, self._read, divisible=divisible)
        except RequestError as error:
            if not (error.failure is Failure.REFUSED and self._text):
                raise
            self._text = False
            self._ask(box, divisible=divisible)

    def _read(self, reply: Reply) -> None:
        """A world's listing has half a million lines, and a bad one must not cost the rest: hence no general reader."""
        text = decode(reply.body)
        if not (reply.framed or text.endswith(("\n", ">"))):
            raise InputError("the answer is cut short")
        lines = list(_lines_of_xml(reply.body)) if root_name(text) else text.split("\n")
        parsed = [_parsed(line) for line in lines if line.strip() and not line.startswith("#")]
        if parsed and not any(parsed) and "|" not in text[:1000]:
            raise InputError("the answer is no list of channels")
        self.unusable += parsed.count(None)
        for codes, row in filter(None, parsed):
            self.rows[codes].add(row)


def _lines_of_xml(document: bytes) -> Iterator[str]:
    """StationXML, from a server that has no text format, as the lines that it would have given."""
    for station, epochs in parse_stations(document, "the answer").items():
        table = conform(Channels.of(epochs).table, CHANNEL)
        table["station_elevation"] -= np.nan_to_num(table["sensor_depth"])
        for location, channel, start, end, *numbers, rate, scale, _ in table.tolist():
            times = (iso_time(time) if math.isfinite(time) else "" for time in (start, end))
            cells = [*station.split("."), location, channel, *numbers, "", scale, "", "", rate, *times]
            if channel:
                yield "|".join(map(str, cells))


def _parsed(line: str) -> tuple[tuple[str, str], tuple[Any, ...]] | None:
    """A line's network and station, and its CHANNEL row. A sensor's description may hold a `|` of its own."""
    cells = [cell.strip() for cell in line.split("|")]
    if len(cells) < 17:
        return None
    network, station, location, channel = *cells[:2], cells[2].strip("-"), cells[3]
    latitude, longitude, elevation, depth, azimuth, dip, scale, rate = map(to_number, (*cells[4:10], *cells[-6:-2:3]))
    try:
        start, end = _seconds(cells[-2], -math.inf), _seconds(cells[-1], math.inf)
    except ValueError:
        return None
    # 0, 0 stands for an unknown position, and would give the wrong events and windows.
    placed = abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude, longitude) != (0, 0)
    if not (placed and _CODES.fullmatch(f"{network}|{station}|{location}|{channel}")):
        return None
    elevation, depth = known_height(elevation), known_height(depth)
    ground = elevation + depth if math.isfinite(depth) else elevation  # a line's elevation is the sensor's
    azimuth = azimuth + 360 if azimuth < 0 else azimuth  # SeisComP prints -14 as it was entered
    axis = azimuth if 0 <= azimuth <= 360 else math.nan, dip if abs(dip) <= 90 else math.nan
    row = location.upper(), channel.upper(), start, end, latitude, longitude, ground, depth, *axis, rate, scale, 0
    return (network, station), row


@lru_cache(4096)
def _seconds(text: str, default: float) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() if text else default
