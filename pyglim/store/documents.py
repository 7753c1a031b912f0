"""The QuakeML, StationXML and codes that make a raw segment a complete ASDF file."""

import copy
import hashlib
import io
import logging
import math
import re
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.rf.channels import Channels, is_placed
from pyglim.rf.heights import SAME_HEIGHT_M, UNKNOWN_HEIGHT, known_height
from pyglim.text import iso_time

log = logging.getLogger(__name__)

_UNWRITABLE = (ValueError, TypeError, AttributeError)

# Written from templates: ObsPy takes a millisecond for each event, more than the rest of storing its record.
_QUAKEML = (
    '<?xml version="1.0" encoding="utf-8"?>\n<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
    'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters publicID="smi:local/pyglim">\n'
    "{}</eventParameters></q:quakeml>\n"
)
_STATIONXML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" '
    'schemaVersion="1.2"><Source>pyglim, from waveform headers</Source><Created>1970-01-01T00:00:00Z</Created>'
    '<Network code="{network}"><Station code="{station}">{place}<Site><Name>{station}</Name></Site>\n'
    "{channels}</Station></Network></FDSNStationXML>\n"
)
_PLACE = "<Latitude>{}</Latitude><Longitude>{}</Longitude><Elevation>{}</Elevation>"
_CHANNEL = '<Channel code="{code}" locationCode="{location}">{place}<Depth>{depth}</Depth>{axis}</Channel>\n'


