"""Files of instrument responses, as they lie beside SAC data: poles and zeros, and RESP."""

import cmath
import io
import logging
import math
import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from pyglim.errors import InputError
from pyglim.formats.obspy_reading import passing_on_warnings
from pyglim.rf.gains import motion_unit
from pyglim.rf.heights import UNKNOWN_HEIGHT, known_height
from pyglim.text import to_number, to_seconds

log = logging.getLogger(__name__)

_FIRST_LINE = re.compile(r"^[ \t]*([^*#\s].*)", re.MULTILINE)  # that is no comment
_RESP_EPOCH = re.compile(r"^(?=B050F03)", re.MULTILINE | re.IGNORECASE)
_KEYWORDS = ("ZEROS", "POLES", "CONSTANT")
_MOST_ROOTS = 100
_CODE, _CHANNEL = r"[A-Z0-9-]", r"(?P<CHANNEL>[A-Z][A-Z0-9]{2})"
_STAMP = r"\d{4,5}\.\d{3}[\d.]*"
_FILE_NAMES = (
    # rdseed's, with and without a network
    rf"SAC_PZS_(?:(?P<NETWORK>{_CODE}{{0,2}})_)?(?P<STATION>{_CODE}+)_{_CHANNEL}(?:_(?P<LOCATION>{_CODE}{{0,2}}))?"
    rf"(?:_+(?P<START>{_STAMP})_(?P<END>{_STAMP}))?_*",
    # EarthScope's, and a trace's name with an ending
    rf"(?:(?:SAC_?)?PZS?[._])?(?P<NETWORK>{_CODE}{{0,2}})\.(?P<STATION>{_CODE}+)\.(?:(?P<LOCATION>[A-Z0-9_-]{{0,2}})\.)?"
    rf"{_CHANNEL}(?:\.[A-Z_.]+)?",
    # Hi-net's, whose station codes hold a dot
    rf"(?P<STATION>[A-Z]+\.{_CODE}+)\.(?P<CHANNEL>[UZNE])\.SAC_PZ",
)


def response_format(text: str) -> str:
    """What a text, or its start, is: "SACPZ", "RESP" or, for any other, nothing."""
    line = found[1].upper() if (found := _FIRST_LINE.search(text)) else ""
    if re.match(r"B0[1-6]\dF\d\d\s", line):
        return "RESP"
    return "SACPZ" if re.fullmatch(r"(ZEROS|POLES)\s+\d+\s*|CONSTANT\s+[-+.\dE]+\s*", line) else ""


def read_response_file(text: str, name: str) -> list[tuple[str, Any]]:
    """The network code and an ObsPy `Station` for each channel epoch. One that cannot be read costs no other."""
    is_resp = response_format(text) == "RESP"
    parts = filter(response_format, _RESP_EPOCH.split(text)) if is_resp else _pole_zero_blocks(text)
    stations, failures = [], []
    for part in parts:
        try:
            stations += _from_resp(part, name) if is_resp else _from_poles_and_zeros(part, name)
        except InputError as error:
            failures.append(error)
    if failures and not stations:
        raise failures[0]
    for failure in failures:
        log.warning("%s That epoch is left out.", failure)
    return stations


def responses_alone(station: Any) -> Any:
    """An ObsPy `Station` epoch, stripped of its position and its channels' orientations."""
    for node in (station, *station.channels):
        node.latitude, node.longitude, node.elevation = 0, 0, UNKNOWN_HEIGHT
    for channel in station.channels:
        channel.depth, channel.azimuth, channel.dip = UNKNOWN_HEIGHT, None, None
    return station


def _from_resp(text: str, name: str) -> list[tuple[str, Any]]:
    from obspy import read_inventory

    codes = " ".join(re.findall(r"^B05(?:0F03|2F04)\s+\w+:\s+(\S+)", text, re.MULTILINE))
    try:
        with passing_on_warnings(f"{name}: {codes}"):
            inventory = read_inventory(io.BytesIO(text.encode()), "RESP")
    except Exception as error:  # it raises many kinds
        raise InputError(f"{name} has a response of {codes} that cannot be read as RESP: {error}.") from None
    stations = [(network.code.strip("?"), responses_alone(station)) for network in inventory for station in network]
    for channel in (channel for _, station in stations for channel in station):
        channel.location_code = channel.location_code.strip("?")
    if not any(channel.response for _, station in stations for channel in station):
        raise InputError(f"{name} has no usable response of {codes}. Is the file complete?")
    return stations


def _pole_zero_blocks(text: str) -> Iterator[str]:
    """A file may hold many channels and epochs. Each begins with its comments, or with a keyword that comes again."""
    lines: list[str] = []
    seen: set[str] = set()
    for line in filter(None, map(str.strip, text.upper().splitlines())):
        word = line.split()[0]
        if word in seen or (seen and re.match(r"\*\s*NETWORK", line)):
            yield "\n".join(lines)
            lines, seen = [], set()
        lines.append(line)
        if word in _KEYWORDS:
            seen.add(word)
    yield "\n".join(lines)


