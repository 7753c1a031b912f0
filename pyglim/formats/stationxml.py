"""StationXML as it comes. ObsPy refuses a file for one flaw, or drops a channel for it, so flaws are mended first."""

import copy
import io
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from pyglim.errors import InputError
from pyglim.formats.obspy_reading import passing_on_warnings
from pyglim.rf.heights import UNKNOWN_HEIGHT, known_height
from pyglim.text import some_of

log = logging.getLogger(__name__)

_NS = "{http://www.fdsn.org/xml/station/1}"
_NUMBERED_PREFIX = re.compile(rb"(</?| |xmlns:)ns(\d+[:=])")  # ElementTree makes these up, and lxml reserves them
_PLACE = ("Latitude", "Longitude", "Elevation")
_NEEDED = {_NS + tag for tag in (*_PLACE, "Site", "Depth", "Azimuth", "Dip", "SampleRate", "Response")}
_STAGE_NUMBERS = {
    _NS + tag
    for tag in ("Real", "Imaginary", "NormalizationFactor", "Value", "Numerator", "Denominator", "NumeratorCoefficient")
}


def read_stationxml(document: bytes, name: str) -> list[tuple[str, Any]]:
    """The network code and ObsPy `Station` of each epoch. All that is mended or left out is logged."""
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        root = fromstring(document, forbid_dtd=True)
    except (ParseError, ValueError) as error:
        raise InputError(f"{name} cannot be read as StationXML: {error}. Is the file complete?") from None
    if not root.tag.startswith(_NS):
        own = root.tag.removesuffix(root.tag.rpartition("}")[2])
        for element in root.iter():
            if element.tag.startswith(own) and "}" not in (tag := element.tag.removeprefix(own)):
                element.tag = _NS + tag
    reader = _Reader(name, root.get("schemaVersion", "1.2"))
    mended = [
        (network.get("code", ""), station)
        for network in root.findall(_NS + "Network")
        for station in network.findall(_NS + "Station")
        if reader.mend(network.get("code", ""), station)
    ]
    if not reader.flaws:
        with suppress(ValueError):  # a sound document goes to ObsPy whole, which is twice as quick
            return [(network.code, station) for network in _inventory(document, name) for station in network]
    stations = [(network, epoch) for network, station in mended for epoch in reader.read(network, station)]
    for flaw, places in reader.flaws.items():
        log.warning("%s: %s: %s.", name, some_of(list(dict.fromkeys(places))), flaw)
    return stations


