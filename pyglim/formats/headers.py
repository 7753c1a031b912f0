"""What a trace's own header says about it, whether in SAC's names or in those of the rf package."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.errors import InputError
from pyglim.formats.dialects import DIALECTS, Dialect
from pyglim.formats.event_tables import DEEPEST_KM, Origin
from pyglim.formats.events import LAST_SECOND
from pyglim.text import to_seconds

Attributes = Mapping[str, Any]
"""A trace's metadata as in ObsPy's `stats`: rf's names at the top, and a SAC header under "sac"."""

# The rf package's name for each value, its SAC header, and our column.
NAMES = (
    ("station_latitude", "stla", "station_latitude"),
    ("station_longitude", "stlo", "station_longitude"),
    ("station_elevation", "stel", "station_elevation"),
    ("sensor_depth", "stdp", "sensor_depth"),
    ("event_latitude", "evla", "event_latitude"),
    ("event_longitude", "evlo", "event_longitude"),
    ("event_depth", "evdp", "event_depth"),
    ("event_magnitude", "mag", "magnitude"),
    ("distance", "gcarc", "distance"),
    ("back_azimuth", "baz", "back_azimuth"),
)
_REFERENCE = ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec")
_SHARED = (*_REFERENCE, *(key for _, key, _ in NAMES), "o", "b", "idep")  # all that `raw_header` reads, but directions
_UNSET = -12345
_BY_MARK = {dialect.mark.lower(): dialect for dialect in DIALECTS.values() if dialect.mark}
_GROUND_MOTION = (6, 7, 8)  # `idep` for displacement, velocity and acceleration
# Other names of components, without their punctuation. UD, NS and EW are Japanese usage, and UB, NB and EB F-net's.
_NAMES_OF = {
    "Z": ("VERTICAL", "VERT", "VER", "UP", "UD", "UPDOWN", "UB"),
    "N": ("NORTH", "NOR", "NS", "NB"),
    "E": ("EAST", "EAS", "EW", "EB"),
    "R": ("RADIAL", "RAD"),
    "T": ("TRANSVERSE", "TRANSVER", "TANGENTIAL", "TANGENTI", "TRANS", "TRAN", "TANG", "TRA", "TAN"),
}
_LETTERS = {name: letter for letter, names in _NAMES_OF.items() for name in names}
_LEVEL = 5.0  # degrees within which a channel with no name counts as upright or as level

ASSUMPTIONS = {
    "origin": "had no `o`, so the reference time is taken as the origin. A catalogue in --events overrides it.",
    "start": "had `o` at their first sample, so they are taken to start at the origin. --events overrides it.",
    "position": "had a `stla` or an `evla` beyond 90°, which is ignored. Are latitude and longitude swapped?",
    "metres": f"had an event depth over {DEEPEST_KM}, which is taken as metres.",
    "kilometres": f"had an event depth under {DEEPEST_KM}, which is taken as km although others are in metres.",
    "shallow": f"had an event depth under {DEEPEST_KM}, which is taken as metres like the others of its station.",
    "elevation": "had a `stel` under 9 with a fraction. It is taken as metres; if it is km, use --stations.",
    "distance": "had a `gcarc` over 1° from what the coordinates give. The coordinates are used: check them.",
    "incomplete": "named an event without its depth or its time, so only --events can place it.",
}
ASSUMED_TIME = frozenset({"origin", "start"})


class Header(NamedTuple):
    """A raw trace's own metadata. An unknown number is NaN."""

    event: Origin | None = None
    site: tuple[float, float, float, float] = (math.nan,) * 4  # as the SITE columns
    azimuth: float = math.nan
    dip: float = math.nan
    corrected: bool = False
    assumptions: tuple[str, ...] = ()  # keys of ASSUMPTIONS


def number(header: Attributes, name: str) -> float:
    """A value as the decimal number that was stored; NaN if it is unset or no number."""
    value = header.get(name, math.nan)
    if type(value) is not float:
        try:
            value = float(str(value) if isinstance(value, np.float32) else value)
        except (TypeError, ValueError):
            return math.nan
    return value if math.isfinite(value) and value != _UNSET else math.nan


