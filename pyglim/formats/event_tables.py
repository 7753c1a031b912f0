"""Tables of earthquakes: FDSN text and CSV."""

import math
from collections.abc import Iterator

from pyglim.errors import InputError
from pyglim.formats.tables import POSITION_COLUMNS, Row, parse_rows
from pyglim.text import to_seconds

DEEPEST_KM = 800
WITHDRAWN = "not existing"
Origin = tuple[float, float, float, float, float]
"""Time, latitude, longitude, depth in km and magnitude."""

_HIGHEST_KM = 10
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_COLUMNS = {
    "time": ("origin_time", "event_time", "datetime", "origin", "time_utc", "origin_time_utc", "utc", "timestamp"),
    "date": ("origin_date", "event_date", "date_utc"),
    **dict(zip(_PARTS, (("yr",), ("mon", "mo"), ("dy",), ("hr",), ("min",), ("sec", "seconds")), strict=True)),
    "latitude": (*POSITION_COLUMNS["latitude"], "evla", "event_latitude", "event_lat"),
    "longitude": (*POSITION_COLUMNS["longitude"], "evlo", "event_longitude", "event_lon"),
    "depth": ("depth_km", "dep", "evdp", "event_depth", "event_depth_km", "depth_in_km"),
    "depth_m": ("depth_in_m",),
    "magnitude": ("mag", "event_magnitude"),
    "type": ("event_type",),
    **dict.fromkeys(("mw", "ms", "mb", "m"), ()),
}


def parse_origins(text: str, name: str) -> Iterator[Origin]:
    """The origin in each row. `name` stands for the table in messages."""
    rows = parse_rows(text, name, _COLUMNS, ["latitude", "longitude"])
    return (_from_row(row) for row in rows if row.text("type").lower() != WITHDRAWN)


def _from_row(row: Row) -> Origin:
    if not {"depth", "depth_m"} & row.cells.keys():
        raise row.error("there is no depth. Give it in a column named depth_km.")
    depth = row.number("depth") if "depth" in row.cells else row.number("depth_m") / 1000
    if abs(depth) > DEEPEST_KM:
        raise row.error(f"no earthquake is {depth:g} km deep. If depths are in metres, name the column depth_m.")
    if depth < -_HIGHEST_KM:
        raise row.error(f"the depth is {depth:g} km. Give depths as positive downwards.")
    sizes = (row.number(column) for column in ("magnitude", "mw", "ms", "mb", "m"))
    return _origin_time(row), *row.position(), depth, next((size for size in sizes if size == size), math.nan)


def _origin_time(row: Row) -> float:
    """From one column, from a date and a time of day, or from year to second."""
    date, clock = row.text("date"), row.text("time")
    if "year" in row.cells and not date and len(clock) < len("2021-01-10T03:54"):
        date = "-".join(f"{row.number(part, None):02.0f}" for part in _PARTS[:3])
    if "hour" in row.cells and not clock:
        hour, minute, second = (row.number(part, None) for part in _PARTS[3:])
        return _seconds(row, date) + 3600 * hour + 60 * minute + second
    text = clock if date[:10] in clock else f"{date} {clock}".strip()
    if not text:
        raise row.error("there is no origin time. Give it in a column named time, as 2021-01-10T03:54:14.")
    seconds = _seconds(row, text)
    if ":" not in text and len(text) < len("20210110035414"):
        raise row.error(f"'{text}' has no time of day. Write the origin time as 2021-01-10T03:54:14.")
    return seconds


def _seconds(row: Row, text: str) -> float:
    try:
        return to_seconds(text, row.day_first)
    except InputError as error:
        raise row.error(str(error)) from None
