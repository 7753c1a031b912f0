"""The batches that move through processing, and the columns of their tables.

Times are seconds since 1970, and an unknown number is NaN. These columns are stored, so a later version
may add to them but never rename or drop one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any
from urllib.parse import quote

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Table, blank
from pyglim.errors import InputError

_LONGEST_CODE = 64

EVENT = np.dtype(
    [
        ("event", "<i8"),  # its key: the origin time in ms when first seen, which revisions do not change
        ("event_time", "<f8"),
        ("event_latitude", "<f8"),
        ("event_longitude", "<f8"),
        ("event_depth", "<f8"),  # km
        ("magnitude", "<f8"),
    ]
)

_SITE = [
    ("station_latitude", "<f8"),
    ("station_longitude", "<f8"),
    ("station_elevation", "<f8"),  # m, of the ground
    ("sensor_depth", "<f8"),  # m below the ground
]
SITE = [name for name, _ in _SITE]

RECORD = np.dtype(
    [
        ("event", "<i8"),
        ("phase", "U8"),  # the onset that the window is centred on
        ("location", "U8"),
        ("channels", "U8", 3),  # vertical, first horizontal, second horizontal
        ("start", "<f8", 3),
        ("samples", "<i4", 3),
        ("sampling_rate", "<f8"),
        ("original_rate", "<f8"),
        ("checksum", "<u4"),  # CRC-32 of the samples
        ("offset", "<i8", 3),  # of each trace in its file, in bytes
        ("clipped", "?"),
        ("gap", "?"),  # a gap shortened the window
        ("source", "U128"),  # the data centre, or "import"
        # What the waveform files' own headers said. Station metadata take precedence.
        ("corrected", "?"),  # the response had already been removed
        *_SITE,
        ("azimuth", "<f8", 3),
        ("dip", "<f8", 3),
        # By these a later import tells that a file's event was corrected. Downloads and format 1 lack them.
        ("header_event", "<f8", 5),  # time, latitude, longitude, depth and magnitude
        ("header_start", "<f8"),  # of the whole trace that the vertical was cut from
    ]
)

CORRECTION = np.dtype(
    [
        ("location", "U8"),  # "*" for every sensor
        ("start", "<f8"),
        ("end", "<f8"),
        ("azimuth", "<f8"),
        ("second_azimuth", "<f8"),
        ("vp_km_s", "<f8"),
        ("vs_km_s", "<f8"),
    ]
)

OUTCOME = np.dtype(
    [
        *EVENT.descr,
        *_SITE,
        ("location", "U8"),
        ("channel", "U8"),  # without its last letter
        ("onset", "<f8"),
        ("distance", "<f8"),
        ("back_azimuth", "<f8"),
        ("slowness", "<f8"),  # s/deg
        ("reason", "U24"),
        ("fingerprint", "<u8"),  # of all that went into the outcome
        ("imported", "?"),  # came ready-made, and has no raw record
        ("response", "U12"),  # removed, sensitivity or none
        ("orientation", "U12"),  # corrected, metadata, header or assumed
        ("band_low", "<f4"),
        ("band_high", "<f4"),
        ("snr_vertical", "<f4"),
        ("snr_radial", "<f4"),
        ("coda_ratio", "<f4"),
        ("precursor_ratio", "<f4"),
        ("rotation_azimuth", "<f4"),  # the back-azimuth that was rotated to
        ("incidence", "<f4"),
        ("surface_vp", "<f4"),
        ("surface_vs", "<f4"),
        ("gauss", "<f4"),
        ("fit", "<f4"),  # per cent
        ("weight", "<f4"),  # in stacks: above 0, and 1 for an RF with no noise or one that is not weighed
        ("frame", "U5"),  # rtz, lqt or psvsh, if known. It is stored for imported RFs; the others have their recipe's
    ]
)


@lru_cache(4096)
def station_name(network: str, station: str) -> str:
    """NET.STA in capitals, safe as a path and as text: other characters are percent-encoded."""
    if not station.strip() or max(len(network), len(station)) > _LONGEST_CODE:
        raise InputError(f"A station code needs 1 to {_LONGEST_CODE} characters, not {station[:80]!r}.")
    codes = (quote(code.strip().upper(), safe="%", errors="replace") for code in (network, station))
    return ".".join(code.replace(".", "%2E").replace("~", "%7E") or "XX" for code in codes)


def record_keys(table: Table) -> Table:
    """What identifies each of a station's raw records: its event and its window."""
    keys = np.empty(len(table), [("event", "<i8"), ("phase", "U8")])
    keys["event"], keys["phase"] = table["event"], table["phase"]
    return keys


