"""Tables of stations and channels: FDSN text, CSV and workbooks."""

import logging
import math
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import Any
from urllib.parse import unquote

import numpy as np

from pyglim.arrays import Table
from pyglim.earth.sphere import distance_and_azimuth
from pyglim.errors import InputError
from pyglim.formats.table_columns import Column, angle_column, length_column, position_columns, time_column
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import TableOptions, parse_rows
from pyglim.rf.channels import EPOCH
from pyglim.rf.heights import known_height
from pyglim.rf.records import station_name

log = logging.getLogger(__name__)

_HEIGHTS = ("elevation", "elev", "ele", "stel", "altitude", "alt", "height", "station_elevation")
_SAME_PLACE_DEG = 0.02
_STILL_OPEN = ("present", "open", "ongoing", "now", "active", "running")
_COLUMNS = {
    "network": Column(("net", "network_code", "knetwk"), ("network_id", "net_code", "net_id", "netw", "ntwk")),
    "station": Column(
        ("sta", "station_code", "code", "kstnm", "stn"),
        ("name", "station_name", "sta_name", "stnm", "stat", "site", "site_code", "id", "station_id", "sta_code"),
    ),
    "location": Column(("loc", "location_code"), ("location_id", "loc_id", "loc_code", "khole")),
    "channel": Column(("cha", "chan", "channel_code"), ("channel_id", "chn", "kcmpnm")),
    **position_columns(("stla", "station_latitude"), ("stlo", "station_longitude")),
    "elevation": length_column(
        "m", *map("".join, product(_HEIGHTS, ("", "_m", "_masl", "_asl", "_metres", "_meters")))
    ),
    "elevation_km": Column([f"{name}_km" for name in _HEIGHTS]),
    "depth": length_column("m", "depth_m", "sensor_depth", "burial"),
    "azimuth": replace(angle_column("azimuth_deg"), vague_names=("az", "cmpaz")),
    "dip": angle_column("dip_deg"),
    "scale": Column(("sensitivity",)),
    "scale_units": Column(("sensitivity_units",)),
    "sampling_rate": Column(("sample_rate",), remarks="hz|sps"),
    "start": time_column("start_time", "start_date", vague_names=("begin",)),
    "end": time_column("end_time", "end_date", vague_names=("stop",)),
}


def parse_channels(content: bytes, name: str, options: TableOptions | None = None) -> dict[str, Table]:
    """A table as an EPOCH table for each NET.STA. A line that names no channel places the station."""
    rows, seen = defaultdict(list), dict[tuple[Any, ...], tuple[Any, ...]]()
    flaws: list[InputError] = []
    for row in parse_rows(content, name, _COLUMNS, ["station", "latitude", "longitude"], options):
        try:
            station, values = _station_of(row), _channel_of(row)
        except InputError as error:
            # In a table of the user's own, it may be one of many.
            if not (row.header.delimiter == "|" and row.text("channel")):
                raise
            flaws.append(error)
            continue
        rows[station].append(values)
        earlier = seen.setdefault((station, *values[:3]), values)
        if earlier is not values and repr(earlier) != repr(values):  # as text, so that NaN equals NaN
            _refuse_unread_difference(row, station)
    if flaws and not rows:
        raise flaws[0]
    for flaw in flaws:
        log.warning("%s That channel epoch is left out.", flaw)
    if odd := [code for code in map(unquote, rows) if not (code.isascii() and code.isprintable())]:
        log.warning("%s: %r is no usual code, and may match no trace. Give codes in plain letters.", name, odd[0])
    return {station: np.array(values, EPOCH) for station, values in rows.items()}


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


def _refuse_unread_difference(row: Row, station: str) -> None:
    """Two lines for one channel at one time differ. What tells them apart may stand in a column that is ignored."""
    if row.has("channel") and (heading := row.unread_time() or row.unread({"id", "sensor"})):
        raise row.error(
            f"an earlier line describes this channel of {station} otherwise, and the column '{heading}' is not read. "
            "Tell the lines apart by start and end, in UTC, or by location."
        )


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
    if location.isdigit() and row.header.delimiter != "|":
        location = location.zfill(2)  # spreadsheets turn 00 into 0
    elevation = row.number("elevation", 1000 * row.number("elevation_km"))
    heights = known_height(elevation), known_height(row.number("depth"))
    dip = row.number("dip")
    if abs(dip) > 90:
        log.warning(
            "%s", row.error(f"the dip of {row.text('station')} {channel} cannot be {dip:g}, and is taken as unknown.")
        )
    return (
        location,
        channel,
        row.time("start", -math.inf),
        math.inf if row.text("end").lower() in _STILL_OPEN else row.time("end", math.inf),
        *row.position(),
        *heights,
        row.number("azimuth") % 360,
        dip if abs(dip) <= 90 else math.nan,
        row.number("sampling_rate"),
        row.number("scale") or math.nan,
        0,
        row.text("scale_units"),
        "",
        "",
    )
