"""Station metadata: StationXML, dataless SEED, FDSN text and CSV."""

import io
import math
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.errors import InputError
from pyglim.formats.markup import plain_xml, root_name
from pyglim.formats.station_tables import check_sites, parse_channels
from pyglim.formats.tables import TableOptions
from pyglim.rf.records import station_name
from pyglim.text import decode, read_bytes

Epochs = dict[str, list[Any]]
"""ObsPy `Station` epochs by NET.STA."""

_UNKNOWN_HEIGHT = 123456.0  # StationXML must give one, and this is what converters write


def read_stations(path: Path, options: TableOptions | None = None) -> Epochs:
    """The stations of a file."""
    return parse_stations(read_bytes(path), str(path), options)


def parse_stations(content: bytes, name: str, options: TableOptions | None = None) -> Epochs:
    """The same from a file's content. `name` stands for it in messages."""
    if re.match(rb"\d{6}V ", content):
        return _through_obspy(content, "SEED", name)
    text = decode(content)
    if not (root := root_name(text)):
        tables = parse_channels(content, name, options)
        check_sites({station: table[table["channel"] == ""] for station, table in tables.items()}, name)
        return {station: _to_obspy(station, table) for station, table in tables.items()}
    if root != "fdsnstationxml":
        hint = "Give it with --events." if root == "quakeml" else "Give StationXML, FDSN text or CSV."
        raise InputError(f"{name} is not station metadata: it is XML of the kind '{root}'. {hint}")
    return _through_obspy(plain_xml(text, name), "StationXML", name)


def from_inventory(inventory: Any) -> Epochs:
    """The stations of an ObsPy Inventory."""
    epochs = defaultdict(list)
    for network in inventory:
        for station in network:
            epochs[station_name(network.code, station.code)].append(station)
    return dict(epochs)


def _through_obspy(content: bytes, kind: str, name: str) -> Epochs:
    from obspy import read_inventory

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return from_inventory(read_inventory(io.BytesIO(content), kind.upper()))
    except Exception as error:  # each reader has its own
        raise InputError(f"{name} cannot be read as {kind}: {error}. Is the file complete?") from None


def _to_obspy(station: str, table: Table) -> list[Any]:
    """A `Station` epoch for each row that has no channel, and for each period in which channels open."""
    from obspy.core.inventory import Station

    groups = defaultdict(list)
    for row in table:
        groups[row["start"], row["station_latitude"], row["station_longitude"]].append(row)
    return [
        Station(
            station.partition(".")[2],
            *_place(rows[0]),
            [_obspy_channel(row) for row in rows if row["channel"]],
            **_dates(rows[0]["start"], max(row["end"] for row in rows)),
        )
        for rows in groups.values()
    ]


def _obspy_channel(row: Any) -> Any:
    from obspy.core.inventory import Channel, InstrumentSensitivity, Response

    azimuth, dip, rate, scale = (
        None if math.isnan(row[column]) else float(row[column])
        for column in ("azimuth", "dip", "sampling_rate", "sensitivity")
    )
    response = Response(instrument_sensitivity=InstrumentSensitivity(scale, 1.0, "M/S", "COUNTS")) if scale else None
    codes = row["channel"], row["location"]
    depth, dates = np.nan_to_num(row["sensor_depth"]), _dates(row["start"], row["end"])
    return Channel(*codes, *_place(row), depth, azimuth, dip, sample_rate=rate, response=response, **dates)


def _place(row: Any) -> tuple[float, float, float]:
    elevation = np.nan_to_num(row["station_elevation"], nan=_UNKNOWN_HEIGHT)
    return float(row["station_latitude"]), float(row["station_longitude"]), float(elevation)


def _dates(start: float, end: float) -> dict[str, Any]:
    from obspy import UTCDateTime

    return {key: UTCDateTime(time) for key, time in (("start_date", start), ("end_date", end)) if math.isfinite(time)}