class _Reader:
    def __init__(self, name: str, version: str) -> None:
        self.flaws: dict[str, list[str]] = defaultdict(list)  # the stations and channels that have each
        self._name, self._version = name, version
        self._at = name  # the station or channel that is being read

    def mend(self, network: str, station: Element) -> bool:
        """Mend the flaws that are known to occur, and say whether the station can be used."""
        self._at = _label(network, station)
        channels = station.findall(_NS + "Channel")
        if not self._mend_station(station, channels):
            return False
        for channel in channels:
            self._at = _label(network, station, channel)
            if not (channel.attrib and self._mend_channel(channel, station)):
                station.remove(channel)
        return True

    def read(self, network: str, station: Element) -> Iterator[Any]:
        """A mended station's epoch, unless it cannot be read."""
        self._at, channels = _label(network, station), station.findall(_NS + "Channel")
        _remove(station, "Channel")
        try:
            yield self._through_obspy(station, channels)
        except ValueError:
            yield from self._in_parts(station, [(_label(network, station, channel), channel) for channel in channels])

    def _note(self, flaw: str) -> None:
        self.flaws[flaw].append(self._at)

    def _mend_station(self, station: Element, channels: list[Element]) -> bool:
        if not station.get("code", "").strip():
            self._note("a Station has no code, and is left out")
            return False
        if not self._mend_position(station, channels, "a channel's"):
            return False
        if math.isnan(_number(station, "Elevation")):
            self._note("the station's Elevation is missing or no number")
            _set(station, "Elevation", UNKNOWN_HEIGHT)
        if station.find(_NS + "Site") is None:
            SubElement(SubElement(station, _NS + "Site"), _NS + "Name")
        for date in _bad_dates(station):
            self._note(f"the station's {date} is no date, and is taken as open")
        return True

    def _mend_position(self, node: Element, others: list[Element], whose: str) -> bool:
        for tag, limit in (("Latitude", 90), ("Longitude", 360)):
            value = _number(node, tag)
            if not abs(value) <= limit:
                value = next((v for other in others if abs(v := _number(other, tag)) <= limit), math.nan)
                outcome = "the epoch is left out" if math.isnan(value) else f"{whose} is used"
                self._note(f"{tag} is missing or not on Earth, so {outcome}")
                if math.isnan(value):
                    return False
                _set(node, tag, value)
            if abs(value) > 180:
                _set(node, tag, value - math.copysign(360, value))
        return True

    def _mend_channel(self, channel: Element, station: Element) -> bool:
        if not channel.get("code", "").strip():
            self._note("a Channel has no code, and is left out")
            return False
        if dates := _bad_dates(channel):
            self._note(f"{dates[0]} is no date, so the epoch is left out")
            return False
        channel.attrib.setdefault("locationCode", "")
        self._mend_position(channel, [station], "the station's")
        if math.isnan(_number(channel, "Depth")):
            depth = known_height(_number(station, "Elevation")) - known_height(_number(channel, "Elevation"))
            buried = depth > 0 and _number(channel, "Elevation") != 0
            self._note(f"Depth is missing or no number, and is taken {'from the elevations' if buried else 'as 0'}")
            _set(channel, "Depth", depth if buried else 0)
        if math.isnan(_number(channel, "Elevation")):
            self._note("Elevation is missing or no number, so the station's is used")
            _set(channel, "Elevation", UNKNOWN_HEIGHT)
        self._mend_axis(channel)
        for response in channel.findall(_NS + "Response"):
            self._mend_response(response)
        return True

    def _mend_axis(self, channel: Element) -> None:
        azimuth, dip = _number(channel, "Azimuth"), _number(channel, "Dip")
        if -360 <= azimuth < 0 or 360 < azimuth < 720:
            _set(channel, "Azimuth", azimuth % 360)
        if 270 <= dip <= 360:
            _set(channel, "Dip", dip - 360)
        for tag, low, high in (("Azimuth", 0, 360), ("Dip", -90, 90), ("SampleRate", 0, math.inf)):
            element = channel.find(_NS + tag)
            if element is not None and not low <= _value(element) <= high:
                self._note(f"{tag} cannot be '{(element.text or '').strip()[:20]}', and is taken as unknown")
                channel.remove(element)

    def _mend_response(self, response: Element) -> None:
        for sensitivity in response.findall(_NS + "InstrumentSensitivity"):
            if not abs(_number(sensitivity, "Value")) > 0:
                self._note("InstrumentSensitivity has no usable Value, and is left out")
                response.remove(sensitivity)
            for tag in ("InputUnits", "OutputUnits"):
                if sensitivity.find(_NS + tag) is None:
                    SubElement(SubElement(sensitivity, _NS + tag), _NS + "Name")
        for stage in response.findall(_NS + "Stage"):
            for element in stage.iter():
                if element.tag in _STAGE_NUMBERS and math.isnan(_value(element)):
                    where = f"{element.tag.removeprefix(_NS)} in stage {stage.get('number')}"
                    self._note(f"{where} is no number, so of the response only the sensitivity is used")
                    _remove(response, "Stage")
                    return
            for filter_ in stage.findall(_NS + "PolesZeros"):
                frequency = _value(stage.find(f"{_NS}StageGain/{_NS}Frequency"))
                if math.isnan(_number(filter_, "NormalizationFrequency")) and not math.isnan(frequency):
                    self._note("NormalizationFrequency is missing or no number, so that of the StageGain is used")
                    _set(filter_, "NormalizationFrequency", frequency)

    def _in_parts(self, station: Element, channels: list[tuple[str, Element]]) -> Iterator[Any]:
        """For flaws that were not foreseen: read each channel by itself, and give up as little as ObsPy demands."""
        for element in [element for element in station if element.tag not in _NEEDED]:
            if not self._is_readable(_only(station, element), []):
                self._note(f"{element.tag.rpartition('}')[2]} cannot be read, and is left out")
                station.remove(element)
        try:
            epoch = self._through_obspy(station, [])
        except ValueError as error:
            self._note(f"the Station cannot be read ({error}), and is left out")
            return
        for self._at, channel in channels:
            cause = ""
            for loss, part in _ever_less(channel):
                try:
                    epoch.channels += self._through_obspy(station, [part]).channels
                except ValueError as error:
                    cause = str(error)
                    continue
                if loss:
                    self._note(f"{loss} cannot be read ({cause}), and is left out")
                break
            else:
                self._note(f"the Channel cannot be read ({cause}), and is left out")
        yield epoch

    def _is_readable(self, station: Element, channels: list[Element]) -> bool:
        try:
            self._through_obspy(station, channels)
        except ValueError:
            return False
        return True

    def _through_obspy(self, station: Element, channels: list[Element]) -> Any:
        root, whole = Element(_NS + "FDSNStationXML", schemaVersion=self._version), copy.copy(station)
        SubElement(root, _NS + "Source")
        SubElement(root, _NS + "Created").text = "1970-01-01T00:00:00Z"
        whole.extend(channels)
        SubElement(root, _NS + "Network", code="XX").append(whole)
        document = _NUMBERED_PREFIX.sub(rb"\1prefix\2", tostring(root))
        return _inventory(document, f"{self._name}: {self._at}")[0][0]


