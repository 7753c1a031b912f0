"""A station's metadata as an ObsPy Inventory that says all that processing uses."""

import copy
import io
from itertools import groupby
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.rf.channels import is_placed
from pyglim.rf.heights import UNKNOWN_HEIGHT
from pyglim.rf.plan import Plan
from pyglim.rf.records import SITE
from pyglim.store.raw import RawStation

_ANGLES = ("azimuth", "dip")


def inventory_of(raw: RawStation, records: Table, plan: Plan) -> Any:
    """The stored metadata, if the records are processed by them alone. Else epochs that hold what the files'
    headers and corrections.csv add, with no response where that was removed before the import."""
    from obspy import Inventory, read_inventory
    from obspy.core.inventory import Network

    xml = raw.metadata().xml
    stations = read_inventory(io.BytesIO(xml), "STATIONXML")[0].stations if xml else []
    stated = raw.channels.epochs_of(records)
    used = _as_used(stated, records, plan)
    same_angles = all(np.array_equal(used[name], stated[name], equal_nan=True) for name in _ANGLES)
    from_headers = np.isfinite(np.array(records[SITE].tolist())).any(axis=1) & np.isnan(
        stated["station_latitude"][:, 0]
    )
    in_parts = not all(map(is_placed, stations))  # some responses came in files of their own
    if not (stations and same_angles) or in_parts or from_headers.any() or records["corrected"].any():
        stations = _epochs(stations, records, used, plan.outcomes["event_time"])
    network, code = raw.station.split(".")
    for station in stations:
        station.code = code
    return Inventory([Network(network, stations)], source="pyglim")


def _as_used(stated: Table, records: Table, plan: Plan) -> Table:
    """The CHANNEL rows of each record's components. What is only assumed from a channel's letter stays unknown."""
    used = stated.copy()
    for name in _ANGLES:
        used[name] = np.where(np.isnan(stated[name]), records[name], stated[name])
    corrected = plan.outcomes["orientation"] == "corrected"
    for name in _ANGLES:
        used[name][corrected] = plan.instruments[name][corrected]
    for name in SITE:
        used[name] = plan.outcomes[name][:, None]
    return used


def _epochs(stations: list[Any], records: Table, used: Table, origins: Table) -> list[Any]:
    """A `Station` epoch for each run of records that are alike."""
    from obspy import UTCDateTime

    def likeness(row: int) -> bytes:
        return b"".join(records[name][row].tobytes() for name in ("location", "channels", "corrected")) + bytes(
            used[row]
        )

    starts = records["start"].min(axis=1)
    placed = [row for row in np.argsort(starts).tolist() if np.isfinite(used["station_latitude"][row, 0])]
    epochs: list[Any] = []
    previous = -np.inf
    for _, run in groupby(placed, likeness):
        rows = list(run)
        first = rows[0]
        begin = UTCDateTime(
            origins[first] - 1 if previous < origins[first] - 1 < starts[first] else starts[first] - 1e-3
        )
        for node in [epochs[-1], *epochs[-1].channels] if epochs else ():
            node.end_date = begin
        epochs.append(_station(stations, records[first], used[first], begin))
        previous = records["start"][rows[-1]].max()
    return epochs


def _station(stations: list[Any], record: Any, used: Table, begin: Any) -> Any:
    from obspy import UTCDateTime
    from obspy.core.inventory import Channel, Station

    latitude, longitude, elevation, depth = used[0][SITE].tolist()
    place = latitude, longitude, float(np.nan_to_num(elevation, nan=UNKNOWN_HEIGHT))
    time, channels = UTCDateTime(record["start"][0]), []
    active = [channel for station in stations for channel in station.channels if channel.is_active(time)]
    for code, row in zip(record["channels"], used, strict=True):
        codes = row["channel"], row["location"]
        stated = [one for one in active if (one.code.upper(), one.location_code.strip(" -").upper()) == codes]
        channel = copy.copy(stated[-1]) if stated else Channel(code, "", *place, 0)
        responses = [one.response for one in stated if one.response]
        channel.response = max(reversed(responses), key=lambda one: bool(one.response_stages), default=None)
        channel.elevation = np.nan_to_num(elevation - np.nan_to_num(depth), nan=UNKNOWN_HEIGHT)
        channel.location_code, channel.start_date, channel.end_date = record["location"], begin, None
        channel.latitude, channel.longitude, channel.depth = latitude, longitude, float(np.nan_to_num(depth))
        channel.azimuth = None if np.isnan(row["azimuth"]) else row["azimuth"] % 360
        channel.dip = row["dip"] if abs(row["dip"]) <= 90 else None
        if record["corrected"]:
            channel.response = None
        channels.append(channel)
    return Station("", *place, channels, start_date=begin)
