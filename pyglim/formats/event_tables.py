"""Tables of earthquakes: FDSN text, CSV, the ISC's CSV and workbooks."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from pyglim.errors import InputError
from pyglim.formats.table_cells import NUMBER
from pyglim.formats.table_columns import Column, length_column, position_columns, time_column, words_of
from pyglim.formats.table_headers import MORE, Header
from pyglim.formats.table_rows import ZONE_COLUMN, Row
from pyglim.formats.tables import TableOptions, parse_rows
from pyglim.text import decode

log = logging.getLogger(__name__)

DEEPEST_KM = 800
WITHDRAWN = "not existing"
Origin = tuple[float, float, float, float, float]
"""Time, latitude, longitude, depth in km and magnitude."""

_HIGHEST_KM = 10
_LARGEST_MAGNITUDE = 10
_SCALES = ("mw", "ms", "mb", "m", "ml")  # in the order in which they are preferred
_CLOCK = {"hour": 24, "minute": 60, "second": 61}  # and the most of each; a minute may have a leap second
_MAGNITUDE_SCALE = "^m(w[a-z]|d|j)$|value|preferred"
_COLUMNS = {
    "time": time_column(
        *("origin_time", "event_time", "datetime", "origin", "time_utc", "origin_time_utc", "utc", "timestamp"),
        vague_names=("utc_time", "gmt_time", "utc_datetime", "otime", "ot"),
    ),
    "date": time_column("origin_date", "event_date", "date_utc", vague_names=("utc_date",)),
    "year": time_column("yr", vague_names=("yyyy", "nzyear")),
    "month": replace(time_column("mon", "mo"), after={"year": ("mm",)}),
    "day": replace(time_column("dy"), after={"month": ("dd",)}),
    "day_of_year": time_column("jday", "doy", "julday", "julian_day", "yday", "day_of_the_year", "nzjday"),
    "hour": time_column("hr", vague_names=("hh", "hours", "nzhour")),
    "minute": replace(time_column("min", vague_names=("minutes", "nzmin")), after={"hour": ("mm", "mi", "mn")}),
    "second": replace(time_column("sec", "seconds", vague_names=("nzsec",)), after={"minute": ("ss", "s")}),
    "millisecond": Column(("msec", "milliseconds", "nzmsec")),
    "am_pm": Column(),
    **ZONE_COLUMN,
    **position_columns(("evla", "event_latitude", "event_lat"), ("evlo", "event_longitude", "event_lon")),
    "depth": replace(
        length_column("km", "depth_km", "dep", "evdp", "event_depth", "event_depth_km", "depth_in_km"),
        vague_names=("focal_depth", "source_depth"),
    ),
    "depth_m": Column(("depth_in_m",)),
    "magnitude": Column(("mag", "event_magnitude"), remarks=_MAGNITUDE_SCALE),
    "type": Column(("event_type",), may_repeat=True),
    **{scale: Column((), (f"{scale}_magnitude", f"magnitude_{scale}", f"mag_{scale}")) for scale in _SCALES},
}
_WHOLE_DATE = re.compile(r"\d{4}[-/.]\d+[-/.T ]\d|\d\d?[-/. ]\w+[-/. ]\d{4}\b")
_ZONE_ADVICE = "Give times in UTC under the heading time, or each with its offset, as 2021-01-10T11:54:14+08:00."
# The ISC names the author, type and size of one magnitude, and then lists all that it has.
_ISC_HEADER = re.compile(r"^( *EVENTID *([,;\t]).*DEPFIX *\2)AUTHOR *\2TYPE *\2MAG.*$", re.MULTILINE)
_ISC_END = re.compile(r"^STOP\b", re.MULTILINE)


def is_isc_catalogue(text: str) -> bool:
    """Whether a text holds the ISC's CSV, perhaps inside the web page that it came in."""
    return _ISC_HEADER.search(text[:100_000]) is not None


def parse_origins(content: bytes, name: str, options: TableOptions | None = None) -> Iterator[Origin]:
    """The origin in each row. `name` stands for the table in messages."""
    options = replace(options or TableOptions(), suits=_has_origin_times)
    from_isc = is_isc_catalogue(decode(content[:100_000]))
    if from_isc:
        text = _ISC_HEADER.sub(rf"\1MAG_AUTHOR\2MAG_TYPE\2MAG\2{MORE}", decode(content))
        content = _ISC_END.split(text)[0].encode()
        if report := options.report:
            options = replace(options, report=lambda header: report(_with_isc_magnitudes(header)))
    count = whole_minutes = 0
    for row in parse_rows(content, name, _COLUMNS, ["latitude", "longitude"], options):
        if row.text("type").lower() != WITHDRAWN:
            depth, time = _depth(row), _origin_time(row)
            yield time, *row.position(), depth, _isc_magnitude(row) if from_isc else _magnitude(row)
            count += 1
            whole_minutes += time % 60 == 0 and not row.has("second") and row.text("time").count(":") == 1
    if count and whole_minutes == count:
        log.warning("%s: no origin time has seconds, so onsets may be a minute out. Did a spreadsheet drop them?", name)


