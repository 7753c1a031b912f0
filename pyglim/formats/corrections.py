"""corrections.csv: orientations and surface velocities, by station and period."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.config.recipe import SURFACE_KM_S
from pyglim.errors import InputError
from pyglim.formats.table_columns import Column, angle_column, time_column, velocity_column
from pyglim.formats.table_rows import ZONE_COLUMN, Row
from pyglim.formats.tables import read_rows
from pyglim.rf.records import CORRECTION, station_name

STATION_COLUMNS = {
    "station": Column(("sta", "station_code", "code"), ("station_name", "station_id", "net_sta", "stn", "kstnm")),
    "network": Column(("net", "network_code")),
}
PERIOD_COLUMNS = {
    "start": time_column("start_time", "start_date", "from", vague_names=("begin", "since", "valid_from")),
    "end": time_column("end_time", "end_date", "to", vague_names=("stop", "stop_time", "until", "valid_to")),
}
WRITTEN_COLUMNS = {
    "station": STATION_COLUMNS["station"],
    **PERIOD_COLUMNS,
    "azimuth": angle_column("azimuth_deg", "azimuth_degrees", "az"),
    "second_azimuth": angle_column("second_azimuth_deg"),
    "location": Column(("loc", "location_code"), ("location_id", "loc_id", "khole")),
    "vp_km_s": velocity_column("vp"),
    "vs_km_s": velocity_column("vs"),
    **dict.fromkeys(("azimuth_std", "vs_std_km_s", "records", "written_by"), Column()),
}
COLUMNS = {**STATION_COLUMNS, **WRITTEN_COLUMNS, **ZONE_COLUMN}
CHANNEL_WORDS = {"channel", "channels", "cha", "chan", "component", "comp"}
_TURNING_WORDS = {"azimuth", "az", "orientation", "misorientation", "rotation", "angle", "polarity", "flip", "dip"}
_ANY_LOCATION = ("", "-", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE")
MARK = "calibrate"
"""What `written_by` holds in the rows that `pyglim db calibrate` may replace."""


def station_of(row: Row) -> str:
    """NET.STA from a `station` cell, or from that and a `network` cell."""
    network, dot, code = row.text("station").rpartition(".")
    if not dot and "network" not in row.cells:
        raise row.error(f"station '{code}' has no network. Write it as NET.STA, as `pyglim db status` does.")
    try:
        return station_name(network if dot else row.text("network"), code)
    except InputError as error:
        raise row.error(str(error)) from None


def refuse_unread_clock(row: Row) -> None:
    """A time of day must stand in the cell of its date."""
    if heading := row.unread({"hour", "minute", "clock"}):
        raise row.error(f"the column '{heading}' is not read. Put each time in one cell, as 2021-01-10T03:54:14.")


def period_of(row: Row) -> tuple[float, float]:
    """From `start` up to `end`. An empty cell leaves that side open."""
    start, end = row.time("start", -math.inf), row.time("end", math.inf)
    refuse_unread_clock(row)
    if (math.isinf(start) or math.isinf(end)) and (heading := row.unread_time()):
        raise row.error(
            f"the column '{heading}' is not read, so the line would hold for all times. Give UTC times under the "
            "headings start and end (or event_time, for an exclusion). If the column is only a note, name it note."
        )
    if start >= end:
        raise row.error("start must come before end.")
    return start, end


def correction_rows(path: Path) -> list[Row]:
    """The rows of the file; none if it is missing or blank."""
    return read_rows(path, COLUMNS, ["station"], may_be_blank=True) if path.exists() else []


def is_calibrated(row: Row) -> bool:
    """Whether `pyglim db calibrate` wrote the row."""
    return row.text("written_by").lower() == MARK


def read_corrections(path: Path, *, users_only: bool = False) -> dict[str, Table]:
    """Each station's CORRECTION table. The user's rows come last, so that they override the calibrated ones."""
    rows = defaultdict(list)
    for row in sorted(correction_rows(path), key=is_calibrated, reverse=True):
        if not (users_only and is_calibrated(row)):
            rows[station_of(row)].append(_correction(row))
    return {station: np.array(values, CORRECTION) for station, values in rows.items()}


def _refuse_unread(row: Row) -> None:
    if not row.has("azimuth") and not is_calibrated(row) and (heading := row.unread(_TURNING_WORDS)):
        raise row.error(
            f"the column '{heading}' is not read, so nothing would be turned. Give the first horizontal's azimuth, "
            "in degrees, under the heading azimuth. If the column is only a note, name it note."
        )
    heading = row.unread(CHANNEL_WORDS)
    if heading and row.has("azimuth") and dict(row.others)[heading].upper().endswith(("E", "2", "Z")):
        raise row.error(
            f"the column '{heading}' is not read, and azimuth is always that of the N or 1 channel. "
            "Give one line for the sensor, with the other horizontal under second_azimuth."
        )


def _correction(row: Row) -> tuple[Any, ...]:
    vp, vs = row.number("vp_km_s"), row.number("vs_km_s")
    if vp < SURFACE_KM_S[0] or vs < SURFACE_KM_S[0] or vs >= vp or vp > 9 or vs > 5:
        raise row.error("the surface velocities must be in km/s, with vp_km_s above vs_km_s.")
    first = row.number("azimuth")
    second = row.number("second_azimuth", first + 90)  # or an earlier row's would outlive its own first azimuth
    if abs(first) > 360 or abs(second) > 720:
        raise row.error("an azimuth must be in degrees clockwise from north, from 0 to 360.")
    if all(map(math.isnan, (first, second, vp, vs))) and not row.cells.keys() & {"azimuth", "vp_km_s", "vs_km_s"}:
        raise row.error("it corrects nothing. The header must name azimuth, vp_km_s or vs_km_s.")
    _refuse_unread(row)
    location = row.text("location").upper()
    location = "*" if location in _ANY_LOCATION else "" if location == "--" else location
    location = location.zfill(2) if location.isdigit() else location  # spreadsheets turn 00 into 0
    return location, *period_of(row), first, second, vp, vs