def same_record(one: Table, other: Table) -> bool:
    """Whether two RECORD rows have the same samples and sensor, wherever they came from and are kept."""
    rows = np.array([one, other], RECORD)
    for column in ("offset", "source", "header_event", "header_start"):
        rows[column][1] = rows[column][0]
    return bool(rows[0].tobytes() == rows[1].tobytes())


def sensor_depth_km(table: Table) -> Floats:
    """Kilometres from sea level down to each sensor. An unknown elevation or burial counts as 0."""
    burial, elevation = table["sensor_depth"], table["station_elevation"]
    return (np.where(np.isnan(burial), 0, burial) - np.where(np.isnan(elevation), 0, elevation)) / 1000


@dataclass(frozen=True, eq=False)
class Records:
    """Raw records of one station: a RECORD table, and (record, component, sample) float32 data.

    Each trace starts at its row's first sample; what follows its last is padding.
    """

    table: Table
    data: Floats

    @classmethod
    def join(cls, batches: Sequence["Records"]) -> "Records":
        """Several batches as one."""
        table = np.concatenate([blank(RECORD, 0), *(batch.table for batch in batches)])
        data = np.zeros((len(table), 3, table["samples"].max(initial=0)), np.float32)
        row = 0
        for batch in batches:
            length = min(batch.data.shape[2], data.shape[2])
            data[row : row + len(batch.table), :, :length] = batch.data[:, :, :length]
            row += len(batch.table)
        return cls(table, data)

    def take(self, rows: Mask | Integers | slice) -> "Records":
        """Some of the records."""
        return Records(self.table[rows], self.data[rows])


@dataclass(frozen=True)
class Axis:
    """Regular times in seconds from the onset, with a sample at 0."""

    first: int
    count: int
    rate: float

    @classmethod
    def spanning(cls, window: Sequence[float], rate: float) -> "Axis":
        """The samples that lie in a window."""
        first, last = int(np.ceil(window[0] * rate - 1e-6)), int(np.floor(window[1] * rate + 1e-6))
        return cls(first, last - first + 1, rate)

    @property
    def times(self) -> Floats:
        return np.arange(self.first, self.first + self.count) / self.rate

    def slice(self, window: Sequence[float]) -> slice:
        """The part of this axis that lies in a window."""
        part = Axis.spanning(window, self.rate)
        start, stop = part.first - self.first, part.first + part.count - self.first
        return slice(min(max(start, 0), self.count), min(max(stop, 0), self.count))


@dataclass(frozen=True, eq=False)
class Traces:
    """Float32 samples whose last axis is time. NaN marks time that the record did not cover."""

    axis: Axis
    data: Floats


@dataclass(frozen=True, eq=False)
class RFs:
    """One station's receiver functions: an OUTCOME table, and named traces with a row for each of its rows.

    The traces are `rf`, and where they exist `transverse`, `variance` and `preprocessed` (Z, R and T).
    """

    station: str
    phase: str
    table: Table
    traces: dict[str, Traces]
    settings: Mapping[str, Any] = field(default_factory=dict)  # as stored: the recipe of those that are not imported

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: Mask | Integers | slice) -> "RFs":
        """Some of the receiver functions."""
        traces = {name: Traces(part.axis, part.data[rows]) for name, part in self.traces.items()}
        return replace(self, table=self.table[rows], traces=traces)
