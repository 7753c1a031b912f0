"""Binary SAC files in either byte order. A header costs a twentieth of what an ObsPy trace does."""

import math
import struct
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.arrays import Floats
from pyglim.errors import InputError
from pyglim.formats.headers import number
from pyglim.formats.paths import read_bytes

HEADER_BYTES = 632
_UNSET = -12345
_UNSET_BITS = int(np.float32(_UNSET).view(np.int32))
# Where each header that pyglim uses stands: in words of four bytes, or for text in fields of eight.
_FLOATS = {
    **{"delta": 0, "b": 5, "e": 6, "o": 7, "a": 8},
    **{"f": 20, **{f"t{index}": 10 + index for index in range(10)}},
    **{f"resp{index}": 21 + index for index in range(10)},
    **{"stla": 31, "stlo": 32, "stel": 33, "stdp": 34, "evla": 35, "evlo": 36, "evdp": 38, "mag": 39},
    **{f"user{index}": 40 + index for index in range(10)},
    **{"baz": 52, "gcarc": 53, "cmpaz": 57, "cmpinc": 58},
}
_SUMMARIES = {"depmin": 1, "depmax": 2, "depmen": 56}  # written, but never read
_BETWEEN_SUMMARIES = (0, 1), (3, 56), (57, 70)
_INTEGERS = {
    **{"nzyear": 70, "nzjday": 71, "nzhour": 72, "nzmin": 73, "nzsec": 74, "nzmsec": 75, "nvhdr": 76, "npts": 79},
    **{"iftype": 85, "idep": 86, "leven": 105, "lpspol": 106, "lovrok": 107, "lcalda": 108},
}
_TEXTS = {
    **{"kstnm": 0, "khole": 3, "ka": 5, "kt8": 14, "kt9": 15},
    **{"kuser0": 17, "kuser1": 18, "kuser2": 19, "kcmpnm": 20, "knetwk": 21},
}


def byte_order(head: bytes) -> str:
    """NumPy's mark for the order of a SAC file that starts with these bytes; empty for any other file."""
    version = head[304:308]
    return "<" if version in (b"\6\0\0\0", b"\7\0\0\0") else ">" if version in (b"\0\0\0\6", b"\0\0\0\7") else ""


def parse_header(head: bytes, size: int) -> dict[str, Any]:
    """The headers that are set, from the start of a file of this many bytes."""
    if len(head) < HEADER_BYTES:
        raise InputError("it is a SAC file that is cut short")
    # A record's components share most floats, an event's stations their integers, and a channel's events their texts.
    order, header = byte_order(head), dict[str, Any]()
    for first, stop in _BETWEEN_SUMMARIES:
        header |= _floats(order, head[4 * first : 4 * stop], first)
    header |= _integers(order, head[280:440])
    header |= _texts(head[440:HEADER_BYTES])
    if header.get("iftype", 1) != 1 or header.get("leven") == 0 or not number(header, "delta") > 0:
        raise InputError("it is a SAC file, but not of evenly spaced samples in time")
    if size < HEADER_BYTES + 4 * header.get("npts", 0):
        raise InputError("it is a SAC file that is cut short")
    return header


@lru_cache(1024)
def _floats(order: str, part: bytes, first: int) -> dict[str, Any]:
    """Those that are set, of some words that start with the one at `first`."""
    words = struct.unpack(f"{order}{len(part) // 4}i", part)
    places = ((name, at - first) for name, at in _FLOATS.items() if first <= at < first + len(words))
    return {name: _decimal(words[at]) for name, at in places if words[at] != _UNSET_BITS}


@lru_cache(1024)
def _integers(order: str, part: bytes) -> dict[str, int]:
    words = struct.unpack(f"{order}40i", part)
    return {name: words[at - 70] for name, at in _INTEGERS.items() if words[at - 70] != _UNSET}


@lru_cache(1024)
def _texts(part: bytes) -> dict[str, bytes]:
    return {name: part[8 * at : 8 * at + 8] for name, at in _TEXTS.items()}


@lru_cache(4096)
def _decimal(bits: int) -> float:
    """The shortest decimal number that has these bits in single precision. Most recur from file to file."""
    return float(str(np.int32(bits).view(np.float32)))


@lru_cache(64)
def exact_rate(delta: float) -> float:
    """Samples per second, without the error of an interval that was kept in single precision."""
    rate = 1 / delta
    return round(rate, 3) if abs(round(rate, 3) - rate) < 3e-7 * rate else rate


def read_samples(path: str, order: str, rows: slice) -> Floats:
    """Some consecutive samples."""
    content = read_bytes(path, HEADER_BYTES + 4 * rows.start, 4 * (rows.stop - rows.start))
    return np.frombuffer(content, f"{order}f4").astype(np.float32)


def write_sac(path: Path, data: Floats, reference: float, header: Mapping[str, Any]) -> None:
    """Write a little-endian file. The reference time is kept to the millisecond; NaN leaves it, or a header, unset."""
    values = {"nvhdr": 6, "npts": len(data), "iftype": 1, "leven": 1, "lpspol": 1, "lovrok": 1, "lcalda": 0, **header}
    values |= {"depmin": data.min(), "depmax": data.max(), "depmen": data.mean()}
    places = _FLOATS | _SUMMARIES
    values["e"] = header["b"] + (len(data) - 1) * header["delta"]
    if math.isfinite(reference):
        time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(reference * 1000))
        parts = time.year, time.timetuple().tm_yday, time.hour, time.minute, time.second, time.microsecond // 1000
        values |= dict(zip(_INTEGERS, parts, strict=False))
    floats, integers, texts = np.full(70, _UNSET, "<f4"), np.full(40, _UNSET, "<i4"), [b"-12345  "] * 24
    texts[2] = b" " * 8  # the second half of `kevnm`
    for name, value in values.items():
        if name in _TEXTS and value:
            texts[_TEXTS[name]] = value.encode("ascii", "replace")[:8].ljust(8)
        elif name in _INTEGERS:
            integers[_INTEGERS[name] - 70] = value
        elif name in places and math.isfinite(value):
            floats[places[name]] = value
    path.write_bytes(b"".join([floats.tobytes(), integers.tobytes(), *texts, data.astype("<f4").tobytes()]))
