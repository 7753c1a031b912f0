"""Tables of stations and channels: FDSN text and CSV."""

import logging
import math
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.earth.sphere import distance_and_azimuth
from pyglim.errors import InputError
from pyglim.formats.tables import POSITION_COLUMNS, Row, parse_rows
from pyglim.rf.channels import CHANNEL
from pyglim.rf.records import station_name
from pyglim.text import decode

log = logging.getLogger(__name__)

_HIGHEST_M = 12_000
_HEIGHTS = ("elevation", "elev", "ele", "stel", "altitude", "alt", "height", "station_elevation")
_SAME_PLACE_DEG = 0.02
_COLUMNS = {
    "network": ("net", "network_code", "knetwk"),
    "station": ("sta", "station_code", "code", "kstnm", "stn"),
    "location": ("loc", "location_code"),
    "channel": ("cha", "chan", "channel_code"),
    "latitude": (*POSITION_COLUMNS["latitude"], "stla", "station_latitude"),
    "longitude": (*POSITION_COLUMNS["longitude"], "stlo", "station_longitude"),
    "elevation": tuple(map("".join, product(_HEIGHTS, ("", "_m", "_masl", "_asl", "_metres", "_meters")))),
    "elevation_km": tuple(f"{name}_km" for name in _HEIGHTS),
    "depth": ("depth_m", "sensor_depth", "burial"),
    "azimuth": ("azimuth_deg",),
    "dip": ("dip_deg",),
    "scale": ("sensitivity",),
    "sampling_rate": ("sample_rate",),
    "start": ("start_time", "start_date"),
    "end": ("end_time", "end_date"),
}


def parse_channels(content: bytes, name: str) -> dict[str, Table]:
    """FDSN text or CSV as a CHANNEL table for each NET.STA. A line that names no channel places the station."""
    rows = defaultdict(list)
    for row in parse_rows(decode(content), name, _COLUMNS, ["station", "latitude", "longitude"]):
        rows[_station_of(row)].append(_channel_of(row))
    return {station: np.array(values, CHANNEL) for station, values in rows.items()}


def check_sites(sites: dict[str, Table], name: str) -> None:
    """Of the lines that name no channel: refuse those that contradict each other, and warn of what cannot be used."""
    for station, table in sites.items():
        table = np.sort(table, order="start")
        latitude, longitude = table["station_latitude"], table["station_longitude"]
        apart = distance_and_azimuth(latitude[1:], longitude[1:], latitude[:-1], longitude[:-1])[0] > _SAME_PLACE_DEG
        if (apart & (table["start"][1:] == table["start"][:-1])).any():
            raise InputError(f"{name} puts {station} in two places at once. Keep one line, or give each a start.")
    if any(np.nan_to_num(table[column]).any() for table in sites.values() for column in ("azimuth", "sensor_depth")):
        log.warning(
            "%s: an azimuth or a depth is ignored on a line with no channel. Give a line for each channel, or put "
            "the azimuths in corrections.csv.",
            name,
        )
    heights = np.array(
        [metres for table in sites.values() for metres in table["station_elevation"] if math.isfinite(metres)]
    )
    if (heights % 1).any() and np.abs(heights).max() < 9:
        log.warning("%s: every elevation is under 9 m. If they are in km, name the column elevation_km.", name)


def _station_of(row: Row) -> str:
    network, _, code = row.text("station").rpartition(".")
    if not code:
        raise row.error("station is empty. Fill it in, or remove the row.")
    try:
        return station_name(network or row.text("network"), code)
    except InputError as error:
        raise row.error(str(error)) from None


def _channel_of(row: Row) -> tuple[Any, ...]:
    channel = row.text("channel").upper()
    location = row.text("location").strip("-").upper() if channel else ""
    if location.isdigit() and row.delimiter != "|":
        location = location.zfill(2)  # spreadsheets turn 00 into 0
    elevation = row.number("elevation", 1000 * row.number("elevation_km"))
    heights = (metres if abs(metres) < _HIGHEST_M else math.nan for metres in (elevation, row.number("depth")))
    dip = row.number("dip")
    return (
        location,
        channel,
        row.time("start", -math.inf),
        row.time("end", math.inf),
        *row.position(),
        *heights,
        row.number("azimuth") % 360,
        dip if abs(dip) <= 90 else math.nan,
        row.number("sampling_rate"),
        row.number("scale") or math.nan,
        0,
    )
