"""The times of miniSEED samples. Each record has its own time stamp, and a clock may drift or jump between them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
from pymseed import MS3Record, PymseedError

from pyglim.formats.miniseed_records import TICKS_PER_SECOND, Record, blockette_1000, byte_order
from pyglim.rf.sampling import TIME_TOLERANCE_S

_MOST_DRIFT = 2e-3  # three minutes a day; a free-running quartz is twenty times better
_STEADY = 0.25  # the share by which the drift of neighbouring records may differ
_CORRECTION_APPLIED = 2  # a bit of the activity flags


def regular_length(content: bytes) -> int:
    """The length of whole miniSEED 2 records that all have one, and are stamped in step with their rates; else 0.

    Most are, and libmseed can then join them by itself, which it does by counting samples from the first.
    """
    place, length = 0, 0
    if not content.startswith(b"MS\x03") and (place := blockette_1000(content[:256])):
        with suppress(PymseedError):
            length = MS3Record.parse(content).reclen
    if not length or len(content) % length or content[6::length].strip(b"DRQM"):
        return 0
    headers = np.frombuffer(content, _header(byte_order(content), place, length))
    alike = (headers["blockette"] == 1000) & (headers["length"] == headers["length"][0])
    return length if (alike & (headers["ticks"] < TICKS_PER_SECOND)).all() and _in_step(headers) else 0


@cache
def _header(order: str, place: int, length: int) -> np.dtype[np.void]:
    """SEED's fixed header, and a blockette 1000 at some place."""
    fields = {
        **{"codes": ("S12", 8), "year": ("u2", 20), "day": ("u2", 22), "clock": ("3u1", 24), "ticks": ("u2", 28)},
        **{"samples": ("u2", 30), "rate": ("2i2", 32), "flags": ("u1", 36), "correction": ("i4", 40)},
        **{"blockette": ("u2", place), "length": ("u1", place + 6)},
    }
    kinds, offsets = zip(*fields.values(), strict=True)
    columns = np.dtype({"names": list(fields), "formats": kinds, "offsets": offsets, "itemsize": length})
    return columns.newbyteorder(">" if order == "big" else "<")


def _in_step(headers: np.ndarray) -> bool:
    days = (headers["year"].astype(int) - 1970).astype("M8[Y]").astype("M8[D]").astype(int) + headers["day"]
    ticks = headers["ticks"] + np.where(headers["flags"] & _CORRECTION_APPLIED, 0, headers["correction"])
    start = days * 86400.0 + headers["clock"] @ [3600.0, 60.0, 1.0] + ticks / TICKS_PER_SECOND
    factors = headers["rate"].astype(float)  # a negative one divides
    interval = (np.maximum(np.abs(factors), 1) ** -np.sign(factors)).prod(axis=1)
    order = np.lexsort((start, headers["codes"]))
    codes, interval, duration = (
        headers["codes"][order],
        interval[order][:-1],
        (headers["samples"] * interval)[order][:-1],
    )
    tears = np.diff(start[order]) - duration
    joined = (codes[1:] == codes[:-1]) & (np.abs(tears) <= np.maximum(interval / 2, _MOST_DRIFT * duration))
    return bool(np.abs(np.cumsum(tears[joined])).max(initial=0) < TIME_TOLERANCE_S)


def runs_of(records: Sequence[Record]) -> Iterator[tuple[slice, list[float] | None]]:
    """Each gapless run of a channel's records, with the true rate of each record unless all keep to the stated one."""
    rates = _true_rates(records)
    breaks = [
        row + 1
        for row, (one, following) in enumerate(pairwise(records))
        if abs((following.start - one.start) * rates[row] - one.samples) > 0.5
        or abs(following.rate / one.rate - 1) > _MOST_DRIFT
    ]
    for first, stop in pairwise([0, *breaks, len(records)]):
        yield slice(first, stop), None if _keep_time(records[first:stop]) else rates[first:stop]


def _keep_time(run: Sequence[Record]) -> bool:
    places = np.cumsum([0, *(record.samples for record in run)])
    starts, ends = np.array([(record.start, record.end) for record in run]).T - run[0].start
    errors = np.concatenate([starts - places[:-1] / run[0].rate, ends - (places[1:] - 1) / run[0].rate])
    return bool(np.abs(errors).max() < TIME_TOLERANCE_S)


def _true_rates(records: Sequence[Record]) -> list[float]:
    """The rate that the stamps show where they drift steadily. A lone jump lies between two records, and is none."""
    drifts = [(following.start - one.start) * one.rate / one.samples - 1 for one, following in pairwise(records)]
    drifts = [math.nan, math.nan, *(d if abs(d) <= _MOST_DRIFT else math.nan for d in drifts), math.nan, math.nan]
    rates = []
    for row, record in enumerate(records):
        earlier, before, own, after = drifts[row : row + 4]
        if _agree(own, before) or _agree(own, after):
            rates.append(record.rate / (1 + own))
        elif _agree(before, earlier):  # the last before a jump or a gap
            rates.append(record.rate / (1 + before))
        else:
            rates.append(record.rate)
    return rates


def _agree(drift: float, other: float) -> bool:
    return abs(drift - other) <= _STEADY * abs(drift)
