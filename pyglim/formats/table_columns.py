"""What a heading says: which column it names, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import product
from typing import NamedTuple

_FOOT_M, _MILE_M = 0.3048, 1609.344
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1000.0),
    **dict.fromkeys(("ft", "feet"), _FOOT_M),
    **dict.fromkeys(("mi", "miles"), _MILE_M),
}
_KM_PER_SECOND = {
    **dict.fromkeys(("kms", "kms1", "kmps", "kmsec"), 1.0),
    **dict.fromkeys(("ms", "ms1", "mps", "msec"), 0.001),
}
_TRANSLATIONS = {
    "latitude": "纬度 緯度",
    "longitude": "经度 經度 経度",
    "station": "台站代码 台站名称 台站名 台站 台名",
    "network": "台网代码 台网",
    "elevation": "高程 海拔 標高",
    "depth": "震源深度 深度",
    "thickness": "厚度 层厚",
    "magnitude": "震级",
    "azimuth": "方位角",
    "timezone": "时区 時區",
    "note": "备注 原因",
    "latitude north": "北纬 北緯",
    "latitude south": "南纬 南緯 ю.ш",
    "longitude east": "东经 東經",
    "longitude west": "西经 西經 з.д",
    "utc": "协调世界时 世界时 国际时",
    "km": "千米 公里 км",
    "m": "米 (м)",
    "deg": "度",
    "error": "±",
}
# Beside a heading in English, these say only what it says. Any other foreign word might name a time zone.
_PLAIN_TIME_WORDS = "发震|时间|時間|时刻|時刻|日時|日期|开始|起始|结束|终止|время|дата|начало|конец"
_UTC_OR_FORMAT = f"(utc|gmt|ut)0*|z$|iso(8601)?|^(yy|mm|dd|hh|ss)[ymdhstf]*|{_PLAIN_TIME_WORDS}"
WITH_ZONE = r".*\d:\d.*(Z|UTC|GMT|[+-]\d\d:?\d\d)"
_NOT_DECIMAL = r".*\d[^\d.,]+\d.*"
_NOTES = {
    *("note", "notes", "comment", "comments", "remark", "remarks", "reason", "why", "cause", "description", "problem"),
    *("author", "by", "who", "reviewer", "analyst", "source", "reference", "method"),
    *("added", "created", "entered", "edited", "updated", "modified", "checked", "reviewed"),
}


@dataclass(frozen=True, eq=False)
class Column:
    """The headings that a column may have, besides our name for it."""

    names: Sequence[str] = ()
    vague_names: Sequence[str] = ()  # these count only where no heading has a better one
    units: Mapping[str, float] = field(default_factory=dict)  # that may follow the name, with their size in ours
    remarks: str = ""  # a pattern for what else may follow it, and changes nothing
    after: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names that count just after another column
    is_time: bool = False
    may_repeat: bool = False  # then the first is used


Columns = Mapping[str, Column]


class Fit(IntEnum):
    """How well a heading names a column. Of two headings for one column, the lower is used."""

    EXACT = 0
    QUALIFIED = 1
    IF_CELLS_AGREE = 2
    VAGUE = 3


class Match(NamedTuple):
    """The column that a heading names."""

    column: str
    fit: Fit
    scale: float = 1.0
    cells: str = ""  # a pattern that all its cells must have, or it is not that column


def time_column(*names: str, vague_names: Sequence[str] = ()) -> Column:
    """A column of UTC times, or of a part of them."""
    return Column(names, vague_names, remarks=_UTC_OR_FORMAT, is_time=True)


def length_column(unit: str, *names: str) -> Column:
    """A column of heights or depths, which are wanted in "m" or "km"."""
    units = {name: metres / _METRES[unit] for name, metres in _METRES.items()}
    return Column(names, units=units, remarks="^in|asl|amsl|abovesealevel|gps|wgs84")


def velocity_column(*names: str) -> Column:
    """A column of velocities, which are wanted in km/s."""
    return Column(names, units=_KM_PER_SECOND, remarks="^in")


def angle_column(*names: str) -> Column:
    """A column of angles in degrees."""
    return Column(names, remarks="^in|degrees?|deg|clockwise|cw|fromnorth|fromn$")


def position_columns(latitudes: Sequence[str] = (), longitudes: Sequence[str] = ()) -> dict[str, Column]:
    """Latitude and longitude, with their minutes and seconds. The arguments are more names for them."""
    return {
        **_coordinate(("latitude", "lat"), latitudes, "north", "south"),
        **_coordinate(("longitude", "lon", "long", "lng"), longitudes, "east", "west"),
    }


def _coordinate(names: Sequence[str], more: Sequence[str], positive: str, negative: str) -> dict[str, Column]:
    def followed_by(*endings: str) -> list[str]:
        return [f"{name}_{ending}" for name, ending in product(names, endings)]

    column = names[0]
    degrees = ("", "deg", "degrees", "dd", "decimal_degrees", "wgs84")
    minutes, seconds = ("min", "mins", "minute", "minutes"), ("sec", "secs", "second", "seconds")
    return {
        column: Column(
            (*followed_by(*degrees, *(unit + positive[0] for unit in degrees)), *more),
            units={positive: 1, positive[0]: 1, negative: -1, negative[0]: -1},
            remarks="^in|decimal|degrees?|deg|dec|^dd?$|wgs(19)?84|gps",
        ),
        f"{column}_minutes": Column(
            followed_by(*minutes), remarks="decimal|dec", after={column: (*minutes, *followed_by("m"))}
        ),
        f"{column}_seconds": Column(followed_by(*seconds), after={f"{column}_minutes": (*seconds, *followed_by("s"))}),
    }


def words_of(heading: str) -> list[str]:
    """A heading's words in lower case, without accents or punctuation, and in English where we know them."""
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower()
    if not heading.isascii():
        heading = heading.replace("º", "°").replace("â°", "°")
        for english, foreign in _TRANSLATIONS.items():
            for word in foreign.split():
                heading = heading.replace(word, f" {english} ")
        heading = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading))
    heading = re.sub(r"""\(("|''|′′)\)|^(′′|'')$""", " sec", heading)
    heading = re.sub(r"\(['′]\)|^['′]$", " min", heading)
    return re.findall(r"[a-z0-9]+|[^\W\x00-\x7f]+", heading)