def word(header: Attributes, name: str) -> str:
    """A value as text; empty if it is unset."""
    value = header.get(name, "")
    return _trimmed(value if isinstance(value, bytes) else str(value))


@lru_cache(1024)
def _trimmed(value: bytes | str) -> str:
    text = (value.decode("latin-1") if isinstance(value, bytes) else value).partition("\0")[0].strip()
    return "" if text.startswith(str(_UNSET)) else text


def moment(header: Attributes, name: str) -> float:
    """A time, spelt out or as ObsPy holds it, in seconds since 1970; NaN if it is unset or no time."""
    try:
        return to_seconds(word(header, name)) if name in header else math.nan
    except InputError:
        return math.nan


def reference_time(sac: Attributes) -> float:
    """The time that a SAC header's other times count from; NaN if it has none."""
    return _time_of(*map(sac.get, _REFERENCE))


@lru_cache(64)
def _time_of(*parts: Any) -> float:
    year, day, hour, minute, second, milli = (_UNSET if part is None else int(part) for part in parts)
    if not 0 <= year < 3000 or min(day, hour, minute, second, milli) < 0:
        return math.nan
    new_year = datetime(year + 1900 if year < 100 else year, 1, 1, tzinfo=UTC).timestamp()
    return new_year + (day - 1) * 86400 + hour * 3600 + minute * 60 + second + milli / 1000


def stated(attributes: Attributes) -> dict[str, float]:
    """The event, the station and the path between them, under our names. The depth is in the file's own unit."""
    sac = attributes.get("sac", {})
    values = {
        column: number(attributes, name) if name in attributes else number(sac, key) for name, key, column in NAMES
    }
    for latitude, longitude in (("station_latitude", "station_longitude"), ("event_latitude", "event_longitude")):
        if not (abs(values[latitude]) <= 90 and abs(values[longitude]) <= 360):
            values[latitude] = values[longitude] = math.nan
    time = moment(attributes, "event_time") if "event_time" in attributes else reference_time(sac) + number(sac, "o")
    return {**values, "event_time": round(time, 6) if abs(time) < LAST_SECOND else math.nan}


def path_of(values: Mapping[str, float]) -> tuple[float, float]:
    """The distance and the back-azimuth that stated coordinates give."""
    ends = (values[f"{end}_{angle}"] for end in ("station", "event") for angle in ("latitude", "longitude"))
    distance, back_azimuth = distance_and_azimuth(*ends)
    return float(distance), float(back_azimuth)


def mark_of(attributes: Attributes) -> str:
    """What a trace says it is."""
    return (word(attributes, "type") or word(attributes.get("sac", {}), "kuser0")).lower()


def marked_dialect(attributes: Attributes) -> Dialect | None:
    """The dialect of a trace that says it is a receiver function."""
    dialect = _BY_MARK.get(mark_of(attributes))
    if dialect is DIALECTS["pyglimer"] and not word(attributes, "channel").upper().endswith(("RF", "SKS", "SCS")):
        return None
    return dialect


def slowness_unit(dialect: Dialect) -> float:
    """The unit of a dialect's SAC header for the slowness, in s/deg."""
    return {"s/deg": 1, "s/km": KM_PER_DEGREE, "s/m": 1000 * KM_PER_DEGREE, "s/rad": math.pi / 180}[
        dialect.slowness_unit
    ]