def _inventory(document: bytes, name: str) -> Any:
    from obspy import read_inventory

    try:
        with passing_on_warnings(name):
            return read_inventory(io.BytesIO(document), "STATIONXML")
    except Exception as error:  # it raises many kinds
        raise ValueError(str(error)[:100]) from None


def _label(network: str, station: Element, channel: Element | None = None) -> str:
    codes = [network, station.get("code", "")]
    if channel is not None:
        codes += [channel.get("locationCode", "").strip(), channel.get("code", "")]
    return ".".join(codes)


def _ever_less(channel: Element) -> Iterator[tuple[str, Element]]:
    """A channel with less and less in it, and what it has lost."""
    yield "", channel
    for element in channel:
        if element.tag not in _NEEDED:
            without = copy.copy(channel)
            without.remove(element)
            yield element.tag.rpartition("}")[2], without
    yield "what describes the equipment", (plain := _only(channel))
    for response in plain.findall(_NS + "Response"):
        _remove(response, "Stage")
        yield "a Stage of the response, and so all but its sensitivity,", plain
    _remove(plain, "Response")
    yield "Response", plain


def _only(node: Element, *extras: Element) -> Element:
    """A copy with nothing in it but what processing needs, and the extras."""
    plain = Element(node.tag, node.attrib)
    plain.extend([child for child in node if child.tag in _NEEDED or child in extras])
    return plain


def _bad_dates(node: Element) -> list[str]:
    from obspy import UTCDateTime

    bad = []
    for name in ("startDate", "endDate"):
        try:
            if text := node.get(name, "").strip():
                UTCDateTime(text)
        except (TypeError, ValueError, OverflowError):
            bad.append(name)
    return bad


def _number(parent: Element, tag: str) -> float:
    return _value(parent.find(_NS + tag))


def _value(element: Element | None) -> float:
    """NaN unless the element holds a finite number."""
    try:
        value = math.nan if element is None else float(element.text or "")
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _set(parent: Element, tag: str, value: float) -> None:
    _remove(parent, tag)
    SubElement(parent, _NS + tag).text = repr(value)


def _remove(parent: Element, tag: str) -> None:
    for child in parent.findall(_NS + tag):
        parent.remove(child)