def is_note(heading: str) -> bool:
    """Whether a column is plainly for people to read."""
    words = words_of(heading)
    return not _NOTES.isdisjoint(words) and "id" not in words


def _bare(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


class Vocabulary:
    """The headings of one kind of table."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self._vague = {_bare(name): ours for ours, column in columns.items() for name in column.vague_names}
        self._names = self._vague | {
            _bare(name): ours for ours, column in columns.items() for name in (ours, *column.names)
        }
        self._after = {
            (previous, _bare(name)): ours
            for ours, column in columns.items()
            for previous, names in column.after.items()
            for name in names
        }

    def match(self, heading: str, previous: str = "") -> Match | None:
        """What a heading names, if anything. `previous` is our name for the column on its left."""
        words = words_of(heading[:200])
        if ours := self._after.get((previous, "".join(words))):
            return Match(ours, Fit.EXACT)
        for count in range(len(words), 0, -1):
            if (name := "".join(words[:count])) in self._names and (found := self._qualified(name, words[count:])):
                if found.fit == Fit.QUALIFIED and found.scale == 1 and _bare(heading) == name:
                    return found._replace(fit=Fit.EXACT)
                return found
        ours = self._names.get(_bare(heading))  # the rest is in another script
        if not ours:
            return None
        if self.columns[ours].is_time:
            return Match(ours, Fit.IF_CELLS_AGREE, cells=WITH_ZONE)
        return Match(ours, Fit.VAGUE if _bare(heading) in self._vague else Fit.EXACT)

    def _qualified(self, name: str, rest: Sequence[str]) -> Match | None:
        ours = self._names[name]
        column, fit = self.columns[ours], Fit.VAGUE if name in self._vague else Fit.QUALIFIED
        unit = "".join(word for word in rest if self._names.get(word) != ours)
        unit = re.sub(column.remarks, "", unit)
        is_repeated = unit in ("km", "m", "s") and name.endswith(unit)  # as in "elevation_km (km)"
        if not unit or unit in column.units or is_repeated:
            return Match(ours, fit, column.units.get(unit, 1.0))
        if column.is_time and not is_note(" ".join(rest)):  # a zone, perhaps, so each cell must state its own
            return Match(ours, max(fit, Fit.IF_CELLS_AGREE), cells=WITH_ZONE) if _may_be_zone(rest) else None
        if ours in ("latitude", "longitude") and re.fullmatch("d+m+s*|min(sec)?", unit):
            return Match(ours, Fit.IF_CELLS_AGREE, cells=_NOT_DECIMAL)  # or 21.0235 might be 21°02'35"
        return None


def _may_be_zone(words: Sequence[str]) -> bool:
    return any(not word.isascii() or word in ("local", "utc", "gmt") for word in words)
