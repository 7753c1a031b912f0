"""The cells of a table's row as numbers, times and positions."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pyglim.earth.sphere import check_point, wrap
from pyglim.errors import InputError
from pyglim.formats.angles import Angle, split_angle
from pyglim.formats.table_cells import NUMBER, is_empty
from pyglim.formats.table_columns import WITH_ZONE, Column, is_note, words_of
from pyglim.formats.table_headers import Header
from pyglim.text import to_seconds

ZONE_COLUMN = {"time_zone": Column(("tz", "utc_offset", "gmt_offset", "tz_offset", "time_system"), remarks="h|hours")}
_PLAIN_DIGITS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_UTC = re.compile(r"(etc/)?(utc|gmt|ut|z)? ?([+-]?0+([:.]0+)?)?", re.IGNORECASE)
_DATE = re.compile(r"(\d+[-/.]){2}\d[\d:.TZ +-]*|(19|20)\d\d[-.]?[0-3]\d\d\d?|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}.*")
_TIME_WORDS = {
    *("time", "date", "datetime", "timestamp", "utc", "year", "month", "day", "days", "jday", "doy", "hour"),
    *("start", "starttime", "begin", "from", "since", "after", "end", "endtime", "stop", "to", "until", "before"),
    *("period", "duration", "when", "epoch", "event", "eventid", "evid", "origin", "onset", "ondate", "offdate"),
}


@dataclass(frozen=True)
class Row:
    """One line of a table, with its cells under our names for the columns."""

    path: Path | str
    line: int
    cells: dict[str, str]
    header: Header
    others: Sequence[tuple[str, str]] = ()  # the heading and the cell of each column that is ignored
    day_first: bool | None = None  # in its table's dates, where that is known

    def error(self, problem: str) -> InputError:
        """An error that says where this row is."""
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def text(self, column: str) -> str:
        """A cell, or "" if the table has no such column."""
        return self.cells.get(column, "")

    def has(self, column: str) -> bool:
        """Whether a cell holds a value."""
        return not is_empty(self.text(column))

    def number(self, column: str, default: float | None = math.nan) -> float:
        """A cell as a number in our unit. An empty one gives the default, or an error if that is None."""
        if not self.has(column):
            return self._default(column, default)
        value, scale = self._parsed(self.text(column), column), self.header.scales.get(column, 1)
        return value if scale == 1 else round(value * scale, 10)

    def time(self, column: str, default: float | None = math.nan) -> float:
        """A cell as seconds since 1970. An empty one gives the default, or an error if that is None."""
        return self.seconds(self.text(column), column) if self.has(column) else self._default(column, default)

    def seconds(self, text: str, *columns: str) -> float:
        """A time that was put together from some of this row's columns, as seconds since 1970."""
        heading = " and ".join(map(self.header.heading, columns))
        is_local = self.has("time_zone") and not _UTC.fullmatch(self.text("time_zone"))
        if is_local and not (re.fullmatch(WITH_ZONE, text) or {"utc", "gmt"} & set(words_of(heading))):
            raise self.error(
                f"its time zone is '{self.text('time_zone')}'. Give times in UTC, or each with its offset, as "
                "2021-01-10T11:54:14+08:00. If they are UTC already, add (UTC) to their heading."
            )
        try:
            return to_seconds(text, _stated_order(heading) if self.day_first is None else self.day_first)
        except InputError as error:
            raise self.error(f"{heading}: {error}") from None

    def position(self) -> tuple[float, float]:
        """The latitude, and the longitude from -180 to 180."""
        latitude, longitude = self.angle("latitude"), self.angle("longitude")
        check_point(latitude, longitude, f"{self.path}, line {self.line}")
        return latitude, longitude if abs(longitude) <= 180 else round(float(wrap(longitude)), 10)

    def unread_time(self) -> str:
        """The heading of an ignored cell that seems to hold a time or to name an event, if there is one."""
        for heading, cell in self.others:
            if is_empty(cell) or (is_note(heading) and self.cells.keys() & {"start", "end", "event_time"}):
                continue
            if _DATE.fullmatch(cell) or (_TIME_WORDS & set(words_of(heading)) and not is_note(heading)):
                return heading
        return ""

    def unread(self, words: set[str]) -> str:
        """The heading of an ignored cell that is filled in and has one of these words, if there is one."""
        filled = (heading for heading, cell in self.others if not is_empty(cell) and cell != "*")
        for heading in filled:
            its_words = set(words_of(heading))
            if words & its_words and not is_note(heading) and its_words.isdisjoint(("error", "err", "std")):
                return heading
        return ""

    def _parsed(self, text: str, column: str) -> float:
        if not text.isascii():
            text = text.translate(_PLAIN_DIGITS).rstrip("°º ")
        if self.header.delimiter != ",":
            if self._may_group_thousands(text):
                raise self.error(f"{column} is '{text}', in a row with another decimal mark. Write no thousands mark.")
            if "." not in text:  # commas that separate no cells may stand in numbers
                text = text.replace(",", ".")
        if not NUMBER.fullmatch(text):
            raise self.error(f"{column} is '{self.text(column)}', which is not a number. Write it like 12.5.")
        return float(text)

    def _may_group_thousands(self, text: str) -> bool:
        if not (grouped := re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", text)):
            return False
        other = r"[+-]?\d+,\d+" if grouped[1] == "." else r"[+-]?\d+\.\d+"
        return any(re.fullmatch(other, cell) for cell in self.cells.values())

    def angle(self, column: str) -> float:
        """The "latitude" or "longitude", from degrees, minutes, seconds and a hemisphere in one cell or several."""
        if not self.has(column):
            return self._default(column, None)
        text, letters = self.text(column), "NS" if column == "latitude" else "EW"
        if self.header.has_plain_positions and self.header.delimiter in ",|" and NUMBER.fullmatch(text):
            return float(text)
        angle = split_angle(text.translate(_PLAIN_DIGITS), letters)
        degrees = self._parsed(angle.degrees, column)
        size, signed = self._with_minutes(abs(degrees), angle, column), math.copysign(1, degrees) < 0
        signed |= degrees == 0 and self.text(f"{column}_minutes").startswith("-")  # a spreadsheet has no -0
        stated = {angle.hemisphere, self._hemisphere(column, letters)} - {""}
        headed = self.header.scales.get(column, 1) < 0  # as "Longitude (°W)"
        if len(stated) > 1 or (signed and (angle.hemisphere or headed)):
            raise self.error(f"{column} is '{text}', and its hemisphere is given twice. Give a sign or a letter.")
        is_negative = signed or (letters[1] in stated if stated else headed)
        return -size if is_negative else size

    def _with_minutes(self, degrees: float, angle: Angle, column: str) -> float:
        fraction = 0.0
        for text, part, per_degree in ((angle.minutes, "minutes", 60), (angle.seconds, "seconds", 3600)):
            if text or self.has(f"{column}_{part}"):
                cell = text or self.text(f"{column}_{part}").rstrip("'′\"″")
                value = abs(self._parsed(cell, column if text else f"{column}_{part}"))
                if value > 60:
                    raise self.error(f"{column} has {value:g} {part}. A degree has 60 minutes, each of 60 seconds.")
                fraction += value / per_degree
        if not fraction:
            return degrees
        if degrees % 1 == 0:
            return round(degrees + fraction, 10)
        if abs(degrees % 1 - fraction) > 1 / 60:
            raise self.error(f"{column} has both decimals and minutes, which disagree. Give one or the other.")
        return degrees

    def _hemisphere(self, column: str, letters: str) -> str:
        """The letter that another column gives this coordinate, if any does."""
        for name in (f"{column}_hemisphere", "hemisphere"):
            if self.has(name):
                found = re.sub(r"(ORTH|OUTH|AST|EST)(ERN)?|[ ,/-]", "", self.text(name).upper())
                if not re.fullmatch("[NS]?[EW]?|[EW][NS]", found):
                    raise self.error(f"{self.header.heading(name)} is '{self.text(name)}'. Write N or S, and E or W.")
                return next((letter for letter in found if letter in letters), "")
        return ""

    def _default(self, column: str, default: float | None) -> float:
        if default is None:
            raise self.error(f"{column} is empty. Fill it in, or remove the row.")
        return default


@lru_cache
def _stated_order(heading: str) -> bool | None:
    """Whether a heading such as "date (dd/mm/yyyy)" puts the day first."""
    stated = re.search("(dd.mm|mm.dd).yy", heading.lower())
    return stated[1].startswith("dd") if stated else None