def raw_header(attributes: Attributes) -> Header:
    """The header of a raw trace. Picks such as `t0` and `a` may be anything, and are never read."""
    sac, values = attributes.get("sac", {}), stated(attributes)
    if not any(values[f"event_{name}"] for name in ("latitude", "longitude", "depth")):  # zeros in place of unset
        values["event_latitude"] = math.nan
    time, depth, elevation = values["event_time"], values["event_depth"], values["station_elevation"]
    assumed = math.isnan(time)
    event = (
        reference_time(sac) if assumed else time,
        values["event_latitude"],
        values["event_longitude"],
        depth / 1000 if abs(depth) > DEEPEST_KM else depth,
        values["magnitude"],
    )
    whole = math.isfinite(sum(event[:4])) and abs(event[3]) <= DEEPEST_KM
    assumptions = {
        "origin": whole and assumed,
        "start": whole and number(sac, "o") == number(sac, "b"),
        "position": any(abs(number(sac, name)) > 90 for name in ("stla", "evla")),
        "metres": whole and abs(depth) > DEEPEST_KM,
        "kilometres": whole and 0 < depth <= DEEPEST_KM,
        "elevation": 0 < elevation < 9 and elevation % 1 != 0,
        "distance": whole and math.isfinite(values["distance"]) and abs(path_of(values)[0] - values["distance"]) > 1,
        "incomplete": not whole and math.isfinite(event[1]),
    }
    return Header(
        event if whole else None,
        (values["station_latitude"], values["station_longitude"], elevation, values["sensor_depth"]),
        *_direction(attributes),
        sac.get("idep") in _GROUND_MOTION,
        tuple(name for name, holds in assumptions.items() if holds),
    )


def sac_raw_header(sac: Attributes) -> Header:
    """The same for a SAC file. A record's components differ only in direction, so the rest is worked out once."""
    event, site, _, _, corrected, assumptions = _shared_header(tuple(map(sac.get, _SHARED)))
    return Header(event, site, *_sac_direction(sac), corrected, assumptions)


@lru_cache(4096)
def _shared_header(values: tuple[Any, ...]) -> Header:
    return raw_header({"sac": {name: value for name, value in zip(_SHARED, values, strict=True) if value is not None}})


def _direction(attributes: Attributes) -> tuple[float, float]:
    """The azimuth and the dip. ObsPy's rotation to L, Q and T notes its angles beside the SAC header, not in it."""
    sac, letter = attributes.get("sac", {}), word(attributes, "channel")[-1:]
    if letter in ("L", "Q"):
        back, incidence = number(attributes, "back_azimuth"), number(attributes, "inclination")
        if math.isfinite(back + incidence):
            return ((back + 180) % 360, incidence - 90) if letter == "L" else (back % 360, -incidence)
    return _sac_direction(sac)


def _sac_direction(sac: Attributes) -> tuple[float, float]:
    return number(sac, "cmpaz"), number(sac, "cmpinc") - 90


def channel_of(channel: str, file: str, header: Header) -> str:
    """A raw trace's channel, or just its last letter: from its code, else its file's name, else its direction."""
    if code := _from_code(channel):
        return code
    for part in reversed(re.split(r"[._ -]", PurePath(file).name.upper())):
        if re.fullmatch(r"[ZNERTULQ]|[BHSEDCML][HLNP][ZNERTULQ12]", part):
            return part
        if part in ("UD", "NS", "EW") and not channel:
            return _LETTERS[part]
    return _from_direction(header) or channel


@lru_cache(256)
def _from_code(channel: str) -> str:
    if code := _from_name(channel):
        return code
    if found := re.fullmatch(r"([A-Z0-9]{0,2}[ZNERTLQUVWXY123])(?:[_.]\w*)?", channel):
        return found[1]
    return channel if len(channel) == 3 else ""  # a channel of another kind, such as BDF


def _from_name(name: str) -> str:
    """KiK-net numbers its two sensors, as in NS1 and NS2. That number takes the place of the band."""
    plain = re.sub("[-_/ ]", "", name)
    if found := re.fullmatch(r"(UD|NS|EW)(\d)", plain):
        return found[2] + _LETTERS[found[1]]
    return _LETTERS.get(plain, "")


def _from_direction(header: Header) -> str:
    """Two horizontals at right angles always fall on different sides of 90°, whichever way each points."""
    if abs(abs(header.dip) - 90) <= _LEVEL:
        return "Z"
    if not (abs(header.dip) <= _LEVEL and math.isfinite(header.azimuth)):
        return ""
    return {0.0: "N", 90.0: "E"}.get(header.azimuth, "1" if header.azimuth % 180 < 90 else "2")
