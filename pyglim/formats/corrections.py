"""corrections.csv: orientations and surface velocities, by station and period."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.errors import InputError
from pyglim.formats.tables import Row, read_rows
from pyglim.rf.records import CORRECTION, station_name
from pyglim.text import read_text

STATION_COLUMNS = {"station": ("sta", "station_code", "code"), "network": ("net", "network_code")}
PERIOD_COLUMNS = {"start": ("start_time", "start_date", "from"), "end": ("end_time", "end_date", "to")}
COLUMNS = {
    **STATION_COLUMNS,
    **PERIOD_COLUMNS,
    "azimuth": ("azimuth_deg", "azimuth_degrees", "az"),
    "second_azimuth": ("second_azimuth_deg",),
    "location": ("loc", "location_code"),
    "vp_km_s": ("vp",),
    "vs_km_s": ("vs",),
    "azimuth_std": (),
    "vs_std_km_s": (),
    "records": (),
    "written_by": (),
}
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


def period_of(row: Row) -> tuple[float, float]:
    """From `start` up to `end`. An empty cell leaves that side open."""
    start, end = row.time("start", -math.inf), row.time("end", math.inf)
    if start >= end:
        raise row.error("start must come before end.")
    return start, end


def correction_rows(path: Path) -> list[Row]:
    """The rows of the file; none if it is missing or blank."""
    return read_rows(path, COLUMNS, ["station"]) if path.exists() and read_text(path).strip() else []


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


def _correction(row: Row) -> tuple[Any, ...]:
    vp, vs = row.number("vp_km_s"), row.number("vs_km_s")
    if vp <= 0 or vs <= 0 or vs >= vp or vp > 9 or vs > 5:
        raise row.error("the surface velocities must be in km/s, with vp_km_s above vs_km_s.")
    first = row.number("azimuth")
    second = row.number("second_azimuth", first + 90)  # or an earlier row's would outlive its own first azimuth
    if abs(first) > 360 or abs(second) > 720:
        raise row.error("an azimuth must be in degrees clockwise from north, from 0 to 360.")
    if all(map(math.isnan, (first, second, vp, vs))) and not row.cells.keys() & {"azimuth", "vp_km_s", "vs_km_s"}:
        raise row.error("it corrects nothing. The header must name azimuth, vp_km_s or vs_km_s.")
    location = row.text("location").upper()
    location = "*" if location in _ANY_LOCATION else "" if location == "--" else location
    location = location.zfill(2) if location.isdigit() else location  # spreadsheets turn 00 into 0
    return location, *period_of(row), first, second, vp, vs