def asdf_station(station: str) -> str:
    """NET.STA in the letters and lengths that ASDF allows. A code that does not fit gets a stand-in."""

    def fitted(code: str, length: int) -> str:
        if re.fullmatch(rf"[A-Z0-9]{{1,{length}}}", code):
            return code
        return (_plain(code)[: length // 2] + hashlib.sha256(code.encode()).hexdigest().upper())[:length]

    network, code = station.split(".")
    return f"{fitted(network, 2)}.{fitted(code, 5)}"


def asdf_channel(location: str, channel: str) -> tuple[str, str]:
    """A location and a channel code that ASDF allows. The segment's table keeps the real ones."""
    return _plain(location)[:2], _plain(channel)[-3:].rjust(3, "X")


def _plain(code: str) -> str:
    return re.sub("[^A-Z0-9]", "", code.upper())


def event_id(key: int) -> str:
    """An event's resource identifier."""
    return f"smi:local/pyglim/event/{key}"


def quakeml(events: Table) -> bytes:
    """An EVENT table as QuakeML."""
    return _QUAKEML.format("".join([_event(*row) for row in events.tolist()])).encode()


@lru_cache(8192)  # most stations have the same events
def _event(key: int, time: float, latitude: float, longitude: float, depth: float, value: float) -> str:
    name = event_id(key)
    magnitude = (
        f"<preferredMagnitudeID>{name}/magnitude</preferredMagnitudeID>"
        f'<magnitude publicID="{name}/magnitude"><mag><value>{value}</value></mag></magnitude>'
    )
    return (
        f'<event publicID="{name}"><preferredOriginID>{name}/origin</preferredOriginID>'
        f'<origin publicID="{name}/origin"><time><value>{iso_time(time)}Z</value></time>'
        f"<latitude><value>{latitude}</value></latitude><longitude><value>{longitude}</value></longitude>"
        f"<depth><value>{depth * 1000:.1f}</value></depth></origin>{'' if math.isnan(value) else magnitude}</event>\n"
    )


def stationxml_from_headers(station: str, records: Table) -> bytes:
    """StationXML for a station that came without any: what the newest of its records' headers say."""
    records = records[np.isfinite(records["station_latitude"])]
    if not len(records):
        return b""
    record = records[np.argmax(records["start"][:, 0])]
    elevation, depth = np.nan_to_num([record["station_elevation"], record["sensor_depth"]])
    position = record["station_latitude"], (record["station_longitude"] + 180) % 360 - 180
    place, sensor = _PLACE.format(*position, elevation), _PLACE.format(*position, elevation - depth)
    channels = ""
    for channel, azimuth, dip in zip(record["channels"], record["azimuth"], record["dip"], strict=True):
        location, code = asdf_channel(record["location"], channel)
        axis = f"<Azimuth>{azimuth % 360}</Azimuth><Dip>{dip}</Dip>" if abs(dip) <= 90 and np.isfinite(azimuth) else ""
        channels += _CHANNEL.format(code=code, location=location, place=sensor, depth=depth, axis=axis)
    network, code = asdf_station(station).split(".")
    return _STATIONXML.format(network=network, station=code, place=place, channels=channels).encode()


@dataclass(frozen=True, eq=False)
class Metadata:
    """A station's StationXML, and the table that processing uses in its place."""

    xml: bytes = b""
    channels: Channels = field(default_factory=Channels)

    def updated(self, station: str, epochs: list[Any]) -> "Metadata":
        """With these ObsPy `Station` epochs in place of what they overlap. Itself, if that changes nothing."""
        return self._of(station, [*_not_replaced(self._epochs(), epochs), *epochs]) if epochs else self

    def read_again(self, station: str) -> "Metadata":
        """With the table that this version makes of the StationXML. Itself, if that is the table that it has."""
        return self._of(station, self._epochs()) if self.xml else self

    def _epochs(self) -> list[Any]:
        from obspy import read_inventory

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ObsPy wrote this, and any flaw was named when it first came
            epochs = list(read_inventory(io.BytesIO(self.xml), "STATIONXML")[0].stations) if self.xml else []
        if not (self.channels.table["height_flaw"] != "").any():
            _forget_superseded_heights(epochs)
        return epochs

    def _of(self, station: str, merged: list[Any]) -> "Metadata":
        channels = Channels.of(merged)
        if channels.table.tobytes() == self.channels.table.tobytes():
            return self
        network, code = asdf_station(station).split(".")
        for epoch in merged:
            epoch.code = code
        try:
            return Metadata(_stationxml(network, merged), channels)
        except _UNWRITABLE:
            for epoch in merged:
                for channel in epoch.channels:
                    _make_writable(station, epoch, channel)
            return Metadata(_stationxml(network, merged), Channels.of(merged))


def _stationxml(network: str, epochs: list[Any]) -> bytes:
    from obspy.core.inventory import Inventory, Network

    xml = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Inventory([Network(network, epochs)], source="pyglim").write(xml, "STATIONXML")
    return xml.getvalue()


def _make_writable(station: str, epoch: Any, channel: Any) -> None:
    """ObsPy holds responses that it cannot write, such as one with a NaN pole. Give up the stages, or else all."""
    from obspy.core.inventory import Response

    alone = copy.copy(epoch)
    alone.channels = [channel]
    sensitivity = getattr(channel.response, "instrument_sensitivity", None)
    for lost, rest in (("stages are", Response(instrument_sensitivity=sensitivity)), ("sensitivity is", None)):
        try:
            _stationxml("XX", [alone])
            return
        except _UNWRITABLE as error:
            name = f"{station}.{channel.location_code}.{channel.code}"
            log.warning("%s: the response is not valid (%s), so its %s left out.", name, error, lost)
            channel.response = rest


def _not_replaced(old: list[Any], given: list[Any]) -> list[Any]:
    """The old station epochs, without the channel epochs that new ones overlap, and moved to where new ones say.

    Responses that came alone, with no position, replace only each other. A gain that stood in for a response gives way
    to one.
    """
    kept = []
    for station in old:
        new = [other for other in given if is_placed(other) == is_placed(station)]
        fresh = [channel for other in new for channel in other.channels]
        station.channels = [
            channel
            for channel in station.channels
            if not any(_same_channel(channel, other) and _overlap(channel, other) for other in fresh)
        ]
        if not is_placed(station):
            described = [channel for other in given for channel in other.channels if _has_gain(channel)]
            station.channels = [channel for channel in station.channels if not _is_stand_in(channel, described)]
            if not station.channels:
                continue
        successor = next((other for other in new if _overlap(station, other)), None)
        if successor is not None:
            rise = known_height(successor.elevation) - known_height(station.elevation)
            for channel in station.channels:
                height = known_height(channel.elevation) + rise
                channel.elevation = height if channel.elevation and np.isfinite(height) else UNKNOWN_HEIGHT
            station.elevation = successor.elevation
            for node in (station, *station.channels):
                node.latitude, node.longitude = successor.latitude, successor.longitude
        if station.channels or successor is None:
            kept.append(station)
    return kept


def _has_gain(channel: Any) -> bool:
    return bool(getattr(getattr(channel.response, "instrument_sensitivity", None), "value", None))


def _is_stand_in(channel: Any, described: list[Any]) -> bool:
    if getattr(channel.response, "response_stages", None):
        return False
    return any(_same_channel(channel, other) and _overlap(channel, other) for other in described)


def _forget_superseded_heights(epochs: list[Any]) -> None:
    """In format 1, new metadata moved a station's elevation and left its channels' behind. Those must not undo that."""
    for place, station in enumerate(epochs):
        if any(later.elevation == station.elevation and _overlap(station, later) for later in epochs[place + 1 :]):
            for channel in station.channels:
                misfits = (abs(station.elevation - depth - channel.elevation) for depth in (0, channel.depth))
                if min(misfits) > SAME_HEIGHT_M:
                    channel.elevation = UNKNOWN_HEIGHT


def _same_channel(one: Any, other: Any) -> bool:
    return (one.location_code, one.code) == (other.location_code, other.code)


def _overlap(one: Any, other: Any) -> bool:
    return all(
        first.start_date is None or second.end_date is None or first.start_date < second.end_date
        for first, second in ((one, other), (other, one))
    )