def _from_poles_and_zeros(block: str, name: str) -> list[tuple[str, Any]]:
    from obspy.core.inventory import Channel, Station

    header = dict(re.findall(r"^\*[ \t]*([A-Z][A-Z ]*?)[ \t]*(?:\(\w+\))?[ \t]*:[ \t]*(.*)", block, re.MULTILINE))
    if not (header.get("STATION") and header.get("CHANNEL")):
        header = {**header, **_from_file_name(name)}
    code, location = header["CHANNEL"], header.get("LOCATION", "").strip("-_? ")
    try:
        response = _response(block, header.get("INPUT UNIT") or "M")
        dates = {"start_date": _date(header.get("START", "")), "end_date": _date(header.get("END", ""))}
    except (ValueError, ArithmeticError, InputError) as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"{name} has poles and zeros of {header['STATION']} {code} that are unusable: {cause}."
        ) from None
    latitude, longitude, elevation, depth, azimuth, dip = (
        to_number(header.get(key, "")) for key in ("LATITUDE", "LONGITUDE", "ELEVATION", "DEPTH", "AZIMUTH", "DIP")
    )
    channel = Channel(code, location, 0, 0, 0, 0, response=response, **dates)
    station = responses_alone(Station(header["STATION"], 0, 0, 0, [channel], **dates))
    if abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude, longitude) != (0, 0):
        for node in (station, channel):
            node.latitude, node.longitude = latitude, longitude
        if not math.isnan(known_height(elevation)):
            channel.elevation, channel.depth = elevation, 0 if math.isnan(known_height(depth)) else depth
            station.elevation = channel.elevation + channel.depth
        channel.azimuth, channel.dip = azimuth % 360 if abs(azimuth) <= 360 else None, _dip(dip, code)
    return [(header.get("NETWORK", "").strip("?"), station)]


def _from_file_name(name: str) -> dict[str, str]:
    for pattern in _FILE_NAMES:
        if found := re.fullmatch(pattern, PurePath(name).name.upper()):
            return found.groupdict("")
    raise InputError(f"{name} holds poles and zeros, but names no channel. Name the file as SACPZ.NET.STA.LOC.CHA.")


def _response(block: str, unit_name: str) -> Any:
    from obspy.core.inventory import InstrumentSensitivity, PolesZerosResponseStage, Response

    zeros, poles, constant = _transfer_function(block)
    if (unit := motion_unit(unit_name)) is None:
        raise ValueError(f"{unit_name} is no unit of ground motion")
    derivative = unit.derivative
    if derivative == 0 and 0 in zeros:  # as a response to velocity, it has the sensitivity that other metadata state
        zeros.remove(0)
        derivative = 1
    at_1_hz = abs(math.prod(2j * math.pi - zero for zero in zeros) / math.prod(2j * math.pi - pole for pole in poles))
    gain, units = constant * unit.per_metre * at_1_hz, (("M", "M/S", "M/S**2")[derivative], "COUNTS")
    stage = PolesZerosResponseStage(
        1, gain, 1.0, *units, "LAPLACE (RADIANS/SECOND)", 1.0, zeros, poles, normalization_factor=1 / at_1_hz
    )
    return Response(instrument_sensitivity=InstrumentSensitivity(gain, 1.0, *units), response_stages=[stage])


def _transfer_function(block: str) -> tuple[list[complex], list[complex], float]:
    """The zeros, the poles and the constant. As in SAC, those that are counted but not listed lie at the origin."""
    roots: dict[str, list[complex]] = {"ZEROS": [], "POLES": []}
    counts, constant, kind = dict.fromkeys(roots, 0), math.nan, ""
    for first, second, *_ in (line.split() for line in block.splitlines() if line[0] not in "*#"):
        if first == "CONSTANT":
            constant = float(second)
        elif first in roots:
            kind, counts[first] = first, int(second)
        elif kind:
            roots[kind].append(complex(float(first), float(second)))
    for kind, listed in roots.items():
        if not (len(listed) <= counts[kind] <= _MOST_ROOTS and all(map(cmath.isfinite, listed))):
            raise ValueError(f"the {kind} are not {counts[kind]} numbers")
        listed += [0j] * (counts[kind] - len(listed))
    if not (constant and math.isfinite(constant)):
        raise ValueError("the CONSTANT is missing, zero or no number")
    return roots["ZEROS"], roots["POLES"], constant


def _dip(dip: float, channel: str) -> float | None:
    """Some programs count it from the vertical and others from the horizontal, so the channel's letter decides."""
    meanings = {0: -90.0, -90: -90.0, 180: 90.0, 90: 90.0} if channel.endswith("Z") else {0: 0.0, 90: 0.0}
    return next((meant for written, meant in meanings.items() if written == dip), None)


def _date(text: str) -> Any:
    from obspy import UTCDateTime

    if re.fullmatch(_STAMP, text):
        year, day, hour, minute, second = [*map(int, text.rstrip(".").split(".")), 0, 0, 0][:5]
        return UTCDateTime(min(year, 2599), 1, 1) + 86400 * (day - 1) + 3600 * hour + 60 * minute + second
    return UTCDateTime(to_seconds(text)) if text[:1].isdigit() else None
