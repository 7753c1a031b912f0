"""Write raw records with their metadata and events, as ASDF or as miniSEED, StationXML and QuakeML."""

import logging
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyglim.formats import miniseed
from pyglim.rf.sampling import Piece
from pyglim.store.atomic import output_file
from pyglim.store.documents import asdf_channel, asdf_station

log = logging.getLogger(__name__)
ASDF_SUFFIXES = (".h5", ".hdf5", ".asdf")


def write_asdf(path: Path, stations: Iterable[tuple[Any, Any, Any]]) -> None:
    """Write each station's ObsPy Stream, Inventory and Catalog. Codes that ASDF does not allow are changed."""
    import pyasdf
    from obspy import Catalog

    events: dict[str, Any] = {}
    with output_file(path) as temporary:
        temporary.unlink()  # pyasdf makes its own
        with pyasdf.ASDFDataSet(str(temporary), mode="w", mpi=False) as file:
            for stream, inventory, catalog in stations:
                _shorten_codes(stream, inventory)
                if inventory[0].stations:
                    file.add_stationxml(inventory)
                for trace in _distinct(stream):
                    with warnings.catch_warnings():
                        # Two windows of one short file may differ by under a second, which ASDF's names cannot tell.
                        warnings.filterwarnings("ignore", "Data .* already exists")
                        file.add_waveforms(trace, "raw_recording", event_id=trace.stats.event_id)
                events |= {event.resource_id.id: event for event in catalog}
            file.add_quakeml(Catalog(list(events.values())))


def write_miniseed(folder: Path, station: str, stream: Any, inventory: Any, catalog: Any) -> None:
    """Write NET.STA.mseed, NET.STA.xml and NET.STA.events.xml. Long codes get miniSEED 3, and all others 2."""
    _pad_channels(stream, inventory)
    pieces = (
        Piece(t.stats.location, t.stats.channel, t.stats.starttime.timestamp, t.stats.sampling_rate, t.data)
        for t in _distinct(stream)
    )
    with output_file(folder / f"{station}.mseed") as temporary, temporary.open("wb") as file:
        for piece in pieces:
            file.writelines(miniseed.encode(station, [piece], 2 if asdf_station(station) == station else 3))
    if inventory[0].stations:
        with output_file(folder / f"{station}.xml") as temporary:
            inventory.write(str(temporary), "STATIONXML")
    with output_file(folder / f"{station}.events.xml") as temporary:
        catalog.write(str(temporary), "QUAKEML")


def _distinct(stream: Any) -> list[Any]:
    """One short file may have filled the windows of two phases."""
    return list({(trace.id, trace.stats.starttime.ns, len(trace)): trace for trace in stream}.values())


def _shorten_codes(stream: Any, inventory: Any) -> None:
    name = f"{stream[0].stats.network}.{stream[0].stats.station}"
    if asdf_station(name) != name:
        log.warning(
            "ASDF does not allow the code %s, so it is %s there. --format mseed keeps it.", name, asdf_station(name)
        )
    inventory[0].code, code = asdf_station(name).split(".")
    for station in inventory[0]:
        station.code = code
    for trace in stream:
        trace.stats.network, trace.stats.station = inventory[0].code, code
    _pad_channels(stream, inventory)


def _pad_channels(stream: Any, inventory: Any) -> None:
    """Both formats want three letters for a channel, and at most two for a location."""
    for stats in (trace.stats for trace in stream):
        stats.location, stats.channel = asdf_channel(stats.location, stats.channel)
    for channel in (channel for station in inventory[0] for channel in station):
        channel.location_code, channel.code = asdf_channel(channel.location_code, channel.code)