def _has_origin_times(header: Header) -> bool:
    return not {"time", "date", "year"}.isdisjoint(header.names)


def _depth(row: Row) -> float:
    if not {"depth", "depth_m"} & row.cells.keys():
        raise row.error("there is no depth. Give it in a column named depth_km.")
    depth = row.number("depth") if "depth" in row.cells else row.number("depth_m") / 1000
    if abs(depth) > DEEPEST_KM:
        raise row.error(f"no earthquake is {depth:g} km deep. If depths are in metres, name the column depth_m.")
    if depth < -_HIGHEST_KM:
        raise row.error(f"the depth is {depth:g} km. Give depths as positive downwards.")
    return depth


def _magnitude(row: Row) -> float:
    if row.has("second") and row.text("ms").isdigit() and row.number("ms") > _LARGEST_MAGNITUDE:
        raise row.error(f"ms is {row.text('ms')}, which is no magnitude. If it holds milliseconds, name it msec.")
    return next((row.number(column) for column in ("magnitude", *_SCALES) if row.has(column)), math.nan)


def _with_isc_magnitudes(header: Header) -> Header:
    """The header as it is reported, since `_isc_magnitude` reads cells that no column names."""
    before = header.headings[: header.headings.index("MAG_AUTHOR")]
    return replace(header, headings=[*before, "MAG"], names=[*header.names[: len(before)], "magnitude"])


def _isc_magnitude(row: Row) -> float:
    """The first moment magnitude, since the others saturate; or else the first of any type."""
    cells = [cell for heading, cell in row.others if heading in ("MAG_TYPE", MORE)]
    kinds, sizes = [cells[0], *cells[2::3]], [row.text("magnitude"), *cells[3::3]]
    for kind, size in zip(kinds, sizes, strict=False):
        if kind.lower().startswith("mw") and NUMBER.fullmatch(size):
            return float(size)
    return row.number("magnitude")


def _origin_time(row: Row) -> float:
    try:
        return _time_of(row)
    except InputError as error:
        for heading, _ in row.others:
            if not heading.isascii() or {"time", "date", "hour", "local", "utc"} & set(words_of(heading)):
                raise row.error(
                    f"there is no whole origin time, as the column '{heading}' is not known to hold one in UTC. "
                    f"It may be local time. {_ZONE_ADVICE}"
                ) from None
        raise error


def _time_of(row: Row) -> float:
    """From one column, from a date and a time of day, or from year to second."""
    clock = row.text("time")
    date = "" if _WHOLE_DATE.match(clock) else _date_of(row)
    columns = [column for column in ("date", "time") if row.has(column)] or ["year"]
    if "hour" in row.cells and not clock:
        return row.seconds(date, *columns) + _time_of_day(row)
    if date and re.fullmatch(r"[\d.,]+", clock) and not re.fullmatch(r"\d{4}|\d{6}(\.\d+)?|\d{14}(\.\d+)?", clock):
        raise row.error(f"'{clock}' is not a clear time of day. Write it as 03:54:14.48.")
    if clock:
        date = re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", date)  # as pandas and spreadsheets write a day
    text = " ".join(filter(None, ("" if date[:10] in clock else date, clock, row.text("am_pm"))))
    if not text:
        raise row.error("there is no origin time. Give it in a column named time, as 2021-01-10T03:54:14.")
    seconds = row.seconds(text, *columns)
    if ":" not in text and len(text) < len("20210110035414"):
        raise row.error(f"'{text}' has no time of day. Write the origin time as 2021-01-10T03:54:14.")
    if seconds % 60 == 0:  # the seconds may stand in a column of their own
        seconds += row.number("second", 0)
    return seconds + (row.number("millisecond", 0) / 1000 if seconds % 1 == 0 else 0)


def _date_of(row: Row) -> str:
    if row.text("date") or "year" not in row.cells or len(row.text("time")) >= len("2021-01-10T03:54"):
        return row.text("date")
    year = row.number("year", None)
    if "day_of_year" in row.cells and not (row.has("month") and row.has("day")):
        if row.number("day_of_year", None) % 1:
            raise row.error(f"the day of the year is {row.text('day_of_year')}. Give a whole day, and the time of day.")
        return f"{year:.0f}-{row.number('day_of_year', None):03.0f}"
    if "month" not in row.cells:
        raise row.error("there is no month. If days are counted through the year, name their column jday.")
    if row.text("month").isalpha():
        return f"{row.number('day', None):.0f} {row.text('month')} {year:.0f}"
    return f"{year:02.0f}-{row.number('month', None):02.0f}-{row.number('day', None):02.0f}"


def _time_of_day(row: Row) -> float:
    hour, minute, second = parts = [row.number(part, None) for part in _CLOCK]
    for (part, most), value in zip(_CLOCK.items(), parts, strict=True):
        if not 0 <= value <= most:
            raise row.error(f"{part} is {value:g}. Are the columns in the order of their names?")
    if row.has("am_pm"):
        hour = hour % 12 + (12 if row.text("am_pm").lower().startswith("p") else 0)
    return 3600 * hour + 60 * minute + second + (row.number("millisecond", 0) / 1000 if second % 1 == 0 else 0)
