"""Station metadata: StationXML, dataless SEED, SeisComP XML, FDSN text, CSV, and files of responses."""

import io
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.arrays import Table, blank, copy_columns
from pyglim.errors import InputError
from pyglim.formats.markup import plain_xml, root_name
from pyglim.formats.obspy_reading import passing_on_warnings
from pyglim.formats.responses import read_response_file, response_format, responses_alone
from pyglim.formats.station_tables import check_sites, parse_channels
from pyglim.formats.stationxml import read_stationxml
from pyglim.formats.tables import TableOptions
from pyglim.rf.channels import EPOCH
from pyglim.rf.heights import SAME_HEIGHT_M, UNKNOWN_HEIGHT
from pyglim.rf.records import station_name
from pyglim.text import decode, read_bytes

Epochs = dict[str, list[Any]]
"""ObsPy `Station` epochs by NET.STA."""

log = logging.getLogger(__name__)

_FDSN_TEXT = re.compile(r"\s*#?\s*Network\s*\|", re.IGNORECASE)


def read_stations(path: Path, options: TableOptions | None = None) -> Epochs:
    """The stations of a file."""
    return parse_stations(read_bytes(path), str(path), options)


def parse_stations(content: bytes, name: str, options: TableOptions | None = None) -> Epochs:
    """The same from a file's content. `name` stands for it in messages."""
    if re.match(rb"\d{6}V ", content):
        return _through_obspy(content, "SEED", name)
    text = decode(content)
    if response_format(text):
        return _by_name(read_response_file(text, name), name)
    if not (root := root_name(text)):
        tables = parse_channels(content, name, options)
        check_sites({station: table[table["channel"] == ""] for station, table in tables.items()}, name)
        if _FDSN_TEXT.match(text):
            tables = {station: _with_ground(table) for station, table in tables.items()}
        return {station: _to_obspy(station, table) for station, table in tables.items()}
    if root == "seiscomp":
        return _through_obspy(plain_xml(text, name), "SCML", name)
    if root != "fdsnstationxml":
        hint = "Give it with --events." if root == "quakeml" else "Give StationXML, FDSN text or CSV."
        raise InputError(f"{name} is not station metadata: it is XML of the kind '{root}'. {hint}")
    return _by_name(read_stationxml(plain_xml(text, name), name), name)


def from_inventory(inventory: Any) -> Epochs:
    """The stations of an ObsPy Inventory."""
    return _by_name(((network.code, station) for network in inventory for station in network), "The inventory")


def gains_alone(station: str, table: Table) -> list[Any]:
    """The sensitivities of a table of channels, as epochs that add to other metadata and replace none."""
    table = copy_columns(table, blank(EPOCH, len(table)))
    table["unit"] = "UNKNOWN"
    return [responses_alone(epoch) for epoch in _to_obspy(station, table)]


def _by_name(stations: Iterable[tuple[str, Any]], name: str) -> Epochs:
    epochs = defaultdict(list)
    for network, station in stations:
        try:
            epochs[station_name(network, station.code)].append(station)
        except InputError as error:
            log.warning("%s: %s That station is left out.", name, error)
    return dict(epochs)


def _through_obspy(content: bytes, kind: str, name: str) -> Epochs:
    from obspy import read_inventory

    try:
        with passing_on_warnings(name):
            return from_inventory(read_inventory(io.BytesIO(content), kind.upper()))
    except Exception as error:  # each reader has its own
        raise InputError(f"{name} cannot be read as {kind}: {error}. Is the file complete?") from None


def _with_ground(table: Table) -> Table:
    """FDSN text gives each sensor's own elevation, and a table's is that of the ground."""
    table, depth = table.copy(), np.nan_to_num(table["sensor_depth"])
    stated = table["station_elevation"].copy()
    for elevation in np.unique(stated[np.isfinite(stated)]):
        rows = stated == elevation
        # If sensors at different depths share an elevation, the network has given the ground's after all.
        if np.ptp(depth[rows]) <= SAME_HEIGHT_M:
            table["station_elevation"][rows] += depth[rows]
    return table


def _to_obspy(station: str, table: Table) -> list[Any]:
    """A `Station` epoch for each row that has no channel, and for each period in which channels open."""
    from obspy.core.inventory import Station

    groups = defaultdict(list)
    for row in table:
        groups[row["start"], *_place(row)].append(row)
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
    unit = str(row["unit"]) or "M/S"
    response = Response(instrument_sensitivity=InstrumentSensitivity(scale, 1.0, unit, "COUNTS")) if scale else None
    codes = row["channel"], row["location"]
    depth, dates = np.nan_to_num(row["sensor_depth"]), _dates(row["start"], row["end"])
    *position, ground = _place(row)
    elevation = ground if ground == UNKNOWN_HEIGHT else ground - depth
    return Channel(*codes, *position, elevation, depth, azimuth, dip, sample_rate=rate, response=response, **dates)


def _place(row: Any) -> tuple[float, float, float]:
    elevation = np.nan_to_num(row["station_elevation"], nan=UNKNOWN_HEIGHT)
    return float(row["station_latitude"]), float(row["station_longitude"]), float(elevation)


def _dates(start: float, end: float) -> dict[str, Any]:
    from obspy import UTCDateTime

    return {key: UTCDateTime(time) for key, time in (("start_date", start), ("end_date", end)) if math.isfinite(time)}
