"""exclusions.csv: stations, periods and records that the user keeps out of every stack."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from pyglim.formats.corrections import (
    CHANNEL_WORDS,
    PERIOD_COLUMNS,
    STATION_COLUMNS,
    period_of,
    refuse_unread_clock,
    station_of,
)
from pyglim.formats.table_columns import is_note, time_column
from pyglim.formats.table_rows import ZONE_COLUMN, Row
from pyglim.formats.tables import read_rows

Periods = list[tuple[float, float]]
COLUMNS = {
    **STATION_COLUMNS,
    **PERIOD_COLUMNS,
    **ZONE_COLUMN,
    "event_time": time_column("event", "origin_time", "time", vague_names=("event_date",)),
}
_SWITCHING_WORDS = {"use", "keep", "include", "active", "enabled"}
_NARROWING_WORDS = {*CHANNEL_WORDS, "location", "loc", "phase", "recipe", "baz", "azimuth", "distance"}
_NAMING_WORDS = {"id", "record", "file", "filename", "key"}
_EVENT_ID = re.compile(r"[A-Za-z]+\d{4}\w*|\d{6}[\w.]*")  # us7000abcd, 619631234, 20110306143236
_REVISED_BY_S = 10.0  # catalogues differ by this much on an origin time


class Exclusion(NamedTuple):
    """A line of the file."""

    line: int
    stations: list[str]
    start: float  # of the origin times
    end: float


def read_lines(path: Path, stations: Sequence[str]) -> list[Exclusion]:
    """Each line, with its pattern matched to the stations; none if there is no file."""
    rows = read_rows(path, COLUMNS, ["station"], may_be_blank=True) if path.exists() else []
    return [exclusion_of(row, stations) for row in rows]


def exclusion_of(row: Row, stations: Sequence[str]) -> Exclusion:
    """What a row says."""
    return Exclusion(row.line, _stations_of(row, stations), *_period_of(row))


def event_period(time: float) -> tuple[float, float]:
    """The origin times that a time of day in `event_time` stands for."""
    return time - _REVISED_BY_S, time + _REVISED_BY_S + 60 * (time % 60 == 0)


def read_exclusions(path: Path, stations: Sequence[str]) -> dict[str, Periods]:
    """For each station, the periods of origin time that are excluded. Patterns are matched to `stations`."""
    periods = defaultdict(list)
    for exclusion in read_lines(path, stations):
        for station in exclusion.stations:
            periods[station].append((exclusion.start, exclusion.end))
    return dict(periods)


def _stations_of(row: Row, stations: Sequence[str]) -> list[str]:
    pattern = ".".join(filter(None, (row.text("network"), row.text("station")))).upper()
    if not set(pattern) & set("*?["):
        return [station_of(row)]
    return [station for station in stations if fnmatchcase(station, pattern)]


def _unread_id(row: Row) -> str:
    """The heading of an ignored cell that looks like the name of an event, if there is one."""
    return next((heading for heading, cell in row.others if _EVENT_ID.fullmatch(cell) and not is_note(heading)), "")


def _refuse(row: Row, heading: str) -> None:
    if heading:
        raise row.error(
            f"the column '{heading}' is not read, so the line might exclude more than is meant. A line chooses only by "
            "station, event_time, start and end. Remove the column, or name it note."
        )


def _period_of(row: Row) -> tuple[float, float]:
    """An event's time stands for as long as it is precise: a day, a minute or a moment."""
    if not row.has("event_time"):
        period = period_of(row)
        _refuse(row, row.unread(_SWITCHING_WORDS | _NARROWING_WORDS))
        if period == (-math.inf, math.inf):
            _refuse(row, row.unread(_NAMING_WORDS) or _unread_id(row))
        return period
    _refuse(row, row.unread(_SWITCHING_WORDS))
    refuse_unread_clock(row)
    if row.has("start") or row.has("end"):
        raise row.error("it has both an event_time and a period. Put them on two lines.")
    time = row.time("event_time", None)
    if ":" not in row.text("event_time") and time % 86400 == 0:
        return time, time + 86400
    return event_period(time)
